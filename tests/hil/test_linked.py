"""Runs of three processes, and the ways in which they end."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from hil.results.log import read_log
from tests.tools import posix_only

PATIENCE_S = 60
FIRST_LEG = ("--set", "legs=[{to_m=[0,250,0], time_s=600}]")


def start(*arguments):
    return launch("run", "--json", "--no-report", *arguments)


def launch(*arguments):
    command = [sys.executable, "-m", "hil", *arguments]
    # A group of its own, as a shell gives it.
    return psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, process_group=0)


def digest_of(run):
    out, err = run.communicate(timeout=PATIENCE_S)
    assert run.returncode == 0, out + err
    return json.loads(out)["digest"]


def test_every_way_of_running_gives_the_same_digest_even_side_by_side():
    runs = [
        start("--seed", "3", *FIRST_LEG, *options)
        for options in ([], ["--transport", "socket"], ["--in-process"], ["--seed", "4", "--in-process"])
    ]
    digests = [digest_of(run) for run in runs]
    assert digests[0] == digests[1] == digests[2] != digests[3]
    assert len(list(Path("runs").iterdir())) == 4


def burning_run(*arguments):
    """A run slow enough to be caught in its first burn, and its children by role."""
    run, deadline_s = start("--out", "out", "--speed", "10", *arguments), time.monotonic() + PATIENCE_S
    while (
        not Path("out/recording.flyrec").exists() or time.sleep(0.05) or not read_log(Path("out")).openings()
    ):
        assert time.monotonic() < deadline_s
        assert run.poll() is None
        time.sleep(0.05)
    return run, {child.cmdline()[-1]: child for child in run.children()}


def assert_gone(children):
    deadline_s = time.monotonic() + PATIENCE_S
    for child in children.values():
        # An orphan stays a zombie where nothing adopts it.
        while child.is_running() and child.status() != psutil.STATUS_ZOMBIE:
            assert time.monotonic() < deadline_s
            time.sleep(0.05)


def assert_shut_early(log):
    assert log.ending.board_is_safe
    assert log.truth.last.time_us < 100e6
    assert all(opening.did_close for opening in log.openings() + log.openings(of_isolation_valves=True))


@posix_only
@pytest.mark.parametrize("options", [[], ["--in-process"]])
def test_ctrl_c_shuts_the_valves_and_keeps_the_recording(options):
    run, children = burning_run(*options)
    assert sorted(children) == ([] if options else ["board", "flight", "sim"])
    listening = [link.laddr.ip for child in children.values() for link in child.net_connections()]
    assert set(listening) <= {"127.0.0.1"}
    os.killpg(run.pid, signal.SIGINT)
    out, err = run.communicate(timeout=PATIENCE_S)
    assert run.returncode == 130
    assert not json.loads(out)["passed"]
    assert "Traceback" not in err
    assert not any(child.is_running() for child in children.values())
    assert_shut_early(read_log(Path("out")))


@posix_only
@pytest.mark.parametrize("role", ["flight", "board", "sim"])
def test_a_dead_child_ends_the_run(role):
    run, children = burning_run()
    children[role].kill()
    _, err = run.communicate(timeout=PATIENCE_S)
    assert run.returncode == 3
    assert "Traceback" not in err
    assert f"the {role} process" in err
    assert not any(child.is_running() for child in children.values())
    log = read_log(Path("out"))
    assert role in log.ending.cut_short
    assert log.ending.board_is_safe == (role != "board")
    if role == "flight":
        assert_shut_early(log)


@posix_only
def test_the_children_of_a_killed_supervisor_shut_down_by_themselves():
    run, children = burning_run()
    run.kill()
    run.communicate(timeout=PATIENCE_S)
    assert_gone(children)
    assert_shut_early(read_log(Path("out")))
