"""Finds the recorded traffic of a run or a bench, and reads its header and its rows."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from groundsim.textfile import InputError
from hil.bench.summary import is_bench_folder
from hil.bench.traffic import TRAFFIC_NAME
from hil.recording import RECORDING_NAME, Record, RecordingReader


class Exchange(NamedTuple):
    """The bytes that crossed a line at one time. `is_device` marks the line behind a bridge."""

    time_us: int
    to_board: bytes
    from_board: bytes
    is_device: bool


class Traffic:
    """The serial traffic in a recording, which is read anew for each pass and never held in memory.

    `valves` has each valve's number in the protocol, or is None if the board's own table names them.
    `unread_bytes` is the length of a torn or damaged end.
    """

    def __init__(self, place: Path) -> None:
        self.path = _find_recording(place)
        reader = RecordingReader(self.path)
        header: dict[str, Any] = {}
        # A later header replaces an earlier one, so all must be seen before any valve is named.
        for kind, content in reader:
            if kind == Record.HEADER:
                header = content
        self.unread_bytes = reader.unread_bytes
        self.is_bench = header.get("kind") == "bench"
        board = header if self.is_bench else header.get("scenario", {}).get("board", {})
        self.valves: dict[str, int] | None = board.get("valves") or _own_valves(header, self.path)
        self.board_protocol = str(header.get("board_protocol") or "native")

    def __iter__(self) -> Iterator[Exchange]:
        for kind, content in RecordingReader(self.path):
            if kind in (Record.SERIAL, Record.DEVICE_SERIAL):
                yield Exchange(content[0], content[1], content[2], kind == Record.DEVICE_SERIAL)


def _own_valves(header: dict[str, Any], path: Path) -> dict[str, int] | None:
    """A rigid body's valves in their own order, which is how they are wired if its scenario does not say."""
    inspector = header.get("scenario", {}).get("inspector", {})
    if not (inspector.get("layout") or inspector.get("thrusters")):
        return None
    # The scenario's tables are slow to import, and only this case needs them.
    from hil.scenario.loading import check_table
    from hil.scenario.vehicle_tables import InspectorTable

    try:
        return check_table(InspectorTable, inspector).thruster_layout.fitted_channels
    except InputError as error:
        raise InputError(f"{path}: its vehicle cannot be read: {error}") from None


def _find_recording(place: Path) -> Path:
    if not place.is_dir():
        return place
    for name in (RECORDING_NAME, TRAFFIC_NAME):
        if (place / name).exists():
            return place / name
    if is_bench_folder(place):
        raise InputError(
            f"{place}: this bench has no recorded traffic ({TRAFFIC_NAME}), which earlier releases did not "
            "keep; run the bench again"
        )
    raise InputError(f"{place}: holds neither {RECORDING_NAME} nor {TRAFFIC_NAME}; name a run or a bench")
