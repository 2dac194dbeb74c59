"""The screening of catalogues, against a brute-force search and against objects that were put on the path."""

import math

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

from groundsim.screening import screener as screener_module
from groundsim.screening import sieve
from groundsim.screening.extent import extent_of
from groundsim.screening.screener import Screener
from groundsim.textfile import InputError
from tests.groundsim.catalogues import (
    DAY_S,
    EPOCH,
    Flight,
    brute_force,
    into_teme,
    missing,
    orbiting,
    planted,
    population,
    write,
)

SPAN_S = 12_000.0
START = (6_700_000.0, 0.0, 0.0, 0.0, 4790.0, 6050.0)


@pytest.fixture(scope="module")
def flight():
    """From 320 km up to 660 km."""
    return Flight(START, [(3100.0, (0, 95, 0)), (5900.0, (10, 90, 20))], SPAN_S)


@pytest.fixture
def screen(tmp_path, flight):
    def screened(entries, distance_m=3000.0, form="tle"):
        screener = Screener(write(tmp_path / f"all.{form}", entries), EPOCH, SPAN_S)
        return screener.screen(*flight.table(), distance_m)

    return screened


def test_it_finds_the_passes_of_a_brute_force_search_and_no_others(screen, flight):
    entries = population(60, 1) + [
        each._replace(number=each.number + 100) for each in population(60, 2, (330, 600))
    ]
    expected = brute_force(entries, flight, 900e3, step_s=10)
    found = screen(entries, 900e3)
    assert len(expected) > 15
    assert missing(expected, found.passes) == []
    assert len(found.passes) == len(expected)
    assert [each.miss_m for each in found.passes] == sorted(each.miss_m for each in found.passes)


@pytest.mark.parametrize("form", ["tle", "omm", "csv"])
def test_a_head_on_pass_has_its_time_gap_speed_and_state(screen, flight, form):
    (found,) = screen([planted(7, flight, 4321.0, -700, turn_deg=180)], form=form).passes
    own = flight.at(4321.0)[0]
    assert found.object.name.startswith("OBJ-7 (")
    assert found.time_s == pytest.approx(4321.0, abs=0.01)
    assert (found.miss_m, found.radial_gap_m) == pytest.approx((700, -700), abs=3)
    assert found.relative_speed_m_s == pytest.approx(2 * np.linalg.norm(own[3:]), rel=1e-3)
    assert math.dist(found.state[:3], flight.at(found.time_s)[0, :3]) == pytest.approx(700, abs=3)


def test_no_crossing_is_too_fast_wherever_it_falls_between_the_samples(screen, flight):
    """The times include both ends, the burns and a sample. The fastest objects are in deep-space orbits."""
    times_s = [0.0, 3100.0, 5900.0, 6000.0, SPAN_S, *np.linspace(6601, 7199, 19)]
    entries = [
        planted(n + 1, flight, time_s, 150, turn_deg=(180, 100, 20)[n % 3], speed=(1.0, 1.36)[n % 2])
        for n, time_s in enumerate(times_s)
    ]
    passes = sorted(screen(entries, 200.0).passes, key=lambda each: each.object.index)
    assert sorted(each.time_s for each in passes) == pytest.approx(sorted(times_s), abs=0.02)


def test_a_large_burn_between_two_samples_hides_nothing(tmp_path):
    # The path turns back, so that it is farther from its chord than gravity alone could take it.
    reversing = Flight(START, [(300.0, (0, -15_400, 0))], 600.0)
    entries = [planted(1, reversing, 299.0, 100)]
    found = Screener(write(tmp_path / "one.tle", entries), EPOCH, 600.0).screen(*reversing.table(), 200.0)
    assert missing([("OBJ-1", 299.0, 100.0)], found.passes, within_m=15) == []


def test_a_neighbour_gives_each_of_its_slow_passes_once(screen, flight, monkeypatch):
    monkeypatch.setattr(sieve, "_MOST_STEPS", 100)
    entries = [planted(n, flight, 6500.0, 300 * n, turn_deg=0.05, speed=1 - 4.3e-5 * n) for n in (1, 2, 3)]
    expected = brute_force(entries, flight, 20_000.0, step_s=10)
    found = screen(entries, 20_000.0).passes
    assert len(found) == len(expected) >= 6
    assert missing(expected, found) == []
    assert min(each.relative_speed_m_s for each in found) < 10


def test_an_objects_table_follows_sgp4_in_gcrf(screen, flight):
    entry = planted(1, flight, 8000.0, speed=1.3)
    times_s, states = screen([entry]).passes[0].object.table()
    between_s = np.linspace(0, SPAN_S, 37)
    expected_m = np.einsum("nji,nj->ni", into_teme(between_s), entry.teme(between_s)[1][:, :3])
    spline = CubicHermiteSpline(times_s, states[:, :3], states[:, 3:])
    assert np.abs(spline(between_s) - expected_m).max() < 1.5


def test_the_filters_bounds_hold_for_old_sinking_and_deep_space_orbits():
    random, times_s, checked = np.random.default_rng(3), np.arange(0, DAY_S, 120), 0
    for _ in range(300):
        perigee_km = random.uniform(150, 700)
        shape = (perigee_km, perigee_km + 10 ** random.uniform(0, 5.3), random.uniform(0, 180))
        entry = orbiting(
            1, *shape, random.uniform(0, 360, 3), random.uniform(-2, 20), 10 ** random.uniform(-5, -2)
        )
        if extent := extent_of(entry.satellite(), -entry.age_days * DAY_S, DAY_S):
            _, states = entry.teme(times_s[(times_s >= extent.first_s) & (times_s <= extent.last_s)])
            radii_m = np.linalg.norm(states[:, :3], axis=1)
            assert extent.lowest_m < radii_m.min() <= radii_m.max() < extent.highest_m
            checked += 1
    assert checked > 200


