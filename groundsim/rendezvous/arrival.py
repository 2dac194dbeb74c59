"""The ways to arrive at the aim: directly, or by a hop from a staging point on the target's track.

A chaser that climbs to rest just behind the target comes from ahead, and passes close below it. From a
staging point farther off, half an orbit of free flight leads to the aim, where a fifth burn stops it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flightsw.planning.transfer import Burn
from flightsw.units import StateVector, Vector, to_vector
from groundsim.rendezvous.optimum.mean import period_s
from groundsim.rendezvous.request import RendezvousRequest
from groundsim.rendezvous.tracks import Track
from groundsim.truth import frames
from groundsim.truth.dynamics import gravity_field

# The fifth burn comes this long before the arrival, so that the chaser is at rest by then.
_STOP_LEAD_S = 1.0
_FARTHER = (1.3, 2.4, 4.5)


class Arrival(NamedTuple):
    """The state that the four burns must give at the arrival time, and the fifth burn if there is a hop."""

    goal_state: StateVector
    stop: Burn | None = None


def direct(request: RendezvousRequest, target: Track) -> Arrival:
    state = target.states[-1].tolist()
    acceleration = gravity_field(request.gravity)(*state[:3])
    return Arrival(frames.from_relative(state, acceleration, (*request.rules.aim_m, 0.0, 0.0, 0.0)))


def staged(
    request: RendezvousRequest, target: Track, sphere_m: float, clear_m: float, closing_m_s: float
) -> Iterator[Arrival]:
    """Arrivals whose hop keeps out of the sphere, from the nearest staging point to the farthest.

    The nearest is where a chaser that closes at `closing_m_s` passes the target at about `clear_m`.
    """
    aim_m, stop_s = to_vector(request.rules.aim_m), request.arrival_s - _STOP_LEAD_S
    rate_rad_s = math.tau / period_s(request.gravity, request.target_state)
    least_m = max(math.sqrt(clear_m * closing_m_s / rate_rad_s), abs(aim_m[1]) + 1.5 * clear_m)
    forces, at_rest = request.chaser_forces, direct(request, target).goal_state
    stopped = forces.coast(request.arrival_s, at_rest, stop_s)
    for factor in _FARTHER:
        for side in (1, -1) if aim_m[1] > 0 else (-1, 1):
            reach_m_s, nearest_m = _hop(aim_m, side * factor * least_m, rate_rad_s)
            if nearest_m < sphere_m:
                continue
            vx, vy, vz = np.add(stopped[3:], frames.out_of(frames.rtn_axes(stopped), *reach_m_s)).tolist()
            moving = (*stopped[:3], vx, vy, vz)
            stop_m_s = np.array(frames.rtn_axes(moving)) @ np.subtract(stopped[3:], moving[3:])
            yield Arrival(forces.coast(stop_s, moving, request.arrival_s), Burn(stop_s, to_vector(stop_m_s)))
            break


def _hop(aim_m: Vector, staging_m: float, rate_rad_s: float) -> tuple[Vector, float]:
    """Half an orbit of Hill's motion to the aim: the velocity there, and the least distance from the target.

    It starts `staging_m` along the track.
    """
    x_m, y_m, z_m = aim_m
    # The velocities at the start, over the orbit's rate.
    along_m = x_m / 4
    radial_m = (staging_m - y_m - 3 * math.pi * along_m) / 4
    angles_rad = np.linspace(0, math.pi, 2000)
    sin, cos = np.sin(angles_rad), np.cos(angles_rad)
    path_m = (
        radial_m * sin + 2 * along_m * (1 - cos),
        staging_m - 2 * radial_m * (1 - cos) + along_m * (4 * sin - 3 * angles_rad),
        -z_m * cos,
    )
    velocity_m_s = (-rate_rad_s * radial_m, -7 * rate_rad_s * along_m, 0.0)
    return velocity_m_s, float(np.linalg.norm(path_m, axis=0).min())
