"""Flies a satellite's burns, as impulses or as finite burns, and aims them at its slot.

A burn's time is from the epoch to its middle, and its Δv is in the satellite's own RTN frame.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.errors import NoPlanError
from flightsw.planning.transfer import Burn
from flightsw.units import StateVector, to_vector
from groundsim.deployment.circular import CircularMeanOrbit
from groundsim.orbits.propagation import EARTH
from groundsim.truth.coasting import after_impulse, coast_orbit
from groundsim.truth.dynamics import Perturbation, ThrustInput, gravity_field, orbit_step, perturbed_step

_AIMING_STEPS_PER_ORBIT = 200
_MOST_PER_STEP_M_S = 3.0
_PROBE_M_S, _SETTLED_M_S, _MOST_ITERATIONS = 0.02, 1e-4, 30
# Damping keeps the step bounded near a polar orbit, where the burns hardly move the node and need not.
_DAMPING = 1e-3


@dataclass(frozen=True)
class Engine:
    """A satellite's propulsion for finite burns: one thruster on each RTN axis.

    The three pulses of a burn are centred on the same instant, as the `burn` command fires them.
    """

    thrust_n: float
    exhaust_speed_m_s: float
    final_mass_kg: float

    def mass_before_kg(self, burns: Sequence[Burn]) -> float:
        return self.final_mass_kg * math.exp(axis_sum_m_s(burns) / self.exhaust_speed_m_s)

    def on_times_s(self, burns: Sequence[Burn]) -> list[float]:
        """How long each axis fires in the first of `burns`, which are all the burns still to come."""
        spent_kg = self.mass_before_kg(burns) - self.mass_before_kg(burns[1:])
        total_s = spent_kg * self.exhaust_speed_m_s / self.thrust_n
        return [total_s * abs(part) / (axis_sum_m_s(burns[:1]) or 1.0) for part in burns[0].delta_v_m_s]

    def longest_burn_s(self, burns: Sequence[Burn]) -> float:
        return max(max(self.on_times_s(burns[first:])) for first in range(len(burns)))


class Forces(NamedTuple):
    """The forces beyond J2, and the drag area over mass that they act on."""

    perturbation: Perturbation
    drag_area_m2_kg: float


def axis_sum_m_s(burns: Sequence[Burn]) -> float:
    return sum(abs(part) for burn in burns for part in burn.delta_v_m_s)


def fly(
    state: StateVector,
    start_s: float,
    burns: Sequence[Burn],
    end_s: float,
    engine: Engine | None,
    step_s: float,
    forces: Forces | None = None,
) -> StateVector:
    """The state at `end_s` after these burns. They are impulses if `engine` is None."""
    now_s = start_s
    for index, burn in enumerate(burns):
        half_s = max(engine.on_times_s(burns[index:])) / 2 if engine else 0.0
        state = _coast(state, now_s, burn.time_s - half_s - now_s, step_s, forces)
        if engine:
            state = _fire(state, burns[index:], engine, step_s, forces)
        else:
            state = after_impulse(state, burn.delta_v_m_s)
        now_s = burn.time_s + half_s
    return _coast(state, now_s, end_s - now_s, step_s, forces)


def _coast(
    state: StateVector, from_s: float, span_s: float, step_s: float, forces: Forces | None
) -> StateVector:
    if not forces:
        return coast_orbit(EARTH, state, span_s, step_s)
    (extra, area_m2_kg), field, steps = forces, gravity_field(EARTH), math.ceil(abs(span_s) / step_s)
    for step in range(steps):
        state = perturbed_step(
            field, extra, from_s + span_s * step / steps, state, span_s / steps, area_m2_kg
        )
    return state


def _fire(
    state: StateVector, burns: Sequence[Burn], engine: Engine, step_s: float, forces: Forces | None
) -> StateVector:
    on_times_s, mass_kg, field = engine.on_times_s(burns), engine.mass_before_kg(burns), gravity_field(EARTH)
    edges_s = sorted(side * on_time_s / 2 for on_time_s in on_times_s for side in (-1, 1))
    for from_s, to_s in pairwise(edges_s):
        is_open = [abs(from_s + to_s) < on_time_s for on_time_s in on_times_s]
        force_n = to_vector(np.copysign(engine.thrust_n, burns[0].delta_v_m_s) * is_open)
        flow_kg_s = sum(is_open) * engine.thrust_n / engine.exhaust_speed_m_s
        # Thrust turns with the velocity, which the integrator follows less well than it does gravity.
        gained_m_s = (to_s - from_s) * math.hypot(*force_n) / mass_kg
        steps = math.ceil(max((to_s - from_s) / step_s, gained_m_s / _MOST_PER_STEP_M_S))
        for step in range(steps):
            each_s, thrust = (to_s - from_s) / steps, ThrustInput(force_n, mass_kg, flow_kg_s)
            if forces:
                (extra, area_m2_kg), now_s = forces, burns[0].time_s + from_s + step * each_s
                state = perturbed_step(field, extra, now_s, state, each_s, area_m2_kg, thrust)
            else:
                state = orbit_step(field, 0.0, state, each_s, 0.0, thrust)
            mass_kg -= flow_kg_s * each_s
    return state


def in_turning_frame(impulses: Sequence[Burn], state: StateVector) -> tuple[Burn, ...]:
    """The burn commands that match these impulses, for thrust that turns with the RTN frame.

    Thrust held along N turns the velocity without changing the speed, unlike an impulse along N.
    """
    commands = []
    for burn, following in zip(impulses, [*impulses[1:], impulses[-1]], strict=True):
        (radial, along, normal), before_m_s = burn.delta_v_m_s, math.hypot(*state[3:])
        after_m_s, turn_rad = math.hypot(before_m_s + along, normal), math.atan2(normal, before_m_s + along)
        parts_m_s = (radial, after_m_s - before_m_s, turn_rad * (before_m_s + after_m_s) / 2)
        commands.append(Burn(burn.time_s, parts_m_s))
        state = coast_orbit(EARTH, after_impulse(state, burn.delta_v_m_s), following.time_s - burn.time_s)
    return tuple(commands)


def aim(
    guess: Sequence[Burn],
    parking: CircularMeanOrbit,
    working: CircularMeanOrbit,
    slot_rad: float,
    engine: Engine | None,
) -> tuple[Burn, ...]:
    """The burns that take a satellite from the parking orbit to its slot under J2."""
    start, goal = parking.state(guess[0].time_s), working.state(guess[-1].time_s, slot_rad)
    return aim_between(guess, start, goal, parking, working, engine)


def aim_between(
    guess: Sequence[Burn],
    start: StateVector,
    goal: StateVector,
    parking: CircularMeanOrbit,
    working: CircularMeanOrbit,
    engine: Engine | None,
    flown: Callable[[Sequence[Burn]], StateVector] | None = None,
) -> tuple[Burn, ...]:
    """Adjust the burns and their times as little as possible, so that the satellite ends at `goal`.

    The two states are at the times of the guess's first and last burns. `flown` gives the final state in a
    finer model, if there is one; J2 still gives the derivatives.

    This is Gauss-Newton with the minimum-norm step, as there are twelve unknowns and six conditions. SciPy's
    root finders need a square system, and its `least_squares` does not promise the solution nearest the
    guess.
    """
    start_s, end_s = guess[0].time_s, guess[-1].time_s
    step_s = min(parking.nodal_period_s, working.nodal_period_s) / _AIMING_STEPS_PER_ORBIT
    rate_rad_s = working.mean_motion_rad_s
    # Delaying a burn rotates its Δv with the orbit, which gives a scale from seconds to m/s.
    time_scale_m_s2 = rate_rad_s * axis_sum_m_s(guess) / len(guess)

    def burns_of(unknowns: Array) -> tuple[Burn, ...]:
        return tuple(
            Burn(float(row[0] / time_scale_m_s2), to_vector(row[1:])) for row in unknowns.reshape(-1, 4)
        )

    def miss_m_s(unknowns: Array, in_j2: bool = True) -> Array:
        burns = burns_of(unknowns)
        if max(abs(a.time_s - b.time_s) for a, b in zip(burns, guess, strict=True)) * rate_rad_s > math.pi:
            raise NoPlanError("the burns could not be aimed at the slot")
        end = flown(burns) if flown and not in_j2 else fly(start, start_s, burns, end_s, engine, step_s)
        return np.asarray(np.subtract(end, goal) * np.repeat([rate_rad_s, 1.0], 3))

    unknowns = np.array([(burn.time_s * time_scale_m_s2, *burn.delta_v_m_s) for burn in guess]).ravel()
    last_size_m_s, inverse = math.inf, None
    for _ in range(_MOST_ITERATIONS):
        miss = miss_m_s(unknowns, in_j2=False)
        size_m_s = float(np.linalg.norm(miss))
        # The Jacobian costs twelve integrations, so it is reused while the miss shrinks quickly.
        if inverse is None or size_m_s > last_size_m_s / 3:
            probes = unknowns + _PROBE_M_S * np.eye(len(unknowns))
            base = miss_m_s(unknowns) if flown else miss
            jacobian = np.array([miss_m_s(probe) - base for probe in probes]).T / _PROBE_M_S
            inverse = jacobian.T @ np.linalg.inv(jacobian @ jacobian.T + _DAMPING**2 * np.eye(6))
        change = inverse @ miss
        unknowns, last_size_m_s = unknowns - change, size_m_s
        if np.linalg.norm(change) < _SETTLED_M_S or size_m_s < _SETTLED_M_S:
            break
    return burns_of(unknowns)
