"""The verdict follows a layout: its aborts, its safe modes, its valves' limits and its propellant."""

import numpy as np
import pytest
from scipy.optimize import linprog

from hil.results.arrivals import intervals_of
from hil.results.budget import delta_v_check
from hil.results.causes import causes_of_abort, faults_that_acted
from hil.results.route_checks import delay_check
from hil.results.verdict import summarise
from tests.verdict.bodies import body_log, couples
from tests.verdict.logs import (
    TICK_S,
    abort,
    checks_of,
    event,
    make_log,
    outage,
    replan,
    resting,
    sent,
    started,
    steered,
    valve_fault,
)

COUPLES = {"inspector.thrusters": couples()}


@pytest.mark.parametrize(
    ("layout", "faults", "is_excused"),
    [
        ("canted8", [("stuck-closed", "T1")], True),
        ("canted8", [], False),
        ("pods12", [("stuck-closed", "T1")], False),
        ("pods12", [("stuck-open", "A-isolation")], False),
        ("pods12", [("stuck-closed", "A-isolation")], True),
        ("pods24", [("stuck-open", "T1")], False),
        ("pods24", [("stuck-open", "T1"), ("stuck-open", "T13")], True),
    ],
)
def test_an_abort_is_excused_only_if_the_layout_has_lost_an_axis(layout, faults, is_excused):
    events = [*(valve_fault(10, *each) for each in faults), abort(20, "no valve is left for one direction")]
    log = body_log(keys={"inspector.layout": layout}, events=events)
    assert checks_of(log)["unplanned-aborts"]["passed"] is is_excused


@pytest.mark.parametrize(
    ("keys", "kind", "is_excused"),
    [
        ({}, "stuck-open", True),
        ({}, "stuck-closed", False),
        ({"inspector.layout": "pods24"}, "stuck-open", False),
        ({"limits.may_abort": False}, "stuck-open", False),
    ],
)
def test_safe_mode_is_excused_only_if_the_layout_cannot_turn(keys, kind, is_excused):
    log = body_log(keys=keys, events=[valve_fault(10, kind, "T1")], final_mode="safe")
    assert checks_of(log)["ended-in-safe-mode"]["passed"] is is_excused


UPSET = [outage(10, "serial-cut", 20), event(12, "pulse-failed")]
BLIND = "navigation has not come back"


@pytest.mark.parametrize(
    ("errors_deg", "events", "is_excused"),
    [
        ({40: 21}, UPSET, True),
        ({35: 21, 40: 0}, UPSET, True),
        ({34.9: 21, 40: 19, 40.1: 21}, UPSET, False),
        ({40: 21}, UPSET[:1], False),
    ],
)
def test_an_upset_excuses_a_blind_abort_only_if_the_target_left_the_field(errors_deg, events, is_excused):
    log = body_log({0: 0, **errors_deg, 100: 0}, {"sensors.field_of_view_deg": 40}, events=events)
    assert bool(causes_of_abort(log, abort(40, BLIND))) is is_excused


def test_an_old_upset_or_that_of_a_point_mass_excuses_no_blind_abort():
    assert not causes_of_abort(body_log({0: 0, 96: 90}, events=UPSET), abort(96, BLIND))
    assert not causes_of_abort(make_log(path=resting(40), events=UPSET), abort(40, BLIND))


def test_only_valve_faults_cause_a_lost_axis():
    events = [*UPSET, valve_fault(20, "stuck-open", "T1")]
    lost = abort(40, "no valve is left for one direction")
    assert causes_of_abort(body_log(events=events), lost) == events[-1:]


def test_a_point_mass_has_none_of_a_rigid_bodys_excuses():
    events = [valve_fault(10, "stuck-closed", "A+x"), event(15, "valve-weak", valve="A+x")]
    summary = summarise(make_log(events=events, final_mode="safe"))
    assert summary["faults"][0]["detected_after_s"] is None
    assert [check["name"] for check in summary["checks"] if not check["passed"]] == ["ended-in-safe-mode"]
    assert not any("detail" in check for check in summary["checks"])


def test_a_leak_is_not_found_by_calling_it_weak():
    events = [valve_fault(10, "stuck-open", "T1"), event(15, "valve-weak", valve="T1")]
    assert summarise(body_log(events=events))["faults"][0]["detected_after_s"] is None


def test_a_commanded_safe_mode_needs_no_excuse():
    fields = {"final_mode": "safe", "is_safed_by_ground": True, "commands": [started(20, "safe")]}
    log = body_log(events=[valve_fault(10, "stuck-open", "T1")], **fields)
    assert checks_of(log)["ended-in-safe-mode"]["limit"] == 0


