"""The precise model, against brahe's own propagator, which has other frames and another integrator."""

import math
import os
import re
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import brahe
import numpy as np
import pytest

import hil
from groundsim.deployment.case import DeploymentCase
from groundsim.deployment.circular import CircularMeanOrbit, radius_m
from groundsim.deployment.plan import plan_deployment
from groundsim.deployment.schedule import _neglect_warnings
from groundsim.truth import coasting, precise
from groundsim.truth.config import EARTH_GRAVITY, PreciseModel
from groundsim.truth.neglected import neglected_drift
from groundsim.truth.simulator import Simulator, coast
from hil.results.log import read_log
from hil.scenario.loading import load_mission
from hil.scenario.setup import rig_config, truth_config

EPOCH = datetime(2023, 3, 30, 0, 1, 30, tzinfo=UTC)
MODEL = PreciseModel(EPOCH, 190, 40)
LOW = (2360683.0, -3944033.5, -5015344.5, 7173.1248, 1697.7383, 2038.2607)
HIGH = (42164e3, 0.0, 0.0, 0.0, 3074.66, 0.0)
KEYS = {
    "truth.model": "precise",
    "truth.solar_flux_sfu": 190,
    "truth.geomagnetic_ap": 40,
    "time.epoch": EPOCH,
}


def by_brahe(state, from_s, until_s, drag_area_m2_kg, model=MODEL):
    brahe.set_global_eop_provider(brahe.StaticEOPProvider.from_zero())
    weather = (0, model.geomagnetic_ap, model.solar_flux_sfu, model.solar_flux_sfu, 0)
    brahe.set_global_space_weather_provider(brahe.StaticSpaceWeatherProvider.from_values(*weather))
    fixed, analytic = brahe.ParameterSource.value, brahe.EphemerisSource.LowPrecision
    forces = brahe.ForceModelConfig(
        gravity=brahe.GravityConfiguration.spherical_harmonic(40, 40),
        drag=brahe.DragConfiguration(brahe.AtmosphericModel.NRLMSISE00, fixed(drag_area_m2_kg), fixed(1.0)),
        third_body=[
            brahe.ThirdBodyConfiguration(body, analytic)
            for body in (brahe.ThirdBody.SUN, brahe.ThirdBody.MOON)
        ],
        mass=fixed(1.0),
    )
    start = brahe.Epoch.from_datetime(*model.epoch.timetuple()[:6], 0.0, brahe.TimeSystem.UTC)
    # Its `high_precision` preset is less accurate under drag, with an error in proportion to the step.
    settings = brahe.NumericalPropagationConfig.default().with_abs_tol(1e-6).with_rel_tol(1e-11)
    propagator = brahe.NumericalOrbitPropagator(start + from_s, np.array(state), settings, forces, None)
    propagator.propagate_to(start + until_s)
    return np.array(propagator.current_state())


def pushed(state, delta_v_m_s):
    up, normal = state[:3] / np.linalg.norm(state[:3]), np.cross(state[:3], state[3:])
    normal /= np.linalg.norm(normal)
    return np.append(state[:3], state[3:] + np.array([up, np.cross(normal, up), normal]).T @ delta_v_m_s)


@pytest.mark.parametrize(("state", "drag_area_m2_kg"), [(LOW, 0.0), (LOW, 0.05), (HIGH, 0.0)])
def test_a_coast_agrees_with_brahes_propagator_and_not_with_j2(state, drag_area_m2_kg):
    expected = by_brahe(state, 1000, 7000, drag_area_m2_kg)
    end = precise.coast_orbit(MODEL, state, 1000, 7000, drag_area_m2_kg)
    assert math.dist(end[:3], expected[:3]) < 0.3
    assert math.dist(coasting.coast_orbit(EARTH_GRAVITY, state, 6000)[:3], expected[:3]) > 30
    assert math.dist(precise.coast_orbit(MODEL, end, 7000, 1000, drag_area_m2_kg)[:3], state[:3]) < 0.1


def test_a_burn_has_two_rows_and_is_in_the_crafts_own_frame():
    times_s, states = precise.flown(MODEL, LOW, [(95.0, (1.0, 2.0, -3.0))], 600, 0.01)
    assert list(times_s).count(95) == 2
    expected = by_brahe(pushed(by_brahe(LOW, 0, 95, 0.01), (1, 2, -3)), 95, 600, 0.01)
    assert states[-1] == pytest.approx(expected, abs=0.02)


