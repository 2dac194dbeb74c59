"""The filters that choose which entries of the traffic are shown."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from firmware_iface.protocol.messages import MESSAGE_TYPES, VALVE_NAMES
from firmware_iface.protocol.valve_table import MOST_VALVES
from groundsim.textfile import InputError, printable
from hil.console.commands import find_valve
from hil.decoding.entries import DAMAGED, FROM_DEVICE, TEXT, TO_DEVICE, UNKNOWN, Entry
from hil.decoding.source import Traffic

_DEVICE = "device"
_KINDS = (*(kind.__name__ for kind in MESSAGE_TYPES.values()), TEXT, DAMAGED, UNKNOWN, _DEVICE)
_POLLS = ("Heartbeat", "GetStatus")


@dataclass(frozen=True)
class Selection:
    """Which entries to show. An empty set of kinds or of valves allows all."""

    kinds: frozenset[str] = frozenset()
    valves: frozenset[str] = frozenset()
    shows_heartbeats: bool = True
    from_s: float = -math.inf
    to_s: float = math.inf

    def allows(self, entry: Entry) -> bool:
        if not self.from_s <= entry.time_us / 1e6 <= self.to_s:
            return False
        is_poll = entry.message in _POLLS or (entry.message == "Status" and entry.answers in _POLLS)
        if is_poll and not self.shows_heartbeats:
            return False
        kind = _DEVICE if entry.direction in (TO_DEVICE, FROM_DEVICE) else entry.message
        if self.kinds and kind not in self.kinds:
            return False
        named = (entry.fields.get("valve"), *entry.fields.get("valves", ()))
        return not self.valves or not self.valves.isdisjoint(named)


def find_kinds(texts: Iterable[str]) -> frozenset[str]:
    kinds = {kind.lower(): kind for kind in _KINDS}
    found = set()
    for text in (part for each in texts for part in each.split(",")):
        if (kind := kinds.get(text.strip().lower().replace("-", "").replace("_", ""))) is None:
            raise InputError(
                f"--only: no message is called {printable(text)!r}; choose from {', '.join(_KINDS)}"
            )
        found.add(kind)
    return frozenset(found)


def find_valves(texts: Iterable[str], traffic: Traffic) -> frozenset[str]:
    names = list(traffic.valves or VALVE_NAMES)
    # A board with a valve table of its own, and no board file, has numbers for names.
    numbers = [f"{n}{end}" for n in range(MOST_VALVES) for end in ("", "-isolation") if not traffic.valves]
    found = set()
    for text in texts:
        if (name := find_valve(text, names + numbers)) is None:
            raise InputError(
                f"--valve: no valve is called {printable(text)!r}; choose from {', '.join(names)}"
            )
        found.add(name)
    return frozenset(found)
