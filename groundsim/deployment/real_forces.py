"""Aims and checks a deployment's burns in the precise model.

States are on the equator of the epoch, as the J2 orbits are, and are turned into GCRF only to be propagated.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flightsw.arrays import Array
from flightsw.errors import NoPlanError
from flightsw.planning.transfer import Burn
from flightsw.units import EARTH_RADIUS_M, StateVector
from groundsim.deployment.burns import Engine, Forces, aim_between, fly
from groundsim.deployment.case import LONGEST_WAIT_DAYS, LOWEST_ORBIT_KM
from groundsim.deployment.checking import EQUATORIAL_SINE, SETTLING_S, angle_deg
from groundsim.deployment.circular import DAY_S, CircularMeanOrbit
from groundsim.deployment.phasing import TOO_NEAR, first_guess
from groundsim.truth import frames
from groundsim.truth.config import PreciseModel
from groundsim.truth.perturbations import perturbations_of

_STEPS_PER_ORBIT = 300
_CHECKPOINT_S = 3 * 3600.0
# Drag brings a departure forward, so only this share of the wait is skipped before it is worked out again.
_SKIPPED_SHARE = 0.6
_NEAR_ORBITS = 3
# Under this height, a fall is a matter of hours.
_FALLEN_M = EARTH_RADIUS_M + 1e3 * (LOWEST_ORBIT_KM - 30)


class RealForces:
    """The parking orbit and the slots in the precise model, and the transfers between them.

    The satellites fall freely, with drag. A slot keeps the height and the phase of the J2 working orbit, as
    station keeping would, and its plane is that of a free craft without drag.
    """

    def __init__(
        self,
        model: PreciseModel,
        drag_area_m2_kg: float,
        parking: CircularMeanOrbit,
        working: CircularMeanOrbit,
    ) -> None:
        self._perturbations = perturbations_of(model)
        self._from_gcrf = self._perturbations.into_equator_of_date(0.0)
        self._with_drag = Forces(self._perturbations.acceleration_m_s2, drag_area_m2_kg)
        self._without_drag = self._with_drag._replace(drag_area_m2_kg=0.0)
        self._parking, self._working = parking, working
        self._step_s = min(parking.nodal_period_s, working.nodal_period_s) / _STEPS_PER_ORBIT
        self._parked, self._free = [parking.state(0.0)], [working.state(0.0)]

    def parked_state(self, time_s: float) -> StateVector:
        return self._from_checkpoints(self._parked, time_s, self._with_drag)

    def inertial(self, state: StateVector) -> StateVector:
        """The same state in GCRF."""
        return _turned(self._from_gcrf.T, state)

    def first_guess(self, slot_rad: float, after_s: float) -> tuple[Burn, ...]:
        """The earliest transfer from the parking orbit as it then is, lower and farther ahead."""
        known_s = after_s
        while known_s < after_s + LONGEST_WAIT_DAYS * DAY_S:
            node_s, orbit = self._parking_near(known_s)
            slot_then_rad = slot_rad + self._working.latitude_rate_rad_s * node_s
            burns = first_guess(orbit, self._working, slot_then_rad, known_s - node_s)
            if (wait_s := node_s + burns[0].time_s - known_s) < _NEAR_ORBITS * orbit.nodal_period_s:
                return tuple(Burn(node_s + burn.time_s, burn.delta_v_m_s) for burn in burns)
            known_s += _SKIPPED_SHARE * wait_s
        raise NoPlanError(TOO_NEAR)

    def aim(self, guess: Sequence[Burn], slot_rad: float, engine: Engine | None) -> tuple[Burn, ...]:
        start_s, end_s = guess[0].time_s, guess[-1].time_s
        start, goal = self.parked_state(start_s), self._keeping_pace(end_s, slot_rad)

        def flown(burns: Sequence[Burn]) -> StateVector:
            return self._fly(start, start_s, burns, end_s, engine, self._with_drag)

        return aim_between(guess, start, goal, self._parking, self._working, engine, flown)

    def slot_miss_deg(self, burns: Sequence[Burn], slot_rad: float, engine: Engine | None) -> float:
        """The angle at the Earth's centre between the satellite and its slot, a day after its last burn."""
        start_s, end_s = burns[0].time_s, burns[-1].time_s + SETTLING_S
        satellite = self._fly(self.parked_state(start_s), start_s, burns, end_s, engine, self._with_drag)
        return angle_deg(satellite, self._slot_state(end_s, slot_rad))

    def plane_drifts_deg(self, days: int) -> tuple[float, ...]:
        """The parking orbit's node minus the working orbit's, on each day. It is zero on the equator."""
        orbits = (self._parking, self._working)
        if min(math.sin(orbit.inclination_rad) for orbit in orbits) < EQUATORIAL_SINE:
            return (0.0,) * (days + 1)
        return tuple(
            math.degrees(
                _node_shift_rad(self._parking, time_s, self.parked_state(time_s))
                - _node_shift_rad(self._working, time_s, self._free_state(time_s))
            )
            for time_s in (day * DAY_S for day in range(days + 1))
        )

    def drag_lead_deg(self, time_s: float) -> float:
        """Roughly how far drag has moved the parked satellites ahead by then."""
        self.parked_state(time_s)
        drags_m_s2 = [
            self._perturbations.density_kg_m3(number * _CHECKPOINT_S, self.inertial(state)[:3])
            * self._with_drag.drag_area_m2_kg
            * frames.dot(state[3:], state[3:])
            / 2
            for number, state in enumerate(self._parked[: round(time_s / _CHECKPOINT_S) + 1])
        ]
        return math.degrees(1.5 * float(np.mean(drags_m_s2)) * time_s**2 / self._parking.axis_m)

    def _parking_near(self, time_s: float) -> tuple[float, CircularMeanOrbit]:
        """The last ascending node before this time, and the circular orbit that fits the lap after it."""
        nominal, period_s = self._parking, self._parking.nodal_period_s
        first, middle, last = (
            _lead_rad(nominal.state(at_s), self.parked_state(at_s))
            for at_s in (time_s, time_s + period_s / 2, time_s + period_s)
        )
        gained_rad = math.remainder(last - first, math.tau)
        # The eccentricity's swing cancels between two instants half an orbit apart.
        lead_rad = first + math.remainder(middle - first, math.tau) / 2 - gained_rad / 4
        orbit = replace(nominal, axis_m=nominal.axis_m / (1 + gained_rad / math.tau) ** (2 / 3))
        latitude_rad = (nominal.latitude_rate_rad_s * time_s + lead_rad) % math.tau
        return time_s - latitude_rad / orbit.latitude_rate_rad_s, orbit

    def _slot_state(self, time_s: float, slot_rad: float) -> StateVector:
        from scipy.spatial.transform import Rotation

        real = self._free_state(time_s)
        nominal = _abreast(self._working, time_s, real)
        tilt = Rotation.from_rotvec(frames.cross(frames.rtn_axes(nominal)[2], frames.rtn_axes(real)[2]))
        return _turned(tilt.as_matrix(), self._working.state(time_s, slot_rad))

    def _keeping_pace(self, time_s: float, slot_rad: float) -> StateVector:
        """The slot's state, with the speed at which real gravity keeps a craft abreast of the slot."""
        state, later_s = self._slot_state(time_s, slot_rad), time_s + SETTLING_S
        later = self._fly(state, time_s, (), later_s, None, self._without_drag)
        ahead_m = _lead_rad(self._slot_state(later_s, slot_rad), later) * self._working.axis_m
        factor = 1 + ahead_m / (3 * SETTLING_S) / math.hypot(*state[3:])
        return (*state[:3], factor * state[3], factor * state[4], factor * state[5])

    def _free_state(self, time_s: float) -> StateVector:
        return self._from_checkpoints(self._free, time_s, self._without_drag)

    def _from_checkpoints(self, states: list[StateVector], time_s: float, forces: Forces) -> StateVector:
        nearest = max(0, round(time_s / _CHECKPOINT_S))
        while len(states) <= nearest:
            until_s = len(states) * _CHECKPOINT_S
            states.append(self._fly(states[-1], until_s - _CHECKPOINT_S, (), until_s, None, forces))
        return self._fly(states[nearest], nearest * _CHECKPOINT_S, (), time_s, None, forces)

    def _fly(
        self,
        state: StateVector,
        start_s: float,
        burns: Sequence[Burn],
        end_s: float,
        engine: Engine | None,
        forces: Forces,
    ) -> StateVector:
        end = fly(self.inertial(state), start_s, burns, end_s, engine, self._step_s, forces)
        # A craft that has fallen through the Earth may come out anywhere, but not on a low circular orbit.
        if not _FALLEN_M < math.hypot(*end[:3]) < 2 * max(self._parking.axis_m, self._working.axis_m):
            raise NoPlanError(
                f"drag brings a satellite down within {end_s / DAY_S:.1f} days; choose a higher orbit"
            )
        return _turned(self._from_gcrf, end)


def _turned(rotation: Array, state: StateVector) -> StateVector:
    x, y, z, vx, vy, vz = (np.reshape(state, (2, 3)) @ rotation.T).ravel().tolist()
    return (x, y, z, vx, vy, vz)


def _lead_rad(reference: StateVector, state: StateVector) -> float:
    """How far a craft is ahead of another, in the other's plane."""
    radial, along, _ = frames.rtn_axes(reference)
    return math.atan2(frames.dot(along, state[:3]), frames.dot(radial, state[:3]))


def _abreast(orbit: CircularMeanOrbit, time_s: float, state: StateVector) -> StateVector:
    """The J2 orbit's state beside this one. J2 rocks both planes alike there."""
    return orbit.state(time_s, _lead_rad(orbit.state(time_s), state))


def _node_shift_rad(orbit: CircularMeanOrbit, time_s: float, state: StateVector) -> float:
    (x, y, _), (real_x, real_y, _) = (frames.rtn_axes(s)[2] for s in (_abreast(orbit, time_s, state), state))
    return math.atan2(x * real_y - y * real_x, x * real_x + y * real_y)
