"""Reads the user's lines in the background, so that waiting for one never stops the heartbeat."""

import codecs
import os
import re
import threading
from collections.abc import Iterator
from contextlib import suppress
from queue import Empty, Queue
from typing import Protocol, TextIO

_LONGEST_LINE = 1000
_MOST_WAITING = 1000
# Stands for a line that was too long. Cut short instead, it could turn into another command.
_TOO_LONG = "(overlong-line)"


class LineSource(Protocol):
    """Where the console's lines come from."""

    is_terminal: bool

    def poll(self) -> str | None:
        """The next line, or None if none has come yet. Raises EOFError after the last."""


class StreamLines:
    """The lines of a terminal, a pipe or a file. A thread reads them, as Windows cannot poll these."""

    def __init__(self, stream: TextIO | None) -> None:
        self.is_terminal = stream is not None and stream.isatty()
        self._lines: Queue[str | None] = Queue(_MOST_WAITING)
        threading.Thread(target=self._read, args=(stream,), name="console input", daemon=True).start()

    def poll(self) -> str | None:
        try:
            line = self._lines.get_nowait()
        except Empty:
            return None
        if line is None:
            raise EOFError
        return line

    def _read(self, stream: TextIO | None) -> None:
        # A terminal that has hung up fails its reads, which ends the input like any other end.
        with suppress(OSError, ValueError):
            rest = ""
            for text in _chunks(stream) if stream else ():
                *lines, rest = re.split(r"\r\n|\r|\n", rest + text)
                rest = rest[: _LONGEST_LINE + 1]
                for line in lines:
                    self._put(line)
            if rest:
                self._put(rest)
        self._lines.put(None)

    def _put(self, line: str) -> None:
        self._lines.put(line if len(line) <= _LONGEST_LINE else _TOO_LONG)


def _chunks(stream: TextIO) -> Iterator[str]:
    try:
        descriptor = stream.fileno()
    except OSError:
        yield from stream
        return
    # A thread that waits in a buffered read holds a lock, on which the interpreter would abort at exit.
    data = os.read(descriptor, 4096)
    is_utf_16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    decoder = codecs.getincrementaldecoder("utf-16" if is_utf_16 else "utf-8")("replace")
    while data:
        yield decoder.decode(data)
        data = os.read(descriptor, 4096)
