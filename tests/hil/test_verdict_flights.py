"""Whole flights that went wrong and must not pass, beside their harmless neighbours."""

import math
from pathlib import Path

import pytest

import hil
from hil.results.log import read_log
from tests.hil.test_close_range import value
from tests.missions import legs

SMALL_SATELLITE = """
target = {semi_major_axis_km = 6928, inclination_deg = 97.6, mass_kg = 200, drag_area_m2 = 2}
inspector.position_m = [0, -60, 0]
"""
TYPO = """class Typo:
    def __init__(self, briefing): pass
    def step(self, now):
        return now.positon_m if now.time_us > 20e6 else []
"""
RAMMING = """from flightsw import Pulse
class Ramming:
    def __init__(self, briefing): pass
    def step(self, now):
        return [Pulse(now.earliest_us, 900_000, 2)] if now.time_us > 20e6 else []
"""


def fly(start_m, route, **keys):
    Path("mission.toml").write_text(SMALL_SATELLITE)
    overrides = {"inspector.position_m": list(start_m), "legs": route, **keys}
    return hil.run("mission.toml", overrides=overrides, in_process=True, report=False)


def failed(result):
    return {line.partition(":")[0] for line in result.failures}


def test_guidance_that_raises_is_not_excused_by_an_earlier_dropout():
    Path("typo.py").write_text(TYPO)
    dropout = {"kind": "sensor-dropout", "at_s": 5, "duration_s": 2}
    result = fly(
        (0, -60, 0), legs(((0, -40, 0), 200)), guidance={"own_class": "typo.py:Typo"}, faults=[dropout]
    )
    assert failed(result) == {"guidance-failed", "unplanned-aborts"}
    assert "typo.py, line 4: AttributeError" in repr(result)


@pytest.mark.parametrize("error", ["CancelledError", "GeneratorExit", "Unprintable"])
def test_any_kind_of_exception_in_guidance_fails_the_run_with_its_line(error):
    Path("odd.py").write_text(
        "from asyncio import CancelledError\n"
        "class Unprintable(Exception): __str__ = None\n"
        "class Odd:\n"
        "    def __init__(self, briefing): pass\n"
        f"    def step(self, now): raise {error}\n"
    )
    result = fly((0, -60, 0), legs(((0, -55, 0), 60)), guidance={"own_class": "odd.py:Odd"})
    assert "guidance-failed" in failed(result)
    assert f"odd.py, line 5: {error}" in repr(result)


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "sensor-dropout", "at_s": 5, "duration_s": 2},
        {"kind": "serial-cut", "at_s": 5, "duration_s": 0.5},
        {"kind": "valve-stuck-closed", "at_s": 0, "valve": "B+x"},
        {"kind": "valve-stuck-open", "at_s": 0, "valve": "B+x"},
        {"kind": "valve-weak", "at_s": 0, "valve": "A+z"},
        {"kind": "valve-weak", "at_s": 0, "valve": "A+y", "thrust_percent": 99},
    ],
    ids=lambda fault: fault["kind"],
)
def test_guidance_that_flies_at_the_zone_is_not_excused_by_a_fault_that_did_nothing(fault):
    Path("mine.py").write_text(RAMMING)
    keys = {"guidance": {"own_class": "mine.py:Ramming"}, "zones": {"keep_out_m": 20}, "faults": [fault]}
    result = fly((0, -60, 0), legs(((0, -40, 0), 200)), **keys)
    assert "unplanned-aborts" in failed(result)
    assert "no injected fault can have caused that" in repr(result)


@pytest.mark.parametrize(
    ("shape", "x_m", "contacts"),
    [
        ({"inspection.radius_m": 5}, 0, 1),
        ({"target.radius_m": 5}, 0, 1),
        ({"target.radius_m": 5}, 7, 0),
        ({"inspection": {"shape": "box", "size_m": [20, 4, 2]}}, 7, 1),
        ({"inspection": {"shape": "box", "size_m": [4, 20, 2]}, "target.radius_m": 20}, 7, 0),
    ],
)
def test_a_flight_through_the_target_is_a_collision(shape, x_m, contacts):
    result = fly((x_m, 0, -30), legs(((x_m, 0, 30), 200)), **shape)
    assert value(result.summary, "collision") == contacts
    assert result.passed == (contacts == 0)


@pytest.mark.parametrize(
    ("start_m", "route", "contacts"),
    [
        ((0, 0, 0), [(0, 0, 20), (0, 0, 0)], 0),
        ((0, 0, 5), [(0, 0, 20), (0, 0, 5), (0, 0, 20)], 0),
        ((0, 0, 0), [(0, 0, 20), (0, 0, -20)], 1),
        ((0, 0, 5), [(0, 0, -20)], 1),
        ((0, 0, 20), [(0, 0, 0)], 1),
    ],
    ids=["out and back", "by the hatch", "then through it", "released through it", "never released"],
)
def test_only_a_release_and_a_return_may_touch_the_target(start_m, route, contacts):
    result = fly(start_m, legs(*((point_m, 150) for point_m in route)), **{"target.radius_m": 5})
    assert value(result.summary, "collision") == contacts


def test_a_blind_hold_shows_how_far_it_drifted_and_fails_a_limit():
    keys = {
        "faults": [{"kind": "sensor-dropout", "at_s": 100, "duration_s": 600}],
        "fault_handling.give_up_blind_s": 3000,
        "limits.hold_m": 1,
    }
    # 10 m below the target, a coast of 600 s falls by 1.5 n² x t² = 6.5 m.
    result = fly((-10, -200, 0), legs(((-10, -200, 0), 1000)), **keys)
    farthest_m = max(
        math.dist(each_m, (-10, -200, 0)) for each_m in read_log(result.folder).truth.positions_m
    )
    assert farthest_m > 3
    assert result.summary["hold_excursion_m"] == pytest.approx(farthest_m)
    assert failed(result) == {"hold-excursion"}


def test_a_hold_that_moves_its_point_says_so(cli):
    keys = {"zones.keep_out_m": 20, "sensors.range_sigma_m": 30, "time.after_route_s": 400}
    result = fly((0, -50, 0), [], **keys)
    (moved,) = (event for event in result.summary["events"] if event["name"] == "hold-point-moved")
    # The sphere, and twice the deadband and the noise: 20 + 2 * (0.15 + 30 + 0.0005 * 20) m.
    assert moved["y_m"] == pytest.approx(-80.32)
    assert result.summary["hold_excursion_m"] > 20
    cli("report", result.folder)
    assert "A hold moved its point" in (result.folder / "report.html").read_text(encoding="utf-8")


def test_a_commanded_hold_is_measured_from_its_own_point():
    Path("mission.toml").write_text(SMALL_SATELLITE + "time.after_route_s = 300")
    with hil.Flight("mission.toml") as flight:
        station = flight.station()
        station.sleep(20)
        station.send("goto", to_m=[0, -65, 0], time_s=100).wait(timeout_s=200)
        station.send("hold").wait(timeout_s=100)
        station.send("fire", valve="A+z", duration_s=10, confirm=True).wait(timeout_s=100)
        result = flight.finish()
    farthest_m = read_log(result.folder).truth.positions_m[:, 2].max()
    assert farthest_m > 1
    assert result.summary["hold_excursion_m"] == pytest.approx(farthest_m, abs=0.25)
