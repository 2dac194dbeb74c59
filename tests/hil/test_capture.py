"""`flyaround capture`, on captures that are made from the true edges of an emulated bench."""

import json
import shutil
from contextlib import closing, nullcontext
from pathlib import Path
from random import Random

import pytest

from firmware_iface.emulator.valves import Valves
from firmware_iface.protocol.messages import VALVE_NAMES
from hil.bench import running
from hil.cli import main
from tests.virtual_board import VirtualBoard
from tests.virtual_time import VirtualTime

# The emulator's valves open 4 ms after their drive, and close 3 ms after it.
ON_TIME_ERROR_MS = -1
B_PLUS_Y = VALVE_NAMES.index("B+y")
UNNAMED = {valve: f"D{(5 * valve + 3) % 14}" for valve in range(14)}


@pytest.fixture(scope="module")
def benched(tmp_path_factory):
    """The folder of a whole bench, and the true (time in s, valve, is open) of every move."""
    folder, moves, take_move = tmp_path_factory.mktemp("bench"), [], Valves.take_move

    def noting(valves):
        time_us, _, valve, is_open = valves.moves[0]
        moves.append((time_us / 1e6, valve, is_open))
        return take_move(valves)

    with closing(VirtualTime()) as time, pytest.MonkeyPatch.context() as patch:
        patch.setattr(Valves, "take_move", noting)
        patch.setattr(
            running, "open_board", lambda *_: nullcontext(running.OpenedBoard(VirtualBoard(time), time))
        )
        assert main(["bench", "--out", str(folder), "--json", "--no-report"]) == 0
    return folder, moves


@pytest.fixture
def moves(benched):
    shutil.copytree(benched[0], "bench")
    return list(benched[1])


def saleae(moves, names=None, *, low=(), ppm=0, window=None):
    """Write the moves as Logic 2 does: a row for each change, and one each for the start and the end."""
    names = names or dict(enumerate(VALVE_NAMES))
    first_s, last_s = window or (min(moves)[0] - 1, max(moves)[0] + 1)
    levels, rows = dict.fromkeys(names, False), {}
    for time_s, valve, is_open in [(first_s - 1e6, None, None), *sorted(moves), (last_s, None, None)]:
        if time_s <= last_s and (valve in names or valve is None):
            levels[valve] = is_open
            at_s = max(time_s - first_s, 0) * (1 + ppm / 1e6)
            rows[f"{at_s:.9f}"] = ",".join(str(int(levels[each] != (each in low))) for each in names)
    lines = [f"Time [s],{','.join(names.values())}", *(f"{time},{row}" for time, row in rows.items())]
    Path("capture.csv").write_text("\n".join(lines) + "\n")


@pytest.fixture
def capture(cli):
    return lambda *more: cli("capture", "bench", "capture.csv", "--json", "--no-report", *more)


def failed(outcome):
    return {check["name"]: check["value"] for check in outcome.json["checks"] if check["passed"] is False}


def by_valve(outcome, key):
    return {row["name"]: row[key] for row in outcome.json["capture"]["valves"]}


def test_a_sound_board_passes_and_the_report_shows_it(moves, cli):
    saleae(moves, {**dict(enumerate(VALVE_NAMES)), 20: "<b>spare"})
    outcome = cli("capture", "bench", "capture.csv")
    assert outcome.status == 0, outcome.out + outcome.err
    summary = json.loads(Path("bench/summary.json").read_text())
    found = summary["capture"]
    assert found["pulses_found"] == found["pulses_commanded"] > 100
    assert [row["on_time_error_ms"] for row in found["valves"]] == pytest.approx(
        [ON_TIME_ERROR_MS] * 12, abs=0.01
    )
    added = [check for check in summary["checks"] if check["rests_on"] == "analyser"]
    assert len(added) == 7
    assert all(check.keys() == summary["checks"][0].keys() and not check["skipped"] for check in added)
    page = Path("bench/report.html").read_text()
    assert "Logic analyser" in page
    assert "&lt;b&gt;spare" in page


def test_unnamed_bouncing_active_low_channels_on_a_wrong_clock(moves, capture):
    ppm = -16_000
    bounces = [(t + dt, v, o ^ flip) for t, v, o in moves for dt, flip in ((2e-4, True), (5e-4, False))]
    saleae(moves + bounces, UNNAMED, low=(0, 3, 7, 12), ppm=ppm)
    outcome = capture()
    assert failed(outcome) == {}
    assert by_valve(outcome, "channel") == {VALVE_NAMES[valve]: UNNAMED[valve] for valve in range(12)}
    assert [name for name, is_low in by_valve(outcome, "active_low").items() if is_low] == [
        "A+x",
        "A-y",
        "B-x",
    ]
    assert outcome.json["capture"]["clock_error_ppm"] == pytest.approx(ppm, abs=1)


def test_a_part_of_the_bench_and_some_valves(moves, capture):
    # The bench ends with its soak, which lasts 4 s.
    first_s, last_s = moves[-1][0] - 5, moves[-1][0] - 0.4
    saleae(moves, {1: "Channel 0", 4: "Channel 1", 9: "Channel 2"}, window=(first_s + 0.03, last_s))
    outcome = capture()
    assert failed(outcome) == {}
    assert by_valve(outcome, "channel") == {"A-x": "Channel 0", "A+z": "Channel 1", "B-y": "Channel 2"}
    assert len(outcome.json["capture"]["valves_not_captured"]) == 9
    assert outcome.json["capture"]["covered_s"] == pytest.approx(last_s - first_s - 0.03, abs=0.01)


