"""Plans a closed fly-around ellipse centred on the target, in Clohessy-Wiltshire motion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from flightsw.arrays import Array
from flightsw.config import Waypoint
from flightsw.motion import curvilinear, cw
from flightsw.motion.target import TargetOrbit
from flightsw.motion.trajectory import Trajectory
from flightsw.planning.transfer import Burn, check_positive, total_m_s
from flightsw.units import EARTH_MU_M3_S2, to_us, to_vector

Scheme = Literal["inner", "outer", "minimum"]
# Each scheme lists its along-track burns as (time in half periods, size in n·ΔR), and then the phase on
# arrival. ΔR is the radial half-axis.
# The first two are from Ruban et al. 2023, doi:10.25206/2588-0373-2023-7-4-56-64.
_SCHEMES: dict[str, tuple[tuple[tuple[int, float], ...], float]] = {
    "inner": (((0, 1 / 4), (1, -3 / 8), (3, 1 / 8)), 0.0),
    "outer": (((0, -1 / 4), (1, 3 / 8), (3, -1 / 8)), math.pi),
    "minimum": (((0, 1 / 8), (1, -1 / 4), (2, 1 / 8)), math.pi),
}
# While it spirals in, the ellipse's centre is off the target's height by at most this many ΔR.
_SPIRAL_OFFSET = 1.5
MAX_ORBITS = 150
_TOLERANCE_M = 0.5
_TOLERANCE_PER_METRE = 0.0005
MOST_PARTS = 24
# An eccentricity e adds about e·n² times these weights of x, y and z to the acceleration across the ellipse.
_ECCENTRIC_WEIGHTS = (0.7, 0.7, 1.0)


@dataclass(frozen=True)
class Ellipse:
    """A closed relative orbit round the target.

    At phase θ the inspector is at (radial·cos θ, -2·radial·sin θ, normal·sin θ). With a normal half-axis, the
    ellipse never crosses the along-track axis, so an along-track drift cannot cause a collision. Its
    centre starts `centre_m` along that axis, and moves on by `drift_m_per_orbit`.
    """

    radial_m: float
    normal_m: float = 0.0
    centre_m: float = 0.0
    drift_m_per_orbit: float = 0.0

    def centre_state(self, n: float, orbits: float) -> Array:
        """The state of its centre after so many orbits. A centre that drifts ahead lies below the target."""
        drift_m = self.drift_m_per_orbit
        return np.array(
            [-drift_m / (3 * math.pi), self.centre_m + orbits * drift_m, 0, 0, n * drift_m / math.tau, 0]
        )

    def states(self, n: float, phases_rad: Array) -> Array:
        """Relative to its centre."""
        cos, sin, r, z = np.cos(phases_rad), np.sin(phases_rad), self.radial_m, self.normal_m
        return np.stack(
            (r * cos, -2 * r * sin, z * sin, -n * r * sin, -2 * n * r * cos, n * z * cos), axis=-1
        )

    def distances_m(self, positions_m: Array, orbits: Array | float = 0.0) -> Array:
        """The distance to the ellipse from each position near it, so many orbits after its start."""
        positions_m = (
            positions_m - self.centre_state(1.0, 0.0)[:3] - np.outer(orbits, (0, self.drift_m_per_orbit, 0))
        )
        phases_rad = np.arctan2(-positions_m[:, 1] / 2, positions_m[:, 0])
        for _ in range(4):
            points_m, tangents_m = np.hsplit(self.states(1.0, phases_rad), 2)
            along = ((positions_m - points_m) * tangents_m).sum(axis=1) / (tangents_m**2).sum(axis=1)
            phases_rad = phases_rad + along.clip(-0.5, 0.5)
        distances_m: Array = np.linalg.norm(positions_m - self.states(1.0, phases_rad)[:, :3], axis=1)
        return distances_m


@dataclass(frozen=True)
class EllipsePlan:
    """A planned fly-around. The last of the `burns` joins the ellipse, and `return_burns` lead back."""

    ellipse: Ellipse
    period_s: float
    orbits: int
    burns: tuple[Burn, ...]
    return_burns: tuple[Burn, ...]

    @property
    def total_delta_v_m_s(self) -> float:
        return total_m_s(self.burns)

    @property
    def round_trip_delta_v_m_s(self) -> float:
        return self.total_delta_v_m_s + total_m_s(self.return_burns)

    def positions_m(self, times_s: Sequence[float] | Array) -> Array:
        """Where the inspector is at these times."""
        path = fly_burns(
            math.tau / self.period_s, np.zeros(6), self.burns + self.return_burns, np.asarray(times_s)
        )
        return path.states[:, :3]


def plan_ellipse(
    radial_m: float,
    scheme: Scheme = "minimum",
    *,
    normal_m: float = 0.0,
    orbits: int = 5,
    radius_m: float = 6_771_000.0,
    mu_m3_s2: float = EARTH_MU_M3_S2,
) -> EllipsePlan:
    """Plan a flight from rest at the target, round it `orbits` times, and back.

    Raises ValueError for a bad argument.
    """
    check_positive(radial_m=radial_m, radius_m=radius_m, mu_m3_s2=mu_m3_s2)
    if scheme not in _SCHEMES:
        raise ValueError(f"scheme must be one of {', '.join(get_args(Scheme))}, not {scheme!r}")
    if orbits not in range(1, MAX_ORBITS + 1):
        raise ValueError(f"orbits must be a whole number from 1 to {MAX_ORBITS}, not {orbits}")
    if not (abs(normal_m) <= radius_m / 20 and radial_m <= radius_m / 20):
        raise ValueError(
            f"the half-axes must be under a twentieth of the orbit's radius, {radius_m / 20:g} m"
        )
    n, ellipse = cw.mean_motion_rad_s(radius_m, mu_m3_s2), Ellipse(radial_m, normal_m)
    burns = burns_from_target(n, ellipse, scheme)
    return EllipsePlan(ellipse, math.tau / n, orbits, burns, burns_back(n, burns, orbits))


def burns_from_target(n: float, ellipse: Ellipse, scheme: str) -> tuple[Burn, ...]:
    steps, phase_rad = _SCHEMES[scheme]
    tilt_m_s = n * ellipse.normal_m * math.cos(phase_rad)
    return tuple(
        Burn(
            halves * math.pi / n,
            to_vector((0, size * n * ellipse.radial_m, tilt_m_s * (halves == steps[-1][0]))),
        )
        for halves, size in steps
    )


def burns_back(n: float, burns: Sequence[Burn], orbits: int) -> tuple[Burn, ...]:
    """The burns that return to the target after `orbits` laps: the outbound ones, reversed in time."""
    end_s = 2 * burns[-1].time_s + orbits * math.tau / n
    return tuple(
        Burn(end_s - burn.time_s, to_vector(-np.array(burn.delta_v_m_s))) for burn in reversed(burns)
    )


def spiral_burns(n: float, ellipse: Ellipse, from_y_m: float) -> tuple[Burn, ...]:
    """The burns of a passively safe entry onto the ellipse, from rest on the along-track axis.

    The ellipse is first set up far from the target, without drift. The drift is then started and stopped at
    an apsis that it does not move, so the path always winds round the axis and never crosses it.
    """
    side, period_s = math.copysign(1.0, from_y_m), math.tau / n
    centre_m = from_y_m - side * 2 * ellipse.radial_m
    orbits = max(1, math.ceil(abs(centre_m) / (3 * math.pi * _SPIRAL_OFFSET * ellipse.radial_m)))
    drift_m_s = centre_m / (3 * orbits * period_s)
    return (
        Burn(0.0, to_vector((side * n * ellipse.radial_m, 0, 0))),
        Burn(period_s / 4, to_vector((0, 0, side * n * ellipse.normal_m))),
        Burn(period_s * 3 / 4, to_vector((0, drift_m_s, 0))),
        Burn(period_s * (3 / 4 + orbits), to_vector((0, -drift_m_s, 0))),
    )


def fly_burns(n: float, start: Array, burns: Sequence[Burn], times_s: Array) -> Trajectory:
    """The trajectory under impulsive burns. At a burn's own time, the velocity is the one after it."""
    states = cw.cw_transition(n, times_s) @ start
    for burn in burns:
        since_s = times_s - burn.time_s
        states += (since_s > -1e-6)[:, None] * (cw.cw_transition(n, since_s)[:, :, 3:] @ burn.delta_v_m_s)
    return Trajectory(times_s, states)


