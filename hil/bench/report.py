"""Draws the HTML report of a bench run from the files in its folder."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import UndefinedError
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pydantic import TypeAdapter, ValidationError

from firmware_iface.protocol.wiring import ISOLATION_SUFFIX
from groundsim.textfile import InputError, read_text
from hil.bench.samples import SAMPLES_NAME, Samples
from hil.bench.summary import read_summary, verdict_of
from hil.plotting.canvas import ESTIMATED, PLANNED, TRUE, histogram, new_figure, thinned, to_svg
from hil.plotting.pages import render_page
from hil.results.folders import REPORT_NAME, SUMMARY_NAME, write_text

_MOST_SAMPLE_BYTES = 20_000_000


def redraw(folder: Path) -> Path:
    """Write report.html from summary.json and samples.json, and give its path. Raises InputError."""
    summary, samples = read_summary(folder), _read_samples(folder / SAMPLES_NAME)
    try:
        page = render_page(
            "bench.html", result=summary, verdict=verdict_of(summary), figures=_figures(samples, summary)
        )
    except (UndefinedError, TypeError, KeyError, ValueError, OverflowError) as error:
        raise InputError(f"{folder / SUMMARY_NAME}: it or its samples are damaged: {error}") from None
    write_text(folder / REPORT_NAME, page)
    return folder / REPORT_NAME


def _read_samples(path: Path) -> Samples:
    if not path.exists():
        return Samples()
    try:
        return TypeAdapter(Samples).validate_python(json.loads(read_text(path, _MOST_SAMPLE_BYTES)))
    except (json.JSONDecodeError, ValidationError, RecursionError):
        raise InputError(f"{path}: is damaged; remove it to draw the report without its figures") from None


def _figures(samples: Samples, summary: dict[str, Any]) -> dict[str, str]:
    figures = {}
    if samples.valves:
        figures["valves"] = to_svg(_valves, samples, summary["board"]["edges"] == "sensed")
    if samples.on_time_errors_us:
        figures["on_time"] = to_svg(_on_time, samples)
    if len(samples.endurance_us) > 1:
        figures["endurance"] = to_svg(_endurance, samples)
    if samples.round_trips_us:
        round_trips_ms = np.array(samples.round_trips_us) / 1e3
        figures["round_trip"] = to_svg(histogram, round_trips_ms, "round trip (ms)", "commands")
    if samples.clock_us and not summary.get("bridge"):
        figures["clock"] = to_svg(_clock, samples)
    return figures


def _valves(samples: Samples, is_sensed: bool) -> Figure:
    figure, (axes,) = new_figure(2.9)
    valves = samples.valves.values()
    for label, shift, colour, groups_us in (
        ("opening", -0.12, TRUE, [valve.open_delays_us for valve in valves]),
        ("closing", 0.12, ESTIMATED, [valve.close_delays_us for valve in valves]),
    ):
        places = [place + shift for place, group_us in enumerate(groups_us) for _ in group_us]
        axes.plot(places, np.concatenate(groups_us) / 1e3, "o", color=colour, label=label)
    axes.axhline(0, color=PLANNED, linewidth=0.8)
    names = [name.replace(ISOLATION_SUFFIX, "\niso") for name in samples.valves]
    axes.set_xticks(range(len(names)), names, parse_math=False)
    axes.set(ylabel="delay (ms)" if is_sensed else "lateness of the drive (ms)")
    _add_legend(axes)
    return figure


def _on_time(samples: Samples) -> Figure:
    figure, (axes,) = new_figure(2.9)
    for place, errors_us in enumerate(samples.on_time_errors_us.values()):
        axes.plot(
            place + np.linspace(-0.15, 0.15, len(errors_us)), np.array(errors_us) / 1e3, "o", color=TRUE
        )
    axes.axhline(0, color=PLANNED, linewidth=0.8)
    labels = [f"{duration_us / 1e3:g}" for duration_us in samples.on_time_errors_us]
    axes.set_xticks(range(len(labels)), labels)
    axes.set(xlabel="commanded on-time (ms)", ylabel="on-time error (ms)")
    return figure


def _endurance(samples: Samples) -> Figure:
    figure, (axes,) = new_figure(2.7)
    cycles, opening_us, closing_us = np.array(samples.endurance_us).T
    axes.plot(cycles, opening_us / 1e3, color=TRUE, label="opening")
    axes.plot(cycles, closing_us / 1e3, color=ESTIMATED, label="closing")
    axes.axhline(0, color=PLANNED, linewidth=0.8)
    axes.set(xlabel="cycles of each valve", ylabel="mean delay (ms)")
    _add_legend(axes)
    return figure


def _add_legend(axes: Axes) -> None:
    """The legend gets a strip of its own above the data."""
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.25 * (high - low))
    axes.legend(loc="upper left", ncols=2, frameon=False)


def _clock(samples: Samples) -> Figure:
    figure, (axes,) = new_figure(2.7)
    samples_us = thinned(np.array(samples.clock_us, dtype=float))
    host_us, board_us = (samples_us - samples_us[0]).T
    axes.plot(host_us / 1e6, (board_us - host_us) / 1e3, ".", color=TRUE, markersize=3)
    axes.set(xlabel="host time (s)", ylabel="board less host (ms)")
    return figure
