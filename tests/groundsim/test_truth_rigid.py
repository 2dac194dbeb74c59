"""The rigid body's motion against outside answers, and its sensors and errors against their data sheets."""

import csv
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from groundsim.truth.attitude_sensors import Gyro, StarTracker
from groundsim.truth.dispersions import dispersed_body, initial_attitude_estimate
from groundsim.truth.rigid_body import Attitude
from groundsim.truth.simulator import Simulator
from tests.groundsim.six_dof import CASES, angle_rad, config_of, rotation, worst_errors
from tests.missions import config_for

AT_REST = Attitude((1.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
ARCSEC_RAD = math.radians(1 / 3600)
DEG_H_RAD_S = math.radians(1) / 3600
EARTH_RADIUS_M = 6.378e6
IN_SUNLIGHT_M = (7e6, 0.0, 0.0)


def truth(**overrides):
    return config_for(overrides, "iss-inspection-6dof").truth


def body_with_the_sun_along_x(**overrides):
    body = truth(**overrides).body
    return replace(body, quaternion=AT_REST.quaternion, sun=(1.0, 0.0, 0.0), sun_change_per_s=(0.0, 0.0, 0.0))


def elements_of(case):
    mu, r, v = case["mu_m3_s2"], np.array(case["initial"]["r_m"]), np.array(case["initial"]["v_m_s"])
    momentum = np.cross(r, v)
    normal, node = momentum / np.linalg.norm(momentum), np.cross([0, 0, 1], momentum)
    periapsis = np.cross(v, momentum) / mu - r / np.linalg.norm(r)

    def turn_deg(a, b):
        return math.degrees(math.atan2(normal @ np.cross(a, b), a @ b))

    return {
        "semi_major_axis_km": float(1e-3 / (2 / np.linalg.norm(r) - v @ v / mu)),
        "eccentricity": float(np.linalg.norm(periapsis)),
        "inclination_deg": math.degrees(math.acos(normal[2])),
        "raan_deg": math.degrees(math.atan2(node[1], node[0])),
        "argument_of_periapsis_deg": turn_deg(node, periapsis),
        "true_anomaly_deg": turn_deg(periapsis, r),
    }


def free_scenario(case, time_s):
    return {
        "time": {"after_route_s": time_s},
        "target": elements_of(case),
        "truth": {"model": "j2", "gravity_gradient": case["gravity_gradient"]}
        | {key: case[key] for key in ("mu_m3_s2", "j2")},
        "errors": {"enabled": False},
        "inspector": {"layout": "pods12", "position_m": [0, 0, 0]}
        | {key: case[key] for key in ("mass_kg", "inertia_kg_m2")},
        "attitude": {
            "pointing": "free",
            "quaternion": case["initial"]["q"],
            "rate_deg_s": list(map(math.degrees, case["initial"]["w_rad_s"])),
        },
    }


@pytest.mark.parametrize("name", CASES)
def test_the_motion_matches_outside_answers(name):
    error_m, error_rad = worst_errors(CASES[name], until_s=7200)
    assert error_m < 1e-3
    assert error_rad < 1e-6


def test_a_free_tumble_in_a_users_scenario_matches_them_too(cli):
    case = CASES["tumble"]
    state = case["states"][0]
    Path("free.toml").write_text(tomli_w.dumps(free_scenario(case, state["t_s"])), encoding="utf-8")
    assert cli("run", "free.toml", "--in-process", "--no-report", "--out", "run").status == 0
    assert cli("export", "run", "--csv", "csv").status == 0
    with Path("csv/truth.csv").open(encoding="utf-8") as file:
        (row,) = (row for row in csv.DictReader(file) if float(row["time_s"]) == state["t_s"])
    assert angle_rad([float(row[key]) for key in ("qw", "qx", "qy", "qz")], state["q"]) < 1e-6


def test_torque_is_taken_about_the_centre_of_mass():
    case = CASES["tumble"] | {
        "inertia_kg_m2": np.diag([2.0, 3.0, 4.0]).tolist(),
        "thrusters": [[[0, 0, 0], [1, 0, 0], 2.0]],
    }
    config = config_of(case)
    body = replace(config.body, centre_of_mass_m=(0.0, 0.1, 0.0), rate_rad_s=(0.0, 0.0, 0.0))
    simulator = Simulator(replace(config, body=body))
    simulator.add_edges([(300_000, 0, True), (312_000, 0, False)])
    simulator.advance(1_000_000)
    assert simulator.latest.attitude.rate_rad_s == pytest.approx([0, 0, 2 * 0.1 * 0.012 / 4], abs=1e-12)


@pytest.mark.parametrize("step_s", [0.1, 1.0])
def test_the_gyros_angle_walks_by_its_data_sheet_at_any_rate(step_s):
    body = body_with_the_sun_along_x(
        **{"sensors.gyro": {"bias_sigma_deg_h": 0, "bias_walk_deg_h_sqrt_h": 0}},
    )
    gyro = Gyro(body, 1)
    turns_rad = np.array([gyro.measure(round(k * step_s * 1e6), AT_REST)[1] for k in range(1, 2001)])
    walk_deg_sqrt_h = np.degrees(turns_rad.std(axis=0)) * math.sqrt(3600 / step_s)
    assert walk_deg_sqrt_h == pytest.approx([0.15] * 3, rel=0.06)
    assert abs(np.corrcoef(turns_rad[1:, 0], turns_rad[:-1, 0])[0, 1]) < 0.08


def test_the_gyros_bias_is_drawn_once_and_then_wanders():
    body = body_with_the_sun_along_x(**{"sensors.gyro.random_walk_deg_sqrt_h": 0})
    gyros = [Gyro(body, seed) for seed in range(700)]
    first_rad_s = np.array([gyro.measure(0, AT_REST)[0] for gyro in gyros])
    later_rad_s, turns_rad = np.swapaxes([gyro.measure(4 * 3600 * 10**6, AT_REST) for gyro in gyros], 0, 1)
    assert first_rad_s.std() / DEG_H_RAD_S == pytest.approx(4, rel=0.06)
    assert (later_rad_s - first_rad_s).std() / DEG_H_RAD_S == pytest.approx(0.7 * 2, rel=0.06)
    assert turns_rad.std() / DEG_H_RAD_S == pytest.approx(4 * 4 * 3600, rel=0.12)


def test_the_star_tracker_is_noisiest_about_its_own_axis():
    axes = np.array([[0, 0.6, 0.8], [1, 0, 0], [0, 0.8, -0.6]])
    body = body_with_the_sun_along_x(**{"sensors.star_tracker": {"axis": [0, 3, 4], "sun_angle_deg": 0}})
    tracker, attitude = (
        StarTracker(body, 1, EARTH_RADIUS_M),
        AT_REST._replace(quaternion=(0.8, 0.2, -0.4, 0.4)),
    )
    seen = np.transpose([tracker.measure(0, attitude, IN_SUNLIGHT_M) for _ in range(2000)])
    errors_rad = [(rotation(attitude.quaternion).inv() * rotation(q)).as_rotvec() for q in seen.T]
    assert (errors_rad @ axes.T).std(axis=0) / ARCSEC_RAD == pytest.approx([60, 10, 10], rel=0.06)


@pytest.mark.parametrize(
    ("time_s", "rate_deg_s", "sun_deg", "position_m", "sees"),
    [
        (2, 1.99, 90, IN_SUNLIGHT_M, True),
        (2, 2.01, 90, IN_SUNLIGHT_M, False),
        (3, 0, 90, IN_SUNLIGHT_M, False),
        (2, 0, 35.1, IN_SUNLIGHT_M, True),
        (2, 0, 34.9, IN_SUNLIGHT_M, False),
        (2, 0, 10, (-3e6, 6.3e6, 0), True),
        (2, 0, 10, (-3e6, 6.4e6, 0), False),
    ],
)
def test_the_star_tracker_keeps_its_period_and_its_limits(time_s, rate_deg_s, sun_deg, position_m, sees):
    body = body_with_the_sun_along_x(**{"sensors.star_tracker.rate_hz": 0.5})
    # It looks along z, and a turn about y takes that towards the Sun.
    half_rad, rate_rad_s = math.radians(90 - sun_deg) / 2, math.radians(rate_deg_s)
    attitude = Attitude(
        (math.cos(half_rad), 0, math.sin(half_rad), 0), (0.6 * rate_rad_s, 0, 0.8 * rate_rad_s)
    )
    seen = StarTracker(body, 1, EARTH_RADIUS_M).measure(time_s * 10**6, attitude, position_m)
    assert (seen is not None) == sees


@pytest.mark.parametrize(("off_deg", "sees"), [(0, True), (19.9, True), (20.1, False), (180, False)])
def test_the_target_is_measured_only_in_the_field_of_view(off_deg, sees):
    way = [math.cos(math.radians(off_deg)), 0, math.sin(math.radians(off_deg))]
    position_m = [-100 * part for part in way]
    config = truth(
        **{"attitude.pointing": "rtn", "errors.enabled": False, "inspector.position_m": position_m}
    )
    packet = Simulator(config).sense(0)
    *_, range_m, to_target = packet.body
    assert packet.range_bearing is None
    assert (range_m, to_target) == ((pytest.approx(100), pytest.approx(way)) if sees else (None, None))


def test_the_mass_properties_and_the_first_estimate_have_their_stated_errors():
    body = truth(**{"errors.centre_of_mass_3sigma_mm": 6, "inspector.centre_of_mass_m": [0.02, 0, 0]}).body
    tensors, centres_m = map(
        np.array, zip(*(dispersed_body(body, seed) for seed in range(1500)), strict=True)
    )
    moments = tensors.diagonal(axis1=1, axis2=2) / [1.9, 2.3, 2.8]
    assert centres_m.mean(axis=0) == pytest.approx([0.02, 0, 0], abs=2e-4)
    assert centres_m.std(axis=0) == pytest.approx([0.002] * 3, rel=0.06)
    assert moments.mean(axis=0) == pytest.approx([1] * 3, abs=0.002)
    assert moments.std(axis=0) == pytest.approx([0.05 / 3] * 3, rel=0.06)
    assert tensors[:, 0, 1].std() > 0.01
    np.testing.assert_allclose(tensors, tensors.swapaxes(1, 2), atol=1e-12)
    errors_rad = [angle_rad(initial_attitude_estimate(body, seed), body.quaternion) for seed in range(500)]
    assert math.degrees(math.hypot(*errors_rad)) / math.sqrt(3 * 500) == pytest.approx(0.1, rel=0.06)


def test_the_centre_of_mass_errs_by_2_percent_of_the_vehicles_radius_unless_errors_are_off():
    assert 3 * truth().body.errors.centre_of_mass_m == pytest.approx(0.02 * 0.25 * math.sqrt(3))
    perfect = truth(**{"errors.enabled": False}).body
    assert dispersed_body(perfect, 1) == (perfect.inertia_kg_m2, (0, 0, 0))
