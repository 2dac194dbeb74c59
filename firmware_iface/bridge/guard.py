"""The guard's process. It shuts the device's valves if the bridge dies or hangs."""

import os
import signal
import sys
import threading
import time
from contextlib import closing, suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import IO

from firmware_iface.bridge.child import Reporter, shut_device, take_orders
from firmware_iface.bridge.core import Bridge
from firmware_iface.bridge.device import Device, ReopeningPort
from firmware_iface.errors import LinkError
from firmware_iface.timing import WALL_CLOCK, PeerTimeout

ALIVE, DISMISSED = b".", b"x"
_HUNG_S = 3.0
_SHUTTING_S = 8.0
_POLL_S = 0.02


def _is_dismissed(orders: IO[bytes], bridge_id: int) -> bool:
    """Wait for the bridge to end. One that hangs is killed, because it holds the port."""
    heard: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        while data := orders.read(1):
            heard.put(data)
        heard.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    timeout = None
    while True:
        try:
            if (data := heard.get(timeout=_POLL_S)) != ALIVE:
                return data == DISMISSED
            timeout = PeerTimeout(_HUNG_S)
        except Empty:
            if timeout and timeout.has_run_out():
                with suppress(OSError):
                    os.kill(bridge_id, getattr(signal, "SIGKILL", signal.SIGTERM))
                return False


def _hold_open(device: Device) -> None:
    """Keep the line from hanging up with the bridge, as that would send an Arduino into its bootloader."""
    # Opening a port asserts both lines.
    if sys.platform != "win32" and device.settings.dtr and device.settings.rts:
        with suppress(OSError):
            os.open(device.url, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)


def _shut(device: Device, reporter: Reporter) -> bool:
    timeout = PeerTimeout(_SHUTTING_S)
    while not timeout.has_run_out():
        # The dead bridge's lock on the port can outlast its pipe by a moment.
        with suppress(LinkError), closing(ReopeningPort(device.url, device.settings)) as port:
            if not shut_device(Bridge(device, port, WALL_CLOCK, reporter.tell), port, _SHUTTING_S):
                return False
            # The first command may have run into half of the bridge's last one, or into a boot.
            time.sleep(max(device.startup_s, _POLL_S))
            return shut_device(Bridge(device, port, WALL_CLOCK, reporter.tell), port, _SHUTTING_S)
        time.sleep(_POLL_S)
    return False


def main() -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    reporter, bridge_id = Reporter(), os.getppid()
    device, orders = take_orders()
    # The adapter is made now, so that nothing is left to load or to go wrong when it is needed.
    adapter = device.make_adapter()
    device = replace(device, make_adapter=lambda: adapter)
    _hold_open(device)
    reporter.tell("guarding")
    if not _is_dismissed(orders, bridge_id):
        reporter.tell("fault", "the bridge process died or hung, and its guard took over")
        reporter.tell("shut", _shut(device, reporter))
    reporter.close()


if __name__ == "__main__":
    main()
