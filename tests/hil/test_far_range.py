"""Flights that begin on another orbit."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hil
from flightsw import NoPlanError
from groundsim import CommandRejected
from groundsim.orbits.elements import elements_from_state, state_from_elements
from groundsim.truth.frames import from_relative
from hil.results.log import read_log
from hil.scenario.loading import load_mission
from tests.missions import SLOW

MU_M3_S2, J2_M2 = 3.986004418e14, 1.08262668e-3 * 6378137**2
ADRIFT = {"phasing": None, "debris": [], "legs": [], "time.after_route_s": 10}


def j2_rates(_, state):
    r = np.linalg.norm(state[:3])
    bulge = 1.5 * J2_M2 / r**2 * (np.array([1, 1, 3]) - 5 * (state[2] / r) ** 2)
    return np.append(state[3:], -MU_M3_S2 * state[:3] / r**3 * (1 + bulge))


def test_the_rendezvous_makes_four_burns_clears_the_debris_and_hovers():
    result = hil.run("rendezvous", overrides=SLOW, in_process=True)
    summary, log = result.summary, read_log(result.folder)
    burns = [event for event in summary["events"] if event["name"] == "phasing-burn"]
    assert result.passed
    assert ["changed_m_s" in burn for burn in burns] == [False, True, True, True]
    for opening in log.openings():
        in_a_burn = any(0 <= opening.open_us / 1e6 - b["start_s"] < b["duration_s"] + 20 for b in burns)
        assert in_a_burn or opening.open_us > 29_653e6
    assert math.dist(log.truth.last.position_m, (0, -41.6, 0)) < 0.25
    # Both coast for the few seconds around the pass, so SciPy can find it.
    debris, truth = log.mission.scenario.debris[0], log.truth_at(15_290e6)
    times_s = np.arange(15_300, 15_301, 1e-4)
    ours, its = (
        solve_ivp(j2_rates, (from_s, to_s), state, rtol=1e-11, dense_output=True).sol(times_s)[:3]
        for from_s, to_s, state in (
            (truth.time_s, 15_301, truth.inspector_inertial_state),
            (debris.at_s, 15_301, (*debris.position_m, *debris.velocity_m_s)),
        )
    )
    assert summary["conjunctions"][0]["miss_m"] == pytest.approx(
        np.linalg.norm(ours - its, axis=0).min(), abs=1
    )
    assert "fragment passed at 15300 s" in (result.folder / "report.html").read_text()


def test_the_shipped_scenario_is_what_the_planner_writes_and_its_sequence_arrives(cli, fly):
    cli("plan", "rendezvous", "same-day", "--save-scenario", "s.toml", "--sequence", "burns.toml")
    saved, shipped = load_mission("s.toml"), load_mission("rendezvous")
    assert saved.target_state == pytest.approx(shipped.target_state)
    for ours, theirs in zip(saved.scenario.phasing.burns, shipped.scenario.phasing.burns, strict=True):
        assert (ours.at_s / 100, *ours.delta_v_m_s) == pytest.approx(
            (theirs.at_s / 100, *theirs.delta_v_m_s), abs=0.1
        )
    flight = fly("s.toml", overrides={**ADRIFT, **SLOW, "errors.enabled": False})
    flight.station().send_sequence("burns.toml", confirm=True).wait(timeout_s=30_000)
    assert math.dist(flight.truth.position_m, (0, -8000, 0)) < 500
    assert math.hypot(*flight.truth.velocity_m_s) < 0.5
    assert len(tomllib.loads(Path("burns.toml").read_text())["steps"]) == 4


def test_far_out_an_abort_only_stops_the_burn_and_a_hold_is_refused(fly):
    flight = fly("rendezvous")
    station = flight.station()
    station.sleep(900)
    with pytest.raises(CommandRejected, match="too far away"):
        station.send("hold")
    station.send("abort").wait(timeout_s=5)
    spent_m_s = flight.truth.delta_v_m_s
    station.sleep(300)
    assert 1 < spent_m_s < 5
    assert flight.truth.delta_v_m_s == spent_m_s


def test_a_burn_that_a_fault_cuts_into_is_made_up_for(fly):
    flight = fly("rendezvous", overrides={"faults": [{"at_s": 865, "kind": "serial-cut", "duration_s": 25}]})
    flight.inject("valve-weak", valve="A+y", thrust_percent=70, at_s=900)
    flight.run_until(1200)
    assert flight.truth.delta_v_m_s == pytest.approx(9.259 + 0.514, abs=0.6)


def test_retargeting_steers_clear_of_debris_that_the_burns_would_pass_too_near(fly):
    # As planned, the fragment passes 4.5 km away radially, and 5.7 km in all.
    flight = fly("rendezvous", overrides={**SLOW, "limits.debris_miss_m": 6000, "truth.model": "j2"})
    flight.run_until(4100)
    (dodged,) = [event for event in flight.events if event["name"] == "debris-dodged"]
    mission, truth = load_mission("rendezvous"), flight.truth
    target = solve_ivp(j2_rates, (0, flight.time_s), mission.target_state, "DOP853", rtol=1e-11).y[:, -1]
    inspector = from_relative(target, j2_rates(0, target)[3:], (*truth.position_m, *truth.velocity_m_s))
    debris = mission.scenario.debris[0]
    times_s = np.arange(15_295, 15_305, 1e-3)
    ours, its = (
        solve_ivp(j2_rates, (from_s, 15_305), state, "DOP853", rtol=1e-10, dense_output=True).sol(times_s)[:3]
        for from_s, state in (
            (flight.time_s, inspector),
            (debris.at_s, (*debris.position_m, *debris.velocity_m_s)),
        )
    )
    assert dodged["debris"] == "fragment"
    assert np.abs(np.linalg.norm(ours, axis=0) - np.linalg.norm(its, axis=0)).min() > 6000


def test_burns_that_cannot_clear_debris_are_given_up_for_a_drift_that_does(fly):
    flight = fly("rendezvous", overrides={**SLOW, "limits.debris_miss_m": 60_000})
    flight.run_until(3850)
    events = {event["name"]: event for event in flight.events}
    assert events["debris-too-near"]["miss_m"] == pytest.approx(5700, abs=1500)
    assert "would pass fragment" in events["guidance-failed"]["reason"]
    assert flight.truth.delta_v_m_s < 11


def test_navigation_holds_across_the_far_side_of_the_orbit_and_after_a_restart(fly):
    # A circular orbit 100 km lower, 1° short of the far side, which it reaches in 700 s.
    radius_m, angle_rad, drift_rad_s = 6680e3, math.radians(179), 2.55e-5
    x, y = radius_m * math.cos(angle_rad), radius_m * math.sin(angle_rad)
    start = {
        "inspector.position_m": [x - 6776.61e3, y, 0],
        "inspector.velocity_m_s": [-drift_rad_s * y, drift_rad_s * x, 0],
    }
    flight = fly("rendezvous", overrides={**ADRIFT, **start})
    flight.run_until(1500)
    assert flight.truth.position_m[1] < 0
    assert math.dist(flight.telemetry.position_m, flight.truth.position_m) < 2
    assert [event["name"] for event in flight.events] == ["board-connected", "mode-changed"]
    flight.inject("flight-crash")
    flight.run_for(200)
    assert math.dist(flight.telemetry.velocity_m_s, flight.truth.velocity_m_s) < 0.05


def test_passing_debris_too_near_fails_the_run():
    # It crosses 3 km above where the inspector starts.
    debris = {"name": "<b>", "at_s": 0, "position_m": [6779.36e3, 0, 0], "velocity_m_s": [0, 0, 7700]}
    overrides = {"debris": [debris], "legs": [], "time.after_route_s": 10, "limits.debris_miss_m": 3500}
    summary = hil.run(overrides=overrides, in_process=True, report=False).summary
    assert [(c["name"], round(c["value"])) for c in summary["checks"] if not c["passed"]] == [
        ("too-near-debris", 500)
    ]


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        (
            {"inspector.thruster": "MD08", "inspector.mass_kg": 150},
            "the start and burn 1 .* stronger thruster",
        ),
        ({"inspector.propellant_kg": 3}, "the tank holds 3 kg"),
        ({"phasing": None}, "starts too far away"),
    ],
)
def test_a_rendezvous_that_cannot_be_flown_is_refused(overrides, reason):
    with pytest.raises(NoPlanError, match=reason):
        hil.run("rendezvous", overrides=overrides)


@pytest.mark.parametrize(
    "elements", [(7e6, 0.1, 1, 2, -1, 0.5), (7e6, 0, 0, 0, 0, 3), (7e6, 0.01, math.pi, 1, 2, 3)]
)
def test_elements_come_back_as_the_same_state(elements):
    state = state_from_elements(MU_M3_S2, *elements)
    assert state_from_elements(MU_M3_S2, *elements_from_state(MU_M3_S2, state)) == pytest.approx(
        state, abs=1e-5
    )
