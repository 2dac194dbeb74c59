"""Splits one direction of a line into frames, plain text and damaged frames."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from firmware_iface.protocol.framing import MAX_ENCODED_REPLY_BYTES, Deframer, Frame
from firmware_iface.protocol.messages import VERSIONS

_MOST_PENDING_BYTES = 4096
_SHORTEST_FRAME_BYTES = 15
# Firmware that colours its log or rings a bell still prints text.
_USUAL_CONTROLS = "\t\r\n\x1b\a\b\f"
_LEAST_TEXT_SHARE = 0.75


class Piece(NamedTuple):
    """A stretch of a line's bytes: a frame, a damaged frame with its cause, or else a line of text."""

    time_us: int
    data: bytes
    frame: Frame | None = None
    damage: str | None = None


class Splitter:
    """Finds the pieces in a byte stream, however it is cut into reads. It holds back a few kB at most."""

    def __init__(self) -> None:
        self._pending = b""
        self._pending_us = 0
        self._deframer = Deframer()

    def feed(self, data: bytes, time_us: int) -> Iterator[Piece]:
        if not data:
            return
        *whole, rest = (self._pending + data).split(b"\0")
        began_us = self._pending_us if self._pending else time_us
        for stretch in whole:
            if stretch:
                yield from self._classify(stretch, began_us, time_us)
            began_us = time_us
        # A frame may begin with a line feed's byte too, but its version comes next.
        end = rest.rfind(b"\n") + 1
        if end > 1 and is_text(rest[:end]) and not re.search(b"[\x01\x02]", rest[: end + 1]):
            yield from _lines(rest[:end], began_us)
            rest, began_us = rest[end:], time_us
        if len(rest) > _MOST_PENDING_BYTES:
            yield from self._unframed(rest[:-MAX_ENCODED_REPLY_BYTES], began_us)
            rest, began_us = rest[-MAX_ENCODED_REPLY_BYTES:], time_us
        self._pending, self._pending_us = rest, began_us

    def finish(self) -> Iterator[Piece]:
        if is_text(self._pending):
            yield from _lines(self._pending, self._pending_us)
        elif self._pending:
            yield Piece(self._pending_us, self._pending, damage="cut off by the end of the recording")

    def _classify(self, stretch: bytes, began_us: int, time_us: int) -> Iterator[Piece]:
        if frame := self._frame_in(stretch):
            yield Piece(time_us, stretch, frame)
            return
        # Firmware that leaves out one of a frame's two zeros has its text right against the frame.
        for start, end in _places_of_a_frame(stretch):
            if frame := self._frame_in(stretch[start:end]):
                yield from self._unframed(stretch[:start], began_us)
                yield Piece(time_us, stretch[start:end], frame)
                yield from self._unframed(stretch[end:], time_us)
                return
        yield from self._unframed(stretch, began_us)

    def _frame_in(self, stretch: bytes) -> Frame | None:
        frames = self._deframer.feed(stretch + b"\0")
        return frames[0] if frames else None

    def _unframed(self, stretch: bytes, time_us: int) -> Iterator[Piece]:
        if is_text(stretch):
            yield from _lines(stretch, time_us)
        elif stretch:
            counter = Deframer()
            counter.feed(stretch + b"\0")
            cause = "bad checksum" if counter.bad_checksums else "malformed"
            yield Piece(time_us, stretch, damage="oversized" if counter.oversized_frames else cause)


def is_text(data: bytes) -> bool:
    if not data or (len(data) > 1 and data[1] in VERSIONS):
        return False
    text = data.decode("utf-8", "replace")
    plain = sum((each.isprintable() and each != "\ufffd") or each in _USUAL_CONTROLS for each in text)
    return plain >= _LEAST_TEXT_SHARE * len(text)


def harmless_text(data: bytes) -> str:
    """The bytes as text, with an escape such as \\x1b for all that a terminal would not simply show."""
    text = data.decode("utf-8", "backslashreplace")
    return "".join(each if each.isprintable() else each.encode("unicode_escape").decode() for each in text)


def _lines(text: bytes, time_us: int) -> Iterator[Piece]:
    return (Piece(time_us, line) for line in text.splitlines() if line.strip())


def _places_of_a_frame(stretch: bytes) -> Iterator[tuple[int, int]]:
    size = len(stretch)
    for start in range(max(1, size - MAX_ENCODED_REPLY_BYTES), size - _SHORTEST_FRAME_BYTES + 1):
        if stretch[start + 1] in VERSIONS:
            yield start, size
    if size > _SHORTEST_FRAME_BYTES and stretch[1] in VERSIONS:
        for end in range(_SHORTEST_FRAME_BYTES, min(size, MAX_ENCODED_REPLY_BYTES + 1)):
            yield 0, end
