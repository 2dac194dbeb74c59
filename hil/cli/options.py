"""The options that several commands share, and their parsing."""

import math
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from hil.cli.output import comma_hint, warn

if TYPE_CHECKING:
    from firmware_iface.emulator.defects import Defect
    from flightsw.vehicle.layout import ThrusterLayout
    from hil.rig.ground import Serving
    from hil.scenario.loading import Mission

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
OverwriteFlag = Annotated[bool, typer.Option("--overwrite", help="Replace output files that exist.")]
ScenarioArgument = Annotated[str, typer.Argument(help="A shipped scenario's name, or a TOML file.")]
OutOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="For the results. Default: a new folder in runs/.")
]
SeedOption = Annotated[
    int | None, typer.Option(metavar="N", min=0, help="Draws the errors. Default: the scenario's.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, like legs[0].time_s=700."),
]
SpeedOption = Annotated[
    str | None,
    typer.Option(
        metavar="max|FACTOR",
        help="1 runs against the wall clock; other factors pace lock-step. Default: max, or 1 with --serve.",
    ),
]
ScriptOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A ground script. The run ends when it returns.")
]
ServeFlag = Annotated[
    bool, typer.Option("--serve", help="Let ground stations attach, on loopback port 5571.")
]
ServeAtOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Serve them here. Port * takes a free one.")
]
StayFlag = Annotated[bool, typer.Option("--stay", help="Serve them until Ctrl-C or `ground stop`.")]
AwaitFlag = Annotated[bool, typer.Option("--await-station", help="Serve them, and start when one attaches.")]
RigKeyOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The rig.key of `ground keys`. Needed off loopback.")
]
ClientKeyOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", envvar="FLYAROUND_KEY", help="Your key, if the other end has one."),
]
ReportFlag = Annotated[
    bool, typer.Option("--report/--no-report", help="Write the HTML report, or skip it.", show_default=False)
]
JunitOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the checks as JUnit XML.")]
BoardOption = Annotated[
    str, typer.Option(metavar="emulator|qemu|PORT", help="The board. A port may be any pyserial URL.")
]
BaudOption = Annotated[int, typer.Option(min=9600, max=20_000_000, help="Of the line to the board.")]
BoardFileOption = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="The board's protocol and channels: a file, or a shipped one's name."),
]
VehicleOption = Annotated[
    str | None,
    typer.Option("--scenario", metavar="SCENARIO", help="Take the valves' names and feeds from its vehicle."),
]
FaultOption = Annotated[
    str | None, typer.Option(metavar="KIND", help="Give the emulator a defect, like no-watchdog.")
]
TransportOption = Annotated[
    Literal["auto", "pty", "socket"],
    typer.Option(case_sensitive=False, help="The serial line between the flight software and the tap."),
]


def parse_overrides(assignments: list[str] | None) -> dict[str, Any]:
    from hil.scenario.loading import parse_override

    return dict(map(parse_override, assignments or ()))


def load(scenario: str, seed: int | None, assignments: list[str] | None) -> "Mission":
    from hil.scenario.loading import load_mission

    mission = load_mission(scenario, parse_overrides(assignments), seed)
    for warning in mission.warnings:
        warn(warning)
    return mission


def layout_of(scenario: str | None) -> "ThrusterLayout | None":
    if scenario is None:
        return None
    from hil.scenario.loading import load_mission

    return load_mission(scenario).layout


def parse_number(text: str, option: str, least: float, most: float = math.inf) -> float:
    try:
        number = float(text.replace("−", "-"))
    except ValueError:
        number = math.nan
    if not (least <= number <= most and math.isfinite(number)):
        wanted = f"of {least:g} or more" if most == math.inf else f"from {least:g} to {most:g}"
        raise typer.BadParameter(
            f"{text!r} is not a number {wanted}{comma_hint(repr(text))}", param_hint=option
        )
    return number


def parse_time(text: str, option: str) -> datetime:
    from groundsim.dates import parse_instant

    try:
        return parse_instant(text)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint=option) from None


def parse_speed(text: str | None, is_attended: bool) -> float | None:
    """The speed as a multiple of real time, or None for as fast as possible.

    A run that serves stations defaults to 1, because at full speed it would end before one could attach.
    """
    text = text or ("1" if is_attended else "max")
    return None if text.lower() == "max" else parse_number(text, "--speed", 0.01)


def parse_defect(name: str | None, board: str) -> "Defect | None":
    from firmware_iface.emulator.defects import find_defect
    from hil.boards.opening import EMULATOR

    if name and board.lower() != EMULATOR:
        raise typer.BadParameter("only the emulator can be given a defect", param_hint="--fault")
    try:
        return find_defect(name) if name else None
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--fault") from None


def parse_serving(
    serve: bool, address: str | None, stay: bool, awaits: bool, key: Path | None
) -> "Serving | None":
    from groundsim.links.addresses import GROUND_ADDRESS
    from groundsim.links.keys import read_rig_key
    from hil.rig.ground import Serving

    if not (serve or address or stay or awaits):
        return None
    return Serving(address or GROUND_ADDRESS, read_rig_key(key) if key else None, stay, awaits)
