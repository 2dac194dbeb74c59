"""A blocking connection to a board: runs the host's side of the protocol on a port."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Protocol

from firmware_iface.errors import LinkError
from firmware_iface.port import ports_present
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.framing import Deframer, Frame
from firmware_iface.protocol.host import HostLink
from firmware_iface.protocol.ledger import Edge
from firmware_iface.protocol.messages import Result
from firmware_iface.timing import WALL_CLOCK, Clock, PeerTimeout

_SHORTEST_RETRY_US = 100_000
# Heartbeats pause for a retry, which must therefore fit well inside a watchdog time of a second.
_LONGEST_RETRY_US = 400_000
_ATTEMPTS = 8
_POLL_S = 0.005
_HEARTBEATS_PER_WATCHDOG = 5
_MAX_UNTAKEN_EDGES = 1_000_000
_RECOVERY_S = 2.0
# A pause this long between two reads of the port is a stall of the host.
_STALL_US = 250_000
# The board accepts these commands without a session.
_NEEDS_NO_SESSION = (wire.GetStatus, wire.Disarm)
_NEEDS_A_SOUND_CLOCK = (wire.Arm, wire.Fire)


class BoardPort(Protocol):
    """The interface of a port that `Connection` can use.

    A lost device raises no error, but adds one to `losses`. `read` waits on the connection's clock.
    """

    url: str
    baud: int
    losses: int
    why_lost: str | None

    def read(self, timeout_s: float = 0.0) -> bytes: ...
    def write(self, data: bytes) -> None: ...
    def close(self) -> None: ...


class Connection:
    """A session with the board on a port, with one blocking command at a time. Closing it closes the port.

    After an unplug or a reset it opens a new session, which leaves the board disarmed. It never repeats a
    command in a new session.
    """

    def __init__(
        self, port: BoardPort, clock: Clock = WALL_CLOCK, timeout_s: float = 3.0, round_trip_s: float = 0.0
    ) -> None:
        self.port = port
        self.clock = clock
        self._retry_us = round(min(max(2e6 * round_trip_s, _SHORTEST_RETRY_US), _LONGEST_RETRY_US))
        self.link = HostLink(self._retry_us, _ATTEMPTS)
        self.sessions_lost = 0
        self.host_stalls = 0
        self._read_us = clock.now_us()
        self._timeout_s = timeout_s
        self._port_losses = 0
        self._edges: deque[Edge] = deque(maxlen=_MAX_UNTAKEN_EDGES)
        self._heartbeat_period_us: int | None = None
        self._heartbeat_due_us = 0
        try:
            self.status_as_found = self._read_status_before_hello()
            self.new_session()
            self.take_edges()
        except BaseException:
            self.port.close()
            raise

    @property
    def identity(self) -> wire.Identity:
        assert self.link.identity is not None
        return self.link.identity

    def new_session(self) -> None:
        self._heartbeat_period_us = None
        self.link.connect(self.clock.now_us())
        self._await_session()

    def keep_alive(self, watchdog_us: int | None) -> None:
        """Send heartbeats during all later calls, often enough for this watchdog time. None stops them."""
        self._heartbeat_period_us = watchdog_us and watchdog_us // _HEARTBEATS_PER_WATCHDOG

    def command(self, command: wire.Message) -> Result:
        """Send a command, and give the board's result. Raises LinkError if it is unknown whether it ran."""
        self._pump(0)
        if isinstance(command, _NEEDS_A_SOUND_CLOCK) and self.link.board.clock_fault:
            raise LinkError(self.link.board.clock_fault)
        if not self.link.is_connected and not isinstance(command, _NEEDS_NO_SESSION):
            self._await_session()
        self._send_heartbeat_if_due()
        sequence = self.link.send(command, self.clock.now_us())
        results: list[Result] = []
        # No heartbeat goes out meanwhile, as it would supersede a retry.
        while not results:
            self._pump(_POLL_S)
            results = [done.result for done in self.link.take_outcomes() if done.sequence == sequence]
        if results[0] in (Result.UNCONFIRMED, Result.FORGOTTEN):
            raise LinkError(f"the board on {self.port.url} did not confirm {command}: {self._why_silent()}")
        return results[0]

    def status(self) -> wire.Status:
        self._pump(0)
        if not self.link.is_connected:
            self._await_session()
        self.command(wire.GetStatus())
        assert self.link.board.status is not None
        return self.link.board.status

    def board_time_us(self) -> int:
        self._pump(0)
        if not self.link.is_connected or not self.link.board.clock.is_synchronised:
            self.status()
        return self.link.board.clock.to_remote(self.clock.now_us())

    def wait(self, seconds: float) -> None:
        """Let time pass, with the heartbeat going."""
        end_us = self.clock.now_us() + seconds * 1e6
        self._pump_until(lambda: self.clock.now_us() >= end_us)

    def wait_for_board(self, timeout_s: float, is_done: Callable[[], bool]) -> bool:
        """Serve the link until `is_done` is true or the time is up, and say whether it became true."""
        timeout = PeerTimeout(timeout_s, self.clock)
        self._pump_until(lambda: is_done() or timeout.has_run_out())
        return is_done()

    def exchange(self, data: bytes, sequences: Iterable[int], timeout_s: float) -> list[Frame]:
        """Write the caller's own frames once, and give every reply until these numbers are all answered.

        Answers are missing if the time runs out. No heartbeat goes out meanwhile.
        """
        deframer, timeout, awaited = Deframer(), PeerTimeout(timeout_s, self.clock), set(sequences)
        replies: list[Frame] = []
        self.port.write(data)
        while awaited and not timeout.has_run_out():
            heard = [
                each for each in deframer.feed(self._pump(_POLL_S)) if each.code >= wire.FIRST_REPLY_CODE
            ]
            awaited -= {each.sequence for each in heard if each.code != wire.ValveReport.CODE}
            replies += heard
        return replies

    def take_edges(self) -> list[Edge]:
        """The valve edges since the last call, on the board's clock. Lost reports are recovered first."""
        self.status()
        if not self.wait_for_board(_RECOVERY_S, lambda: self.link.board.knows_every_edge):
            raise LinkError(f"the board on {self.port.url} does not report all the edges that it counted")
        edges = list(self._edges)
        self._edges.clear()
        return edges

    def make_safe(self) -> bool:
        """Disarm, and say whether the board confirmed it. If not, its watchdog is left to do it."""
        self._heartbeat_period_us = None
        try:
            self.command(wire.Disarm())
            self.command(wire.GetStatus())
        except LinkError:
            return False
        return self.link.board.is_safe

    def close(self) -> None:
        try:
            self.make_safe()
        finally:
            self.port.close()

    def _read_status_before_hello(self) -> wire.Status:
        # Hello would disarm the board, and so hide the state that it was in.
        link, timeout = self.link, PeerTimeout(self._timeout_s, self.clock)
        while not link.board.clock.is_synchronised:
            if link.foreign_version is not None or timeout.has_run_out():
                raise self._no_board()
            link.drop_session()
            link.send(wire.GetStatus(), self.clock.now_us())
            self.wait_for_board(
                self._retry_us / 1e6, lambda: link.board.clock.is_synchronised or timeout.has_run_out()
            )
        assert link.board.status is not None
        return link.board.status

    def _await_session(self) -> None:
        if not self.wait_for_board(self._timeout_s, lambda: self.link.is_connected):
            raise self._no_board()

    def _no_board(self) -> LinkError:
        cause = self.port.why_lost or self.link.explain_silence()
        return LinkError(f"no board on {self.port.url} at {self.port.baud} baud: {cause}. {ports_present()}")

    def _why_silent(self) -> str:
        return self.port.why_lost or (
            "it does not answer" if self.link.is_connected else "it was reset or unplugged"
        )

    def _send_heartbeat_if_due(self) -> None:
        now_us = self.clock.now_us()
        if self._heartbeat_period_us is not None and now_us >= self._heartbeat_due_us:
            self._heartbeat_due_us = now_us + self._heartbeat_period_us
            self.link.send(wire.Heartbeat(), now_us)

    def _pump_until(self, is_done: Callable[[], bool]) -> None:
        while not is_done():
            self._send_heartbeat_if_due()
            self._pump(_POLL_S)

    def _pump(self, timeout_s: float) -> bytes:
        """Send what is due, give what comes in `timeout_s`, and handle a lost session or a clock fault."""
        link, had_session, had_clock_fault = self.link, self.link.is_connected, self.link.board.clock_fault
        self.port.write(link.transmit(self.clock.now_us()))
        data = self.port.read(timeout_s)
        last_read_us, self._read_us = self._read_us, self.clock.now_us()
        self.host_stalls += self._read_us - last_read_us > _STALL_US
        link.receive(data, self._read_us)
        self._edges += link.board.take_board_edges()
        was_unplugged, self._port_losses = self.port.losses > self._port_losses, self.port.losses
        if had_session and (was_unplugged or not link.is_connected):
            self.sessions_lost += 1
            self._heartbeat_period_us = None
            link.connect(self.clock.now_us())
        elif link.board.clock_fault and not had_clock_fault:
            # With a faulty clock, a pulse under way might never end.
            self._heartbeat_period_us = None
            link.send(wire.Disarm(), self._read_us)
            self.port.write(link.transmit(self._read_us))
        return data
