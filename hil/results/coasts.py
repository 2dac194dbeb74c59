"""The check that nothing pushed the inspector during a coast."""

import math

import numpy as np

from flightsw.units import SECOND_US
from hil.results.arrivals import PlanInterval
from hil.results.body import BodyResults
from hil.results.causes import faults_that_acted
from hil.results.checks import Check
from hil.results.log import RunLog
from hil.results.spans import spans_of

# A correction of the attitude takes up to this many of the smallest pulses, whose torques may nearly cancel.
_ATTITUDE_PULSES = 4


def coast_check(log: RunLog, intervals: list[PlanInterval], body: BodyResults | None) -> list[Check]:
    """Check that no thruster pushed during a coast.

    A valve that is stuck open fires unasked, so no coast is judged from when such a fault acts.
    """
    if not (spans := list(spans_of(log, intervals, lambda point: point.coast_us))):
        return []
    scenario = log.mission.scenario
    leaks = (fault for fault in faults_that_acted(log) if fault.details["kind"] == "valve-stuck-open")
    leak_s = min((fault.time_us / SECOND_US for fault in leaks), default=math.inf)
    # A pulse that is to end or to start at the coast's edge may be off by a valve's delay and a tick.
    board = scenario.board
    grace_s = max(board.open_delay_ms, board.close_delay_ms) / 1000 + board.tick_us / SECOND_US
    spent_m_s = 0.0
    for span in spans:
        from_s, until_s = span.from_s + grace_s, min(span.until_s, leak_s) - grace_s
        if from_s < until_s:
            spent_m_s += _burnt_m_s(body, from_s, until_s) if body else _spent_m_s(log, from_s, until_s)
    smallest_n_s = max(sheet.thrust_n * sheet.min_on_s for sheet in scenario.inspector.sheets)
    limit_m_s = _ATTITUDE_PULSES * smallest_n_s / scenario.inspector.mass_kg if body else 0.0
    return [Check("thrust-in-coast", spent_m_s, limit_m_s, "m/s")]


def _spent_m_s(log: RunLog, from_s: float, until_s: float) -> float:
    before_m_s, after_m_s = np.interp((from_s, until_s), log.truth.times_s, log.truth.delta_vs_m_s)
    return float(after_m_s - before_m_s)


def _burnt_m_s(body: BodyResults, from_s: float, until_s: float) -> float:
    """The pushes of the frames that lie wholly in this time, and that hardly turn the vehicle."""
    firings = body.firings
    is_inside = (from_s * SECOND_US <= firings.times_us + body.config.lead_us) & (
        firings.times_us + body.config.frame_us <= math.ceil(until_s) * SECOND_US
    )
    is_counted = is_inside & np.isin(firings.times_us, firings.burn_times_us)
    pushes_n_s = firings.impulses_n_s[is_counted] @ firings.vehicle.effectiveness.matrix[:3].T
    return float(np.linalg.norm(pushes_n_s, axis=1).sum() / firings.vehicle.mass_kg)
