"""Follows a board's clock, resets and valve edges from the frames that it sends."""

from dataclasses import replace

from firmware_iface.protocol.clock import ClockTracker
from firmware_iface.protocol.framing import NO_SESSION, UNSOLICITED, Frame
from firmware_iface.protocol.ledger import Edge, ValveLedger
from firmware_iface.protocol.messages import Capability, Identity, Status, ValveReport

_REMEMBERED_REQUESTS = 64
_MAX_WAITING_EDGES = 100_000
_WRAP_US = 2**32
# How far a wrapped time may lie from the expected one, for messages that were slow to be read.
_WRAP_TOLERANCE_US = 5_000_000
# A clock may tick coarsely, but none gives the same time for this long.
_STOPPED_US = 500_000
_WRAPPED = (
    "the board's clock wrapped at 32 bits (71.6 minutes); its firmware must count microseconds in 64 bits"
)


class BoardObserver:
    """A passive listener that tracks a board's state, and gives its valve edges on the listener's clock.

    Both the host and the tap use one. `valve_delays_us`, to open and to close, are added to the edges of a
    board that has no sense lines. `clock_fault` says why the board can no longer be trusted to time a pulse,
    until it is reset.
    """

    def __init__(self, valve_delays_us: tuple[int, int] = (0, 0)) -> None:
        self._valve_delays_us = valve_delays_us
        self.is_sensed = True
        self.clock = ClockTracker()
        self.ledger = ValveLedger()
        self.status: Status | None = None
        self.status_was_explained = False  # whether earlier reports covered the status's edge count
        self.resets = 0
        self.clock_fault: str | None = None
        self._status_heard_us = 0
        self._time_first_heard_us = 0
        self._status_session = NO_SESSION
        self._later_edges = 0
        self._asked_us: dict[int, int] = {}
        self._waiting: list[Edge] = []
        self._before_reset: list[Edge] = []
        self._closed_by_reset: list[Edge] = []
        self._opened_us: dict[int, tuple[int, int]] = {}  # on the board's clock and on ours

    @property
    def knows_every_edge(self) -> bool:
        return self.status is not None and self.ledger.accounts_for(self.status, self._later_edges)

    @property
    def is_safe(self) -> bool:
        return self.status is not None and not (self.status.armed or self.status.driven_mask)

    def status_requested(self, sequence: int, now_us: int) -> None:
        self._asked_us.setdefault(sequence, now_us)
        if len(self._asked_us) > _REMEMBERED_REQUESTS:
            del self._asked_us[next(iter(self._asked_us))]

    def hear(self, frame: Frame, now_us: int) -> None:
        if isinstance(frame.message, ValveReport):
            edges = self.ledger.apply(self._unwrapped_report(frame, frame.message, now_us))
            # Edges after the last status are counted apart, or one of them could hide a lost report.
            self._later_edges += bool(edges and self.status and edges[-1].time_us > self.status.time_us)
            self._waiting += edges
            del self._waiting[:-_MAX_WAITING_EDGES]
        elif isinstance(frame.message, Status):
            self._hear_status(frame, frame.message, now_us)
        elif isinstance(frame.message, Identity):
            self.is_sensed = bool(frame.message.capabilities & Capability.SENSED_EDGES)
            self.ledger.valve_count = len(frame.message.valves)

    def take_edges(self) -> list[Edge]:
        """The edges heard since the last call. They wait until the board's clock is known."""
        if not (self._waiting or self._before_reset or self._closed_by_reset):
            return []
        edges, self._before_reset = self._before_reset, []
        for edge in self._closed_by_reset:
            # Once the new clock is known, its zero is the best estimate of when the outputs dropped.
            boot_us = self.clock.to_local(0) if self.clock.is_synchronised else edge.time_us
            opened_us = (other.time_us for other in edges if other.valve == edge.valve)
            edges.append(edge._replace(time_us=max([min(edge.time_us, boot_us), *opened_us])))
        self._closed_by_reset = []
        if self._waiting and self.clock.is_synchronised:
            edges += [self._on_our_clock(edge) for edge in self._waiting]
            self._waiting = []
        return edges

    def take_board_edges(self) -> list[Edge]:
        """Like `take_edges`, but on the board's own clock. Use one or the other."""
        edges, self._waiting = self._waiting, []
        return edges

    def _hear_status(self, frame: Frame, status: Status, now_us: int) -> None:
        asked_us, last = self._asked_us.pop(frame.sequence, None), self.status
        if last and status.boot_count != last.boot_count:
            self._forget_last_boot(boot_us=now_us - status.time_us)
        elif last and status.time_us < last.time_us:
            is_newer = asked_us is not None and asked_us >= self._status_heard_us
            if (unwrapped_us := self._unwrap(status.time_us, now_us)) != status.time_us:
                status = replace(status, time_us=max(unwrapped_us, last.time_us))
            elif frame.session == NO_SESSION or (is_newer and frame.session != self._status_session):
                # A board with no lasting memory repeats its boot count after a power cut.
                self._forget_last_boot(boot_us=now_us - status.time_us)
            elif is_newer:
                times = f"from {last.time_us / 1e6:.3f} to {status.time_us / 1e6:.3f} s"
                self.clock_fault = self.clock_fault or f"the board's clock went back {times} without a reset"
                self.clock = ClockTracker()
            else:
                return  # an old answer, which the line has delayed or repeated
        if last is None or (status.boot_count, status.time_us) != (last.boot_count, last.time_us):
            self._time_first_heard_us = now_us
        elif asked_us is not None and asked_us >= self._time_first_heard_us + _STOPPED_US:
            self.clock_fault = (
                self.clock_fault or f"the board's clock stopped at {status.time_us / 1e6:.3f} s"
            )
        self.status, self._status_heard_us, self._status_session = status, now_us, frame.session
        self._later_edges, self.status_was_explained = 0, self.ledger.accounts_for(status)
        if asked_us is not None:
            self.clock.add(asked_us, status.time_us)

    def _unwrapped_report(self, frame: Frame, report: ValveReport, now_us: int) -> ValveReport:
        # An answer to GetValves may be of any age, so it is no evidence of a wrap.
        is_live = frame.sequence == UNSOLICITED
        if self.status and report.edge_time_us < self.status.time_us and (is_live or self.clock_fault):
            return replace(report, edge_time_us=self._unwrap(report.edge_time_us, now_us))
        return report

    def _unwrap(self, board_us: int, now_us: int) -> int:
        """Restore the upper bits of a time that wrapped at 32 bits, and note the clock fault.

        The edges then keep their right times until the board is disarmed.
        """
        assert self.status is not None
        missing_us = self.status.time_us + now_us - self._status_heard_us - board_us
        wraps = round(missing_us / _WRAP_US)
        if wraps < 1 or abs(missing_us - wraps * _WRAP_US) > _WRAP_TOLERANCE_US:
            return board_us
        self.clock_fault = self.clock_fault or _WRAPPED
        return board_us + wraps * _WRAP_US

    def _forget_last_boot(self, boot_us: int) -> None:
        self._before_reset = self.take_edges()
        self._closed_by_reset = [
            Edge(max(boot_us, ours), v, False) for v, (_, ours) in self._opened_us.items()
        ]
        self._waiting, self._opened_us = [], {}
        self.clock, self.ledger = ClockTracker(), ValveLedger(self.ledger.valve_count)
        self.clock_fault = None
        self.resets += 1

    def _on_our_clock(self, edge: Edge) -> Edge:
        if not self.is_sensed:
            edge = edge._replace(time_us=edge.time_us + self._valve_delays_us[not edge.is_open])
        time_us = self.clock.to_local(edge.time_us)
        if edge.is_open:
            self._opened_us[edge.valve] = (edge.time_us, time_us)
        elif opened := self._opened_us.pop(edge.valve, None):
            # Measured from the opening, so that a new clock estimate cannot change a pulse's length.
            time_us = opened[1] + self.clock.local_duration(max(0, edge.time_us - opened[0]))
        return Edge(time_us, edge.valve, edge.is_open)
