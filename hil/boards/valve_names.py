"""The types of a valve's name, and of a table of valves and channels, in users' files."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from firmware_iface.protocol.wiring import ISOLATION_SUFFIX
from flightsw.vehicle.layout import DEFAULT_LAYOUT, ThrusterLayout
from groundsim.tables.values import Whole

# Dashes for the minus, and the Cyrillic letters that look like A, B, x and y.
_LOOK_ALIKES = str.maketrans("\u2212\u2013_\u0430\u0432\u0445\u0443", "---abxy")


# Pydantic gives a table no sight of its siblings, so the vehicle that names the valves is passed this way.
_layout: ContextVar[ThrusterLayout | None] = ContextVar("layout", default=DEFAULT_LAYOUT)


@contextmanager
def naming_valves_of(layout: ThrusterLayout | None) -> Iterator[None]:
    """Check names against this layout's, in tables that are validated meanwhile. None accepts any name."""
    token = _layout.set(layout)
    try:
        yield
    finally:
        _layout.reset(token)


def named_layout() -> ThrusterLayout | None:
    """The layout that names are now checked against."""
    return _layout.get()


def comparable(name: str) -> str:
    """A name without the differences of case and of characters that look alike."""
    return name.strip().lower().translate(_LOOK_ALIKES)


def _valve_name(text: str) -> str:
    if (layout := named_layout()) is None:
        return text.strip()
    for name in layout.valve_names:
        if comparable(name) == comparable(text):
            return name
    raise ValueError(f"must be one of {', '.join(layout.valve_names)}")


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


def named_as_in(layout: ThrusterLayout, valves: Mapping[str, int]) -> dict[str, int]:
    """The same channels, with the names as the layout spells them. Raises ValueError for a name it lacks."""
    with naming_valves_of(layout):
        return dict(_with_proper_names(dict(valves)))


def _one_valve_on_each_channel(valves: dict[str, int]) -> dict[str, int]:
    names: dict[int, str] = {}
    for name, channel in valves.items():
        if names.setdefault(channel, name) != name:
            raise ValueError(f"{names[channel]} and {name} are both on channel {channel}")
    if all(name.endswith(ISOLATION_SUFFIX) for name in valves):
        raise ValueError('names no thruster valve; give one like "A+x" = 0')
    return valves


ValveName = Annotated[str, AfterValidator(_valve_name)]
ValveChannels = Annotated[
    dict[str, Annotated[Whole, Field(ge=0, le=65_535)]],
    BeforeValidator(_with_proper_names),
    AfterValidator(_one_valve_on_each_channel),
]
