"""Reads satellite catalogues in JSON and CSV, which hold a flat record of CCSDS keywords per message."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence

from groundsim.orbits.ccsds.message import CcsdsMessage, MessageBuilder, Value
from groundsim.textfile import InputError, printable

_CSV_HEADER = re.compile(
    r"^(?!.*[=:])(?=.*\b(?:MEAN[_ ]MOTION|SAT1_X)\b).*?([,;\t])", re.MULTILINE | re.IGNORECASE
)
_HEADER_REACH = 20_000


def json_messages(source: str, text: str) -> list[CcsdsMessage]:
    try:
        # Numbers stay text, to be checked as in any syntax. Objects stay pairs, to reveal a repeated key.
        content = json.loads(
            text, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=tuple
        )
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{source}: is nested too deeply; a catalogue is a list of flat records") from None
    builder = MessageBuilder(f"{source}, record")
    for number, record in enumerate(content if isinstance(content, list) else [content], 1):
        if not isinstance(record, tuple):
            raise InputError(f"{source}, record {number}: is not a JSON object")
        pairs = [(key, value if isinstance(value, str) else "") for key, value in record]
        _take_record(builder, f"{source}, record", number, pairs)
    return builder.finish()


def find_csv_header(text: str) -> re.Match[str] | None:
    """Find the row of column headings, which may come after a title."""
    return _CSV_HEADER.search(text, 0, _HEADER_REACH)


def csv_messages(source: str, text: str, header: re.Match[str]) -> list[CcsdsMessage]:
    builder, skipped = MessageBuilder(f"{source}, line"), text.count("\n", 0, header.start())
    rows = csv.reader(io.StringIO(text[header.start() :]), delimiter=header[1], skipinitialspace=True)
    try:
        keys = next(rows)
        for row in rows:
            number = skipped + rows.line_num
            if not "".join(row).strip() or row == keys:
                continue
            if len(row) != len(keys):
                raise InputError(f"{source}, line {number}: has {len(row)} cells under {len(keys)} headings")
            _take_record(builder, f"{source}, line", number, zip(keys, row, strict=True))
    except csv.Error as error:
        raise InputError(f"{source}, line {skipped + rows.line_num}: is not valid CSV: {error}") from None
    return builder.finish()


def _take_record(
    builder: MessageBuilder, place_prefix: str, number: int, raw: Iterable[tuple[str, str]]
) -> None:
    pairs = [(key.strip().upper().replace(" ", "_"), value.strip()) for key, value in raw]
    record = dict(pairs)
    if "TCA" in record:
        if "SAT1_X" not in record:
            raise InputError(
                f"{place_prefix} {number}: is a summary of a conjunction, with no states; get the CDM"
            )
        builder.begin("CDM", number)
        pairs = _in_cdm_order(pairs)
    elif "MEAN_MOTION" in record or "CCSDS_OMM_VERS" in record:
        builder.begin("OMM", number)
        # CelesTrak leaves out what is the same for all its objects.
        implied = {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC"}
        implied["MEAN_ELEMENT_THEORY"] = "SGP4"
        pairs += [(key, value) for key, value in implied.items() if key not in record]
    else:
        raise InputError(
            f"{place_prefix} {number}: is not an OMM, as it has no MEAN_MOTION; "
            f"its keys are {printable(', '.join(record)) or 'none'}"
        )
    for key, value in pairs:
        if value:
            bare = key[5:] if key.startswith(("SAT1_", "SAT2_")) else key
            builder.add(bare, Value(value, number, record.get(f"{key}_UNIT", "")))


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
