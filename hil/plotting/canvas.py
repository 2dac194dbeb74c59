"""The style and helpers that all figures share. Long series are thinned, so that pages stay small."""

import io
import math
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from numpy.typing import NDArray

from flightsw.arrays import Array
from hil.results.folders import whole_file

TRUE, ESTIMATED, PLANNED, FORBIDDEN, MARGIN = "#1f5fa8", "#f0a020", "#222222", "#f3cfcb", "#b3261e"
AXIS_NAMES = ("radial x", "along-track y", "normal z")
MAX_POINTS = 1500
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "flyaround",
    "font.size": 10,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    "legend.frameon": False,
}


def to_svg(draw: Callable[..., Figure], *arguments: object) -> str:
    text = io.StringIO()
    with rc_context(_STYLE), warnings.catch_warnings():
        # The text stays text, which the browser draws with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(*arguments).savefig(
            text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    return text.getvalue()[text.getvalue().index("<svg") :]


def save_figure(path: Path, draw: Callable[..., Figure], *arguments: object) -> None:
    # Drawn in memory, as the PDF writer does not survive a failed write.
    picture = io.BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings():
        # A letter of a user's name that the font lacks is drawn as a box, which says enough.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(*arguments).savefig(picture, format=path.suffix[1:].lower(), dpi=110)
    with whole_file(path) as file:
        file.write(picture.getvalue())


def rows_to_draw(count: int) -> NDArray[np.intp]:
    """The numbers of up to MAX_POINTS rows, evenly spread over `count` rows."""
    return np.linspace(0, count - 1, min(count, MAX_POINTS)).round().astype(np.intp)


def thinned(rows: Array) -> Array:
    return rows.take(rows_to_draw(len(rows)), axis=0)


def new_figure(
    height_in: float, rows: int = 1, columns: int = 1, **grid: float
) -> tuple[Figure, Sequence[Axes]]:
    figure = Figure(figsize=(10.5, height_in))
    # Fixed margins: a layout engine would double the drawing time.
    margins = {"left": 0.09, "right": 0.985, "bottom": 0.5 / height_in, "top": 1 - 0.35 / height_in, **grid}
    return figure, list(figure.subplots(rows, columns, squeeze=False, gridspec_kw=margins).flat)


def make_logarithmic(axes: Axes) -> None:
    """Give the y axis a log scale with plain labels. Typeset powers of ten would double a report's time."""
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:.7g}")
    axes.yaxis.set_minor_locator(NullLocator())
    least, most = axes.get_ylim()
    axes.set_ylim(10 ** math.floor(math.log10(least)), 10 ** math.ceil(math.log10(most)))


def histogram(values: Array, label: str, counted: str) -> Figure:
    figure, (axes,) = new_figure(2.7)
    axes.hist(values, bins=60, color=TRUE)
    make_logarithmic(axes)
    axes.set(xlabel=label, ylabel=counted, xlim=(0, None))
    return figure
