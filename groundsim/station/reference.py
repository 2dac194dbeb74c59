"""Formats the command and telemetry dictionary as tables, for the command line and the docs."""

import math
from typing import get_type_hints

from flightsw.commanding.dictionary import COMMANDS, PARAMETERS, Definition, Dictionary
from flightsw.commanding.fields import Field
from flightsw.messages import (
    ATTITUDE_CHANNELS,
    CHANNELS,
    PROGRESS_CHANNELS,
    AttitudeTelemetry,
    Channel,
    ProgressTelemetry,
    Telemetry,
)
from flightsw.units import Quaternion, Vector

TextTable = list[tuple[str, ...]]
_TYPE_NAMES: dict[object, str] = {
    Vector: "vector",
    Quaternion: "quaternion",
    tuple[str, ...]: "names",
    Vector | None: "vector or none",
    float | None: "float or none",
}


def reference_tables(commands: Dictionary = COMMANDS) -> dict[str, TextTable]:
    """The tables by name. The first row of each holds its headings."""
    return {
        "commands": [
            ("command", "does", "kind"),
            *((each.name, each.meaning, _kind(each)) for each in commands.values()),
        ],
        "arguments": [
            ("command", "argument", "is", "must be", "default"),
            *(
                (
                    each.name,
                    field.name,
                    field.meaning,
                    field.describe(),
                    _default(field),
                )
                for each in commands.values()
                for field in each.fields
            ),
        ],
        "parameters": [
            ("parameter", "is", "must be"),
            *((each.name, each.meaning, each.describe()) for each in PARAMETERS.values()),
        ],
        "telemetry": _channel_table(Telemetry, CHANNELS),
        "attitude": _channel_table(AttitudeTelemetry, ATTITUDE_CHANNELS, "attitude."),
        "progress": _channel_table(ProgressTelemetry, PROGRESS_CHANNELS, "progress."),
    }


def _channel_table(kind: type, channels: dict[str, Channel], prefix: str = "") -> TextTable:
    types = get_type_hints(kind)
    return [
        ("field", "type", "unit", "is", "caution", "alarm"),
        *(
            (
                prefix + name,
                _TYPE_NAMES.get(types[name]) or types[name].__name__,
                each.unit,
                each.meaning,
                _outside(each.normal),
                _outside(each.safe),
            )
            for name, each in channels.items()
        ),
    ]


def _default(field: Field) -> str:
    if field.is_optional or field.default == ():
        return "none"
    return "" if field.default is None else f"{field.default:g}"


def _kind(definition: Definition) -> str:
    return "hazardous" if definition.is_hazardous else "urgent" if definition.is_urgent else ""


def _outside(span: tuple[float, float]) -> str:
    least, most = span
    return f"over {most:g}" if most < math.inf else f"under {least:g}" if least > -math.inf else ""
