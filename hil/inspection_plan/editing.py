"""Changes a mission's keys, and keeps it as short as the user wrote it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hil.scenario.loading import Mission, check_table
from hil.scenario.schema import Scenario


def changed(mission: Mission, changes: Mapping[str, Any]) -> Mission:
    """The mission with each `key` or `table.key` set, or unset by None. The target's state is kept."""
    tables = mission.as_tables()
    for path, value in changes.items():
        table, _, key = path.rpartition(".")
        holder = tables.setdefault(table, {}) if table else tables
        holder[key] = value
        if value is None:
            del holder[key]
    return replace(mission, scenario=check_table(Scenario, tables))
