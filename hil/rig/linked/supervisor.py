"""Starts the three processes of a linked run, watches them, and leaves none behind."""

import json
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from hil.results.recording import Ending
from hil.rig.conductor import Progress
from hil.rig.config import RigConfig
from hil.rig.stopping import StopRequest

_WATCH_INTERVAL_S = 0.01
_STOPPING_S = 1.2
_STARTING_S = 120.0


class _Child:
    def __init__(self, role: str) -> None:
        self.role = role
        self.news: dict[str, Any] = {}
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
        self._reader.join(0.1)
        self._errors.seek(0)
        last_words = self._errors.read().decode(errors="replace").strip().rpartition("\n")[2]
        cause = self.news.get("failure") or last_words or f"exit status {status}"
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
                self.news.update(json.loads(line))


def run_linked(
    config: RigConfig,
    recording: Path,
    stop: StopRequest,
    progress: Progress,
    speed: float | None,
    board_arguments: Mapping[str, object],
) -> Ending:
    """The ending as seen from outside, for when the simulator could not record its own."""
    with ExitStack() as cleanup:
        children = []
        for role in ("sim", "flight", "board"):
            children.append(_Child(role))
            cleanup.callback(children[-1].close)
        sim, flight, board = children
        started_s = time.monotonic()

        def watch() -> bool:
            stop.wait(_WATCH_INTERVAL_S)
            # Of several failures, the one that a signal caused came first.
            for child in sorted(children, key=lambda child: child.process.poll() or 0):
                if failure := child.failure():
                    stop.set(failure)
            if "time_s" in sim.news:
                progress(sim.news["time_s"])
            elif time.monotonic() > started_s + _STARTING_S:
                stop.set(f"the processes did not start within {_STARTING_S:g} s")
            return stop.reason is None and sim.process.poll() is None

        while "address" not in sim.news and watch():
            pass
        if stop.reason is None:
            flight.start(address=sim.news["address"])
            board.start(address=sim.news["address"], **board_arguments)
            sim.start(config=config, recording=recording, speed=speed)
        while watch():
            pass
        for child in children:
            child.ask_to_stop(stop.reason or "the run is over")
        deadline_s = time.monotonic() + _STOPPING_S
        for child in children:
            with suppress(subprocess.TimeoutExpired):
                child.process.wait(max(0, deadline_s - time.monotonic()))
    return Ending(stop.reason or "the simulator stopped", board.news.get("board_is_safe", False), {})
