"""The board's behaviour, case by case, for both the emulator and the C core.

These cases are also the frozen behaviour of protocol 1. Boards in use run the released firmware, so a change
that needs one of them edited is a new version of the protocol. They speak through protocol_1.py, which has
the released numbers as literals.

The board keeps on-times from 10 ms, a watchdog of up to 10 s and a horizon of 60 s. Unless a case says
otherwise, it is armed for on-times of 50 ms to 2 s, a rest of 20 ms and a watchdog of 5 s, and a pulse lasts
50 ms.
"""

import struct
import zlib
from pathlib import Path

import pytest

from firmware_iface.protocol import messages as wire
from tests.firmware_iface.harness import Bench, play_vectors
from tests.firmware_iface.protocol_1 import (
    CLOSE_ALL,
    DISARM,
    GET_STATUS,
    GET_VALVES,
    HEARTBEAT,
    HELLO,
    Command,
    Identity,
    Reply,
    Result,
    State,
    Status,
    ValveReport,
    arm,
    cancel,
    encode,
    fire,
    set_isolation,
)

VECTORS = Path(__file__).parents[1] / "stored" / "protocol-1" / "vectors.txt"
ISOLATION_A, ISOLATION_B = 12, 13
NOTHING = cancel(0)
SESSION_COMMANDS = (HEARTBEAT, arm(), fire(0, 1000), cancel(1), set_isolation(0, 0))


@pytest.fixture
def board(device):
    return Bench(device)


def mask(*valves):
    return sum(1 << valve for valve in valves)


def test_the_released_vectors(device):
    done, released = play_vectors(device, VECTORS.read_text(encoding="utf-8"))
    assert len(released) == 16
    assert done == released


def test_the_host_reads_the_released_numbers_by_their_released_names():
    assert {name: wire.Result[name] for name in Result.__members__} == Result.__members__
    assert {name: wire.BoardState[name] for name in State.__members__} == State.__members__


# Frames


def test_it_boots_disarmed_with_all_valves_shut_and_says_so(board):
    assert board.boot(boot_count=7).replies == [Reply(0, 0, Status(0, 7, State.BOOTED, 0, 0, 0, 0, 0, 0, 0))]
    assert board.drives == []


def test_hello_is_answered_with_the_identity(board):
    identity = board.boot(boot_count=7, tick_us=10, max_on_us=3_000_000).send(HELLO)
    name = b"example".ljust(24, b"\0")
    assert identity == Identity(7, 1, 14, 32, 10, 10_000, 3_000_000, 10_000_000, 60_000_000, name)


@pytest.mark.parametrize("version", [0, 2])
def test_another_version_is_refused_before_all_else(board, version):
    assert board.send(Command(0x7F, b"\1", version)) is Result.BAD_VERSION
    assert board.send(Command(0x01, b"", version)) is Result.BAD_VERSION


def test_unknown_commands_are_refused(board):
    board.ready()
    for code in (0x00, 0x06, 0x0F, 0x15, 0x7F):
        assert board.send(Command(code)) is Result.UNKNOWN_COMMAND


def test_a_payload_of_the_wrong_length_is_refused(board):
    for command in (HELLO, GET_STATUS, GET_VALVES, DISARM, CLOSE_ALL, *SESSION_COMMANDS):
        assert board.send(command._replace(payload=command.payload + b"\0")) is Result.BAD_LENGTH
        if command.payload:
            assert board.send(command._replace(payload=command.payload[:-1])) is Result.BAD_LENGTH


def test_replies_are_not_answered(board):
    for code in (0x80, 0x81, 0xFF):
        assert board.raw(encode(Command(code, b"\0"), 0, 1)) == []


def test_damaged_frames_are_counted_by_cause_and_not_answered(board):
    malformed, bad_checksum, oversized = b"\1" * 14, b"\1" * 96, b"\1" * 97
    assert board.raw(b"\0".join([malformed, *[bad_checksum] * 2, *[oversized] * 3, b""])) == []
    assert board.status == Status(0, 1, State.BOOTED, 0, 0, 0, 0, malformed=1, bad_checksums=2, oversized=3)


