"""What the bridge's and the guard's processes share: how they are started, and how they report."""

import json
import os
import pickle
import select
import subprocess
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO

from firmware_iface.bridge.core import Bridge
from firmware_iface.bridge.device import Device, ReopeningPort
from firmware_iface.port import POLL_WITHOUT_DESCRIPTOR_S
from firmware_iface.timing import PeerTimeout


def spawn(role: str, device: Device, stdout: int, stderr: IO[bytes] | None) -> "subprocess.Popen[bytes]":
    """Start a process in a session of its own, which a signal to its starter's group does not reach."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", f"firmware_iface.bridge.{role}"],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=stderr,
        bufsize=0,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    assert process.stdin
    with suppress(OSError):
        data = pickle.dumps(device).hex().encode() + b"\n"
        while data:
            data = data[process.stdin.write(data) :]
    return process


def take_orders() -> tuple[Device, IO[bytes]]:
    """The device, and the pipe that closes when this process's starter ends."""
    # Unbuffered, so that a watching thread holds no lock when the interpreter exits.
    orders = os.fdopen(os.dup(sys.stdin.fileno()), "rb", buffering=0)
    return pickle.loads(bytes.fromhex(orders.readline().decode())), orders


class Reporter:
    """Sends news as JSON lines on standard output, from a thread, so that a slow reader holds up no valve."""

    def __init__(self) -> None:
        self.descriptor = os.dup(1)
        # What a user's adapter prints must not get among the news.
        os.dup2(2, 1)
        self._news: SimpleQueue[tuple[object, ...]] = SimpleQueue()
        self._thread = threading.Thread(target=self._send, daemon=True)
        self._thread.start()

    def tell(self, *news: object) -> None:
        self._news.put(news)

    def close(self) -> None:
        self._news.put(())
        self._thread.join(2.0)

    def _send(self) -> None:
        while news := self._news.get():
            with suppress(OSError):
                os.write(self.descriptor, json.dumps(news).encode() + b"\n")


def wait_beside(descriptors: Iterable[int | None], timeout_s: float) -> None:
    descriptors = list(descriptors)
    if None in descriptors:
        timeout_s = min(timeout_s, POLL_WITHOUT_DESCRIPTOR_S)
    if known := [each for each in descriptors if each is not None]:
        select.select(known, [], [], timeout_s)
    else:
        time.sleep(timeout_s)


def shut_device(bridge: Bridge, port: ReopeningPort, timeout_s: float) -> bool:
    """Shut every valve, try until the time is up, and say whether the device took it."""
    timeout = PeerTimeout(timeout_s)
    bridge.host_has_gone()
    while True:
        bridge.exchange()
        if bridge.outputs.is_shut or timeout.has_run_out():
            return bridge.outputs.is_shut
        wait_beside([port.fileno()], bridge.longest_wait_s())
