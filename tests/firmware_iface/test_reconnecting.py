"""The driver against boards that are unplugged, reset, or not what they should be."""

import errno
import os
import struct
import threading
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
import serial

from firmware_iface import BoardDriver, CommandRefusedError, LinkError, Result, replugging
from firmware_iface.emulator.board import EmulatorConfig
from firmware_iface.protocol.framing import wrap
from firmware_iface.serving import LiveEmulator, serving
from firmware_iface.virtual_port import open_virtual_port
from tests.tools import posix_only

pytestmark = posix_only
LIMITS = {"min_on_us": 10_000, "max_on_us": 60_000_000, "min_off_us": 5_000, "watchdog_us": 10_000_000}


@contextmanager
def plugged_in(board, name="ttyUSB0"):
    with closing(open_virtual_port("pty")) as port, serving(board, port):
        Path(name).symlink_to(port.url)
        try:
            yield str(Path(name).absolute())
        finally:
            Path(name).unlink()


def start_a_long_pulse(driver):
    driver.arm(**LIMITS)
    driver.set_isolation("A", True)
    driver.fire("A+x", 50_000_000, driver.status().time_us + 400_000)
    driver.wait(0.5)
    assert driver.status().sensed_mask == 1 << 12 | 1


def assert_safe_and_usable(driver):
    driver.wait(0.3)
    status = driver.status()
    assert (status.armed, status.sensed_mask, status.queued_pulses, driver.connections_lost) == (
        False,
        0,
        0,
        1,
    )
    with pytest.raises(CommandRefusedError) as refusal:
        driver.fire("A+x", 50_000)
    assert refusal.value.result is Result.DISARMED
    start_a_long_pulse(driver)


@pytest.mark.parametrize("new_name", ["ttyUSB0", "ttyUSB1"])
def test_after_an_unplug_it_reconnects_to_a_disarmed_board(new_name, monkeypatch):
    def comports():
        adapter = {"vid": 0x403, "pid": 0x6001, "serial_number": "A1", "location": "1-1"}
        return [SimpleNamespace(device=os.path.realpath(link), **adapter) for link in Path().glob("ttyUSB*")]

    if new_name != "ttyUSB0":
        monkeypatch.setattr(replugging, "list_ports", SimpleNamespace(comports=comports))
    board = LiveEmulator(EmulatorConfig())
    with plugged_in(board) as name:
        driver = BoardDriver(name, timeout_s=1)
        start_a_long_pulse(driver)
    with pytest.raises(LinkError, match="lost"):
        driver.fire("A-x", 50_000)
    with plugged_in(board, new_name), driver:
        assert_safe_and_usable(driver)
        assert [edge.is_open for edge in driver.take_edges() if edge.valve < 2] == [True, False, True]


def test_after_a_reset_it_reconnects_to_a_disarmed_board():
    board = LiveEmulator(EmulatorConfig())
    with closing(open_virtual_port()) as port:
        with serving(board, port):
            driver = BoardDriver(port.url)
            start_a_long_pulse(driver)
        board.emulator.reset()
        with serving(board, port), driver:
            assert_safe_and_usable(driver)
            assert driver.identity.boot_count == 2


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (b"", "nothing answers"),
        (b"$GPGGA,123519,4807.038,N*47\r\n", "another device"),
        (b"\xf8\x80\x00\x78\xfe", "baud rate is wrong"),
        (wrap(struct.pack("<BBIIB", 2, 0x80, 0, 1, 1)), "protocol version 2, and we speak 1"),
    ],
)
def test_a_port_with_no_board_behind_it_gets_the_cause(answer, cause):
    done = threading.Event()

    def device():
        while not done.is_set():
            port.write(answer if port.read(0.02) else b"")

    with closing(open_virtual_port()) as port:
        thread = threading.Thread(target=device)
        thread.start()
        try:
            with pytest.raises(LinkError, match=f"{cause}.*Ports present"):
                BoardDriver(port.url, timeout_s=0.7)
        finally:
            done.set()
            thread.join()


def test_a_forbidden_port_says_how_to_get_access(monkeypatch):
    # Root may open anything, so the refusal is the one that pyserial raises for other users.
    def refuse(url, **_):
        raise serial.SerialException(errno.EACCES, f"could not open port {url}")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with pytest.raises(LinkError, match=r"permission denied.*dialout.*Ports present"):
        BoardDriver("ttyUSB0")
