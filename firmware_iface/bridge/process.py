"""Starts a bridge and its guard, and follows their news."""

import json
import subprocess
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress

from firmware_iface.bridge.child import spawn
from firmware_iface.bridge.device import Device
from firmware_iface.bridge.record import BridgeRecord, RecordKeeper
from firmware_iface.errors import LinkError
from firmware_iface.timing import PeerTimeout

_STARTING_S = 60.0
_STOPPING_S = 20.0
_SYNCING_S = 2.0
_POLL_S = 0.005


class BridgeProcess:
    """A running bridge, which serves our protocol at `url` once it has shut the device's valves.

    Raises LinkError if it cannot. `is_shut` is None until the bridge or its guard has ended.
    """

    def __init__(self, device: Device) -> None:
        self.url = ""
        self.is_shut: bool | None = None
        self._keeper = RecordKeeper(device.settings.baud)
        self._is_guarded = False
        self._failure: str | None = None
        self._syncs = 0
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115  (closed in close)
        self._process = spawn("main", device, subprocess.PIPE, self._errors)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        try:
            if not self._wait(lambda: bool(self.url and self._is_guarded), _STARTING_S + device.startup_s):
                self._errors.seek(0)
                last_words = self._errors.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise LinkError(self._failure or f"the bridge did not start: {last_words or 'it is silent'}")
        except BaseException:
            self.close()
            raise

    def record(self) -> BridgeRecord:
        """What the bridge has done up to now. If it has died, this waits for its guard to finish."""
        assert self._process.stdin
        syncs = self._syncs
        with suppress(OSError, ValueError):
            self._process.stdin.write(b"\n")
        self._wait(lambda: self._syncs > syncs, _SYNCING_S if self._process.poll() is None else _STOPPING_S)
        return self._keeper.record()

    def close(self) -> None:
        """Let the bridge shut the valves and end. It is never killed, as it may be the last that can."""
        assert self._process.stdin
        self._process.stdin.close()
        self._wait(lambda: False, _STOPPING_S)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_SYNCING_S)
        self._errors.close()

    def _wait(self, is_done: Callable[[], bool], timeout_s: float) -> bool:
        # The pipe closes when both the bridge and the guard have ended.
        timeout = PeerTimeout(timeout_s)
        while not is_done() and self._reader.is_alive() and not timeout.has_run_out():
            self._reader.join(_POLL_S)
        return is_done()

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe, open(pipe.fileno(), "rb", closefd=False) as lines:
            for line in lines:
                with suppress(ValueError, TypeError):
                    self._hear(json.loads(line))

    def _hear(self, news: object) -> None:
        match news:
            case ["serving", str(url)]:
                self.url = url
            case ["guarding"]:
                self._is_guarded = True
            case ["synced"]:
                self._syncs += 1
            case ["shut", bool(is_shut)]:
                self.is_shut = is_shut
            case ["failed", str(failure)]:
                self._failure = failure
                self._keeper.hear("fault", failure)
            case [str(kind), *values]:
                self._keeper.hear(kind, *values)