def test_the_summary_has_the_pointing_and_the_propellant_of_the_thrusters_that_fired():
    thrusters = [each | {"specific_impulse_s": 100} for each in couples()]
    log = body_log({0: 0.5, 100: 0.5}, {"inspector.thrusters": thrusters}, [("+x1", 10, 1)], spent_m_s=1)
    assert summarise(log)["pointing"] == pytest.approx({"rms_deg": 0.5, "max_deg": 0.5})
    assert summarise(log)["propellant_kg"] == pytest.approx(50 / 980.665)


def test_a_leg_is_allowed_sixty_of_the_coarsest_thrusters_pulses():
    thrusters = couples()
    thrusters[0]["min_on_s"] = 0.5
    log = body_log(keys={"inspector.thrusters": thrusters, "errors.enabled": False})
    assert delta_v_check(log, intervals_of(log))[0].limit == pytest.approx(60 * 0.5 / 50 + 3e-5 * 100)


@pytest.mark.parametrize(("struck", "after_s"), [("T1", 5), ("A-isolation", 5), ("T2", None)])
def test_a_dead_thruster_counts_as_found_if_it_is_called_weak(struck, after_s):
    events = [valve_fault(10, "stuck-closed", struck), event(15, "valve-weak", valve="T1")]
    assert summarise(body_log(events=events))["faults"][0]["detected_after_s"] == after_s
    assert bool(faults_that_acted(body_log(events=events))) is bool(after_s)


@pytest.mark.parametrize(
    ("at_s", "fields", "is_excused"),
    [
        (20, {"commands": [started(20, "noop"), sent(20, "point", pointing="free")]}, False),
        (20, {"commands": [started(20, "point", pointing="free")]}, True),
        (20, {"commands": [started(20 + TICK_S, "point", pointing="free")]}, False),
        (85, {"commands": [started(20, "point", pointing="free")]}, True),
        (85 + TICK_S, {"commands": [started(20, "point", pointing="free")]}, False),
        (20, {"rate_deg_s": 10}, True),
        (75, {"rate_deg_s": 10}, True),
        (75 + TICK_S, {"rate_deg_s": 10}, False),
        (20, {"rate_deg_s": 2}, False),
    ],
)
def test_a_delay_may_follow_a_point_command_or_a_first_tumble(at_s, fields, is_excused):
    log = body_log({0: 0, 10: 0, 20: 0, 100: 0}, events=[replan(at_s, 95, 5)], **fields)
    log.truth.rates_rad_s[2] = 0
    assert delay_check(log)[0].passed is is_excused


def test_each_thruster_is_held_to_its_own_data_sheet():
    thrusters = couples()
    thrusters[1] |= {"max_on_s": 2, "rated_cycles": 2}
    pulses = [*(("+x1", at_s, 5) for at_s in (10, 20, 30, 40)), *(("+x2", at_s, 3) for at_s in (10, 20, 30))]
    checks = checks_of(body_log(keys={"inspector.thrusters": thrusters}, pulses=pulses))
    for name, value in (("longest-pulse", 3), ("valve-cycles", 3)):
        assert [checks[name][key] for key in ("value", "limit", "detail")] == [value, 2, "+x2"]


def attitude_share(log):
    # This Δv takes 1 kg from 50 kg.
    log.truth.delta_vs_m_s[-1] = log.mission.scenario.inspector.sheets[0].exhaust_speed_m_s / 50
    split_kg = summarise(log)["propellant_split_kg"]
    assert split_kg["translation"] + split_kg["attitude"] == pytest.approx(1)
    return split_kg["attitude"]


@pytest.mark.parametrize(
    ("pulses", "share"),
    [
        ([("+x1", 10.3, 0.5), ("+x2", 10.3, 0.5)], 0),
        ([("+x1", 10.3, 0.5), ("-x2", 10.3, 0.5)], 1),
        ([("+x1", 10.3, 0.5), ("-x2", 11.3, 0.5)], 0),
        ([("+x1", 10.3, 3), ("+x2", 10.3, 3), ("+y1", 20.3, 0.5), ("-y2", 20.3, 0.5)], 1 / 7),
    ],
)
def test_a_couple_is_attitude_and_a_push_is_translation(pulses, share):
    assert attitude_share(body_log(keys=COUPLES, pulses=pulses)) == pytest.approx(share, abs=1e-9)


