"""What the console does to the board: arm it, fire one pulse, shut its valves, and notice a lost arming."""

from collections.abc import Mapping
from typing import NamedTuple

from firmware_iface.bridge.core import NAME_PREFIX
from firmware_iface.connection import Connection
from firmware_iface.errors import CommandRefusedError
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.wiring import named_channels
from groundsim.textfile import InputError

# The valves shut this soon after the console is killed or suspended.
_WATCHDOG_US = 750_000
# Time for the isolation valve to open, and for Fire to cross a slow line.
_LEAD_US = 150_000
_LEAD_ROUND_TRIPS = 3


class QueuedPulse(NamedTuple):
    """A pulse that the board has accepted, with its start on the board's clock and on the host's."""

    board_start_us: int
    host_start_us: int


class HandControl:
    """A board under manual control. Only `arm` arms it, and `is_armed` falls at the first doubt."""

    def __init__(self, board: Connection, valves: Mapping[str, int] | None, max_pulse_us: int) -> None:
        self.board = board
        self.identity = identity = board.identity
        self.is_bridged = identity.name.startswith(NAME_PREFIX)
        self.table = identity.valves
        self.channels = named_channels(self.table, valves)
        self.thrusters = [name for name, channel in self.channels.items() if self.table.is_thruster(channel)]
        self._names = {channel: name for name, channel in self.channels.items()}
        self._tick_us = tick_us = max(identity.tick_us, 1)
        self.min_pulse_us = -(-max(identity.min_on_us, 1) // tick_us) * tick_us
        self.max_pulse_us = min(max_pulse_us, identity.max_on_us) // tick_us * tick_us
        if self.max_pulse_us < self.min_pulse_us:
            raise InputError(
                f"--max-pulse-s is under the board's shortest pulse, {self.min_pulse_us / 1e6:g} s"
            )
        self.watchdog_us = min(_WATCHDOG_US, identity.max_watchdog_us)
        self.is_armed = False
        self._sessions_lost = board.sessions_lost
        self._last_status: wire.Status | None = None
        self._heard_us = 0

    def name_of(self, channel: int) -> str:
        return self._names.get(channel, f"channel {channel}")

    def names_in(self, mask: int) -> str:
        return ", ".join(self.name_of(channel) for channel in range(len(self.table)) if mask >> channel & 1)

    def arm(self) -> None:
        if self.board.identity.valves != self.table or self.board.identity.name != self.identity.name:
            raise InputError("another board answers on this port now; start the console again")
        self._order(wire.Arm(self.min_pulse_us, self.max_pulse_us, self.min_pulse_us, self.watchdog_us))
        self.board.keep_alive(self.watchdog_us)
        self.board.status()
        self.is_armed = True

    def disarm(self) -> bool:
        """Shut everything, and say whether the board confirmed it."""
        self.is_armed = False
        return self.board.make_safe()

    def shut_all(self) -> bool:
        """Like `disarm`, but the board stays armed if it obeys."""
        is_shut = self.is_armed and self.board.command(wire.CloseAll()) is wire.Result.OK
        return (is_shut and not self.board.status().driven_mask) or self.disarm()

    def allowed_us(self, duration_us: int) -> int:
        """The duration in whole ticks. Raises InputError if it is outside the limits."""
        if duration_us > self.max_pulse_us:
            is_ours = self.max_pulse_us + self._tick_us <= self.identity.max_on_us
            raise InputError(
                f"{duration_us / 1e6:g} s is too long: the longest pulse is {self.max_pulse_us / 1e6:g} s"
                + " (--max-pulse-s raises that)" * is_ours
            )
        if duration_us < self.min_pulse_us:
            raise InputError(
                f"{duration_us / 1e3:g} ms is too short: the shortest pulse is {self.min_pulse_us / 1e3:g} ms"
            )
        return round(duration_us / self._tick_us) * self._tick_us

    def open_feed(self, channel: int) -> None:
        if (feed := self.table.isolation_valve_of(channel)) is not None:
            self._order(wire.SetIsolation(self.table.isolation_valves.index(feed), True))

    def fire(self, channel: int, duration_us: int) -> QueuedPulse:
        clock = self.board.clock
        asked_us, board_us = clock.now_us(), self.board.status().time_us
        lead_us = max(_LEAD_US, _LEAD_ROUND_TRIPS * (clock.now_us() - asked_us))
        start_us = -(-(board_us + lead_us) // self._tick_us) * self._tick_us
        pulse = QueuedPulse(start_us, clock.now_us() + start_us - board_us)
        self._order(wire.Fire(channel, start_us, duration_us))
        return pulse

    def take_mishap(self) -> str | None:
        """What has ended the session or the arming since the last call, if anything has."""
        board, seen, now_us = self.board, self.board.link.board, self.board.clock.now_us()
        if seen.status is not self._last_status:
            self._last_status, self._heard_us = seen.status, now_us
        if board.sessions_lost != self._sessions_lost:
            self._sessions_lost = board.sessions_lost
            cause = board.port.why_lost or "the board was reset, unplugged or taken over"
        elif not self.is_armed:
            return None
        elif seen.clock_fault:
            cause = seen.clock_fault
        elif seen.status and not seen.status.armed:
            is_watchdog = seen.status.state == wire.BoardState.WATCHDOG
            cause = "the board's watchdog shut the valves" if is_watchdog else "the board disarmed itself"
            if self.is_bridged and not is_watchdog:
                cause = "the device was lost, or did not confirm a command"
        elif now_us - self._heard_us > 2 * self.watchdog_us:
            cause = "the board has stopped answering"
        else:
            return None
        self.is_armed = False
        board.keep_alive(None)
        return cause

    def _order(self, command: wire.Message) -> None:
        if (result := self.board.command(command)) is not wire.Result.OK:
            raise CommandRefusedError(command, result)
