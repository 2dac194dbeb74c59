"""Finds when to start an ellipse round a target in Earth orbit, so that most of it is seen sunlit."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from flightsw.planning.ellipse import EllipsePlan
from flightsw.units import EARTH_MU_M3_S2, EARTH_RADIUS_M
from groundsim.inspection import Camera, Surface, cover, sphere, sun_directions, sunlight_rtn
from groundsim.orbits.elements import state_from_elements

_STARTS_PER_ORBIT = 36
_VIEWS_PER_ORBIT = 72
_PATCHES = 1000


@dataclass(frozen=True)
class Lighting:
    """The share of the surface seen sunlit in one lap, for each of the start times after the epoch."""

    starts_s: tuple[float, ...]
    sunlit_percent: tuple[float, ...]

    @property
    def best_start_s(self) -> float:
        return self.starts_s[int(np.argmax(self.sunlit_percent))]


def plan_lighting(
    plan: EllipsePlan,
    epoch: datetime,
    *,
    inclination_deg: float = 51.64,
    raan_deg: float = 0.0,
    surface: Surface | None = None,
    camera: Camera | None = None,
) -> Lighting:
    """The sunlit coverage of one lap of `plan`, for start times spread over one orbit.

    The target is on a circular orbit, and at its ascending node at `epoch`.
    """
    if not (0 <= inclination_deg <= 180 and abs(raan_deg) <= 360):
        raise ValueError("inclination_deg must be from 0 to 180, and raan_deg from -360 to 360")
    surface, n = surface or sphere(5.0, _PATCHES), math.tau / plan.period_s
    radius_m = (EARTH_MU_M3_S2 / n**2) ** (1 / 3)
    lap_s = plan.burns[-1].time_s + np.arange(_VIEWS_PER_ORBIT) * plan.period_s / _VIEWS_PER_ORBIT
    angles_rad = (math.radians(inclination_deg), math.radians(raan_deg), 0.0)
    targets = np.array([state_from_elements(EARTH_MU_M3_S2, radius_m, 0, *angles_rad, n * t) for t in lap_s])
    suns = sun_directions(epoch if epoch.tzinfo else epoch.replace(tzinfo=UTC), lap_s)
    sunlight, positions_m = sunlight_rtn(suns, targets, EARTH_RADIUS_M), plan.positions_m(lap_s)
    # Starting later is the same as shifting the sunlight along the orbit.
    shifts = range(0, _VIEWS_PER_ORBIT, _VIEWS_PER_ORBIT // _STARTS_PER_ORBIT)
    seen = (
        cover(surface, camera or Camera(), lap_s, positions_m, np.roll(sunlight, -k, axis=0)) for k in shifts
    )
    return Lighting(
        tuple(shift * plan.period_s / _VIEWS_PER_ORBIT for shift in shifts),
        tuple(each.sunlit_percent for each in seen),
    )
