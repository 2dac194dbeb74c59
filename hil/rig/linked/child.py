"""The entry point of a supervised process.

Its arguments come pickled on standard input. It stops when a further line arrives there, or when the pipe
closes because the supervisor has died. It reports in JSON lines on standard output.
"""

import gc
import json
import os
import pickle
import signal
import sys
import threading
from contextlib import closing, suppress
from typing import Any

from hil.errors import RigError
from hil.rig.stopping import StopRequest

RIG_BROKE = 3


def _report(**status: object) -> None:
    with suppress(OSError):
        os.write(sys.stdout.fileno(), json.dumps(status).encode() + b"\n")


def _read_arguments(stop: StopRequest) -> dict[str, Any]:
    """Read the arguments from standard input, and start a thread that sets `stop` when more follows."""
    # Unbuffered, so that the watching thread holds no lock when the interpreter exits.
    orders = os.fdopen(os.dup(sys.stdin.fileno()), "rb", buffering=0)
    size = int(orders.readline() or 0)
    pickled = b""
    while len(pickled) < size and (part := orders.read(size - len(pickled))):
        pickled += part
    if not pickled:
        sys.exit(0)

    def watch() -> None:
        stop.set(orders.readline().decode().strip() or "the supervisor has gone")

    threading.Thread(target=watch, daemon=True).start()
    arguments: dict[str, Any] = pickle.loads(pickled)
    gc.freeze()
    gc.enable()
    return arguments


def _run(role: str, stop: StopRequest) -> None:
    if role == "sim":
        from groundsim.links.sockets import Listener

        with closing(Listener()) as server:
            _report(address=server.address)
            from hil.rig.linked.sim import run_sim

            run_sim(
                server,
                stop=stop,
                progress=lambda time_s: _report(time_s=time_s),
                announce=lambda address: _report(ground=address),
                **_read_arguments(stop),
            )
    elif role == "flight":
        from hil.rig.linked.flight import run_flight

        run_flight(stop=stop, before_crash=lambda: _report(was_told_to_crash=True), **_read_arguments(stop))
    else:
        from hil.rig.linked.board import run_board

        _report(board_is_safe=run_board(stop=stop, **_read_arguments(stop)))


if __name__ == "__main__":
    # A terminal sends Ctrl-C to every process. The supervisor decides the order of stopping.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()  # until the imports are done
    try:
        _run(sys.argv[1], StopRequest())
    except RigError as error:
        _report(failure=str(error))
        sys.exit(RIG_BROKE)
