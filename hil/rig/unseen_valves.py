"""Sticks valves without the board knowing, as happens on one that has no sense lines."""

from firmware_iface.protocol.ledger import Edge
from hil.rig.faults import InjectedFault


class UnseenValveFaults:
    """Stands between the board's reports of its drive signals and truth, and gives the valves' real edges."""

    def __init__(self) -> None:
        self._waiting: list[InjectedFault] = []
        self._stuck: set[int] = set()
        self._open: set[int] = set()

    def add(self, fault: InjectedFault) -> None:
        self._waiting.append(fault)

    def real_edges(self, reported: list[Edge], now_us: int) -> list[Edge]:
        """The real edges up to the last one that is reported, or up to `now_us` if that is later."""
        edges = []
        for edge in reported:
            edges += self._stick(edge.time_us)
            if edge.valve not in self._stuck:
                (self._open.add if edge.is_open else self._open.discard)(edge.valve)
                edges.append(edge)
        return edges + self._stick(now_us) if self._waiting else edges

    def _stick(self, until_us: int) -> list[Edge]:
        edges = []
        while self._waiting and self._waiting[0].at_us <= until_us:
            fault = self._waiting.pop(0)
            self._stuck.add(fault.valve)
            if (is_open := fault.kind == "valve-stuck-open") != (fault.valve in self._open):
                (self._open.add if is_open else self._open.discard)(fault.valve)
                edges.append(Edge(fault.at_us, fault.valve, is_open))
        return edges
