"""The forces of the precise model beyond J2: the rest of the gravity field, drag, the Sun and the Moon.

The force models are those of brahe, which is an extra. Only its analytic models and packaged coefficients are
called, because its propagators and its frames download data by default.
"""

import math
import threading
from collections.abc import Sequence
from datetime import UTC
from functools import cache, lru_cache
from typing import Any

import erfa
import numpy as np
from numpy.typing import NDArray

from flightsw.units import EARTH_RADIUS_M, Vector
from groundsim.textfile import InputError
from groundsim.truth.atmosphere import EARTH_RATE_RAD_S, FLOOR_M
from groundsim.truth.config import EARTH_GRAVITY, PreciseModel
from groundsim.truth.dynamics import gravity_field

_DAY_S = 86_400.0
_ROTATION_RAD_S = 7.292115146706979e-5  # of the Earth rotation angle, in the IERS Conventions
# The pole moves by under 0.01″ in this time, which is 0.3 m on the ground.
_POLE_HELD_S = 3600.0
_POLAR_RADIUS_M = 6_356_752.0
# brahe keeps its providers for the whole process, and a campaign's threads may each have their own weather.
_PROVIDERS_LOCK = threading.Lock()


def require_brahe() -> Any:
    """The brahe module. Raises `InputError` if it is not installed."""
    try:
        import brahe
    except ImportError:
        raise InputError(
            "the precise model needs brahe: pip install 'brahe>=1.8,<2', or pip install 'flyaround[precise]'"
        ) from None
    return brahe


class Perturbations:
    """The precise model's acceleration less that of `EARTH_GRAVITY`. Times count from the model's epoch.

    It has no memory, so the same arguments always give the same result.
    """

    def __init__(self, model: PreciseModel) -> None:
        self._brahe = brahe = require_brahe()
        self._degree, self._j2_field = model.gravity_degree, gravity_field(EARTH_GRAVITY)
        self._field = _egm2008()
        # NRLMSISE-00 reads neither Kp nor the sunspot number, and this provider gives it one flux for both
        # the daily value and the 81-day mean, whatever it is told.
        self._weather = brahe.StaticSpaceWeatherProvider.from_values(
            0.0, model.geomagnetic_ap, model.solar_flux_sfu, model.solar_flux_sfu, 0
        )
        self._orientation = brahe.StaticEOPProvider.from_zero()
        utc = model.epoch.astimezone(UTC)
        seconds = utc.second + utc.microsecond / 1e6
        self._epoch = brahe.Epoch.from_datetime(*utc.timetuple()[:5], seconds, 0.0, brahe.TimeSystem.UTC)
        day_s = 3600 * utc.hour + 60 * utc.minute + seconds
        self._julian_date = (float(sum(erfa.cal2jd(utc.year, utc.month, utc.day))), day_s / _DAY_S)
        # UT1 is taken as UTC, which turns the Earth by at most 0.004°.
        self._angle_rad = float(erfa.era00(*self._julian_date))

    def acceleration_m_s2(self, time_s: float, state: Sequence[float], drag_area_m2_kg: float) -> Vector:
        """In GCRF. `drag_area_m2_kg` is the drag coefficient times the area, over the mass."""
        x, y, z, vx, vy, vz = state
        # The series diverges under the ground, where a craft that has fallen may still be propagated.
        if not _POLAR_RADIUS_M < math.hypot(x, y, z) < math.inf:
            return (0.0, 0.0, 0.0)
        brahe, epoch, position_m = self._brahe, self._epoch + time_s, np.array((x, y, z))
        rotation = self._into_earth_fixed(time_s)
        fixed_m = rotation.dot(position_m)
        ax, ay, az = (
            self._field.compute_spherical_harmonics(fixed_m, self._degree, self._degree).dot(rotation)
            + brahe.accel_third_body_sun(epoch, position_m)
            + brahe.accel_third_body_moon(epoch, position_m)
        ).tolist()
        if drag_area_m2_kg:
            px, py, pz = (EARTH_RATE_RAD_S * rotation[2]).tolist()
            ux, uy, uz = vx - py * z + pz * y, vy - pz * x + px * z, vz - px * y + py * x
            slowing = self._density_kg_m3(epoch, fixed_m) * drag_area_m2_kg * math.hypot(ux, uy, uz) / 2
            ax, ay, az = ax - slowing * ux, ay - slowing * uy, az - slowing * uz
        gx, gy, gz = self._j2_field(x, y, z)
        return (ax - gx, ay - gy, az - gz)

    def density_kg_m3(self, time_s: float, position_m: Sequence[float]) -> float:
        """The air's density at a position in GCRF."""
        return self._density_kg_m3(self._epoch + time_s, self._into_earth_fixed(time_s).dot(position_m))

    def into_equator_of_date(self, time_s: float) -> NDArray[np.float64]:
        """The rotation from GCRF to the celestial intermediate frame, whose z axis is the Earth's."""
        day, fraction = self._julian_date
        return _precession_nutation(day, fraction + round(time_s / _POLE_HELD_S) * _POLE_HELD_S / _DAY_S)

    def _density_kg_m3(self, epoch: Any, fixed_m: NDArray[np.float64]) -> float:
        if (share := math.hypot(*fixed_m.tolist()) / (EARTH_RADIUS_M + FLOOR_M)) < 1:
            fixed_m = fixed_m / share
        with _PROVIDERS_LOCK:
            self._brahe.set_global_eop_provider(self._orientation)
            self._brahe.set_global_space_weather_provider(self._weather)
            return float(self._brahe.density_nrlmsise00(epoch, fixed_m))

    def _into_earth_fixed(self, time_s: float) -> NDArray[np.float64]:
        angle_rad = self._angle_rad + _ROTATION_RAD_S * time_s
        cos, sin = math.cos(angle_rad), math.sin(angle_rad)
        pole = self.into_equator_of_date(time_s)
        rotation: NDArray[np.float64] = np.array(((cos, sin, 0.0), (-sin, cos, 0.0), (0.0, 0.0, 1.0))).dot(
            pole
        )
        return rotation


@lru_cache(maxsize=8)
def perturbations_of(model: PreciseModel) -> Perturbations:
    return Perturbations(model)


@cache
def _egm2008() -> Any:
    brahe = require_brahe()
    return brahe.GravityModel.from_model_type(brahe.GravityModelType.EGM2008_120)


@lru_cache(maxsize=1024)
def _precession_nutation(day: float, fraction: float) -> NDArray[np.float64]:
    # The minute by which UTC lags TT moves the pole by nothing that matters.
    return np.asarray(erfa.c2i06a(day, fraction))
