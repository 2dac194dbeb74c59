"""Propagates many element sets by SGP4, in TEME and SI units. Times count from the span's start."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from sgp4.api import WGS72, Satrec, SatrecArray

from flightsw.arrays import Array

Indices = NDArray[np.intp]

DAY_S = 86_400.0
_SGP4_ORIGIN_JULIAN_DATE = 2_433_281.5
# A set that diverges can go so far that the square of its distance overflows single precision.
_FARTHEST_KM = 1e12


def packed(satellite: Satrec, epoch_s: float) -> tuple[float, ...]:
    """The nine numbers from which `Batch` makes a `Satrec` again. The `Satrec` takes 14 times the memory."""
    days = satellite.jdsatepoch - _SGP4_ORIGIN_JULIAN_DATE + satellite.jdsatepochF
    angles = (satellite.argpo, satellite.inclo, satellite.mo)
    return (epoch_s, days, satellite.bstar, satellite.ecco, *angles, satellite.no_kozai, satellite.nodeo)


def _unpacked(numbers: Sequence[float]) -> Satrec:
    epoch_s, days, drag, *elements = numbers
    satellite = Satrec()
    satellite.sgp4init(WGS72, "i", 1, days, drag, 0.0, 0.0, *elements)
    # The library subtracts these from the date that it is given, so dates now count from the span's start.
    satellite.jdsatepoch, satellite.jdsatepochF = 0.0, epoch_s / DAY_S
    return satellite


class Batch:
    """Some objects, each with the first and the last time of its life. Outside that its position is NaN."""

    def __init__(self, elements: Array, lives_s: Array) -> None:
        self._satellites = [_unpacked(numbers) for numbers in elements.tolist()]
        self.lives_s = lives_s

    def grid_m(self, rows: Indices, times_s: Array) -> NDArray[np.float32]:
        """The positions of some objects at all the times, by axis, object and time."""
        satellites = SatrecArray([self._satellites[row] for row in rows.tolist()])
        _, positions_km, _ = satellites.sgp4(np.zeros(len(times_s)), times_s / DAY_S)
        positions_km[(times_s < self.lives_s[rows, :1]) | (times_s > self.lives_s[rows, 1:])] = np.nan
        positions_km.clip(-_FARTHEST_KM, _FARTHEST_KM, out=positions_km)
        return np.asarray(1e3 * positions_km.transpose(2, 0, 1), dtype=np.float32)

    def positions_m(self, rows: Indices, times_s: Array) -> Array:
        """The position of each object at its own time."""
        satellites, days = self._satellites, (times_s / DAY_S).tolist()
        each_km = [satellites[row].sgp4(0.0, day)[1] for row, day in zip(rows.tolist(), days, strict=True)]
        positions_m = 1e3 * np.fromiter(chain.from_iterable(each_km), float, 3 * len(rows)).reshape(-1, 3)
        positions_m[(times_s < self.lives_s[rows, 0]) | (times_s > self.lives_s[rows, 1])] = np.nan
        return np.asarray(positions_m)

    def states(self, row: int, times_s: Array) -> Array:
        """The states of one object, whether it lives or not."""
        _, positions_km, velocities_km_s = self._satellites[row].sgp4_array(
            np.zeros(len(times_s)), times_s / DAY_S
        )
        return np.asarray(1e3 * np.hstack([positions_km, velocities_km_s]))
