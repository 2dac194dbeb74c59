from dataclasses import replace

import pytest

from firmware_iface.emulator.board import Emulator, EmulatorConfig
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.framing import Deframer, encode, wrap
from firmware_iface.protocol.messages import BoardState, Fire, Result
from tests.firmware_iface.harness import LIMITS, Bench


def test_boots_disarmed_with_all_valves_shut_and_says_so():
    (boot,) = Bench().boot_frames
    assert (boot.message.state, boot.message.driven_mask, boot.message.sensed_mask) == (
        BoardState.BOOTED,
        0,
        0,
    )


def test_fires_only_in_a_session_when_armed_and_not_isolated():
    board, pulse = Bench(), Fire(0, 1000, 50_000)
    assert board.send(pulse) is Result.WRONG_SESSION
    board.send(wire.Hello())
    assert board.send(pulse) is Result.DISARMED
    assert board.send(wire.SetIsolation(0, True)) is Result.DISARMED
    board.send(LIMITS)
    assert board.send(pulse) is Result.ISOLATED
    board.wait(1_000_000)
    assert board.reports == []


def test_edges_follow_the_drive_by_the_valve_delays_and_add_up():
    board = Bench().ready()
    board.send(Fire(3, 100_000, 50_000))
    board.send(Fire(3, 300_000, 70_000))
    board.wait(1_000_000)
    assert board.edge_times_us(3) == [104_000, 153_000, 304_000, 373_000]
    assert board.reports[-1].open_total_us == 49_000 + 69_000


@pytest.mark.parametrize(
    ("pulse", "result"),
    [
        (Fire(0, 2000, 49_990), Result.TOO_SHORT),
        (Fire(0, 2000, 50_000), Result.OK),
        (Fire(0, 2000, 2_000_000), Result.OK),
        (Fire(0, 2000, 2_000_010), Result.TOO_LONG),
        (Fire(0, 2000, 50_005), Result.OFF_TICK),
        (Fire(0, 1000, 50_000), Result.LATE),
        (Fire(0, 1010, 50_000), Result.OK),
        (Fire(0, 60_001_000, 50_000), Result.OK),
        (Fire(0, 60_001_010, 50_000), Result.TOO_FAR_AHEAD),
        (Fire(1, 569_990, 50_000), Result.OVERLAP),
        (Fire(1, 570_000, 50_000), Result.OK),
        (Fire(1, 430_010, 50_000), Result.OVERLAP),
        (Fire(1, 430_000, 50_000), Result.OK),
        (Fire(6, 2000, 50_000), Result.ISOLATED),
        (Fire(12, 2000, 50_000), Result.BAD_ARGUMENT),
    ],
)
def test_limits(pulse, result):
    board = Bench(tick_us=10).ready()
    board.send(Fire(1, 500_000, 50_000))
    board.wait(1000)
    assert board.send(pulse) is result


@pytest.mark.parametrize(
    "change",
    [
        {"min_on_us": 999},
        {"max_on_us": 49_999},
        {"min_off_us": 0},
        {"watchdog_us": 0},
        {"watchdog_us": 10_000_001},
    ],
)
def test_limits_that_the_board_cannot_keep_do_not_arm_it(change):
    board = Bench()
    board.send(wire.Hello())
    assert board.send(replace(LIMITS, **change)) is Result.BAD_ARGUMENT
    assert not board.status.armed


def test_the_queue_is_bounded():
    board = Bench().ready()
    results = [board.send(Fire(0, 100_000 * k, 50_000)) for k in range(1, 34)]
    assert results == [Result.OK] * 32 + [Result.QUEUE_FULL]


def test_a_repeated_pulse_is_acknowledged_again_but_fires_once():
    board = Bench().ready()
    assert board.send(Fire(0, 1000, 50_000)) is Result.OK
    number = board.sequence
    board.wait(200_000)
    assert board.send(Fire(0, 300_000, 50_000), sequence=number) is Result.OK
    for _ in range(32):
        board.send(wire.Cancel(2))
    assert board.send(Fire(0, 300_000, 50_000), sequence=number) is Result.FORGOTTEN
    board.wait(1_000_000)
    assert len(board.edge_times_us(0)) == 2


