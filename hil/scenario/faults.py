"""Builds the faults to inject into a run: those that its scenario lists, and those that its seed draws."""

import math
from random import Random
from typing import Any

from flightsw.units import SECOND_US, to_us
from flightsw.vehicle.layout import ThrusterLayout
from groundsim.textfile import InputError
from groundsim.truth.dispersions import stream
from hil.boards.valve_names import naming_valves_of
from hil.rig.faults import InjectedFault
from hil.scenario.fault_tables import FaultTable, RandomFaultsTable
from hil.scenario.loading import Mission


def fault_of(table: FaultTable, layout: ThrusterLayout) -> InjectedFault:
    sizes = {
        "valve-weak": table.thrust_percent / 100,
        "serial-noise": table.byte_error_percent / 100,
        "sensor-outliers": table.outlier_m,
    }
    valve = layout.valve_named(table.valve) if table.valve else 0
    if table.valve and not layout.is_fitted(valve):
        raise InputError(f"faults: {table.kind} is asked of {table.valve}, which is not fitted")
    return InjectedFault(
        to_us(table.at_s), table.kind, to_us(table.lasts_s), valve, sizes.get(table.kind, 0.0)
    )


def faults_of(mission: Mission) -> tuple[InjectedFault, ...]:
    scenario, tables = mission.scenario, list(mission.scenario.faults)
    if wanted := scenario.random_faults:
        random, end_s = stream(scenario.seed, "faults"), mission.end_us / SECOND_US
        tables += [_drawn(wanted, mission.layout, random, end_s) for _ in range(wanted.count)]
    return tuple(sorted(fault_of(table, mission.layout) for table in tables))


def _drawn(wanted: RandomFaultsTable, layout: ThrusterLayout, random: Random, end_s: float) -> FaultTable:
    def spread(least: float, most: float) -> float:
        return math.exp(random.uniform(math.log(least), math.log(most)))

    kind, until_s = random.choice(wanted.kinds), min(end_s, wanted.until_s or end_s)
    keys: dict[str, Any] = {
        "kind": kind,
        "at_s": round(random.uniform(min(wanted.from_s, until_s), until_s), 3),
    }
    if kind.startswith("valve"):
        first_feed = (each.name for each in layout.thrusters if each.feed in (*layout.feeds[:1], None))
        fitted = [name for name in wanted.valves or first_feed if name in layout.fitted_channels]
        thrusters = [name for name in fitted if layout.is_thruster(layout.valve_named(name))]
        if not (names := thrusters if kind == "valve-weak" else fitted):
            raise InputError(
                f"random_faults.valves: none that can be {kind.removeprefix('valve-')} is fitted"
            )
        keys["valve"] = random.choice(names)
    else:
        keys["duration_s"] = round(random.uniform(min(1.0, wanted.longest_s), wanted.longest_s), 3)
    if kind == "valve-weak":
        keys["thrust_percent"] = random.uniform(20, 80)
    elif kind == "serial-noise":
        keys["byte_error_percent"] = spread(0.5, 10)
    elif kind == "sensor-outliers":
        keys["outlier_m"] = spread(2, 100)
    with naming_valves_of(layout):
        return FaultTable(**keys)
