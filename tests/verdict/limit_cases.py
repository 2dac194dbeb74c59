"""For each check, two runs that lie on either side of its limit."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from flightsw.guidance.own_software import FAILED, STARTED
from hil.scenario.setup import rig_config
from tests.verdict.bodies import body_log, couples
from tests.verdict.logs import (
    HOME,
    abort,
    at,
    beside_home,
    ending,
    event,
    goto,
    leg,
    make_log,
    mode,
    opening,
    outage,
    replan,
    resting,
    valve_fault,
)

# A mean motion of 1e-5 rad/s, so that a day's drift takes few steps.
SLOW_ORBIT = {"truth.mu_m3_s2": 7e6 * 70**2}
FED = opening("A-isolation", 0, 200)


class Case(NamedTuple):
    """`run` makes a log from `passing` or `failing`. The latter gives the check this `value`."""

    run: Callable[[Any], Any]
    passing: Any
    failing: Any
    value: float
    limit: float
    unit: str = ""


def hover_run(distance_m, to_m=(0, -35, 0)):
    """The port is at the target's centre, and the hover range is 30 to 40 m."""
    keys = {
        "zones.keep_out_m": 200,
        "zones.ports": [{"name": "aft", "position_m": (0, 0, 0), "axis": (0, -1, 0)}],
        "zones.chosen_port": "aft",
        "limits.miss_m": 50,
        "legs": [leg(HOME, 20), leg((0, -80, 0), 30), leg(to_m, 50)],
    }
    return make_log(keys, [at(0), at(20), at(50, (0, -80, 0)), at(100, (0, -distance_m, 0))])


def debris_run(*misses_m):
    """Each piece passes head-on, straight above the inspector, at time zero."""
    debris = [
        {"name": "bolt", "at_s": 0, "position_m": (7e6 + miss_m, 0, 0), "velocity_m_s": (0, -7e3, 0)}
        for miss_m in misses_m
    ]
    return make_log({"truth.model": "j2", "debris": debris}, resting(1))


def _stop(position_m=HOME, velocity_m_s=(0, 0, 0)):
    return make_log({"legs": [leg(HOME, 100)]}, [at(0), at(100, position_m, velocity_m_s)])


def closing_run(depth_m, size="target.radius_m", keys=None):
    """It ends at 0.3 m/s, and braking would take it `depth_m` into a sphere of this `size`."""
    vehicle = {"inspector.thruster": "MD08", "inspector.mass_kg": 50, "errors.enabled": False}
    velocity_m_s = (0, 0.3, 0)
    brake_m_s2 = rig_config(make_log(vehicle).mission).flight.allocator.braking_m_s2(velocity_m_s)[1]
    sphere = {size: -HOME[1] - 0.3**2 / (2 * brake_m_s2) + depth_m}
    return make_log(vehicle | sphere | (keys or {}), [at(0), at(99), at(100, HOME, velocity_m_s)])


def _lingering(after_s):
    """The touch may come 2 s early, for 0.1 m at 0.05 m/s, and 5 s more."""
    closing_m_s, touch_s = (0, 0.05, 0), 100 - after_s
    legs = [{"to_m": (0, -2, 0), "time_s": 100, "contact": True, "velocity_m_s": closing_m_s}]
    rows = [at(touch_s + s, (0, -2 + 0.05 * s, 0), closing_m_s) for s in (-1, 0, 1)]
    keys = {"inspector.position_m": (0, -5, 0), "legs": legs, "time.after_route_s": 0}
    return make_log(keys, [at(0, (0, -5, 0)), *rows, at(100, (0, -1.95, 0))])


def _lap(x_m):
    keys = {"legs": [{"ellipse": {"radial_m": 50, "entry": "transfer", "orbits": 1}, "time_s": 50}]}
    return make_log(keys, [at(0), at(100, (x_m, 0, 0))])


def _approach(keys, range_m):
    return make_log(keys, [at(0), at(100, (0, -range_m, 0))])


def _drift_across(keys, y_m, **fields):
    """From its last state, and from no other, the drift crosses the orbit's plane at `y_m` in three hours."""
    sinking_m_s = (0, 0, -0.01)
    path = [at(0, HOME, sinking_m_s), at(99, HOME, sinking_m_s), at(100, (0, y_m, 100), sinking_m_s)]
    return make_log(SLOW_ORBIT | {"zones.keep_out_m": 20} | keys, path, **fields)


