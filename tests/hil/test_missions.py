"""Short missions of the kinds that the benchmark of random missions once found at fault."""

import math
from datetime import UTC, datetime

import numpy as np
import pytest

import hil
from flightsw import NoPlanError
from flightsw.route import prepare_flight
from flightsw.safety.monitor import ZoneMonitor
from hil.scenario.loading import load_mission
from hil.scenario.setup import rig_config
from hil.scenario.sun import sun_directions_from
from tests.benchmarks import random_missions
from tests.benchmarks.missions import fly

PORT = {
    "zones.ports": [{"name": "p", "position_m": [-1, 0, 0], "axis": [-1, 0, 0]}],
    "zones.hover_m": [0, 20],
    "zones.shell_m": [30, 31],
}
WEAK = {"inspector.thruster": {"thrust_n": 0.15, "min_on_s": 0.05, "max_on_s": 100}}


def mission(start_m, *legs, sphere_m=0):
    rates = {"guidance.rate_hz": 0.5, "sensors.rate_hz": 0.5}
    return rates | {"inspector.position_m": start_m, "legs": list(legs), "zones.keep_out_m": sphere_m}


def to(point_m, time_s, **keys):
    return {"to_m": point_m, "time_s": time_s, **keys}


def passed(keys):
    summary = fly(keys)
    assert [check for check in summary["checks"] if not check["passed"]] == []
    return summary


@pytest.fixture
def config_of(tmp_path):
    (path := tmp_path / "empty.toml").write_text("format = 1\n")
    return lambda keys: rig_config(load_mission(path, keys)).flight


def test_a_hold_that_starts_with_a_velocity_stays_near_its_point():
    keys = mission([100, 0, 0], to([100, 0, 0], 600)) | {"inspector.velocity_m_s": [0, 0.1, 0]}
    # Braking takes 0.3 m. A free flight back to the point would stray by 17 m.
    assert passed(keys)["hold_excursion_m"] < 2


def test_a_fly_through_before_a_hold_stops(config_of):
    config = config_of(mission([0, -100, 0], to([40, -50, 0], 300, stop=False), to([40, -50, 0], 600)))
    assert [point.velocity_m_s for point in config.waypoints] == [(0, 0, 0)] * 2


@pytest.mark.parametrize(("point_m", "zones", "room_m"), [([21, 0, 0], {}, 1), ([-12, 0, 0], PORT, 1.9)])
def test_a_wide_box_is_narrowed_beside_a_zone(point_m, zones, room_m):
    keys = mission(point_m, to(point_m, 800), sphere_m=20) | zones | {"guidance.hold_deadband_m": 5}
    assert passed(keys)["hold_excursion_m"] < room_m


def test_a_hold_that_takes_most_of_the_thrust_ends_at_rest():
    # 3·n²·x is 1.9 mm/s², of the 3 mm/s² that the thruster gives.
    passed(mission([500, 0, 0], to([500, 0, 0], 500)) | WEAK)


def test_a_hold_needs_no_error_of_velocity():
    passed(mission([0, -100, 0]) | {"time.after_route_s": 10, "errors.initial_velocity_sigma_m_s": 0})


def test_an_ellipse_keeps_its_shape_on_an_eccentric_orbit(config_of):
    leg = {"ellipse": {"radial_m": 100, "orbits": 1, "phase_deg": 90}, "time_s": 300}
    orbit = {"target.semi_major_axis_km": 7400, "target.eccentricity": 0.08}
    states = prepare_flight(config_of(mission([0, -200, 0], leg) | orbit))[1].path.states_at(
        np.arange(300.0, 6600, 20)
    )
    assert np.abs(np.hypot(states[:, 0], states[:, 1] / 2) - 100).max() < 1


def test_an_ellipse_that_cannot_keep_its_shape_is_refused():
    leg = {"ellipse": {"radial_m": 500, "orbits": 1}, "time_s": 3000}
    with pytest.raises(hil.InputError, match="eccentricity"):
        fly(mission([0, -900, 0], leg) | {"target.semi_major_axis_km": 26_600, "target.eccentricity": 0.74})


def test_a_circle_that_is_too_fast_is_offered_a_time_that_flies():
    circle = {"circle": {"radius_m": 16, "laps": 0.5}, "time_s": 60}
    with pytest.raises(NoPlanError, match="the way to the circle") as refusal:
        fly(mission([0, 24, 0], circle))
    passed(mission([0, 24, 0], circle | {"time_s": refusal.value.shortest_time_s}))