def parts_in_a_quarter(orbit: TargetOrbit, start: Array, burns: Sequence[Burn], quarters: int) -> int:
    """How many waypoints a quarter of an orbit needs, so that the path between them keeps near the ellipse.

    Eccentricity and drag give an acceleration a that the ellipse lacks. In a time t, it bows out by a·t²/8.
    """
    n, eccentricity = orbit.mean_motion_rad_s, orbit.eccentricity * (not orbit.is_flat)
    quarter_s = math.pi / 2 / n
    extents_m = np.abs(
        fly_burns(n, start, burns, np.linspace(0, quarters * quarter_s, quarters + 1)).states[:, :3]
    ).max(axis=0)
    eccentric_m_s2 = eccentricity / (1 - eccentricity) ** 3 * n * n * extents_m.dot(_ECCENTRIC_WEIGHTS)
    bow_m = (eccentric_m_s2 + abs(orbit.periapsis_drag_m_s2)) * quarter_s**2 / 8
    return max(1, math.ceil(math.sqrt(bow_m / (_TOLERANCE_M + _TOLERANCE_PER_METRE * extents_m.max()))))


def quarter_points(
    orbit: TargetOrbit, start: Array, zero_us: int, burns: Sequence[Burn], quarters: range, leg: int
) -> list[Waypoint]:
    """The waypoints by which an ellipse is flown: at least four an orbit, each with a tolerance.

    `start` is the state at quarter zero, which is due at `zero_us`.
    """
    parts = min(MOST_PARTS, parts_in_a_quarter(orbit, start, burns, quarters[-1]))
    n, last = orbit.mean_motion_rad_s, parts * quarters[-1]
    step_s = math.pi / 2 / n / parts
    path = fly_burns(n, start, burns, np.linspace(0, last * step_s, last + 1))
    burn_steps = {round(burn.time_s / step_s) for burn in burns}
    waypoints, last_known = [], 0
    for step in range(max(0, parts * (quarters[0] - 1) + 1), last + 1):
        row = path.states[step].tolist()
        row = row if orbit.is_flat else curvilinear.to_rectilinear(row, orbit.mean_radius_m, 0.0)
        # A waypoint with a velocity ends a segment. One in four, in a coast, keeps the programs small.
        is_known = step in (0, last) or (last_known + 4 <= step < last - 1 and step not in burn_steps)
        last_known = step if is_known else last_known
        tolerance_m = _TOLERANCE_M + _TOLERANCE_PER_METRE * math.hypot(*row[:3])
        velocity_m_s = to_vector(row[3:]) if is_known else None
        due_us = zero_us + to_us(step * step_s)
        waypoints.append(Waypoint(to_vector(np.round(row[:3], 4)), due_us, velocity_m_s, tolerance_m, leg))
    return waypoints
