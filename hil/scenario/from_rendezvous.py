"""Builds a scenario that flies a rendezvous plan, and then on to the hover at the port."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from flightsw.planning.transfer import Burn, check_positive
from flightsw.units import to_vector
from flightsw.vehicle.thrusters import Thruster
from groundsim.orbits.elements import elements_from_state, orbital_period_s
from groundsim.rendezvous.plan import RendezvousPlan
from groundsim.truth import frames
from groundsim.truth.dynamics import gravity_field

MOST_DEBRIS = 50
# The sphere of the scenario that is extended, and distances outside it.
_KEEP_OUT_M, _LEAST_OUTSIDE_M, _MOUTH_M = 200.0, 20.0, 50.0
# The sensor errs in proportion to the range. Beyond this, a stop cannot be as exact as is asked.
_FARTHEST_STOP_M, _MISS_M = 500.0, 0.25
_AFTER_THE_LAST_BURN_S = 240.0
_HOP_ORBITS, _APPROACH_ORBITS = 0.45, 0.75
_HOVER_M, _CORRIDOR_S = [0, -41.6, 0], 400
# Only the target's ratio of area to mass counts, and this mass keeps every area within a scenario's range.
_TARGET_MASS_KG, _DRAG_COEFFICIENT = 10_000, 2.2
TANK_FACTOR, FULLEST_TANK_SHARE = 1.2, 0.9
_APPROACH_AND_ABORT_M_S = 15.0
_ANGLES = ("inclination_deg", "raan_deg", "argument_of_periapsis_deg", "true_anomaly_deg")


def rendezvous_tables(plan: RendezvousPlan, thruster: Thruster, mass_kg: float) -> dict[str, Any]:
    """The scenario's tables. It has the zones and sensors of `approach-10km`, and the planner's forces.

    The plan must have been made `for_scenario`. The legs' times and the tank are first guesses.
    """
    check_positive(mass_kg=mass_kg)
    sphere_m = max(plan.keep_out_m, _KEEP_OUT_M)
    gravity, (*burns, last) = plan.gravity, plan.burns[:4]
    size_m, eccentricity, *angles_rad = elements_from_state(gravity.mu_m3_s2, plan.target_state)
    start = frames.to_relative(
        plan.target_state, gravity_field(gravity)(*plan.target_state[:3]), plan.chaser_state
    )
    spent_m_s = (
        TANK_FACTOR * sum(sum(map(abs, burn.delta_v_m_s)) for burn in plan.burns) + _APPROACH_AND_ABORT_M_S
    )
    if plan.staging:
        # The chaser stops at the staging point, and flies the hop closed loop.
        last = Burn(last.time_s, to_vector(np.subtract(last.delta_v_m_s, plan.staging.velocity_m_s)))
    last_burn_s = max(map(abs, last.delta_v_m_s)) * mass_kg / thruster.thrust_n
    gate_s = math.ceil(last.time_s + last_burn_s + _AFTER_THE_LAST_BURN_S)
    passes = sorted((each for each in plan.conjunctions if each.state), key=lambda each: each.assured_miss_m)
    passes = [each for each in plan.conjunctions if each in passes[:MOST_DEBRIS]]
    tables: dict[str, Any] = {
        "extends": "approach-10km",
        "description": f"Rendezvous {plan.name}: four burns, the approach and the corridor",
        "time": {"epoch": plan.epoch},
        "target": {
            "semi_major_axis_km": round(size_m / 1e3, 6),
            "eccentricity": round(eccentricity, 10),
            **{key: round(math.degrees(angle), 8) for key, angle in zip(_ANGLES, angles_rad, strict=True)},
        },
        "truth": _truth(plan),
        "inspector": {
            "mass_kg": mass_kg,
            "thruster": thruster.name,
            "propellant_kg": round(
                min(FULLEST_TANK_SHARE, spent_m_s / thruster.exhaust_speed_m_s) * mass_kg, 3
            ),
            "position_m": _rounded(start[:3], 2),
            "velocity_m_s": _rounded(start[3:], 5),
        },
        "guidance": {"method": "optimal"},
        "limits": {"debris_miss_m": min((each.wanted_miss_m for each in passes), default=0)},
        "phasing": {
            "gate_m": _rounded(plan.staging.position_m, 0) if plan.staging else list(plan.aim_m),
            "time_s": gate_s,
            "burns": [
                {"at_s": round(burn.time_s, 2), "delta_v_m_s": _rounded(burn.delta_v_m_s, 5)}
                for burn in (*burns, last)
            ],
        },
        "debris": [
            {
                "name": each.name,
                "at_s": round(each.time_s, 6),
                "position_m": _rounded(state[:3], 2),
                "velocity_m_s": _rounded(state[3:], 5),
                **({"drag_area_m2_kg": min(each.drag_area_m2_kg, 100)} if plan.precise else {}),
            }
            for each in passes
            if (state := each.state)
        ],
        "legs": _legs(plan, sphere_m, orbital_period_s(gravity.mu_m3_s2, size_m)),
    }
    if sphere_m > _KEEP_OUT_M:
        tables["zones"] = {"keep_out_m": sphere_m}
        tables["limits"]["miss_m"] = round(_MISS_M * sphere_m / _KEEP_OUT_M, 2)
    if plan.precise:
        tables["target"] |= _drag(plan.target_drag_area_m2_kg, _TARGET_MASS_KG) | {"mass_kg": _TARGET_MASS_KG}
        tables["inspector"] |= _drag(plan.chaser_drag_area_m2_kg, mass_kg)
    return tables


def _truth(plan: RendezvousPlan) -> dict[str, Any]:
    if model := plan.precise:
        return {"model": "precise", **{key: value for key, value in asdict(model).items() if key != "epoch"}}
    gravity = plan.gravity
    return {
        "model": "j2",
        "mu_m3_s2": gravity.mu_m3_s2,
        "j2": gravity.j2,
        "body_radius_km": gravity.body_radius_m / 1e3,
    }


def _drag(area_m2_kg: float, mass_kg: float) -> dict[str, float]:
    area_m2 = float(f"{area_m2_kg * mass_kg / _DRAG_COEFFICIENT:.6g}")
    return {"drag_area_m2": area_m2, "drag_coefficient": _DRAG_COEFFICIENT}


def _legs(plan: RendezvousPlan, sphere_m: float, period_s: float) -> list[dict[str, Any]]:
    """The hop to a near aim if there is one, the approach to the corridor's mouth, and the corridor."""
    mouth_m = [0, -round(sphere_m + _MOUTH_M), 0]
    corridor = {"to_m": _HOVER_M, "time_s": round(_CORRIDOR_S * (sphere_m / _KEEP_OUT_M))}
    approach = {"to_m": mouth_m, "time_s": round(_APPROACH_ORBITS * period_s, -1)}
    if not plan.staging or math.hypot(*plan.aim_m) > max(_FARTHEST_STOP_M, sphere_m + _MOUTH_M):
        return [approach, corridor]
    # Guidance cannot hold a point on the very edge of the sphere.
    outwards = max(1.0, (sphere_m + _LEAST_OUTSIDE_M) / math.hypot(*plan.aim_m))
    aim_m = _rounded(tuple(outwards * part for part in plan.aim_m), 1)
    hop = {"to_m": aim_m, "time_s": round(_HOP_ORBITS * period_s, -1)}
    return [hop, corridor] if math.dist(aim_m, mouth_m) < 1 else [hop, approach, corridor]


def _rounded(parts: tuple[float, ...], decimals: int) -> list[float]:
    return [round(float(part), decimals) + 0.0 for part in parts]
