"""Exports a run's true trajectories as a CCSDS orbit ephemeris message (OEM)."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

import numpy as np

from flightsw.arrays import Array
from flightsw.units import EARTH_MU_M3_S2, SECOND_US
from groundsim.orbits.ccsds.message import STATE_KEYS
from groundsim.orbits.times import format_utc, from_utc
from groundsim.textfile import InputError, printable
from hil.results.folders import check_outputs, whole_file
from hil.results.history import TruthHistory
from hil.results.log import RunLog

CRAFT = ("target", "inspector")
# A cubic through two states this far apart follows a low orbit within half a millimetre.
_STEP_US = 10 * SECOND_US
# Some readers extrapolate from the closest pair, and err by hundreds of metres if it is microseconds apart.
_LEAST_STEP_US = 10_000
# The standard asks for this attribute on the root element.
_XSI = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"'


class _Segment(NamedTuple):
    metadata: dict[str, str]
    epochs: list[str]
    states_km: Array

    def rows(self) -> Iterator[tuple[str, list[str]]]:
        # The standard's 16 digits, as interpolating over a short step magnifies rounding.
        for epoch, state in zip(self.epochs, self.states_km.tolist(), strict=True):
            yield epoch, [f"{part:.16g}" if abs(part) >= 1e4 else f"{part:.12f}" for part in state]


def check_export(log: RunLog, path: Path, overwrite: bool) -> None:
    if np.isnan(log.truth.first.target_inertial_state).any():
        raise InputError(f"{log.path}: the run ended before it began, so it has no trajectory")
    if (body := log.mission.scenario.truth.body) != "earth":
        raise InputError(f"{log.path}: an OEM is written in GCRF, and truth.body is {body!r}; use --csv")
    if abs(log.mission.scenario.truth.mu_m3_s2 / EARTH_MU_M3_S2 - 1) > 0.01:
        raise InputError(f"{log.path}: by its truth.mu_m3_s2 the run is not round the Earth; use --csv")
    with suppress(OSError):
        if path.samefile(log.path):
            raise InputError(f"{path}: is the recording itself; choose another file")
    check_outputs(path, overwrite=overwrite)


def export_oem(log: RunLog, path: Path, craft: Sequence[str]) -> int:
    """Write a segment for each spacecraft, all at the same times. Return the number of states in each."""
    truth, start_us = _thinned(log), from_utc(log.mission.epoch)
    epochs = [format_utc(start_us + int(time_us)) for time_us in truth.times_us]
    states = {"target": truth.target_inertial_states, "inspector": truth.inspector_inertial_states}
    segments = [_Segment(_metadata(name, epochs), epochs, states[name] / 1e3) for name in craft]
    header = {"CREATION_DATE": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}", "ORIGINATOR": "FLYAROUND"}
    lines = (_xml if path.suffix.lower() == ".xml" else _kvn)(_comments(log), header, segments)
    with whole_file(path) as file:
        file.writelines(f"{line}\n".encode("ascii", "replace") for line in lines)
    return len(epochs)


def _thinned(log: RunLog) -> TruthHistory:
    """The rows to export: one every 10 s, and one at each change of thrust.

    A row that is too soon after the one before it is replaced by the first that is late enough.
    """
    times_us = log.truth.times_us
    is_wanted = np.isin(times_us, [edge.time_us for edge in log.edges])
    is_wanted[np.unique(times_us // _STEP_US, return_index=True)[1]] = True
    # A tank that runs dry ends the thrust with no edge.
    is_wanted[log.truth.delta_vs_m_s.argmax()] = is_wanted[-1] = True
    rows = [0]
    latest = int(times_us.searchsorted(times_us[-1] - _LEAST_STEP_US, "right")) - 1
    for wanted in np.flatnonzero(is_wanted).tolist():
        row = max(wanted, int(times_us.searchsorted(times_us[rows[-1]] + _LEAST_STEP_US)))
        if wanted > rows[-1] and row <= latest:
            rows.append(row)
    return log.truth.select(sorted({*rows, len(times_us) - 1}))


def _comments(log: RunLog) -> list[str]:
    scenario = log.mission.scenario
    comments = [
        f"Simulated: {printable(log.mission.name)}, seed {scenario.seed}, truth model {scenario.truth.model}",
        "There is a state within 10 ms of each change of thrust. Interpolate between two neighbours only.",
    ]
    if log.ending is None:
        comments.append("The recording was cut off, and the states end where it does.")
    return comments


def _metadata(name: str, epochs: Sequence[str]) -> dict[str, str]:
    return {
        "OBJECT_NAME": name.upper(),
        "OBJECT_ID": name.upper(),
        "CENTER_NAME": "EARTH",
        "REF_FRAME": "GCRF",
        "TIME_SYSTEM": "UTC",
        "START_TIME": epochs[0],
        "STOP_TIME": epochs[-1],
        "INTERPOLATION": "HERMITE",
        "INTERPOLATION_DEGREE": "3",
    }


def _kvn(comments: Sequence[str], header: dict[str, str], segments: Sequence[_Segment]) -> Iterator[str]:
    yield "CCSDS_OEM_VERS = 2.0"
    yield from (f"COMMENT {comment}" for comment in comments)
    yield from (f"{key} = {value}" for key, value in header.items())
    for segment in segments:
        yield "\nMETA_START"
        yield from (f"{key} = {value}" for key, value in segment.metadata.items())
        yield "META_STOP\n"
        yield from (" ".join((epoch, *state)) for epoch, state in segment.rows())


def _xml(comments: Sequence[str], header: dict[str, str], segments: Sequence[_Segment]) -> Iterator[str]:
    """The lines of the XML form. An OEM holds only one object, so several are wrapped in an NDM."""
    is_wrapped = len(segments) > 1
    yield '<?xml version="1.0" encoding="UTF-8"?>' + f"\n<ndm {_XSI}>" * is_wrapped
    for segment in segments:
        yield f'<oem {_XSI} id="CCSDS_OEM_VERS" version="2.0">\n<header>'
        yield from (_element("COMMENT", comment) for comment in comments)
        yield from (_element(*pair) for pair in header.items())
        yield "</header>\n<body>\n<segment>\n<metadata>"
        yield from (_element(*pair) for pair in segment.metadata.items())
        yield "</metadata>\n<data>"
        for epoch, state in segment.rows():
            parts = "".join(map(_element, ("EPOCH", *STATE_KEYS), (epoch, *state)))
            yield f"<stateVector>{parts}</stateVector>"
        yield "</data>\n</segment>\n</body>\n</oem>"
    if is_wrapped:
        yield "</ndm>"


def _element(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"
