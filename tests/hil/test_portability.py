"""The route that Windows and macOS take, as far as Linux can show it. Neither system is imitated."""

import json
import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from firmware_iface import LinkError
from firmware_iface.virtual_port import open_virtual_port

# Python runs this at the start of every process of the run.
WITHOUT_POSIX = """
import os, pathlib, socket, sys

# On Linux pyserial cannot be imported without termios, though socket:// never uses it.
import serial, zmq

sys.modules.update(dict.fromkeys(["pty", "tty", "termios", "fcntl", "resource"]))
for name in ("fork", "forkpty", "openpty", "ttyname", "mkfifo", "setsid", "killpg", "sched_getaffinity"):
    vars(os).pop(name, None)
vars(socket).pop("AF_UNIX", None)

def noting(method):
    def call(self, address):
        with open(f"{os.getpid()}.addresses", "a") as file:
            print(address, file=file)
        return method(self, address)
    return call

zmq.Socket.bind, zmq.Socket.connect = noting(zmq.Socket.bind), noting(zmq.Socket.connect)
"""


def test_a_linked_run_needs_no_pty_fork_or_ipc(tmp_path):
    Path("sitecustomize.py").write_text(WITHOUT_POSIX, encoding="utf-8")
    run = subprocess.run(
        [sys.executable, "-m", "hil", "run", "bench-hop", "--json", "--no-report", "--transport", "socket"],
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["passed"]
    # Each of these files also shows that its process ran without those facilities.
    by_process = [path.read_text().split() for path in Path().glob("*.addresses")]
    assert len(by_process) >= 3
    assert {address.partition(":")[0] for each in by_process for address in each} - {"inproc"} == {"tcp"}


@pytest.mark.parametrize("platform", ["win32", "darwin"])
def test_other_systems_get_a_socket_unasked(platform, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        port = open_virtual_port()
    with closing(port):
        assert port.url.startswith("socket://127.0.0.1:")


def test_a_pty_on_windows_is_refused_with_the_way_out(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        with pytest.raises(LinkError, match="use the socket"):
            open_virtual_port("pty")
