"""Draws the HTML report of a bench run: the checks, on-time errors, round trips and clock drift."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hil.bench.probe import Probe
from hil.plotting.canvas import PLANNED, TRUE, histogram, new_figure, thinned, to_svg
from hil.plotting.pages import render_page


def render_bench_report(probe: Probe, result: dict[str, Any]) -> str:
    figures = {"clock": to_svg(_clock, probe)} if probe.clock_samples_us else {}
    if probe.on_time_errors_us:
        figures["on_time"] = to_svg(_on_time, probe)
    if probe.round_trips_us:
        figures["round_trip"] = to_svg(
            histogram, np.array(probe.round_trips_us) / 1e3, "round trip (ms)", "commands"
        )
    return render_page("bench.html", result=result, figures=figures)


def _on_time(probe: Probe) -> Figure:
    figure, (axes,) = new_figure(2.9)
    for place, errors_us in enumerate(probe.on_time_errors_us.values()):
        axes.plot(
            place + np.linspace(-0.15, 0.15, len(errors_us)), np.array(errors_us) / 1e3, "o", color=TRUE
        )
    axes.axhline(0, color=PLANNED, linewidth=0.8)
    labels = [f"{duration_us / 1e3:g}" for duration_us in probe.on_time_errors_us]
    axes.set_xticks(range(len(labels)), labels)
    axes.set(xlabel="commanded on-time (ms)", ylabel="on-time error (ms)")
    return figure


def _clock(probe: Probe) -> Figure:
    figure, (axes,) = new_figure(2.7)
    samples_us = thinned(np.array(probe.clock_samples_us, dtype=float))
    host_us, board_us = (samples_us - samples_us[0]).T
    axes.plot(host_us / 1e6, (board_us - host_us) / 1e3, ".", color=TRUE, markersize=3)
    axes.set(xlabel="host time (s)", ylabel="board less host (ms)")
    return figure
