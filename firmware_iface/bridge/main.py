"""The bridge's process. It serves our protocol on a loopback socket until its starter or its guard ends."""

import gc
import os
import signal
import subprocess
import sys
import threading
from contextlib import closing, suppress
from typing import IO

from firmware_iface.bridge.child import Reporter, shut_device, spawn, take_orders, wait_beside
from firmware_iface.bridge.core import Bridge
from firmware_iface.bridge.device import Device, ReopeningPort
from firmware_iface.bridge.guard import ALIVE, DISMISSED
from firmware_iface.errors import LinkError
from firmware_iface.timing import WALL_CLOCK
from firmware_iface.virtual_port import SocketPort

# An Arduino's bootloader and Firmata's blinking take about 4 s.
_STARTING_S = 6.0
_LAST_SHUTTING_S = 3.0
_BEAT_US = 100_000


def _watch_starter(orders: IO[bytes], reporter: Reporter, stop: threading.Event) -> None:
    while orders.readline():
        reporter.tell("synced")
    stop.set()


def _serve(
    bridge: Bridge,
    port: ReopeningPort,
    guard: "subprocess.Popen[bytes]",
    reporter: Reporter,
    stop: threading.Event,
) -> None:
    assert guard.stdin
    if sys.platform != "win32":
        os.set_blocking(guard.stdin.fileno(), False)
    with closing(SocketPort()) as host:
        reporter.tell("serving", host.url)
        gc.freeze()
        hang_ups = beat_us = 0
        while not stop.is_set():
            data = host.read()
            if host.hang_ups != hang_ups:
                hang_ups = host.hang_ups
                bridge.host_has_gone()
            host.write(bridge.exchange(data))
            if guard.poll() is not None:
                reporter.tell("fault", "the bridge's guard process died")
                return
            if (now_us := WALL_CLOCK.now_us()) >= beat_us:
                beat_us = now_us + _BEAT_US
                with suppress(OSError):
                    guard.stdin.write(ALIVE)
            wait_beside([host.fileno(), port.fileno()], bridge.longest_wait_s())


def _run(device: Device, reporter: Reporter, stop: threading.Event) -> None:
    with closing(ReopeningPort(device.url, device.settings)) as port:
        guard = spawn("guard", device, reporter.descriptor, None)
        assert guard.stdin
        stop.wait(device.startup_s)
        bridge = Bridge(device, port, WALL_CLOCK, reporter.tell)
        if shut_device(bridge, port, _STARTING_S):
            # If this raises, the guard shuts the valves.
            _serve(bridge, port, guard, reporter, stop)
            reporter.tell("shut", shut_device(bridge, port, _LAST_SHUTTING_S))
        else:
            where = f"the device on {device.url} at {device.settings.baud} baud"
            cause = bridge.outputs.failure or "it is too slow"
            reporter.tell("failed", f"{where} did not confirm that its valves are shut: {cause}")
        with suppress(OSError):
            guard.stdin.write(DISMISSED)
        with suppress(subprocess.TimeoutExpired):
            guard.wait(_LAST_SHUTTING_S)


def main() -> None:
    reporter, stop = Reporter(), threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: threading.Thread(target=stop.set).start())
    device, orders = take_orders()
    threading.Thread(target=_watch_starter, args=(orders, reporter, stop), daemon=True).start()
    try:
        _run(device, reporter, stop)
    except LinkError as error:
        reporter.tell("failed", str(error))
    except Exception as error:
        reporter.tell("failed", f"the bridge failed: {type(error).__name__}: {error}")
    reporter.close()


if __name__ == "__main__":
    main()