def test_a_vehicle_that_slews_is_not_given_a_line_that_it_cannot_keep(config_of):
    keys = mission([0, -100, 0], to([0, -30, 0], 900, line=True))
    with pytest.raises(NoPlanError, match="straight line"):
        prepare_flight(config_of(keys | {"inspector.layout": "pods12", "attitude.slews_to_burn": True}))


def test_a_line_does_not_run_past_its_end(config_of):
    thruster = {"inspector.thruster": {"thrust_n": 0.37, "min_on_s": 0.02, "max_on_s": 600}}
    config = config_of(mission([-700, 0, 0], to([-330, 0, 0], 1500, line=True)) | thruster)
    assert prepare_flight(config)[1].path.states[:, 0].max() < -329.4


def test_a_miss_below_the_solvers_precision_is_no_reason_to_refuse(config_of):
    # J2 moves this one out of its plane by 0.1 mm, which would take under 0.1 µm/s to correct.
    _, keys = random_missions.mission(8, 37)
    path = prepare_flight(config_of(keys))[1].path
    assert path.states[-1] == pytest.approx([0, 131.2, 0, 0, 0, 0], abs=2e-3)


def test_a_contact_need_not_be_able_to_stop_in_its_last_metre():
    leg = to([-1.6, 0, 0], 320, contact=True, velocity_m_s=[0.054, 0, 0])
    passed(mission([-16, 0, 0], leg, sphere_m=9) | WEAK)


def test_a_late_sensor_neither_aborts_a_contact_nor_wastes_its_propellant():
    passed(mission([0, 5.6, 0], to([0, 1.6, 0], 300, contact=True), sphere_m=4.5) | {"sensors.delay_s": 2.5})


@pytest.mark.parametrize(
    ("leg", "cause"),
    [
        (to([0, 10, 0], 400, contact=True), "through the target"),
        (to([0, -2, 0], 400, contact=True, velocity_m_s=[0, -0.05, 0]), "along its way in"),
        (to([0, -2, 0], 400, stop=True, velocity_m_s=[0, 0.05, 0]), "contradicts"),
    ],
)
def test_a_leg_that_makes_no_sense_is_bad_input(leg, cause):
    with pytest.raises(hil.InputError, match=cause):
        fly(mission([0, -25, 0], leg))


def test_flying_through_a_port_suggests_a_contact():
    with pytest.raises(NoPlanError, match="contact = true"):
        fly(mission([-12, 0, 0], to([-1.05, 0, 0], 100, stop=False), sphere_m=20) | PORT)


def test_a_departures_corridor_is_no_way_back(config_of):
    config = config_of(mission([0, -2, 0], to([0, -40, 0], 400), sphere_m=20))
    monitor, alarms = ZoneMonitor(config), []
    for y_m in (-10.0, -40.0, -10.0):
        state = np.array([0, y_m, 0, 0, 0, 0])
        alarms.append(monitor.predicts_violation(0, state, 1e-8 * np.eye(6), config.allocator, None, False))
    assert alarms == [False, False, True]


def test_a_rigid_body_leaves_the_very_centre_looking_back():
    keys = mission([0, 0, 0], to([0, -30, 0], 150), sphere_m=10)
    passed(keys | {"inspector.layout": "pods12", "guidance.rate_hz": 1, "sensors.rate_hz": 0.1})


# Mars's northern spring began on 12 November 2024, and its summer on 29 May 2025. Its axis tilts by 25.2°.
# The Moon's equator lies within 1.6° of the ecliptic, even at the Earth's solstice.
@pytest.mark.parametrize(
    ("body", "day", "declination_deg", "within_deg"),
    [("mars", (2024, 11, 12), 0, 0.3), ("mars", (2025, 5, 29), 25.2, 0.1), ("moon", (2025, 6, 21), 0, 1.6)],
)
def test_the_sun_has_the_seasons_of_its_body(body, day, declination_deg, within_deg):
    (sun,) = sun_directions_from(body, datetime(*day, tzinfo=UTC), np.zeros(1))
    assert math.degrees(math.asin(sun[2])) == pytest.approx(declination_deg, abs=within_deg)


def test_a_hold_against_a_steady_acceleration_keeps_to_a_wide_box():
    keys = {"inspector.position_m": [30, 0, 0], "legs": [to([30, 0, 0], 1500)], "guidance.hold_deadband_m": 5}
    assert passed(keys)["hold_excursion_m"] < 6
