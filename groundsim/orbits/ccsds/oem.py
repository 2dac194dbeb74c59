"""Interprets CCSDS orbit ephemeris messages (OEM) as an `Ephemeris`."""

from collections.abc import Sequence

import numpy as np

from flightsw.units import SECOND_US
from groundsim.orbits.ccsds.message import CcsdsMessage
from groundsim.orbits.ccsds.metadata import read_metadata, state_problem
from groundsim.orbits.ephemeris import Ephemeris, EphemerisSegment
from groundsim.orbits.times import format_utc, parse_epoch
from groundsim.textfile import InputError, printable

_KEYWORDS = {
    *("META_START", "META_STOP", "OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "REF_FRAME_EPOCH"),
    *("TIME_SYSTEM", "START_TIME", "STOP_TIME", "USEABLE_START_TIME", "USEABLE_STOP_TIME"),
    *("INTERPOLATION", "INTERPOLATION_DEGREE"),
}


def read_oem(source: str, name: str, messages: Sequence[CcsdsMessage]) -> Ephemeris:
    notes: list[str] = []
    return Ephemeris(source, name, [_segment(message, notes) for message in messages], notes)


def _segment(message: CcsdsMessage, notes: list[str]) -> EphemerisSegment:
    block = message.head
    if not message.epochs:
        raise InputError(f"{block.place()}: the segment that starts here has no states")
    metadata = read_metadata(block)
    notes += metadata.notes
    notes += [
        f"{printable(key)} is no OEM keyword, and is ignored" for key in block.values if key not in _KEYWORDS
    ]
    times_us, states = _times_us(message, metadata.time_system), np.frombuffer(message.states).reshape(-1, 6)
    radii_m, speeds_m_s = np.linalg.norm(states.reshape(-1, 2, 3), axis=2).T
    for index in (radii_m.argmin(), radii_m.argmax(), speeds_m_s.argmax()):
        if problem := state_problem(states[index]):
            raise InputError(f"{block.place(message.positions[index])}: {problem}")
    start_us, stop_us = times_us[0], times_us[-1]
    if block.get("STOP_TIME") and metadata.epoch_us(block, "STOP_TIME") > stop_us + SECOND_US:
        notes.append(f"the states end at {format_utc(stop_us)}, before STOP_TIME; was the file cut short?")
    if block.get("USEABLE_START_TIME"):
        start_us = max(start_us, metadata.epoch_us(block, "USEABLE_START_TIME"))
    if block.get("USEABLE_STOP_TIME"):
        stop_us = min(stop_us, metadata.epoch_us(block, "USEABLE_STOP_TIME"))
    if start_us > stop_us:
        raise InputError(f"{block.place()}: the segment's states lie outside its USEABLE_ times")
    return EphemerisSegment(metadata.frame, np.array(times_us, np.int64), states, start_us, stop_us)


def _times_us(message: CcsdsMessage, system: str) -> list[int]:
    times_us: list[int] = []
    for epoch, position in zip(message.epochs, message.positions, strict=True):
        try:
            time_us = parse_epoch(epoch, system)
            if times_us and time_us < times_us[-1]:
                raise ValueError(f"{printable(epoch)} is earlier than the state before it")
        except ValueError as error:
            raise InputError(f"{message.head.place(position)}: {error}") from None
        times_us.append(time_us)
    return times_us
