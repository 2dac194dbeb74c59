"""The time of a goto: the one that the flight software chooses, and the one that a refusal offers."""

import math
import re

import pytest

from groundsim import CommandRejected

MD08_M_S2 = 0.819 / 50


@pytest.fixture
def ahead(fly, tmp_path):
    scenario = tmp_path / "ahead.toml"
    scenario.write_text(
        "[target]\nsemi_major_axis_km = 6928\ninclination_deg = 97.6\n"
        "[inspector]\nmass_kg = 50\nposition_m = [0, 100, 0]\n[zones]\nkeep_out_m = 20\n"
        "[[legs]]\nto_m = [0, 100, 0]\ntime_s = 30\n"
    )

    def start(overrides=None):
        flight = fly(scenario, overrides=overrides)
        station = flight.station()
        station.sleep(8)
        return flight, station

    return start


def refusal_of(station, **arguments):
    with pytest.raises(CommandRejected) as refusal:
        station.send("goto", **arguments)
    return refusal.value.reason


@pytest.mark.parametrize(
    ("overrides", "to_m", "time_s", "cause"),
    [
        ({}, [0, 90, 5], 10, "with so little thrust"),
        ({}, [0, -25, 0], 300, "with room to brake"),
        ({"inspector.propellant_kg": 0.15}, [0, 300, 0], 250, "with the propellant that is left"),
        ({"zones.speed_limit_m_s": 0.2, "zones.speed_limit_per_m": 0}, [0, 90, 0], 58, "the speed limit"),
    ],
)
def test_a_refusal_gives_its_cause_and_a_time_within_a_tenth_of_the_shortest(
    ahead, overrides, to_m, time_s, cause
):
    _, station = ahead(overrides)
    reason = refusal_of(station, to_m=to_m, time_s=time_s)
    assert cause in reason
    offer_s = int(re.search(r"from here it can in (\d+) s", reason)[1])
    assert cause in refusal_of(station, to_m=to_m, time_s=offer_s / 1.1)
    assert station.send("goto", to_m=to_m, time_s=offer_s).state == "running"


def test_a_goto_without_a_time_chooses_one_and_keeps_to_it(ahead):
    flight, station = ahead()
    goto = station.send("goto", to_m=[0, 95, 0])
    # At full thrust all the way, it takes this long and this much.
    assert 2 * (shortest_s := 2 * math.sqrt(5 / MD08_M_S2)) < goto.result["time_s"] < 300
    assert goto.result["delta_v_m_s"] < shortest_s * MD08_M_S2 / 3
    goto.wait(timeout_s=goto.result["time_s"] + 2)
    assert math.dist(flight.truth.position_m, (0, 95, 0)) < 0.3
    summary = flight.finish().summary
    assert summary["commands"][0]["waypoints"][0]["due_s"] == goto.result["ends_at_s"]
    assert summary["passed"]


def test_a_goto_that_no_time_allows_says_why(ahead):
    _, station = ahead({"inspector.propellant_kg": 0.002, "fault_handling.enabled": False})
    assert "with the propellant that is left in any time up to" in refusal_of(station, to_m=[300, 100, 200])


def test_a_goto_round_a_small_sphere_needs_no_more_than_minutes(ahead):
    _, station = ahead({"inspector.position_m": [0, -30, 0], "legs": [], "time.after_route_s": 30})
    assert station.send("goto", to_m=[0, 30, 0], time_s=300).state == "running"
