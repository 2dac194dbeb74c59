"""Builds a scenario that flies a rendezvous plan, and then on to the hover at the port."""

import math
from typing import Any

from flightsw.errors import NoPlanError
from flightsw.planning.transfer import check_positive
from flightsw.vehicle.thrusters import Thruster
from groundsim.orbits.elements import elements_from_state, orbital_period_s
from groundsim.rendezvous.plan import RendezvousPlan
from groundsim.truth import frames
from groundsim.truth.dynamics import gravity_field

_NEAREST_GATE_M = 1000.0
_FARTHEST_GATE_M = 30_000.0
_AFTER_THE_LAST_BURN_S = 240.0
_APPROACH_ORBITS = 0.75
_CORRIDOR = ({"to_m": [0, -250, 0]}, {"to_m": [0, -41.6, 0], "time_s": 400})
_TANK_FACTOR = 1.2
_APPROACH_AND_ABORT_M_S = 15.0
_ANGLES = ("inclination_deg", "raan_deg", "argument_of_periapsis_deg", "true_anomaly_deg")


def rendezvous_tables(plan: RendezvousPlan, thruster: Thruster, mass_kg: float) -> dict[str, Any]:
    """The scenario's tables. It has the zones and sensors of `approach-10km`, and the planner's gravity."""
    check_positive(mass_kg=mass_kg)
    if not _NEAREST_GATE_M <= math.hypot(*plan.aim_m) <= _FARTHEST_GATE_M:
        raise NoPlanError(
            f"to be flown, plan.aim_m must be {_NEAREST_GATE_M:g} to {_FARTHEST_GATE_M:g} m from the target, "
            "as the burns end some hundred metres off it; try [0, -8000, 0]"
        )
    gravity, last = plan.gravity, plan.burns[-1]
    size_m, eccentricity, *angles_rad = elements_from_state(gravity.mu_m3_s2, plan.target_state)
    start = frames.to_relative(
        plan.target_state, gravity_field(gravity)(*plan.target_state[:3]), plan.chaser_state
    )
    spent_m_s = (
        _TANK_FACTOR * sum(sum(map(abs, burn.delta_v_m_s)) for burn in plan.burns) + _APPROACH_AND_ABORT_M_S
    )
    last_burn_s = max(map(abs, last.delta_v_m_s)) * mass_kg / thruster.thrust_n
    period_s = orbital_period_s(gravity.mu_m3_s2, size_m)
    passes = [each for each in plan.conjunctions if each.state]
    return {
        "extends": "approach-10km",
        "description": f"Rendezvous {plan.name}: four burns, the approach and the corridor",
        "time": {"epoch": plan.epoch},
        "target": {
            "semi_major_axis_km": round(size_m / 1e3, 6),
            "eccentricity": round(eccentricity, 10),
            **{key: round(math.degrees(angle), 8) for key, angle in zip(_ANGLES, angles_rad, strict=True)},
        },
        "truth": {
            "model": "j2",
            "mu_m3_s2": gravity.mu_m3_s2,
            "j2": gravity.j2,
            "body_radius_km": gravity.body_radius_m / 1e3,
        },
        "inspector": {
            "mass_kg": mass_kg,
            "thruster": thruster.name,
            "propellant_kg": round(min(0.9, spent_m_s / thruster.exhaust_speed_m_s) * mass_kg, 3),
            "position_m": _rounded(start[:3], 2),
            "velocity_m_s": _rounded(start[3:], 5),
        },
        "guidance": {"method": "optimal"},
        "limits": {"debris_miss_m": min((each.wanted_miss_m for each in passes), default=0)},
        "phasing": {
            "gate_m": list(plan.aim_m),
            "time_s": math.ceil(last.time_s + last_burn_s + _AFTER_THE_LAST_BURN_S),
            "burns": [
                {"at_s": round(b.time_s, 2), "delta_v_m_s": _rounded(b.delta_v_m_s, 5)} for b in plan.burns
            ],
        },
        "debris": [
            {
                "name": each.name,
                "at_s": round(each.time_s, 6),
                "position_m": _rounded(state[:3], 2),
                "velocity_m_s": _rounded(state[3:], 5),
            }
            for each in passes
            if (state := each.state)
        ],
        "legs": [_CORRIDOR[0] | {"time_s": round(_APPROACH_ORBITS * period_s, -1)}, _CORRIDOR[1]],
    }


def _rounded(parts: tuple[float, ...], decimals: int) -> list[float]:
    return [round(float(part), decimals) + 0.0 for part in parts]
