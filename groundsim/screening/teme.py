"""Turns tables of states between GCRF and TEME, which is SGP4's frame."""

import math
from datetime import datetime

import numpy as np

from flightsw.arrays import Array
from flightsw.units import SECOND_US
from groundsim.orbits.frames import ReferenceFrame
from groundsim.orbits.times import from_utc

# Nutation bends the rotation so little in this time that a straight line errs by under a millimetre.
_STEP_S = 3600.0


class TemeRotation:
    """The rotation between the two frames over a span. Times are seconds from `epoch`."""

    def __init__(self, epoch: datetime, span_s: float) -> None:
        frame, epoch_us = ReferenceFrame("TEME"), from_utc(epoch)
        self._times_s = np.linspace(0.0, span_s, math.ceil(span_s / _STEP_S) + 1)
        matrices = [frame.rotation(epoch_us + round(time_s * SECOND_US)) for time_s in self._times_s]
        self._entries = np.reshape(matrices, (-1, 9)).T

    def to_gcrf(self, times_s: Array, states: Array) -> Array:
        return (states.reshape(-1, 2, 3) @ self._matrices(times_s).transpose(0, 2, 1)).reshape(-1, 6)

    def to_teme(self, times_s: Array, states: Array) -> Array:
        return (states.reshape(-1, 2, 3) @ self._matrices(times_s)).reshape(-1, 6)

    def _matrices(self, times_s: Array) -> Array:
        entries = [np.interp(times_s, self._times_s, entry) for entry in self._entries]
        return np.stack(entries, axis=1).reshape(-1, 3, 3)
