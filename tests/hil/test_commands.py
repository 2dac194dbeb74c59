"""Each command through the whole loop, judged on truth and on the valves."""

import math
from collections import Counter

import numpy as np
import pytest

from flightsw.planning.program import BurnProgram
from groundsim import CommandFailed, CommandLost, CommandRejected
from tests.missions import legs

AT_EASE = {"inspector.position_m": [0, -300, 0], "legs": [], "time.after_route_s": 10}
MD08_M_S2 = 0.819 / 50


@pytest.fixture
def resting(fly):
    flight = fly(overrides=AT_EASE)
    with flight.station() as station:
        station.sleep(20)
        yield flight, station


def failed_checks(flight):
    return [check["name"] for check in flight.finish().summary["checks"] if not check["passed"]]


@pytest.mark.parametrize("at_s", [0, 20, 300, 575, 1950])
def test_hold_stops_and_resume_flies_the_rest_of_the_route(fly, at_s):
    flight = fly()
    station = flight.station()
    station.sleep(at_s)
    station.send("hold").wait(timeout_s=200)
    held_m = flight.truth.position_m
    station.sleep(200)
    assert station.telemetry.mode == "hold"
    assert math.dist(flight.truth.position_m, held_m) < 0.7
    station.send("resume").wait(timeout_s=5)
    summary = flight.finish().summary
    assert [point["to_m"] for point in summary["waypoints"]] == [
        [0, 250, 0],
        [250, 0, 0],
        [0, -250, 0],
        [0, -41.6, 0],
    ]
    assert summary["waypoints"][-1]["due_s"] > 2300
    assert summary["passed"]


def test_goto_finds_a_way_round_the_sphere(resting):
    flight, station = resting
    station.send("goto", to_m=np.array([0, 260, 10]), time_s=900).wait(timeout_s=905)
    assert math.dist(flight.truth.position_m, (0, 260, 10)) < 0.25
    summary = flight.finish().summary
    assert summary["passed"]
    assert summary["min_range_m"] > 200
    assert summary["commands"][0]["waypoints"][0]["due_s"] == 921


def test_a_rejected_goto_offers_a_time_and_leaves_the_flight_as_it_was(fly):
    flights = fly(), fly()
    station = flights[0].station()
    with pytest.raises(CommandRejected, match=r"cannot be reached .* in 30 s; from here it can in \d+ s"):
        station.send("goto", to_m=[-400, 0, 0], time_s=30)
    assert flights[0].finish().summary["digest"] == flights[1].finish().summary["digest"]


def test_a_route_is_flown_leg_by_leg_and_replaces_the_scenarios(fly):
    flight = fly()
    station = flight.station()
    route = legs(((-280, 40, 0), 200, False), ((-260, 100, 5), 250), ((-260, 100, 5), 100))
    station.send("route", legs=route).wait(timeout_s=600)
    with pytest.raises(CommandRejected, match="nothing to resume"):
        station.send("resume")
    summary = flight.finish().summary
    misses_m = [math.hypot(*point["miss_m"]) for point in summary["commands"][0]["waypoints"]]
    assert len(misses_m) == 3
    assert max(misses_m) < 0.3
    assert summary["waypoints"] == []
    assert summary["passed"]


def test_an_ellipse_is_joined_and_flown(resting):
    flight, station = resting
    ellipse = station.send("ellipse", radial_m=220, phase_deg=90, time_s=500)
    station.sleep(500 + 5556 / 4)
    # A quarter of an orbit after it was behind the target, it is below it.
    assert math.dist(flight.truth.position_m, (-220, 0, 0)) < 3
    ellipse.wait(timeout_s=5000)
    checks = {check["name"]: check for check in flight.finish().summary["checks"]}
    assert checks["off-ellipse"]["passed"]


def test_fire_opens_that_valve_for_that_long_and_goes_back_to_holding(resting):
    flight, station = resting
    before_m_s = flight.truth.delta_v_m_s
    pulse = station.send("fire", valve="a+Z", duration_s=2.5, confirm=True)
    station.wait_until(lambda now: "A+z" in flight.truth.open_valves and now.mode == "manual", timeout_s=3)
    pulse.wait(timeout_s=10)
    assert flight.truth.delta_v_m_s - before_m_s == pytest.approx(2.5 * MD08_M_S2, rel=0.06)
    assert station.telemetry.mode == "hold"


