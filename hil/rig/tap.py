"""The tap: it sits on the serial line, and reads the valves' edges off it for the simulator."""

from typing import NamedTuple

from firmware_iface.emulator.board import Emulator
from firmware_iface.protocol.framing import NO_SESSION, UNSOLICITED, Deframer, encode
from firmware_iface.protocol.ledger import Edge
from firmware_iface.protocol.messages import Disarm, GetStatus, GetValves, Heartbeat
from firmware_iface.protocol.observer import BoardObserver
from hil.rig.config import BoardSettings

# The board takes these from anyone, so the tap can make it safe when the flight software cannot.
DISARM_FRAME = encode(Disarm(), NO_SESSION, UNSOLICITED)
STATUS_REQUEST_FRAME = encode(GetStatus(), NO_SESSION, UNSOLICITED)
VALVES_REQUEST_FRAME = encode(GetValves(), NO_SESSION, UNSOLICITED)
SHUTTING_TIME_US = 150_000


class Traffic(NamedTuple):
    """What crossed the line in one go, and the edges that the board reported, in mission time."""

    time_us: int
    to_board: bytes
    from_board: bytes
    edges: list[Edge]


class Tap:
    def __init__(self, valve_delays_us: tuple[int, int]) -> None:
        self.board = BoardObserver(valve_delays_us)
        self._upward = Deframer()
        self._downward = Deframer()

    def hear_host(self, data: bytes, now_us: int) -> None:
        for frame in self._upward.feed(data):
            if isinstance(frame.message, Heartbeat | GetStatus) and frame.sequence != UNSOLICITED:
                self.board.status_requested(frame.sequence, now_us)

    def hear_board(self, data: bytes, now_us: int) -> None:
        for frame in self._downward.feed(data):
            self.board.hear(frame, now_us)


class SteppedBoard:
    """The tap with an emulator behind it, both on mission time."""

    def __init__(self, settings: BoardSettings) -> None:
        self.tap = Tap(settings.valve_delays_us)
        self._emulator = Emulator(settings.emulator, settings.start_us)
        self._now_us = settings.start_us

    def cycle(self, from_host: bytes, until_us: int) -> Traffic:
        """Deliver the host's bytes at once, then run the board up to the next cycle."""
        now_us, self._now_us = self._now_us, until_us
        self.tap.hear_host(from_host, now_us)
        from_board = self._emulator.exchange(from_host, now_us) + self._emulator.exchange(b"", until_us)
        self.tap.hear_board(from_board, until_us)
        return Traffic(now_us, from_host, from_board, self.tap.board.take_edges())

    def shut_down(self, from_host: bytes) -> list[Traffic]:
        return [
            self.cycle(from_host + DISARM_FRAME, self._now_us + SHUTTING_TIME_US),
            self.cycle(STATUS_REQUEST_FRAME, self._now_us + SHUTTING_TIME_US),
        ]