# Sessions


def test_the_session_is_the_crc_of_the_boot_count_the_last_session_and_the_time(board):
    board.boot(boot_count=0x01020304).wait(1000)
    first = board.ready().session
    assert first == zlib.crc32(struct.pack("<IIQ", 0x01020304, 0, 1000))
    board.wait(2**32)
    assert board.ready().session == zlib.crc32(struct.pack("<IIQ", 0x01020304, first, 2**32 + 1000))


def test_a_session_whose_crc_is_zero_is_1(board):
    boot_count = 0xC758F1D7
    assert zlib.crc32(struct.pack("<IIQ", boot_count, 0, 0)) == 0
    assert board.boot(boot_count).ready().session == 1


def test_hello_keeps_a_session_until_something_in_it_is_numbered(board):
    board.send(HELLO)
    first = board.session
    board.send(GET_STATUS)
    board.send(HELLO)
    assert board.session == first
    board.send(HEARTBEAT, sequence=1)
    board.send(HELLO)
    second = board.session
    assert second != first
    board.send(HELLO)
    assert board.session == second


@pytest.mark.parametrize("command", SESSION_COMMANDS, ids=lambda command: hex(command.code))
def test_commands_from_0x10_on_need_the_current_session(board, command):
    assert board.send(command, session=0) is Result.WRONG_SESSION
    board.ready()
    for session in (0, board.session - 1, board.session + 1):
        assert board.send(command, session=session) is Result.WRONG_SESSION
    assert board.status.driven_mask == mask(ISOLATION_A)


def test_frames_of_an_earlier_session_or_boot_are_refused(board):
    first, second = board.ready().session, board.ready().session
    assert board.send(NOTHING, session=first) is Result.WRONG_SESSION
    board.boot(boot_count=2).send(HELLO)
    assert board.send(NOTHING, session=second) is Result.WRONG_SESSION


def test_anyone_may_ask_and_asking_changes_nothing(board):
    board.ready()
    assert board.send(GET_VALVES, session=5) is Result.OK
    assert board.send(GET_STATUS, session=5).state == State.ARMED
    assert board.send(GET_VALVES, sequence=100) is Result.OK
    assert board.send(GET_STATUS, sequence=101).state == State.ARMED
    assert board.send(fire(0, 1000), sequence=50) is Result.OK


@pytest.mark.parametrize("command", [DISARM, CLOSE_ALL], ids=["disarm", "close-all"])
def test_shutting_from_outside_ends_the_session(board, command):
    assert board.ready().send(command, session=5) is Result.OK
    assert board.replies[-1].session == 0
    assert board.send(arm()) is Result.WRONG_SESSION


def test_a_disarm_from_outside_is_not_answered_from_the_sessions_memory(board):
    assert board.ready().send(fire(99, 1000), sequence=10) is Result.BAD_ARGUMENT
    assert board.send(DISARM, sequence=10, session=5) is Result.OK


def test_a_disarm_within_the_session_keeps_it(board):
    board.ready().accept(DISARM, arm())
    assert board.status.state == State.ARMED


def test_hello_keeps_the_reason_for_being_disarmed(board):
    board.send(HELLO)
    assert board.status.state == State.BOOTED
    board.ready().wait(5_000_000)
    board.send(HELLO)
    assert board.status.state == State.WATCHDOG


# No command runs twice


def test_a_repeated_pulse_is_acknowledged_again_but_fires_once(board):
    assert board.ready().send(fire(0, 1000), sequence=10) is Result.OK
    board.wait(200_000)
    assert board.send(fire(0, 300_000), sequence=10) is Result.OK
    board.wait(1_000_000)
    assert board.drive_times_us(0) == [1000, 51_000]


