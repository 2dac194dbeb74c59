"""`flyaround console`, on an emulated board in virtual time, judged by the true moves of its valves."""

import signal
from contextlib import nullcontext
from pathlib import Path

import pytest

from firmware_iface.emulator.defects import Defect
from firmware_iface.emulator.valves import Valves
from firmware_iface.protocol.valve_table import NO_FEED, ValveTable
from hil.console import lines, running
from tests.virtual_board import VirtualBoard

ARM = ("arm", "yes")
A_PLUS_X = 0


class Rig:
    """Runs the console on a script. A number in it is a pause in s, and a function is called in its turn."""

    def __init__(self, time, cli):
        self.time, self.cli = time, cli
        self.is_terminal = False
        self.drives = []

    def run(self, *script, options=(), **config):
        self.board = VirtualBoard(self.time, **config)
        self._script, self._due_us = list(script), 0
        return self.cli("console", *options)

    def poll(self):
        while self.time.now_us() >= self._due_us:
            if not self._script:
                raise EOFError
            step = self._script.pop(0)
            if isinstance(step, str):
                return step
            if callable(step):
                step()
            else:
                self._due_us = self.time.now_us() + step * 1e6
        return None

    def on_times_s(self, valve):
        times_s = [time_s for time_s, each, _ in self.drives if each == valve]
        return [round(end - start, 4) for start, end in zip(times_s[::2], times_s[1::2], strict=True)]

    def is_safe(self):
        status = self.board.status()
        return not status.armed and not status.driven_mask


@pytest.fixture
def rig(virtual_time, cli, monkeypatch):
    rig, drive = Rig(virtual_time, cli), Valves.drive

    def noting(valves, valve, is_open, now_us):
        rig.drives.append((now_us / 1e6, valve, is_open))
        drive(valves, valve, is_open, now_us)

    monkeypatch.setattr(Valves, "drive", noting)
    monkeypatch.setattr(running, "open_board", lambda _: nullcontext((rig.board, virtual_time)))
    monkeypatch.setattr(lines, "StreamLines", lambda _: rig)
    return rig


def test_a_script_fires_its_pulses_in_turn_behind_their_isolation_valve(rig):
    outcome = rig.run(*ARM, "fire A+x 100", "FIRE a+X 120 ms", "", "fire A+x 1.5s # long", "status")
    assert rig.on_times_s(A_PLUS_X) == [0.1, 0.12, 1.5]
    assert [move[1:] for move in rig.drives[:4]] == [(12, True), (0, True), (0, False), (12, False)]
    assert "A+x closed at +103.0 ms, open for 99.0 ms" in outcome.out
    assert outcome.out.endswith("Disarmed: the board confirmed that every valve is shut.\n")
    assert (outcome.status, rig.is_safe()) == (0, True)


@pytest.mark.parametrize(
    "before",
    [
        (),
        ("yes",),
        ("arm",),
        ("arm", "no"),
        ("arm", "yes please"),
        (*ARM, "disarm"),
        ("arm", 3, "yes"),
        (*ARM, 3),
    ],
)
def test_nothing_fires_without_a_fresh_yes(rig, before):
    outcome = rig.run(*before, "fire A+x 100", "fire A+x 100", options=("--idle-s", 2))
    assert rig.drives == []
    assert "nothing was fired" in outcome.out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fire A+x 6s", "longest pulse is 5 s"),
        ("fire A+x 0.1", "0.1 ms is too short"),
        ("fire A+x 0,1s", "not a comma"),
        ("fire A+x -100", "not a time"),
        ("fire A+x 100 200", "not a time"),
        ("fire A-isolation 100", "choose from A+x"),
        ("fire A+x", "needs a valve and a time"),
        ("fier\x1b A+x 100", "'fier?'"),
    ],
)
def test_a_bad_line_fires_nothing_and_says_why(rig, line, cause):
    assert cause in rig.run(*ARM, line).out
    assert rig.drives == []


def test_the_heartbeat_goes_on_while_it_waits_for_a_line(rig):
    rig.run(*ARM, 3, "fire A+x 100")
    assert rig.on_times_s(A_PLUS_X) == [0.1]


@pytest.mark.parametrize("word", ["off", "ALL OFF", "disarm", "quit"])
def test_a_stop_ends_a_long_pulse_and_drops_what_was_typed_ahead(rig, word):
    rig.run(*ARM, "fire A+x 5s", "fire A+x 100", 1, word)
    (on_time_s,) = rig.on_times_s(A_PLUS_X)
    assert 0.7 < on_time_s < 0.9


