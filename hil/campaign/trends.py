"""Plots a campaign's results against each key that it swept or dispersed."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from groundsim.textfile import printable
from hil.campaign.case import Case
from hil.campaign.settings import describe_settings, value_text
from hil.plotting.canvas import MARGIN, TRUE, new_figure, rows_to_draw, to_svg

_RESULTS = {
    "worst_miss_m": "worst miss (m)",
    "delta_v_m_s": "Δv (m/s)",
    "pointing_max_deg": "worst pointing error (°)",
}
_MOST_SERIES = 8
_MOST_TICKS = 12
_MOST_BINS = 8
_CASES_A_BIN = 5
_LONGEST_LABEL = 22
# An axis is logarithmic if its values are positive and span more than this ratio.
_WIDE_RATIO = 30
_SWEEP_NOTE = "Each point is the median of a value's cases, and its bar runs from the least to the most."
_DISPERSION_NOTE = "Each point is a case. The pass rate is that of the cases in each span of the key."


def trend_figures(summary: Mapping[str, Any]) -> list[tuple[str, str, str]]:
    """A title, a note and an SVG figure for each key that was varied."""
    cases = summary["cases"]
    # A key with one value has nothing to be plotted against.
    swept = [
        key
        for first in summary.get("sweep", [])[:1]
        for key, value in first["settings"].items()
        if any(row["settings"][key] != value for row in summary["sweep"])
    ]
    return [
        *((f"Against {key}", _SWEEP_NOTE, to_svg(_against_swept, cases, key, swept)) for key in swept),
        *(
            (f"Against {key}", _DISPERSION_NOTE, to_svg(_against_dispersed, cases, key))
            for key in summary.get("dispersed", ())
        ),
    ]


def _against_swept(cases: Sequence[Case], key: str, swept: Sequence[str]) -> Figure:
    values = {value_text(case["settings"][key]): case["settings"][key] for case in cases}
    is_numeric = all(type(value) in (int, float) for value in values.values())
    places = values if is_numeric else {text: number for number, text in enumerate(values)}
    series = _series(cases, [other for other in swept if other != key])
    legend_rows = math.ceil(len(series) / 2) if len(series) > 1 else 0
    figure, rate_axes, panels = _panels(cases, key, legend_rows, has_slanted_labels=not is_numeric)
    for number, (label, members) in enumerate(series.items()):
        # Names have no order, so their points are not joined, and stand side by side.
        shift = 0 if is_numeric else 0.5 * ((number + 0.5) / len(series) - 0.5)
        groups = defaultdict[float, list[Case]](list)
        for case in members:
            groups[places[value_text(case["settings"][key])] + shift].append(case)
        style: dict[str, Any] = {"color": f"C{number}" if number else TRUE, "marker": "o", "markersize": 4}
        style["linestyle"] = "-" if is_numeric else "none"
        xs = sorted(groups)
        rate_axes.plot(xs, [_pass_percent(groups[x]) for x in xs], label=printable(label, 70), **style)
        for result, axes in panels.items():
            least, median, most = np.transpose([_extent(groups[x], result) for x in xs])
            axes.errorbar(xs, median, (median - least, most - median), capsize=3, elinewidth=1, **style)
    if is_numeric:
        _scale(rate_axes, list(values.values()))
    for axes in figure.axes if not is_numeric else ():
        shown = list(values)[:: math.ceil(len(values) / _MOST_TICKS)]
        labels = [printable(text, _LONGEST_LABEL) for text in shown]
        axes.set_xticks([places[text] for text in shown], labels, rotation=30, ha="right", parse_math=False)
        axes.set_xlim(-0.5, len(values) - 0.5)
    if legend_rows:
        legend = figure.legend(*rate_axes.get_legend_handles_labels(), loc="upper center", ncols=2)
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure


def _series(cases: Sequence[Case], others: Sequence[str]) -> dict[str, Sequence[Case]]:
    """The cases for each value of the other swept keys, or all together if those would be too many lines."""
    series = defaultdict[str, list[Case]](list)
    for case in cases:
        series[describe_settings({key: case["settings"][key] for key in others})].append(case)
    return dict(series) if len(series) <= _MOST_SERIES else {"": cases}


def _against_dispersed(cases: Sequence[Case], key: str) -> Figure:
    cases = sorted(
        (case for case in cases if key in case["settings"]), key=lambda case: case["settings"][key]
    )
    values = [case["settings"][key] for case in cases]
    figure, rate_axes, panels = _panels(cases, key, legend_rows=1, has_slanted_labels=False)
    for least, most, percent in pass_rates_by_span(cases, key):
        rate_axes.plot([least, most], [percent, percent], color=TRUE, marker="|")
    for result, axes in panels.items():
        for label, has_passed, colour, marker in (
            ("passed", True, TRUE, "."),
            ("failed", False, MARGIN, "x"),
        ):
            flown = [case for case in cases if case["passed"] == has_passed and case.get(result) is not None]
            shown = [flown[row] for row in rows_to_draw(len(flown))]
            points = [case["settings"][key] for case in shown], [case[result] for case in shown]
            axes.plot(*points, marker, color=colour, markersize=5, label=label)
    _scale(rate_axes, values)
    figure.legend(*panels["delta_v_m_s"].get_legend_handles_labels(), loc="upper center", ncols=2)
    return figure


def pass_rates_by_span(cases: Sequence[Case], key: str) -> Iterator[tuple[float, float, float]]:
    """The least and the most value of each span of a dispersed key, and its pass rate in per cent.

    The variants of a sweep share each seed's draw. A span holds all cases of a value, or the sweep's effect
    would show as this key's.
    """
    values, draws = sorted({case["settings"][key] for case in cases}), len({case["seed"] for case in cases})
    for span in np.array_split(values, min(_MOST_BINS, len(values), max(1, draws // _CASES_A_BIN))):
        inside = [case for case in cases if span[0] <= case["settings"][key] <= span[-1]]
        yield span[0], span[-1], _pass_percent(inside)


def _panels(
    cases: Sequence[Case], key: str, legend_rows: int, has_slanted_labels: bool
) -> tuple[Figure, Axes, dict[str, Axes]]:
    """A figure with a panel for the pass rate, and one for each result that the cases have."""
    results = [result for result in _RESULTS if any(result in case for case in cases)]
    above_in, below_in = 0.2 + 0.22 * legend_rows, 1.1 if has_slanted_labels else 0.55
    height_in = 2.1 + above_in + below_in
    margins = {"bottom": below_in / height_in, "top": 1 - above_in / height_in, "left": 0.07, "wspace": 0.48}
    figure, (rate_axes, *others) = new_figure(height_in, 1, 1 + len(results), **margins)
    figure.supxlabel(printable(key, 100), fontsize=10, parse_math=False)
    rate_axes.set(ylabel="cases that pass (%)", ylim=(-5, 105))
    for result, axes in zip(results, others, strict=True):
        axes.sharex(rate_axes)
        axes.set(ylabel=_RESULTS[result])
    return figure, rate_axes, dict(zip(results, others, strict=True))


def _scale(axes: Axes, values: Sequence[float]) -> None:
    """Scale the x axis, which the panels share."""
    if 0 < _WIDE_RATIO * min(values) < max(values):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:.7g}")
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=all(type(value) is int for value in values)))


def _pass_percent(cases: Sequence[Case]) -> float:
    return float(100 * sum(case["passed"] for case in cases) / len(cases))


def _extent(cases: Sequence[Case], result: str) -> list[float]:
    """The least, the median and the most of a result. They are not numbers if no case has it."""
    values = [case[result] for case in cases if case.get(result) is not None]
    return list(np.percentile(values, [0, 50, 100])) if values else [math.nan] * 3