def test_the_last_32_results_are_remembered_refusals_too(board):
    board.send(HELLO)
    results = {number: Result.DISARMED if number % 3 else Result.OK for number in range(1, 71)}
    for number, result in results.items():
        assert board.send(NOTHING if result is Result.OK else fire(0, 1000), sequence=number) is result
        if number in (32, 33, 34, 70):
            # This would be refused if it ran, so any other answer is from memory.
            answers = {old: board.send(fire(99, 1000), sequence=old) for old in range(1, number + 1)}
            assert answers == {
                old: results[old] if old > number - 32 else Result.FORGOTTEN for old in answers
            }


def test_a_number_is_forgotten_only_up_to_the_highest_that_has_left_the_memory(board):
    board.send(HELLO)
    for number in (20, 10, *range(100, 132)):
        board.send(NOTHING, sequence=number)
    assert board.send(arm(), sequence=19) is Result.FORGOTTEN
    assert board.send(arm(), sequence=20) is Result.FORGOTTEN
    assert board.send(arm(), sequence=21) is Result.SUPERSEDED


def test_a_new_session_numbers_from_1_and_remembers_nothing(board):
    board.send(HELLO)
    for number in range(1, 41):
        board.send(NOTHING, sequence=number)
    board.send(HELLO)
    assert board.send(arm(), sequence=0) is Result.FORGOTTEN
    assert board.send(fire(0, 1000), sequence=1) is Result.DISARMED
    assert board.send(fire(0, 1000), sequence=33) is Result.DISARMED
    assert board.send(fire(0, 1000), sequence=1) is Result.DISARMED
    assert board.send(fire(0, 1000), sequence=2) is Result.SUPERSEDED


def test_a_new_session_runs_the_numbers_of_the_last_one_afresh(board):
    for command, result in ((NOTHING, Result.OK), (fire(0, 1000), Result.DISARMED)):
        board.send(HELLO)
        assert board.send(arm(), sequence=0) is Result.FORGOTTEN
        assert [board.send(command, sequence=number) for number in range(1, 41)] == [result] * 40


def test_the_first_number_can_be_superseded(board):
    board.send(HELLO)
    board.send(NOTHING, sequence=2)
    assert board.send(arm(), sequence=1) is Result.SUPERSEDED


@pytest.mark.parametrize("newer", [HEARTBEAT, NOTHING], ids=["heartbeat", "cancel"])
def test_an_overtaken_command_that_could_open_a_valve_never_runs(board, newer):
    board.ready().send(newer, sequence=100)
    for command in (arm(), fire(0, 1000), fire(0, 1024), set_isolation(1, 1), set_isolation(0, 2)):
        assert board.send(command, sequence=99) is Result.SUPERSEDED
    board.wait(1_000_000)
    assert board.drives == [(0, ISOLATION_A, 1)]


def test_a_heartbeats_number_cannot_be_used_again(board):
    board.ready().send(HEARTBEAT, sequence=100)
    assert board.send(fire(0, 1000), sequence=100) is Result.SUPERSEDED


@pytest.mark.parametrize(
    "command",
    [DISARM, CLOSE_ALL, cancel(0xFFFF), set_isolation(1, 0)],
    ids=["disarm", "close-all", "cancel", "isolate"],
)
def test_an_overtaken_command_that_only_shuts_runs(board, command):
    board.ready().accept(set_isolation(1, 1), fire(6, 1000))
    board.send(HEARTBEAT, sequence=100)
    assert board.send(command, sequence=98) is Result.OK
    assert board.status.queued_pulses == 0
    assert board.send(arm(), sequence=99) is Result.SUPERSEDED


def test_a_late_heartbeat_lets_no_overtaken_command_run(board):
    board.ready().send(HEARTBEAT, sequence=100)
    board.send(HEARTBEAT, sequence=98)
    assert board.send(fire(0, 1000), sequence=99) is Result.SUPERSEDED


# Arming


