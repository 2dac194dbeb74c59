"""The commands `flyaround ground send` and `dictionary`, which send a command and list those that exist."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flightsw.commanding.dictionary import (
    ANY_VEHICLE,
    AT_S,
    COMMANDS,
    EXPIRES_IN_S,
    PARAMETERS,
    SEQUENCE,
    Definition,
    Dictionary,
    commands_of,
)
from flightsw.commanding.fields import Field, Flag, Number, RefusalError, Rotation, Rows, Triple
from groundsim.links.addresses import GROUND_ADDRESS
from groundsim.textfile import InputError
from hil.cli import options
from hil.cli.ground.shared import NameOption, RigOption, VehicleOption, vehicle_of
from hil.cli.output import Exit, comma_hint, note, print_json, print_table, say, warn

if TYPE_CHECKING:
    from groundsim.station.command import Command
    from groundsim.station.station import GroundStation


def send(
    command: Annotated[str, typer.Argument(help=f"One of {', '.join(COMMANDS)}.")],
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME=VALUE]...",
            help="Like to_m=-300,0,0 time_s=400; or values in order. A route or a sequence takes a file.",
        ),
    ] = None,
    at_s: Annotated[float | None, typer.Option(metavar="T", help="Queue it for this mission time.")] = None,
    expires_in_s: Annotated[
        float | None, typer.Option(metavar="S", help="How long it may take to arrive. Default: 30.")
    ] = None,
    confirm: Annotated[bool, typer.Option("--confirm", help="Needed for arm, fire and burn.")] = False,
    wait: Annotated[
        bool, typer.Option("--wait", help="Until it has completed, and not only been accepted.")
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check it, and send nothing.")] = False,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="With --dry-run: its zones, thrusters and epoch.")
    ] = None,
    rig: RigOption = GROUND_ADDRESS,
    key: options.ClientKeyOption = None,
    name: NameOption = None,
    as_json: options.JsonFlag = False,
) -> int:
    """Send one command, or a sequence file. `ground dictionary` lists the arguments."""
    from flightsw.commanding.dictionary import check_command, find_command
    from groundsim.station.command import CommandError
    from groundsim.station.station import GroundStation

    if scenario and not dry_run:
        raise typer.BadParameter("it is for --dry-run; a live rig checks for itself", param_hint="--scenario")
    try:
        definition = find_command(command)
        texts = _by_name(definition, words or [])
        for field, value in ((AT_S, at_s), (EXPIRES_IN_S, expires_in_s)):
            if value is not None:
                field.check(value)
        if dry_run:
            return _dry_run(definition, texts, at_s, scenario, as_json)
        if definition.name != SEQUENCE:
            # Only the rig knows its valves' names.
            check_command(
                definition.name, _parsed(definition, texts, None, ANY_VEHICLE), confirm, ANY_VEHICLE
            )
        with GroundStation(rig, name=name, key=key, hold_clock=True) as station:
            commands = station.vehicle.commands
            arguments = _parsed(definition, texts, station.epoch.isoformat(), commands)
            check_command(definition.name, arguments, confirm, commands)
            try:
                sent = station.send(
                    definition.name, at_s=at_s, expires_in_s=expires_in_s, confirm=confirm, **arguments
                )
                # `safe` and `disarm` always wait, so that the operator learns that the valves are shut.
                if wait or (definition.name in ("safe", "disarm") and at_s is None):
                    _wait_noting_pauses(station, sent)
                elif sent.is_done:
                    sent.wait(0)
            except CommandError as error:
                return _print_outcome(error.command, False, as_json)
    except RefusalError as refusal:
        raise InputError(f"{refusal}{comma_hint(str(refusal))}") from None
    return _print_outcome(sent, True, as_json)


def dictionary(scenario: VehicleOption = None, as_json: options.JsonFlag = False) -> None:
    """List the commands, the parameters and the telemetry."""
    from groundsim.station.reference import reference_tables

    tables = reference_tables(vehicle_of(scenario).commands)
    if as_json:
        print_json(
            {
                title: [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
                for title, rows in tables.items()
            }
        )
        return
    for headings, *rows in tables.values():
        print_table(headings, rows)


def _wait_noting_pauses(station: "GroundStation", command: "Command") -> None:
    was_paused = False
    while command.name == SEQUENCE and not command.is_done:
        if command.is_paused and not was_paused:
            note(f"{command.name} {command.id} is {command.reason}")
        was_paused = command.is_paused
        station.sleep(1e-6)
    command.wait()


def _by_name(definition: Definition, words: list[str]) -> dict[str, str]:
    texts: dict[str, str] = {}
    for place, word in enumerate(words):
        name, equals, text = word.partition("=")
        if definition.name == "set" and name.lower() in PARAMETERS and len(words) == 1:
            return {"parameter": name, "value": text}
        if not equals or not name.isidentifier():
            if place >= len(definition.fields):
                raise RefusalError(
                    f"{definition.name} takes {len(definition.fields)} arguments; {word!r} is one more"
                )
            name, text = definition.fields[place].name, word
        if name.lower() in texts:
            raise RefusalError(f"{name} is given twice")
        texts[name.lower()] = text
    return texts


def _parsed(
    definition: Definition, texts: dict[str, str], epoch: str | None, commands: Dictionary
) -> dict[str, Any]:
    fields = {field.name: field for field in definition.fields}
    return {name: _value(fields.get(name), text, epoch, commands) for name, text in texts.items()}


def _value(field: Field | None, text: str, epoch: str | None, commands: Dictionary) -> Any:
    """Convert text to the field's type. Bad text is passed on as it is, for the dictionary to refuse."""
    from groundsim.station.files import read_legs, read_sequence

    if isinstance(field, Rows):
        return read_sequence(Path(text), epoch, commands) if field.name == "steps" else read_legs(Path(text))
    with suppress(ValueError):
        if isinstance(field, Triple | Rotation):
            return [float(part) for part in text.replace("−", "-").strip("[]() ").split(",")]
        if isinstance(field, Number):
            return float(text.replace("−", "-"))
        if isinstance(field, Flag):
            return {"true": True, "false": False}.get(text.strip().lower(), text)
    return text


