"""The Δv that a run may spend, where its scenario sets no limit: its plans', and some for corrections."""

import numpy as np

from flightsw.messages import Event
from flightsw.units import SECOND_US
from hil.results import faults
from hil.results.arrivals import Spell
from hil.results.log import RunLog

_PLAN_FACTOR = 1.1
# The ground may hold far out, where the sensor's noise adds to the cost.
_ANYWHERE_FACTOR = 1.5
_PER_LEG_M_S = 0.05
_PULSES_PER_LEG = 60
_STEADY_M_S2 = 3e-5
_PER_FAULT_M_S = 0.5
_PER_FAULT_SHARE = 0.25


def delta_v_limit_m_s(log: RunLog, spells: list[Spell], aborts: list[Event]) -> float:
    scenario = log.mission.scenario
    if scenario.limits.delta_v_m_s is not None:
        return scenario.limits.delta_v_m_s
    thruster = scenario.inspector.thruster
    smallest_m_s = thruster.thrust_n * thruster.min_on_s / scenario.inspector.mass_kg
    legs = max(1, len(scenario.legs)) + sum(max(1, len(spell.plan["waypoints"])) for spell in spells[1:])
    allowance_m_s = (
        legs * max(_PER_LEG_M_S, _PULSES_PER_LEG * smallest_m_s)
        + _STEADY_M_S2 * max(log.mission.end_us, float(log.truth[-1, 0])) / SECOND_US
        + len(faults.injected(log)) * max(_PER_FAULT_M_S, _PER_FAULT_SHARE * log.planned_delta_v_m_s)
    )
    planned_m_s = (
        log.planned_delta_v_m_s
        + sum(float(abort.details["delta_v_m_s"]) for abort in aborts)
        + sum(spell.plan.get("delta_v_m_s", 0) + _holding_m_s(log, spell) for spell in spells)
    )
    return float(_PLAN_FACTOR * planned_m_s + allowance_m_s)


def _holding_m_s(log: RunLog, spell: Spell) -> float:
    """Holding after a plan's end costs 3n²|x| + n²|z| a second."""
    from_us = spell.plan.get("ends_at_s", np.inf) * SECOND_US if spell.command else log.mission.route.end_us
    changes = (event for event in log.events if event.name == "mode-changed" and event.time_us < spell.end_us)
    if spell.end_us <= from_us or [None, *(event.details["mode"] for event in changes)][-1] == "drift":
        return 0.0
    x, _, z = np.abs(log.truth[np.searchsorted(log.truth[:, 0], from_us), 3:6])
    factor = _ANYWHERE_FACTOR if spell.command else 1.0
    return factor * float(
        log.mission.orbit.mean_motion_rad_s**2 * (3 * x + z) * (spell.end_us - from_us) / SECOND_US
    )