@pytest.mark.parametrize(
    ("limit", "kept_us", "refused_us"),
    [
        ("min_on_us", 10_000, 9_999),
        ("min_on_us", 2_000_000, 2_000_001),
        ("max_on_us", 50_000, 49_999),
        ("max_on_us", 3_000_000, 3_000_001),
        ("max_on_us", 3_000_000, 2**24 + 100_000),
        ("min_off_us", 1, 0),
        ("min_off_us", 2**24, 0),
        ("watchdog_us", 1, 0),
        ("watchdog_us", 10_000_000, 10_000_001),
    ],
)
def test_limits_that_the_board_cannot_keep_do_not_arm_it(board, limit, kept_us, refused_us):
    board.boot(max_on_us=3_000_000).send(HELLO)
    assert board.send(arm(**{limit: refused_us})) is Result.BAD_ARGUMENT
    assert board.status.state == State.BOOTED
    assert board.send(arm(**{limit: kept_us})) is Result.OK
    assert board.status.state == State.ARMED


def test_arming_again_changes_no_limit(board):
    assert board.ready().send(arm(min_on_us=10_000)) is Result.ALREADY_ARMED
    assert board.send(arm(watchdog_us=0)) is Result.ALREADY_ARMED
    assert board.send(fire(0, 1000, 10_000)) is Result.TOO_SHORT


@pytest.mark.parametrize(
    "state", [State.BOOTED, State.DISARMED, State.WATCHDOG], ids=lambda state: state.name
)
def test_nothing_opens_until_it_is_armed_and_the_branch_is_open(board, state):
    board.send(HELLO)
    if state is not State.BOOTED:
        board.accept(arm(), DISARM if state is State.DISARMED else NOTHING)
    board.wait(6_000_000)
    assert board.status.state == state
    assert board.send(fire(0, 7_000_000)) is Result.DISARMED
    assert board.send(set_isolation(0, 1)) is Result.DISARMED
    board.accept(set_isolation(0, 0), arm())
    assert board.send(fire(0, 7_000_000)) is Result.ISOLATED
    board.wait(2_000_000)
    assert board.drives == []


# Isolation


@pytest.mark.parametrize(("branch", "valves"), [(0, range(6)), (1, range(6, 12))])
def test_an_isolation_valve_feeds_its_own_six_valves(board, branch, valves):
    board.send(HELLO)
    board.accept(arm(), set_isolation(branch, 1))
    answers = [board.send(fire(valve, 1000)) for valve in range(12)]
    assert answers == [Result.OK if valve in valves else Result.ISOLATED for valve in range(12)]


def test_isolation_takes_only_two_branches_and_two_levels(board):
    board.ready()
    for branch, level in ((2, 1), (2, 0), (255, 1), (0, 2), (1, 255)):
        assert board.send(set_isolation(branch, level)) is Result.BAD_ARGUMENT


def test_opening_an_open_branch_changes_nothing(board):
    board.ready().accept(set_isolation(0, 1))
    assert board.drives == [(0, ISOLATION_A, 1)]


# Pulses


@pytest.mark.parametrize(
    ("valve", "start_us", "duration_us", "result"),
    [
        (0, 2000, 49_990, Result.TOO_SHORT),
        (0, 2000, 50_000, Result.OK),
        (0, 2000, 2_000_000, Result.OK),
        (0, 2000, 2_000_010, Result.TOO_LONG),
        (0, 2000, 50_001, Result.OFF_TICK),
        (0, 2001, 50_000, Result.OFF_TICK),
        (0, 990, 50_000, Result.LATE),
        (0, 1000, 50_000, Result.LATE),
        (0, 1010, 50_000, Result.OK),
        (0, 60_001_000, 50_000, Result.OK),
        (0, 60_001_010, 50_000, Result.TOO_FAR_AHEAD),
        (0, 10 * 2**56 + 2000, 50_000, Result.TOO_FAR_AHEAD),
        (1, 500_000, 50_000, Result.OVERLAP),
        (1, 569_990, 50_000, Result.OVERLAP),
        (1, 570_000, 50_000, Result.OK),
        (1, 430_010, 50_000, Result.OVERLAP),
        (1, 430_000, 50_000, Result.OK),
        (0, 500_000, 50_000, Result.OK),
        (2, 500_000, 50_000, Result.OK),
        (12, 2000, 50_000, Result.BAD_ARGUMENT),
        (255, 2000, 50_000, Result.BAD_ARGUMENT),
        # With two things wrong, the lower code is given.
        (6, 2000, 49_990, Result.ISOLATED),
        (0, 2000, 49_999, Result.TOO_SHORT),
        (0, 2000, 2_000_001, Result.TOO_LONG),
        (0, 999, 50_000, Result.OFF_TICK),
        (1, 1000, 500_000, Result.LATE),
    ],
)
def test_each_limit_of_a_pulse(board, valve, start_us, duration_us, result):
    board.boot(tick_us=10).ready().accept(fire(1, 500_000))
    board.wait(1000)
    assert board.send(fire(valve, start_us, duration_us)) is result
    assert board.status.queued_pulses == (2 if result is Result.OK else 1)


