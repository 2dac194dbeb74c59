"""Sweeps, dispersions, and campaigns from Python."""

import csv
import json
import math
import shlex
import statistics
import subprocess
import sys
from pathlib import Path
from random import Random

import numpy as np
import pytest

import hil
from hil.campaign.case import normalised_errors
from hil.campaign.design import Design
from hil.campaign.settings import parse_sweep, value_text
from hil.campaign.statistics import filter_consistency
from hil.scenario.dispersion_table import DispersionTable
from hil.scenario.keys import NumericKey
from hil.scenario.loading import parse_override

HOP = """inspector = {mass_kg = 50, position_m = [0, -50, 0]}
legs = [{to_m = [0, -49, 0], time_s = 45}]
"""
MASS = {"key": "inspector.mass_kg", "sigma_percent": 4}
QUIET = {"jobs": 1, "report": False}


@pytest.fixture
def campaign(cli):
    Path("hop.toml").write_text(HOP)
    return lambda *arguments: cli("campaign", "hop.toml", "--jobs", 1, "--no-report", "--json", *arguments)


def design_of(*dispersions, sweep=None):
    Path("hop.toml").write_text(HOP)
    return Design("hop.toml", {"dispersions": list(dispersions)}, None, sweep or {})


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2.5,.5", [1, 2.5, 0.5]),
        ("[0,-50,0],[0,-100,0]", [[0, -50, 0], [0, -100, 0]]),
        ("True,false", [True, False]),
        ('MD08,"a,\\"b",it\'s,"12"', ["MD08", 'a,"b', "it's", "12"]),
        ('{name="Ж]",thrust_n=1e-7},{}', [{"name": "Ж]", "thrust_n": 1e-7}, {}]),
    ],
)
def test_swept_values_are_read_and_written_as_for_set(text, values):
    assert parse_sweep([f"key={text}"]) == {"key": values}
    assert [parse_override(f"key={value_text(value)}")[1] for value in values] == values


def test_a_grid_has_the_same_seeds_for_each_value_and_survives_one_without_a_plan(campaign):
    grid = ("--sweep", "legs.0.time_s=2,45", "--sweep", "limits.miss_m=1e-6,1", "--out", "out")
    outcome = campaign(*grid, "--runs", 1, "--seed", 7)
    assert outcome.status == 1
    first = Path("out/cases.jsonl").read_bytes()
    summary = campaign(*grid, "--runs", 2, "--seed", 7).json
    assert Path("out/cases.jsonl").read_bytes().startswith(first)
    assert Path("out/cases.jsonl").read_text().count("\n") == 1 + 8
    expected = [(seed, time_s, miss_m) for time_s in (2, 45) for miss_m in (1e-6, 1) for seed in (7, 8)]
    assert [(case["seed"], *case["settings"].values()) for case in summary["cases"]] == expected
    with Path("out/cases.csv").open() as file:
        rows = [
            [row[key] for key in ("seed", "legs.0.time_s", "limits.miss_m")] for row in csv.DictReader(file)
        ]
    assert [tuple(map(float, row)) for row in rows] == expected
    assert [row["passed_runs"] for row in summary["sweep"]] == [0, 0, 0, 2]
    assert summary["outcomes"] == {"finished": 4, "no-plan": 4}
    assert "the shortest time that works" in summary["cases"][0]["error"]
    # A limit changes the verdict and not the flight, so these samples are no more than two.
    assert summary["sweep"][2]["delta_v_m_s"] == summary["sweep"][3]["delta_v_m_s"]
    assert summary["filter"]["samples"] == 2
    assert summary["sweep"][3]["pass_rate_lower_bound"] == pytest.approx(math.sqrt(0.05))
    other = campaign("--sweep", "legs.0.time_s=2,46", "--out", "out")
    assert (other.status, "another sweep" in other.err) == (2, True)


def test_a_swept_orbit_is_worked_out_again():
    design = design_of(sweep={"target.semi_major_axis_km": np.array([7000, 42164])})
    assert [math.hypot(*each.target_state[:3]) for each in design.missions] == pytest.approx([7e6, 42164e3])


