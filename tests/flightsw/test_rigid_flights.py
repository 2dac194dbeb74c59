"""Short flights of rigid bodies, judged by truth."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hil
from hil.results.log import read_log
from tests.flightsw.rigid import MAIN_AND_COUPLES, SCENARIO
from tests.missions import legs, worst_misses

START = {"inspector.position_m": [0, -300, 0]}
HOP = {**START, "legs": legs(((0, -295, 2), 100)), "time.after_route_s": 10}
NO_ROUTE = {**START, "legs": [], "time.after_route_s": 60}
NO_SENSE_LINES = {"board.sense_lines": False}


class Flight:
    """A flight's summary, with the true rate and the true angle from the boresight to the target."""

    def __init__(self, overrides):
        self.summary = hil.run(
            SCENARIO, overrides=overrides, out="run", in_process=True, report=False
        ).summary
        truth = read_log(Path("run")).truth
        sights_m = (truth.target_inertial_states - truth.inspector_inertial_states)[:, :3]
        boresights = Rotation.from_quat(truth.quaternions, scalar_first=True).apply((1, 0, 0))
        cosines = (boresights * sights_m).sum(axis=1) / np.linalg.norm(sights_m, axis=1)
        self.times_s = truth.times_us / 1e6
        self.pointing_deg = np.degrees(np.arccos(np.minimum(cosines, 1)))
        self.rates_deg_s = np.degrees(np.linalg.norm(truth.rates_rad_s, axis=1))

    def events(self, *names):
        return [event for event in self.summary["events"] if event["name"] in names]

    @property
    def modes(self):
        return [event["mode"] for event in self.events("mode-changed")]

    @property
    def valve_faults(self):
        found = self.events("valve-stuck-open", "valve-stuck-closed", "valve-weak")
        return [(event["name"], event["valve"]) for event in found]

    def assert_arrived(self):
        miss_m, miss_m_s = worst_misses(self.summary)
        assert miss_m < 0.2
        assert miss_m_s < 0.005
        assert self.summary["final_mode"] == "hold"


def fault(kind, at_s, **keys):
    return {"faults": [{"kind": kind, "at_s": at_s, **keys}]}


@pytest.mark.parametrize("rate_hz", [0.5, 1, 10])
def test_a_hop_arrives_with_the_target_in_the_deadband(rate_hz):
    flight = Flight({**HOP, "guidance.rate_hz": rate_hz})
    flight.assert_arrived()
    # The deadband is 0.6° on each of two axes.
    assert flight.pointing_deg.max() < 0.6 * math.sqrt(2)
    # Out and back to rest at 5 m and 2 m in 100 s takes 0.14 m/s.
    assert 0.14 < flight.summary["delta_v_m_s"] < 0.28
    assert flight.valve_faults == []


def test_a_tumbling_start_is_stopped_before_the_route_begins():
    flight = Flight({**HOP, "attitude.rate_deg_s": [15, -20, 25]})
    assert flight.modes[-3:] == ["coast", "transfer", "hold"]
    assert flight.events("attitude-phase")[0]["phase"] == "detumbling"
    assert flight.rates_deg_s[(flight.times_s > 5) & (flight.times_s % 1 == 0)].max() < 3
    assert flight.pointing_deg[flight.times_s > 40].max() < 1
    flight.assert_arrived()


def test_the_gyro_finds_a_leak_and_the_other_feed_finishes_the_hop():
    leak = fault("valve-stuck-open", 20.5, valve="T7")
    flight = Flight({**HOP, **NO_SENSE_LINES, **leak, "inspector.layout": "pods24"})
    assert flight.valve_faults == [("valve-stuck-open", "T7")]
    assert flight.events("valve-stuck-open")[0]["time_s"] == 22
    # The leak alone would have spent 1.5 m/s by the end.
    assert flight.summary["delta_v_m_s"] < 0.5
    flight.assert_arrived()


