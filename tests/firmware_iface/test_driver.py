"""The driver's logic, on virtual time."""

from dataclasses import replace

import pytest

from firmware_iface import BoardDriver, CommandRefusedError, LinkError, Result, serve_emulator
from firmware_iface.connection import Connection
from firmware_iface.emulator.controller import Controller
from firmware_iface.protocol.framing import Deframer
from firmware_iface.protocol.messages import BoardState
from firmware_iface.protocol.valve_table import ValveTable
from tests.tools import posix_only
from tests.virtual_board import VirtualBoard, WrappingBoard

LIMITS = {"min_on_us": 10_000, "max_on_us": 60_000_000, "min_off_us": 5_000}


@pytest.fixture
def board(virtual_time):
    return VirtualBoard(virtual_time)


def start_a_long_pulse(driver):
    driver.arm(**LIMITS)
    driver.set_isolation("A", True)
    driver.fire("A+x", 50_000_000)
    driver.wait(0.2)
    assert driver.status().sensed_mask == 1 << 12 | 1


def assert_safe_and_usable(driver, connections_lost=1):
    driver.wait(0.3)
    status = driver.status()
    assert not status.armed
    assert status.sensed_mask == 0
    assert status.queued_pulses == 0
    assert driver.connections_lost == connections_lost
    with pytest.raises(CommandRefusedError, match="DISARMED"):
        driver.fire("A+x", 50_000)
    start_a_long_pulse(driver)


def test_a_pulse_is_timed_by_the_board(board):
    with board.driver() as driver:
        driver.arm(**LIMITS)
        driver.set_isolation("A", True)
        start_us = driver.fire("A+y", 12_000)
        driver.wait(0.2)
        edges = [edge for edge in driver.take_edges() if edge.valve == 2]
    assert [(edge.time_us - start_us, edge.is_open) for edge in edges] == [(4_000, True), (15_000, False)]
    assert board.status().state == BoardState.DISARMED


def test_a_refusal_names_its_reason(board):
    with board.driver() as driver, pytest.raises(CommandRefusedError, match="DISARMED") as refusal:
        driver.fire("A+x", 50_000)
    assert refusal.value.result is Result.DISARMED


def test_waiting_feeds_the_watchdog_and_a_script_that_hangs_does_not(board, virtual_time):
    with board.driver() as driver:
        driver.arm(**LIMITS, watchdog_us=400_000)
        driver.set_isolation("B", True)
        driver.wait(5)
        assert driver.status().armed
        virtual_time.sleep(0.5)
        assert driver.status().state == BoardState.WATCHDOG
        assert driver.status().sensed_mask == 0


def test_close_all_shuts_the_isolation_valves_and_empties_the_queue(board):
    with board.driver() as driver:
        start_a_long_pulse(driver)
        driver.close_all()
        status = driver.status()
    assert status.driven_mask == 0
    assert status.queued_pulses == 0
    assert status.armed


@pytest.mark.parametrize("after_s", [0, 0.002, 0.006, 0.01])
def test_a_stall_of_the_host_is_not_taken_for_a_silent_board(board, virtual_time, after_s):
    virtual_time.stall(after_s, 10)
    with board.driver() as driver:
        assert driver.identity.name == "flyaround emulator"


def test_after_an_unplug_it_reconnects_to_a_disarmed_board(board):
    with board.driver() as driver:
        start_a_long_pulse(driver)
        board.unplug()
        with pytest.raises(LinkError, match="unplugged"):
            driver.fire("A-x", 50_000)
        board.plug_in()
        assert_safe_and_usable(driver)
        assert [edge.is_open for edge in driver.take_edges() if edge.valve < 2] == [True, False, True]


def test_after_a_reset_it_reconnects_to_a_disarmed_board(board):
    with board.driver() as driver:
        start_a_long_pulse(driver)
        board.emulator.reset()
        assert_safe_and_usable(driver)
        assert driver.identity.boot_count == 2


def test_a_power_cut_while_unplugged_is_a_reset_though_the_boot_count_repeats(board, virtual_time):
    virtual_time.sleep(100)
    with board.driver() as driver:
        start_a_long_pulse(driver)
        board.unplug()
        board.emulator._boot_count = 0
        board.emulator.reset()
        driver.wait(0.5)
        board.plug_in()
        assert_safe_and_usable(driver, connections_lost=2)
        assert driver.status().time_us < 2e6


