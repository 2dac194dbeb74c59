"""The tap: it sits on the serial line, and reads the valves' edges off it for the simulator."""

from typing import NamedTuple

from firmware_iface.emulator.board import Emulator
from firmware_iface.protocol.framing import NO_SESSION, UNSOLICITED, Deframer, encode
from firmware_iface.protocol.ledger import Edge
from firmware_iface.protocol.messages import STATUS_REQUESTS, Disarm, GetStatus, GetValves
from firmware_iface.protocol.observer import BoardObserver
from firmware_iface.protocol.wiring import Wiring
from hil.rig.config import BoardSettings
from hil.rig.faults import LineFaultInjector

# The board takes these from anyone, so the tap can make it safe when the flight software cannot.
DISARM_FRAME = encode(Disarm(), NO_SESSION, UNSOLICITED)
STATUS_REQUEST_FRAME = encode(GetStatus(), NO_SESSION, UNSOLICITED)
VALVES_REQUEST_FRAME = encode(GetValves(), NO_SESSION, UNSOLICITED)
SHUTTING_TIME_US = 150_000


class Traffic(NamedTuple):
    """The bytes of one exchange with the board, and the valve edges that it reported, in mission time."""

    time_us: int
    to_board: bytes
    from_board: bytes
    edges: list[Edge]


class Tap:
    """Decodes both directions of the serial line, to follow the board's state and its valve edges."""

    def __init__(self, settings: BoardSettings) -> None:
        self.board = BoardObserver(settings.valve_delays_us)
        self._wiring = Wiring(settings.channels)
        self._upward = Deframer()
        self._downward = Deframer()

    def hear_host(self, data: bytes, now_us: int) -> None:
        for frame in self._upward.feed(data):
            if type(frame.message) in STATUS_REQUESTS and frame.sequence != UNSOLICITED:
                self.board.status_requested(frame.sequence, now_us)

    def hear_board(self, data: bytes, now_us: int) -> None:
        for frame in self._downward.feed(data):
            self.board.hear(frame, now_us)

    def take_edges(self) -> list[Edge]:
        """The new edges of the vehicle's valves, in mission time."""
        return self._wiring.vehicle_edges(self.board.take_edges())


class SteppedBoard:
    """The tap with an emulator behind it, both on mission time."""

    def __init__(self, settings: BoardSettings) -> None:
        self.tap = Tap(settings)
        self.line_faults = LineFaultInjector(settings.seed)
        self._emulator = Emulator(settings.emulator, settings.start_us)
        self._now_us = settings.start_us

    def cycle(self, from_host: bytes, until_us: int) -> tuple[Traffic, bytes]:
        """Deliver the host's bytes at once, and run the board up to the next cycle.

        Returns the traffic at the tap, and the bytes that reach the host.
        """
        now_us, self._now_us, line_faults = self._now_us, until_us, self.line_faults
        self.tap.hear_host(from_host, now_us)
        if line_faults.next_change_us() is None:
            from_board = self._exchange(from_host, now_us, until_us)
            return Traffic(now_us, from_host, from_board, self.tap.take_edges()), from_board
        line_faults.act(now_us, self._emulator)
        to_board = line_faults.carry(from_host)
        from_board = self._exchange(to_board, now_us, now_us)
        to_host, time_us = line_faults.carry(from_board), now_us
        while time_us < until_us:
            change_us = line_faults.next_change_us()
            from_us, time_us = time_us, until_us if change_us is None else min(change_us, until_us)
            # The exchange of zero length lets the tap see a board's reset at its exact time.
            part = self._exchange(b"", from_us, from_us) + self._exchange(b"", from_us, time_us)
            from_board, to_host = from_board + part, to_host + line_faults.carry(part)
            if time_us < until_us:
                line_faults.act(time_us, self._emulator)
        return Traffic(now_us, to_board, from_board, self.tap.take_edges()), to_host

    def shut_down(self, from_host: bytes) -> list[Traffic]:
        self.line_faults = LineFaultInjector(0)
        return [
            self.cycle(from_host + DISARM_FRAME, self._now_us + SHUTTING_TIME_US)[0],
            self.cycle(STATUS_REQUEST_FRAME, self._now_us + SHUTTING_TIME_US)[0],
        ]

    def _exchange(self, to_board: bytes, now_us: int, until_us: int) -> bytes:
        from_board = self._emulator.exchange(to_board, now_us, until_us - now_us)
        self.tap.hear_board(from_board, until_us)
        return from_board
