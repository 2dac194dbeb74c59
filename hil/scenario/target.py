"""The target's state at the epoch, from a scenario's elements or its orbit file."""

import math
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from flightsw.units import StateVector
from groundsim.orbits.elements import size_and_shape, state_from_elements
from groundsim.tables.world import DEFAULT_EPOCH, ELEMENTS, check_period
from groundsim.textfile import InputError
from groundsim.truth.atmosphere import LOWEST_ALTITUDE_M
from hil.scenario.schema import Scenario
from hil.scenario.world_tables import TruthTable


def target_at_epoch(scenario: Scenario) -> tuple[datetime, StateVector, list[str]]:
    """The epoch, the target's inertial state at that time, and any warnings about its orbit file."""
    key = "semi_major_axis_km" if scenario.target.orbit_file is None else "orbit_file"
    try:
        epoch, state, notes = _as_given(scenario)
        _check_orbit(state, scenario.truth)
    except InputError as error:
        raise InputError(f"target.{key}: {error}") from None
    return epoch, state, [f"{scenario.target.orbit_file}: {note}" for note in notes]


def _as_given(scenario: Scenario) -> tuple[datetime, StateVector, Sequence[str]]:
    target, epoch = scenario.target, scenario.time.epoch
    if target.orbit_file is not None:
        from groundsim.orbits.files import read_target_orbit

        return read_target_orbit(Path(target.orbit_file), epoch, target.orbit_object)
    size_km, eccentricity, *angles_deg = (getattr(target, name) for name in ELEMENTS)
    angles_rad = map(math.radians, angles_deg)
    state = state_from_elements(scenario.truth.mu_m3_s2, size_km * 1e3, eccentricity, *angles_rad)
    return epoch or DEFAULT_EPOCH, state, ()


def _check_orbit(state: StateVector, truth: TruthTable) -> None:
    semi_major_axis_m, eccentricity = size_and_shape(truth.mu_m3_s2, state)
    altitude_m = semi_major_axis_m * (1 - eccentricity) - truth.body_radius_km * 1e3
    lowest_m = LOWEST_ALTITUDE_M if truth.has_air else 0.0
    if altitude_m < lowest_m:
        raise InputError(
            f"the orbit's lowest point is at an altitude of {altitude_m / 1e3:.0f} km, "
            f"under the limit of {lowest_m / 1e3:.0f} km; the semi-major axis counts from the centre"
        )
    check_period(truth.gravity, semi_major_axis_m)
