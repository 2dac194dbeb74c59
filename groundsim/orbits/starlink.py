"""Reads an ephemeris in the modified ITC format, in which Starlink publishes its satellites' orbits.

A header of four lines is followed by states in km and km/s at UTC times, each with three lines of covariance.
Only the file's name gives the object and the frame, as in MEME_25544_ISS_1651200_oper__unclassified.txt.
"""

import re
from collections.abc import Iterable
from pathlib import Path

from groundsim.orbits.ccsds.message import parse_number
from groundsim.orbits.frames import ReferenceFrame, find_frame
from groundsim.orbits.orbit import ObjectIdentity
from groundsim.orbits.state_table import StateTable
from groundsim.orbits.times import parse_epoch
from groundsim.textfile import InputError, printable

STARLINK_START = re.compile(
    r"ephemeris_start:|^[ \t]*\d{13}\.\d*([ \t]+\S+){6}", re.MULTILINE | re.IGNORECASE
)
_FILE_NAME = re.compile(r"(?P<frame>[A-Za-z0-9]+)_(?P<number>[A-Z]?\d+)_(?P<name>.+?)_\d{7}_")
_TIME = re.compile(r"(\d{4})(\d{3})(\d\d)(\d\d)(\d\d(?:\.\d*)?)", re.ASCII)
_STOP = re.compile(r"ephemeris_stop:\s*([-\d]+[ T][\d:.]+)", re.IGNORECASE)
_COVARIANCE_LINES = 3


def starlink_table(source: str, lines: Iterable[str]) -> StateTable:
    table, stop_us, covariance_lines = _empty_table(source), None, 0
    for number, line in enumerate(lines, 1):
        if not (words := line.split()):
            continue
        try:
            if time := _TIME.fullmatch(words[0]):
                if len(words) != 7:
                    raise ValueError(f"a state is a time and 6 numbers, but this has {len(words) - 1}")
                time_us = parse_epoch("{}-{}T{}:{}:{}".format(*time.groups()))
                table.add(number, time_us, [1e3 * parse_number(word) for word in words[1:]])
                covariance_lines = 0
            elif len(table) or words[0][:5].isdigit():
                covariance_lines += 1
                if (
                    covariance_lines > _COVARIANCE_LINES
                    or words[0][:5].isdigit()
                    or line.lstrip()[0].isalpha()
                ):
                    raise ValueError(f"'{printable(words[0], 40)}' is not a time like 2026079120000.000")
            elif stop := _STOP.search(line):
                stop_us = parse_epoch(stop[1])
        except ValueError as error:
            raise InputError(f"{source}, line {number}: {error}") from None
    if stop_us is not None:
        table.note_if_cut_short(stop_us)
    return table


def _empty_table(source: str) -> StateTable:
    identity, frame = ObjectIdentity(Path(source).stem), ReferenceFrame("EME2000")
    if named := _FILE_NAME.match(Path(source).name):
        identity = ObjectIdentity(named["name"], number=named["number"])
        try:
            # MEME is the mean equator and mean equinox of J2000.
            frame = frame if named["frame"].upper() == "MEME" else find_frame(named["frame"])
        except ValueError as error:
            raise InputError(f"{source}: the file's name starts with its frame, and {error}") from None
    return StateTable(source, "Starlink", identity, frame)
