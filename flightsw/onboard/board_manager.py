"""Brings the board up, keeps it alive, and notices when it is lost."""

from collections.abc import Callable

from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.host import HostLink
from firmware_iface.protocol.ledger import Edge
from firmware_iface.protocol.messages import BoardState, Result
from flightsw.config import FlightConfig
from flightsw.thrusters import Pulse

_ATTEMPTS = 3
_SHORTEST_RETRY_US = 50_000
_SHORTEST_WATCHDOG_US = 500_000
_BRANCH = 0


def watchdog_us(period_us: int) -> int:
    """Two heartbeats in a row may be lost."""
    return max(_SHORTEST_WATCHDOG_US, period_us * 7 // 2)


class BoardManager:
    """Arms the board once. After `fault` is set it only ever disarms."""

    def __init__(self, config: FlightConfig, on_pulse_failed: Callable[[Pulse, Result], None]) -> None:
        self.fault: str | None = None
        self._vehicle = config.vehicle
        self._on_pulse_failed = on_pulse_failed
        limits = config.vehicle.thruster.limits(config.vehicle.tick_us)
        self._arm = wire.Arm(
            limits.min_on_us, limits.max_on_us, limits.min_off_us, watchdog_us(config.period_us)
        )
        self._link = HostLink(
            max(_SHORTEST_RETRY_US, config.period_us), _ATTEMPTS, config.vehicle.valve_delays_us
        )
        self._is_connecting = False
        self._was_armed = False
        self._housekeeping: int | None = None
        self._pulses: dict[int, Pulse] = {}

    @property
    def status(self) -> wire.Status | None:
        return self._link.board.status

    @property
    def identity(self) -> wire.Identity | None:
        return self._link.identity

    @property
    def is_ready(self) -> bool:
        status = self.status
        return self.fault is None and self._was_armed and status is not None and self._branch_is_open(status)

    def cycles_used(self, valve: int) -> int:
        return self._link.board.ledger.openings(valve)

    def receive(self, data: bytes, now_us: int) -> list[Edge]:
        link = self._link
        link.receive(data, now_us)
        for sequence, command, result in link.take_outcomes():
            if sequence == self._housekeeping:
                self._housekeeping = None
            if (pulse := self._pulses.pop(sequence, None)) and result is not Result.OK:
                self._on_pulse_failed(pulse, result)
            if isinstance(command, wire.Arm) and result is Result.BAD_ARGUMENT:
                self.fault = self.fault or "the board cannot keep the thruster's limits or the watchdog time"
        self.fault = self.fault or self._find_fault(now_us)
        return link.board.take_edges()

    def fire(self, pulse: Pulse, now_us: int) -> None:
        """Drive the valve early by its delays, so that it is open when the pulse says."""
        link, vehicle = self._link, self._vehicle
        assert link.identity is not None
        tick_us, clock = link.identity.tick_us, link.board.clock
        start_us = clock.to_remote(pulse.start_us - vehicle.open_delay_us)
        duration_us = clock.to_remote(pulse.end_us - vehicle.close_delay_us) - start_us
        duration_us = min(
            max(round(duration_us / tick_us) * tick_us, self._arm.min_on_us), self._arm.max_on_us
        )
        command = wire.Fire(pulse.valve, start_us - start_us % tick_us, duration_us)
        self._pulses[link.send(command, now_us)] = pulse

    def cancel_pulses(self, now_us: int) -> None:
        self._link.send(wire.Cancel((1 << wire.THRUSTER_VALVES) - 1), now_us)

    def shut_down(self, now_us: int) -> bytes:
        self.fault = self.fault or "shut down"
        self._link.send(wire.Disarm(), now_us)
        return self._link.transmit(now_us)

    def transmit(self, now_us: int) -> bytes:
        link = self._link
        if link.is_connected:
            self._is_connecting = False
            if self._housekeeping is None and (command := self._next_housekeeping()):
                self._housekeeping = link.send(command, now_us)
            # Last, so that the status shows this cycle's commands. A faulted host lets the watchdog bite.
            link.send(wire.GetStatus() if self.fault else wire.Heartbeat(), now_us)
        elif not self._is_connecting:
            self._is_connecting = True
            link.connect(now_us)
        return link.transmit(now_us)

    def _next_housekeeping(self) -> wire.Message | None:
        status, board = self.status, self._link.board
        if status is None or not board.clock.is_synchronised:
            return None
        if self.fault:
            return wire.Disarm() if status.armed else None
        if not status.armed:
            return self._arm if board.knows_every_edge else None
        return None if self._branch_is_open(status) else wire.SetIsolation(_BRANCH, True)

    def _find_fault(self, now_us: int) -> str | None:
        link, status = self._link, self.status
        if link.foreign_version is not None:
            return link.explain_silence()
        if status is None:
            return None
        if not self._was_armed:
            # A board that an earlier host left armed does not count.
            self._was_armed = link.is_connected and status.armed and link.board.clock.is_synchronised
            return None
        if now_us - link.board.status_heard_us >= self._arm.watchdog_us:
            return "the board has stopped answering"
        if status.state == BoardState.WATCHDOG:
            return "the board's watchdog has shut the valves"
        if status.state == BoardState.BOOTED:
            return "the board has reset"
        return None if link.is_connected and status.armed else "the board was disarmed by something else"

    @staticmethod
    def _branch_is_open(status: wire.Status) -> bool:
        return bool(status.driven_mask >> (wire.THRUSTER_VALVES + _BRANCH) & 1)
