"""The scenario keys of a rigid body: their errors, their warnings, and the shipped CubeSat."""

import math
from pathlib import Path

import pytest
import tomli_w

from groundsim.textfile import InputError
from hil.scenario.loading import load_mission, with_overrides
from tests.missions import Loop, config_for, legs

CUBESAT, SIX_DOF = "cubesat-inspection", "iss-inspection-6dof"
SECOND = "inspector.thrusters[1]"
MANY = [{"name": f"T{k}", "position_m": [0.1, 0, 0], "direction": [1, 0, 0], "feed": "A"} for k in range(32)]
# The target is straight ahead of a vehicle that keeps its axes on RTN.
BELOW = {"legs": legs(((-250, 0, 0), 600))}


def inertia(x, y, z, product=0):
    return {"inspector.inertia_kg_m2": [[x, product, 0], [0, y, 0], [0, 0, z]]}


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({f"{SECOND}.name": "FORE1-X"}, "[0] is called 'fore1-x' and [1] 'FORE1-X'"),
        ({f"{SECOND}.name": "tank-isolation"}, "marks a feed's isolation valve"),
        ({f"{SECOND}.feed": "Tank"}, "the feed 'Tank' of fore1-y looks like 'tank'"),
        ({f"{SECOND}.position_m": [160, 100, 100]}, "thruster fore1-y is 214 m from the centre of mass"),
        ({f"{SECOND}.direction": [0, 0, 0]}, "thrusters[1].direction: must not be zero"),
        ({f"{SECOND}.max_on_s": 0.01}, "thrusters[1]: max_on_s must be"),
        (
            {"inspector.centre_of_mass_m": [-10, 3, -2]},
            "centre_of_mass_m is 10.4 m from the nearest thruster",
        ),
        ({"inspector.thrusters": MANY}, "have 33 valves, and a board has 32 at most"),
        ({"inspector.thrusters": []}, "must have at least one thruster"),
        (inertia(0.17, 0.27, 0.28, 0.01), "[0][1] is 0.01 and [1][0] is 0"),
        (inertia(17e4, 27e4, 28e4), "not in kg mm²"),
        (inertia(1, 0.2, 0.2), "exceeds the sum of the other two"),
        (inertia(0.2, 0.2, 0), "three positive principal moments"),
        ({"attitude.quaternion": [1, 1, 0, 0]}, "must have length 1, not 1.41"),
    ],
)
def test_an_error_names_its_cause(overrides, cause):
    with pytest.raises(InputError) as error:
        load_mission(CUBESAT, overrides)
    assert cause in str(error.value)
    assert "{" not in str(error.value)


@pytest.mark.parametrize(
    ("scenario", "overrides", "words"),
    [
        ("iss-inspection", {"sensors.gyro.bias_sigma_deg_h": 1}, "sensors.gyro is not used"),
        ("iss-inspection", {"sensors.star_tracker.rate_hz": 1}, "sensors.star_tracker is not used"),
        ("iss-inspection", {"sensors.field_of_view_deg": 40}, "sensors.field_of_view_deg is not used"),
        (CUBESAT, inertia(170, 270, 280), "or g m²"),
        (CUBESAT, {"attitude.quaternion": [0, 0, 0, 1]}, "a half turn about z"),
        (CUBESAT, {"attitude.deadband_deg": 3, "sensors.field_of_view_deg": 5}, "the target can slip out"),
        (SIX_DOF, {"attitude.pointing": "free"}, "nothing keeps the target in view"),
        (SIX_DOF, {"attitude.pointing": "rtn"}, "outside the 40° field of view at about 180 s"),
        (SIX_DOF, {"attitude.pointing": "rtn", **BELOW}, None),
        (SIX_DOF, {"attitude.pointing": "rtn", "sensors.field_of_view_deg": 360}, None),
        # RTN turns by 20° in 309 s.
        (SIX_DOF, {"attitude.pointing": "inertial", **BELOW}, "at about 330 s"),
        # Flying ahead from below turns the line of sight against RTN's own turn.
        (SIX_DOF, {"attitude.pointing": "inertial", "legs": legs(((-250, 200, 0), 600))}, None),
        # At the default epoch, an equinox, the Sun is along the inertial x axis.
        (SIX_DOF, {"attitude.quaternion": [0.707, 0, 0.707, 0]}, "starts 0° from the Sun"),
        (SIX_DOF, {"attitude.quaternion": [0.707, 0, 0.707, 0], "target.true_anomaly_deg": 180}, None),
    ],
)
def test_a_setting_that_will_disappoint_gets_a_warning(scenario, overrides, words):
    warnings = load_mission(scenario, overrides).warnings
    assert [words in warning for warning in warnings] == [True] * bool(words)


@pytest.mark.parametrize("name", [CUBESAT, SIX_DOF])
def test_a_shipped_vehicle_has_no_warning_and_survives_being_saved(name):
    mission = load_mission(name, {"random_faults.count": 1})
    Path("saved.toml").write_text(tomli_w.dumps(mission.as_tables()), encoding="utf-8")
    assert load_mission("saved.toml").scenario == mission.scenario == with_overrides(mission, {}).scenario
    assert mission.warnings == ()


def test_a_layout_and_thrusters_replace_each_other():
    own = load_mission(CUBESAT).as_tables()["inspector"]["thrusters"]
    for base, key, value, first in (
        (CUBESAT, "layout", "pods12", "T1"),
        (SIX_DOF, "thrusters", own, "fore1-x"),
    ):
        Path("mine.toml").write_text(tomli_w.dumps({"extends": base, "inspector": {key: value}}), "utf-8")
        assert load_mission("mine.toml").layout.valve_names[0] == first
        assert load_mission(base, {f"inspector.{key}": value}).layout.valve_names[0] == first


def test_random_faults_fall_on_a_rigid_bodys_first_feed():
    wanted = {"random_faults": {"count": 200, "kinds": ["valve-weak"]}, "inspector.layout": "pods24"}
    assert {fault.valve for fault in config_for(wanted, SIX_DOF).faults} == set(range(12))


def test_the_cubesat_detumbles_and_finds_its_target():
    loop = Loop(scenario=CUBESAT)
    loop.run_until(180)
    phases = [event.details["phase"] for event in loop.events if event.name == "attitude-phase"]
    assert phases == ["detumbling", "slewing", "tracking"]
    views = [event.name for event in loop.events if event.name.endswith("-view")]
    assert views == ["target-out-of-view", "target-in-view"]
    assert math.hypot(*loop.simulator.latest.attitude.rate_rad_s) < math.radians(0.5)
    assert math.dist(loop.truth[:3], (0, -40, 0)) < 0.2
