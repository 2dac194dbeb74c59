"""Starts the three processes of a linked run, watches them, and leaves none behind."""

import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from firmware_iface.timing import PeerTimeout
from hil.recording import Ending
from hil.rig.config import RigConfig
from hil.rig.executive import ProgressCallback
from hil.rig.ground import Serving
from hil.rig.stopping import StopRequest

_WATCH_INTERVAL_S = 0.01
_STOPPING_S = 1.2
_STARTING_S = 120.0


class _Child:
    def __init__(self, role: str) -> None:
        self.role = role
        self.reported: dict[str, Any] = {}
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115  (closed in close)
        self._has_arguments = False
        # -P keeps the user's folder off the path. One BLAS thread is quickest for such small matrices.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "hil.rig.linked.child", role],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            bufsize=0,
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def start(self, **arguments: object) -> None:
        pickled = pickle.dumps(arguments)
        self._write(b"%d\n%b" % (len(pickled), pickled))
        self._has_arguments = True

    def ask_to_stop(self, reason: str) -> None:
        assert self.process.stdin
        if self._has_arguments:
            self._write(" ".join(reason.split()).encode() + b"\n")
        self.process.stdin.close()

    def failure(self) -> str | None:
        if not (status := self.process.poll()):
            return None
        self._reader.join(0.5)
        self._errors.seek(0)
        last_error_line = self._errors.read().decode(errors="replace").strip().rpartition("\n")[2]
        cause = self.reported.get("failure") or last_error_line or f"exit status {status}"
        return f"the {self.role} process died: {signal.strsignal(-status) if status < 0 else cause}"

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self._reader.join()
        for stream in (self.process.stdin, self.process.stdout, self._errors):
            assert stream
            stream.close()

    def _write(self, data: bytes) -> None:
        assert self.process.stdin
        with suppress(OSError):
            while data:
                data = data[self.process.stdin.write(data) :]

    def _read(self) -> None:
        assert self.process.stdout
        for line in self.process.stdout:
            with suppress(ValueError, TypeError):
                self.reported.update(json.loads(line))


class ChildProcesses:
    """Starts, watches and stops the child processes of a linked run.

    A child that dies sets `stop`. The exception is an injected flight crash, after which it is restarted.
    """

    def __init__(self, stop: StopRequest) -> None:
        self.children: dict[str, _Child] = {}
        self._stop = stop
        self._address = ""

    def spawn(self, *roles: str) -> None:
        for role in roles:
            self.children[role] = _Child(role)

    def start_peers(self, address: str, board_arguments: Mapping[str, object]) -> None:
        self._address = address
        self.children["flight"].start(address=address, trusts_simulator=True)
        self.children["board"].start(address=address, **board_arguments)

    def watch(self) -> bool:
        """Wait a moment, and say whether the run goes on."""
        self._stop.wait(_WATCH_INTERVAL_S)
        # Of several failures, the one that a signal caused came first.
        for child in sorted(self.children.values(), key=lambda child: child.process.poll() or 0):
            if (failure := child.failure()) and child.reported.get("was_told_to_crash"):
                child.close()
                self.spawn("flight")
                self.children["flight"].start(address=self._address, trusts_simulator=True)
            elif failure:
                self._stop.set(failure)
        return self._stop.reason is None

    def ending(self) -> Ending:
        """The run's ending as the supervisor saw it, for when the simulator could not record one."""
        board_is_safe = self.children["board"].reported.get("board_is_safe", False)
        return Ending(self._stop.reason or "the simulator stopped", board_is_safe, {})

    def close(self) -> None:
        with ExitStack() as cleanup:
            for child in self.children.values():
                cleanup.callback(child.close)
            for child in self.children.values():
                child.ask_to_stop(self._stop.reason or "the run is over")
            timeout = PeerTimeout(_STOPPING_S)
            for child in self.children.values():
                while child.process.poll() is None and not timeout.has_run_out():
                    with suppress(subprocess.TimeoutExpired):
                        child.process.wait(_WATCH_INTERVAL_S)


def run_linked(
    config: RigConfig,
    recording: Path,
    stop: StopRequest,
    progress: ProgressCallback,
    speed: float | None,
    board_arguments: Mapping[str, object],
    serving: Serving | None,
    announce: Callable[[str], None],
) -> Ending:
    with closing(ChildProcesses(stop)) as processes:
        processes.spawn("sim", "flight", "board")
        sim, starting = processes.children["sim"], PeerTimeout(_STARTING_S)

        def goes_on() -> bool:
            if address := sim.reported.pop("ground", None):
                announce(address)
            if "time_s" in sim.reported:
                progress(sim.reported["time_s"])
            elif starting.has_run_out():
                stop.set(f"the processes did not start within {_STARTING_S:g} s")
            # A simulator that has just died is seen by the watch that follows.
            is_running = sim.process.poll() is None
            return processes.watch() and is_running

        while "address" not in sim.reported and goes_on():
            pass
        if stop.reason is None:
            processes.start_peers(sim.reported["address"], board_arguments)
            sim.start(config=config, recording=recording, speed=speed, serving=serving)
        while goes_on():
            pass
    return processes.ending()
