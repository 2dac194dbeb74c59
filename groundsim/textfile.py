"""Reads users' text files in any common encoding, and makes users' text safe to print."""

import codecs
import errno
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

MAX_FILE_BYTES = 5_000_000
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


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """The file's text, with plain line ends and no byte-order mark. Raises `InputError`."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        # In TOML's double quotes, the \t of data\test.tle is a tab.
        hint = "; write a path with / or in single quotes" * bool(re.search(r"[\b\t\n\f\r]", str(path)))
        raise InputError(f"{path}: cannot be read: {error.strerror}{hint}") from None
    except ValueError:
        raise InputError(f"{printable(str(path))}: is not a file's name") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes // 1_000_000} MB")
    if raw.startswith(_ARCHIVES):
        raise InputError(f"{path}: is a compressed archive, not a text file; unpack it first")
    try:
        text = _decode(raw)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: is not valid {error.encoding} text at byte {error.start}") from None
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    # Ctrl-Z ends files from DOS, and no-break spaces come with text pasted from a page.
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\u00a0", " ")
    return re.sub(r"\r{1,2}\n|\r", "\n", text) if "\r" in text else text


def without_controls(text: object) -> str:
    """The text with a ? for each character that steers a terminal, reorders text, or cannot stand in XML."""
    return _CONTROLS.sub("?", str(text))


def printable(text: str, most: int = 80) -> str:
    """A user's text for quoting in a message: shortened, on one line, and without control characters."""
    line = unicodedata.normalize("NFC", " ".join(text[:most].split()))
    return "".join(letter if letter.isprintable() else "?" for letter in line) + "..." * (len(text) > most)


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    # UTF-16 without a mark shows as a zero beside nearly every letter.
    for zeros, encoding in ((raw[1::2], "utf-16-le"), (raw[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return raw.decode(encoding)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        if declared := _DECLARED_CODE_PAGE.match(raw):
            with suppress(LookupError):
                return raw.decode(declared[1].decode(), "replace")
        # A code page seldom makes valid UTF-8 by chance, so this is UTF-8 with a stray byte.
        mended = raw.decode("utf-8", "replace")
        if len(mended) - len(mended.encode("ascii", "ignore")) > 3 * mended.count("\ufffd"):
            return mended
        # Only names and comments can hold such bytes. Cyrillic letters come in runs, or follow a
        # digit as in the thrusters' names; accented Latin ones stand alone in words.
        is_cyrillic = re.search(rb"[\xc0-\xff]{3}|[\xc0-\xff][0-9]", raw)
        return raw.decode("cp1251" if is_cyrillic else "cp1252", "replace")
