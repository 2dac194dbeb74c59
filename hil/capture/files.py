"""Opens an analyser's file, and tells its format by its content."""

import csv
import re
from pathlib import Path

from groundsim.textfile import InputError, read_text
from hil.capture.csv_rows import read_csv
from hil.capture.vcd_file import read_vcd
from hil.capture.waveforms import Capture

_MOST_BYTES_AT_ONCE = 200_000_000
# A larger CSV is an analyser's own export, in UTF-8, and is streamed.
_STREAMED_FROM_BYTES = 20_000_000
_VCD = re.compile(r"^\s*\$(?:timescale|var|scope|date|version|comment)\b", re.MULTILINE)
_SESSION_SUFFIXES = (".sr", ".sal", ".logicdata", ".dsl")


def read_capture(path: Path, sample_rate_hz: float | None = None) -> Capture:
    """Raises InputError with the file, the line and the cause."""
    if path.suffix.lower() in _SESSION_SUFFIXES:
        raise InputError(f"{path}: is the analyser's own session file; export it as CSV or VCD")
    text = None if _is_large_csv(path) else read_text(path, _MOST_BYTES_AT_ONCE)
    try:
        if text is None:
            with path.open(encoding="utf-8-sig", errors="replace") as file:
                return read_csv(file, sample_rate_hz)
        if _VCD.search(text[:10_000]):
            return read_vcd(text)
        return read_csv(text.split("\n"), sample_rate_hz)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _is_large_csv(path: Path) -> bool:
    try:
        if path.stat().st_size < _STREAMED_FROM_BYTES:
            return False
        with path.open("rb") as file:
            head = file.read(10_000)
    except (OSError, ValueError):
        return False
    return b"\0" not in head and not _VCD.search(head.decode(errors="replace"))
