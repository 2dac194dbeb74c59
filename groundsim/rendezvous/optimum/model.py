"""The analytic model of a four-burn plan: Kepler's motion with J2's secular drifts, for many plans at once.

Burns are placed by angle, not by time, as the outcome is then nearly linear in their sizes. To first order
these are the near-circular conditions of Baranov and Karatunov.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from flightsw.arrays import Array
from groundsim.rendezvous.optimum.mean import MeanVectorElements, PrecessingFrame


class Arc(NamedTuple):
    """One coast of a plan in the analytic model. `orbit` holds the elements at its start."""

    orbit: MeanVectorElements
    start_rad: Any
    duration_s: Any
    apsis_turn: Any  # the turn of the line of apsides for each radian flown


def follow(
    frame: PrecessingFrame,
    orbit: MeanVectorElements,
    start_rad: float,
    angles_rad: Array,
    burns_m_s: Array,
    end_rad: Any,
) -> tuple[list[Arc], MeanVectorElements]:
    """The five coasts, and the orbit at the end. The last axes of the arrays are burn, then RTN."""
    from_rad: Any = start_rad
    arcs, outward = [], np.exp(1j * start_rad)
    for burn in range(5):
        to_rad = angles_rad[..., burn] if burn < 4 else end_rad
        arc, orbit, outward = _coast(frame, orbit, from_rad, to_rad, outward)
        arcs.append(arc)
        if burn < 4:
            orbit, from_rad = _burn(orbit, outward, burns_m_s[..., burn, :]), to_rad
    return arcs, orbit


def radius_m(mu_m3_s2: float, arcs: list[Arc], angle_rad: float) -> Any:
    """The chaser's radius at an angle, on whichever coast contains that angle."""
    speed_m_s, eccentricity, _ = arcs[0].orbit
    turn_rad: Any = 0.0
    for arc in arcs:
        has_begun = arc is arcs[0] or arc.start_rad <= angle_rad
        speed_m_s = np.where(has_begun, arc.orbit.speed_m_s, speed_m_s)
        eccentricity = np.where(has_begun, arc.orbit.eccentricity, eccentricity)
        turn_rad = np.where(has_begun, arc.apsis_turn * (angle_rad - arc.start_rad), turn_rad)
    return mu_m3_s2 / speed_m_s**2 / (1 + (eccentricity * np.exp(1j * (turn_rad - angle_rad))).real)


def periapsis_m(mu_m3_s2: float, orbit: MeanVectorElements) -> Any:
    return mu_m3_s2 / orbit.speed_m_s**2 / (1 + np.abs(orbit.eccentricity))


def semi_major_axis_m(mu_m3_s2: float, orbit: MeanVectorElements) -> Any:
    return mu_m3_s2 / orbit.speed_m_s**2 / (1 - np.abs(orbit.eccentricity) ** 2)


def _coast(
    frame: PrecessingFrame, orbit: MeanVectorElements, from_rad: Any, to_rad: Any, outward: Any
) -> tuple[Arc, MeanVectorElements, Any]:
    gravity, (speed_m_s, eccentricity, tilt) = frame.gravity, orbit
    sin, cos = math.sin(frame.inclination_rad), math.cos(frame.inclination_rad)
    roundness = np.sqrt(1 - eccentricity.real**2 - eccentricity.imag**2)
    scaled_m_s = speed_m_s * roundness
    motion_rad_s = scaled_m_s * scaled_m_s * scaled_m_s / gravity.mu_m3_s2
    j2_rad_s = motion_rad_s * gravity.j2 * (gravity.body_radius_m / gravity.mu_m3_s2 * speed_m_s**2) ** 2
    own_cos = tilt.imag * sin + np.sqrt(1 - tilt.real**2 - tilt.imag**2) * cos
    node_rad_s = -1.5 * j2_rad_s * own_cos - frame.node_rate_rad_s
    apsis_rad_s = 0.75 * j2_rad_s * (5 * own_cos**2 - 1) + node_rad_s * cos
    rate_rad_s = motion_rad_s + 0.75 * j2_rad_s * roundness * (3 * own_cos**2 - 1) + apsis_rad_s

    flown_rad, apsis_turn, arrived = to_rad - from_rad, apsis_rad_s / rate_rad_s, np.exp(1j * to_rad)
    turned = eccentricity * np.exp(1j * (apsis_turn * flown_rad))
    lag_rad = _mean_less_true_rad(turned, arrived, roundness)
    duration_s = (flown_rad + lag_rad - _mean_less_true_rad(eccentricity, outward, roundness)) / rate_rad_s
    # The normal swings about the pole, which lies off the frame's z axis.
    swing_rad = node_rad_s * duration_s
    half_swing = np.exp(0.5j * cos * swing_rad)
    tilt = (tilt * half_swing + sin * swing_rad) * half_swing
    return Arc(orbit, from_rad, duration_s, apsis_turn), MeanVectorElements(speed_m_s, turned, tilt), arrived


def _mean_less_true_rad(eccentricity: Any, outward: Any, roundness: Any) -> Any:
    anomaly = np.conj(eccentricity) * outward
    half_rad = np.arctan(anomaly.imag / (1 + roundness + anomaly.real))
    return -2 * half_rad - roundness * anomaly.imag / (1 + anomaly.real)


def _burn(orbit: MeanVectorElements, outward: Any, delta_v_m_s: Array) -> MeanVectorElements:
    """The elements after an impulse.

    The in-plane part is exact, because a Keplerian velocity is a fixed vector plus `speed_m_s` along the
    local horizontal.
    """
    local = orbit.eccentricity * np.conj(outward) * orbit.speed_m_s
    level_m_s, normal_m_s = orbit.speed_m_s + local.real, delta_v_m_s[..., 2]
    new_level_m_s = np.sqrt((level_m_s + delta_v_m_s[..., 1]) ** 2 + normal_m_s**2)
    speed_m_s = orbit.speed_m_s * level_m_s / new_level_m_s
    local = new_level_m_s - speed_m_s + 1j * (local.imag - delta_v_m_s[..., 0])
    tilt = orbit.tilt - 1j * outward * (normal_m_s / new_level_m_s)
    return MeanVectorElements(speed_m_s, local * outward / speed_m_s, tilt)