def test_a_leak_on_the_only_feed_is_shut_off_and_ends_in_safe_mode():
    flight = Flight({**NO_ROUTE, **NO_SENSE_LINES, **fault("valve-stuck-open", 20.5, valve="T7")})
    assert flight.valve_faults == [("valve-stuck-open", "T7")]
    assert flight.summary["final_mode"] == "safe"
    assert flight.summary["delta_v_m_s"] < 0.15


def test_a_leak_that_gives_no_torque_is_found_from_the_relative_motion():
    vehicle = {"inspector.thrusters": MAIN_AND_COUPLES, "errors.enabled": False}
    flight = Flight({**NO_ROUTE, **NO_SENSE_LINES, **vehicle, **fault("valve-stuck-open", 20, valve="main")})
    assert flight.valve_faults == [("valve-stuck-open", "main")]
    assert flight.summary["final_mode"] == "safe"
    # That is 12 s of its 0.08 m/s².
    assert flight.summary["delta_v_m_s"] < 1


@pytest.mark.parametrize("has_sense_lines", [True, False])
def test_eleven_thrusters_finish_the_hop(has_sense_lines):
    dead = fault("valve-stuck-closed", 0, valve="T3")
    flight = Flight({**HOP, **dead, "board.sense_lines": has_sense_lines})
    assert flight.valve_faults == [("valve-stuck-closed", "T3")]
    assert flight.pointing_deg[flight.times_s > 10].max() < 1
    flight.assert_arrived()


def test_a_vehicle_with_one_main_thruster_turns_round_to_brake():
    vehicle = {"inspector.thrusters": MAIN_AND_COUPLES, "attitude.slew_rate_deg_s": 10}
    # So short a leg has room for two burns and no trim, so nothing could correct an error.
    flight = Flight({**START, **vehicle, "legs": legs(((0, -290, 0), 240)), "errors.enabled": False})
    assert flight.pointing_deg.max() > 160
    assert flight.pointing_deg[-1] < 1
    assert flight.rates_deg_s.max() < 10
    assert {event.get("cause") for event in flight.events("attitude-phase")} == {None, "burn"}
    assert "coast" not in flight.modes
    assert flight.events("sensor-dropout") == []
    flight.assert_arrived()


def test_pointing_away_loses_the_target_and_is_no_sensor_fault():
    # The body's x axis then points away from the Earth, and the target lies ahead.
    with pytest.warns(UserWarning, match="outside the 40° field of view"):
        flight = Flight({**NO_ROUTE, "attitude.pointing": "rtn", "fault_handling.give_up_blind_s": 30})
    assert flight.pointing_deg == pytest.approx(90, abs=1)
    assert len(flight.events("target-out-of-view")) == 1
    assert flight.events("sensor-dropout") == []
    assert flight.modes[-3:] == ["coast", "abort", "drift"]


def test_a_free_body_tumbles_on_and_fires_nothing():
    free = {"attitude.pointing": "free", "attitude.rate_deg_s": [5, -8, 10], "guidance.method": "exact"}
    flight = Flight({**NO_ROUTE, **free})
    assert flight.summary["pulses"] == 0
    assert flight.rates_deg_s.min() > 12


def test_after_a_restart_it_finds_the_stars_and_the_target_and_then_aborts():
    flight = Flight({**HOP, **fault("flight-crash", 30, duration_s=3)})
    assert flight.modes[-4:] == ["safe", "standby", "abort", "drift"]
    assert flight.pointing_deg[-1] < 1
    assert flight.valve_faults == []


def test_a_burn_does_not_bias_a_measurement_that_is_taken_between_two_cycles():
    # Pulses swing the body by about 1 mrad within a frame. With this seed's thrusters, ignoring that
    # swing resets the filter twice.
    keys = {
        "seed": 3,
        "inspector.position_m": [0, -1000, 0],
        "legs": legs(((0, -880, 0), 200)),
        "sensors.delay_s": 0.5,
        "sensors.bearing_sigma_mrad": 0.1,
    }
    assert Flight(keys).events("navigation-reset", "sensor-outliers") == []
