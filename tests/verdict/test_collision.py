"""Contact with the target, which is a sphere of 5 m unless a test says otherwise."""

import numpy as np
import pytest

from hil.results.collision import find_contacts, surface_distance
from tests.verdict.logs import at, make_log

BOX = {"inspection": {"shape": "box", "size_m": (2, 4, 6)}, "target.radius_m": 50}


def contacts(path, arrivals=()):
    log = make_log({"target.radius_m": 5}, path)
    return find_contacts(log.flown, surface_distance(log.mission.scenario), arrivals)


def through(*ranges_m):
    """One range every 10 s."""
    return [at(10 * step, (0, range_m, 0)) for step, range_m in enumerate(ranges_m)]


def arrival(due_s, range_m, stop=True):
    return {"due_s": due_s, "to_m": [0, range_m, 0], "stop": stop}


@pytest.mark.parametrize(
    ("keys", "position_m", "distance_m"),
    [
        ({"target.radius_m": 5}, (2, -3, 6), 2),
        ({"target.radius_m": 5, "inspection.radius_m": 9}, (2, -3, 6), -2),
        (BOX, (-1.5, 0, 0), 0.5),
        (BOX, (0, 0, 10), 7),
        (BOX, (4, -6, 0), 5),
        (BOX, (0, 1.75, 0), -0.25),
        (BOX, (0, 0, 0), -1),
    ],
)
def test_the_distance_is_from_the_surface_of_the_targets_shape(keys, position_m, distance_m):
    measure = surface_distance(make_log(keys).mission.scenario)
    assert measure(np.array(position_m)) == pytest.approx(distance_m)
    assert measure(np.array([position_m] * 2)) == pytest.approx([distance_m] * 2)


def test_a_target_with_no_size_has_no_surface():
    assert surface_distance(make_log().mission.scenario) is None


@pytest.mark.parametrize(
    ("ranges_m", "found"),
    [
        ((20, 5, 20), []),
        ((20, 5.5, 4.75, 3, 4, 20), [(20, 2)]),
        ((20, 4), [(10, 1)]),
        ((20, 4, 5.999, 3, 20), [(10, 2)]),
        ((20, 4, 6, 3, 20), [(10, 1), (30, 2)]),
    ],
)
def test_each_pass_within_a_metre_that_goes_inside_is_one_contact(ranges_m, found):
    assert contacts(through(*ranges_m)) == found


def test_a_contact_between_two_samples_is_found_and_timed():
    path = [at(0, (3, -50, 0), (0, 1, 0)), at(107, (3, 57, 0), (0, 1, 0))]
    (contact,) = contacts(path)
    assert contact.time_s == pytest.approx(46, abs=0.005)
    assert contact.depth_m == pytest.approx(2, abs=0.001)


@pytest.mark.parametrize(
    ("ranges_m", "count"),
    [
        ((0, 3, 20), 0),
        ((5, 4, 20), 0),
        ((5, 3.999, 20), 1),
        ((5.0009, 4.5, 20), 0),
        ((5.0011, 4.5, 20), 1),
        ((3, 20, 4.5, 20), 1),
    ],
)
def test_a_release_may_wander_a_metre_deeper_than_it_began(ranges_m, count):
    assert len(contacts(through(*ranges_m))) == count


@pytest.mark.parametrize(
    ("planned", "count"),
    [
        (arrival(20, 4), 0),
        (arrival(35, 4), 0),
        (arrival(50, 4), 0),
        (arrival(19.9, 4), 1),
        (arrival(50.1, 4), 1),
        (arrival(35, 4.001), 1),
        (arrival(35, 4, stop=False), 1),
    ],
)
def test_a_return_must_be_a_planned_stop_that_is_due_during_the_pass(planned, count):
    assert len(contacts(through(5, 20, 5.5, 3, 4, 5.5, 20), [planned])) == count


@pytest.mark.parametrize(("range_m", "count"), [(5.0009, 0), (5.0011, 1)])
def test_a_stop_off_the_surface_is_no_return(range_m, count):
    assert len(contacts(through(5, 20, 4.5), [arrival(20, range_m)])) == count


def test_the_deepest_planned_stop_of_a_pass_sets_its_limit():
    assert contacts(through(5, 1, 20), [arrival(10, 1)]) == []


def test_an_inspector_that_was_never_released_cannot_return():
    assert contacts(through(20, 4), [arrival(10, 4)]) == [(10, 1)]


def test_a_point_exactly_at_the_tolerance_is_on_the_surface():
    log = make_log(path=through(0.001, -0.5, 20, -0.5))
    assert find_contacts(log.flown, lambda positions_m: positions_m[..., 1], [arrival(30, 0.001)]) == []
