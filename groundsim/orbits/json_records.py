"""Reads the records of a JSON list one at a time, so that the list need not fit in memory."""

import json
import re
from collections.abc import Iterator

from groundsim.textfile import InputError

MAX_RECORD_CHARACTERS = 5_000_000
_SPACE = re.compile(r"[ \t\n]*")
# Numbers stay text, to be checked as in any syntax. Objects stay pairs, to reveal a repeated key.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=tuple)


def json_records(source: str, pieces: Iterator[str]) -> Iterator[object]:
    """Each item of a list, or each value that stands alone, as in JSON Lines. Raises `InputError`."""
    cursor = _Cursor(source, pieces)
    while cursor.peek():
        if not cursor.take("["):
            yield cursor.value()
        elif not cursor.take("]"):
            yield cursor.value()
            while cursor.take(","):
                yield cursor.value()
            if not cursor.take("]"):
                raise cursor.error("Expecting ',' delimiter")


class _Cursor:
    """A place in a text that comes in pieces. What lies before it is dropped."""

    def __init__(self, source: str, pieces: Iterator[str]) -> None:
        self._source, self._pieces = source, pieces
        self._text, self._at, self._first_line = "", 0, 1

    def peek(self) -> str:
        """The next character that is not a space, or nothing at the end."""
        while True:
            if spaces := _SPACE.match(self._text, self._at):
                self._at = spaces.end()
            if self._at < len(self._text) or not self._extend():
                return self._text[self._at : self._at + 1]

    def take(self, mark: str) -> bool:
        is_there = self.peek() == mark
        self._at += is_there
        return is_there

    def value(self) -> object:
        self.peek()
        while True:
            try:
                value, self._at = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                if len(self._text) - self._at > MAX_RECORD_CHARACTERS:
                    limit = (
                        f"or the record is longer than the limit of {MAX_RECORD_CHARACTERS // 1_000_000} MB"
                    )
                    raise self.error(f"{error.msg}, {limit}", error.pos) from None
                if not self._extend():
                    raise self.error(error.msg, error.pos) from None
            except RecursionError:
                raise InputError(
                    f"{self._source}: is nested too deeply; a catalogue is a list of flat records"
                ) from None
            else:
                return value

    def error(self, cause: str, at: int | None = None) -> InputError:
        line = self._first_line + self._text.count("\n", 0, self._at if at is None else at)
        return InputError(f"{self._source}, line {line}: is not valid JSON: {cause}")

    def _extend(self) -> bool:
        if (piece := next(self._pieces, None)) is None:
            return False
        self._first_line += self._text.count("\n", 0, self._at)
        self._text, self._at = self._text[self._at :] + piece, 0
        return True