def test_a_burn_gives_its_delta_v_and_then_drifts(fly):
    flight = fly(overrides={**AT_EASE, "inspector.position_m": [0, -2000, 0], "errors.enabled": False})
    station = flight.station()
    station.send("burn", delta_v_m_s=[0, 0.05, -0.1], confirm=True).wait(timeout_s=20)
    assert flight.truth.velocity_m_s == pytest.approx((0, 0.05, -0.1), abs=0.002)
    spent_m_s = flight.truth.delta_v_m_s
    station.sleep(300)
    assert station.telemetry.mode == "drift"
    assert flight.truth.delta_v_m_s == spent_m_s


@pytest.mark.parametrize(
    ("name", "arguments", "reason"),
    [
        ("fire", {"valve": "A+x", "duration_s": 1}, "hazardous"),
        ("burn", {"delta_v_m_s": [0, 0.1, 0], "confirm": "no"}, "hazardous"),
        ("fire", {"valve": "B+x", "duration_s": 1, "confirm": True}, r"B\+x is not in use"),
        ("fire", {"valve": "A+x", "duration_s": 0.049, "confirm": True}, "from 0.05 to"),
        ("burn", {"delta_v_m_s": [0, -0.02, 0], "confirm": True}, "would enter the keep-out zone"),
        ("burn", {"delta_v_m_s": [0, 1e-5, 0], "confirm": True}, "less than the smallest pulse"),
        ("burn", {"delta_v_m_s": [0, 900, 0], "confirm": True}, "half an orbit"),
        ("goto", {"to_m": [20, 20, 0], "time_s": 400}, "inside the keep-out zone"),
        ("goto", {"to_m": [0, -20, 0], "time_s": 900}, "outside the hover range"),
        ("goto", {"to_m": [9000, 0, 0], "time_s": 3000}, "too weak to hold"),
        ("goto", {"to_m": [0, math.nan, 0], "time_s": 400}, "to_m must be three numbers"),
        ("goto", {"to": [0, -400, 0], "time_s": 400}, "did you mean 'to_m'"),
        ("ellipse", {"radial_m": 100, "time_s": 600}, "inside the keep-out zone"),
        ("route", {"legs": legs(((0, -400, 0), 300, False))}, "last leg must stop"),
        ("route", {"legs": legs(((0, -320, 0), 200), ((0, 300, 0), 20))}, "leg 2 cannot be flown"),
        ("set", {"parameter": "hold_deadband_m", "value": 50}, "from 0.01 to 10 m"),
        ("hold", {"at_s": 5}, "5 s has passed"),
        ("cancel", {"id": "9.9"}, "not in the queue"),
        ("cancel", {"id": "\ud800"}, "id must be text"),
        ("hlod", {}, "did you mean 'hold'"),
    ],
)
def test_a_bad_command_is_rejected_with_its_reason_and_recorded(resting, name, arguments, reason):
    flight, station = resting
    with pytest.raises(CommandRejected, match=reason):
        station.send(name, **arguments)
    station.sleep(5)
    assert station.telemetry.mode == "hold"
    assert flight.truth.delta_v_m_s < 0.02
    [record] = flight.finish().summary["commands"]
    assert record["command"] == name
    assert record["sender"] == "test"
    assert record["outcome"] == "rejected"


def test_a_pulse_after_which_there_is_no_room_to_brake_is_rejected(fly):
    station = fly(overrides={**AT_EASE, "inspector.position_m": [0, 300, 0]}).station()
    # 90 s take it 66 m, and braking at three quarters of the thrust another 88 m.
    with pytest.raises(CommandRejected, match="could not brake"):
        station.send("fire", valve="A-y", duration_s=90, confirm=True)


def test_commands_are_checked_against_the_mode(fly):
    station = fly().station()
    with pytest.raises(CommandRejected, match="not in mode transfer: hold first"):
        station.send("fire", valve="A+x", duration_s=1, confirm=True)
    abort = station.send("abort")
    with pytest.raises(CommandRejected, match="not in mode abort"):
        station.send("hold")
    abort.wait(timeout_s=600)
    with pytest.raises(CommandRejected, match="nothing to resume"):
        station.send("resume")
    station.send("safe").wait(timeout_s=5)
    for name in ("hold", "abort"):
        with pytest.raises(CommandRejected, match="not in mode safe: arm first"):
            station.send(name)


