"""Runs a user's program, and exchanges JSON lines with it."""

import json
import os
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any

from firmware_iface.timing import PeerTimeout
from flightsw.guidance.own_lines import Line, OwnSoftwareError
from groundsim.textfile import without_controls
from hil.own_software.channel import QueuedChannel

_LONGEST_LINE_BYTES = 1_000_000
_TAIL_BYTES = 1500
_TAIL_LINES = 12
_EXIT_S = 0.5
_POLL_S = 0.01
# It leads the program's process group, and kills that group when its input ends, as it does if we are killed.
_GUARD = ("/bin/sh", "-c", "trap '' HUP INT TERM; read line; kill -s KILL 0")


class ProgramChannel(QueuedChannel):
    """The channel to a program. A thread serves each of its three streams, so that none can fill up."""

    _process: "subprocess.Popen[bytes] | None" = None

    def start(self, briefing: Line) -> None:
        processes: list[subprocess.Popen[bytes]] = []
        self._kill = weakref.finalize(self, _kill, processes, self._lines)
        self._tail, self._silence = bytearray(), PeerTimeout(_EXIT_S)
        pipe, nothing = subprocess.PIPE, subprocess.DEVNULL
        try:
            if os.name == "posix":
                processes.append(
                    subprocess.Popen(_GUARD, stdin=pipe, stdout=nothing, stderr=nothing, process_group=0)
                )
            self._process = process = subprocess.Popen(
                self._software.command,
                cwd=self._software.folder,
                stdin=pipe,
                stdout=pipe,
                stderr=pipe,
                process_group=processes[0].pid if processes else None,
            )
        except OSError as error:
            self._kill()
            raise OwnSoftwareError(f"it cannot be started: {error.strerror}") from None
        processes.append(process)
        self._lines.put(briefing)
        # The threads hold no reference to this object, so that dropping it ends the program.
        this = weakref.ref(self)
        _in_a_thread(_write_lines, process.stdin, self._lines)
        _in_a_thread(_read_answers, process, self._answers, lambda: getattr(this(), "_cycles", 0))
        self._error_reader = _in_a_thread(_keep_tail, process.stderr, self._tail)

    def close(self, has_failed: bool = False) -> str:
        """A sound program sees its input end, and has a moment to finish its own files."""
        if (process := self._process) is None:
            return ""
        self._process = None
        if not has_failed:
            self._lines.put(None)
            _status_soon(process)
        self._kill()
        timeout = PeerTimeout(_EXIT_S)
        while self._error_reader.is_alive() and not timeout.has_run_out():
            self._error_reader.join(_POLL_S)
        lines = bytes(self._tail).decode(errors="replace").strip().expandtabs(4).splitlines()
        return "\n".join(map(without_controls, lines[-_TAIL_LINES:]))

    def _check_alive(self) -> None:
        # A child of the program may keep its output open, so that the reader never sees the end.
        if self._process and (status := self._process.poll()) is not None and self._silence.has_run_out():
            raise OwnSoftwareError(_describe_exit(status))

    def _hint(self) -> str:
        return "" if self._answered else "; end each answer with a newline, and flush it"


def _in_a_thread(work: Callable[..., None], *arguments: Any) -> threading.Thread:
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread


def _kill(processes: "list[subprocess.Popen[bytes]]", lines: SimpleQueue[Line | None]) -> None:
    lines.put(None)
    if sys.platform != "win32" and processes:
        # The guard has not been waited for, so its number still names this group and no other.
        with suppress(OSError):
            os.killpg(processes[0].pid, signal.SIGKILL)
        assert processes[0].stdin
        processes[0].stdin.close()
    for process in processes:
        process.kill()
        process.wait()


def _write_lines(stream: IO[bytes], lines: SimpleQueue[Line | None]) -> None:
    # A program that has gone is found by its output.
    with suppress(OSError), stream:
        while (line := lines.get()) is not None:
            stream.write(json.dumps(line, ensure_ascii=False).encode() + b"\n")
            stream.flush()


def _read_answers(
    process: "subprocess.Popen[bytes]", answers: SimpleQueue[object], cycles: Callable[[], int]
) -> None:
    assert process.stdout
    with process.stdout as stream:
        try:
            count = 0
            while line := stream.readline(_LONGEST_LINE_BYTES):
                answer, count = _parsed(line), count + 1
                if count > cycles():
                    raise OwnSoftwareError(
                        "it wrote more lines than it was sent cycles; "
                        "answer each cycle once, and not the briefing"
                    )
                answers.put(answer)
            raise OwnSoftwareError(_describe_exit(_status_soon(process)))
        except OwnSoftwareError as error:
            answers.put(error)
        # Closing now would end the program with SIGPIPE, and clutter its standard error.
        process.wait()


def _parsed(line: bytes) -> object:
    if len(line) >= _LONGEST_LINE_BYTES:
        raise OwnSoftwareError(f"it wrote a line of more than {_LONGEST_LINE_BYTES} bytes")
    try:
        return json.loads(line.decode())
    except (ValueError, RecursionError):
        shown = line[:120].decode(errors="replace").strip()
        raise OwnSoftwareError(
            f"it wrote a malformed line, which is not JSON: {shown!r}; print other things to standard error"
        ) from None


def _keep_tail(stream: IO[bytes], tail: bytearray) -> None:
    with stream:
        while data := os.read(stream.fileno(), 65_536):
            tail[:] = (tail + data)[-_TAIL_BYTES:]


def _status_soon(process: "subprocess.Popen[bytes]") -> int | None:
    timeout = PeerTimeout(_EXIT_S)
    while process.returncode is None and not timeout.has_run_out():
        with suppress(subprocess.TimeoutExpired):
            process.wait(_POLL_S)
    return process.returncode


def _describe_exit(status: int | None) -> str:
    if status is None:
        return "it closed its standard output before the run ended"
    if status < 0:
        return f"it crashed with signal {-status} ({signal.strsignal(-status)})"
    return f"it exited with status {status} before the run ended"
