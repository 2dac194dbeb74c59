"""Settling times: how long before a stop the braking must end, so that its error can be trimmed."""

import math

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig
from flightsw.units import SECOND_US, Vector
from flightsw.vehicle.layout import DIRECTIONS

# This much Δv may still be given in the settling time, because its own error is negligible.
LATE_DELTA_V_M_S = 0.04
# How well navigation is to know the velocity at the stop.
_VELOCITY_PER_AXIS_M_S = 0.75e-3
_VELOCITY_ONE_AXIS_M_S = 1.1e-3
# Navigation also measures during the burn, so this share of the burn counts as settling time.
_BURN_SHARE = 0.4
# The braking ends at least this early, so that the valve is free for corrections.
_SPARE_S = 5.0
# A long burn is a train of pulses about this long, whose own errors partly average out.
_PULSE_S = 4.0


def settling_times_s(
    config: FlightConfig,
    stop_m: Vector,
    braking_m_s: Array,
    strengths_m_s2: Array,
    earlier_m_s: Array,
    may_be_weaker: bool,
) -> Array:
    """The settling time of each direction, given its braking Δv and the Δv that it has given earlier.

    It is the time that navigation needs to measure the velocity. A line fitted from a known point through t/Δ
    samples of noise σ has a slope error of σ·sqrt(3Δ/t³).
    """
    errors, range_m = config.uncertainty, math.hypot(*stop_m)
    noise_m = errors.noise_m(range_m)
    is_unknown = earlier_m_s < braking_m_s / 4
    burn_s = braking_m_s / strengths_m_s2
    error_share = np.hypot(
        is_unknown * max(errors.thrust_fraction, errors.direction_rad),
        errors.pulse_fraction / np.sqrt(np.maximum(1, burn_s / _PULSE_S)),
    )
    # An uncalibrated thruster errs along all three axes, and a calibrated one only along its own.
    wanted_m_s = np.where(is_unknown, _VELOCITY_PER_AXIS_M_S, _VELOCITY_ONE_AXIS_M_S)
    information = 1 / wanted_m_s**2 - 1 / np.maximum(error_share * braking_m_s, wanted_m_s) ** 2
    measuring_s = np.cbrt(3 * errors.sensor_period_us / SECOND_US * noise_m**2 * information)
    times_s = np.maximum(measuring_s - _BURN_SHARE * burn_s, _SPARE_S + 3 * error_share * burn_s)
    if may_be_weaker:
        # A valve that is 3σ weak overshoots, and the way back takes this long.
        times_s = np.maximum(times_s, burn_s * (3 * error_share + np.sqrt(6 * error_share)))
    return np.where(braking_m_s > LATE_DELTA_V_M_S, times_s, 0.0)


def slewing_settling_times_s(leg_us: int, spacing_us: int) -> Array:
    """For a vehicle that slews to burn: its last two burns, or as many as the leg has to spare.

    It takes two burns to correct both the position and the velocity that the braking has left.
    """
    trims = min(2, max(0, leg_us // spacing_us - 2))
    return np.full(len(DIRECTIONS), trims * spacing_us / SECOND_US)
