"""Flights through the bridge against the peers' own logs, and the time from a kill to shut valves."""

import json
import os
import re
import signal
import subprocess
import tempfile
import time
from contextlib import ExitStack, suppress

import numpy as np
import psutil

from hil.results.log import read_log
from hil.scenario.setup import rig_config
from tests.benchmarks.figures import FLYAROUND, Figure
from tests.bridge import peers

# One long burn at 1 Hz, where the watchdog would take 3.5 s.
LONG_BURN = ("bench-hop", "--no-report", "--set", "guidance.rate_hz=1", "--set", "sensors.rate_hz=1")
LONG_BURN += ("--set", "legs[0].to_m=[0, -41.6, 3]")
SUPERVISED = {"sim": "child sim", "flight": "child flight", "tap": "child board"}
BRIDGE = {"bridge": "bridge.main", "guard": "bridge.guard"}


def flight(name, peer, file, first=0):
    out = file.parent / "run"
    # Nothing else may run in this process meanwhile, as the peer's threads stamp its edges.
    arguments = ["run", "bench-hop", "--board", peer.url, "--board-file", file, "--out", out, "--json"]
    summary = json.loads(subprocess.run([*FLYAROUND, *arguments], capture_output=True, check=False).stdout)
    yield Figure(f"{name}: bench-hop passes", summary.get("passed", False), at_least=1)
    log, logged_s = read_log(out), peer.on_times_s()
    open_us, close_us = rig_config(log.mission).board.valve_delays_us
    errors_ms = []
    for channel, valve in enumerate(peers.EIGHT, first):
        openings = [each for each in log.openings() if log.mission.layout.valve_names[each.valve] == valve]
        for opening, length_s in zip(openings, logged_s.get(channel, []), strict=True):
            driven_us = opening.close_us - close_us - (opening.open_us - open_us)
            errors_ms.append(abs(driven_us / 1e3 - length_s * 1e3))
    yield Figure(
        f"{name}: on-time error of {len(errors_ms)} pulses, p90", np.percentile(errors_ms, 90), "ms", 5
    )
    yield Figure(f"{name}: jitter of the edges, p90", summary["bridge"]["jitter_ms"]["p90"], "ms")


def _start(stack, folder, *arguments):
    process = psutil.Popen(
        [*FLYAROUND, *map(str, arguments)],
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    stack.callback(_end, process)
    return process


def _end(process):
    with suppress(psutil.Error):
        process.kill()
    process.communicate()


def time_to_shut_s(victim, is_alone):
    with tempfile.TemporaryDirectory() as folder, peers.text_peer() as peer, ExitStack() as stack:
        board = ("--board", peer.url, "--board-file", peers.board_file(folder, peers.TEXT))
        if is_alone:
            started = {"sim": _start(stack, folder, "sim", *LONG_BURN, "--listen", "tcp://127.0.0.1:*")}
            address = next(
                found[0] for line in started["sim"].stderr if (found := re.search(r"tcp://\S+", line))
            )
            started["flight"] = _start(stack, folder, "flight", "--sim", address)
            started["tap"] = _start(stack, folder, "board", "--sim", address, *board)
        else:
            supervisor = _start(stack, folder, "run", *LONG_BURN, *board)
            started = {"supervisor": supervisor, "process group": supervisor}
        assert peers.eventually(lambda: peers.EIGHT.index("A+z") in peer.on, 90), "no valve opened"
        family = [child for each in started.values() for child in each.children(recursive=True)]
        process = started.get(victim) or next(
            each for each in family if " ".join(each.cmdline()).endswith((SUPERVISED | BRIDGE)[victim])
        )
        killed_s = time.perf_counter()
        os.killpg(process.pid, signal.SIGKILL) if victim == "process group" else process.kill()
        # Long enough to see a valve that opens again.
        time.sleep(2)
        return np.inf if peer.on else peer.edges[-1][0] - killed_s


def figures():
    with tempfile.TemporaryDirectory() as folder, peers.modbus_peer() as peer:
        yield from flight("pymodbus", peer, peers.board_file(folder, peers.MODBUS))
    with tempfile.TemporaryDirectory() as folder, peers.text_peer() as peer:
        yield from flight("text", peer, peers.board_file(folder, peers.TEXT, peers.SIX))
    if peers.has_arduino_tools():
        with (
            tempfile.TemporaryDirectory() as folder,
            peers.arduino_peer(folder, peers.build_sketch(folder)) as peer,
        ):
            yield from flight(
                "Uno under simavr", peer, peers.board_file(folder, 'protocol = "firmata"', first=2), 2
            )
    for victim in ("supervisor", "process group", *SUPERVISED, *BRIDGE):
        yield Figure(f"run: from SIGKILL of the {victim} to shut", time_to_shut_s(victim, False), "s", 1)
    for victim in SUPERVISED:
        yield Figure(
            f"started alone: from SIGKILL of the {victim} to shut", time_to_shut_s(victim, True), "s", 1
        )
