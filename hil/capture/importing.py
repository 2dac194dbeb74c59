"""A whole import: read the capture, judge it, and add it to the bench's folder and report."""

import csv
import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from groundsim.textfile import InputError, printable, read_text
from hil.bench.samples import EDGES_NAME
from hil.bench.summary import is_bench_folder, read_summary
from hil.bench.traffic import TRAFFIC_NAME
from hil.capture.commanded import Commanded, read_commands
from hil.capture.files import read_capture
from hil.capture.judging import ANALYSER, CAVEAT, default_limits, full_name, judge, valve_rows
from hil.capture.measuring import Measurement, measure
from hil.capture.waveforms import Capture
from hil.decoding.source import Traffic
from hil.results.folders import SUMMARY_NAME, check_outputs, write_text

_USUAL_DEBOUNCE_S = 0.003
_MOST_SUMMARY_BYTES = 20_000_000


@dataclass(frozen=True)
class CaptureOptions:
    """The settings of an import, as `flyaround capture` takes them."""

    channels: tuple[str, ...] = ()
    limits: Mapping[str, float] = field(default_factory=dict)
    debounce_s: float | None = None
    sample_rate_hz: float | None = None
    overwrite: bool = False


def import_capture(folder: Path, path: Path, options: CaptureOptions) -> dict[str, Any]:
    """Add the capture to the bench's summary, and give that. A capture that is refused changes nothing."""
    given_limits = {full_name(name): limit for name, limit in options.limits.items()}
    summary, commanded = _open_bench(folder, options.overwrite)
    capture = read_capture(path, options.sample_rate_hz)
    shortest_s = min(float(np.diff(valve.whole_s).min()) for valve in commanded.valves if len(valve.whole_s))
    debounce_s = min(_USUAL_DEBOUNCE_S, shortest_s / 3) if options.debounce_s is None else options.debounce_s
    measurement = measure(capture, commanded, options.channels, debounce_s)

    rows = valve_rows(measurement)
    own_checks = [check for check in summary["checks"] if check.get("rests_on") != ANALYSER]
    earlier = {check.get("name") for check in summary["checks"] if check.get("rests_on") == ANALYSER}
    defaults = default_limits(own_checks, bool(summary.get("bridge")))
    summary["checks"] = own_checks + judge(rows, defaults | given_limits, capture.sample_period_s)
    all_pass = all(check.get("passed") or check.get("skipped") for check in summary["checks"])
    summary["passed"] = all_pass and not summary.get("cut_short")
    summary["changed_limits"] = {
        **{name: change for name, change in summary.get("changed_limits", {}).items() if name not in earlier},
        **{
            name: {"default": defaults[name], "limit": limit, "by": "by --limit"}
            for name, limit in given_limits.items()
            if limit != defaults[name]
        },
    }
    summary["capture"] = {
        "file": printable(path.name, 200),
        "sha256": _digest(path),
        "form": capture.form,
        "edges_file": EDGES_NAME,
        "sample_period_s": capture.sample_period_s,
        "debounce_ms": 1e3 * debounce_s,
        **_describe(measurement, commanded),
        "caveat": CAVEAT,
        "valves": rows,
    }
    write_text(folder / EDGES_NAME, _edges_as_csv(capture, {row["channel"] for row in rows}))
    write_text(folder / SUMMARY_NAME, json.dumps(summary, indent=2) + "\n")
    return summary


def _open_bench(folder: Path, overwrite: bool) -> tuple[dict[str, Any], Commanded]:
    if not is_bench_folder(folder):
        raise InputError(f"{folder}: is not a bench's folder, with its {SUMMARY_NAME}; name that first")
    read_summary(folder)
    # As it was stored, without the keys that `read_summary` fills in.
    summary: dict[str, Any] = json.loads(read_text(folder / SUMMARY_NAME, _MOST_SUMMARY_BYTES))
    if "capture" in summary and not overwrite:
        raise InputError(f"{folder} has a capture already; pass --overwrite to replace it")
    check_outputs(folder / SUMMARY_NAME, folder / EDGES_NAME, overwrite=True)
    check_outputs(folder / EDGES_NAME, overwrite=overwrite)
    # A bridge gives the time that its line needs for an edge as its shortest pulse.
    edge_gap_us = summary["board"].get("min_on_us", 0) if summary.get("bridge") else 0
    commanded = read_commands(Traffic(folder), edge_gap_us)
    if not any(len(valve.whole_s) for valve in commanded.valves):
        raise InputError(
            f"{folder / TRAFFIC_NAME}: this bench fired no whole pulse, so there is nothing to time"
        )
    return summary, commanded


def _describe(measurement: Measurement, commanded: Commanded) -> dict[str, Any]:
    fit, (first_s, last_s), valves, unused = measurement
    captured = {probed.valve.name for probed, _ in valves}
    return {
        "board_time_at_zero_s": round(fit.at(0), 6),
        "clock_error_ppm": round((1 / fit.rate - 1) * 1e6, 1) + 0.0,
        "covered_s": round(min(last_s, commanded.end_s) - first_s, 3),
        "bench_s": round(commanded.end_s - commanded.start_s, 3),
        "pulses_found": sum(len(pairing.delays_s) for _, pairing in valves),
        "pulses_commanded": sum(len(valve.whole_s) for valve in commanded.valves),
        "valves_not_captured": [valve.name for valve in commanded.valves if valve.name not in captured],
        "unused_channels": unused,
    }


def _digest(path: Path) -> str | None:
    """The file's SHA-256, or None for a pipe, which cannot be read twice."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _edges_as_csv(capture: Capture, channels: set[str]) -> str:
    """The valves' channels as they were captured, bounce included, in a form that can be imported again."""
    waveforms = [waveform for waveform in capture.waveforms if waveform.name in channels]
    times_s = np.unique(np.concatenate([[capture.start_s, capture.end_s], *(w.edges_s for w in waveforms)]))
    levels = [(np.searchsorted(w.edges_s, times_s, "right") + w.starts_high) % 2 for w in waveforms]
    text = io.StringIO()
    if capture.sample_period_s:
        text.write(f"; Samplerate: {1 / capture.sample_period_s:.3f} Hz\n")
    writer = csv.writer(text, lineterminator="\n")
    # A spreadsheet would run a name that begins like a formula.
    writer.writerow(["Time [s]", *(" " * (w.name[:1] in "=+-@") + printable(w.name, 200) for w in waveforms)])
    writer.writerows(
        zip((f"{time_s:.9f}" for time_s in times_s), *(each.tolist() for each in levels), strict=True)
    )
    return text.getvalue()
