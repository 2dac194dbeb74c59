"""Each kind of leg, flown briefly and judged from truth, and the legs that are refused."""

import math

import numpy as np
import pytest

import hil
from flightsw import NoPlanError
from tests.flightsw.flights import IDEAL, Flown, N, scenario_file
from tests.flightsw.oracle import coast
from tests.missions import SLOW, config_for

# A plan may use 0.22 m beside a track here, and the documented limit in flight is 2.5 times that.
OFF_TRACK_M = 0.55
SPHERE = {"zones.keep_out_m": 20}
CONTACT = {"to_m": [0, -2, 0], "time_s": 240, "contact": True}


def test_an_arrival_has_its_velocity_and_the_coast_after_it_fires_nothing():
    arrival = {"to_m": [5, -90, 0], "time_s": 100, "velocity_m_s": [0, 0.05, -0.02]}
    flight = Flown((0, -100, 0), [arrival, {"coast": True, "time_s": 200}])
    arrived = flight.state_at(100)
    assert arrived[:3] == pytest.approx(arrival["to_m"], abs=0.1)
    assert arrived[3:] == pytest.approx(arrival["velocity_m_s"], abs=0.003)
    assert max(opening.close_us for opening in flight.log.openings()) < 100.01e6
    # J2 and drag add a few centimetres to Hill's equations.
    assert flight.state_at(300)[:3] == pytest.approx(coast(arrived, 200)[:3], abs=0.05)


@pytest.mark.parametrize("axis", [0, 1], ids=["R-bar", "V-bar"])
def test_a_line_is_kept_where_a_free_leg_bows_out(axis):
    start_m, end_m = -70 * np.eye(3)[axis], -30 * np.eye(3)[axis]

    def farthest_off_m(is_line):
        flight = Flown(start_m, [{"to_m": end_m.tolist(), "time_s": 300, "line": is_line}], SLOW)
        assert flight.state_at(300)[:3] == pytest.approx(end_m, abs=0.1)
        return np.abs(np.delete(flight.positions_m, axis, axis=1)).max()

    assert farthest_off_m(True) < OFF_TRACK_M
    # The Coriolis acceleration 2 n v bends a coast of length L and time T by n L T / 4.
    assert farthest_off_m(False) == pytest.approx(N * 40 * 300 / 4, rel=0.15)


def test_a_circle_keeps_its_radius_and_its_plane_and_turns_anticlockwise():
    circle = {"radius_m": 20, "normal": [2, 0, 0], "laps": 0.75}
    flight = Flown((0, -20, 0), [{"circle": circle, "time_s": 400}], SLOW)
    x, y, z = flight.positions_m.T
    assert np.abs(np.hypot(y, z) - 20).max() < OFF_TRACK_M
    assert np.abs(x).max() < OFF_TRACK_M
    angles_rad = np.unwrap(np.arctan2(z, y))
    assert angles_rad[-1] - angles_rad[0] == pytest.approx(0.75 * math.tau, abs=0.01)
    assert flight.state_at(400)[3:] == pytest.approx([0, 0, 0], abs=0.005)


def test_an_offset_ellipse_drifts_by_what_was_asked_in_an_orbit():
    ellipse = {"radial_m": 20, "normal_m": 10, "orbits": 1, "centre_m": -150, "drift_m_per_orbit": 30}
    flight = Flown((20, -140, 0), [{"ellipse": ellipse, "time_s": 600}], IDEAL | SLOW)
    on_it = flight.times_s >= 600
    (x, y, z), orbits = flight.positions_m[on_it].T, (flight.times_s[on_it] - 600) * N / math.tau
    # An orbit that is lower by h gains 3 pi h in a revolution.
    assert np.hypot(x + 30 / (3 * math.pi), (y + 150 - 30 * orbits) / 2) == pytest.approx(20, abs=0.5)
    assert y[-1] - y[0] == pytest.approx(30, abs=1)
    assert np.abs(z).max() == pytest.approx(10, abs=0.5)


def test_a_contact_comes_in_along_its_line_at_half_the_speed_limit():
    flight = Flown((0, -22, 0), [CONTACT], SPHERE)
    assert flight.times_s[-1] == pytest.approx(240, abs=1)
    assert flight.state_at(240)[:3] == pytest.approx([0, -2, 0], abs=0.05)
    assert flight.state_at(240)[3:] == pytest.approx([0, 0.05, 0], abs=0.005)
    assert np.abs(flight.positions_m[:, ::2]).max() < 0.3
    assert flight.events("abort") == []


def test_a_departure_leaves_the_sphere_within_its_corridor():
    flight = Flown((0, -2, 0), [{"to_m": [0, -30, 0], "time_s": 200}], SPHERE)
    x, y, z = flight.positions_m[flight.ranges_m < 20].T
    assert (np.hypot(x, z) < 0.5 + math.tan(math.radians(30)) * (-y - 2)).all()
    assert flight.state_at(200)[:3] == pytest.approx([0, -30, 0], abs=0.1)
    assert flight.events("abort") == []