def test_a_decayed_set_does_not_come_back_to_life(screen):
    entry = orbiting(1, 300, 300, bstar=0.03)
    days = np.arange(0, 25, 0.05)
    errors, states = entry.teme(days * DAY_S)
    is_back = (np.cumsum(errors) > 0) & (errors == 0) & (np.linalg.norm(states[:, :3], axis=1) > 6.7e6)
    revived = entry._replace(age_days=round(float(days[is_back][0]), 2))
    found = screen([revived, orbiting(2, 35_786, 35_786)], 14e6)
    assert (found.passes, found.counts.decayed) == ((), 1)
    assert "a decay before the flight: OBJ-1" in found.warnings[0]


def test_an_object_that_decays_in_the_span_is_screened_until_then(screen, flight):
    entry = planted(1, flight, 1000.0, 500, speed=0.984, bstar=0.05)
    times_s = np.arange(1000, SPAN_S)
    failure_s = times_s[entry.teme(times_s)[0] > 0][0]
    (found,) = screen([entry]).passes
    times_s, states = found.object.table()
    assert found.time_s == pytest.approx(1000, abs=0.01)
    assert failure_s - 120 < times_s[-1] < failure_s
    assert np.isfinite(states).all()
    assert "as it decays" in found.object.notes[0]


def test_every_entry_is_counted_and_what_is_not_screened_is_named(tmp_path, flight):
    hit = planted(1, flight, 5000.0, 100)
    entries = [
        hit._replace(age_days=2.0),
        hit,
        planted(2, flight, 0.0, 50, turn_deg=0),
        planted(3, flight, 0.0, 50, turn_deg=1),
        orbiting(4, 900, 950, age_days=8),
        orbiting(5, 400, 410, age_days=40),
        orbiting(6, 200, 200, age_days=9, bstar=0.01),
    ]
    path = write(tmp_path / "all.tle", entries)
    path.write_text(orbiting(7, 400, 400).tle().replace("51.6", "5x.6") + path.read_text())
    screener = Screener(path, EPOCH, SPAN_S)
    screener.leave_out_at(START, "the chaser")
    found = screener.screen(*flight.table(), 200.0)
    assert {each.object.name.split()[0] for each in found.passes} == {"OBJ-1", "OBJ-3"}
    assert found.counts._asdict() == {
        "objects": 6,
        "screened": 2,
        "filtered": 1,
        "decayed": 1,
        "too_old": 1,
        "left_out": 1,
        "superseded": 1,
        "unreadable": 1,
    }
    text = "\n".join(found.warnings)
    for words in ("line 3", "from the flight: OBJ-5", "the flight: OBJ-6", "up to 8", "of it: OBJ-2"):
        assert words in text


def test_two_objects_that_share_a_number_are_both_screened(tmp_path, flight):
    first, second = (planted(1, flight, time_s).tle() for time_s in (2000.0, 9000.0))
    (path := tmp_path / "all.tle").write_text(first + second.replace("OBJ-1", "OTHER"))
    passes = Screener(path, EPOCH, SPAN_S).screen(*flight.table(), 100.0).passes
    assert {(each.object.name.split()[0], round(each.time_s)) for each in passes} == {
        ("OBJ-1", 2000),
        ("OTHER", 9000),
    }


def test_a_set_that_diverges_is_named(screen):
    diverging = orbiting(1, 160, 160, age_days=0.2, bstar=-0.3)
    _, states = diverging.teme([SPAN_S - 2, SPAN_S - 1, SPAN_S])
    assert np.linalg.norm(np.diff(states[:, :3], 2, axis=0)) > 30
    (warning,) = screen([diverging, orbiting(2, 400, 410)], 5e6).warnings
    assert "gravity cannot, for: OBJ-1" in warning
    assert "OBJ-2" not in warning


def test_a_catalogue_of_another_date_is_refused(screen):
    with pytest.raises(InputError, match="1 of its element sets are more than 30 days from the flight"):
        screen([orbiting(1, 400, 410, age_days=45)])


@pytest.mark.parametrize("kept_bytes", [3000, 10**6])
def test_a_second_path_needs_no_file_and_gets_its_own_passes(tmp_path, flight, monkeypatch, kept_bytes):
    monkeypatch.setattr(screener_module, "_KEPT_BYTES", kept_bytes)
    monkeypatch.setattr(screener_module, "_POSITIONS_PER_BATCH", 150)
    entries, low = population(60, 4), Flight(START, [], SPAN_S)
    screener = Screener(path := write(tmp_path / "all.tle", entries), EPOCH, SPAN_S)
    path.unlink()
    first = screener.screen(*low.table(), 150e3)
    second = screener.screen(*flight.table(), 1500e3)
    expected = brute_force(entries, flight, 1500e3, step_s=20)
    assert 0 < first.counts.screened < second.counts.screened
    assert len(second.passes) == len(expected) > 5
    assert missing(expected, second.passes) == []
