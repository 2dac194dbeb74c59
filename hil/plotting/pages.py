"""Renders a report from its template, as one self-contained HTML file with no scripts."""

import math
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from groundsim.textfile import without_controls


def render_page(template: str, **values: Any) -> str:
    pages = Environment(
        loader=PackageLoader("hil.plotting"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    pages.filters["length_of"] = lambda vector: math.hypot(*vector)
    pages.filters["figure"] = lambda number: f"{number:.4g}" if isinstance(number, float) else number
    return without_controls(pages.get_template(template).render(values))