@pytest.mark.parametrize(
    ("start_m", "leg", "radius_m", "half_angle_deg"),
    [((0, -2, 0), {"to_m": [0, -30, 0], "time_s": 200}, 0.5, 30), ((0, -22, 0), CONTACT, 0.3, 10)],
    ids=["departure", "contact"],
)
def test_a_corridor_is_a_cone_that_ends_just_past_its_point(start_m, leg, radius_m, half_angle_deg):
    overrides = {"inspector.position_m": list(start_m), "legs": [leg], **SPHERE}
    zones = config_for(overrides, scenario_file()).flight.zones
    wall_m = radius_m + 8 * math.tan(math.radians(half_angle_deg))
    allowed_m = np.array([(wall_m - 0.01, -10, 0), (0, -10, 0.01 - wall_m), (0, radius_m - 2.01, 0)])
    forbidden_m = np.array([(wall_m + 0.01, -10, 0), (0, 10, 0), (0, radius_m - 1.99, 0)])
    assert (zones.margin_m(allowed_m) > 0).all()
    assert (zones.margin_m(forbidden_m) < 0).all()
    assert (zones.without_corridors.margin_m(allowed_m) < 0).all()
    for point_m in (*allowed_m, *forbidden_m):
        assert zones.margin_at_m(point_m.tolist()) == pytest.approx(zones.margin_m(point_m))


@pytest.mark.parametrize(
    ("route", "words"),
    [
        ([{"coast": True}], "time_s is missing"),
        ([{"coast": True, "to_m": [0, -50, 0], "time_s": 60}], "give either to_m, ellipse, circle or coast"),
        ([{"coast": True, "line": True, "time_s": 60}], "are for a leg with to_m"),
        ([{"circle": {"radius_m": 50, "normal": [0, 0, 0]}, "time_s": 600}], r"circle\.normal"),
        ([{"circle": {"radius_m": 50, "laps": 51}, "time_s": 600}], r"circle\.laps"),
        ([{"to_m": [0, -50, 0], "time_s": 60, "velocity_m_s": [0, 7660, 0]}], "relative to the target"),
        ([{**CONTACT, "velocity_m_s": [0, 0, 0]}], "needs a closing speed"),
        ([{**CONTACT, "velocity_m_s": [0, -0.05, 0]}], "must point along its way in"),
        ([{**CONTACT, "to_m": [0, 10, 0]}], "leads through the target"),
        (
            [{"to_m": [0, -90, 0], "time_s": 60, "stop": True, "velocity_m_s": [0, 0.1, 0]}],
            "stop contradicts",
        ),
        ([{**CONTACT, "to_m": [0, -100, 0]}], "ends where it starts"),
        ([CONTACT, {"to_m": [0, -50, 0], "time_s": 600}], "a contact ends the run"),
        ([{"ellipse": {"radial_m": 20, "centre_m": [5, -100, 0]}}], "does not close"),
        ([{"ellipse": {"radial_m": 20, "centre_m": -50}}], r"starts at rest at \[0, -50, 0\]"),
        ([{"ellipse": {"radial_m": 20, "drift_m_per_orbit": 5}}], "drifts needs entry = 'transfer'"),
        (
            [
                {"to_m": [0, -80, 0], "time_s": 100, "stop": False},
                {"coast": True, "time_s": 60},
                {"to_m": [0, -50, 0], "time_s": 200, "line": True},
            ],
            "must know where it starts",
        ),
    ],
)
def test_a_bad_leg_names_its_fault(route, words):
    with pytest.raises(hil.InputError, match=words):
        Flown((0, -100, 0), route)


@pytest.mark.parametrize(
    ("start_m", "leg", "keys", "words"),
    [
        ((0, -50, 0), {"to_m": [0, 50, 0], "time_s": 600, "line": True}, {}, "the line of leg 1 passes"),
        ((0, -50, 0), {"circle": {"radius_m": 15}, "time_s": 600}, {}, "inside the keep-out zone"),
        # A lap of 50 m in 100 s takes 0.2 m/s², and the thrusters give 0.016.
        (
            (0, -50, 0),
            {"circle": {"radius_m": 50}, "time_s": 100},
            {},
            r"cannot fly the circle in 100 s.*slowed to",
        ),
        (
            (0, -30, 0),
            {"coast": True, "time_s": 150},
            {"inspector.velocity_m_s": [0, 0.15, 0]},
            "the coast drifts into the keep-out zone",
        ),
    ],
)
def test_a_leg_that_cannot_be_flown_is_refused(start_m, leg, keys, words):
    with pytest.raises(NoPlanError, match=words):
        Flown(start_m, [leg], SPHERE | keys)