@pytest.mark.parametrize(
    ("sweeps", "cause"),
    [
        (["inspector.mass_kg=40,-3"], "--sweep inspector.mass_kg=-3: inspector.mass_kg: must be greater"),
        (["inspector.mas_kg=40"], "did you mean 'mass_kg'"),
        (["inspector.mass_kg"], "write KEY=A,B,C"),
        (["inspector.mass_kg=40,,50"], "write KEY=A,B,C"),
        (["inspector.mass_kg=40,40.0"], "given twice"),
        (["legs.0.to_m=[0,-49,0]", "legs[0].to_m[1]=-48"], "swept twice"),
        (["seed=1,2"], "give --seed and --runs"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_case_flies(campaign, sweeps, cause):
    outcome = campaign(*(word for sweep in sweeps for word in ("--sweep", sweep)), "--out", "out")
    assert outcome.status == 2
    assert cause in outcome.err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("dispersion", "cause"),
    [
        ({"key": "inspector.mas_kg", "sigma": 1}, "did you mean 'mass_kg'"),
        ({"key": "errors.enabled", "sigma": 1}, "is not a number"),
        ({"key": "inspector.position_m", "sigma": 1}, "name one of its elements"),
        ({"key": "legs.1.time_s", "sigma": 1}, "there is no legs[1]"),
        ({"key": "inspector.position_m.0", "sigma_percent": 1}, "would vary nothing"),
        ({"key": "sensors.reach_m", "sigma": 1}, "has no value to be the mean"),
        ({"key": "seed", "sigma": 1}, "cannot be dispersed"),
        ({"key": "INSPECTOR.mass_kg", "sigma": 1}, "dispersed twice"),
        ({"key": "target.mass_kg"}, "give one of sigma and sigma_percent"),
        ({"key": "target.mass_kg", "from": 1, "to": 2}, "between = [from, to]"),
        ({"key": "target.mass_kg", "between": [2, 1]}, "from < to"),
        ({"key": "target.mass_kg", "between": [-1, 1]}, "dispersions[1].between: target.mass_kg: must be"),
        ({"key": "target.raan_deg", "between": [0, 1], "distribution": "log-uniform"}, "above zero"),
        ({"key": "board.tick_us", "between": [1, 2.5]}, "whole number"),
        ({"key": "target.eccentricity", "sigma": 1e9}, "100 draws of target.eccentricity in a row"),
    ],
)
def test_a_bad_dispersion_is_refused(dispersion, cause):
    with pytest.raises(hil.InputError) as error:
        design_of(MASS, dispersion)
    assert cause in str(error.value)


def test_a_key_is_not_both_swept_and_dispersed():
    with pytest.raises(hil.InputError, match="sweep it or disperse it"):
        design_of(MASS, sweep={"inspector.mass_kg": [40]})


@pytest.mark.parametrize(
    ("table", "is_whole", "mean", "sigma"),
    [
        ({"sigma": 3}, False, -50, 3),
        ({"sigma_percent": 10}, False, -50, 5),
        ({"between": [2, 8]}, False, 5, math.sqrt(3)),
        ({"between": [1, 3]}, True, 2, math.sqrt(2 / 3)),
        ({"between": [1, math.e**2], "distribution": "log-uniform"}, False, 3.1945, 1.7873),
    ],
)
def test_draws_have_the_moments_of_their_distribution(table, is_whole, mean, sigma):
    dispersion, random = DispersionTable(key="any", **table), Random(1)
    values = [dispersion.draw(random, NumericKey((), -50, is_whole)) for _ in range(4000)]
    assert statistics.fmean(values) == pytest.approx(mean, abs=4 * sigma / math.sqrt(len(values)))
    assert statistics.stdev(values) == pytest.approx(sigma, rel=0.04)
    assert {type(value) for value in values} == {int if is_whole else float}


def test_each_key_has_its_own_stream_and_a_draw_out_of_range_is_drawn_again():
    alone, both = design_of(MASS), design_of({"key": "board.tick_us", "sigma": 9}, MASS)
    orders = [both.order(0, seed) for seed in range(8)]
    masses_kg = [order.mission.scenario.inspector.mass_kg for order in orders]
    assert masses_kg == [alone.order(0, seed).labels["settings"]["inspector.mass_kg"] for seed in range(8)]
    assert len(set(masses_kg)) == 8
    assert all(
        each.mission.scenario.board.tick_us == each.labels["settings"]["board.tick_us"] for each in orders
    )
    assert {key for order in orders for key in order.labels["redraws"]} == {"board.tick_us"}


def test_a_scenario_that_is_edited_during_a_campaign_ends_it():
    design = design_of(MASS)
    Path("hop.toml").write_text(HOP.replace("45", "46"))
    with pytest.raises(hil.RigError, match="was changed"):
        design.order(0, 1)


def test_a_dispersed_case_reruns_alone_and_a_truncation_is_said(campaign, cli):
    Path("hop.toml").write_text(
        HOP + 'dispersions = [{key = "inspector.velocity_m_s.2", between = [0.001, 0.002]},'
        '{key = "target.eccentricity", sigma = 0.001}]'
    )
    outcome = campaign("--runs", 2, "--seed", 7, "--sweep", "inspector.velocity_m_s[0]=0.003")
    assert "target.eccentricity was drawn outside" in outcome.err
    case = next(case for case in outcome.json["cases"] if case["redraws"])
    assert f"velocity_m_s=[0.003,0.0,{case['settings']['inspector.velocity_m_s.2']}]" in case["rerun"]
    alone = ("--in-process", "--no-report", "--json")
    assert cli(*shlex.split(case["rerun"])[1:], *alone).json["digest"] == case["digest"]
    # A plain run flies the scenario's own values.
    with_table = cli("run", "hop.toml", *alone).json["digest"]
    assert with_table == cli("run", "hop.toml", "--set", "dispersions=[]", *alone).json["digest"]


def test_swept_text_stays_text():
    Path("hop.toml").write_text(HOP)
    texts = ["<b>Ж", "=1+1", "$\\x$"]
    result = hil.run_campaign("hop.toml", runs=1, sweep={"description": texts}, jobs=1)
    page = (result.folder / "report.html").read_text(encoding="utf-8")
    assert all(f">{text}</text>" in page for text in ("&lt;b&gt;Ж", *texts[1:]))
    assert "<b>Ж" not in page
    with (result.folder / "cases.csv").open(encoding="utf-8") as file:
        assert [row["description"] for row in csv.DictReader(file)] == ["<b>Ж", "'=1+1", "$\\x$"]


def test_a_script_needs_no_main_guard_and_its_workers_give_the_same_cases():
    Path("hop.toml").write_text(HOP)
    call = {"runs": 1, "sweep": {"limits.miss_m": [1, 1e-6]}, "report": False}
    Path("study.py").write_text(
        f"import hil\nprint('once')\nhil.run_campaign('hop.toml', jobs=2, out='out', **{call})\n"
    )
    assert subprocess.run([sys.executable, "study.py"], capture_output=True, check=True).stdout.split() == [
        b"once"
    ]
    result = hil.run_campaign("hop.toml", jobs=1, **call)
    assert result.cases == json.loads(Path("out/summary.json").read_text())["cases"]
    assert not result.passed
    assert result.failures == ["seed 1 with limits.miss_m=1e-06: finished; fails waypoint-position"]
    assert result.failures[0] in repr(result)


@pytest.mark.parametrize(
    "arguments",
    [{"runs": 0}, {"jobs": 1.5}, {"min_pass_percent": 101}, {"sweep": ["a"]}, {"sweep": {"a": 4}}],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(hil.InputError, match=next(iter(arguments))):
        hil.run_campaign(**arguments)


def test_own_software_is_not_judged_by_our_filter_and_its_crash_breaks_the_campaign():
    Path("hop.toml").write_text("inspector.position_m = [0, -50, 0]\ntime.after_route_s = 5\n")
    Path("idle.py").write_text(
        "import sys\ninput()\nfor _ in sys.stdin:\n"
        "    assert sys.argv[1] == 'well', 'unwell'\n    print('{\"pulses\": []}', flush=True)\n"
    )
    sweep = {"flight_software.command": [[sys.executable, "-S", "idle.py", word] for word in ("well", "ill")]}
    call = {"runs": 1, "sweep": sweep, "min_pass_percent": 0, "out": "out", **QUIET}
    result = hil.run_campaign("hop.toml", **call)
    assert [case["outcome"] for case in result.cases] == ["finished", "error"]
    assert "unwell" in result.failures[0]
    assert result.summary["filter"] is None
    assert not result.passed
    Path("idle.py").write_text("pass\n")
    with pytest.raises(hil.InputError, match="other code"):
        hil.run_campaign("hop.toml", **call)


def test_normalised_errors_keep_a_state_whose_variance_is_tiny():
    # Two states with a correlation of 0.5, and errors of 1σ and 3σ: (1 - 3 + 9) / 0.75.
    covariance = np.array([[1e6, 0.5e-3], [0.5e-3, 1e-12]])
    assert normalised_errors(np.array([1e3, 3e-6]), covariance) == pytest.approx((28 / 3, 3))


def test_the_tests_of_a_sweep_share_their_chance_of_a_false_warning():
    half = filter_consistency([6.0], tests=5)["bounds"][1] / 2
    assert math.exp(-half) * (1 + half + half**2 / 2) == pytest.approx(0.001)
