"""Smoke tests of real ports, processes and QEMU against the wall clock. The logic is tested on virtual time.

None of them may fail if the host stalls for two seconds, so they assert no precision and no duration.
"""

import time
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

import hil
from firmware_iface import BoardDriver, LinkError, serve_emulator
from firmware_iface.connection import Connection
from firmware_iface.emulator.board import EmulatorConfig
from firmware_iface.port import PortSettings
from firmware_iface.protocol.messages import BoardState
from firmware_iface.replugging import RepluggingPort
from firmware_iface.serving import LiveEmulator, serving
from firmware_iface.virtual_port import open_virtual_port
from hil.results.log import read_log
from tests.hil.test_linked import PATIENCE_S, start
from tests.hil.test_plugin import run_pytest
from tests.tools import needs_qemu, posix_only

pytestmark = pytest.mark.wall_clock
LIMITS = {"min_on_us": 10_000, "max_on_us": 60_000_000, "min_off_us": 5_000, "watchdog_us": 10_000_000}
ON_THE_FIRMWARE = """
def test_flies(fly):
    flight = fly("bench-hop")
    flight.wait_for(lambda: flight.truth.delta_v_m_s > 0, timeout_s=30)
    assert {"board": "flyaround stm32f4", "edges": "driven"}.items() <= flight.events[0].items()

def test_flies_a_rigid_body(fly):
    flight = fly("bench-hop", overrides={"inspector.layout": "pods12"})
    flight.wait_for(lambda: flight.truth.delta_v_m_s > 0, timeout_s=30)
    assert "A-isolation" in flight.truth.open_valves

def test_needs_the_emulator(fly):
    fly("bench-hop", overrides={"faults": [{"kind": "board-reset", "at_s": 1}]})

def test_talks(board):
    assert board.identity.name == "flyaround stm32f4"
"""
# Each adapter is a file that holds its serial port's name. Python runs this at the start of every process.
TWIN_ADAPTERS = """
import pathlib
from serial.tools import list_ports, list_ports_common

def comports():
    for path in sorted(pathlib.Path().glob("usb-*")):
        port = list_ports_common.ListPortInfo(path.read_text())
        port.vid, port.pid, port.serial_number, port.location = 0x10C4, 0xEA60, "0001", path.name
        yield port

list_ports.comports = lambda: list(comports())
"""


@needs_qemu
def test_the_firmware_passes_the_bench_in_qemu(cli):
    checks = ("identity", "boots-safe", "each-valve", "watchdog", "garbage")
    outcome = cli(
        "bench", "--board=qemu", *(f"--only={name}" for name in checks), "--limit=watchdog=200", "--json"
    )
    assert [check for check in outcome.json["checks"] if not check["passed"]] == []
    assert outcome.json["board"]["edges"] == "driven"


@needs_qemu
def test_a_users_tests_fly_on_the_firmware():
    Path("test_mine.py").write_text(ON_THE_FIRMWARE)
    assert "3 passed, 1 skipped" in run_pytest("--board", "qemu")


def start_armed(port, *arguments):
    """A run that has opened a valve, and its children by role."""
    run, deadline_s = start("--board", port, "--out", "out", *arguments), time.monotonic() + PATIENCE_S
    path = Path("out/recording.flyrec")
    # The recording holds the scenario and plan from its first write on.
    while not (path.exists() and path.stat().st_size and read_log(path).edges):
        assert time.monotonic() < deadline_s
        assert run.poll() is None, run.communicate()
        time.sleep(0.1)
    return run, {child.cmdline()[-1]: child for child in run.children()}


@posix_only
@pytest.mark.parametrize("role", ["flight", "board", "sim"])
def test_a_real_board_is_disarmed_whichever_process_dies(role):
    with serve_emulator() as port:
        run, children = start_armed(port, "bench-hop")
        children[role].kill()
        _, err = run.communicate(timeout=PATIENCE_S)
        with closing(Connection(RepluggingPort(port, PortSettings()))) as connection:
            found = connection.status_as_found
    assert run.returncode == 3
    assert "The board is disarmed" in err
    # By command. Left to its watchdog, it would be in another state.
    assert found.state == BoardState.DISARMED
    assert found.driven_mask == 0


@posix_only
def test_a_flight_sends_no_byte_to_the_twin_of_its_unplugged_adapter(tmp_path, monkeypatch):
    Path("sitecustomize.py").write_text(TWIN_ADAPTERS)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    with closing(open_virtual_port("pty")) as twin:
        with serve_emulator(transport="pty") as ours:
            Path("usb-1").write_text(ours)
            Path("usb-2").write_text(twin.url)
            Path("by-id").symlink_to(ours)
            run, _ = start_armed("by-id", "bench-hop", "--set", "fault_handling.give_up_board_s=1")
        # As udev does, when two adapters claim one name.
        Path("usb-1").unlink()
        Path("by-id").unlink()
        Path("by-id").symlink_to(twin.url)
        _, err = run.communicate(timeout=PATIENCE_S)
        assert twin.read() == b""
    assert run.returncode == 3
    assert "the board did not come back within 1 s" in err
    assert f"{twin.url} is not used" in err


@posix_only
def test_the_driver_follows_a_board_that_is_plugged_in_again():
    def plug_in(stack):
        port = stack.enter_context(closing(open_virtual_port("pty")))
        stack.enter_context(serving(board, port))
        Path("ttyUSB0").symlink_to(port.url)
        stack.callback(Path("ttyUSB0").unlink)

    board = LiveEmulator(EmulatorConfig())
    with ExitStack() as stack:
        plug_in(stack)
        driver = BoardDriver("ttyUSB0", timeout_s=0.5)
        driver.arm(**LIMITS)
    with pytest.raises(LinkError, match="lost"):
        driver.set_isolation("A", True)
    with ExitStack() as stack, closing(driver):
        plug_in(stack)
        assert driver.status().state == BoardState.DISARMED
        assert driver.connections_lost == 1


def test_a_board_that_does_not_suit_the_thruster_is_refused_before_the_run():
    with serve_emulator() as port, pytest.raises(hil.InputError, match=r"no pulse under 0\.01 s"):
        hil.run("bench-hop", board=port, overrides={"inspector.thruster.min_on_s": 0.005})
    assert not Path("runs").exists()
