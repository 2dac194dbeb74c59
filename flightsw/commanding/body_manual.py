"""What `fire` and `burn` ask of a rigid body, and the check that attitude control can cope with it."""

import math
from dataclasses import replace

import numpy as np

from flightsw.commanding.attitude import angle_to_reference_rad
from flightsw.commanding.fields import RefusalError
from flightsw.commanding.manual import ManualFiring
from flightsw.commanding.planner import commanded_start_us
from flightsw.guidance.interface import Situation
from flightsw.motion import rotations
from flightsw.motion.orbit_model import OrbitModel
from flightsw.units import SECOND_US, Vector, to_us, to_vector
from flightsw.vehicle.authority import longest_in_frame_us
from flightsw.vehicle.layout import Valve
from flightsw.vehicle.pulses import Push, ValvePulse

# Farther than this from its reference, the body is turning, and a pulse's direction cannot be checked.
_STEADY_WITHIN_RAD = math.radians(5)
_LARGEST_TURN_RAD = math.radians(45)
# The share of the other thrusters' torque that is counted on. The rest covers their errors.
_HOLDING_SHARE = 0.8
# A thruster that pushes through the centre of mass has a trace of torque from rounding.
_NEGLIGIBLE_RAD_S = 1e-6


def one_pulse(situation: Situation, model: OrbitModel, valve_name: str, duration_s: float) -> ManualFiring:
    config, navigation, vehicle = situation.config, situation.navigation, situation.config.vehicle
    attitude, valve = navigation.attitude, vehicle.layout.valve_named(valve_name)
    assert attitude
    _require_in_use(situation, valve)
    if situation.is_tumbling or angle_to_reference_rad(model, situation) > _STEADY_WITHIN_RAD:
        raise RefusalError("the inspector is turning, so the pulse's direction is not known; wait for it")
    limits = vehicle.valve_planning_limits[valve]
    duration_us = limits.round(to_us(duration_s))
    # The frame under way may have fired this valve. In the next, the pulse shares the centre of the pulses
    # that hold the attitude, if it is short enough.
    frame_us = math.ceil(situation.now_us / config.frame_us) * config.frame_us
    start_us = limits.round(
        frame_us + config.lead_us + max(limits.min_off_us, (config.firing_us - duration_us) // 2)
    )
    thrusts_n = _holding_thrusts_n(situation, valve, duration_s)
    thrusts_n[valve] = vehicle.effectiveness.thrusts_n[valve]
    mass_kg = vehicle.mass_kg - navigation.used_propellant_kg
    to_rtn = rotations.multiply(rotations.inverse(attitude.own_rtn), attitude.quaternion)
    in_body_m_s2 = vehicle.effectiveness.matrix[:3] @ thrusts_n / mass_kg
    # The body may stay as it is, or go on turning, as it does while it rolls about its boresight.
    turning_s = min(duration_s / 2, _LARGEST_TURN_RAD / (math.hypot(*attitude.rate_rad_s) or 1.0))
    later = rotations.turned(to_rtn, rotations.scaled(attitude.rate_rad_s, turning_s))
    ways_m_s2 = (rotations.rotate(each, in_body_m_s2.tolist()) for each in (to_rtn, later))
    on_times_s = duration_s * np.divide(thrusts_n, [sheet.thrust_n for sheet in vehicle.thrusters])
    return ManualFiring(
        [ValvePulse(start_us, duration_us, valve)],
        [[Push(start_us, duration_us, way_m_s2)] for way_m_s2 in ways_m_s2],
        duration_s * sum(thrusts_n) / mass_kg,
        float(on_times_s @ vehicle.mass_flows_kg_s),
    )


def burn(situation: Situation, delta_v_m_s: Vector) -> ManualFiring:
    """One push, with the acceleration that is available in any attitude."""
    config, authority, vehicle = situation.config, situation.config.authority, situation.config.vehicle
    if situation.is_tumbling:
        raise RefusalError("the inspector is tumbling; `point` stops that")
    duration_us = 1 + to_us(math.hypot(*delta_v_m_s) / authority.any_way_m_s2)
    if duration_us > config.target.period_us // 2:
        raise RefusalError(f"it would last {duration_us / SECOND_US:.0f} s; the limit is half an orbit")
    acceleration_m_s2 = to_vector(rotations.scaled(delta_v_m_s, SECOND_US / duration_us))
    push = Push(commanded_start_us(situation), duration_us, acceleration_m_s2)
    # Control puts the push off until the vehicle has turned to it, which takes up to a whole slew.
    slew_us = authority.slew_us if authority.burn_axis else 0
    outcomes = [[push._replace(start_us=push.start_us + delay_us)] for delay_us in sorted({0, slew_us})]
    cost_m_s = authority.cost_m_s(delta_v_m_s)
    spent = cost_m_s * vehicle.mass_flow_kg_s / vehicle.thruster.thrust_n
    mass_kg = vehicle.mass_kg - situation.navigation.used_propellant_kg
    return ManualFiring([push], outcomes, cost_m_s, -mass_kg * math.expm1(-spent), slew_us)


def _require_in_use(situation: Situation, valve: Valve) -> None:
    layout, assignment = situation.config.vehicle.layout, situation.assignment
    name, feed = layout.thrusters[valve].name, layout.thrusters[valve].feed
    if not layout.is_fitted(valve):
        raise RefusalError(f"{name} is not fitted")
    if feed and not assignment.feed_mask >> layout.feed_of(valve) & 1:
        raise RefusalError(f"{name} is on branch {feed}, which is shut; select the branch first")
    if valve not in assignment.valves:
        raise RefusalError(f"{name} has failed, and stays out of use")


def _holding_thrusts_n(situation: Situation, valve: Valve, duration_s: float) -> list[float]:
    """The mean thrust with which each of the others cancels this one's torque. Refuses too fast a spin."""
    config, vehicle, settings = situation.config, situation.config.vehicle, situation.config.attitude
    assert settings
    assert vehicle.body
    name, whole = vehicle.layout.valve_names[valve], vehicle.effectiveness
    torque_n_m = whole.matrix[3:, valve] * whole.thrusts_n[valve]
    turn_rad_s2 = float(np.linalg.norm(np.linalg.solve(vehicle.body.inertia_kg_m2, torque_n_m)))
    thrusts_n, held_share, most_rad_s = np.zeros(len(vehicle.thrusters)), 0.0, settings.slew_rate_rad_s
    if settings.pointing.mode == "free":
        most_rad_s = settings.tracker_rate_limit_rad_s
    elif turn_rad_s2 * duration_s > _NEGLIGIBLE_RAD_S:
        shares = [float(each != valve) * share for each, share in enumerate(vehicle.thrust_shares)]
        others, against = replace(vehicle, thrust_shares=tuple(shares)).effectiveness, (0, 0, 0, *-torque_n_m)
        multiple, thrusts_n = others.greatest(against, ignores_force=True)
        if not multiple:
            raise RefusalError(f"the other thrusters cannot stop the spin that {name} would give")
        limits = (vehicle.valve_planning_limits[each] for each in situation.assignment.valves)
        longest_us = min(longest_in_frame_us(each, config.frame_us, config.firing_us) for each in limits)
        held_share = _HOLDING_SHARE * multiple * longest_us / config.frame_us
        # The allocator cancels the others' force too, if it has the thrust for that.
        if (pure := others.greatest(against))[0] * longest_us >= min(to_us(duration_s), config.frame_us):
            multiple, thrusts_n = pure
        thrusts_n = thrusts_n / multiple
    spin_rad_s = max(0.0, 1 - held_share) * turn_rad_s2 * duration_s
    if spin_rad_s > most_rad_s:
        holder = "the other thrusters cannot hold" if held_share else "nothing holds a free body against"
        raise RefusalError(
            f"{holder} the torque of {name}: the inspector would spin up to {math.degrees(spin_rad_s):.3g} "
            f"deg/s. The longest pulse is {0.99 * duration_s * most_rad_s / spin_rad_s:.3g} s"
        )
    return list(map(float, thrusts_n))
