"""Passes each fault, when it is due, to the part of the rig that injects it."""

from bisect import insort
from collections.abc import Iterable
from typing import Protocol

from flightsw.messages import Detail, Event
from flightsw.units import SECOND_US
from flightsw.vehicle.layout import ThrusterLayout
from groundsim.truth.simulator import Simulator
from hil.rig.faults import InjectedFault
from hil.rig.unseen_valves import UnseenValveFaults

INJECTED = "fault-injected"
KILLED = "flight-killed"


class FaultTargets(Protocol):
    """The faults that the simulator asks its peers to inject: those of the line, board and flight process."""

    def inject(self, fault: InjectedFault) -> None:
        """Pass a fault of the line or the board to the tap, which injects it at its exact time."""

    def kill_flight(self) -> None: ...

    def restart_flight(self) -> None: ...


class FaultScheduler:
    """Holds a run's faults until they are due, and then passes each to the simulator or to a peer."""

    def __init__(
        self,
        faults: Iterable[InjectedFault],
        layout: ThrusterLayout,
        simulator: Simulator,
        targets: FaultTargets,
        has_sense_lines: bool = True,
    ) -> None:
        self.unseen = None if has_sense_lines else UnseenValveFaults()
        self._waiting = sorted(faults)
        self._layout = layout
        self._simulator = simulator
        self._targets = targets
        self._crashes: list[InjectedFault] = []
        self._down_until_us: int | None = None

    def add(self, fault: InjectedFault) -> None:
        insort(self._waiting, fault)

    def start_cycle(self, now_us: int, until_us: int) -> list[Event]:
        events = []
        while self._waiting and self._waiting[0].at_us < until_us:
            events.append(self._dispatch(self._waiting.pop(0)))
        if self._down_until_us is not None and now_us >= self._down_until_us:
            self._down_until_us = None
            self._targets.restart_flight()
        while self._crashes and self._crashes[0].at_us <= now_us:
            if self._down_until_us is None:
                self._targets.kill_flight()
                events.append(Event(now_us, KILLED, {}))
            self._down_until_us = max(self._down_until_us or 0, self._crashes.pop(0).end_us)
        return events

    def _dispatch(self, fault: InjectedFault) -> Event:
        if fault.kind == "valve-weak":
            self._simulator.weaken(fault.valve, fault.size, fault.at_us)
        elif fault.kind in ("sensor-dropout", "sensor-outliers"):
            outlier_m = fault.size if fault.kind == "sensor-outliers" else None
            self._simulator.inject_sensor_fault(range(fault.at_us, fault.end_us), outlier_m)
        elif fault.kind == "flight-crash":
            self._crashes.append(fault)
        elif fault.kind.startswith("valve") and self.unseen:
            self.unseen.add(fault)
        elif fault.kind.startswith("valve"):
            self._targets.inject(fault._replace(valve=self._layout.wiring.channel_of(fault.valve)))
        else:
            self._targets.inject(fault)
        details: dict[str, Detail] = {"kind": fault.kind}
        if fault.kind.startswith("valve"):
            details["valve"] = self._layout.valve_names[fault.valve]
        else:
            details["duration_s"] = fault.duration_us / SECOND_US
        if fault.kind == "valve-weak":
            details["thrust_percent"] = round(100 * fault.size, 6)
        return Event(fault.at_us, INJECTED, details)
