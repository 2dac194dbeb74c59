"""Formats the command and telemetry dictionary as tables, for the command line and the docs."""

import math
from typing import get_type_hints

from flightsw.commanding.dictionary import COMMANDS, PARAMETERS, Definition
from flightsw.messages import CHANNELS, Telemetry

TextTable = list[tuple[str, ...]]


def reference_tables() -> dict[str, TextTable]:
    """The tables by name. The first row of each holds its headings."""
    types = {name: getattr(kind, "__name__", "") for name, kind in get_type_hints(Telemetry).items()}
    return {
        "commands": [
            ("command", "does", "kind"),
            *((each.name, each.meaning, _kind(each)) for each in COMMANDS.values()),
        ],
        "arguments": [
            ("command", "argument", "is", "must be", "default"),
            *(
                (
                    each.name,
                    field.name,
                    field.meaning,
                    field.describe(),
                    "" if field.default is None else f"{field.default:g}",
                )
                for each in COMMANDS.values()
                for field in each.fields
            ),
        ],
        "parameters": [
            ("parameter", "is", "must be"),
            *((each.name, each.meaning, each.describe()) for each in PARAMETERS.values()),
        ],
        "telemetry": [
            ("field", "type", "unit", "is", "caution", "alarm"),
            *(
                (
                    name,
                    types[name].replace("tuple", "vector"),
                    each.unit,
                    each.meaning,
                    _outside(each.normal),
                    _outside(each.safe),
                )
                for name, each in CHANNELS.items()
            ),
        ],
    }


def _kind(definition: Definition) -> str:
    return "hazardous" if definition.is_hazardous else "urgent" if definition.is_urgent else ""


def _outside(span: tuple[float, float]) -> str:
    least, most = span
    return f"over {most:g}" if most < math.inf else f"under {least:g}" if least > -math.inf else ""
