"""After an unplug, only the same board is ever adopted. The USB bus is a fake, on virtual time."""

import os
import time
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from firmware_iface import BoardDriver, LinkError, replugging
from firmware_iface.connection import Connection
from firmware_iface.port import PortSettings
from firmware_iface.port_identity import PortIdentity
from firmware_iface.replugging import RepluggingPort
from firmware_iface.virtual_port import open_virtual_port
from tests.firmware_iface.test_driver import assert_safe_and_usable, start_a_long_pulse
from tests.tools import posix_only
from tests.virtual_board import VirtualBoard

OWN, SHARED = "FT4XK2QA", "0001"


class Adapter:
    """A USB adapter with a board behind it. It is also the open port, and counts what is done to it."""

    def __init__(self, bus, serial_number):
        self.board, self.serial_number = VirtualBoard(bus.time), serial_number
        self.times_opened, self.bytes_written = 0, b""
        self._bus, self._is_open = bus, False

    def plug_in(self, name, location):
        facts = {"vid": 0x10C4, "pid": 0xEA60, "serial_number": self.serial_number, "location": location}
        self._bus.plugged[self] = SimpleNamespace(
            device=os.path.realpath(name), description="CP2102", **facts
        )
        return self

    def unplug(self):
        del self._bus.plugged[self]
        self._is_open = False

    def open(self):
        self.times_opened, self._is_open = self.times_opened + 1, True
        return self

    def read(self, timeout_s=0.0):
        self._check()
        return self.board.read(timeout_s)

    def write(self, data):
        self._check()
        self.bytes_written += data
        self.board.write(data)

    def close(self):
        pass

    def _check(self):
        if not self._is_open:
            raise LinkError("lost the port")


class Bus:
    def __init__(self, time):
        self.time, self.plugged = time, {}

    def open(self, url, baud):
        for adapter, port in self.plugged.items():
            if port.device == os.path.realpath(url):
                return adapter.open()
        raise LinkError(f"cannot open {url}")

    def driver(self, url):
        return BoardDriver._over(Connection(RepluggingPort(url, PortSettings(), self.time), self.time))


@pytest.fixture
def bus(virtual_time, monkeypatch):
    made = Bus(virtual_time)
    monkeypatch.setattr(replugging, "SerialPort", made.open)
    monkeypatch.setattr(list_ports, "comports", lambda: [Listed(**vars(p)) for p in made.plugged.values()])
    return made


class Listed(SimpleNamespace):
    def __lt__(self, other):
        return self.device < other.device


def lose(driver, adapter):
    adapter.unplug()
    driver.wait(0.5)


def assert_still_lost(driver, cause):
    driver.wait(2)
    with pytest.raises(LinkError, match=cause):
        start_a_long_pulse(driver)


@pytest.mark.parametrize("new_name", ["ttyUSB0", "ttyUSB1"])
@pytest.mark.parametrize(
    ("serial_number", "location"), [(OWN, "1-1"), (OWN, None), (SHARED, "1-1"), (None, "1-1")]
)
def test_the_same_board_is_adopted_again(bus, serial_number, location, new_name):
    ours = Adapter(bus, serial_number).plug_in("ttyUSB0", location)
    with bus.driver("ttyUSB0") as driver:
        start_a_long_pulse(driver)
        lose(driver, ours)
        ours.plug_in(new_name, location)
        assert_safe_and_usable(driver)


def test_a_board_that_lost_its_power_is_adopted_by_its_adapters_own_serial_number(bus):
    ours = Adapter(bus, OWN).plug_in("ttyUSB0", "1-1")
    with bus.driver("ttyUSB0") as driver:
        lose(driver, ours)
        ours.board.emulator.reset()
        ours.plug_in("ttyUSB0", "1-1")
        assert_safe_and_usable(driver)


@pytest.mark.parametrize("serial_number", [SHARED, OWN, None])
@pytest.mark.parametrize("plugged", ["first", "during the run", "after the loss", "under our old name"])
def test_a_twin_in_another_socket_is_never_opened(bus, serial_number, plugged):
    ours, twin = Adapter(bus, serial_number).plug_in("ttyUSB0", "1-1"), Adapter(bus, serial_number)
    if plugged == "first":
        twin.plug_in("ttyUSB1", "1-2")
    with bus.driver("ttyUSB0") as driver:
        if plugged == "during the run":
            twin.plug_in("ttyUSB1", "1-2")
        lose(driver, ours)
        if twin not in bus.plugged:
            twin.plug_in("ttyUSB0" if plugged == "under our old name" else "ttyUSB1", "1-2")
        assert_still_lost(driver, "ttyUSB. is not used, as it is another adapter")
        ours.plug_in("ttyUSB2", "1-1")
        assert_safe_and_usable(driver)
    assert twin.times_opened == 0


