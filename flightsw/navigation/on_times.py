"""Adds up how long each thruster has pushed, from the valves' edges."""

import numpy as np

from firmware_iface.protocol.ledger import Edge
from flightsw.arrays import Array
from flightsw.units import SECOND_US
from flightsw.vehicle.layout import ThrusterLayout


class OnTimeCounter:
    """A thruster pushes while both its own valve and its isolation valve are open."""

    def __init__(self, layout: ThrusterLayout) -> None:
        self._isolation_valves = [layout.isolation_valve_of(valve) for valve in layout.thruster_valves]
        self._open: set[int] = set()
        self._pushing: set[int] = set()
        self._edges: list[Edge] = []
        self._time_us = 0

    @property
    def fed_valves(self) -> list[int]:
        return [
            valve for valve, feed in enumerate(self._isolation_valves) if feed is None or feed in self._open
        ]

    @property
    def has_late_edges(self) -> bool:
        """Whether an edge belongs to a time that has already been taken."""
        return any(0 < edge.time_us < self._time_us for edge in self._edges)

    def add(self, edges: list[Edge]) -> None:
        self._edges += edges

    def take_s(self, now_us: int) -> Array:
        """Each thruster's on-time since the last call. A late edge counts from its own time."""
        on_times_s = np.zeros(len(self._isolation_valves))
        for valve in self._pushing:
            on_times_s[valve] = (now_us - self._time_us) / SECOND_US
        self._time_us = now_us
        self._edges.sort(key=lambda edge: edge.time_us)
        while self._edges and self._edges[0].time_us <= now_us:
            time_us, switched, is_open = self._edges.pop(0)
            (self._open.add if is_open else self._open.discard)(switched)
            pushing = self._open.intersection(self.fed_valves)
            for valve in pushing ^ self._pushing:
                on_times_s[valve] += (1 if valve in pushing else -1) * (now_us - max(time_us, 0)) / SECOND_US
            self._pushing = pushing
        return on_times_s
