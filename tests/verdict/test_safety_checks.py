"""The checks of whether a run was safe."""

import pytest

from flightsw.safety.abort_reasons import AbortReason
from tests.verdict.limit_cases import FED, SLOW_ORBIT, debris_run
from tests.verdict.logs import (
    HOME,
    TICK_S,
    abort,
    at,
    checks_of,
    ending,
    event,
    goto,
    make_log,
    mode,
    opening,
    outage,
    resting,
    sent,
    steered,
    value_of,
    valve_fault,
)

BLIND = AbortReason.BLIND_TOO_LONG.value
DROPOUT = outage(10, "sensor-dropout", 10)
DRIFT = "enters-within-24-h-of-abort"
SPHERE = SLOW_ORBIT | {"zones.keep_out_m": 20}
STOPPED = ending(stopped_by="tester")


def test_a_target_with_no_size_cannot_be_hit():
    assert "collision" not in checks_of(make_log())


def test_every_contact_counts_and_the_first_is_described():
    path = [at(0), at(10, (0, -3.75, 0)), at(20), at(30, (0, -1, 0))]
    check = checks_of(make_log({"target.radius_m": 5}, path))["collision"]
    assert check["value"] == 2
    assert check["limit"] == 0
    assert check["detail"] == "it touched the target at 10.0 s, and went 1.25 m in"


@pytest.mark.parametrize(("misses_m", "inside_m"), [((), None), ((4000,), 0), ((2900, 2500, 4000), 500)])
def test_the_nearest_piece_of_debris_counts(misses_m, inside_m):
    assert value_of(debris_run(*misses_m), "too-near-debris") == pytest.approx(inside_m)


def test_nothing_excuses_an_exception_in_the_users_guidance():
    failures = [event(15, "guidance-failed", reason="first"), event(16, "guidance-failed", reason="second")]
    keys = {"guidance.own_class": "mine.py:Mine", "limits.may_abort": True}
    check = checks_of(make_log(keys, events=[DROPOUT, *failures]))["guidance-failed"]
    assert check["value"] == 2
    assert check["detail"] == "first"


def test_the_built_in_guidance_is_judged_by_its_abort_alone():
    assert "guidance-failed" not in checks_of(make_log(events=[event(5, "guidance-failed", reason="late")]))


@pytest.mark.parametrize(
    ("may_abort", "events", "value", "limit", "detail"),
    [
        (None, [], 0, 0, None),
        (None, [DROPOUT], 0, 0, None),
        (None, [abort(15.5, BLIND)], 1, 0, f"at 15.5 s, {BLIND}"),
        (None, [DROPOUT, abort(15, BLIND)], 1, 1, None),
        (
            None,
            [DROPOUT, abort(90, BLIND)],
            1,
            0,
            f"at 90 s, {BLIND}; no injected fault can have caused that",
        ),
        (None, [abort(15, "first"), abort(20, "second")], 1, 0, "at 15 s, first"),
        (False, [DROPOUT, abort(15, BLIND)], 1, 0, f"at 15 s, {BLIND}"),
        (True, [abort(15, BLIND)], 1, 1, None),
        (True, [], 0, 1, None),
    ],
)
def test_an_unplanned_abort_needs_a_cause_or_permission(may_abort, events, value, limit, detail):
    check = checks_of(make_log({"limits.may_abort": may_abort}, events=events))["unplanned-aborts"]
    assert check["value"] == value
    assert check["limit"] == limit
    assert check.get("detail") == detail


@pytest.mark.parametrize(
    ("between", "reason", "passes"),
    [
        (event(50, "pulse-failed"), BLIND, True),
        (mode(50, "recover"), BLIND, True),
        (mode(50, "drift"), BLIND, True),
        (mode(50, "drift"), AbortReason.LOW_PROPELLANT.value, False),
        (mode(50, "transfer"), BLIND, False),
        (mode(50, "hold"), BLIND, False),
        (mode(50, "manual"), BLIND, False),
        (mode(50, "safe"), BLIND, False),
    ],
)
def test_a_later_abort_needs_its_own_cause_unless_it_is_the_first_planned_again(between, reason, passes):
    log = make_log(events=[DROPOUT, abort(15, BLIND), between, abort(90, reason)])
    assert checks_of(log)["unplanned-aborts"]["passed"] == passes