def test_a_valve_that_never_fired_needs_no_rest(board):
    board.ready().accept(CLOSE_ALL, set_isolation(0, 1), fire(0, 1))
    board.wait(100_000)
    assert board.drive_times_us(0) == [1, 50_001]


@pytest.mark.parametrize("valve", [0, 3])
@pytest.mark.parametrize("now_us", [500, 30_000, 51_000, 60_000], ids=["before", "during", "at-end", "after"])
def test_a_valve_rests_after_its_pulse(board, valve, now_us):
    board.ready().accept(fire(5, 1000), fire(valve, 1000))
    board.wait(now_us)
    assert board.send(fire(valve, 61_000)) is Result.OVERLAP
    assert board.send(fire(valve, 70_999)) is Result.OVERLAP
    assert board.send(fire(valve, 71_000)) is Result.OK
    assert board.send(fire(valve, 500_000)) is Result.OK
    assert board.send(fire(1, 61_000)) is Result.OK


def test_a_valve_rests_after_its_second_pulse_too(board):
    board.ready().accept(fire(0, 1000), fire(0, 101_000))
    board.wait(160_000)
    assert board.send(fire(0, 170_999)) is Result.OVERLAP
    assert board.send(fire(0, 171_000)) is Result.OK


@pytest.mark.parametrize(
    "commands", [(cancel(1),), (DISARM, arm(), set_isolation(0, 1))], ids=["cancel", "disarm"]
)
def test_a_pulse_that_is_cut_short_rests_from_the_cut(board, commands):
    board.ready().accept(fire(0, 1000, 900_000))
    board.wait(100_000)
    board.accept(*commands)
    assert board.send(fire(0, 119_999)) is Result.OVERLAP
    assert board.send(fire(0, 120_000)) is Result.OK


def test_the_queue_holds_32_pulses_and_each_keeps_its_place_until_it_ends(board):
    board.ready().accept(*(fire(0, 100_000 * turn) for turn in range(1, 33)))
    assert board.send(fire(0, 100_000)) is Result.OVERLAP
    board.wait(149_999)
    assert board.send(fire(1, 500_000)) is Result.QUEUE_FULL
    assert board.status.queued_pulses == 32
    board.wait(1)
    assert board.send(fire(1, 500_000)) is Result.OK


def test_pulses_run_at_their_times_in_whatever_order_they_came(board):
    board.ready().accept(
        fire(1, 300_000), fire(2, 20_000, 400_000), fire(1, 100_000), fire(0, 110_000, 60_000)
    )
    board.wait(1_000_000)
    assert board.drives[1:] == [
        (20_000, 2, 1),
        (100_000, 1, 1),
        (110_000, 0, 1),
        (150_000, 1, 0),
        (170_000, 0, 0),
        (300_000, 1, 1),
        (350_000, 1, 0),
        (420_000, 2, 0),
    ]


@pytest.mark.parametrize(("first", "second"), [(0, 1), (1, 0)])
def test_a_pulse_does_not_wait_for_another_valves(board, first, second):
    board.ready().accept(fire(first, 1000), fire(second, 2000))
    board.wait(100_000)
    assert board.drive_times_us(second) == [2000, 52_000]