def test_a_clock_that_wraps_shuts_the_valves_and_is_named(virtual_time):
    board = WrappingBoard(virtual_time, wraps_after_s=1)
    with board.driver() as driver:
        start_a_long_pulse(driver)
        driver.wait(1.1)
        assert board.status().state == BoardState.DISARMED
        opened, closed = (edge.time_us for edge in driver.take_edges() if edge.valve == 0)
        assert 0.8e6 < closed - opened < 1.1e6
        with pytest.raises(LinkError, match="wrapped at 32 bits"):
            driver.arm(**LIMITS)


def test_a_healthy_clock_passes_32_bits_unremarked(board, virtual_time):
    virtual_time.sleep(2**32 / 1e6 - 1)
    with board.driver() as driver:
        start_a_long_pulse(driver)
        driver.wait(2)
        driver.fire("A+y", 20_000)
        assert driver.status().time_us > 2**32


def test_a_clock_that_jumps_back_is_named(board, virtual_time, monkeypatch):
    virtual_time.sleep(100)
    with board.driver() as driver:
        start_a_long_pulse(driver)
        receive = Controller.receive
        monkeypatch.setattr(
            Controller, "receive", lambda self, data, us: receive(self, data, us - 65_536_000)
        )
        driver.wait(0.3)
        with pytest.raises(LinkError, match=r"went back from 100\.\d+ to 34\.\d+ s"):
            driver.fire("A+y", 20_000)


def test_a_clock_that_stops_is_named_and_the_board_disarmed(board, virtual_time, monkeypatch):
    virtual_time.sleep(100)
    with board.driver() as driver:
        start_a_long_pulse(driver)
        stopped_us, status = driver.status().time_us, Controller._status
        monkeypatch.setattr(Controller, "_status", lambda *given: replace(status(*given), time_us=stopped_us))
        driver.wait(0.9)
        assert driver.status().state == BoardState.DISARMED
        with pytest.raises(LinkError, match=r"clock stopped at 100\.\d+ s"):
            driver.fire("A+y", 20_000)


@posix_only
def test_a_port_in_use_is_called_busy():
    with serve_emulator(transport="pty") as port, BoardDriver(port), pytest.raises(LinkError, match="busy"):
        BoardDriver(port)


def test_a_missing_port_is_named_with_those_present(tmp_path):
    with pytest.raises(LinkError, match=r"no such port\. Ports present"):
        BoardDriver(str(tmp_path / "ttyUSB9"))


def test_a_looped_line_is_recognised():
    with pytest.raises(LinkError, match="own bytes come back"):
        BoardDriver("loop://", timeout_s=0.3)


@pytest.mark.parametrize(
    ("config", "version", "serial_number"),
    [({}, 1, None), ({"serial_number": "SN-7"}, 2, "SN-7"), ({"valves": ValveTable((255,) * 32)}, 2, None)],
)
def test_it_speaks_the_highest_version_that_the_board_offers(virtual_time, config, version, serial_number):
    with VirtualBoard(virtual_time, **config).driver() as driver:
        assert driver.identity.protocol_version == version
        assert driver.identity.serial_number == serial_number


def test_a_version_1_board_is_sent_nothing_of_version_2(board, monkeypatch):
    sent, write = [], board.write
    monkeypatch.setattr(board, "write", lambda data: (sent.append(data), write(data)))
    with board.driver() as driver:
        start_a_long_pulse(driver)
        driver.cancel()
    assert {frame.version for frame in Deframer().feed(b"".join(sent))} == {1}


def test_valves_beyond_version_1_go_by_number_or_by_the_names_given(virtual_time):
    board = VirtualBoard(virtual_time, valves=ValveTable((254, *[255] * 30, 0)))
    for names, branch, valve in ((None, "0", "31"), ({"B-isolation": 0, "B+y": 31}, "B", "B+y")):
        with BoardDriver._over(Connection(board, virtual_time), names) as driver:
            driver.arm(**LIMITS)
            driver.set_isolation(branch, True)
            driver.fire(valve, 50_000_000)
            driver.wait(0.2)
            assert driver.status().sensed_mask == 0x8000_0001
            driver.cancel()
            driver.wait(0.1)
            assert driver.status().sensed_mask == 1


def test_a_board_without_isolation_valves_says_so(virtual_time):
    with VirtualBoard(virtual_time, valves=ValveTable.of_version_1(8)).driver() as driver:
        assert list(driver.valves) == ["A+x", "A-x", "A+y", "A-y", "A+z", "A-z", "B+x", "B-x"]
        with pytest.raises(ValueError, match="no branch is called 'A': this board has none"):
            driver.set_isolation("A", True)
