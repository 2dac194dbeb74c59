import csv
import json
import math
import os
import shlex
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import Executor, Future
from contextlib import ExitStack, suppress
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import psutil
import pytest

from hil.campaign.statistics import filter_consistency, pass_rate_bound
from tests.hil.test_linked import FIRST_LEG, PATIENCE_S, assert_gone, launch
from tests.tools import posix_only

HOP = """extends = "iss-inspection"
inspector.position_m = [0, -250, 0]
legs = [{to_m = [2, -230, 0], time_s = 150}]
limits = {miss_m = 0.3, miss_m_s = 0.02}
random_faults = {}
"""


@pytest.fixture
def campaign(cli):
    Path("my hop.toml").write_text(HOP)
    return lambda *arguments: cli("campaign", "my hop.toml", "--no-report", "--json", *arguments)


def stored(folder):
    with suppress(FileNotFoundError):
        return Path(folder, "cases.jsonl").read_bytes().count(b"\n") - 1
    return 0


def await_cases(folder, count):
    deadline_s = time.monotonic() + PATIENCE_S
    while stored(folder) < count:
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


def test_a_sample_of_the_inspection(cli):
    summary = cli("campaign", "--runs", 4, "--json", "--out", "out", "--junit", "cases.xml").json
    assert summary["runs"] == 4
    assert summary["zone_violations"] == 0
    assert summary["false_alarms"] == 0
    assert summary["worst_miss_m"]["max"] < 0.25
    assert summary["filter"]["consistent"]
    with Path("out/cases.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(int(row["seed"]), float(row["delta_v_m_s"])) for row in rows] == [
        (case["seed"], case["delta_v_m_s"]) for case in summary["cases"]
    ]
    assert len(ElementTree.parse("cases.xml").findall(".//testcase")) == 4
    assert all(float(case.get("time")) > 0 for case in ElementTree.parse("cases.xml").iter("testcase"))
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.count("<svg") == 2
    assert "flyaround run iss-inspection --seed 3" in page


def test_a_sample_with_random_faults(cli):
    summary = cli("campaign", "iss-inspection-faults", *FIRST_LEG, "--runs", 16, "--json", "--no-report").json
    assert summary["zone_violations"] == 0
    assert set(summary["outcomes"]) == {"finished", "aborted"}
    assert all(len(case["faults"]) == 1 for case in summary["cases"])


def test_cases_do_not_depend_on_the_workers_and_each_reruns_alone(campaign, cli):
    one, three = (
        campaign("--runs", 8, "--seed", 40, "--set", "inspector.mass_kg=45", "--jobs", jobs).json
        for jobs in (1, 3)
    )
    assert one == three
    assert len({case["digest"] for case in one["cases"]}) == 8
    rerun = cli(*shlex.split(one["rerun"])[1:], 46, "--no-report", "--json").json
    assert rerun["digest"] == one["cases"][6]["digest"]


def test_failing_cases_fail_it_unless_a_share_is_allowed(campaign):
    strict = (
        "--runs",
        6,
        "--jobs",
        1,
        "--out",
        "out",
        "--set",
        "limits.miss_m=0.04",
        "--set",
        "random_faults.count=0",
    )
    outcome = campaign(*strict, "--junit", "cases.xml")
    failed = 6 - outcome.json["passed_runs"]
    assert outcome.status == 1
    assert 0 < failed < 6
    assert len(ElementTree.parse("cases.xml").findall(".//failure")) == failed
    assert campaign(*strict, "--min-pass-percent", 10).status == 0


@posix_only
@pytest.mark.parametrize("how", [signal.SIGINT, getattr(signal, "SIGKILL", None)])
def test_an_interrupted_campaign_resumes(campaign, how):
    run = launch("campaign", "my hop.toml", "--runs", "2000", "--jobs", "2", "--out", "out")
    await_cases("out", 4)
    workers = dict(enumerate(run.children()))
    os.killpg(run.pid, how) if how == signal.SIGINT else run.kill()
    _, err = run.communicate(timeout=PATIENCE_S)
    assert_gone(workers)
    assert how != signal.SIGINT or (run.returncode, "--out out resumes" in err, "Traceback" in err) == (
        130,
        True,
        False,
    )
    kept, runs = Path("out/cases.jsonl").read_bytes(), stored("out") + 6
    Path("out/cases.jsonl").write_bytes(kept + b'{"seed": 99')
    assert campaign("--runs", runs, "--out", "out").json == campaign("--runs", runs, "--jobs", 1).json
    assert Path("out/cases.jsonl").read_bytes().startswith(kept)
    assert stored("out") == runs


def test_the_folder_of_another_campaign_is_left_alone(campaign):
    campaign("--runs", 1, "--out", "out")
    before = Path("out/cases.jsonl").read_bytes()
    outcome = campaign("--runs", 2, "--out", "out", "--set", "inspector.mass_kg=40")
    assert outcome.status == 2
    assert "another scenario" in outcome.err
    assert Path("out/cases.jsonl").read_bytes() == before