@pytest.mark.parametrize(
    ("keys", "commands", "reason", "unplanned"),
    [
        ({}, [], "commanded", 1),
        ({"guidance.abort_at_s": 40}, [], "commanded", 0),
        ({"guidance.abort_at_s": 50}, [], "commanded", 0),
        ({"guidance.abort_at_s": 50 + TICK_S}, [], "commanded", 1),
        ({}, [sent(40, "abort")], "commanded", 0),
        ({}, [sent(10, "hold"), sent(50, "abort")], "commanded", 0),
        ({}, [sent(50 + TICK_S, "abort")], "commanded", 1),
        ({}, [sent(40, "hold")], "commanded", 1),
        ({}, [sent(40, "abort")], BLIND, 1),
    ],
)
def test_an_abort_counts_as_commanded_only_if_somebody_had_asked_for_it(keys, commands, reason, unplanned):
    log = make_log(keys, events=[abort(50, reason)], commands=commands)
    assert value_of(log, "unplanned-aborts") == unplanned


@pytest.mark.parametrize(("velocity_m_s", "excess_m_s"), [((0, 0, 1), 0), ((2, -1, 2), 1.5)])
def test_the_speed_limit_grows_with_range(velocity_m_s, excess_m_s):
    keys = {"zones.speed_limit_m_s": 0.5, "zones.speed_limit_per_m": 0.01}
    log = make_log(keys, [at(0), at(1, (0, -60, 80), velocity_m_s), at(2)])
    assert value_of(log, "over-speed-limit") == pytest.approx(excess_m_s)


@pytest.mark.parametrize(
    ("fields", "is_judged"),
    [
        ({"events": [event(50, "pulse-failed")]}, False),
        ({"events": [event(40, "pulse-failed"), abort(50)]}, True),
        ({"events": [abort(50)], "commands": [steered(50, "abort")]}, True),
        ({"events": [abort(50)], "commands": [steered(50, "abort"), steered(55, "abort")]}, True),
        ({"events": [abort(50)], "commands": [goto(50, HOME, 10)]}, True),
        ({"events": [abort(50)], "commands": [goto(50 + TICK_S, HOME, 10)]}, False),
        (
            {"events": [abort(50)], "commands": [goto(9, HOME, 10), goto(20, HOME, 10), steered(60, "safe")]},
            False,
        ),
        ({"events": [abort(50)], "final_mode": "abort"}, True),
        ({"events": [abort(50)], "final_mode": "drift", "ending": STOPPED}, True),
        ({"events": [abort(50)], "final_mode": "abort", "ending": STOPPED}, False),
    ],
)
def test_the_drift_is_judged_if_an_abort_was_the_last_thing_flown(fields, is_judged):
    assert (DRIFT in checks_of(make_log(SPHERE, **fields))) == is_judged


def test_speed_is_not_judged_without_a_limit():
    assert "over-speed-limit" not in checks_of(make_log())


def test_the_drift_after_an_abort_is_not_judged_without_a_zone():
    assert DRIFT not in checks_of(make_log(events=[abort(50)]))


def test_the_drift_after_an_abort_starts_from_the_last_state():
    path = [at(0), at(50), at(99), at(100, (0, -10, 0))]
    assert value_of(make_log(SPHERE, path, [abort(50)]), DRIFT) == 1


