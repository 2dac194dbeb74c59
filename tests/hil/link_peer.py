"""Flies a run whose flight peer is the test's own, with the simulator and the tap on loopback."""

import gc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from hil.rig.linked.board import run_board
from hil.rig.stopping import StopRequest
from hil.running import RunOptions, fly


def fly_with_peer(mission, peer):
    """`peer` is called in a thread, with the simulator's address."""
    stop, tasks = StopRequest(), []
    options = RunOptions(Path("out"), report=False, listen="tcp://127.0.0.1:*")
    with ThreadPoolExecutor() as pool:

        def start(address):
            tasks.extend((pool.submit(peer, address), pool.submit(run_board, address, stop)))

        try:
            return fly(mission, options, on_listening=start)
        finally:
            stop.set("the run is over")
            gc.unfreeze()
            tasks[0].result()
