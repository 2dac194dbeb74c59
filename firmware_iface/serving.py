"""Runs the emulator in real time, and serves it on a virtual port."""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager

from firmware_iface.emulator.board import Emulator, EmulatorConfig
from firmware_iface.emulator.defects import find_defect
from firmware_iface.timing import WALL_CLOCK, Clock
from firmware_iface.virtual_port import Transport, VirtualPort, open_virtual_port

_LONGEST_WAIT_US = 20_000


class LiveEmulator:
    """An emulator that keeps up with a clock. It is read and written like a port, and never blocks."""

    why_lost: str | None = None

    def __init__(self, config: EmulatorConfig, clock: Clock = WALL_CLOCK) -> None:
        self._clock = clock
        self.emulator = Emulator(config, self._clock.now_us())
        self._unread = b""

    def fileno(self) -> None:
        return None

    def longest_wait_s(self) -> float:
        """How long there will be nothing to read."""
        event_us = self.emulator.next_event_us()
        wait_us = (
            _LONGEST_WAIT_US if event_us is None else min(_LONGEST_WAIT_US, event_us - self._clock.now_us())
        )
        return 0.0 if self._unread else max(0, wait_us) / 1e6

    def write(self, data: bytes) -> None:
        self._unread += self.emulator.exchange(data, self._clock.now_us())

    def read(self) -> bytes:
        self.write(b"")
        data, self._unread = self._unread, b""
        return data


@contextmanager
def serve_emulator(
    *, fault: str | None = None, baud: int | None = None, transport: Transport = "auto"
) -> Iterator[str]:
    """Run an emulated board in a thread, and give the port name or URL to open.

    `fault` is one of `flyaround bench --fault`. With `baud`, bytes take as long as on a real line.
    """
    board = LiveEmulator(EmulatorConfig(baud=baud, defect=find_defect(fault) if fault else None))
    with closing(open_virtual_port(transport)) as port, serving(board, port):
        yield port.url


@contextmanager
def serving(board: LiveEmulator, port: VirtualPort) -> Iterator[None]:
    """Pass bytes between the board and the port in a thread, for as long as the context lasts."""
    stop = threading.Event()

    def serve() -> None:
        while not stop.is_set():
            board.write(port.read(board.longest_wait_s()))
            port.write(board.read())

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