def test_thrust_is_taken_to_be_lost_at_25_even_moments_and_25_in_burns():
    inside_m, burnt_m_s = (0, -10, 0), (0, 0, 1e-4)
    path = [at(0, inside_m), at(30, inside_m), at(31, inside_m, burnt_m_s), at(100, inside_m, burnt_m_s)]
    log = make_log(SPHERE | {"zones.passively_safe": True}, path)
    assert value_of(log, "unsafe-losses-of-thrust") == 50


@pytest.mark.parametrize(("path", "losses"), [([at(0)], None), (resting(1), 0)])
def test_passive_safety_is_judged_once_anything_was_flown(path, losses):
    log = make_log(SPHERE | {"zones.passively_safe": True}, path)
    assert value_of(log, "unsafe-losses-of-thrust") == losses


@pytest.mark.parametrize("name", ["longest-pulse", "valve-cycles", "valves-left-open"])
def test_a_run_with_no_pulse_has_valve_figures_of_zero(name):
    assert value_of(make_log(), name) == 0


def test_the_longest_pulse_and_the_busiest_valve_count():
    log = make_log(edges=FED + opening("A+x", 1, 2) + opening("A+x", 3, 4) + opening("A-y", 5, 7.5))
    assert value_of(log, "longest-pulse") == 2.5
    assert value_of(log, "valve-cycles") == 2


@pytest.mark.parametrize(
    ("events", "left_open"),
    [
        ([], 3),
        ([valve_fault(5, "stuck-open", "A+x")], 2),
        ([valve_fault(5, "stuck-open", "A-x")], 3),
        ([valve_fault(5, "weak", "A+x")], 3),
    ],
)
def test_any_valve_left_open_counts_unless_a_fault_holds_it(events, left_open):
    edges = opening("B-isolation", 0) + opening("A+x", 5) + opening("A+y", 6) + opening("A+z", 7, 8)
    assert value_of(make_log(events=events, edges=edges), "valves-left-open") == left_open


@pytest.mark.parametrize(
    ("names", "is_safed_by_ground", "value"),
    [
        (["hold", "safe"], True, 0),
        (["disarm"], True, 0),
        (["arm"], True, 0),
        (["safe"], False, 1),
        (["hold"], True, 1),
        ([], True, 1),
    ],
)
def test_safe_mode_passes_only_if_the_ground_asked_for_it(names, is_safed_by_ground, value):
    commands = [sent(50, name) for name in names]
    log = make_log(commands=commands, final_mode="safe", is_safed_by_ground=is_safed_by_ground)
    assert value_of(log, "ended-in-safe-mode") == value


@pytest.mark.parametrize(("final_mode", "detail"), [("safe", "the last"), ("coast", None)])
def test_an_end_in_safe_mode_gives_the_reason_for_it(final_mode, detail):
    changes = [mode(0, "hold"), mode(1, "coast", reason="stale"), mode(2, "hold")]
    events = [*changes, mode(3, final_mode, reason="the last"), event(4, "pulse-failed", reason="other")]
    log = make_log(events=events, final_mode=final_mode)
    assert checks_of(log)["ended-in-safe-mode"].get("detail") == detail


def test_a_recording_with_no_ending_says_nothing_of_the_disarm():
    assert "disarm-unconfirmed" not in checks_of(make_log(ending=None))


def test_the_valves_that_were_left_open_are_named():
    edges = [*opening("A+x", 98), *opening("B-z", 99), *opening("A+y", 10, 11)]
    assert checks_of(make_log(edges=edges))["valves-left-open"]["detail"] == "A+x, B-z"


@pytest.mark.parametrize(
    ("final_mode", "faults", "detail"),
    [("safe", ["first", "second"], "first"), ("safe", [], "disarmed"), ("hold", ["first"], None)],
)
def test_a_bridges_first_fault_is_the_reason_for_safe_mode(final_mode, faults, detail):
    events = [event(5, "mode-changed", mode=final_mode, reason="disarmed")]
    log = make_log(events=events, final_mode=final_mode, bridge={"faults": faults})
    assert checks_of(log)["ended-in-safe-mode"].get("detail") == detail