def _pulses(count):
    edges = [edge for second in range(count) for edge in opening("A+x", second, second + 0.5)]
    keys = {"inspector.thruster": {"name": "MD08", "rated_cycles": 3}}
    return make_log(keys, edges=FED + edges)


def line_run(x_m, keys=None, **fields):
    """A line from HOME to 50 m behind the target, which is `x_m` off at its middle."""
    path = [at(0), at(50, (x_m, -75, 0)), at(100, (0, -50, 0))]
    return make_log({"legs": [leg((0, -50, 0), 100) | {"line": True}]} | (keys or {}), path, **fields)


def circle_run(laps, radius_m=100, z_m=0, keys=None):
    """One lap from HOME is asked for. Between its ends, it flies at this radius and height."""
    angles = [(s, math.tau * laps * s / 100) for s in range(1, 100)]
    rows = [at(s, (radius_m * math.sin(a), -radius_m * math.cos(a), z_m)) for s, a in angles]
    legs = [{"circle": {"radius_m": 100}, "time_s": 100}]
    return make_log({"legs": legs, "limits.off_path_m": 5} | (keys or {}), [at(0), *rows, at(100)])


def coast_run(spent_m_s, from_s=40, until_s=41, **fields):
    """A coast from 20 to 80 s, with one burn."""
    legs = [leg(HOME, 20), {"coast": True, "time_s": 60}]
    log = make_log({"legs": legs}, [at(0), at(from_s), at(until_s), at(100)], **fields)
    log.truth.delta_vs_m_s[2:] = spent_m_s
    return log


def contact_run(closing_m_s=0.05, lateral_m=0, past_m=0, keys=None, across_m_s=0, **fields):
    """A contact at (0, -2, 0), due at 100 s. It is then `past_m` beyond the plane, at a steady velocity."""
    start, velocity_m_s = (0, -25, 0), (across_m_s, closing_m_s, 0)
    legs = [{"to_m": (0, -2, 0), "time_s": 100, "contact": True}]
    rows = [
        at(100 - s, (lateral_m - across_m_s * s, -2 + past_m - closing_m_s * s, 0), velocity_m_s)
        for s in (10, 0)
    ]
    scenario = {"inspector.position_m": start, "legs": legs, "time.after_route_s": 0}
    target = {"zones.keep_out_m": 20, "target.radius_m": 2}
    return make_log(scenario | target | (keys or {}), [at(0, start), *rows], **fields)


def _leak(name):
    """The thruster `spare` has no isolation valve."""
    spare = {"name": "spare", "position_m": [0, 0, 0], "direction": [1, 0, 0]}
    keys = {"inspector.thrusters": [*couples(), spare]}
    return body_log(keys=keys, events=[valve_fault(10, "stuck-open", name)])


