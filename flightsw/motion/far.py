"""Nonlinear relative motion, for ranges at which the linear model does not hold."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from flightsw.arrays import Array
from flightsw.motion.inertial import after_impulse, coast_step
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.target import TargetOrbit
from flightsw.motion.trajectory import Trajectory
from flightsw.units import SECOND_US
from flightsw.vehicle.allocator import Allocator
from flightsw.vehicle.pulses import Thrust

_COAST_STEP_US = 20 * SECOND_US
_BURN_STEP_US = 2 * SECOND_US
_DRIFT_STEP_S = 60.0


class FarMotion:
    """Propagates the inspector by integrating its own inertial orbit.

    The onboard target has no drag, so the inspector is given only the difference between the two drags.
    """

    def __init__(self, orbit: TargetOrbit, model: OrbitModel) -> None:
        self._orbit = orbit
        self._model = model
        self._mean_radius_m = orbit.mean_radius_m

    def inertial(self, state: Sequence[float], time_us: int) -> list[float]:
        """Convert a state from the model's coordinates to inertial ones."""
        return self._model.frame(time_us).inertial(self._model.to_rectilinear(state, time_us))

    def in_model(self, inertial: Sequence[float], time_us: int) -> Sequence[float]:
        return self._model.to_curvilinear(self._model.frame(time_us).relative(inertial), time_us)

    def extra_drag_m_s2(self, inertial: Sequence[float]) -> float:
        """The along-track drag beyond what the inspector would meet at the target's height."""
        depth = (self._mean_radius_m - math.hypot(*inertial[:3])) / self._orbit.scale_height_m
        return -self._orbit.own_drag_m_s2 * math.expm1(min(depth, 20.0))

    def step(self, inertial: Sequence[float], step_s: float, push_m_s2: Sequence[float]) -> list[float]:
        """One integration step, with an acceleration in the inspector's own RTN frame.

        The acceleration is applied as two equal impulses, one at each end of the step.
        """
        x, y, z = push_m_s2
        half_s, y = step_s / 2, y + self.extra_drag_m_s2(inertial)
        impulse_m_s = (x * half_s, y * half_s, z * half_s)
        return after_impulse(
            coast_step(self._orbit, after_impulse(inertial, *impulse_m_s), step_s), *impulse_m_s
        )

    def carry(
        self,
        inertial: Sequence[float],
        from_us: int,
        to_us: int,
        thrust_m_s2: Sequence[float] = (0.0, 0.0, 0.0),
    ) -> Sequence[float]:
        """The state at a later time, under a steady thrust and the expected drag."""
        x, y, z = thrust_m_s2
        steps = math.ceil((to_us - from_us) / (_BURN_STEP_US if x or y or z else _COAST_STEP_US))
        for _ in range(steps):
            inertial = self.step(
                inertial, (to_us - from_us) / steps / SECOND_US, (x, y + self._orbit.drag_m_s2, z)
            )
        return inertial

    def fly(
        self, start: Array, start_us: int, end_us: int, pulses: Sequence[Thrust], allocator: Allocator
    ) -> Trajectory:
        """The path under `pulses`, like `OrbitModel.fly`, but in rectilinear coordinates."""
        edges_us = {time_us for pulse in pulses for time_us in (pulse.start_us, pulse.end_us)}
        times_us = sorted({*range(start_us, end_us, _COAST_STEP_US), end_us, *edges_us})
        states: list[Sequence[float]] = [self.inertial(start.tolist(), start_us)]
        for from_us, to_us in pairwise(times_us):
            firing = (pulse for pulse in pulses if pulse.start_us <= from_us < pulse.end_us)
            thrust_m_s2 = sum(map(allocator.acceleration_of, firing), np.zeros(3))
            states.append(self.carry(states[-1], from_us, to_us, thrust_m_s2.tolist()))
        rows = [self._model.frame(us).relative(state) for us, state in zip(times_us, states, strict=True)]
        return Trajectory(np.array(times_us) / SECOND_US, np.array(rows))

    def closest_approach_m(self, start: Array, start_us: int, duration_s: float) -> float:
        """The least distance from the target during a drift without thrust."""
        inspector, target = (
            self.inertial(start.tolist(), start_us),
            self._model.frame(start_us).inertial([0.0] * 6),
        )
        times_s, rows = np.arange(0, duration_s, _DRIFT_STEP_S), []
        for _ in times_s:
            rows.append(np.subtract(inspector, target))
            inspector = self.step(inspector, _DRIFT_STEP_S, (0.0, self._orbit.drag_m_s2, 0.0))
            target = coast_step(self._orbit, target, _DRIFT_STEP_S)
        return Trajectory(times_s, np.array(rows)).closest_approach()[1]