@pytest.mark.parametrize("serial_number", [SHARED, OWN])
def test_a_twin_that_is_moved_into_our_socket_is_never_opened(bus, serial_number):
    ours, twin = (Adapter(bus, serial_number).plug_in(f"ttyUSB{k}", f"1-{k}") for k in (0, 1))
    with bus.driver("ttyUSB0") as driver:
        lose(driver, ours)
        twin.unplug()
        twin.plug_in("ttyUSB0", "1-0")
        assert_still_lost(driver, "may be a twin adapter that was moved")
    assert twin.times_opened == 0


@pytest.mark.parametrize("serial_number", [SHARED, "00000000", "A50285BI", None])
def test_an_unknown_twin_in_our_socket_is_only_asked_for_its_status_and_once(bus, serial_number):
    ours, twin = Adapter(bus, serial_number).plug_in("ttyUSB0", "1-1"), Adapter(bus, serial_number)
    with bus.driver("ttyUSB0") as driver:
        lose(driver, ours)
        twin.plug_in("ttyUSB0", "1-1")
        assert_still_lost(driver, "does not hold our session")
    # GetStatus, with no session and no number.
    assert twin.bytes_written[:4] == bytes.fromhex("00030102")
    assert len(twin.bytes_written) == 17


@pytest.mark.parametrize("is_there_first", [True, False])
def test_where_the_system_gives_no_socket_a_shared_serial_number_shows_nothing(bus, is_there_first):
    ours, twin = Adapter(bus, SHARED).plug_in("COM3", None), Adapter(bus, SHARED)
    if is_there_first:
        twin.plug_in("COM4", None)
    with bus.driver("COM3") as driver:
        lose(driver, ours)
        twin.plug_in("COM4" if is_there_first else "COM3", None)
        assert_still_lost(driver, "is not used")
    assert twin.times_opened == 0


def test_of_an_adapter_with_two_ports_the_same_port_is_adopted(bus):
    ours, other = (Adapter(bus, OWN).plug_in(f"ttyUSB{k}", f"1-1:1.{k}") for k in (0, 1))
    with bus.driver("ttyUSB0") as driver:
        other.unplug()
        lose(driver, ours)
        other.plug_in("ttyUSB0", "1-1:1.1")
        ours.plug_in("ttyUSB1", "1-1:1.0")
        assert_safe_and_usable(driver)
    assert other.times_opened == 0


@posix_only
def test_a_link_by_id_that_the_system_turns_to_the_twin_is_not_followed(bus):
    ours, twin = (Adapter(bus, SHARED).plug_in(f"ttyUSB{k}", f"1-{k}") for k in (0, 1))
    Path("by-id").symlink_to("ttyUSB0")
    with bus.driver("by-id") as driver:
        identity = PortIdentity("by-id")
        assert identity.is_unchanged()
        lose(driver, ours)
        Path("by-id").unlink()
        Path("by-id").symlink_to("ttyUSB1")
        assert_still_lost(driver, "is not used")
    assert not identity.is_unchanged()
    assert twin.times_opened == 0


@posix_only
def test_a_link_to_a_pty_is_followed_to_a_new_one_but_not_to_one_that_was_there():
    def link_to(port):
        with suppress(FileNotFoundError):
            Path("board").unlink()
        Path("board").symlink_to(port.url)

    with closing(open_virtual_port("pty")) as older, closing(open_virtual_port("pty")) as ours:
        link_to(ours)
        identity = PortIdentity("board")
        assert identity.find().url == "board"
        Path("board").unlink()
        assert identity.find() is None
        link_to(older)
        with pytest.raises(LinkError, match="now leads to another device"):
            identity.find()
        # A file's time stamp is coarse, so a new one must be plainly later.
        time.sleep(0.05)
        with closing(open_virtual_port("pty")) as newer:
            link_to(newer)
            assert identity.find().url == "board"
