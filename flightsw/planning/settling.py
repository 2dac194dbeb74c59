"""How long before a stop the braking must end, so that navigation can find its error in time to trim it."""

import math

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig
from flightsw.units import SECOND_US, Vector

# A last part this small may be braked at any time, as its own error does not matter.
LATE_DELTA_V_M_S = 0.04
# How well navigation is to know the velocity at the stop.
_VELOCITY_PER_AXIS_M_S = 0.75e-3
_VELOCITY_ONE_AXIS_M_S = 1.1e-3
# The burn is measured while it lasts, which is worth this share of its length.
_BURN_SHARE = 0.4
# A valve that is busy to the last second has nothing left to correct with.
_SPARE_S = 5.0
# A long burn is a train of pulses about this long, whose own errors partly average out.
_PULSE_S = 4.0


def settling_times_s(
    config: FlightConfig, stop_m: Vector, braking_m_s: Array, earlier_m_s: Array, may_be_weaker: bool
) -> Array:
    """A time for each valve, from its braking Δv and from the Δv by which navigation already knows it.

    A line from a known point through t/Δ samples of noise σ has a slope good to σ·sqrt(3Δ/t³).
    """
    errors, range_m = config.uncertainty, math.hypot(*stop_m)
    noise_m = errors.noise_m(range_m)
    is_unknown = earlier_m_s < braking_m_s / 4
    burn_s = braking_m_s / config.vehicle.acceleration_m_s2
    error_share = np.hypot(
        is_unknown * max(errors.thrust_fraction, errors.direction_rad),
        errors.pulse_fraction / np.sqrt(np.maximum(1, burn_s / _PULSE_S)),
    )
    # An unknown thruster errs along all three axes, a known one only along its own.
    wanted_m_s = np.where(is_unknown, _VELOCITY_PER_AXIS_M_S, _VELOCITY_ONE_AXIS_M_S)
    information = 1 / wanted_m_s**2 - 1 / np.maximum(error_share * braking_m_s, wanted_m_s) ** 2
    measuring_s = np.cbrt(3 * errors.sensor_period_us / SECOND_US * noise_m**2 * information)
    times_s = np.maximum(measuring_s - _BURN_SHARE * burn_s, _SPARE_S + 3 * error_share * burn_s)
    if may_be_weaker:
        # A valve that is 3σ weak overshoots, and the way back takes this long.
        times_s = np.maximum(times_s, burn_s * (3 * error_share + np.sqrt(6 * error_share)))
    return np.where(braking_m_s > LATE_DELTA_V_M_S, times_s, 0.0)
