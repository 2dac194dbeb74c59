"""States between and beyond those in a file, against SciPy's integration."""

import math

import numpy as np
import pytest

from groundsim.textfile import InputError
from tests.groundsim.orbit_samples import EPOCH, START, as_xml, flown, later, lines, oem, opm, read, segment

J3 = -2.53e-6
PATH = flown(START, 0, 7200, j3=J3)


def rows(*times_s):
    return [(time_s, PATH(time_s)) for time_s in times_s]


def miss_m(orbit, path, times_s):
    return max(math.dist(orbit.state_at(later(time_s))[:3], path(time_s)[:3]) for time_s in times_s)


@pytest.mark.parametrize("form", [str, as_xml])
def test_states_four_minutes_apart_give_centimetres(form):
    orbit = read(form(oem(segment(rows(*range(0, 2401, 240))))))
    assert miss_m(orbit, PATH, range(0, 2400, 37)) < 0.03
    assert orbit.state_at(later(1000))[3:] == pytest.approx(PATH(1000)[3:], abs=1e-3)
    assert orbit.notes_at(later(1000)) == ()


def test_a_burn_inside_a_segment_does_not_reach_its_neighbours():
    burn = flown(PATH(630), 630, 640.7, thrust_m_s2=(0, 0.2, 0), j3=J3)
    after = flown(burn(640.7), 640.7, 1200, j3=J3)

    def path(time_s):
        return (PATH if time_s <= 630 else burn if time_s <= 640.7 else after)(time_s)

    times_s = (0, 240, 480, *range(630, 641, 2), 640.7, 880.7, 1120.7)
    assert miss_m(read(oem(segment((t, path(t)) for t in times_s))), path, range(0, 1120, 7)) < 0.03


def test_a_burn_is_followed_where_the_file_marks_it_and_flagged_where_it_does_not():
    after = flown(np.add(PATH(100), (0, 0, 0, 0, 2, 0)), 100, 240, j3=J3)
    before_rows, after_rows = rows(0, 100), [(100, after(100)), (240, after(240))]
    for text in (oem(segment(before_rows + after_rows)), oem(segment(before_rows), segment(after_rows))):
        assert max(miss_m(read(text), PATH, (50, 99)), miss_m(read(text), after, (100, 101, 200))) < 0.01
    unmarked = read(oem(segment([before_rows[0], after_rows[1]])))
    assert "if a burn starts" in unmarked.notes_at(later(100))[0]


def test_hourly_states_are_propagated_from_the_nearest():
    orbit = read(oem(segment(rows(0, 3600, 7200))))
    assert miss_m(orbit, flown(PATH(0), 0, 1800), (600, 1799)) < 0.01
    assert miss_m(orbit, flown(PATH(3600), 3600, 1800), (1801, 3000)) < 0.01
    assert "too sparse" in orbit.notes_at(later(600))[0]


def test_an_ephemeris_holds_only_where_it_says_so():
    first = segment(rows(0, 60, 120), USEABLE_START_TIME="2024-04-09T12:00:30")
    covariance = "COVARIANCE_START\nEPOCH = 2024-04-09T12:00:00\n1e-4\n2e-5 3e-4\nCOVARIANCE_STOP\n"
    orbit = read(oem(first, covariance, segment(rows(300, 360), STOP_TIME="2024-04-09T13:00:00")))
    assert orbit.span == (later(30), later(360))
    assert "cut short" in orbit.notes[0]
    for time_s, cause in ((29, "outside"), (200, "gap"), (361, "outside")):
        with pytest.raises(InputError, match=cause):
            orbit.state_at(later(time_s))


def test_the_segments_of_two_objects_are_not_mixed():
    text = oem(segment(rows(0, 60)), segment([(0, -START), (60, -PATH(60))], OBJECT_NAME="OTHER"))
    with pytest.raises(InputError, match="2 objects: TEST SAT, OTHER"):
        read(text)
    assert miss_m(read(text, "test sat"), PATH, [30]) < 0.01


@pytest.mark.parametrize("speed", [1.0, 1.3])
def test_one_state_is_propagated_both_ways_in_any_order(speed):
    start = np.array([*START[:3], *(speed * START[3:])])
    orbit = read(opm(start))
    assert miss_m(orbit, flown(start, 0, 40_000), (40_000, 10, 20_000)) < 0.2
    assert miss_m(orbit, flown(start, 0, -6000), (-6000, -1)) < 0.05
    with pytest.raises(InputError, match="31 days"):
        orbit.state_at(later(31 * 86_400))


def manoeuvre(frame, duration_s=0, ignition="2024-04-09T12:10:00"):
    delta_v = {"MAN_DV_1": 0.001, "MAN_DV_2": "2 [m/s]", "MAN_DV_3": 0.003}
    return lines(MAN_EPOCH_IGNITION=ignition, MAN_DURATION=duration_s, MAN_REF_FRAME=frame, **delta_v)


@pytest.mark.parametrize("frame", ["RSW", "TNW", "GCRF"])
def test_a_planned_impulse_is_flown(frame):
    state = flown(START, 0, 600)(600)
    up, ahead, normal = (
        v / np.linalg.norm(v) for v in (state[:3], state[3:], np.cross(state[:3], state[3:]))
    )
    axes = {"RSW": (up, np.cross(normal, up), normal), "TNW": (ahead, np.cross(normal, ahead), normal)}
    state[3:] += np.array([1, 2, 3]) @ np.array(axes.get(frame, np.eye(3)))
    assert miss_m(read(opm() + manoeuvre(frame)), flown(state, 600, 3000), [3000]) < 0.02


def test_a_long_burn_is_spread_over_its_duration():
    burn = flown(flown(START, 0, 600)(600), 600, 900, np.array([1, 2, 3]) / 300)
    assert miss_m(read(opm() + manoeuvre("GCRF", 300)), flown(burn(900), 900, 3000), [3000]) < 0.02


def test_a_manoeuvre_that_cannot_be_flown_bars_only_the_times_beyond_it():
    orbit = read(opm() + manoeuvre("RTN", ignition="2024-04-09T11:00:00") + manoeuvre("SC_BODY_1"))
    assert orbit.state_at(EPOCH) == pytest.approx(START)
    for time_s, cause in ((601, "SC_BODY_1"), (-3601, "a manoeuvre lies between")):
        with pytest.raises(InputError, match=cause):
            orbit.state_at(later(time_s))


def test_an_orbit_does_not_pass_through_the_earth():
    with pytest.raises(InputError, match="runs into the Earth"):
        read(opm([*START[:3], 0, 5000, 0])).state_at(later(3000))