def test_an_overtaken_pulse_never_runs_but_an_overtaken_disarm_does():
    board = Bench().ready()
    board.send(wire.Heartbeat(), sequence=100)
    assert board.send(Fire(0, 1000, 50_000), sequence=98) is Result.SUPERSEDED
    assert board.send(wire.Disarm(), sequence=99) is Result.OK
    assert not board.status.armed


def test_frames_of_an_earlier_session_or_boot_are_refused():
    board = Bench().ready()
    sessions = [board.session]
    sessions.append(board.ready().session)
    board.emulator.reset()
    assert board.send(wire.Hello()).boot_count == 2
    assert [board.send(LIMITS, session=old) for old in sessions] == [Result.WRONG_SESSION] * 2


def test_the_watchdog_cuts_a_pulse_and_only_fresh_heartbeats_feed_it():
    board = Bench().ready(replace(LIMITS, watchdog_us=500_000))
    board.send(Fire(0, 1000, 2_000_000))
    board.send(Fire(1, 1_500_000, 50_000))
    board.wait(400_000)
    board.send(wire.Heartbeat())
    board.wait(400_000)
    board.send(wire.Heartbeat(), sequence=board.sequence)
    board.send(wire.GetStatus())
    board.wait(2_000_000)
    assert board.edge_times_us(0) == [5000, 903_000]
    assert board.edge_times_us(1) == []
    assert (board.status.state, board.status.sensed_mask) == (BoardState.WATCHDOG, 0)


@pytest.mark.parametrize(
    ("command", "session", "still_armed", "still_open"),
    [
        (wire.Cancel(0b01), None, True, 1 << 1 | 1 << 12),
        (wire.SetIsolation(0, False), None, True, 0),
        (wire.CloseAll(), None, True, 0),
        (wire.Disarm(), None, False, 0),
        (wire.Disarm(), 0, False, 0),
        (wire.CloseAll(), 12345, False, 0),
        (wire.Hello(), 0, False, 0),
    ],
)
def test_each_way_of_shutting_ends_and_unqueues_pulses(command, session, still_armed, still_open):
    board = Bench().ready()
    for pulse in (Fire(0, 1000, 200_000), Fire(0, 400_000, 900_000), Fire(1, 1000, 900_000)):
        board.send(pulse)
    board.wait(100_000)
    board.send(command, session=session)
    board.wait(500_000)
    assert (board.status.armed, board.status.sensed_mask) == (still_armed, still_open)
    assert board.edge_times_us(0) == [5000, 103_000]


@pytest.mark.parametrize(
    ("start", "result"),
    [
        (b"\x02\x01", Result.BAD_VERSION),
        (b"\x01\x7f", Result.UNKNOWN_COMMAND),
        (b"\x01\x12", Result.BAD_LENGTH),
    ],
)
def test_foreign_frames_get_a_named_refusal(start, result):
    assert [frame.message for frame in Bench().raw(wrap(start + bytes(8)))] == [wire.Ack(result)]


def test_replies_are_not_answered():
    assert Bench().raw(encode(wire.Ack(0), 0, 1)) == []


def test_the_emulator_models_the_baud_rate():
    emulator = Emulator(EmulatorConfig(baud=115_200))
    emulator.exchange(b"", 100_000)
    request = encode(wire.GetStatus(), 0, 1)
    assert emulator.exchange(request, 100_000) == b""
    # 17 bytes go out and 45 come back, at 86.8 µs each.
    assert (len(request), emulator.exchange(b"", 105_380)) == (17, b"")
    (answer,) = Deframer().feed(emulator.exchange(b"", 105_385))
    assert answer.message.time_us == 101_476
