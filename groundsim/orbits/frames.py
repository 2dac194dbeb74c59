"""Converts the Earth-centred frames of orbit files to GCRF, without Earth-orientation data."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import erfa
import numpy as np

from flightsw.arrays import Array
from flightsw.units import StateVector
from groundsim.orbits.times import julian_tt, julian_utc
from groundsim.textfile import printable

_EARTH_RATE_RAD_S = 7.292115146706979e-5
_EARTH_FIXED = "ITRF"
_SYNONYMS = {
    "GCRF": r"[GI]CR[FS]\d?",
    "EME2000": r"EME2000|(EME)?J2000|J2K",
    "MOD": r"MOD(EARTH)?",
    "TOD": r"TOD(EARTH)?",
    "TEME": r"TEME(OFDATE)?",
    # These differ by centimetres or by polar motion, which is unknown here anyway.
    _EARTH_FIXED: r"ITRF(\d\d|\d{4})?|ITRS|WGS84|ECEF|EFG|PEF|GTOD|TDR|GRC",
}


def _into_teme(tai_us: int) -> Array:
    # TEME turns into the Earth-fixed frame about the same pole, so UT1 cancels.
    return np.asarray(erfa.rz(-erfa.gmst82(*julian_utc(tai_us)), _into_earth_fixed(tai_us)))


def _into_earth_fixed(tai_us: int) -> Array:
    return np.asarray(erfa.rz(erfa.era00(*julian_utc(tai_us)), erfa.c2i06a(*julian_tt(tai_us))))


_FROM_GCRF: dict[str, Callable[[int], Array]] = {
    "GCRF": lambda _: np.eye(3),
    "EME2000": lambda tai_us: erfa.bp06(*julian_tt(tai_us))[0],
    "MOD": lambda tai_us: erfa.pmat06(*julian_tt(tai_us)),
    "TOD": lambda tai_us: erfa.pnm06a(*julian_tt(tai_us)),
    "TEME": _into_teme,
    _EARTH_FIXED: _into_earth_fixed,
}


class ReferenceFrame(NamedTuple):
    """An Earth-centred frame that an orbit file names.

    With `frozen_us`, a frame of date keeps the axes that it has at that instant.
    """

    name: str
    frozen_us: int | None = None

    @property
    def is_earth_fixed(self) -> bool:
        return self.name == _EARTH_FIXED

    def rotation(self, tai_us: int) -> Array:
        """Takes a vector's components from this frame to GCRF."""
        if self.frozen_us is not None and not self.is_earth_fixed:
            tai_us = self.frozen_us
        return _FROM_GCRF[self.name](tai_us).T

    def to_gcrf(self, tai_us: int, state: Sequence[float]) -> StateVector:
        x, y, z, vx, vy, vz = state
        if self.is_earth_fixed:
            vx, vy = vx - _EARTH_RATE_RAD_S * y, vy + _EARTH_RATE_RAD_S * x
        x, y, z, vx, vy, vz = (np.array([(x, y, z), (vx, vy, vz)]) @ self.rotation(tai_us).T).ravel().tolist()
        return (x, y, z, vx, vy, vz)


def find_frame(text: str) -> ReferenceFrame:
    """The frame of this name or synonym. Raises `ValueError`."""
    bare = re.sub(r"[-_ ]", "", text.upper())
    for name, pattern in _SYNONYMS.items():
        if re.fullmatch(pattern, bare):
            return ReferenceFrame(name)
    raise ValueError(f"the frame {printable(text)} is not supported; these are: {', '.join(_SYNONYMS)}")