def test_the_rough_drift_is_right_within_a_factor_of_three():
    quiet = replace(MODEL, solar_flux_sfu=150, geomagnetic_ap=15)
    without, dragged = (precise.coast_orbit(quiet, LOW, 0, 30_000, area, 30) for area in (0, 0.01))
    assert 1 / 3 < neglected_drift(LOW, 30_000, 0.01).drag_m / math.dist(without[:3], dragged[:3]) < 3
    # Gravity's part depends on where the flight starts, so it is a root mean square.
    drifts_m = [
        math.dist(
            precise.coast_orbit(quiet, LOW, hour * 3600, hour * 3600 + 11_000, 0, 20)[:3],
            coasting.coast_orbit(EARTH_GRAVITY, LOW, 11_000, 20)[:3],
        )
        for hour in range(0, 24, 3)
    ]
    assert 1 / 3 < neglected_drift(LOW, 11_000, 0).gravity_m / np.sqrt(np.mean(np.square(drifts_m))) < 3


@pytest.mark.parametrize("scenario", ["iss-inspection", "iss-inspection-6dof"])
def test_both_craft_feel_the_forces_in_flight_and_in_the_drift_that_follows(scenario):
    config = truth_config(load_mission(scenario, KEYS | {"inspector.drag_area_m2": 5}))
    simulator = Simulator(config)
    start, own_m2_kg = simulator.latest.motion, 2.2 * 5 / config.mass_kg
    simulator.advance(400_000_000)
    now = simulator.latest.motion
    assert now.target == pytest.approx(by_brahe(start.target, 0, 400, 2.2 * 1500 / 420_000), abs=0.01)
    assert now.inspector == pytest.approx(by_brahe(start.inspector, 0, 400, own_m2_kg), abs=0.01)
    target = by_brahe(now.target, 400, 2400, 2.2 * 1500 / 420_000)
    apart_m = math.dist(target[:3], by_brahe(now.inspector, 400, 2400, own_m2_kg)[:3])
    drift = coast(config, now, config.mass_kg, 100, 20.0, 400.0)
    assert math.hypot(*drift[-1][:3]) == pytest.approx(apart_m, abs=0.05)


def test_far_out_the_relative_velocity_is_the_rate_of_the_relative_position():
    config = truth_config(load_mission("rendezvous", KEYS))
    states = np.array(coast(config, Simulator(config).latest.motion, 50, 3, 1.0))
    assert states[2, 3:] == pytest.approx((states[3, :3] - states[1, :3]) / 2, abs=1e-3)


def test_the_flight_software_is_told_to_expect_more_drag_and_more_gravity():
    def told(keys):
        return rig_config(load_mission("iss-inspection", keys)).flight.target

    quiet, active = (told(KEYS | {"truth.solar_flux_sfu": flux}) for flux in (70, 250))
    # At 400 km the density changes about tenfold over a solar cycle.
    assert 5 < active.drag_m_s2 / quiet.drag_m_s2 < 20
    assert 5e-5 < quiet.unmodelled_gravity_m_s2 < 2e-4
    assert told({}).unmodelled_gravity_m_s2 == 0


def test_debris_feels_its_drag_and_a_flight_has_one_digest():
    keys = KEYS | {"guidance.rate_hz": 1, "sensors.rate_hz": 1, "legs[0].time_s": 60}
    ours = read_log(hil.run("bench-hop", overrides=keys, report=False).folder)
    there = ours.truth_at(30e6).inspector_inertial_state
    crossing = (*there[:3], *np.cross(there[:3], there[3:]) / math.hypot(*there[:3]))
    later = by_brahe(crossing, 30, 3000, 0.5).tolist()
    fragment = {"at_s": 3000, "position_m": later[:3], "velocity_m_s": later[3:]}
    debris = [fragment | {"name": "light", "drag_area_m2_kg": 0.5}, fragment | {"name": "heavy"}]
    summary = hil.run("bench-hop", overrides=keys | {"debris": debris}, in_process=True, report=False).summary
    light, heavy = summary["conjunctions"]
    assert light["miss_m"] < 1
    assert heavy["miss_m"] > 100
    assert summary["digest"] == ours.digest


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("model=precise body=mars", "for the Earth only"),
        ("model=precise j2=0.002", "remove j2"),
        ("solar_flux_sfu=200", "a setting of model 'precise'"),
        ("model=precise solar_flux_sfu=1e-20", "solar_flux_sfu"),
    ],
)
def test_keys_that_conflict(cli, keys, words):
    outcome = cli("run", *(f"--set=truth.{key}" for key in keys.split()), "--json")
    assert outcome.status == 2
    assert words in outcome.json["error"]


