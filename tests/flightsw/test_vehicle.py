"""The vehicle as data: layouts, what their thrusters can do, and the choice among spare valves."""

from types import SimpleNamespace

import numpy as np
import pytest

from firmware_iface.protocol.messages import VALVE_NAMES
from flightsw.control.dropped import DroppedPulses
from flightsw.control.scheduler import PulseScheduler
from flightsw.events import Fault
from flightsw.fdir.redundancy import RedundancyManager
from flightsw.vehicle.allocator import Allocator
from flightsw.vehicle.layout import DEFAULT_LAYOUT, Direction, MountedThruster, ThrusterLayout
from flightsw.vehicle.pulses import Pulse, ValvePulse

# Unlike the default, it has an odd order, one main feed, and a spare for one direction only.
THRUSTERS = (
    MountedThruster("down", (0, 0, -1), "main"),
    MountedThruster("ahead", (0, 1, 0), "main"),
    MountedThruster("in", (-1, 0, 0), "main"),
    MountedThruster("up", (0, 0, 1), "main"),
    MountedThruster("back", (0, -1, 0), "main"),
    MountedThruster("out", (1, 0, 0), "main"),
    MountedThruster("spare", (0, 1, 0), "reserve"),
)
LAYOUT = ThrusterLayout(THRUSTERS)


def names_in_use(redundancy):
    return [LAYOUT.valve_names[valve] for valve in redundancy.assignment.valves]


def test_the_default_layout_is_the_protocols():
    assert tuple(VALVE_NAMES) == DEFAULT_LAYOUT.valve_names


def test_isolation_valves_follow_the_thrusters():
    assert LAYOUT.valve_names[7:] == ("main-isolation", "reserve-isolation")
    assert [LAYOUT.isolation_valve_of(valve) for valve in (0, 5, 6)] == [7, 7, 8]


@pytest.mark.parametrize(
    ("thrusters", "cause"),
    [
        (THRUSTERS[1:], "no thruster pushes along -z"),
        ((*THRUSTERS, MountedThruster("canted", (0.6, 0.8, 0), "main")), "canted does not push along"),
        ((*THRUSTERS, THRUSTERS[0]), "the same name"),
    ],
)
def test_a_layout_that_cannot_be_flown_is_refused(thrusters, cause):
    with pytest.raises(ValueError, match=cause):
        ThrusterLayout(thrusters)


def test_a_wanted_direction_goes_to_the_layouts_own_valve():
    scheduler = PulseScheduler(LAYOUT, 1000, DroppedPulses(print))
    situation = SimpleNamespace(now_us=0, assignment=RedundancyManager(LAYOUT).assignment)
    wanted = [Pulse(10, 50, Direction.PLUS_X), Pulse(20, 60, Direction.MINUS_Z)]
    assert scheduler.schedule(wanted, situation, 32) == [ValvePulse(10, 50, 5), ValvePulse(20, 60, 0)]


def test_a_spare_and_its_feed_are_used_only_after_a_failure():
    redundancy = RedundancyManager(LAYOUT)
    assert names_in_use(redundancy) == ["out", "in", "ahead", "back", "up", "down"]
    assert redundancy.assignment.feed_mask == 0b01
    redundancy.mark_failed(1, Fault.VALVE_STUCK_CLOSED)
    assert names_in_use(redundancy) == ["out", "in", "spare", "back", "up", "down"]
    assert redundancy.assignment.feed_mask == 0b11
    assert not redundancy.assignment.lost


def test_a_leak_loses_every_direction_that_only_its_feed_serves():
    redundancy = RedundancyManager(LAYOUT)
    redundancy.mark_failed(3, Fault.VALVE_STUCK_OPEN)
    assert redundancy.assignment.lost == set(Direction) - {Direction.PLUS_Y}
    assert redundancy.assignment.feed_mask == 0b10


def test_the_allocator_answers_with_the_thrust_that_was_estimated():
    shares = [(1, 0, 0), (-0.5, 0, 0), (0.6, 0.8, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)]
    allocator = Allocator.estimated(0.02, shares, frozenset())
    assert allocator.strengths_m_s2 == pytest.approx([0.02, 0.01, 0.02, 0.02, 0.02, 0.02])
    assert allocator.weakest_m_s2 == pytest.approx(0.01)
    assert allocator.braking_m_s2((1, -1, 1)) == pytest.approx([0.01, 0.016, 0.02])
    assert allocator.on_times_s((-0.1, 0.08, 0)) == pytest.approx(np.array([0, 10, 5, 0, 0, 0]))
    assert allocator.burn_time_s((-0.1, 0.08, 0)) == pytest.approx(10)
    assert allocator.cost_m_s((-0.1, 0.08, 0)) == pytest.approx(0.18)


def test_a_lost_direction_has_next_to_no_acceleration():
    shares = [direction.unit for direction in Direction]
    allocator = Allocator.estimated(0.02, shares, frozenset({Direction.MINUS_Y}))
    assert allocator.available_m_s2(Direction.MINUS_Y) == pytest.approx(0.0002)
    assert allocator.available_m_s2(Direction.PLUS_Y) == pytest.approx(0.02)