def test_at_one_instant_pulses_end_and_then_start_each_in_the_order_of_the_valves(board):
    board.ready().accept(fire(1, 52_000), fire(0, 52_000), fire(3, 1000, 51_000), fire(2, 2000))
    board.wait(52_000)
    assert board.drives[-4:] == [(52_000, 2, 0), (52_000, 3, 0), (52_000, 0, 1), (52_000, 1, 1)]


def test_a_timer_that_comes_early_moves_nothing(board):
    board.ready().accept(fire(0, 1000))
    board.stall(999)
    board.wait(1)
    board.stall(49_999)
    board.wait(1)
    assert board.drive_times_us(0) == [1000, 51_000]


def test_a_timer_that_comes_late_shortens_a_pulse_and_keeps_its_end(board):
    board.ready().accept(fire(0, 1000))
    board.stall(5000)
    board.wait(100_000)
    assert board.drive_times_us(0) == [5000, 51_000]


def test_a_timer_that_comes_late_still_ends_a_pulse(board):
    board.ready().accept(fire(0, 1000))
    board.wait(1000)
    board.stall(60_000)
    assert board.drive_times_us(0) == [1000, 61_000]


def test_the_timer_is_set_for_the_next_edge_or_the_watchdog_and_no_sooner(board):
    board.ready(watchdog_us=500_000)
    assert board.device.wake_us == 500_000
    board.accept(fire(0, 600_000), fire(1, 1000), fire(2, 200_000))
    assert board.device.wake_us == 1000
    board.wait(1000)
    assert board.device.wake_us == 51_000
    board.accept(cancel(mask(1)))
    assert board.device.wake_us == 200_000
    # With nothing due, the core sleeps for a second.
    board.accept(DISARM)
    assert board.device.wake_us == 1_001_000


def test_a_pulse_keeps_its_length_across_the_third_wrap_of_32_bits(board):
    wrap_us = 3 * 2**32
    board.wait(wrap_us - 100_000)
    board.ready().accept(fire(4, wrap_us - 10_000))
    board.wait(200_000)
    assert board.drive_times_us(4) == [wrap_us - 10_000, wrap_us + 40_000]


# Shutting


@pytest.mark.parametrize(
    ("command", "session", "state", "still_open"),
    [
        pytest.param(cancel(0x801), None, State.ARMED, [*range(1, 11), 12, 13], id="cancel-two"),
        pytest.param(cancel(0xFFFF), None, State.ARMED, [12, 13], id="cancel-all"),
        pytest.param(set_isolation(0, 0), None, State.ARMED, [*range(6, 12), 13], id="isolate-a"),
        pytest.param(set_isolation(1, 0), None, State.ARMED, [*range(6), 12], id="isolate-b"),
        pytest.param(CLOSE_ALL, None, State.ARMED, [], id="close-all"),
        pytest.param(DISARM, None, State.DISARMED, [], id="disarm"),
        pytest.param(DISARM, 0, State.DISARMED, [], id="disarm-from-outside"),
        pytest.param(CLOSE_ALL, 12345, State.DISARMED, [], id="close-all-from-outside"),
        pytest.param(HELLO, 0, State.DISARMED, [], id="hello"),
    ],
)
def test_each_way_of_shutting_ends_and_unqueues_pulses(board, command, session, state, still_open):
    board.ready().accept(set_isolation(1, 1))
    board.accept(*(fire(valve, start_us, 200_000) for start_us in (1000, 400_000) for valve in range(12)))
    board.wait(100_000)
    board.send(command, session=session)
    status = board.status
    assert status.state == state
    assert status.driven_mask == mask(*still_open)
    assert status.queued_pulses == 2 * len(set(still_open) - {ISOLATION_A, ISOLATION_B})
    board.wait(1_000_000)
    assert [board.drive_times_us(valve) for valve in range(12)] == [
        [1000, 201_000, 400_000, 600_000] if valve in still_open else [1000, 100_000] for valve in range(12)
    ]