@pytest.mark.parametrize(
    ("late_s", "expected"),
    [
        ({False: 0.03}, {"capture-on-time-error": 29, "capture-closing-delay": 30}),
        ({False: 0.008, True: 0.008}, {"capture-opening-delay": 8, "capture-closing-delay": 8}),
    ],
)
def test_a_board_that_lies_about_a_valves_timing_fails(moves, capture, late_s, expected):
    """The bench has passed on the board's reports, while B+y really moved later."""
    saleae([(t + late_s.get(o, 0) * (v == B_PLUS_Y), v, o) for t, v, o in moves], UNNAMED)
    outcome = capture()
    assert (outcome.status, failed(outcome)) == (1, pytest.approx(expected, abs=0.05))
    assert json.loads(Path("bench/summary.json").read_text())["passed"] is False


def test_jitter_is_measured(moves, capture):
    random = Random(1)
    saleae([(t + random.gauss(0, 0.001) * (v == 0 and not o), v, o) for t, v, o in moves])
    assert failed(capture()) == {"capture-on-time-jitter": pytest.approx(1, rel=0.3)}


def test_missing_and_extra_pulses_are_counted(moves, capture):
    last_two = [move for move in moves if move[1] == B_PLUS_Y][-2:]
    stray_s = next(time_s for time_s, valve, _ in moves if valve == 0)
    saleae([m for m in moves if m not in last_two] + [(stray_s, 11, True), (stray_s + 0.02, 11, False)])
    outcome = capture()
    assert failed(outcome) == {"capture-missing-pulses": 1, "capture-extra-pulses": 1}
    assert by_valve(outcome, "missing")["B+y"] == by_valve(outcome, "extra")["B-z"] == 1


def test_a_dead_valve_and_one_that_stays_open_fail(moves, capture):
    last_closing = [move for move in moves if move[1] == 3][-1]
    saleae([move for move in moves if move[1] != B_PLUS_Y and move != last_closing])
    outcome = capture()
    assert outcome.status == 1
    assert by_valve(outcome, "pulses")["B+y"] == 0 < by_valve(outcome, "missing")["B+y"]
    assert by_valve(outcome, "extra")["A-y"] == 1


def test_two_channels_that_show_one_valve_need_the_option(moves, capture):
    saleae(moves + [(t, 20, o) for t, v, o in moves if v == 0], {0: "Channel 0", 20: "Channel 1"})
    assert "--channel" in capture().json["error"]
    assert "Channel 0, Channel 1" in capture("--channel", "A+x=D7").json["error"]
    outcome = capture("--channel", "a+X=1")
    assert by_valve(outcome, "channel") == {"A+x": "Channel 1"}
    skipped = [c["name"] for c in outcome.json["checks"] if c["skipped"] and c["rests_on"] == "analyser"]
    assert (outcome.status, skipped) == (0, ["capture-opening-delay", "capture-closing-delay"])


@pytest.mark.parametrize(
    ("kind", "names"), [("random", UNNAMED), ("square", None), ("stretched", {0: "A+x"})]
)
def test_a_capture_of_something_else_is_refused(moves, capture, kind, names):
    random, before = Random(2), Path("bench/summary.json").read_text()
    starts = [(k * 0.5 + random.uniform(0, 0.3), v) for k in range(20) for v in range(12)]
    others = {
        "random": [m for t, v in starts for m in ((t, v, True), (t + random.uniform(0.01, 0.1), v, False))],
        "square": [(k * 0.05, 0, k % 2 == 0) for k in range(200)],
        "stretched": [(t * 1.25, v, o) for t, v, o in moves],
    }
    saleae(sorted(others[kind]), names)
    outcome = capture()
    assert outcome.status == 2
    assert "does not match" in outcome.json["error"] or "two places" in outcome.json["error"]
    assert Path("bench/summary.json").read_text() == before
    assert not Path("bench/capture-edges.csv").exists()


def test_the_kept_edges_can_replace_the_capture_under_other_limits(moves, capture):
    saleae(moves, {0: "D0", 2: "D1"}, low=(2,), ppm=80)
    first = capture("--limit", "on-time-error=0.5").json
    assert (first["passed"], list(first["changed_limits"])) == (False, ["capture-on-time-error"])
    shutil.copy("bench/capture-edges.csv", "capture.csv")
    assert "--overwrite" in capture().json["error"]
    second = capture("--overwrite").json
    assert second["capture"]["valves"] == first["capture"]["valves"]
    assert (second["passed"], second["changed_limits"]) == (True, {})
    assert len(second["checks"]) == len(first["checks"])


def test_coarse_sampling_skips_the_jitter(moves, capture):
    saleae([(round(t, 3), v, o) for t, v, o in moves], {0: "A+x", 1: "A-x"})
    checks = capture("--sample-rate-hz", "1000").json["checks"]
    assert [c["name"] for c in checks if "too coarse" in (c["skipped"] or "")] == [
        "capture-on-time-jitter",
        "capture-opening-jitter",
    ]


def test_edges_that_a_bridge_must_send_in_turn_are_not_timed(moves, capture):
    sent, line_free_s = [], 0
    for time_s, valve, is_open in moves:
        sent.append((max(time_s, line_free_s), valve, is_open))
        line_free_s = sent[-1][0] + 0.004 * (valve < 12)
    saleae(sent, {0: "A+x", 5: "A-z"})
    assert "capture-opening-jitter" in failed(capture())
    summary = json.loads(Path("bench/summary.json").read_text())
    Path("bench/summary.json").write_text(json.dumps({**summary, "bridge": {"protocol": "template"}}))
    assert failed(capture("--overwrite")) == {}


def test_bad_input_names_its_cause(moves, capture, cli):
    saleae(moves)
    assert "no check called" in capture("--limit", "speed=1").json["error"]
    assert "not a bench's folder" in cli("capture", ".", "capture.csv").err
    Path("bench/traffic.flyrec").unlink()
    assert "no recorded traffic" in capture().json["error"]
