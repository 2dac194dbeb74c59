"""Says in words what a vehicle loses by having only some of its valves fitted."""

from collections.abc import Iterable, Sequence

import numpy as np

from flightsw.units import Vector, to_vector
from flightsw.vehicle.effectiveness import Effectiveness
from flightsw.vehicle.layout import DIRECTIONS, ThrusterLayout, Valve


def directions_without_a_valve(layout: ThrusterLayout) -> list[str]:
    return [direction.label for direction in DIRECTIONS if not layout.fitted_valves_for(direction)]


def on_the_feed_of(layout: ThrusterLayout, valve: int) -> list[Valve]:
    """The thrusters that share this one's feed, itself included."""
    return [each for each in layout.thruster_valves if layout.feed_of(each) == layout.feed_of(valve)]


def fitted_effectiveness(
    layout: ThrusterLayout, centre_of_mass_m: Vector, thrusts_n: Sequence[float]
) -> Effectiveness:
    """What the fitted thrusters give with every feed open."""
    return Effectiveness.of(layout, centre_of_mass_m, thrusts_n).without(_unfitted(layout))


def rank_of(effectiveness: Effectiveness) -> int:
    """The number of independent forces and torques that the usable thrusters give."""
    usable = effectiveness.matrix[:, effectiveness.thrusts_n > 0]
    scales = np.repeat([1.0, 1 / effectiveness.arm_m], 3)
    return int(np.linalg.matrix_rank(usable * scales[:, None], tol=1e-6)) if usable.size else 0


def lost_redundancy(layout: ThrusterLayout) -> list[str]:
    """A sentence for each kind of fault that the fitted valves cannot meet."""
    sentences = _lost_spares(layout) if layout.is_point_mass else _lost_control(layout)
    unisolated = {
        feed: None
        for valve in layout.thruster_valves
        if (feed := layout.thrusters[valve].feed)
        and layout.is_fitted(valve)
        and layout.isolation_valve_of(valve) is None
    }
    if unisolated:
        sentences.append(
            f"No isolation valve is fitted on branch {' or '.join(unisolated)}: "
            "a valve that sticks open there cannot be shut off."
        )
    return sentences


def _lost_spares(layout: ThrusterLayout) -> list[str]:
    single = [each.label for each in DIRECTIONS if len(layout.fitted_valves_for(each)) == 1]
    return [f"No spare valve pushes along {', '.join(single)}: losing one aborts the flight."] * bool(single)


def _lost_control(layout: ThrusterLayout) -> list[str]:
    """What a rigid body could do, or survive, with every thruster fitted, and now cannot."""
    if not (unfitted := _unfitted(layout)):
        return []
    # Full control does not depend on the point about which torques are taken.
    middle_m = to_vector(np.mean([each.position_m for each in layout.thrusters], axis=0))
    whole = Effectiveness.of(layout, middle_m, [1.0] * len(layout.thrusters))

    def is_newly_fatal(failed: Sequence[int]) -> bool:
        left = whole.without(failed)
        return _has_full_control(left) and not _has_full_control(left.without(unfitted))

    def names(valves: Iterable[int]) -> str:
        return ", ".join(layout.valve_names[valve] for valve in valves)

    if not _has_full_control(whole):
        return [f"The layout lacks an axis even when whole, and now flies without {names(unfitted)}."]
    if is_newly_fatal([]):
        return [f"Without {names(unfitted)}, the thrusters cannot push and turn along every axis."]
    sentences, fitted = [], list(filter(layout.is_fitted, layout.thruster_valves))
    if needed := [valve for valve in fitted if is_newly_fatal([valve])]:
        sentences.append(f"No spare is fitted for {names(needed)}: losing one ends full control.")
    feeds = {
        layout.feeds[layout.feed_of(valve)]: on_the_feed_of(layout, valve)
        for valve in fitted
        if layout.isolation_valve_of(valve) is not None
    }
    if needed_feeds := [feed for feed, valves in feeds.items() if is_newly_fatal(valves)]:
        sentences.append(
            f"No spare is fitted for branch {' or '.join(needed_feeds)}: "
            "shutting off a valve that sticks open there ends full control."
        )
    return sentences


def _unfitted(layout: ThrusterLayout) -> list[Valve]:
    return [valve for valve in layout.thruster_valves if not layout.is_fitted(valve)]


def _has_full_control(effectiveness: Effectiveness) -> bool:
    """One-way thrusters give every wrench if they have full rank, and can cancel their own sum."""
    total = effectiveness.matrix @ (effectiveness.thrusts_n > 0)
    return rank_of(effectiveness) == 6 and effectiveness.least_thrust_n(-total) is not None