# The watchdog


def test_the_watchdog_counts_from_the_arming_and_shuts_everything(board):
    board.wait(100_000)
    board.ready(watchdog_us=500_000).accept(fire(0, 200_000, 2_000_000), fire(1, 1_500_000))
    assert board.wait(499_999) == []
    assert board.wait(1) == [Reply(board.session, 0, Status(600_000, 1, State.WATCHDOG, 0, 0, 0, 0, 0, 0, 0))]
    assert board.wait(2_000_000) == []
    assert board.drives[1:] == [(200_000, 0, 1), (600_000, 0, 0), (600_000, ISOLATION_A, 0)]


def test_a_fresh_heartbeat_feeds_the_watchdog(board):
    board.ready(watchdog_us=500_000).wait(400_000)
    assert board.send(HEARTBEAT).state == State.ARMED
    board.wait(2_000_000)
    assert board.drive_times_us(ISOLATION_A) == [0, 900_000]


@pytest.mark.parametrize(
    ("command", "sequence", "session"),
    [
        pytest.param(HEARTBEAT, 100, None, id="a-replayed-heartbeat"),
        pytest.param(HEARTBEAT, 99, None, id="an-overtaken-heartbeat"),
        pytest.param(HEARTBEAT, 101, 5, id="a-heartbeat-of-another-session"),
        pytest.param(GET_STATUS, 101, None, id="get-status"),
        pytest.param(fire(0, 450_000), 101, None, id="fire"),
        pytest.param(arm(), 101, None, id="arm"),
    ],
)
def test_nothing_else_feeds_the_watchdog(board, command, sequence, session):
    board.ready(watchdog_us=500_000).send(HEARTBEAT, sequence=100)
    board.wait(400_000)
    board.send(command, sequence, session)
    board.wait(2_000_000)
    assert board.drive_times_us(ISOLATION_A) == [0, 500_000]


def test_the_watchdog_acts_before_a_pulse_that_is_due_at_the_same_instant(board):
    board.ready(watchdog_us=500_000).accept(fire(0, 500_000))
    board.wait(1_000_000)
    assert board.drive_times_us(0) == []


def test_a_timer_that_comes_late_still_runs_the_watchdog(board):
    board.ready(watchdog_us=500_000).stall(600_000)
    assert board.status.state == State.WATCHDOG


def test_the_watchdog_leaves_a_disarmed_board_alone(board):
    assert board.stall(600_000) == []
    board.ready(watchdog_us=500_000).accept(DISARM)
    assert board.stall(600_000) == []
    assert board.status.state == State.DISARMED


# Sensed edges


def test_each_sensed_edge_is_reported_with_the_open_time_so_far(board):
    for wait_us, is_open in ((1000, True), (500, False), (2000, True), (300, False)):
        board.wait(wait_us)
        board.sense(3, is_open)
    reports = [(3, 1, 1000, 0), (3, 2, 1500, 500), (3, 3, 3500, 500), (3, 4, 3800, 800)]
    assert board.replies[1:] == [Reply(0, 0, ValveReport(*report)) for report in reports]


def test_a_level_that_has_not_changed_is_no_edge(board):
    assert board.sense(3, False) == []
    board.sense(3, True)
    assert board.sense(3, True) == []


def test_status_has_the_sensed_valves_and_the_count_of_all_edges(board):
    for valve, is_open in ((0, True), (13, True), (5, True), (0, False)):
        board.sense(valve, is_open)
    assert board.status.sensed_mask == mask(5, 13)
    assert board.status.edge_count == 4


def test_get_valves_reports_each_valve_and_then_acknowledges(board):
    board.wait(1000)
    board.sense(13, True)
    messages = [*(ValveReport(valve, 0, 0, 0) for valve in range(13)), ValveReport(13, 1, 1000, 0), Result.OK]
    assert board.raw(encode(GET_VALVES, 0, 9)) == [Reply(0, 9, message) for message in messages]
