"""Serves the emulator on a virtual port, against the wall clock."""

import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from firmware_iface.emulator.board import Emulator, EmulatorConfig
from firmware_iface.virtual_port import Transport, VirtualPort, open_virtual_port

_LONGEST_WAIT_US = 20_000


def monotonic_us() -> int:
    return time.perf_counter_ns() // 1000


@contextmanager
def serve_emulator(config: EmulatorConfig | None = None, transport: Transport = "auto") -> Iterator[str]:
    """Run an emulated board in a thread, and give the port name or URL to open."""
    stop = threading.Event()
    with closing(open_virtual_port(transport)) as port:
        emulator = Emulator(config, monotonic_us())
        thread = threading.Thread(target=_serve, args=(emulator, port, stop), daemon=True)
        thread.start()
        try:
            yield port.url
        finally:
            stop.set()
            thread.join()


def _serve(emulator: Emulator, port: VirtualPort, stop: threading.Event) -> None:
    while not stop.is_set():
        wait_us = _LONGEST_WAIT_US
        if (event_us := emulator.next_event_us()) is not None:
            wait_us = max(0, min(wait_us, event_us - monotonic_us()))
        data = port.read(wait_us / 1e6)
        port.write(emulator.exchange(data, monotonic_us()))
