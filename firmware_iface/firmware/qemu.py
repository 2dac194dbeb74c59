"""Builds the reference firmware and boots it on QEMU's STM32F405."""

import ctypes
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from firmware_iface.errors import LinkError
from firmware_iface.firmware.build import FIRST_BOARD, ToolError, build_firmware, find_tool

_PR_SET_PDEATHSIG = 1
_FAILS_WITHIN_S = 0.2


@contextmanager
def serve_qemu() -> Iterator[str]:
    """Run the reference firmware in QEMU, and give the URL of its serial port."""
    if sys.platform == "win32":
        raise LinkError("QEMU is started with an inherited socket, which Windows lacks; use WSL")
    with tempfile.TemporaryDirectory() as folder:
        try:
            qemu = find_tool("qemu-system-arm", "qemu-system-arm")
            image = build_firmware(Path(folder), board=FIRST_BOARD)
        except ToolError as error:
            raise LinkError(str(error)) from None
        log = Path(folder) / "qemu.log"
        with socket.create_server(("127.0.0.1", 0)) as listener, log.open("wb") as errors:
            url = f"socket://127.0.0.1:{listener.getsockname()[1]}"
            serial = f"socket,id=uart,fd={listener.fileno()},server=on,wait=off,nodelay=on"
            machine = ["-machine", "netduinoplus2", "-nodefaults", "-display", "none", "-kernel", str(image)]
            prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
            # QEMU gets its own process group, so that it survives Ctrl-C and can still be disarmed.
            # A session of its own would be scheduled apart by a busy Linux, and could stall for a second.
            process = subprocess.Popen(
                [qemu, *machine, "-chardev", serial, "-serial", "chardev:uart"],
                stdin=subprocess.DEVNULL,
                stdout=errors,
                stderr=errors,
                pass_fds=[listener.fileno()],
                process_group=0,
                preexec_fn=(lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)) if prctl else None,
            )
        try:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_FAILS_WITHIN_S)
                raise LinkError(f"QEMU did not start: {log.read_text(errors='replace').strip()}")
            yield url
        finally:
            process.kill()
            process.wait()
