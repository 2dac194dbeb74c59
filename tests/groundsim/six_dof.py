"""Flies a case of six_dof_cases.json in the truth simulation, and measures how far it strays."""

import json
import math
from pathlib import Path

from scipy.spatial.transform import Rotation

from groundsim.truth.config import (
    BodyConfig,
    BodyErrorSizes,
    ErrorSizes,
    Gravity,
    StarTrackerLimits,
    ThrusterValve,
    TruthConfig,
)
from groundsim.truth.simulator import Simulator

CASES = json.loads(Path(__file__).with_name("six_dof_cases.json").read_text(encoding="utf-8"))["cases"]
# The cases have a constant mass.
_EXHAUST_SPEED_M_S = 1e30


def rotation(quaternion):
    w, x, y, z = quaternion
    return Rotation.from_quat([x, y, z, w])


def angle_rad(first, second):
    return float((rotation(first).inv() * rotation(second)).magnitude())


def config_of(case):
    start, x = case["initial"], (1.0, 0.0, 0.0)
    return TruthConfig(
        is_linear=False,
        gravity=Gravity(case["mu_m3_s2"], case["radius_m"], case["j2"]),
        target_state=(*start["r_m"], *start["v_m_s"]),
        target_drag_area_m2_kg=0.0,
        relative_state=(0.0,) * 6,
        mass_kg=case["mass_kg"],
        propellant_kg=1.0,
        drag_area_m2=0.0,
        valves=tuple(ThrusterValve(*each, _EXHAUST_SPEED_M_S, None) for each in case["thrusters"]),
        errors=ErrorSizes(),
        seed=1,
        sensor_period_us=1_000_000,
        sample_period_us=1_000_000,
        extra_samples_us=(),
        body=BodyConfig(
            inertia_kg_m2=case["inertia_kg_m2"],
            centre_of_mass_m=(0.0, 0.0, 0.0),
            quaternion=start["q"],
            rate_rad_s=start["w_rad_s"],
            has_gravity_gradient=case["gravity_gradient"],
            boresight=x,
            half_field_rad=math.pi,
            tracker=StarTrackerLimits(x, 1_000_000, math.inf, 0.0),
            sun=x,
            sun_change_per_s=(0.0, 0.0, 0.0),
            errors=BodyErrorSizes(),
        ),
    )


def worst_errors(case, until_s=math.inf):
    """The largest errors of position in m and of attitude in rad, over the case's states up to a time."""
    simulator, errors = Simulator(config_of(case)), []
    for thruster, open_s, close_s in case["pulses"]:
        simulator.add_edges([(round(open_s * 1e6), thruster, True), (round(close_s * 1e6), thruster, False)])
    for state in case["states"]:
        if state["t_s"] <= until_s:
            simulator.advance(round(state["t_s"] * 1e6))
            simulator.take_samples()
            *_, motion, attitude = simulator.latest
            errors.append(
                (math.dist(motion.inspector[:3], state["r_m"]), angle_rad(attitude.quaternion, state["q"]))
            )
    return tuple(map(max, zip(*errors, strict=True)))
