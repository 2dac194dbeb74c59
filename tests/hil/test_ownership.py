"""Modes and parameters each have one owner, so that every part of the flight software agrees on them."""

import math
from collections import Counter

import pytest

from flightsw.modes import MODE_TABLE, Mode
from flightsw.planning.program import BurnProgram
from groundsim import CommandRejected
from tests.hil.test_commands import AT_EASE
from tests.missions import SHORT_HOP, Loop, legs

ROUND_THE_SPHERE = {
    "inspector.position_m": [0, -260, 0],
    "guidance.method": "optimal",
    "legs": legs(((260, 0, 0), 900)),
}
STUCK = {"kind": "valve-stuck-closed", "at_s": 0, "valve": "A+x"}


@pytest.mark.parametrize(("clearance_m", "nearest_m"), [(2, (200, 208)), (20, (217, 228))])
def test_a_replan_after_a_fault_keeps_the_clearance_that_was_set(fly, clearance_m, nearest_m):
    flight = fly(overrides=ROUND_THE_SPHERE)
    station = flight.station()
    station.send("set", parameter="clearance_m", value=clearance_m).wait(timeout_s=5)
    flight.inject("valve-stuck-closed", valve="A+x")
    summary = flight.finish().summary
    assert "route-replanned" in [event["name"] for event in summary["events"]]
    assert nearest_m[0] < summary["min_range_m"] < nearest_m[1]


def test_a_command_is_refused_for_the_mode_that_telemetry_shows(fly):
    flight = fly(overrides=AT_EASE)
    station = flight.station()
    station.sleep(20)
    station.send("burn", delta_v_m_s=[0, 0, 0.01], confirm=True).wait(timeout_s=30)
    flight.inject("sensor-dropout", duration_s=100)
    station.sleep(30)
    assert station.telemetry.mode == "drift"
    with pytest.raises(CommandRejected, match="navigation is stale") as refusal:
        station.send("hold").wait(timeout_s=5)
    assert "coast" not in str(refusal.value)


def test_an_illegal_change_of_mode_shuts_the_valves_and_is_named(monkeypatch):
    monkeypatch.setitem(MODE_TABLE, Mode.TRANSFER, MODE_TABLE[Mode.TRANSFER] - {Mode.HOLD})
    loop = Loop({**SHORT_HOP, "time.after_route_s": 10})
    loop.run_until(65)
    assert loop.events[-1].details == {
        "mode": "safe",
        "reason": "the mode cannot change from transfer to hold",
    }
    assert not loop.telemetry.armed
    assert not loop.open_valves


def test_a_replan_at_10_hz_is_spread_over_cycles(monkeypatch):
    """Solving programs is what takes the time. The benchmark `real_time` has the milliseconds."""
    loop = Loop({**ROUND_THE_SPHERE, "guidance.rate_hz": 10, "faults": [STUCK]})
    solves, solve = Counter(), BurnProgram.solve

    def counted(*given, **named):
        solves[loop.executive.next_us] += 1
        return solve(*given, **named)

    monkeypatch.setattr(BurnProgram, "solve", counted)
    loop.run_until(15)
    assert "route-replanned" in [event.name for event in loop.events]
    assert solves.total() > 10
    assert max(solves.values()) <= 6
    assert math.hypot(*loop.truth[3:]) > 0.1