def _dry_run(
    definition: Definition, texts: dict[str, str], at_s: float | None, scenario: str | None, as_json: bool
) -> Exit:
    from flightsw.commanding.dictionary import check_command, step_arguments, step_times_s
    from flightsw.commanding.validation import validate
    from hil.scenario.setup import rig_config

    config = rig_config(options.load(scenario, None, None)) if scenario else None
    commands = commands_of(config.flight.vehicle.layout) if config else COMMANDS
    try:
        parsed = _parsed(definition, texts, config.epoch if config else None, commands)
        arguments = check_command(definition.name, parsed, True, commands)
    except (RefusalError, InputError) as refusal:
        if config or not any(f"{name} must be one of" in str(refusal) for name in ("valve", "branch")):
            raise
        raise InputError(f"{refusal}. Those are the point mass's; --scenario gives a layout's") from None
    if config:
        validate(config.flight, definition.name, arguments)
    steps = arguments.get("steps") or ({"command": definition.name, "after_s": 0.0, **arguments},)
    rows: list[dict[str, Any]] = [
        {"at_s": time_s, "command": step["command"], "arguments": step_arguments(step)}
        | {"hazardous": COMMANDS[step["command"]].is_hazardous}
        for time_s, step in zip(step_times_s(steps, at_s or 0.0), steps, strict=True)
    ]
    if as_json:
        print_json({"passed": True, "zones_checked": config is not None, "steps": rows})
        return Exit.PASSED
    print_table(
        (">at (s)", "command", "arguments", ""),
        (
            (f"{row['at_s']:g}", row["command"], _spelled(row["arguments"]), "hazardous" * row["hazardous"])
            for row in rows
        ),
    )
    say("Checked, and not sent. The mode and the path are checked on board, when each step is due.")
    if not config:
        note("The zones and the thruster were not checked: give --scenario.")
    return Exit.PASSED


def _print_outcome(command: "Command", is_good: bool, as_json: bool) -> Exit:
    if as_json:
        fields = {key: getattr(command, key) for key in ("id", "name", "state", "reason", "result")}
        print_json({"passed": is_good, **fields})
    else:
        result = {
            key: value
            for key, value in command.result.items()
            if key
            in (
                "value",
                "time_s",
                "ends_at_s",
                "delta_v_m_s",
                "cancelled",
                "pointing",
                "open_branches",
                "resumed",
            )
        }
        say(f"{command.name} {command.id} {command.state}: {command.reason or _spelled(result)}".rstrip(": "))
        if "warning" in command.result:
            warn(command.result["warning"])
        if "queue" in command.result:
            rows = [
                (
                    "paused" if row.get("is_paused") else f"{row['at_s']:g}",
                    row["id"],
                    row["command"],
                    row["sender"],
                )
                for row in command.result["queue"]
            ]
            print_table((">at (s)", "id", "command", "sender"), rows) if rows else say("Nothing is queued.")
    return Exit.PASSED if is_good else Exit.FAILED


def _spelled(values: dict[str, Any]) -> str:
    return " ".join(
        f"{key}={value:.6g}"
        if isinstance(value, float)
        else f"{key}={','.join(value) if key == 'resumed' else value}"
        for key, value in values.items()
        if value != ()
    )
