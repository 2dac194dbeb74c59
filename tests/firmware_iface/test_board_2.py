"""Protocol 2, and boards with other valves than the fourteen, for both the emulator and the C core.

The limits are those of test_board.py.
"""

from pathlib import Path

import pytest

from tests.firmware_iface import protocol_1
from tests.firmware_iface.harness import Bench2, play_vectors
from tests.firmware_iface.protocol_1 import (
    CLOSE_ALL,
    DISARM,
    GET_STATUS,
    GET_VALVES,
    HEARTBEAT,
    HELLO,
    Result,
    State,
    ValveReport,
    arm,
    encode,
    fire,
    set_isolation,
)
from tests.firmware_iface.protocol_2 import ALWAYS_FED, EIGHTEEN, FOURTEEN, ISOLATION, THIRTY_TWO, cancel, v2

STORED = Path(__file__).parents[1] / "stored" / "protocol-2"
EIGHT = (ALWAYS_FED,) * 8
THIRTEEN = (12,) * 6 + (ALWAYS_FED,) * 6 + (ISOLATION,)


@pytest.fixture
def board_with(device):
    return lambda feeds, version=2: Bench2(device).boot(feeds=feeds, version=version)


@pytest.mark.parametrize(
    ("name", "feeds", "version", "lines"),
    [("shutting", FOURTEEN, 1, 35), ("upgrade", FOURTEEN, 2, 6), ("vectors", EIGHTEEN, 2, 14)],
)
def test_the_stored_vectors(device, name, feeds, version, lines):
    done, stored = play_vectors(device, (STORED / f"{name}.txt").read_text(encoding="utf-8"), feeds, version)
    assert len(stored) == lines
    assert done == stored


# Versions


@pytest.mark.parametrize("feeds", [(ALWAYS_FED,), FOURTEEN, THIRTY_TWO], ids=len)
def test_identity_names_the_board_and_its_feeds(board_with, feeds):
    limits = (1, 3, len(feeds), 32, 1, 10_000, 2**32 - 1, 10_000_000, 60_000_000)
    texts = (b"example".ljust(24, b"\0"), b"SN-0042".ljust(32, b"\0"), b"1.2.3".ljust(16, b"\0"))
    assert board_with(feeds).send(v2(HELLO)) == (*limits, *texts, bytes(feeds).ljust(32, b"\xff"))


@pytest.mark.parametrize("feeds", [(ALWAYS_FED,), EIGHT, THIRTEEN, FOURTEEN], ids=len)
def test_with_the_valves_of_version_1_it_answers_in_the_version_of_the_command(board_with, feeds):
    board = board_with(feeds)
    assert board.replies[0].version == 1
    assert board.send(HELLO)[:3] == (1, 3, len(feeds))
    for command in (HELLO, GET_STATUS, GET_VALVES, HEARTBEAT, fire(0, 1000), DISARM):
        assert [board.version_of_answer(each) for each in (command, v2(command))] == [1, 2]


@pytest.mark.parametrize(
    "feeds",
    [
        (ISOLATION, 0),
        (ALWAYS_FED, ISOLATION),
        (ALWAYS_FED,) * 13,
        (13, *FOURTEEN[1:]),
        (*FOURTEEN, 12),
        THIRTY_TWO,
    ],
    ids=len,
)
def test_with_other_valves_it_always_answers_in_version_2(board_with, feeds):
    board = board_with(feeds)
    for command in (HELLO, GET_STATUS, GET_VALVES, arm(), DISARM, HELLO._replace(version=3)):
        board.send(command)
    board.sense(0, True)
    assert {reply.version for reply in board.replies} == {2}


def test_unprompted_frames_have_the_version_of_the_last_identity(board_with):
    board = board_with(FOURTEEN)
    board.send(v2(GET_STATUS))
    assert board.sense(0, True)[0].version == 1
    board.armed().send(GET_STATUS)
    assert [reply.version for reply in board.sense(0, False) + board.wait(5_000_000)] == [2, 2]
    board.send(HELLO)
    assert board.sense(0, True)[0].version == 1


@pytest.mark.parametrize("version", [0, 3, 255])
def test_another_version_is_refused_in_the_lowest_one(board_with, version):
    board = board_with(FOURTEEN).armed()
    assert board.send(DISARM._replace(version=version)) is Result.BAD_VERSION
    assert board.replies[-1].version == 1
    assert board.status.state == State.ARMED


def test_a_board_of_version_1_only_refuses_version_2(board_with):
    board = board_with(EIGHT, version=1)
    assert board.send(HELLO)[1:3] == (1, 8)
    assert board.send(v2(HELLO)) is Result.BAD_VERSION
    assert board.replies[-1].version == 1


