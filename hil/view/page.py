"""Puts a flight, our scripts and the viewer of the plotly package into one HTML file."""

import json
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs  # type: ignore[import-untyped]

from groundsim.textfile import without_controls
from hil.results.log import RunLog
from hil.view.flight import flight_data
from hil.view.zones import zone_shapes

_SCRIPTS = ("scene.js", "camera.js", "player.js")


def render_view(log: RunLog, target: dict[str, Any] | None, notes: list[str]) -> str:
    """The page. `target` is from `target_data`, and `notes` say what the page lacks."""
    flight = flight_data(log) | {"target": target, "zones": zone_shapes(log.mission)}
    pages = Environment(loader=PackageLoader("hil.view"), autoescape=True, undefined=StrictUndefined)
    return pages.get_template("view.html").render(
        name=without_controls(log.mission.name),
        description=without_controls(log.mission.scenario.description),
        notes=map(without_controls, notes),
        is_rigid=log.truth.has_attitude,
        has_coverage=bool(target and target["coverage"]),
        # Without a "<", no text of the user's can end the script element.
        flight=json.dumps(flight, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),
        plotly=get_plotlyjs(),
        scripts=[(files("hil.view") / "templates" / name).read_text("utf-8") for name in _SCRIPTS],
    )