def test_an_off_that_is_already_waiting_spares_only_a_short_pulse(rig):
    rig.run(*ARM, "fire A+x 100", "off", "fire A+x 5s", "off")
    assert rig.on_times_s(A_PLUS_X) == [0.1, pytest.approx(0.5, abs=0.05)]


def test_on_a_terminal_off_acts_even_before_the_valve_opens(rig):
    rig.is_terminal = True
    assert "ARMED> " in rig.run(*ARM, 0.2, "fire A+x 5s", "off").out
    assert rig.on_times_s(A_PLUS_X) == []


@pytest.mark.parametrize("name", [name for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)])
def test_a_signal_during_a_pulse_shuts_the_valves(rig, name):
    outcome = rig.run(*ARM, "fire A+x 5s", 1, lambda: signal.raise_signal(getattr(signal, name)), 60)
    assert rig.on_times_s(A_PLUS_X)[0] < 0.9
    assert "the board confirmed" in outcome.out
    assert (outcome.status, rig.is_safe()) == (130, True)


def test_an_exception_during_a_pulse_shuts_the_valves(rig):
    with pytest.raises(ZeroDivisionError):
        rig.run(*ARM, "fire A+x 5s", 1, lambda: 1 / 0)
    assert rig.on_times_s(A_PLUS_X)[0] < 0.9
    assert rig.is_safe()


def test_the_watchdog_ends_the_pulse_of_a_suspended_console(rig):
    outcome = rig.run(*ARM, "fire A+x 5s", 0.5, lambda: rig.time.sleep(10), 1, "fire A+x 100")
    (on_time_s,) = rig.on_times_s(A_PLUS_X)
    assert on_time_s < 0.35 + 0.75
    assert "watchdog shut the valves" in outcome.out


@pytest.mark.parametrize("script", [(*ARM, 0.5, None, 1), ("arm", 0.5, None, 1, "yes")])
def test_it_never_arms_again_after_a_reset(rig, script):
    steps = [(lambda: rig.board.emulator.reset()) if step is None else step for step in script]
    assert "was reset" in rig.run(*steps, "fire A+x 100").out
    assert rig.drives == []


def test_an_unplugged_board_is_not_called_safe(rig):
    outcome = rig.run(*ARM, 0.5, lambda: rig.board.unplug(), 0.5)
    assert "did not confirm the disarm" in outcome.out
    assert outcome.status == 3


def test_a_valve_that_sticks_open_disarms_the_board(rig):
    outcome = rig.run(*ARM, "fire A+y 100", "fire A+x 100", defect=Defect.VALVE_STUCK_OPEN)
    assert "A+y did not close" in outcome.out
    assert (outcome.status, rig.on_times_s(A_PLUS_X)) == (3, [])


@pytest.mark.parametrize(("count", "name", "channel"), [(4, "A-y", 3), (32, "31", 31)])
def test_a_board_with_other_valves_and_no_isolation(rig, count, name, channel):
    rig.run(*ARM, f"fire {name} 104", valves=ValveTable((NO_FEED,) * count), tick_us=10_000)
    assert (rig.on_times_s(channel), len(rig.drives)) == ([0.1], 2)


def test_a_board_file_names_the_valves(rig):
    Path("board.toml").write_text('format = 1\n[valves]\n"B-z" = 2\n')
    options = ("--board-file", "board.toml")
    rig.run(*ARM, "fire A+x 50", "fire B-z 100", options=options, valves=ValveTable((NO_FEED,) * 4))
    assert (rig.on_times_s(2), len(rig.drives)) == ([0.1], 2)
    assert "no channel 2" in rig.run(options=options, valves=ValveTable((NO_FEED,) * 2)).err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_lines_are_read_from_a_file_and_an_overlong_one_is_spoiled(encoding):
    Path("script").write_bytes(f"arm\r\nfire A+x 1{'0' * 9000}\nquit".encode(encoding))
    with Path("script").open() as file:
        source, read = lines.StreamLines(file), []
        with pytest.raises(EOFError):  # noqa: PT012
            while True:
                read += filter(None, [source.poll()])
    assert read == ["arm", "(overlong-line)", "quit"]