@pytest.mark.parametrize(("name", "queued"), [("safe", 0), ("disarm", 1)])
def test_safe_and_disarm_shut_the_valves_in_mid_burn_until_arm(fly, name, queued):
    flight = fly()
    station = flight.station()
    station.send("get", parameter="clearance_m", at_s=1000)
    goto = station.send("goto", to_m=[-400, 0, 0], time_s=300)
    station.wait_until(lambda now: len(flight.truth.open_valves) > 1, timeout_s=20)
    station.send(name)
    station.sleep(1)
    assert flight.truth.open_valves == set()
    with pytest.raises(CommandFailed, match=f"cancelled: {name}"):
        goto.wait()
    spent_m_s = flight.truth.delta_v_m_s
    station.sleep(30)
    assert not station.telemetry.armed
    assert station.telemetry.queued_commands == queued
    station.send("arm", confirm=True).wait(timeout_s=10)
    station.sleep(10)
    assert station.telemetry.mode == "drift"
    assert flight.truth.delta_v_m_s == spent_m_s
    station.send("resume")
    station.wait_until(lambda now: now.mode == "hold", timeout_s=1000)
    assert math.dist(flight.truth.position_m, (-400, 0, 0)) < 0.5


def test_safe_passes_ahead_of_what_was_sent_before_it(resting):
    flight, station = resting
    spent_m_s = flight.truth.delta_v_m_s
    earlier = [station.submit("burn", delta_v_m_s=[0, 0.5, 0], confirm=True) for _ in range(100)]
    earlier += [station.submit("arm", confirm=True), station.submit("abort")]
    station.submit("safe")
    station.sleep(1)
    assert station.telemetry.mode == "safe"
    station.sleep(20)
    assert {command.state for command in earlier} == {"rejected"}
    assert station.telemetry.mode == "safe"
    assert flight.truth.delta_v_m_s == spent_m_s


def test_a_restart_does_not_undo_safe(resting):
    flight, station = resting
    station.send("safe").wait(timeout_s=5)
    spent_m_s = flight.truth.delta_v_m_s
    flight.inject("flight-crash", duration_s=5)
    station.sleep(120)
    assert station.telemetry.mode == "safe"
    assert flight.truth.delta_v_m_s == spent_m_s
    station.send("arm", confirm=True).wait(timeout_s=10)
    station.send("hold").wait(timeout_s=100)


def test_a_command_from_before_a_restart_is_unconfirmed_and_does_not_run_again(resting):
    flight, station = resting
    goto = station.send("goto", to_m=[0, -400, 0], time_s=300)
    flight.inject("flight-crash", duration_s=3)
    with pytest.raises(CommandLost, match="unconfirmed: the flight software has restarted"):
        goto.wait(timeout_s=30)
    assert [event["command"] for event in flight.events if event["name"] == "command-started"] == ["goto"]


def test_the_other_branch_takes_over_in_mid_route(fly):
    flight = fly()
    station = flight.station()
    station.sleep(30)
    station.send("branch", branch="b").wait(timeout_s=10)
    seen = set()
    station.wait_until(lambda now: seen.update(flight.truth.open_valves) or now.time_s > 650, timeout_s=700)
    assert {name[0] for name in seen} == {"B"}
    assert failed_checks(flight) == []


def test_a_branch_that_leaks_cannot_be_selected_and_a_dead_valve_fails_its_pulse(resting):
    flight, station = resting
    flight.inject("valve-stuck-closed", valve="A+z")
    with pytest.raises(CommandFailed, match="valve failed"):
        station.send("fire", valve="A+z", duration_s=0.5, confirm=True).wait(timeout_s=10)
    flight.inject("valve-stuck-open", valve="A+x")
    station.sleep(15)
    with pytest.raises(CommandRejected, match="stuck open"):
        station.send("branch", branch="A")


def test_a_burn_that_is_cut_short_is_not_taken_up_again(resting):
    flight, station = resting
    burn = station.send("burn", delta_v_m_s=[0, -2.5, 0], confirm=True)
    flight.inject("sensor-dropout", duration_s=20)
    with pytest.raises(CommandFailed, match="the mode became coast"):
        burn.wait(timeout_s=30)
    station.sleep(150)
    assert flight.truth.delta_v_m_s < 20 * MD08_M_S2
    assert station.telemetry.mode == "drift"


def test_a_parameter_that_is_set_takes_effect(fly):
    flight = fly(overrides={**AT_EASE, "inspector.position_m": [-300, 0, 0]})
    station = flight.station()
    assert station.send("set", parameter="hold_deadband_m", value=3).result == {"value": 3, "before": 0.15}
    station.sleep(600)
    assert 2 < max(abs(sample.position_m[0] + 300) for sample in station.history) < 4
    station.send("set", parameter="stale_navigation_s", value=2)
    assert station.send("get", parameter="stale_navigation_s").result == {"value": 2}
    flight.inject("sensor-dropout", duration_s=6)
    station.wait_until(lambda now: now.mode == "coast", timeout_s=5)


