"""The tap in real time: it forwards serial bytes as they come, and reports them to the simulator."""

from collections.abc import Callable
from typing import Protocol

from firmware_iface.protocol.clock import ClockTracker
from firmware_iface.serving import LiveEmulator
from firmware_iface.timing import PeerTimeout
from firmware_iface.virtual_port import VirtualPort
from hil.boards.opening import BoardAddress, bridge_record, was_shut_by_bridge
from hil.recording import TAP_ZERO
from hil.rig.bridging import bridge_summary, in_mission_time
from hil.rig.config import BoardSettings
from hil.rig.faults import InjectedFault, LineFaultInjector
from hil.rig.linked.peer import Peer
from hil.rig.tap import DISARM_FRAME, SHUTTING_TIME_US, STATUS_REQUEST_FRAME, VALVES_REQUEST_FRAME, Tap

_ANSWER_US = 100_000
_ATTEMPTS = 3
_EXCHANGES_PER_MESSAGE = 500


class BoardLine(Protocol):
    """The tap's connection to a board, real or emulated. `why_lost` is set while its port is lost."""

    why_lost: str | None

    def fileno(self) -> int | None: ...
    def longest_wait_s(self) -> float: ...
    def read(self) -> bytes: ...
    def write(self, data: bytes) -> None: ...


class Relay:
    """Passes the serial line through the tap in real time, on the clock of its `peer`."""

    def __init__(
        self,
        peer: Peer,
        host: VirtualPort,
        line: BoardLine,
        settings: BoardSettings,
        address: BoardAddress | None = None,
    ) -> None:
        self._bridge = address if address and address.is_bridged else None
        self._peer = peer
        self._clock = peer.clock
        self._why_lost: str | None = None
        self._host = host
        self._line = line
        self._tap = Tap(settings)
        self._line_faults = LineFaultInjector(settings.seed)
        # The simulator may be on another machine, so mission time is learned from its ticks.
        self._mission_clock = ClockTracker()

    def run(self) -> bool:
        """Forward bytes until the run ends, and return whether the board was left safe."""
        is_safe = True
        if first_tick := self._peer.await_order("tick"):
            self._mission_clock.add(first_tick[1], self._clock.now_us())
            for order in self._peer.orders(wait_s=0):
                if order[0] == "tick":
                    self._mission_clock.add(order[1], self._clock.now_us())
                elif order[0] == "fault":
                    self._line_faults.add(InjectedFault(*order[1]))
                self._pass_on(self._host.read())
                self._report_port()
                self._wait(self._host.fileno())
            is_safe = self._shut_down()
        timing = {"board_clock_drift_ppm": self._tap.board.clock.drift * 1e6}
        if self._bridge:
            timing[TAP_ZERO] = self._mission_clock.to_remote(0)
            is_safe = is_safe or was_shut_by_bridge(self._bridge)
            self._report_bridge()
        self._peer.client.send("stopped", is_safe, timing)
        return is_safe

    def _report_bridge(self) -> None:
        """Send the record of a bridge that this process started. A supervisor records its own."""
        if self._bridge and (record := bridge_record(self._bridge)):
            traffic = in_mission_time(record, self._mission_clock.to_remote(0))
            summary = bridge_summary(record, self._bridge.protocol)
            for first in range(0, len(traffic), _EXCHANGES_PER_MESSAGE):
                self._peer.client.send("bridge", summary, traffic[first : first + _EXCHANGES_PER_MESSAGE])

    def _now_us(self) -> int:
        return self._mission_clock.to_local(self._clock.now_us())

    def _pass_on(self, to_board: bytes) -> None:
        now_us = self._now_us()
        if (change_us := self._line_faults.next_change_us()) is not None and change_us <= now_us:
            self._line.write(b"")  # an emulator catches up with the clock
            self._line_faults.act(
                now_us, self._line.emulator if isinstance(self._line, LiveEmulator) else None
            )
        self._tap.hear_host(to_board, now_us)
        to_board = self._line_faults.carry(to_board)
        self._line.write(to_board)
        from_board = self._line.read()
        self._host.write(self._line_faults.carry(from_board))
        self._tap.hear_board(from_board, self._now_us())
        if to_board or from_board:
            self._peer.client.send("traffic", now_us, to_board, from_board, self._tap.take_edges())

    def _report_port(self) -> None:
        if self._line.why_lost != self._why_lost:
            self._why_lost = self._line.why_lost
            self._peer.client.send("port", self._now_us(), self._why_lost)
            if self._bridge and self._why_lost:
                # Unlike a port that was unplugged, it will not come back.
                self._peer.client.send("failed", "the bridge to the device has ended")

    def _wait(self, descriptor: int | None = None) -> None:
        self._peer.client.wait_beside((descriptor, self._line.fileno()), self._line.longest_wait_s())

    def _ask(self, frame: bytes, timeout_us: int, is_answered: Callable[[], bool] = lambda: False) -> None:
        timeout = PeerTimeout(timeout_us / 1e6, self._clock)
        self._pass_on(frame)
        while not is_answered() and not timeout.has_run_out():
            # Discard the simulator's late messages, which would end each wait at once.
            self._peer.client.receive(0)
            self._wait()
            self._pass_on(b"")

    def _shut_down(self) -> bool:
        board, self._line_faults = self._tap.board, LineFaultInjector(0)
        self._ask(DISARM_FRAME, SHUTTING_TIME_US)
        before = board.status
        for _ in range(_ATTEMPTS):
            self._ask(DISARM_FRAME + STATUS_REQUEST_FRAME, _ANSWER_US, lambda: board.status is not before)
            if board.status is not before and board.is_safe:
                if not board.knows_every_edge:
                    self._ask(VALVES_REQUEST_FRAME, _ANSWER_US, lambda: board.knows_every_edge)
                return True
        return False
