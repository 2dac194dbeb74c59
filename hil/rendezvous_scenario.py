"""Fits a rendezvous's scenario to its vehicle, and checks it with the planning that a run does."""

import math
import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from flightsw.config import FlightConfig
from flightsw.errors import NoPlanError
from flightsw.planning.retargeting import finite_burns
from flightsw.route import prepare_flight
from flightsw.vehicle.thrusters import Thruster
from groundsim.rendezvous.plan import RendezvousPlan
from groundsim.textfile import InputError
from hil.scenario.from_rendezvous import FULLEST_TANK_SHARE, TANK_FACTOR, rendezvous_tables
from hil.scenario.loading import load_mission
from hil.scenario.schema import FORMAT
from hil.scenario.setup import rig_config

# A leg in its very shortest time leaves guidance little thrust for corrections.
_TIME_MARGIN = 1.15
_MOST_RETIMINGS = 8


class FlyableScenario(NamedTuple):
    """A scenario's tables, and what its burns and legs are expected to spend."""

    tables: dict[str, Any]
    delta_v_m_s: float
    propellant_kg: float


def flyable_scenario(plan: RendezvousPlan, thruster: Thruster, mass_kg: float) -> FlyableScenario:
    """The scenario, with legs and a tank that suit the vehicle. Raises `NoPlanError` if it cannot fly."""
    tables = rendezvous_tables(plan, thruster, mass_kg)
    inspector, fullest_kg = tables["inspector"], round(FULLEST_TANK_SHARE * mass_kg, 3)
    # The route is planned with the fullest tank, as its cost is not known until then.
    guessed_kg, inspector["propellant_kg"] = inspector["propellant_kg"], fullest_kg
    try:
        delta_v_m_s = _retime_legs(tables)
    except NoPlanError as error:
        raise NoPlanError(f"{mass_kg:g} kg with {thruster.name} cannot fly the scenario: {error}") from None
    ratio = delta_v_m_s / thruster.exhaust_speed_m_s
    inspector["propellant_kg"] = min(fullest_kg, max(guessed_kg, round(TANK_FACTOR * ratio * mass_kg, 3)))
    return FlyableScenario(tables, delta_v_m_s, -mass_kg * math.expm1(-ratio))


def _retime_legs(tables: dict[str, Any]) -> float:
    """Give each leg that the route planner refuses the time that it offers, and return the whole Δv."""
    config = _flight_config(tables)
    assert config.phasing
    # No time for the legs would mend burns that overlap, so these are checked first.
    finite_burns(config, config.phasing)
    for _ in range(_MOST_RETIMINGS):
        try:
            return prepare_flight(config)[1].delta_v_m_s
        except NoPlanError as error:
            if not (error.shortest_time_s and (named := re.match(r"leg (\d+)", str(error)))):
                raise
            leg, offered_s = tables["legs"][int(named[1]) - 1], error.shortest_time_s
            # A shorter time is offered for a leg near a singular time, to which a margin would lead back.
            leg["time_s"] = math.ceil(offered_s * (_TIME_MARGIN if offered_s > leg["time_s"] else 1))
            config = _flight_config(tables)
    return prepare_flight(config)[1].delta_v_m_s


def _flight_config(tables: dict[str, Any]) -> FlightConfig:
    """The flight software's settings, read from a file as a run reads them."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "scenario.toml"
        path.write_text(tomli_w.dumps({"format": FORMAT, **tables}), encoding="utf-8")
        try:
            return rig_config(load_mission(path)).flight
        except InputError as error:
            raise NoPlanError(str(error).replace(f"{path}: ", "")) from None
