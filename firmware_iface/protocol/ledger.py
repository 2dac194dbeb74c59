"""Rebuilds each valve's edges from the board's reports, lost ones included."""

from typing import NamedTuple

from firmware_iface.protocol.messages import VALVE_NAMES, Status, ValveReport
from firmware_iface.protocol.valve_table import MOST_VALVES


class Edge(NamedTuple):
    """The opening or closing of one valve, with its time."""

    time_us: int
    valve: int
    is_open: bool


class ValveLedger:
    """Keeps the latest report of each valve since the board booted. Times are on the board's clock."""

    def __init__(self, valve_count: int = len(VALVE_NAMES)) -> None:
        self.valve_count = valve_count
        self._latest: dict[int, ValveReport] = {}
        self._edge_count = 0
        self.open_valves: set[int] = set()

    def latest(self, valve: int) -> ValveReport:
        return self._latest.get(valve) or ValveReport(valve, 0, 0, 0)

    def openings(self, valve: int) -> int:
        return (self.latest(valve).edge_count + 1) // 2

    def accounts_for(self, status: Status, later_edges: int = 0) -> bool:
        """Whether every edge that the board has counted is known. `later_edges` came after the status."""
        if status.edge_count == 0 and not self._latest:
            self._latest = {valve: ValveReport(valve, 0, 0, 0) for valve in range(MOST_VALVES)}
        return len(self._latest) >= self.valve_count and self._edge_count - later_edges >= status.edge_count

    def apply(self, report: ValveReport) -> list[Edge]:
        """The edges that this report adds."""
        before = self._latest.get(report.valve)
        if report.valve >= self.valve_count or (before and report.edge_count <= before.edge_count):
            return []
        self._latest[report.valve] = report
        (self.open_valves.add if report.is_open else self.open_valves.discard)(report.valve)
        self._edge_count += report.edge_count - (before.edge_count if before else 0)
        latest = Edge(report.edge_time_us, report.valve, report.is_open)
        if before is None:
            # What a valve did before we began to listen is not ours to report.
            return [latest] if report.is_open else []
        return [*_missed_edges(before, report), latest]


def _missed_edges(before: ValveReport, after: ValveReport) -> list[Edge]:
    """The edges that were lost between two reports of a valve.

    A single lost edge is recovered exactly. For several, the total open time is exact but its timing a guess.
    """
    if after.edge_count == before.edge_count + 1:
        return []
    valve, first_us, last_us = after.valve, before.edge_time_us, after.edge_time_us
    open_us = after.open_total_us - before.open_total_us
    if before.is_open and after.is_open:
        return [Edge(first_us + open_us, valve, False)]
    if not before.is_open and not after.is_open:
        return [Edge(last_us - open_us, valve, True)]
    if before.is_open:
        half_us = open_us // 2
        return [Edge(first_us + half_us, valve, False), Edge(last_us - open_us + half_us, valve, True)]
    # The reports were lost recently, so the pulse goes just before the new opening.
    gap_us = min(open_us, (last_us - first_us - open_us) // 2)
    return [Edge(last_us - gap_us - open_us, valve, True), Edge(last_us - gap_us, valve, False)]
