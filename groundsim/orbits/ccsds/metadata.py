"""Reads the centre, frame and time system that CCSDS messages share, and checks that states are plausible."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from flightsw.units import StateVector
from groundsim.orbits.ccsds.message import KeywordBlock
from groundsim.orbits.frames import ReferenceFrame, find_frame
from groundsim.orbits.propagation import LOWEST_RADIUS_M
from groundsim.orbits.times import TIME_SYSTEMS, parse_epoch
from groundsim.textfile import InputError, printable

# This admits the Sun-Earth Lagrange points, but catches a low orbit whose metres were given as kilometres.
_HIGHEST_RADIUS_M = 3e9
_HIGHEST_SPEED_M_S = 1e5
EARTH_FIXED_NOTE = (
    "the file is Earth-fixed, and without Earth-orientation data its place in GCRF is uncertain by up to "
    "0.5 km in a low orbit and 2.8 km in the geostationary one"
)
_UT1_NOTE = "UT1 is taken for UTC, so times are uncertain by up to 0.9 s, or 7 km along a low orbit"


class Metadata(NamedTuple):
    """The reference frame and the time system in which a message gives its states."""

    frame: ReferenceFrame
    time_system: str

    @property
    def notes(self) -> list[str]:
        return [EARTH_FIXED_NOTE] * self.frame.is_earth_fixed + [_UT1_NOTE] * (self.time_system == "UT1")

    def epoch_us(self, block: KeywordBlock, key: str) -> int:
        with block.reading(key) as text:
            return parse_epoch(text, self.time_system)

    def gcrf_state(self, block: KeywordBlock, tai_us: int) -> StateVector:
        state = block.state()
        if problem := state_problem(state):
            raise InputError(f"{block.place(block.values['X'].position)}: {problem}")
        return self.frame.to_gcrf(tai_us, state)


def read_metadata(block: KeywordBlock) -> Metadata:
    check_centre(block, "CENTER_NAME")
    with block.reading("TIME_SYSTEM") as text:
        if (system := text.upper()) not in TIME_SYSTEMS:
            raise ValueError(
                f"the time system {printable(text)} is not supported; these are: {', '.join(TIME_SYSTEMS)}"
            )
    metadata = Metadata(read_frame(block), system)
    if not block.get("REF_FRAME_EPOCH"):
        return metadata
    return Metadata(ReferenceFrame(metadata.frame.name, metadata.epoch_us(block, "REF_FRAME_EPOCH")), system)


def read_frame(block: KeywordBlock) -> ReferenceFrame:
    with block.reading("REF_FRAME") as text:
        return find_frame(text)


def check_centre(block: KeywordBlock, key: str) -> None:
    with block.reading(key) as centre:
        if centre.upper() not in ("EARTH", "399"):
            raise ValueError(f"the centre is {printable(centre)}; only orbits round the Earth are supported")


def state_problem(state: Sequence[float]) -> str | None:
    """Why a state cannot be that of an Earth satellite, or None if it can."""
    radius_m, speed_m_s = math.hypot(*state[:3]), math.hypot(*state[3:])
    if radius_m < LOWEST_RADIUS_M:
        return f"the position is {radius_m / 1e3:.6g} km from the centre, which is inside the Earth"
    if radius_m > _HIGHEST_RADIUS_M:
        return f"the position is {radius_m / 1e3:.6g} km from the Earth; are these metres, given as km?"
    if speed_m_s > _HIGHEST_SPEED_M_S:
        return f"the speed is {speed_m_s / 1e3:.6g} km/s; are these m/s, given as km/s?"
    return None
