"""A blocking driver for scripts and bench work."""

from collections.abc import Callable
from contextlib import suppress
from typing import Self

from firmware_iface.errors import CommandRefusedError, LinkError
from firmware_iface.port import DEFAULT_BAUD, SerialPort, ports_present
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.host import HostLink
from firmware_iface.protocol.ledger import Edge
from firmware_iface.protocol.messages import Result
from firmware_iface.serving import monotonic_us

_RETRY_US = 100_000
_ATTEMPTS = 8
_POLL_S = 0.005
_HEARTBEATS_PER_WATCHDOG = 5


class BoardDriver:
    """Talks to a board on any port or pyserial URL, and leaves it disarmed on closing.

    There is no background thread: heartbeats go out only during calls, so that a script that hangs
    lets the watchdog shut the valves. Pass the time with `wait`.
    """

    def __init__(self, port: str, *, baud: int = DEFAULT_BAUD, timeout_s: float = 3.0) -> None:
        self._port = SerialPort(port, baud)
        self._link = HostLink(_RETRY_US, _ATTEMPTS)
        self._heartbeat_period_us: int | None = None
        self._heartbeat_due_us = 0
        try:
            self._say_hello(timeout_s)
        except BaseException:
            self._port.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        try:
            # With the link gone, the watchdog does it.
            with suppress(LinkError):
                self.disarm()
        finally:
            self._port.close()

    @property
    def identity(self) -> wire.Identity:
        assert self._link.identity is not None
        return self._link.identity

    def status(self) -> wire.Status:
        self._command(wire.GetStatus())
        assert self._link.board.status is not None
        return self._link.board.status

    def arm(self, *, min_on_us: int, max_on_us: int, min_off_us: int, watchdog_us: int = 1_000_000) -> None:
        """Allow pulses within the thruster's limits, for as long as heartbeats keep coming."""
        self._command(wire.Arm(min_on_us, max_on_us, min_off_us, watchdog_us))
        self._heartbeat_period_us = watchdog_us // _HEARTBEATS_PER_WATCHDOG

    def disarm(self) -> None:
        self._heartbeat_period_us = None
        self._command(wire.Disarm())

    def set_isolation(self, branch: str, is_open: bool) -> None:
        self._command(wire.SetIsolation(_number(branch, wire.BRANCHES, "branch"), is_open))

    def fire(self, valve: str, duration_us: int, start_us: int | None = None) -> int:
        """Queue a pulse at `start_us` on the board's clock (default: in 50 ms), and return that time."""
        if start_us is None:
            start_us = self._link.board.clock.to_remote(monotonic_us() + 50_000)
            start_us -= start_us % self.identity.tick_us
        self._command(wire.Fire(_thruster_valve(valve), start_us, duration_us))
        return start_us

    def cancel(self, *valves: str) -> None:
        """End and unqueue the pulses of these thruster valves, or of all if none is named."""
        numbers = {_thruster_valve(valve) for valve in valves} or range(wire.THRUSTER_VALVES)
        self._command(wire.Cancel(sum(1 << number for number in numbers)))

    def close_all(self) -> None:
        """Shut every valve, the isolation valves too, and empty the queue."""
        self._command(wire.CloseAll())

    def wait(self, seconds: float) -> None:
        """Keep the heartbeat going and collect reports."""
        self._pump_until(lambda: False, seconds, heartbeats=True)

    def take_edges(self) -> list[Edge]:
        """The valve edges since the last call, lost reports recovered, on the board's clock."""
        self.status()
        if not self._pump_until(lambda: self._link.board.knows_every_edge, 2.0, heartbeats=True):
            raise LinkError(f"the board on {self._port.url} does not report all the edges that it counted")
        return self._link.board.take_board_edges()

    def _say_hello(self, timeout_s: float) -> None:
        link = self._link
        link.connect(monotonic_us())
        self._pump_until(lambda: link.is_connected or link.foreign_version is not None, timeout_s)
        if not link.is_connected:
            cause = link.explain_silence()
            raise LinkError(
                f"no board on {self._port.url} at {self._port.baud} baud: {cause}. {ports_present()}"
            )
        self.take_edges()

    def _command(self, command: wire.Message) -> None:
        self._beat_if_due()
        sequence = self._link.send(command, monotonic_us())
        results: list[Result] = []
        # No heartbeat goes out meanwhile, as it would supersede a retry.
        while not results:
            self._pump()
            results = [done.result for done in self._link.take_outcomes() if done.sequence == sequence]
        if results[0] in (Result.UNCONFIRMED, Result.FORGOTTEN):
            raise LinkError(f"the board on {self._port.url} did not confirm {command}")
        if results[0] is not Result.OK:
            raise CommandRefusedError(command, results[0])

    def _pump_until(self, is_done: Callable[[], bool], timeout_s: float, heartbeats: bool = False) -> bool:
        deadline_us = monotonic_us() + timeout_s * 1e6
        while not is_done() and monotonic_us() < deadline_us:
            if heartbeats:
                self._beat_if_due()
            self._pump()
        return is_done()

    def _beat_if_due(self) -> None:
        now_us = monotonic_us()
        if self._heartbeat_period_us is not None and now_us >= self._heartbeat_due_us:
            self._heartbeat_due_us = now_us + self._heartbeat_period_us
            self._link.send(wire.Heartbeat(), now_us)

    def _pump(self) -> None:
        self._port.write(self._link.transmit(monotonic_us()))
        self._link.receive(self._port.read(_POLL_S), monotonic_us())


def _thruster_valve(name: str) -> int:
    return _number(name, wire.VALVE_NAMES[: wire.THRUSTER_VALVES], "thruster valve")


def _number(name: str, names: tuple[str, ...], what: str) -> int:
    if name not in names:
        raise ValueError(f"no {what} is called {name!r}: choose from {', '.join(names)}")
    return names.index(name)
