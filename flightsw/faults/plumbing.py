"""Which valve serves each direction, and which branches may be fed, given the faults found so far."""

from firmware_iface.protocol.messages import BRANCHES, THRUSTER_VALVES, VALVES_PER_BRANCH
from flightsw.faults.alarms import Alarm


class Plumbing:
    """`valves` has one for each direction. Where a direction is among `lost`, its valve cannot be used."""

    def __init__(self) -> None:
        self._faults: dict[int, Alarm] = {}
        self._preferred = 0
        self._route()

    def prefer(self, branch: int) -> bool:
        """False if the branch may not be fed. A faulty valve of it is still served by its twin."""
        if self._is_usable(branch):
            self._preferred = branch
            self._route()
        return self._is_usable(branch)

    def condemn(self, valve: int, fault: Alarm) -> bool:
        """True if this is news."""
        if self._faults.get(valve) in (fault, Alarm.VALVE_STUCK_OPEN):
            return False
        self._faults[valve] = fault
        self._route()
        return True

    def _is_usable(self, branch: int) -> bool:
        valves = range(branch * VALVES_PER_BRANCH, (branch + 1) * VALVES_PER_BRANCH)
        leaks = any(self._faults.get(valve) is Alarm.VALVE_STUCK_OPEN for valve in valves)
        return not leaks and self._faults.get(THRUSTER_VALVES + branch) is not Alarm.VALVE_STUCK_CLOSED

    def _route(self) -> None:
        usable = list(filter(self._is_usable, range(len(BRANCHES))))
        usable.sort(key=lambda branch: branch != self._preferred)
        self.valves: list[int] = []
        self.lost: set[int] = set()
        self.branch_mask = 0
        for direction in range(VALVES_PER_BRANCH):
            twins = [branch * VALVES_PER_BRANCH + direction for branch in usable]
            working = [valve for valve in twins if self._faults.get(valve) is not Alarm.VALVE_STUCK_CLOSED]
            # A healthy valve is better than a weak one.
            self.valves.append(min(working, key=lambda valve: valve in self._faults, default=direction))
            if working:
                self.branch_mask |= 1 << self.valves[-1] // VALVES_PER_BRANCH
            else:
                self.lost.add(direction)
