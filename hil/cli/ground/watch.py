"""The command `flyaround ground watch`, which shows a live run's telemetry and events."""

import json
import math
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from groundsim.links.addresses import GROUND_ADDRESS
from hil.cli.ground.shared import RigOption
from hil.cli.options import ClientKeyOption, parse_number
from hil.cli.output import note, say

if TYPE_CHECKING:
    from groundsim.station.station import GroundStation

_REDRAW_S = 0.2


def watch(
    rig: RigOption = GROUND_ADDRESS,
    key: ClientKeyOption = None,
    for_s: Annotated[
        str | None, typer.Option(metavar="S", help="Leave after this much mission time. 0 looks once.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print only the last view, as one JSON object. Default: look once.")
    ] = False,
) -> None:
    """Show the mode, position, destination, Δv used, valves and events. Outside a terminal, as lines."""
    from groundsim.station.station import GroundStation
    from hil.cli.ground import view

    seconds = parse_number(for_s, "--for-s", 0) if for_s is not None else 0 if as_json else math.inf
    with GroundStation(rig, key=key) as station:
        if as_json:
            _follow(station, seconds, lambda: None)
            print(json.dumps(view.as_json(station), indent=2))
        elif sys.stdout.isatty():
            from rich.live import Live

            with Live(view.screen(station), auto_refresh=False) as live:
                _follow(station, seconds, lambda: live.update(view.screen(station), refresh=True))
        else:
            lines = view.LogLines(station)
            _follow(station, seconds, lambda: say(text) if (text := lines.take_new()) else None)


def _follow(station: "GroundStation", seconds: float, show: Callable[[], object]) -> None:
    from groundsim.station.errors import RunEndedError

    until_s, shown_s = station.time_s + seconds, -math.inf
    try:
        with suppress(KeyboardInterrupt):
            while station.time_s < until_s:
                if time.monotonic() > shown_s + _REDRAW_S:
                    shown_s = time.monotonic()
                    show()
                station.sleep(1e-6)
    except RunEndedError as ending:
        show()
        note(str(ending))
    else:
        show()
