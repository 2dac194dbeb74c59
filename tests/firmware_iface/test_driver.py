import sys
import time

import pytest

from firmware_iface import BoardDriver, CommandRefusedError, LinkError, Result, serve_emulator

LIMITS = {"min_on_us": 10_000, "max_on_us": 60_000_000, "min_off_us": 5_000}
needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pty")


@pytest.fixture(params=[pytest.param("pty", marks=needs_pty), "socket"])
def port(request):
    with serve_emulator(transport=request.param) as url:
        yield url


def test_a_pulse_is_timed_by_the_board(port):
    with BoardDriver(port) as board:
        board.arm(**LIMITS, watchdog_us=5_000_000)
        board.set_isolation("A", True)
        start_us = board.fire("A+y", 12_000, board.status().time_us + 400_000)
        board.wait(0.5)
        edges = [edge for edge in board.take_edges() if edge.valve == 2]
    assert [(edge.time_us - start_us, edge.is_open) for edge in edges] == [(4_000, True), (15_000, False)]


def test_a_refusal_names_its_reason(port):
    with BoardDriver(port) as board, pytest.raises(CommandRefusedError, match="DISARMED") as refusal:
        board.fire("A+x", 50_000)
    assert refusal.value.result is Result.DISARMED


def test_a_script_that_hangs_lets_the_watchdog_shut_the_valves(port):
    with BoardDriver(port) as board:
        board.arm(**LIMITS, watchdog_us=400_000)
        board.set_isolation("B", True)
        time.sleep(0.5)
        assert (board.status().armed, board.status().sensed_mask) == (False, 0)


@needs_pty
def test_a_port_in_use_is_called_busy():
    with serve_emulator(transport="pty") as port, BoardDriver(port), pytest.raises(LinkError, match="busy"):
        BoardDriver(port)


def test_a_missing_port_is_named_with_those_present(tmp_path):
    with pytest.raises(LinkError, match=r"no such port\. Ports present"):
        BoardDriver(str(tmp_path / "ttyUSB9"))


def test_a_looped_line_is_recognised():
    with pytest.raises(LinkError, match="own bytes come back"):
        BoardDriver("loop://", timeout_s=0.3)


def test_close_all_shuts_the_isolation_valves_and_empties_the_queue():
    with serve_emulator() as port, BoardDriver(port) as board:
        board.arm(min_on_us=50_000, max_on_us=2_000_000, min_off_us=50_000, watchdog_us=10_000_000)
        board.set_isolation("A", True)
        board.fire("A+y", 100_000, start_us=board.status().time_us + 30_000_000)
        before = board.status()
        board.close_all()
        after = board.status()
    assert (bool(before.driven_mask), before.queued_pulses) == (True, 1)
    assert (after.driven_mask, after.queued_pulses, after.armed) == (0, 0, True)
