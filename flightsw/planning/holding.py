"""Plans a hold: what it will cost, and the short program that ends it at rest on its point."""

import math
from dataclasses import replace

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig, Waypoint
from flightsw.errors import NoPlanError
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.trajectory import Trajectory
from flightsw.planning.passes import Passes
from flightsw.planning.segment import Segment, plan_segment
from flightsw.units import SECOND_US, Vector, to_us
from flightsw.vehicle.layout import DIRECTIONS

# The time between a hold's pulses is at most this share of an orbit.
LONGEST_STEP_ORBITS = 0.1
_USEFUL_STEPS, _USEFUL_SIGMAS = 5, 5
# A box's corner lies √3 deadbands out, and the path may overshoot it.
_MARGIN_SHARE, _NARROWEST_M = 0.35, 0.05
_HOLDABLE_SHARE = 0.8
_SAMPLES_PER_ORBIT = 200
# The program takes over early enough to cross the hold's box at this speed, within the limits below.
_RETURN_M_S = 7e-4
_RETURN_BOUNCES = 4
_SHORTEST_RETURN_US = 30 * SECOND_US
_LONGEST_RETURN_ORBITS = 0.4


def useful_deadband_m(config: FlightConfig, natural_m_s2: float, point_m: Vector) -> float:
    """The deadband, unless the pulses, the steady acceleration and the sensor's noise need less.

    More room would save nothing, and the way back from its edge would cost. The box must also fit beside the
    zones.
    """
    step_s, limits = LONGEST_STEP_ORBITS * config.target.period_us / SECOND_US, config.vehicle.planning_limits
    pulse_m_s = config.allocator.weakest_m_s2 * limits.min_on_us / SECOND_US
    useful_m = (
        _USEFUL_STEPS * pulse_m_s * step_s
        + natural_m_s2 * step_s**2
        + _USEFUL_SIGMAS * config.uncertainty.noise_m(math.hypot(*point_m))
    )
    if config.zones.keep_out_m:
        useful_m = min(useful_m, max(_NARROWEST_M, _MARGIN_SHARE * config.zones.margin_at_m(point_m)))
    return min(config.hold_deadband_m, useful_m)


def check_holdable(config: FlightConfig, model: OrbitModel, waypoint: Waypoint, from_us: int) -> Array:
    """The accelerations that a hold must cancel, at even times up to the waypoint's.

    Raises NoPlanError if the thrusters are too weak for them.
    """
    orbit_us = config.target.period_us
    # A longer hold only repeats its first orbit.
    span_us = min(max(0, waypoint.due_us - from_us), orbit_us)
    count = 1 + _SAMPLES_PER_ORBIT * span_us // orbit_us
    times_us = (from_us + (2 * k + 1) * span_us // (2 * count) for k in range(count))
    natural_m_s2 = np.array(
        [model.natural_m_s2(model.to_curvilinear(waypoint.state, us), us) for us in times_us]
    )
    if (most_m_s2 := np.abs(natural_m_s2).max()) > _HOLDABLE_SHARE * config.allocator.steady_m_s2:
        raise NoPlanError(f"the thruster is too weak to hold there against {most_m_s2:.3g} m/s²")
    return natural_m_s2


def plan_hold(config: FlightConfig, model: OrbitModel, start_us: int, waypoint: Waypoint) -> Passes[Segment]:
    natural_m_s2 = check_holdable(config, model, waypoint, start_us)
    handover_us = max(
        start_us,
        waypoint.due_us - _return_us(config, float(np.abs(natural_m_s2).max()), waypoint.position_m),
    )
    ending = yield from plan_segment(
        config, model, waypoint.state, handover_us, [waypoint], np.zeros(len(DIRECTIONS))
    )
    steady_m_s2 = float(np.mean([config.allocator.cost_m_s(each) for each in natural_m_s2.tolist()]))
    return replace(
        ending,
        stages=[replace(ending.stages[0], holds_from_us=start_us)],
        path=Trajectory.join(
            [Trajectory(np.array([start_us / SECOND_US]), np.array([waypoint.state])), ending.path]
        ),
        delta_v_m_s=ending.delta_v_m_s + steady_m_s2 * (handover_us - start_us) / SECOND_US,
    )


def _return_us(config: FlightConfig, natural_m_s2: float, point_m: Vector) -> int:
    """The program coasts for most of this time, so a steady acceleration must not take it out of the box."""
    deadband_m = useful_deadband_m(config, natural_m_s2, point_m)
    return_s = min(deadband_m / _RETURN_M_S, math.sqrt(4 * deadband_m / max(natural_m_s2, 1e-12)))
    # The hold hands over a velocity of up to its bounce, which only the thrust that is to spare can take out.
    bounce_m_s = math.sqrt(8 * deadband_m * natural_m_s2)
    return_s = max(return_s, _RETURN_BOUNCES * bounce_m_s / (config.allocator.steady_m_s2 - natural_m_s2))
    longest_us = round(_LONGEST_RETURN_ORBITS * config.target.period_us)
    whole_us = min(to_us(return_s), longest_us) // SECOND_US * SECOND_US
    return max(_SHORTEST_RETURN_US, 3 * config.allocator.burn_spacing_us, whole_us)
