"""Made-up run logs of a rigid body, `pods12` unless the keys say otherwise. Times are in seconds."""

import math

from firmware_iface.protocol.ledger import Edge
from flightsw.units import to_us
from tests.verdict.logs import at, make_log


def body_log(errors_deg=None, keys=None, pulses=(), rate_deg_s=0, **fields):
    """The body rests 100 m behind the target, with feed A open.

    `errors_deg` maps each row's time to the turn about the orbit normal from the target to the boresight,
    which is body x. `pulses` has rows of a thruster's name, when it opens and for how long.
    """
    path = []
    for time_s, error_deg in (errors_deg or {0: 0, 100: 0}).items():
        row, half_rad = list(at(time_s)), math.radians(90 + error_deg) / 2
        row[16] -= 100
        path.append((*row, math.cos(half_rad), 0, 0, math.sin(half_rad), 0, 0, math.radians(rate_deg_s)))
    keys = {"inspector.inertia_kg_m2": [[2, 0, 0], [0, 2, 0], [0, 0, 2]], **(keys or {})}
    log = make_log(
        keys if "inspector.thrusters" in keys else {"inspector.layout": "pods12", **keys}, path, **fields
    )
    for name, open_s, on_s in (("A-isolation", 0, log.truth.last.time_s), *pulses):
        valve = log.mission.layout.valve_named(name)
        log.edges.extend((Edge(to_us(open_s), valve, True), Edge(to_us(open_s + on_s), valve, False)))
    log.edges.sort()
    return log


def thruster(name, position_m, direction, **sheet):
    return {"name": name, "position_m": position_m, "direction": direction, "feed": "A", **sheet}


def couples():
    """Twelve thrusters of 1 N, 0.25 m off centre. `+x1` and `+x2` push along +x, and turn opposite ways."""
    thrusters = []
    for axis, letter in enumerate("xyz"):
        for sign, way in ((1, "+"), (-1, "-")):
            for number, arm_m in ((1, 0.25), (2, -0.25)):
                position_m, direction = [0, 0, 0], [0, 0, 0]
                position_m[(axis + 1) % 3], direction[axis] = arm_m, sign
                thrusters.append(thruster(f"{way}{letter}{number}", position_m, direction, thrust_n=1))
    return thrusters