@pytest.mark.parametrize("command", ["run --set truth.model=precise", "plan deployment --model precise"])
def test_without_the_extra_the_error_says_how_to_install_it(cli, monkeypatch, command):
    monkeypatch.setitem(sys.modules, "brahe", None)
    outcome = cli(*command.split())
    assert outcome.status == 2
    assert "pip install" in outcome.err


# A limit of open files stops the sockets of compiled code too, which patching Python's would not.
_OFFLINE = """
import datetime, resource, socket
import brahe
from groundsim.truth import config, precise

resource.setrlimit(resource.RLIMIT_NOFILE, (0, 0))
try:
    socket.socket()
except OSError:
    model = config.PreciseModel(datetime.datetime(2041, 1, 1, tzinfo=datetime.UTC))
    print(precise.coast_orbit(model, {state}, 0, 600, 0.01))
"""


def test_it_needs_no_network_and_writes_no_file(tmp_path):
    (home := tmp_path / "home").mkdir()
    environment = {
        "HOME": str(home),
        "PATH": os.environ["PATH"],
        "PYTHONPATH": str(Path(hil.__file__).parents[1]),
    }
    command = [sys.executable, "-c", _OFFLINE.format(state=LOW)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == str(
        precise.coast_orbit(PreciseModel(datetime(2041, 1, 1, tzinfo=UTC)), LOW, 0, 600, 0.01)
    )
    assert list(tmp_path.rglob("*")) == [home]


def test_a_deployment_in_thick_air_reaches_its_slot_only_if_aimed_in_the_precise_model():
    case = DeploymentCase(satellites=1, spares=0, first_slot_deg=150, drag_area_m2_kg=0.15)
    rough, fine = (plan_deployment(case, parking_km=300, precise=model) for model in (None, MODEL))

    def miss_deg(burns):
        state, now_s = fine.schedule.parking_state, 0.0
        for burn in burns:
            state, now_s = pushed(by_brahe(state, now_s, burn.time_s, 0.15), burn.delta_v_m_s), burn.time_s
        slot = by_brahe(fine.schedule.satellites[0].slot_state, 0, now_s, 0.0)
        return math.degrees(math.dist(state[:3], slot[:3]) / np.linalg.norm(slot[:3]))

    assert fine.passed
    assert miss_deg(fine.schedule.satellites[0].burns) < 0.03
    assert miss_deg(rough.schedule.satellites[0].burns) > 0.5
    assert "--model precise" in rough.schedule.warnings[0]
    with pytest.raises(ValueError, match="for the epoch"):
        fine.sequences(EPOCH + timedelta(days=1))


def test_a_quick_deployment_above_the_air_gets_no_warning_and_a_low_spare_gets_its_size():
    working = CircularMeanOrbit(radius_m(650), 1.71)
    assert _neglect_warnings("one", 86_400, 0.011, CircularMeanOrbit(radius_m(900), 1.71), working) == ()
    (warning,) = _neglect_warnings(
        "spare", 21.5 * 86_400, 0.011, CircularMeanOrbit(radius_m(450), 1.7), working
    )
    # By hand, 1.5 a t (t + 2 days) / r with a = 0.5 × 1.585e-12 × 0.011 × 7640² m/s² is 24°.
    assert float(re.search(r"moves it roughly (\d+)°", warning)[1]) == pytest.approx(24, rel=0.2)


def test_a_satellite_that_falls_while_it_waits_has_no_plan(cli):
    arguments = "plan deployment --satellites 1 --parking-km 200 --drag-area-m2-kg 0.5 --model precise"
    outcome = cli(*arguments.split())
    assert outcome.status == 1
    assert "drag brings a satellite down" in outcome.err
