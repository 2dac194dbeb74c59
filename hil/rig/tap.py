"""The tap: it sits on the serial line, and reads the valves' edges off it for the simulator."""

from typing import NamedTuple

from firmware_iface.emulator.board import Emulator, EmulatorConfig
from firmware_iface.protocol.framing import NO_SESSION, UNSOLICITED, Deframer, encode
from firmware_iface.protocol.ledger import Edge
from firmware_iface.protocol.messages import Disarm, GetStatus, Heartbeat
from firmware_iface.protocol.observer import BoardObserver

# The board takes these from anyone, so the tap can make it safe when the flight software cannot.
DISARM_FRAME = encode(Disarm(), NO_SESSION, UNSOLICITED)
STATUS_REQUEST_FRAME = encode(GetStatus(), NO_SESSION, UNSOLICITED)
SHUTTING_TIME_US = 150_000


class Traffic(NamedTuple):
    """What crossed the line in one cycle, and the edges that the board reported, in mission time."""

    time_us: int
    to_board: bytes
    from_board: bytes
    edges: list[Edge]


class Tap:
    def __init__(self) -> None:
        self.board = BoardObserver()
        self._upward = Deframer()
        self._downward = Deframer()

    @property
    def board_is_safe(self) -> bool:
        status = self.board.status
        return status is not None and not (status.armed or status.driven_mask)

    def hear_host(self, data: bytes, now_us: int) -> None:
        for frame in self._upward.feed(data):
            if isinstance(frame.message, Heartbeat | GetStatus) and frame.sequence != UNSOLICITED:
                self.board.status_requested(frame.sequence, now_us)

    def hear_board(self, data: bytes, now_us: int) -> None:
        for frame in self._downward.feed(data):
            self.board.hear(frame, now_us)


class SteppedBoard:
    """The tap with an emulator behind it, both on mission time."""

    def __init__(self, config: EmulatorConfig, start_us: int) -> None:
        self.tap = Tap()
        self._emulator = Emulator(config, start_us)
        self._now_us = start_us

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
