"""The types of a valve's name, and of a table of valves and channels, in users' files."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from flightsw.vehicle.layout import DEFAULT_LAYOUT
from groundsim.tables.values import Whole

# Dashes for the minus, and the Cyrillic letters that look like A, B, x and y.
_LOOK_ALIKES = str.maketrans("\u2212\u2013_\u0430\u0432\u0445\u0443", "---abxy")


def _valve_name(text: str) -> str:
    for name in DEFAULT_LAYOUT.valve_names:
        if name.lower() == text.strip().lower().translate(_LOOK_ALIKES):
            return name
    raise ValueError(f"must be one of {', '.join(DEFAULT_LAYOUT.valve_names)}")


def _with_proper_names(table: Any) -> Any:
    if not isinstance(table, dict):
        raise ValueError('must be a table of valves and channels, like {"A+x" = 0}')
    named = {}
    for key, channel in table.items():
        try:
            name = _valve_name(key)
        except ValueError as error:
            raise ValueError(f"{key!r:.40} is no valve: a name {error}") from None
        if name in named:
            raise ValueError(f"{name} is given twice")
        named[name] = channel
    return named


def _one_valve_on_each_channel(valves: dict[str, int]) -> dict[str, int]:
    names: dict[int, str] = {}
    for name, channel in valves.items():
        if names.setdefault(channel, name) != name:
            raise ValueError(f"{names[channel]} and {name} are both on channel {channel}")
    if not any(DEFAULT_LAYOUT.is_thruster(DEFAULT_LAYOUT.valve_named(name)) for name in valves):
        raise ValueError('names no thruster valve; give one like "A+x" = 0')
    return valves


ValveName = Annotated[str, AfterValidator(_valve_name)]
ValveChannels = Annotated[
    dict[str, Annotated[Whole, Field(ge=0, le=65_535)]],
    BeforeValidator(_with_proper_names),
    AfterValidator(_one_valve_on_each_channel),
]
