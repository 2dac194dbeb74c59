"""Reads CCSDS messages in keyword = value notation (KVN)."""

import re
from collections.abc import Iterable, Iterator

from groundsim.orbits.ccsds.message import KINDS, CcsdsMessage, MessageBuilder, Value, parse_number
from groundsim.textfile import InputError, printable

VERSION_LINE = re.compile(r"^[ \t]*CCSDS_([A-Z]{3})_VERS[ \t]*=", re.MULTILINE | re.IGNORECASE)
_KEYWORD = re.compile(r"[A-Z][A-Z0-9_]*")
_MARKERS = ("META_START", "META_STOP")


def kvn_messages(source: str, lines: Iterable[str]) -> Iterator[CcsdsMessage]:
    builder, covariance_line = MessageBuilder(f"{source}, line"), 0
    for number, line in enumerate(map(str.strip, lines), 1):
        # Concatenated files can have a byte-order mark at the start of any line.
        line = line.lstrip("\ufeff")
        word = line[:20].upper()
        try:
            if covariance_line:
                if word == "META_START":
                    break
                if word == "COVARIANCE_STOP":
                    covariance_line = 0
            elif word.startswith("CCSDS_") and (version := VERSION_LINE.match(line)):
                builder.begin(version[1].upper(), number)
                yield from builder.take_complete()
            elif word == "COVARIANCE_START" and builder.kind == "OEM":
                covariance_line = number
            elif line and line[0] != "#":
                _take_line(builder, line, word, number)
        except ValueError as error:
            builder.reject(f"{source}, line {number}: {error}")
    if covariance_line:
        raise InputError(f"{source}, line {covariance_line}: COVARIANCE_START has no COVARIANCE_STOP")
    yield from builder.finish()


def _take_line(builder: MessageBuilder, line: str, word: str, number: int) -> None:
    if word.startswith("COMMENT"):
        builder.add("COMMENT", Value(line[len("COMMENT") :].lstrip(" \t="), number))
    elif not builder.kind:
        raise ValueError(f"'{printable(line, 40)}' comes before the line that gives the CCSDS version")
    elif builder.kind == "OEM" and line[0].isdigit():
        _take_state(builder, line, number)
    elif word in _MARKERS:
        builder.add(word, Value("", number))
    elif builder.kind in KINDS:
        key, equals, value = line.partition("=")
        if not equals or not _KEYWORD.fullmatch(key := key.strip().upper()):
            raise ValueError(f"'{printable(line, 40)}' is not of the form KEYWORD = value")
        builder.add(key, Value(value.strip(), number))


def _take_state(builder: MessageBuilder, line: str, number: int) -> None:
    epoch, *words = line.split()
    if words and ":" in words[0]:
        epoch = f"{epoch} {words.pop(0)}"
    values = [1e3 * parse_number(word) for word in words]
    if len(values) not in (6, 9):
        raise ValueError(
            f"a state is a time and 6 numbers, or 9 with the acceleration, but this has {len(values)}"
        )
    builder.add_state(epoch, values[:6], number)
