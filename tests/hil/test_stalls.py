"""A host that holds processes up changes nothing in a lock-step run."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from firmware_iface.firmware.qemu import serve_qemu
from flightsw.onboard.computer import FlightComputer
from groundsim.links import patience
from hil.results.recording import Record, RecordingReader
from hil.rig.linked.board import run_board
from hil.rig.linked.flight import run_flight
from hil.rig.stopping import StopRequest
from hil.rig.tap import SteppedBoard
from tests.hil.test_linked import burning_run, digest_of
from tests.hil.test_real_time import SHORT, free_address
from tests.tools import needs_qemu, posix_only


@pytest.mark.parametrize(("pause_s", "waits"), [(0, 31), (3600, 29)])
def test_patience_counts_the_waits_and_only_a_little_of_a_pause(monkeypatch, pause_s, waits):
    readings = iter([0, *(pause_s + turn / 32 for turn in range(1, 100))])
    monkeypatch.setattr(patience, "monotonic", readings.__next__)
    one_second = patience.Patience(1.0)
    # After the first question 31/32 s are left, or 0.9 s if a pause came before it.
    assert [one_second.has_run_out() for _ in range(40)].index(True) == waits


def serial_bytes(folder):
    rows = [row for kind, row in RecordingReader(folder / "recording.flyrec") if kind == Record.SERIAL]
    return [b"".join(row[direction] for row in rows) for direction in (1, 2)]


def test_slow_last_words_are_waited_for(cli, tmp_path, monkeypatch):
    def slowly(shut_down):
        return lambda *arguments: time.sleep(1.5) or shut_down(*arguments)

    common, address, stop = ["bench-hop", *SHORT, "--no-report"], free_address(), StopRequest()
    assert cli("run", *common, "--in-process", "--out", "quick").status == 0
    for peer in (FlightComputer, SteppedBoard):
        monkeypatch.setattr(peer, "shut_down", slowly(peer.shut_down))
    with ThreadPoolExecutor() as pool:
        peers = [pool.submit(run, address, stop) for run in (run_flight, run_board)]
        status = cli("sim", *common, "--listen", address, "--out", "slow").status
        stop.set("the test is over")
    assert (status, [peer.result() for peer in peers]) == (0, [None, True])
    assert serial_bytes(tmp_path / "slow") == serial_bytes(tmp_path / "quick")


@posix_only
def test_a_run_goes_on_after_each_process_and_then_all_were_stopped(cli):
    run, children = burning_run("--speed", "400")
    for child in children.values():
        child.suspend()
        time.sleep(0.7)
        child.resume()
    os.killpg(run.pid, signal.SIGSTOP)
    time.sleep(0.7)
    os.killpg(run.pid, signal.SIGCONT)
    assert digest_of(run) == cli("run", "--in-process", "--no-report", "--json").json["digest"]


@needs_qemu
def test_qemu_is_scheduled_with_us_and_out_of_reach_of_ctrl_c():
    with serve_qemu():
        (qemu,) = (child.pid for child in psutil.Process().children() if child.name().startswith("qemu"))
        assert (os.getsid(qemu), os.getpgid(qemu)) == (os.getsid(0), qemu)
