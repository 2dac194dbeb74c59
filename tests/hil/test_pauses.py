"""A hold pauses a running sequence, and the progress that telemetry shows meanwhile."""

import math

import pytest

from groundsim import CommandFailed, CommandRejected
from hil.cli.ground import view
from tests.missions import legs

AT_EASE = {"inspector.position_m": [0, -250, 0], "legs": [], "time.after_route_s": 10}
FIRST_M, SECOND_M = (0, -254, 0), (2, -254, 0)
STEPS = [
    {"command": "goto", "after_s": 0, "to_m": FIRST_M, "time_s": 80},
    {"command": "goto", "after_s": 80, "to_m": SECOND_M, "time_s": 60},
]


@pytest.fixture
def under_way(fly):
    flight = fly(overrides=AT_EASE)
    station = flight.station()
    station.sleep(10)
    return flight, station, station.send("sequence", steps=STEPS)


def outcomes(flight):
    summary = flight.finish().summary
    assert summary["passed"]
    return {each["id"]: each["outcome"] for each in summary["commands"]}


def test_a_goto_that_ends_as_the_next_begins_has_completed(under_way):
    flight, _, sequence = under_way
    sequence.wait(timeout_s=200)
    assert outcomes(flight) == {"1.1": "completed", "1.1/0": "completed", "1.1/1": "completed"}


def test_a_hold_pauses_the_sequence_and_resume_flies_the_rest(under_way):
    flight, station, sequence = under_way
    station.sleep(30)
    hold = station.send("hold").wait(timeout_s=100)
    assert hold.result["paused"] == ("1.1",)
    assert "sequence 1.1 is paused" in hold.result["warning"]
    assert sequence.is_paused
    assert station.wait_for_event("sequence-paused", 1)["by"] == hold.id
    assert [row["is_paused"] for row in station.send("queue").result["queue"]] == [True]
    assert "sequence 1.1 PAUSED" in view.LogLines(station).take_new()
    with pytest.raises(TimeoutError, match="without end"):
        sequence.wait()
    held_m = flight.truth.position_m
    station.sleep(60)
    assert math.dist(flight.truth.position_m, held_m) < 0.7
    station.send("goto", to_m=[-1, -252, 0], time_s=50).wait(timeout_s=100)
    assert sequence.is_paused
    resume = station.send("resume")
    assert not sequence.is_paused
    assert station.send("queue").result["queue"][0]["at_s"] == pytest.approx(
        resume.result["ends_at_s"], abs=2
    )
    sequence.wait(timeout_s=300)
    assert math.dist(flight.truth.position_m, SECOND_M) < 0.3
    assert set(outcomes(flight).values()) == {"completed"}


def test_a_pause_between_steps_puts_them_off_by_its_length_and_leaves_the_scenarios_route(fly):
    station = fly().station()
    station.sleep(10)
    station.send("sequence", steps=[{"command": "hold", "after_s": 0}, {"command": "queue", "after_s": 100}])
    station.sleep(60)
    assert not station.telemetry.progress.paused_sequences
    due_s, paused_s = station.send("queue").result["queue"][0]["at_s"], station.time_s
    station.send("hold")
    station.sleep(70)
    pause_s = station.time_s - paused_s
    assert station.send("resume").result == {"resumed": ("1.1",)}
    assert station.send("queue").result["queue"][0]["at_s"] == due_s + pause_s
    assert station.telemetry.mode == "hold"


@pytest.mark.parametrize("after_s", [78, 79, 80])
def test_a_step_that_is_due_does_not_displace_the_hold(under_way, after_s):
    _, station, sequence = under_way
    station.sleep(after_s)
    station.send("hold").wait(timeout_s=100)
    assert sequence.is_paused


@pytest.mark.parametrize(("name", "arguments"), [("cancel", {"id": "1.1"}), ("abort", {}), ("safe", {})])
def test_a_paused_sequence_can_be_dropped(under_way, name, arguments):
    _, station, sequence = under_way
    station.sleep(10)
    station.send("hold")
    station.send(name, **arguments)
    with pytest.raises(CommandFailed, match="cancelled"):
        sequence.wait(timeout_s=2)
    assert (station.telemetry.queued_commands, station.telemetry.progress.paused_sequences) == (0, ())
    with pytest.raises(CommandRejected, match=r"nothing to resume|not in mode"):
        station.send("resume")


def test_a_run_does_not_wait_for_a_paused_sequence_and_a_hold_warns_of_other_manoeuvres(under_way):
    flight, station, _ = under_way
    station.send("goto", to_m=FIRST_M, time_s=60, at_s=70)
    assert "goto 1.2 is still queued for 70 s" in station.send("hold").result["warning"]
    station.close()
    ended = outcomes(flight)
    assert (ended["1.1"], ended["1.2"]) == ("unfinished", "completed")
    assert flight.time_s < 200


def test_a_late_station_sees_the_destination_the_moved_arrival_and_the_delta_v(fly):
    cut = {"at_s": 50, "kind": "sensor-dropout", "duration_s": 25}
    route = legs((FIRST_M, 70), (SECOND_M, 60))
    flight = fly(overrides={**AT_EASE, "legs": route, "faults": [cut]})
    flight.run_for(30)
    station = flight.station()
    assert station.telemetry.progress[:3] == (FIRST_M, 70, 130)
    assert "destination: 0.00 -254.00 0.00 m  arrival: T+70 s" in view.LogLines(station).take_new()
    delay_s = station.wait_for_event("route-replanned", 100)["delay_s"]
    assert delay_s > 0
    assert station.telemetry.progress[:3] == (FIRST_M, 70 + delay_s, 130 + delay_s)
    held = station.wait_until(lambda now: now.progress.arrival_s is None, timeout_s=200).progress
    assert held.destination_m == SECOND_M
    assert held.delta_v_used_m_s == pytest.approx(flight.truth.delta_v_m_s, rel=0.1)
