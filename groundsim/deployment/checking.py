"""Checks a deployment schedule by numerical integration under J2."""

import math
from collections.abc import Sequence

from flightsw.planning.transfer import Burn
from flightsw.units import StateVector
from groundsim.deployment.burns import Engine, fly
from groundsim.deployment.circular import DAY_S, CircularMeanOrbit, turned_about_the_pole
from groundsim.orbits.propagation import EARTH
from groundsim.truth.coasting import coast_orbit
from groundsim.truth.frames import cross

DRIFT_DAYS = 30
# An error in the period shows only with time, so a satellite is judged this long after its last burn.
SETTLING_S = DAY_S
_STEPS_PER_ORBIT = 300
_CHECKPOINT_S = 3 * 3600.0
EQUATORIAL_SINE = 1e-6


def angle_deg(first: StateVector, second: StateVector) -> float:
    """The angle between two craft at the Earth's centre."""
    along = sum(a * b for a, b in zip(first[:3], second[:3], strict=True))
    return math.degrees(math.atan2(math.hypot(*cross(first, second)), along))


class NumericalCheck:
    """Integrates the parking and working orbits from the epoch, to measure slot misses and node drift."""

    def __init__(self, parking: CircularMeanOrbit, working: CircularMeanOrbit, until_s: float) -> None:
        # The integrator's error in phase grows as the square of the time and the fifth power of the step.
        finer = max(1.0, until_s / (DRIFT_DAYS * DAY_S)) ** 0.4
        self._step_s = min(parking.nodal_period_s, working.nodal_period_s) / (_STEPS_PER_ORBIT * finer)
        self._parking, self._working = parking, working
        self._checkpoints = {orbit: [orbit.state(0.0)] for orbit in (parking, working)}

    def slot_miss_deg(self, burns: Sequence[Burn], slot_rad: float, engine: Engine | None) -> float:
        """The angle at the Earth's centre between the satellite and its slot."""
        start_s, end_s = burns[0].time_s, burns[-1].time_s + SETTLING_S
        satellite = fly(self._state(self._parking, start_s), start_s, burns, end_s, engine, self._step_s)
        # J2 is the same at all times and longitudes, so one flight of the working orbit serves every slot.
        lead_s = slot_rad % math.tau / self._working.latitude_rate_rad_s
        later = self._state(self._working, end_s + lead_s)
        slot = turned_about_the_pole(later, -self._working.node_rate_rad_s * lead_s)
        return angle_deg(satellite, slot)

    def plane_drifts_deg(self) -> tuple[float, ...]:
        """The parking orbit's node minus the working orbit's, on each day.

        It is zero for equatorial orbits.
        """
        orbits, times_s = (self._parking, self._working), [day * DAY_S for day in range(DRIFT_DAYS + 1)]
        if min(math.sin(orbit.inclination_rad) for orbit in orbits) < EQUATORIAL_SINE:
            return (0.0,) * len(times_s)
        nodes_rad = ([self._node_rad(orbit, time_s) for orbit in orbits] for time_s in times_s)
        return tuple(math.degrees(math.remainder(ours - theirs, math.tau)) for ours, theirs in nodes_rad)

    def _node_rad(self, orbit: CircularMeanOrbit, time_s: float) -> float:
        """The mean node.

        Its twice-per-orbit oscillation cancels between two instants a quarter orbit apart.
        """
        states = [self._state(orbit, time_s + side * orbit.nodal_period_s / 8) for side in (-1, 1)]
        first, second = (cross(state[:3], state[3:]) for state in states)
        return math.atan2(first[0] + second[0], -first[1] - second[1])

    def _state(self, orbit: CircularMeanOrbit, time_s: float) -> StateVector:
        checkpoints, nearest = self._checkpoints[orbit], max(0, round(time_s / _CHECKPOINT_S))
        while len(checkpoints) <= nearest:
            checkpoints.append(coast_orbit(EARTH, checkpoints[-1], _CHECKPOINT_S, self._step_s))
        return coast_orbit(EARTH, checkpoints[nearest], time_s - nearest * _CHECKPOINT_S, self._step_s)
