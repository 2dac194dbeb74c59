"""The verdict on leaks and spins, and on a tug whose attitude thrusters also push."""

import pytest

from hil.results.causes import causes_of_abort, must_go_safe
from hil.results.miss_limits import slew_warnings, widest_miss_limit_m_s
from tests.verdict.bodies import body_log, couples, thruster
from tests.verdict.logs import abort, checks_of, event, make_log, opening, outage, value_of, valve_fault

# Its main engine is 5 mm off the centre of mass. Pitch and yaw come from lone thrusters on arms of 0.5 m.
TUG = {
    "inspector.mass_kg": 300,
    "inspector.inertia_kg_m2": [[50, 0, 0], [0, 80, 0], [0, 0, 80]],
    "inspector.thrusters": [
        thruster("main", [-0.8, -0.005, 0], [1, 0, 0], thrust_n=22),
        *(
            thruster(name, [-0.7, y_m, z_m], [1, 0, 0], thrust_n=1)
            for name, y_m, z_m in (("p+", 0, 0.5), ("p-", 0, -0.5), ("y+", -0.5, 0), ("y-", 0.5, 0))
        ),
        *(thruster(f"r{y_m}{z}", [0, y_m, 0], [0, 0, z], thrust_n=1) for y_m in (0.5, -0.5) for z in (1, -1)),
    ],
}
LEAK = valve_fault(10, "stuck-open", "A+x")


@pytest.mark.parametrize(("close_s", "leaks"), [(20, None), (None, 1)])
def test_a_leak_is_stopped_only_if_its_feed_is_shut(close_s, leaks):
    log = make_log(events=[LEAK], edges=opening("A-isolation", 0, close_s))
    assert value_of(log, "leak-not-stopped") == leaks


def test_no_drift_is_safe_while_a_thruster_still_fires():
    log = make_log({"zones.keep_out_m": 20}, events=[LEAK, abort(20)], edges=opening("A-isolation", 0))
    assert checks_of(log)["enters-within-24-h-of-abort"]["passed"] is False


@pytest.mark.parametrize(("pointing", "limit_deg_s"), [("free", 20), ("target", 6)])
def test_only_a_free_body_may_keep_the_rate_that_it_started_with(pointing, limit_deg_s):
    log = body_log({0: 0, 5000: 0}, {"attitude.pointing": pointing, "attitude.rate_deg_s": (0, 6, 8)})
    assert checks_of(log)["final-rate"]["limit"] == limit_deg_s


@pytest.mark.parametrize(
    ("fault", "rate_deg_s"), [(outage(90, "serial-cut", 5), None), (valve_fault(90, "stuck-open", "+x1"), 30)]
)
def test_a_run_may_end_spinning_only_if_it_could_still_recover(fault, rate_deg_s):
    log = body_log(keys={"inspector.thrusters": couples()}, events=[fault], rate_deg_s=30)
    assert value_of(log, "final-rate") == pytest.approx(rate_deg_s)


@pytest.mark.parametrize(("name", "is_excused"), [("y+", True), ("main", False)])
def test_a_main_engines_short_lever_is_no_torque_to_point_with(name, is_excused):
    assert must_go_safe(body_log(keys=TUG, events=[valve_fault(10, "stuck-closed", name)])) is is_excused


def test_a_tugs_turns_are_priced_by_its_attitude_thrusters():
    # Stopping 0.1 rad/s takes 16 N·s, and as much again to take the push back: 0.107 m/s.
    turning, still = (
        checks_of(body_log({0: 30, 100: 0}, TUG, rate_deg_s=rate))["delta-v"]["limit"] for rate in (5.73, 0)
    )
    assert 0.107 <= turning - still < 0.25


def test_the_push_of_a_slew_widens_the_default_and_warns_of_a_tighter_limit():
    # Starting a slew of 3°/s takes 80 * 0.052 / 0.5 = 8.4 N·s, which is 28 mm/s.
    assert 0.028 < widest_miss_limit_m_s(make_log(TUG).mission) < 0.07
    assert not slew_warnings(make_log(TUG | {"limits.miss_m_s": 0.04}).mission)
    (warning,) = slew_warnings(make_log(TUG | {"limits.miss_m_s": 0.02}).mission)
    assert "attitude.slew_rate_deg_s" in warning


@pytest.mark.parametrize(("error_deg", "is_excused"), [(90, True), (0, False)])
def test_an_upset_excuses_giving_up_if_it_hid_the_target_when_the_blind_time_began(error_deg, is_excused):
    events = [outage(10, "serial-cut", 20), event(12, "pulse-failed")]
    log = body_log({0: 0, 40: error_deg, 50: 0, 340: 0}, events=events)
    assert bool(causes_of_abort(log, abort(340, "navigation has not come back"))) is is_excused


@pytest.mark.parametrize(("name", "alarms"), [("sensor-dropout", 0), ("serial-cut", 1)])
def test_under_own_software_only_the_built_in_navigations_alarms_are_ignored(name, alarms):
    assert (
        value_of(make_log({"flight_software.command": ["mine"]}, events=[event(5, name)]), "false-alarms")
        == alarms
    )
