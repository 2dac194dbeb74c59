"""A host that holds processes up changes nothing in a lock-step run."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from firmware_iface.firmware.qemu import serve_qemu
from firmware_iface.timing import PeerTimeout
from flightsw.computer import FlightComputer
from hil.recording import Record, RecordingReader
from hil.rig.linked.board import run_board
from hil.rig.linked.flight import run_flight
from hil.rig.stopping import StopRequest
from hil.rig.tap import SteppedBoard
from tests.hil.test_alone import free_address
from tests.hil.test_linked import FIRST_LEG, burning_run, digest_of
from tests.tools import needs_qemu, posix_only


@pytest.mark.parametrize(("pause_s", "waits"), [(0, 31), (3600, 29)])
def test_a_timeout_counts_the_waits_and_only_a_little_of_a_pause(virtual_time, pause_s, waits):
    one_second, answers = PeerTimeout(1.0, virtual_time), []
    virtual_time.sleep(pause_s)
    for _ in range(40):
        virtual_time.sleep(1 / 32)
        answers.append(one_second.has_run_out())
    # After the first question 31/32 s are left, or 0.9 s if a pause came before it.
    assert answers.index(True) == waits


def serial_bytes(folder):
    rows = [row for kind, row in RecordingReader(folder / "recording.flyrec") if kind == Record.SERIAL]
    return [b"".join(row[direction] for row in rows) for direction in (1, 2)]


def test_a_slow_shutdown_is_waited_for(cli, tmp_path, monkeypatch):
    def slowly(shut_down):
        return lambda *arguments: time.sleep(1.5) or shut_down(*arguments)

    common, address, stop = (
        [
            "bench-hop",
            "--set=legs=[{to_m=[0,-42.5,0], time_s=8}]",
            "--set=limits.miss_m_s=0.05",
            "--no-report",
        ],
        free_address(),
        StopRequest(),
    )
    assert cli("run", *common, "--in-process", "--out", "quick").status == 0
    for peer in (FlightComputer, SteppedBoard):
        monkeypatch.setattr(peer, "shut_down", slowly(peer.shut_down))
    with ThreadPoolExecutor() as pool:
        peers = [pool.submit(run, address, stop) for run in (run_flight, run_board)]
        status = cli("sim", *common, "--listen", address, "--out", "slow").status
        stop.set("the test is over")
    assert status == 0
    assert [peer.result() for peer in peers] == [None, True]
    assert serial_bytes(tmp_path / "slow") == serial_bytes(tmp_path / "quick")


@posix_only
def test_a_run_goes_on_after_each_process_and_then_all_were_stopped(cli):
    run, children = burning_run("--speed", "100", *FIRST_LEG)
    for child in children.values():
        child.suspend()
        time.sleep(0.7)
        child.resume()
    os.killpg(run.pid, signal.SIGSTOP)
    time.sleep(0.7)
    os.killpg(run.pid, signal.SIGCONT)
    assert digest_of(run) == cli("run", *FIRST_LEG, "--in-process", "--no-report", "--json").json["digest"]


@needs_qemu
def test_qemu_is_scheduled_with_us_and_out_of_reach_of_ctrl_c():
    with serve_qemu():
        (qemu,) = (child.pid for child in psutil.Process().children() if child.name().startswith("qemu"))
        assert os.getsid(qemu) == os.getsid(0)
        assert os.getpgid(qemu) == qemu
