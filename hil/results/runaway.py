"""The checks that a run did not end out of control: with a thruster still firing, or spinning."""

import math

import numpy as np

from hil.results.body import BodyResults
from hil.results.causes import must_go_safe
from hil.results.checks import Check
from hil.results.faults import stuck_open_valves
from hil.results.log import RunLog

# A slew overshoots its rate, and the rate of a free body varies as it nutates.
_RATE_FACTOR = 2.0


def open_leaks(log: RunLog) -> list[int]:
    """The thrusters that are stuck open and still fed when the run ends."""
    layout = log.mission.layout
    fed_by = {None, *(each.valve for each in log.openings(of_isolation_valves=True) if not each.did_close)}
    stuck = filter(layout.is_thruster, stuck_open_valves(log))
    return sorted(valve for valve in stuck if layout.isolation_valve_of(valve) in fed_by)


def leak_check(log: RunLog) -> list[Check]:
    if not stuck_open_valves(log) or not (leaks := open_leaks(log)):
        return []
    names = ", ".join(log.mission.layout.valve_names[valve] for valve in leaks)
    return [Check("leak-not-stopped", len(leaks), 0, detail=f"no valve shuts off {names}")]


def final_rate_check(log: RunLog, body: BodyResults) -> list[Check]:
    """A run that ends during an upset is not judged, unless the vehicle can no longer recover from it."""
    attitude, end_us = log.mission.scenario.attitude, log.truth.last.time_us
    is_upset = any(slew.from_us <= end_us <= slew.until_us for slew in body.pointing.slews)
    if len(log.truth) == 1 or (is_upset and not must_go_safe(log)):
        return []
    given_deg_s = math.hypot(*attitude.rate_deg_s or ()) if attitude.pointing == "free" else 0.0
    rate_deg_s = math.degrees(np.linalg.norm(log.truth.rates_rad_s[-1]))
    return [
        Check("final-rate", rate_deg_s, _RATE_FACTOR * max(attitude.slew_rate_deg_s, given_deg_s), "deg/s")
    ]
