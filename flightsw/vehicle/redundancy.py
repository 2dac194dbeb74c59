"""Says in words what a vehicle loses by having only some of its valves fitted."""

from flightsw.vehicle.layout import DIRECTIONS, ThrusterLayout


def directions_without_a_valve(layout: ThrusterLayout) -> list[str]:
    return [direction.label for direction in DIRECTIONS if not layout.fitted_valves_for(direction)]


def lost_redundancy(layout: ThrusterLayout) -> list[str]:
    """A sentence for each kind of fault that the fitted valves cannot meet."""
    sentences: list[str] = []
    if not layout.is_point_mass:
        return sentences
    if single := [each.label for each in DIRECTIONS if len(layout.fitted_valves_for(each)) == 1]:
        sentences.append(f"No spare valve pushes along {', '.join(single)}: losing one aborts the flight.")
    unisolated = {
        layout.thrusters[valve].feed or "": None
        for valve in layout.thruster_valves
        if layout.is_fitted(valve) and layout.isolation_valve_of(valve) is None
    }
    if unisolated:
        sentences.append(
            f"No isolation valve is fitted on branch {' or '.join(unisolated)}: "
            "a valve that sticks open there cannot be shut off."
        )
    return sentences