def test_both_versions_share_a_session_and_its_memory(board_with):
    board = board_with(FOURTEEN).ready()
    board.accept(v2(fire(0, 100_000)))
    assert board.send(fire(0, 100_000), sequence=board.sequence) is Result.OK
    assert board.status.queued_pulses == 1


def test_cancel_has_the_length_of_its_version(board_with):
    board = board_with(FOURTEEN).armed()
    assert board.send(v2(protocol_1.cancel(1))) is Result.BAD_LENGTH
    assert board.send(cancel(1)._replace(version=1)) is Result.BAD_LENGTH
    board.accept(cancel(1), protocol_1.cancel(1))


@pytest.mark.parametrize("command", [DISARM, CLOSE_ALL])
def test_a_host_of_version_1_can_shut_all_32_valves(board_with, command):
    board = board_with(THIRTY_TWO).armed()
    board.accept(*(set_isolation(branch, 1) for branch in range(3)))
    board.accept(*(fire(valve, 1000) for valve, feed in enumerate(THIRTY_TWO) if feed != ISOLATION))
    board.wait(2000)
    assert board.status.driven_mask == 0xFFFF_FFFF
    assert board.send(command, session=0) is Result.OK
    assert (board.status.driven_mask, board.status.queued_pulses) == (0, 0)


# Feeds


@pytest.mark.parametrize(("branch", "isolation", "fed"), [(0, 1, 2), (1, 29, 30), (2, 31, 0)])
def test_a_branch_is_an_isolation_valve_and_what_it_feeds(board_with, branch, isolation, fed):
    board = board_with(THIRTY_TWO).armed()
    board.accept(*(set_isolation(other, 1) for other in range(3) if other != branch))
    assert board.send(fire(fed, 1000)) is Result.ISOLATED
    assert board.send(fire(isolation, 1000)) is Result.BAD_ARGUMENT
    board.accept(set_isolation(branch, 1), *(fire(valve, 1000) for valve in (0, 2, 28, 30)))
    board.wait(2000)
    before = board.status.driven_mask
    board.accept(set_isolation(branch, 0))
    assert before - board.status.driven_mask == 1 << isolation | 1 << fed
    assert board.send(set_isolation(3, 0)) is Result.BAD_ARGUMENT


def test_valve_0_can_be_a_feed(board_with):
    board = board_with(EIGHTEEN).armed()
    assert board.send(fire(1, 1000)) is Result.ISOLATED
    board.accept(set_isolation(0, 1), fire(1, 1000))
    assert board.drives == [(0, 0, 1)]


def test_cancel_reaches_the_highest_valve_and_spares_isolation_valves(board_with):
    board = board_with((ISOLATION, *(0,) * 31)).armed()
    board.accept(set_isolation(0, 1), fire(31, 1000), fire(30, 1000), fire(16, 1000))
    board.wait(2000)
    board.accept(cancel(1 << 31))
    assert board.status.driven_mask == 0x4001_0001
    board.accept(protocol_1.cancel(0xFFFF))
    assert board.status.driven_mask == 0x4001_0001
    board.accept(cancel(0xFFFF_FFFF))
    assert board.status.driven_mask == 1


def test_the_highest_valve_is_sensed_and_reported(board_with):
    board = board_with(THIRTY_TWO)
    board.wait(700)
    assert board.sense(31, True)[0].message == ValveReport(31, 1, 700, 0)
    assert board.status.sensed_mask == 1 << 31


# Fewer valves


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("count", [1, 8, 12])
def test_without_isolation_valves_every_valve_is_fed(board_with, count, version):
    board = board_with((ALWAYS_FED,) * count, version)
    board.send(HELLO)
    assert board.send(fire(0, 1000)) is Result.DISARMED
    board.accept(arm(), fire(count - 1, 1000))
    for command in (fire(count, 1000), fire(count + 1, 1000), set_isolation(0, 1), set_isolation(0, 0)):
        assert board.send(command) is Result.BAD_ARGUMENT
    board.wait(100_000)
    assert board.drives == [(1000, count - 1, 1), (51_000, count - 1, 0)]
    replies = board.raw(encode(GET_VALVES, 0, 0))
    assert [reply.message for reply in replies] == [*((valve, 0, 0, 0) for valve in range(count)), Result.OK]


def test_with_thirteen_valves_only_branch_a_is_isolated(board_with):
    board = board_with(THIRTEEN, version=1)
    board.send(HELLO)
    board.accept(arm(), fire(6, 1000))
    assert board.send(fire(5, 1000)) is Result.ISOLATED
    assert board.send(set_isolation(1, 1)) is Result.BAD_ARGUMENT
