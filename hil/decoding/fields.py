"""Gives a message's fields as a reader wants them: valves, states and results by name."""

import dataclasses
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.valve_table import MOST_VALVES, ValveTable
from firmware_iface.protocol.wiring import named_channels


class FieldNamer:
    """Names the fields of one conversation. It learns the board's valve table from its Identity."""

    def __init__(self, valves: Mapping[str, int] | None) -> None:
        self._valves = valves
        self._learn(ValveTable())

    def fields_of(self, message: wire.Message) -> dict[str, Any]:
        fields: dict[str, Any] = {
            each.name: getattr(message, each.name) for each in dataclasses.fields(message)
        }
        match message:
            case wire.Identity():
                self._learn(message.valves)
                return self._identity(message, fields)
            case wire.Ack():
                fields["result"] = _name_in(wire.Result, message.result)
            case wire.Status():
                fields["state"] = _name_in(wire.BoardState, message.state)
                fields["driven"] = self._names_in(fields.pop("driven_mask"))
                fields["sensed"] = self._names_in(fields.pop("sensed_mask"))
            case wire.Fire():
                fields["valve"] = self._name_of(message.valve)
            case wire.ValveReport():
                fields = {"valve": self._name_of(fields.pop("valve")), "is_open": message.is_open, **fields}
            case wire.Cancel():
                return {"valves": self._names_in(message.valve_mask)}
            case wire.SetIsolation(branch, is_open):
                valves = self._table.isolation_valves
                valve = self._name_of(valves[branch]) if branch < len(valves) else None
                # Any value but 0 and 1 is a bad argument, and must show as one.
                return {
                    "valve": valve,
                    "branch": branch,
                    "is_open": is_open if is_open > 1 else bool(is_open),
                }
        return fields

    def _learn(self, table: ValveTable) -> None:
        self._table = table
        self.names = {channel: name for name, channel in named_channels(table, self._valves).items()}

    def _identity(self, identity: wire.Identity, fields: dict[str, Any]) -> dict[str, Any]:
        named: dict[str, Any] = {"name": identity.name}
        named |= {key: value for key, value in fields.items() if not isinstance(value, bytes)}
        named["capabilities"] = [each.name for each in wire.Capability if identity.capabilities & each]
        if identity.protocol_version > 1:
            named["serial_number"] = identity.serial_number
            named["firmware_version"] = identity.firmware_version
            named["feeds"] = list(identity.valves.feeds)
        return named

    def _name_of(self, channel: int) -> str:
        return self.names.get(channel, f"#{channel}")

    def _names_in(self, mask: int) -> list[str]:
        return (
            [self._name_of(channel) for channel in range(MOST_VALVES) if mask >> channel & 1] if mask else []
        )


def _name_in(kind: type[IntEnum], code: int) -> str:
    try:
        return kind(code).name
    except ValueError:
        return f"#{code}"
