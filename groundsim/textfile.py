"""Reads users' text files in any common encoding, and makes users' text safe to print."""

import codecs
import errno
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

MAX_FILE_BYTES = 5_000_000
_BLOCK_BYTES = 1 << 20
# No character of any code page has one of these as its second byte.
_WITHIN_WORDS = bytes(range(0x30, 0x100))
# A write that fails with one of these is no fault of the input.
DISK_IS_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Tabs and line feeds are harmless, so they are not matched.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_ARCHIVES = (b"\x1f\x8b", b"PK\x03\x04")
_DECLARED_CODE_PAGE = re.compile(
    rb"\s*<\?xml[^>]*encoding=.((?:windows|cp|iso-8859|latin|koi8|gb|big5|shift.jis|euc)[-\w]*)",
    re.IGNORECASE,
)


class InputError(Exception):
    """An error in a file, address or value that the user gave. The message says what, and where."""


class GuessedEncodingWarning(UserWarning):
    """A name in a file may be misread, because the file does not say how it is encoded."""


class TextStream:
    """A file's text in pieces, with plain line ends and no byte-order mark. Iterating raises `InputError`.

    A piece is about a megabyte, and may end within a line. `max_bytes` may be changed on the way.
    """

    def __init__(self, path: Path, max_bytes: int = MAX_FILE_BYTES) -> None:
        self.path, self.max_bytes = path, max_bytes
        self._declared = self._guessed = ""

    def __iter__(self) -> Iterator[str]:
        rest, is_first = "", True
        for text in self._decoded():
            if "\0" in text:
                raise InputError(f"{self.path}: is not a text file")
            text, is_first = rest + (text.lstrip("\ufeff") if is_first else text), False
            # Carriage returns at the end may belong with a line feed that is still to come.
            end = len(text.rstrip("\r"))
            rest = text[end:]
            yield _plain(text[:end])
        yield _plain(rest)

    @property
    def encoding_hint(self) -> str:
        """Advice to add to a syntax error, since a misread letter can turn into a backslash or a quote."""
        return "; the file is not UTF-8, which may be the cause" * bool(self._guessed)

    def doubt_about(self, name: str) -> str | None:
        """A warning if this name from the file may have been decoded wrongly."""
        if name.isascii() or not (self._guessed or "\ufffd" in name):
            return None
        taken = f", so Windows-{self._guessed[2:]} is assumed" if self._guessed else ""
        return (
            f"the file's encoding cannot be told{taken}, and '{printable(name)}' may be misread; "
            "save the file as UTF-8"
        )

    def _blocks(self) -> Iterator[bytes]:
        path, size = self.path, 0
        try:
            with path.open("rb") as file:
                while block := file.read(_BLOCK_BYTES):
                    if (size := size + len(block)) > self.max_bytes:
                        limit = f"{self.max_bytes // 1_000_000} MB"
                        raise InputError(f"{path}: is larger than the limit of {limit}")
                    yield block
        except OSError as error:
            # In TOML's double quotes, the \t of data\test.tle is a tab.
            hint = "; write a path with / or in single quotes" * bool(re.search(r"[\b\t\n\f\r]", str(path)))
            raise InputError(f"{path}: cannot be read: {error.strerror}{hint}") from None
        except ValueError:
            raise InputError(f"{printable(str(path))}: is not a file's name") from None

    def _decoded(self) -> Iterator[str]:
        blocks = self._blocks()
        first = next(blocks, b"")
        if first.startswith(_ARCHIVES):
            raise InputError(f"{self.path}: is a compressed archive, not a text file; unpack it first")
        if encoding := _wide_encoding(first):
            yield from self._decoded_as(encoding, chain([first], blocks))
            return
        if declared := _DECLARED_CODE_PAGE.match(first):
            self._declared = declared[1].decode()
        rest = b""
        for block in chain([first], blocks):
            raw = rest + block
            whole = (raw.rstrip(_WITHIN_WORDS) or raw) if len(block) == _BLOCK_BYTES else raw
            rest = raw[len(whole) :]
            yield self._decode_narrow(whole)
        yield self._decode_narrow(rest)

    def _decoded_as(self, encoding: str, blocks: Iterable[bytes]) -> Iterator[str]:
        decoder, offset = codecs.getincrementaldecoder(encoding)(), 0
        try:
            for block in blocks:
                yield decoder.decode(block, len(block) < _BLOCK_BYTES)
                offset += len(block)
        except UnicodeDecodeError as error:
            place = f"at byte {offset + error.start}"
            raise InputError(f"{self.path}: is not valid {error.encoding} text {place}") from None

    def _decode_narrow(self, raw: bytes) -> str:
        with suppress(UnicodeDecodeError):
            return raw.decode("utf-8")
        with suppress(LookupError):
            return raw.decode(self._declared or "undeclared", "replace")
        # A code page seldom makes valid UTF-8 by chance, so this is UTF-8 with a stray byte.
        mended = raw.decode("utf-8", "replace")
        if len(mended) - len(mended.encode("ascii", "ignore")) > 3 * mended.count("\ufffd"):
            return mended
        # Only names and comments can hold such bytes. Cyrillic letters come in runs, or follow a
        # digit as in the thrusters' names; accented Latin ones stand alone in words.
        is_cyrillic = re.search(rb"[\xc0-\xff]{3}|[\xc0-\xff][0-9]", raw)
        self._guessed = self._guessed or ("cp1251" if is_cyrillic else "cp1252")
        return raw.decode(self._guessed, "replace")


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """The file's text, with plain line ends and no byte-order mark. Raises `InputError`."""
    return "".join(TextStream(path, max_bytes))


def split_lines(pieces: Iterable[str]) -> Iterator[str]:
    """The lines, without their ends, of a text that comes in pieces."""
    unfinished: list[str] = []
    for piece in pieces:
        *lines, last = piece.split("\n")
        if lines:
            lines[0] = "".join((*unfinished, lines[0]))
            unfinished.clear()
            yield from lines
        unfinished.append(last)
    yield "".join(unfinished)


def without_controls(text: object) -> str:
    """The text with a ? for each character that steers a terminal, reorders text, or cannot stand in XML."""
    return _CONTROLS.sub("?", str(text))


def printable(text: str, most: int = 80) -> str:
    """A user's text for quoting in a message: shortened, on one line, and without control characters."""
    line = unicodedata.normalize("NFC", " ".join(text[:most].split()))
    return "".join(letter if letter.isprintable() else "?" for letter in line) + "..." * (len(text) > most)


def _wide_encoding(raw: bytes) -> str | None:
    """The form of UTF-16 or UTF-32 that a file starts in, if any."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # UTF-16 without a mark shows as a zero beside nearly every letter.
    for zeros, encoding in ((raw[1::2], "utf-16-le"), (raw[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return None


def _plain(text: str) -> str:
    # Ctrl-Z ends files from DOS, and no-break spaces come with text pasted from a page.
    text = text.rstrip("\x1a").replace("\u00a0", " ")
    return re.sub(r"\r{1,2}\n|\r", "\n", text) if "\r" in text else text
