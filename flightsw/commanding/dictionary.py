"""The command dictionary, which defines every command and parameter once.

The argument checks, the help, the tables in the docs and the XTCE file are all derived from it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, get_args

from flightsw.commanding.fields import (
    Choice,
    Field,
    Flag,
    Number,
    RefusalError,
    Rotation,
    Rows,
    Text,
    Triple,
    Whole,
    check_values,
    suggest,
)
from flightsw.vehicle.body import PointingMode
from flightsw.vehicle.layout import DEFAULT_LAYOUT, ThrusterLayout

MOST_QUEUED = 200
SEQUENCE = "sequence"
POINT = "point"
_DAY_S = 86_400
_LONGEST_NAME = 40

AT_S = Number("at_s", "mission time at which it runs", unit="s", least=0, most=400 * _DAY_S)
AFTER_S = Number("after_s", "from the time of the step before", unit="s", least=0, most=400 * _DAY_S)
EXPIRES_IN_S = Number("expires_in_s", "how long it may take to arrive", unit="s", least=0.1, most=3600)


@dataclass(frozen=True)
class Definition:
    """One command of the dictionary.

    A hazardous command needs confirmation. An urgent one passes ahead of all others.
    """

    name: str
    meaning: str
    fields: tuple[Field, ...] = ()
    is_hazardous: bool = False
    is_urgent: bool = False
    only_reads: bool = False


Dictionary = Mapping[str, Definition]


@dataclass(frozen=True, kw_only=True)
class _Steps(Rows):
    """The steps of a sequence. Each row has a command, its time and its arguments."""

    commands: Dictionary = field(compare=False, repr=False)

    def describe(self) -> str:
        return f"1 to {self.longest} tables of command, at_s or after_s, and the arguments"

    def _check_row(self, row: Mapping[str, Any]) -> dict[str, Any]:
        times = [time for time in self.columns if time.name in row]
        if len(times) != 1:
            raise RefusalError("give either at_s or after_s")
        if "command" not in row:
            raise RefusalError("command is missing")
        if (definition := find_command(row["command"])).name == SEQUENCE:
            raise RefusalError("a sequence cannot hold another")
        return {
            "command": definition.name,
            times[0].name: times[0].check(row[times[0].name]),
            **check_command(definition.name, step_arguments(row), True, self.commands),
        }


PARAMETERS = {
    parameter.name: parameter
    for parameter in (
        Number("hold_deadband_m", "half the width of a hold's box", unit="m", least=0.01, most=10),
        Number("clearance_m", "room that new plans leave to the zones", unit="m", least=0.1, most=1000),
        Number(
            "stale_navigation_s", "age of the last fix at which firing stops", unit="s", least=1, most=600
        ),
        Number("give_up_blind_s", "age of the last fix at which it aborts", unit="s", least=1, most=_DAY_S),
    )
}

_TO_M = Triple("to_m", "the point", unit="m", least=-1e5, most=1e5)
LEG_TIME_S = Number("time_s", "the time to get there", unit="s", least=5, most=_DAY_S)
_GOTO_TIME_S = replace(LEG_TIME_S, meaning="the time to get there, or else it chooses one", is_optional=True)
_PARAMETER = Choice("parameter", "its name", choices=tuple(PARAMETERS))
_LEG = (_TO_M, LEG_TIME_S, Flag("stop", "false flies through the point", True))


def _name_among(name: str, meaning: str, names: tuple[str, ...] | None) -> Field:
    return (
        Text(name, meaning, longest=_LONGEST_NAME) if names is None else Choice(name, meaning, choices=names)
    )


@lru_cache(maxsize=8)
def commands_for(thrusters: tuple[str, ...] | None, feeds: tuple[str, ...] | None) -> Dictionary:
    """The commands of a vehicle whose thrusters and feeds have these names. None admits any name."""
    definitions = (
        Definition("hold", "Brake, keep that position, and pause a running sequence. Completes at rest"),
        Definition("resume", "Take up what was paused or interrupted. Completes when under way"),
        Definition("goto", "Fly to a point, round the zones, and hold there", (_TO_M, _GOTO_TIME_S)),
        Definition(
            "route",
            "Replace the route. Completes at its end",
            (Rows("legs", "as in a scenario", columns=_LEG, longest=50),),
        ),
        Definition(
            "ellipse",
            "Fly onto an ellipse round the target. Completes after its laps",
            (
                Number("radial_m", "radial half-axis", unit="m", least=1, most=1e4),
                LEG_TIME_S,
                Number("normal_m", "half-axis out of the plane", 0, unit="m", least=-1e4, most=1e4),
                Number(
                    "phase_deg", "where it joins: 0 above, 90 behind", 0, unit="deg", least=-360, most=360
                ),
                Whole("orbits", "laps", 1, least=1, most=15),
            ),
        ),
        Definition("abort", "Clear the queue and leave the target. Completes adrift", is_urgent=True),
        Definition("safe", "Clear the queue, shut all valves and disarm", is_urgent=True),
        Definition("disarm", "Shut all valves and disarm. The queue is kept"),
        Definition("arm", "Leave safe mode, and drift", is_hazardous=True),
        Definition(
            "fire",
            "One pulse, and then hold or drift as before",
            (
                _name_among("valve", "of the branch in use", thrusters),
                Number("duration_s", "within the thruster's limits", unit="s", least=0.001, most=3600),
            ),
            is_hazardous=True,
        ),
        Definition(
            "burn",
            "A change of velocity, and then drift",
            (Triple("delta_v_m_s", "in the inspector's RTN frame", unit="m/s", least=-1000, most=1000),),
            is_hazardous=True,
        ),
        Definition(
            "branch",
            "Fly on this branch of valves",
            (_name_among("branch", "its name", feeds),),
        ),
        Definition(
            POINT,
            "Choose a rigid body's attitude. Completes when it is reached",
            (
                Choice("pointing", "what it follows", choices=get_args(PointingMode)),
                Rotation("quaternion", "for rtn or inertial: from body axes to those"),
            ),
        ),
        Definition(
            "set",
            "Set a parameter",
            (_PARAMETER, Number("value", "within the parameter's range", least=0, most=_DAY_S)),
        ),
        Definition("get", "Read a parameter", (_PARAMETER,), only_reads=True),
        Definition("queue", "List the time-tagged commands", only_reads=True),
        Definition(
            "cancel",
            "Take a command or a sequence out of the queue",
            (Text("id", "its id, or all", longest=40),),
        ),
    )
    commands = {definition.name: definition for definition in definitions}
    steps = _Steps(
        "steps", "in order of time", columns=(AT_S, AFTER_S), longest=MOST_QUEUED, commands=commands
    )
    sequence = Definition(SEQUENCE, "Queue several commands, or none. Completes with the last", (steps,))
    return {**commands, SEQUENCE: sequence}


def commands_of(layout: ThrusterLayout) -> Dictionary:
    return commands_for(tuple(each.name for each in layout.thrusters), layout.feeds)


# With the point mass's names. All else in it holds for every vehicle.
COMMANDS = commands_of(DEFAULT_LAYOUT)
ANY_VEHICLE = commands_for(None, None)


def find_command(name: object) -> Definition:
    if not isinstance(name, str) or (key := name.strip().lower()) not in COMMANDS:
        raise RefusalError(f"there is no command {name!r:.60}; {suggest(str(name)[:60], COMMANDS)}")
    return COMMANDS[key]


def step_arguments(step: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in step.items() if key not in ("command", AT_S.name, AFTER_S.name)}


def check_command(
    name: str, arguments: Mapping[str, Any], is_confirmed: bool, commands: Dictionary = COMMANDS
) -> dict[str, Any]:
    """Check a command's arguments, and give them in plain types with their defaults. Raises RefusalError."""
    definition = commands[find_command(name).name]
    checked = check_values(definition.fields, arguments)
    if definition.name == "set":
        PARAMETERS[checked["parameter"]].check(checked["value"])
    if checked.get("quaternion") and checked["pointing"] not in ("rtn", "inertial"):
        raise RefusalError(f"quaternion is for pointing rtn or inertial, not {checked['pointing']}")
    names = [definition.name, *(step["command"] for step in checked.get("steps", ()))]
    hazards = [name for name in names if COMMANDS[name].is_hazardous]
    if hazards and not is_confirmed:
        raise RefusalError(f"{hazards[0]} is hazardous, and needs confirm=True, or --confirm")
    return checked


def step_times_s(steps: tuple[dict[str, Any], ...], start_s: float) -> list[float]:
    """The mission time of each step of a sequence. A first step's `after_s` counts from `start_s`."""
    times_s = [start_s]
    for number, step in enumerate(steps):
        times_s.append(step["at_s"] if "at_s" in step else times_s[-1] + step["after_s"])
        if times_s[-1] < times_s[-2]:
            before = "the step before it" if number else "the sequence's start"
            raise RefusalError(
                f"steps[{number}]: {times_s[-1]:g} s is earlier than {before}, {times_s[-2]:g} s"
            )
    return times_s[1:]
