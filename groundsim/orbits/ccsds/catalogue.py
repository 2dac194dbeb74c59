"""Reads satellite catalogues in JSON and CSV, which hold a flat record of CCSDS keywords per message."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice

from groundsim.orbits.ccsds.message import CcsdsMessage, KeywordBlock, MessageBuilder, Value
from groundsim.orbits.ccsds.omm import OMM_KEYS
from groundsim.orbits.json_records import json_records
from groundsim.orbits.tle import ELEMENT_LINE, Tle, named_tle
from groundsim.textfile import InputError, printable

_CSV_HEADER = re.compile(
    r"^(?!.*[=:])(?=.*\b(?:MEAN[_ ]MOTION|SAT1_X|(?:TLE[_ ]?)?LINE[_ ]?1|TLE1)\b).*?([,;\t])",
    re.MULTILINE | re.IGNORECASE,
)
_HEADER_REACH = 20_000
# CelesTrak leaves out what is the same for all its objects.
_IMPLIED = {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC", "MEAN_ELEMENT_THEORY": "SGP4"}
_TLE_NAME_KEYS = ("TLE0", "TLE_LINE0", "LINE0", "OBJECT_NAME", "NAME", "SATNAME")
_UNIT_KEYS = {key: f"{key}_UNIT" for key in OMM_KEYS}


def json_messages(source: str, pieces: Iterator[str]) -> Iterator[CcsdsMessage | Tle]:
    place_prefix = f"{source}, record"
    for number, record in enumerate(json_records(source, pieces), 1):
        if isinstance(record, tuple):
            keys = _keywords(tuple([key for key, _ in record]))
            cells = [value if isinstance(value, str) else "" for _, value in record]
            yield _entry(place_prefix, number, keys, cells)
        else:
            yield _unreadable(place_prefix, number, "is not a JSON object")


def find_csv_header(text: str) -> re.Match[str] | None:
    """Find the row of column headings, which may come after a title."""
    return _CSV_HEADER.search(text, 0, _HEADER_REACH)


def csv_messages(source: str, lines: Iterable[str], header: re.Match[str]) -> Iterator[CcsdsMessage | Tle]:
    place_prefix, skipped = f"{source}, line", header.string.count("\n", 0, header.start())
    ended = (f"{line}\n" for line in islice(lines, skipped, None))
    rows = csv.reader(ended, delimiter=header[1], skipinitialspace=True)
    try:
        keys = _keywords(tuple(headings := next(rows)))
        last = skipped + rows.line_num
        for row in rows:
            first, last = last + 1, skipped + rows.line_num
            if not "".join(row).strip() or row == headings:
                continue
            if len(row) == len(keys):
                yield _entry(place_prefix, last, keys, row)
                continue
            problem = f"has {len(row)} cells under {len(keys)} headings"
            if last > first:
                # A stray quote has swallowed other rows, so there is no telling how much is lost.
                raise InputError(f"{place_prefix} {first}: {problem}; is a quote left open?")
            yield _unreadable(place_prefix, last, problem, zip(keys, row, strict=False))
    except csv.Error as error:
        raise InputError(f"{place_prefix} {skipped + rows.line_num}: is not valid CSV: {error}") from None


@lru_cache(4)
def _keywords(headings: tuple[str, ...]) -> list[str]:
    return [heading.strip().upper().replace(" ", "_") for heading in headings]


def _entry(place_prefix: str, number: int, keys: Sequence[str], cells: Sequence[str]) -> CcsdsMessage | Tle:
    pairs = list(zip(keys, map(str.strip, cells), strict=True))
    record = dict(pairs)
    if "TCA" in record:
        if "SAT1_X" not in record:
            raise InputError(
                f"{place_prefix} {number}: is a summary of a conjunction, with no states; get the CDM"
            )
        return _message("CDM", place_prefix, number, _in_cdm_order(pairs), record)
    if "MEAN_MOTION" in record or "CCSDS_OMM_VERS" in record:
        if len(record) < len(pairs):
            pairs += [pair for pair in _IMPLIED.items() if pair[0] not in record]
            return _message("OMM", place_prefix, number, pairs, record)
        # With no keyword repeated there is nothing to check, and only those that are read need be kept.
        block, record = KeywordBlock(place_prefix, number), _IMPLIED | record
        block.values = {
            key: Value(text, number, record.get(unit_key, ""))
            for key, unit_key in _UNIT_KEYS.items()
            if (text := record.get(key))
        }
        return CcsdsMessage("OMM", block)
    # Services differ in the keys that they put a TLE's lines under, so the lines are told by their form.
    if lines := [line.strip() for cell in cells for line in cell.splitlines() if ELEMENT_LINE.match(line)]:
        first, second = sorted(lines) if len(lines) == 2 else (lines[0], "")
        name, place = next(filter(None, map(record.get, _TLE_NAME_KEYS)), ""), f"{place_prefix} {number}"
        return named_tle(name, (first, second), (place, place))
    listing = printable(", ".join(record)) or "none"
    return _unreadable(
        place_prefix, number, f"is not an OMM, as it has no MEAN_MOTION; its keys are {listing}", pairs
    )


def _message(
    kind: str, place_prefix: str, number: int, pairs: Iterable[tuple[str, str]], record: dict[str, str]
) -> CcsdsMessage:
    builder = MessageBuilder(place_prefix)
    builder.begin(kind, number)
    for key, value in pairs:
        if value:
            bare = key[5:] if key.startswith(("SAT1_", "SAT2_")) else key
            builder.add(bare, Value(value, number, record.get(f"{key}_UNIT", "")))
    return builder.finish()[0]


def _unreadable(
    place_prefix: str, number: int, problem: str, pairs: Iterable[tuple[str, str]] = ()
) -> CcsdsMessage:
    """An entry that cannot be read. It keeps its name, so that asking for it gives the cause."""
    message = CcsdsMessage("OMM", KeywordBlock(place_prefix, number))
    message.head.values = {key: Value(text.strip(), number) for key, text in pairs}
    message.problem = f"{place_prefix} {number}: {problem}"
    return message


def _in_cdm_order(pairs: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    """Regroup Space-Track's SAT1_ and SAT2_ keywords into the two object sections of a CDM."""
    ordered = [pair for pair in pairs if not pair[0].startswith(("SAT1_", "SAT2_"))]
    for index in "12":
        prefix = f"SAT{index}_"
        ordered.append(("OBJECT", f"OBJECT{index}"))
        ordered += [
            (key, value) for key, value in pairs if key.startswith(prefix) and key != f"{prefix}OBJECT"
        ]
    return ordered