def test_a_dask_cluster_gives_the_same_cases_though_a_worker_is_killed(campaign):
    with ExitStack() as stack:

        def dask(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0"]
            process = stack.enter_context(psutil.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(lambda: process.poll() is None and process.kill())
            return process

        dask("scheduler", "--port", "0", "--scheduler-file", "cluster.json")
        workers = [
            dask("worker", "--scheduler-file", "cluster.json", "--nthreads", "1", "--no-nanny") for _ in "ab"
        ]
        deadline_s, address = time.monotonic() + PATIENCE_S, None
        while address is None:
            assert time.monotonic() < deadline_s
            time.sleep(0.1)
            with suppress(OSError, ValueError):
                address = json.loads(Path("cluster.json").read_text())["address"]
        run = launch(
            "campaign",
            "my hop.toml",
            "--runs",
            "24",
            "--scheduler",
            address,
            "--out",
            "out",
            "--json",
            "--no-report",
        )
        await_cases("out", 4)
        workers[0].kill()
        assert stored("out") < 24
        out, _ = run.communicate(timeout=PATIENCE_S)
    assert json.loads(out) == campaign("--runs", 24).json


def test_a_case_that_kills_every_dask_worker_is_a_broken_rig(campaign, monkeypatch):
    from distributed import KilledWorker

    class DoomedCluster(Executor):
        def submit(self, *_):
            future = Future()
            future.set_exception(KilledWorker("case-1", SimpleNamespace(address="tcp://127.0.0.1:1"), 3))
            return future

    monkeypatch.setattr("hil.campaign.workers._cluster", lambda *_: (DoomedCluster(), lambda: 1))
    outcome = campaign("--runs", 2, "--scheduler", "tcp://127.0.0.1:1")
    assert outcome.status == 3
    assert "a case killed every worker that it was given to" in outcome.err
    assert "0 of 2 cases are kept" in outcome.err


@pytest.mark.parametrize(
    ("nees", "words"), [(40.0, "larger than it claims"), (0.1, "smaller than it claims")]
)
def test_an_inconsistent_filter_is_never_a_bare_pass(campaign, cli, monkeypatch, nees, words):
    monkeypatch.setattr("hil.campaign.case.normalised_errors", lambda *_: (nees, 1.0))
    same = ("--runs", 2, "--jobs", 1, "--set", "random_faults.count=0", "--out", "out")
    outcome = campaign(*same, "--junit", "cases.xml")
    assert outcome.status == 0
    assert words in outcome.json["warnings"][0]
    assert words in outcome.err
    assert words in Path("cases.xml").read_text()
    (verdict,) = (line for line in cli("campaign", "my hop.toml", *same).out.splitlines() if "PASSED" in line)
    assert verdict.startswith("PASSED WITH A WARNING")
    assert words in verdict
    assert ">PASSED WITH A WARNING<" in Path("out/report.html").read_text(encoding="utf-8")


def test_an_exception_in_own_guidance_fails_it_whatever_share_may_fail(campaign):
    Path("mine.py").write_text("class Mine:\n    def __init__(self, _): pass\n    def step(self, _): 1 / 0\n")
    outcome = campaign("--runs", 1, "--min-pass-percent", 0, "--set", "guidance.own_class=mine.py:Mine")
    assert outcome.status == 1
    assert outcome.json["cases"][0]["error"] == "mine.py, line 3: ZeroDivisionError: division by zero"


def test_a_scheduler_that_is_not_there(campaign, monkeypatch):
    monkeypatch.setattr("hil.campaign.workers._CONNECT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        outcome = campaign("--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert outcome.status == 3
    assert "no Dask scheduler answers" in outcome.err
    assert campaign("--scheduler", "carrier-pigeon://127.0.0.1:1").status == 2


@pytest.mark.parametrize(("passed", "runs"), [(1, 1), (9, 10), (1, 50), (487, 500), (1000, 1000)])
def test_the_pass_rates_bound(passed, runs):
    rate = pass_rate_bound(passed, runs)
    as_many_or_more = (
        math.comb(runs, k) * rate**k * (1 - rate) ** (runs - k) for k in range(passed, runs + 1)
    )
    assert sum(as_many_or_more) == pytest.approx(0.05, abs=1e-9)


def test_no_pass_bounds_the_pass_rate_at_zero():
    assert pass_rate_bound(0, 10) == 0


def chance_of_chi_square_above(value, even_freedoms):
    """For even degrees of freedom, it is a sum of Poisson terms."""
    half = value / 2
    return sum(math.exp(k * math.log(half) - half - math.lgamma(k + 1)) for k in range(even_freedoms // 2))


@pytest.mark.parametrize("samples", [1, 10, 1000])
def test_the_chi_square_test(samples):
    low, high = filter_consistency([6.0] * samples)["bounds"]
    assert chance_of_chi_square_above(low * samples, 6 * samples) == pytest.approx(0.995, abs=1e-9)
    assert chance_of_chi_square_above(high * samples, 6 * samples) == pytest.approx(0.005, abs=1e-9)
    verdicts = [
        filter_consistency([mean] * samples)["consistent"]
        for mean in (low - 0.01, low + 0.01, high - 0.01, high + 0.01)
    ]
    assert verdicts == [False, True, True, False]


def test_a_last_case_without_a_line_end_is_kept_and_a_torn_one_is_named(campaign, cli):
    campaign("--runs", 2, "--jobs", 1, "--out", "out")
    whole = (path := Path("out/cases.jsonl")).read_bytes()
    path.write_bytes(whole[:-20])
    torn = cli("report", "out", "--json")
    assert torn.json["runs"] == 1
    assert "1 of its lines are cut off" in torn.err
    path.write_bytes(whole[:-1])
    assert cli("report", "out", "--json").json["runs"] == 2
    assert campaign("--runs", 3, "--jobs", 1, "--out", "out").json["runs"] == 3
    assert path.read_bytes().startswith(whole)
    assert stored("out") == 3


@pytest.mark.parametrize("first_line", ["notes", '{"format": 2}'])
def test_a_foreign_file_in_the_folder_is_kept_and_the_way_out_is_named(campaign, first_line):
    Path("out").mkdir()
    (path := Path("out/cases.jsonl")).write_text(first_line + "\n")
    outcome = campaign("--runs", 1, "--out", "out")
    assert outcome.status == 2
    assert "pass --overwrite" in outcome.err
    assert path.read_text() == first_line + "\n"
