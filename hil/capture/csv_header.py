"""Works out a CSV capture's layout from its first lines: the delimiter, the channels and the time base."""

import csv
import re
from collections.abc import Callable, Iterator
from datetime import datetime
from itertools import islice
from typing import NamedTuple

from groundsim.textfile import InputError, printable

_MOST_HEADER_LINES = 1_000_000
_ROWS_LOOKED_AT = 50
_DATA_ROW = re.compile(r'\s*"?[-+]?[.,]?\d[-+\d.,:eETZ ]*"?\s*([,;\t|].*)?')
_RATE = re.compile(r"sample ?rate\s*[:=]\s*(\d+(?:[.,]\d+)?)\s*([kmg]?)", re.IGNORECASE)
_CHANNELS = re.compile(r"Channels \(\d+/\d+\):(.*)", re.IGNORECASE)
_TIME = re.compile(
    r"(?:time ?(?:stamp)?|t)[ _]*(?:[\[(]? ?(\w+) ?[\])]?)?|((?:milli|micro|nano|pico)?seconds)"
)
_SAMPLE_NUMBER = re.compile(r"samples?(?:[ _]?(?:number|index|#))?")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_UNITS_S = {
    **dict.fromkeys(("s", "sec", "seconds"), 1.0),
    **dict.fromkeys(("ms", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("ps", "picoseconds"), 1e-12),
}
# sigrok prints these among the rows: frame marks, settings, and the values of analogue channels.
CHATTER = re.compile(r'\s*"?(?:[;#]|FRAME-|META |[^,;:]+: )|[\s,;"]*$')

NumberedLine = tuple[int, str]


class CsvLayout(NamedTuple):
    """How to read the rows. `time_of` reads the first cell as seconds, or is None if a row is a sample."""

    form: str
    delimiter: str
    names: list[str]
    time_of: Callable[[str], float] | None
    sample_rate_hz: float | None
    first_rows: list[NumberedLine]


def read_layout(lines: Iterator[NumberedLine], given_rate_hz: float | None) -> CsvLayout:
    """Take the header and the first rows from `lines`. Raises InputError."""
    comments, heading, rows = _split_header(lines)
    delimiter = next((each for each in ";\t|," if each in rows[0][1]), ",")
    cells = [split_cells(line, delimiter) for _, line in rows]
    labels = split_cells(heading, delimiter) if heading else []
    if len(labels) != len(cells[0]):
        if labels and _TIME.fullmatch(labels[0].lower()):
            raise InputError(f"line {rows[0][0]}: has {len(cells[0])} columns under {len(labels)} headings")
        labels = []
    listed = _CHANNELS.search(comments)
    listed_names = (
        [name.strip(' ";') for name in re.split("[,;\t]", listed[1].strip(' ",;\t'))] if listed else []
    )
    rate = _RATE.search(comments)
    rate_hz = given_rate_hz or (
        float(rate[1].replace(",", ".")) * _PREFIXES[rate[2].lower()] if rate else None
    )
    first_label, firsts = labels[0].lower() if labels else "", [row[0] for row in cells]
    has_time = bool(_TIME.fullmatch(first_label) or _SAMPLE_NUMBER.fullmatch(first_label)) or (
        len(cells[0]) == len(listed_names) + 1 if listed_names else not set(firsts) <= {"0", "1"}
    )
    names = labels[has_time:]
    if any(_TIME.fullmatch(name.lower()) and "[" in name for name in names):
        raise InputError("must have one time column for all channels, and that first; export it so")
    is_by_kind = "logic" in (name.lower() for name in names)
    if not names or is_by_kind:
        count = len(cells[0]) - has_time
        names = listed_names if len(listed_names) == count else [f"D{number}" for number in range(count)]
    is_sigrok = "sigrok" in comments or is_by_kind
    time_of = _time_reader(first_label, firsts, rate_hz, is_sigrok) if has_time else None
    if time_of is None and not rate_hz:
        raise InputError("has neither a time column nor a sample rate; give --sample-rate-hz")
    is_saleae = first_label.replace(" ", "") == "time[s]"
    form = "sigrok CSV" if is_sigrok else "Saleae CSV" if is_saleae else "CSV"
    return CsvLayout(form, delimiter, names, time_of, rate_hz, rows)


def split_cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    cells = [cell.strip() for cell in cells or line.split(delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _split_header(lines: Iterator[NumberedLine]) -> tuple[str, str, list[NumberedLine]]:
    comments: list[str] = []
    heading = ""
    rows: list[NumberedLine] = []
    for number, line in islice(lines, _MOST_HEADER_LINES):
        line = line.strip("\r\n")
        if CHATTER.match(line) and not (not rows and _TIME.match(line.lower()) and "," in line):
            comments += [line] * (len(comments) < _ROWS_LOOKED_AT)
        elif (
            rows
            or _is_a_time_heading(heading)
            or (_DATA_ROW.fullmatch(line) and not _is_numbered_heading(line))
        ):
            rows.append((number, line))
            if len(rows) == _ROWS_LOOKED_AT:
                break
        else:
            heading = line
    if not rows:
        raise InputError("has no rows of levels; it must be a CSV from sigrok or Saleae Logic, or a VCD")
    return "\n".join(comments), heading, rows


def _is_a_time_heading(line: str) -> bool:
    """Whatever follows such a heading is a row, so that a bad row is not taken for the heading."""
    first, *others = re.split("[,;\t|]", line.lower())
    return bool(others and _TIME.fullmatch(first.strip(' "')))


def _is_numbered_heading(line: str) -> bool:
    """Some analysers call their channels 0, 1, 2 and so on."""
    return line.replace(" ", "").split(",")[:3] == ["0", "1", "2"]


def _time_reader(
    label: str, firsts: list[str], rate_hz: float | None, is_sigrok: bool
) -> Callable[[str], float]:
    if re.match(r"\d{4}-\d\d-\d\dT", firsts[0]):
        return _timestamp_reader()
    named = _TIME.fullmatch(label)
    unit = named and (named[1] or named[2])
    if unit and unit not in _UNITS_S:
        raise InputError(f"its time column is in {printable(unit)!r}, which is no known unit of time")
    unit_s = _UNITS_S[unit or "s"]
    if _SAMPLE_NUMBER.fullmatch(label):
        if not rate_hz:
            raise InputError("counts samples, but does not say how fast they came; give --sample-rate-hz")
        unit_s = 1 / rate_hz
    elif is_sigrok and rate_hz and all(first.isdecimal() for first in firsts):
        # sigrok takes the largest of s, ms, µs and ns in which a sample lasts one or more.
        unit_s = unit_s if unit else next((1e-3**k for k in range(4) if 1000**k >= rate_hz), 1e-12)
        # Release 0.5 adds up a period that it has rounded down, which at 24 MHz loses 1.6 %.
        period = int(1 / unit_s / rate_hz + 1e-6)
        if period and all(int(first) % period == 0 for first in firsts):
            unit_s = 1 / (rate_hz * period)
    return lambda cell: float(cell.replace(",", ".")) * unit_s


def _timestamp_reader() -> Callable[[str], float]:
    origin: list[datetime] = []

    def seconds(cell: str) -> float:
        instant = datetime.fromisoformat(cell).astimezone()
        if not origin:
            origin.append(instant)
        return (instant - origin[0]).total_seconds()

    return seconds
