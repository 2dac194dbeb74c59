"""The HTML report: one file, with no script and nothing fetched."""

import math
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from hil.results.log import RunLog
from hil.results.plots import draw_all
from hil.results.verdict import Summary

_MAX_EVENTS = 500


def render_page(template: str, **values: Any) -> str:
    pages = Environment(
        loader=PackageLoader("hil.results"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    pages.filters["length_of"] = lambda vector: math.hypot(*vector)
    pages.filters["figure"] = lambda number: f"{number:.4g}" if isinstance(number, float) else number
    return pages.get_template(template).render(values)


def render_report(log: RunLog, summary: Summary) -> str:
    return render_page(
        "run.html",
        summary=summary,
        mission=log.mission,
        header=log.header,
        unread_bytes=log.unread_bytes,
        figures=draw_all(log),
        max_events=_MAX_EVENTS,
    )
