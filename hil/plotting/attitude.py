"""Draws a rigid body's pointing error and rates over a run."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from flightsw.arrays import Array
from hil.plotting.canvas import ESTIMATED, MARGIN, MAX_POINTS, PLANNED, TRUE, new_figure
from hil.results.log import RunLog
from hil.results.pointing import PointingHistory


def attitude_figure(log: RunLog, pointing: PointingHistory, limits_deg: Sequence[float]) -> Figure:
    """The error's axis fits the judged times, so a slew may leave the top of it."""
    figure, (above, below) = new_figure(5.0, rows=2, hspace=0.32)
    times_s, errors_deg = log.truth.times_s, pointing.errors_deg
    rows = _extreme_rows(errors_deg)
    above.plot(times_s[rows], errors_deg[rows], color=TRUE, linewidth=0.8)
    for limit_deg in limits_deg:
        above.axhline(limit_deg, color=PLANNED, linewidth=1, dashes=(3, 5), label="limit")
        above.legend(loc="upper right")
    is_excepted = np.concatenate(([False], np.isfinite(errors_deg) & ~pointing.is_judged, [False]))
    spans = np.flatnonzero(np.diff(is_excepted)).reshape(-1, 2)
    bars_s = [(times_s[first], times_s[after - 1] - times_s[first]) for first, after in spans]
    top_deg = 1.3 * max([*limits_deg, errors_deg[pointing.is_judged].max(initial=0.1)])
    above.broken_barh(bars_s, (0, top_deg), color="0.88", linewidth=0, zorder=0)
    if np.isnan(errors_deg).all():
        above.text(0.5, 0.5, "there was no aim", ha="center", transform=above.transAxes)
    for name, colour, rates_rad_s in zip(
        "xyz", (TRUE, ESTIMATED, MARGIN), log.truth.rates_rad_s.T, strict=True
    ):
        rows = _extreme_rows(rates_rad_s)
        below.plot(times_s[rows], np.degrees(rates_rad_s[rows]), color=colour, linewidth=0.7, label=name)
    below.legend(loc="lower right", bbox_to_anchor=(1, 0.96), ncols=3)
    span_s = (0, max(times_s[-1], 1.0))
    above.set(xlim=span_s, ylim=(0, top_deg), ylabel="pointing error (°)")
    below.set(xlim=span_s, xlabel="mission time (s)", ylabel="body rate (°/s)")
    return figure


def _extreme_rows(values: Array) -> NDArray[np.intp]:
    """Up to MAX_POINTS rows: the lowest and the highest of each stretch, so that no peak is thinned away."""
    stretches, numbers = np.array_split(np.arange(len(values)), MAX_POINTS // 2), np.nan_to_num(values)
    return np.unique(
        [rows[pick(numbers[rows])] for rows in stretches if len(rows) for pick in (np.argmin, np.argmax)]
    )
