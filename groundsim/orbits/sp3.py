"""Reads SP3 precise orbits, versions a to d: positions in km, and perhaps velocities in dm/s."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta

from flightsw.units import to_us
from groundsim.orbits.ccsds.message import parse_number
from groundsim.orbits.frames import ReferenceFrame, find_frame
from groundsim.orbits.orbit import ObjectIdentity
from groundsim.orbits.state_table import StateTable
from groundsim.orbits.times import parse_epoch
from groundsim.textfile import InputError, printable

SP3_START = re.compile(r"#[a-z][PV ]\d{4} [ \d]\d ", re.IGNORECASE)
# The realisations of the terrestrial frame differ by centimetres.
_TERRESTRIAL = re.compile(
    r"IG[SBC]\d*|ITRF?\d*|IER\d*|SLRF?\d*|WGS\d*|PZ-?\d+|GTRF\w?|CGCS\d?|BDCS|JGS\d*|ECE?F"
)
# Galileo, QZSS and NavIC keep GPS time. The field is left as ccc before version c, which knew only that.
_TIME_SYSTEMS = {
    **dict.fromkeys(("GPS", "GAL", "QZS", "IRN", "CCC"), "GPS"),
    "BDT": "BDT",
    "TAI": "TAI",
    "UTC": "UTC",
    "GLO": "UTC",
}
_GLONASS_NOTE = "GLO is taken for UTC, as in RINEX; a file that means Moscow time by it is read 3 h late"
_EPOCH = re.compile(r"\*\s+(\d{4})\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)\s+(\d\d?(?:\.\d*)?)", re.ASCII)
_COLUMNS = (slice(4, 18), slice(18, 32), slice(32, 46))
_MANOEUVRE_COLUMN = slice(78, 79)
_UNKNOWN = 999_999.999


def sp3_tables(source: str, lines: Iterable[str]) -> list[StateTable]:
    """A table for each satellite, named as the file does: G01, L52."""
    reader = _Reader(source)
    for number, line in enumerate(lines, 1):
        try:
            if line := line.lstrip("\ufeff").strip():
                reader.take(line.upper(), number)
        except ValueError as error:
            raise InputError(f"{source}, line {number}: {error}") from None
    return reader.finish()


class _Reader:
    def __init__(self, source: str) -> None:
        self._source, self._frame, self._system = source, ReferenceFrame("ITRF"), ""
        self._time_us = self._epoch_count = 0
        self._is_ended = False
        self._tables: dict[str, StateTable] = {}
        self._last_epochs: dict[str, int] = {}

    def take(self, line: str, number: int) -> None:
        if self._is_ended:
            raise ValueError("the file goes on after EOF; give one SP3 file at a time")
        if line[0] in "PV" and self._epoch_count:
            self._take_record(line, number)
        elif line[0] == "*":
            self._time_us = self._epoch_us(line)
            self._epoch_count += 1
        elif line == "EOF":
            self._is_ended = True
        elif SP3_START.match(line) and not self._epoch_count:
            if line[1] not in "ABCD":
                raise ValueError(f"version {line[1].lower()} of SP3 is not supported; a to d are")
            if not _TERRESTRIAL.fullmatch(frame := line[46:51].strip()):
                self._frame = find_frame(frame or "(blank)")
        elif line.startswith("%C") and not self._system:
            if (system := line[9:12]) not in _TIME_SYSTEMS:
                known = ", ".join(each for each in _TIME_SYSTEMS if each != "CCC")
                raise ValueError(f"the time system {printable(system)} is not supported; these are: {known}")
            self._system = system
        elif not line.startswith(("##", "+", "%", "/*", "EP", "EV")):
            raise ValueError(f"'{printable(line, 40)}' is not a line that SP3 has here")

    def finish(self) -> list[StateTable]:
        for table in self._tables.values():
            table.notes += [_GLONASS_NOTE] * (self._system == "GLO")
            table.notes += ["there is no EOF line; was the file cut short?"] * (not self._is_ended)
        return list(self._tables.values())

    def _epoch_us(self, line: str) -> int:
        if not self._system:
            raise ValueError("an epoch comes before the %c line that gives the time system")
        if not (found := _EPOCH.fullmatch(line)):
            raise ValueError(f"'{printable(line, 40)}' is not an epoch like *  2026  3 20 12  0  0.00000000")
        year, month, day, hour, minute = map(int, found.groups()[:5])
        if hour > 24 or minute > 60 or float(found[6]) >= 61:
            raise ValueError(f"'{printable(line, 40)}' is not a time of day")
        # Some writers do not carry, and give minute 60 or hour 24.
        start = datetime(min(year, 9998), month, day) + timedelta(hours=hour, minutes=minute)
        return parse_epoch(start.isoformat(), _TIME_SYSTEMS[self._system]) + to_us(float(found[6]))

    def _take_record(self, line: str, number: int) -> None:
        if len(line) < _COLUMNS[-1].stop or any(line[column][-7] != "." for column in _COLUMNS):
            raise ValueError("a record has three numbers in fixed columns, and this one does not fit them")
        # Version a has only GPS satellites, and gives them no letter.
        name = (line[1].strip() or "G") + line[2:4].replace(" ", "0")
        values = [parse_number(line[column].strip()) for column in _COLUMNS]
        if name not in self._tables:
            self._tables[name] = StateTable(self._source, "SP3", ObjectIdentity(name), self._frame)
        table, last_epoch = self._tables[name], self._last_epochs.get(name)
        if not any(values) or max(map(abs, values)) > _UNKNOWN:
            return
        if line[0] == "V":
            if last_epoch == self._epoch_count:
                table.set_last_velocity([value / 10 for value in values])
            return
        # The flag says that the satellite manoeuvred since the epoch before.
        if last_epoch != self._epoch_count - 1 or line[_MANOEUVRE_COLUMN] == "M":
            table.start_segment()
        table.add(number, self._time_us, [1e3 * value for value in values])
        self._last_epochs[name] = self._epoch_count
