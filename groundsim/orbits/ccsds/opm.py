"""Interprets a CCSDS orbit parameter message (OPM): one state, and the manoeuvres planned from it."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.units import SECOND_US, StateVector, Vector, to_us
from groundsim.orbits.ccsds.message import KM_S, NO_UNIT, CcsdsMessage, KeywordBlock
from groundsim.orbits.ccsds.metadata import Metadata, read_metadata
from groundsim.orbits.frames import find_frame
from groundsim.orbits.orbit import MAX_AGE_DAYS, Orbit, check_age
from groundsim.orbits.propagation import Coast
from groundsim.orbits.times import DAY_US, to_utc
from groundsim.textfile import InputError, printable
from groundsim.truth.frames import rtn_axes

MAX_MANOEUVRES = 500
# A finite burn is flown as one impulse a second, up to this many impulses.
_MOST_SLICES = 500
_RTN_NAMES = ("RTN", "RSW", "QSW", "RIC", "UVW")


class _Impulse(NamedTuple):
    time_us: int
    frame: str
    delta_v_m_s: Array


def read_opm(source: str, name: str, message: CcsdsMessage) -> Orbit:
    if len(message.parts) > MAX_MANOEUVRES:
        raise InputError(f"{source}: has more manoeuvres than the limit of {MAX_MANOEUVRES}")
    if stray := next((key for key in message.head.values if key.startswith("MAN_")), None):
        place = message.head.place(message.head.values[stray].position)
        raise InputError(f"{place}: {printable(stray)} comes before any MAN_EPOCH_IGNITION")
    return _StateOrbit(source, name, message)


class _StateOrbit(Orbit):
    """An OPM's state, propagated with J2 through its manoeuvres.

    The Keplerian block is not read, because it only repeats the state with fewer digits.
    """

    def __init__(self, source: str, name: str, message: CcsdsMessage) -> None:
        self._metadata = metadata = read_metadata(message.head)
        epoch_us = metadata.epoch_us(message.head, "EPOCH")
        self._coasts = [(epoch_us, Coast(metadata.gcrf_state(message.head, epoch_us)))]
        super().__init__(source, "OPM", name, epoch_us, metadata.notes)
        self.drag_area_m2_kg = _drag_area_m2_kg(message.head)
        burns = [_impulses(part, metadata) for part in message.parts]
        impulses = sorted((each for burn in burns for each in burn), key=lambda each: each.time_us)
        self._burn_starts_us = [burn[0].time_us for burn in burns if burn[-1].time_us >= epoch_us]
        self._planned = [each for each in impulses if each.time_us >= epoch_us]
        self._last_flown_us = max(
            (each.time_us for each in impulses if each.time_us < epoch_us), default=None
        )

    def impulses(self) -> tuple[tuple[datetime, Vector], ...]:
        last_us = self._epoch_us + MAX_AGE_DAYS * DAY_US
        planned = [impulse for impulse in self._planned if impulse.time_us <= last_us]
        found = []
        try:
            for index, impulse in enumerate(planned):
                state = self._after(index, impulse.time_us)
                r, t, n = (rtn_axes(state) @ (self._axes(impulse, state) @ impulse.delta_v_m_s)).tolist()
                found.append((to_utc(impulse.time_us), (r, t, n)))
        except ValueError as error:
            raise InputError(f"{self._source}: {error}") from None
        return tuple(found)

    def _state_at(self, tai_us: int) -> StateVector:
        check_age(self._epoch_us, tai_us)
        if self._last_flown_us is not None and tai_us <= self._last_flown_us:
            raise ValueError("a manoeuvre lies between the time asked for and the later epoch of the state")
        return self._after(bisect_left(self._planned, tai_us, key=lambda each: each.time_us), tai_us)

    def _after(self, passed: int, tai_us: int) -> StateVector:
        """The state at a time before which `passed` of the planned impulses are flown."""
        for impulse in self._planned[len(self._coasts) - 1 : passed]:
            start_us, coast = self._coasts[-1]
            state = coast.after((impulse.time_us - start_us) / SECOND_US)
            vx, vy, vz = (state[3:] + self._axes(impulse, state) @ impulse.delta_v_m_s).tolist()
            self._coasts.append((impulse.time_us, Coast((*state[:3], vx, vy, vz))))
        start_us, coast = self._coasts[passed]
        return coast.after((tai_us - start_us) / SECOND_US)

    def _notes_at(self, tai_us: int) -> Iterator[str]:
        if tai_us != self._epoch_us:
            count = sum(start_us < tai_us for start_us in self._burn_starts_us)
            burns = f", through {count} of the file's manoeuvres" if count else ""
            yield f"propagated {(tai_us - self._epoch_us) / SECOND_US:g} s with J2 and no drag{burns}"

    def _axes(self, impulse: _Impulse, state: StateVector) -> Array:
        """The impulse's axes in GCRF, as columns."""
        local = impulse.frame.upper().removesuffix("_INERTIAL").removesuffix("_ROTATING")
        if local not in (*_RTN_NAMES, "TNW", "VNC", "VNB"):
            try:
                frame = find_frame(impulse.frame)
            except ValueError as error:
                raise ValueError(f"MAN_REF_FRAME: {error}, RTN, TNW, VNC") from None
            own = self._metadata.frame
            return (own if own.name == frame.name else frame).rotation(impulse.time_us)
        if not np.cross(state[:3], state[3:]).any():
            raise ValueError(f"a state that moves straight up or down has no {local} frame")
        radial, transverse, normal = rtn_axes(state)
        if local in _RTN_NAMES:
            return np.column_stack((radial, transverse, normal))
        ahead = np.divide(state[3:], math.hypot(*state[3:]))
        inward = np.cross(normal, ahead)
        return np.column_stack((ahead, inward, normal) if local == "TNW" else (ahead, normal, -inward))


def _drag_area_m2_kg(block: KeywordBlock) -> float | None:
    keys = (("DRAG_COEFF", NO_UNIT), ("DRAG_AREA", {"m**2": 1.0}), ("MASS", {"kg": 1.0}))
    coefficient, area_m2, mass_kg = (block.optional_number(key, units) or 0.0 for key, units in keys)
    return coefficient * area_m2 / mass_kg if min(coefficient, area_m2, mass_kg) > 0 else None


def _impulses(block: KeywordBlock, metadata: Metadata) -> list[_Impulse]:
    start_us = metadata.epoch_us(block, "MAN_EPOCH_IGNITION")
    duration_s = block.number("MAN_DURATION", {"s": 1.0}, 0, 1e8)
    delta_v_m_s = np.array([block.number(f"MAN_DV_{axis}", KM_S, -2e4, 2e4) for axis in "123"])
    count = min(max(math.ceil(duration_s), 1), _MOST_SLICES)
    with block.reading("MAN_REF_FRAME") as frame:
        slice_m_s = delta_v_m_s / count
        return [
            _Impulse(start_us + to_us(duration_s * (index + 0.5) / count), frame, slice_m_s)
            for index in range(count)
        ]