CASES = {
    "leak-not-stopped": Case(_leak, "+x1", "spare", 1, 0),
    "final-rate": Case(
        lambda deg_s: body_log({0: 0, 5000: 0}, rate_deg_s=deg_s), 5.99, 6.01, 6.01, 6, "deg/s"
    ),
    "own-software-failed": Case(
        lambda events: make_log({"flight_software.command": ["mine"]}, events=[event(0, STARTED), *events]),
        [],
        [event(20, FAILED, reason="it crashed")],
        1,
        0,
    ),
    "off-path": Case(lambda x_m: line_run(x_m, {"limits.off_path_m": 1}), 1, 1.001, 1.001, 1, "m"),
    "laps-missed": Case(circle_run, 1, 2, 1, 0.25, "laps"),
    "thrust-in-coast": Case(coast_run, 0, 0.001, 0.001, 0, "m/s"),
    "contact-speed": Case(contact_run, 0.1, 0.101, 0.101, 0.1, "m/s"),
    "contact-lateral": Case(lambda m: contact_run(lateral_m=m), 0.1, 0.101, 0.101, 0.1, "m"),
    "flown-after-contact": Case(_lingering, 6.9, 7.1, 7.1, 7, "s"),
    "ends-on-a-collision-course": Case(closing_run, 0.04, 0.06, 0.06, 0.05, "m"),
    "run-cut-short": Case(lambda why: make_log(ending=ending(why)), None, "interrupted", 1, 0),
    "script-failed": Case(
        lambda why: make_log(ending=ending(script={"name": "mine.py", "failure": why})), None, "raised", 1, 0
    ),
    "guidance-failed": Case(
        lambda events: make_log({"guidance.own_class": "mine.py:Mine"}, events=events),
        [],
        [event(20, "guidance-failed", reason="a typo")],
        1,
        0,
    ),
    "waypoint-position": Case(lambda z_m: _stop(beside_home(z_m)), 0.25, 0.2501, 0.2501, 0.25, "m"),
    "waypoint-velocity": Case(lambda v: _stop(velocity_m_s=(0, 0, v)), 0.01, 0.0101, 0.0101, 0.01, "m/s"),
    # The limit is 0.5 m, and a thousandth of the 100 m range.
    "commanded-position": Case(
        lambda z_m: make_log(path=[at(0), at(100, beside_home(z_m))], commands=[goto(20, HOME, 80)]),
        0.5999,
        0.6001,
        0.6001,
        0.6,
        "m",
    ),
    "off-ellipse": Case(_lap, 52, 52.001, 2.001, 2, "m"),
    "hold-excursion": Case(
        lambda z_m: make_log({"limits.hold_m": 1}, [at(0), at(50, beside_home(z_m)), at(100)]),
        1,
        1.001,
        1.001,
        1,
        "m",
    ),
    # A stay counts from 1 mm deep.
    "zone-violations": Case(lambda m: _approach({"zones.keep_out_m": 20}, m), 19.9991, 19.9989, 1, 0),
    "collision": Case(lambda m: _approach({"target.radius_m": 5}, m), 5, 4.9999, 1, 0),
    "too-near-debris": Case(debris_run, 3000, 2999, 1, 0, "m"),
    "outside-hover-range": Case(hover_run, 30, 29.99, 0.01, 0, "m"),
    "unplanned-aborts": Case(
        lambda at_s: make_log({"guidance.abort_at_s": at_s}, events=[abort(50)]), 50, 50.000001, 1, 0
    ),
    "over-speed-limit": Case(
        lambda v: make_log({"zones.speed_limit_m_s": 0.5}, [at(0), at(1, HOME, (0, -v, 0))]),
        0.5,
        0.501,
        0.001,
        0,
        "m/s",
    ),
    "enters-within-24-h-of-abort": Case(
        lambda y_m: _drift_across({"guidance.abort_at_s": 50}, y_m, events=[abort(50)]), -20, -19.9, 1, 0
    ),
    "unsafe-losses-of-thrust": Case(
        lambda y_m: _drift_across({"zones.passively_safe": True}, y_m), -20, -19.9, 1, 0
    ),
    "delay": Case(
        lambda delay_s: make_log(events=[outage(10, "serial-cut", 5), replan(20, 50, delay_s)]),
        600,
        600.001,
        600.001,
        600,
        "s",
    ),
    "false-alarms": Case(
        lambda at_s: make_log(events=[event(at_s, "serial-cut"), outage(10, "serial-cut", 5)]),
        10,
        9.999999,
        1,
        0,
    ),
    # The camera does not reach the target, so none of the surface is seen.
    "surface-not-seen": Case(
        lambda percent: make_log({"inspection.range_m": (10, 20), "limits.coverage_percent": percent}),
        0,
        0.1,
        100,
        99.9,
        "%",
    ),
    "pointing": Case(lambda deg: body_log({0: 0, 50: deg, 100: 0}), 2.399, 2.401, 2.401, 2.4, "deg"),
    "delta-v": Case(lambda v: make_log({"limits.delta_v_m_s": 2}, spent_m_s=v), 2, 2.001, 2.001, 2, "m/s"),
    "longest-pulse": Case(
        lambda on_s: make_log(path=resting(200), edges=FED + opening("A+x", 10, 10 + on_s)),
        100,
        100.000001,
        100.000001,
        100,
        "s",
    ),
    "valve-cycles": Case(_pulses, 3, 4, 4, 3),
    "valves-left-open": Case(lambda close_s: make_log(edges=opening("A+x", 99, close_s)), 100, None, 1, 0),
    "edges-too-late": Case(
        lambda count: make_log(latencies_us=np.ones(1), ending=ending(edges_too_late=count)), 0, 1, 1, 0
    ),
    "ended-in-safe-mode": Case(lambda name: make_log(final_mode=name), "drift", "safe", 1, 0),
    "board-never-armed": Case(
        lambda events: make_log(events=events, final_mode="standby"),
        [mode(0, "hold"), mode(99, "standby")],
        [],
        1,
        0,
    ),
    "disarm-unconfirmed": Case(lambda is_safe: make_log(ending=ending(None, is_safe)), True, False, 1, 0),
}
