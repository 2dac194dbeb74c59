"""A blocking driver for scripts and bench work."""

from collections.abc import Mapping
from typing import Self

from firmware_iface.connection import Connection
from firmware_iface.errors import CommandRefusedError
from firmware_iface.port import DEFAULT_BAUD, PortSettings
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.ledger import Edge
from firmware_iface.protocol.messages import Result
from firmware_iface.protocol.wiring import ISOLATION_SUFFIX, named_channels
from firmware_iface.replugging import RepluggingPort

_DEFAULT_LEAD_US = 100_000


class BoardDriver:
    """Talks to a board on any port or pyserial URL, and leaves it disarmed on closing.

    There is no background thread: heartbeats go out only during calls, so that a script that hangs
    lets the watchdog shut the valves. Pass the time with `wait`.

    After an unplug or a reset it reconnects, to a disarmed board. It never arms or fires unasked.

    `valves` names the board's channels, as a board file does. `dtr` and `rts` set the port's control lines.
    """

    def __init__(
        self,
        port: str,
        *,
        baud: int = DEFAULT_BAUD,
        timeout_s: float = 3.0,
        dtr: bool = True,
        rts: bool = True,
        valves: Mapping[str, int] | None = None,
    ) -> None:
        self._connection = Connection(RepluggingPort(port, PortSettings(baud, dtr, rts)), timeout_s=timeout_s)
        self._valves = valves

    @classmethod
    def _over(cls, connection: Connection, valves: Mapping[str, int] | None = None) -> Self:
        """A driver on a connection that the caller has made, with its own port and clock."""
        driver = cls.__new__(cls)
        driver._connection, driver._valves = connection, valves
        return driver

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    @property
    def identity(self) -> wire.Identity:
        return self._connection.identity

    @property
    def valves(self) -> dict[str, int]:
        """Each valve's name, with its number on the board. Edges and masks use those numbers."""
        return named_channels(self.identity.valves, self._valves)

    @property
    def connections_lost(self) -> int:
        """How often the board was unplugged, reset, or taken over by another host."""
        return self._connection.sessions_lost

    def status(self) -> wire.Status:
        return self._connection.status()

    def arm(self, *, min_on_us: int, max_on_us: int, min_off_us: int, watchdog_us: int = 1_000_000) -> None:
        """Allow pulses within the thruster's limits, for as long as heartbeats keep coming."""
        self._command(wire.Arm(min_on_us, max_on_us, min_off_us, watchdog_us))
        self._connection.keep_alive(watchdog_us)

    def disarm(self) -> None:
        self._connection.keep_alive(None)
        self._command(wire.Disarm())

    def set_isolation(self, branch: str, is_open: bool) -> None:
        numbers = self.identity.valves.isolation_valves
        branches = {
            name.removesuffix(ISOLATION_SUFFIX): numbers.index(number)
            for name, number in self.valves.items()
            if number in numbers
        }
        self._command(wire.SetIsolation(_number(branch, branches, "branch"), is_open))

    def fire(self, valve: str, duration_us: int, start_us: int | None = None) -> int:
        """Queue a pulse at `start_us` on the board's clock (default: in 0.1 s), and return that time."""
        if start_us is None:
            start_us = self._connection.board_time_us() + _DEFAULT_LEAD_US
            start_us -= start_us % self.identity.tick_us
        self._command(wire.Fire(self._thruster_valve(valve), start_us, duration_us))
        return start_us

    def cancel(self, *valves: str) -> None:
        """End and unqueue the pulses of these thruster valves, or of all if none is named."""
        numbers = {self._thruster_valve(valve) for valve in valves} or self.identity.valves.thruster_valves
        self._command(wire.Cancel(sum(1 << number for number in numbers)))

    def close_all(self) -> None:
        """Shut every valve, the isolation valves too, and empty the queue."""
        self._command(wire.CloseAll())

    def wait(self, seconds: float) -> None:
        """Keep the heartbeat going and collect reports."""
        self._connection.wait(seconds)

    def take_edges(self) -> list[Edge]:
        """The valve edges since the last call, on the board's clock. Lost reports are recovered first."""
        return self._connection.take_edges()

    def _command(self, command: wire.Message) -> None:
        if (result := self._connection.command(command)) is not Result.OK:
            raise CommandRefusedError(command, result)

    def _thruster_valve(self, name: str) -> int:
        table = self.identity.valves
        thrusters = {each: number for each, number in self.valves.items() if table.is_thruster(number)}
        return _number(name, thrusters, "thruster valve")


def _number(name: str, numbers: Mapping[str, int], what: str) -> int:
    if name not in numbers:
        choices = f"choose from {', '.join(numbers)}" if numbers else "this board has none"
        raise ValueError(f"no {what} is called {name!r}: {choices}")
    return numbers[name]