def test_the_split_of_canted_thrusters_is_that_of_a_linear_program_for_each_frame():
    on_s = np.random.default_rng(1).uniform(0.05, 0.6, (25, 8)).round(3)
    pulses = [(f"T{valve + 1}", frame + 0.3, each) for (frame, valve), each in np.ndenumerate(on_s)]
    log = body_log(keys={"inspector.layout": "canted8"}, pulses=pulses)
    columns = np.array(
        [(*t.direction, *np.cross(t.position_m, t.direction)) for t in log.mission.layout.thrusters]
    )
    least_s = [linprog(np.ones(8), A_eq=columns.T, b_eq=[*row @ columns[:, :3], 0, 0, 0]).fun for row in on_s]
    assert attitude_share(log) == pytest.approx(1 - np.minimum(least_s, on_s.sum(axis=1)).sum() / on_s.sum())


def limit_m_s(*arguments, **fields):
    return checks_of(body_log(*arguments, **fields))["delta-v"]["limit"]


def test_an_hour_of_pointing_is_allowed_less_than_the_textbook_limit_cycle():
    # That cycle costs 2.3 m/s an hour at ±1°, with these thrusters.
    hour_m_s = limit_m_s({0: 0, 3700: 0}, {"attitude.deadband_deg": 1}) - limit_m_s()
    assert 0.5 < hour_m_s < 2.3


def test_a_tumble_is_allowed_its_momentum():
    # 2 kg m² at 1 rad/s, on arms of 0.25 m, takes 8 N s, which is 0.16 m/s for 50 kg.
    start = {0: 30, 100: 0}
    extra_m_s = limit_m_s(start, COUPLES, rate_deg_s=np.degrees(1)) - limit_m_s(start, COUPLES)
    assert 0.16 <= extra_m_s < 0.32


@pytest.mark.parametrize(
    ("is_dead", "spent_m_s", "passes"),
    [(False, 12, True), (False, 13, False), (True, 30, True), (True, 37, False)],
)
def test_a_dead_thruster_allows_three_times_the_plan_and_not_much_more(is_dead, spent_m_s, passes):
    events = [valve_fault(0, "stuck-closed", "T1"), event(5, "valve-stuck-closed", valve="T1")] * is_dead
    log = body_log(events=events, spent_m_s=spent_m_s, planned_delta_v_m_s=10.5)
    assert checks_of(log)["delta-v"]["passed"] is passes


def test_a_commanded_pulse_is_allowed_by_its_own_thrusters_sheet():
    thrusters = couples()
    thrusters[1]["thrust_n"] = 2
    keys = {"inspector.thrusters": thrusters}
    none, weak, strong = (
        limit_m_s(keys=keys, commands=[steered(10, "fire", {"valve": name, "duration_s": on_s})])
        for name, on_s in (("+x1", 1e-3), ("+x1", 5), ("+x2", 5))
    )
    assert strong - none == pytest.approx(2 * (weak - none), rel=1e-3)
    # 1 N for 5 s on 50 kg, four times over to hold the attitude, and the limit's margins of 10 % and more.
    assert 1.1 < (weak - none) / (4 * 5 / 50) < 1.2


def test_a_commanded_burn_is_allowed_the_worst_attitude_and_the_dearest_axis():
    none, some = (
        limit_m_s(
            keys={"inspector.layout": "canted8"}, commands=[steered(10, "burn", {"delta_v_m_s": delta_v})]
        )
        for delta_v in ((0, 0, 1e-3), (0.3, 0.4, 0))
    )
    # On canted8, a push along x costs three times its size.
    assert 1.1 < (some - none) / (0.499 * 3 * 3**0.5) < 1.2


def test_a_leak_that_has_no_isolation_valve_excuses_safe_mode():
    spare = {"name": "spare", "position_m": [0, 0, 0], "direction": [1, 0, 0]}
    keys = {"inspector.thrusters": [*couples(), spare]}
    for name, is_excused in (("spare", True), ("A-isolation", False)):
        log = body_log(keys=keys, events=[valve_fault(10, "stuck-open", name)], final_mode="safe")
        assert checks_of(log)["ended-in-safe-mode"]["passed"] is is_excused


@pytest.mark.parametrize(("final_mode", "is_judged"), [("safe", True), ("hold", False)])
def test_the_drift_in_an_excused_safe_mode_is_judged(final_mode, is_judged):
    keys = {"zones.keep_out_m": 20, "truth.mu_m3_s2": 7e6 * 700**2}
    checks = checks_of(
        body_log(keys=keys, events=[valve_fault(10, "stuck-open", "T1")], final_mode=final_mode)
    )
    assert ("enters-within-24-h-of-abort" in checks) is is_judged
    assert checks["ended-in-safe-mode"]["limit"] == is_judged