def test_the_queue_is_listed_cancelled_and_run_on_time(resting):
    flight, station = resting
    late = station.send("goto", to_m=[0, -310, 0], time_s=100, at_s=80)
    dropped = station.send("abort", at_s=60)
    listed = station.send("queue").result["queue"]
    assert [(row["at_s"], row["command"], row["id"]) for row in listed] == [
        (60, "abort", dropped.id),
        (80, "goto", late.id),
    ]
    station.send("cancel", id=dropped.id)
    assert station.wait_for_event("command-started", timeout_s=100)["time_s"] == 80
    assert late.wait(timeout_s=110).state == "completed"
    assert dropped.state == "cancelled"
    assert failed_checks(flight) == []


def test_a_sequence_is_stored_whole_or_not_at_all(resting):
    _, station = resting
    steps = [
        {"after_s": 5, "command": "hold"},
        {"after_s": 9, "command": "goto", "to_m": [0, 0, 9], "time_s": 99},
    ]
    with pytest.raises(CommandRejected, match=r"steps\[1\]: .* inside the keep-out zone"):
        station.send("sequence", steps=steps)
    with pytest.raises(CommandRejected, match="arm is hazardous"):
        station.send("sequence", steps=[steps[0], {"after_s": 1, "command": "arm"}])
    station.send("sequence", steps=[{"at_s": 500 + k, "command": "queue"} for k in range(199)])
    with pytest.raises(CommandRejected, match="the queue holds 200"):
        station.send("sequence", steps=[steps[0], steps[0]])
    assert station.telemetry.queued_commands == 199


def test_a_step_that_fails_ends_its_sequence(resting):
    flight, station = resting
    steps = [
        {"after_s": 5, "command": "goto", "to_m": [0, -320, 0], "time_s": 200},
        {"after_s": 10, "command": "fire", "valve": "A+x", "duration_s": 1},
        {"after_s": 0, "command": "safe"},
    ]
    with pytest.raises(CommandFailed, match=r"fire 1.1/1: not in mode transfer"):
        station.send("sequence", steps=steps, confirm=True).wait(timeout_s=30)
    outcomes = [(each["id"], each["outcome"]) for each in flight.finish().summary["commands"]]
    assert outcomes == [
        ("1.1", "failed"),
        ("1.1/0", "completed"),
        ("1.1/1", "failed"),
        ("1.1/2", "cancelled"),
    ]


def test_an_abort_of_its_own_fails_the_command_and_clears_the_queue(resting):
    flight, station = resting
    station.send("set", parameter="give_up_blind_s", value=30)
    queued = station.send("hold", at_s=2000)
    goto = station.send("goto", to_m=[0, -400, 0], time_s=300)
    flight.inject("sensor-dropout", duration_s=60)
    with pytest.raises(CommandFailed, match="abort: navigation has not come back"):
        goto.wait(timeout_s=60)
    assert queued.state == "cancelled"


def test_a_timeout_says_what_it_waited_for_and_what_it_saw(station):
    with pytest.raises(TimeoutError) as caught:
        station.wait_until(lambda now: now.mode == "hold", timeout_s=10)
    assert 'waited 10 s for `lambda now: now.mode == "hold"`. Last seen at 10 s: mode transfer' in str(
        caught.value
    )
    with pytest.raises(TimeoutError, match=r"hold 1.1 to complete, which is running"):
        station.send("hold").wait(timeout_s=3)


def test_at_ten_hertz_a_way_round_is_planned_four_passes_a_cycle(fly, monkeypatch):
    flight, passes, fly_program = (
        fly(overrides=AT_EASE | {"guidance.rate_hz": 10}),
        Counter(),
        BurnProgram.fly,
    )
    station = flight.station()
    station.sleep(20)
    # Each pass flies its solution once.
    monkeypatch.setattr(
        BurnProgram, "fly", lambda *given: passes.update([flight.time_s]) or fly_program(*given)
    )
    station.send("goto", to_m=[0, 300, 0], time_s=600).wait(timeout_s=700)
    assert max(passes.values()) == 4
    assert passes.total() > 4
    assert math.dist(flight.truth.position_m, (0, 300, 0)) < 0.5
    assert failed_checks(flight) == []
