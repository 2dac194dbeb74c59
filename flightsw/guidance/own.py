"""Flies a user's own guidance class. docs/ci.md has the interface."""

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from flightsw.config import FlightConfig, Waypoint
from flightsw.errors import NoPlanError
from flightsw.guidance.interface import Situation
from flightsw.modes import Mode
from flightsw.motion.orbit_model import OrbitModel
from flightsw.units import Vector, to_vector
from flightsw.vehicle.pulses import Pulse

_MOST_PULSES_A_CYCLE = 100


@dataclass(frozen=True)
class Briefing:
    """What a guidance class is made with."""

    waypoints: tuple[Waypoint, ...]
    mean_motion_rad_s: float
    acceleration_m_s2: float
    period_us: int
    min_on_us: int
    max_on_us: int
    min_off_us: int


@dataclass(frozen=True)
class Estimate:
    """What `step` is given. A pulse may start from `earliest_us` on; `pending` ones have not ended."""

    time_us: int
    position_m: Vector
    velocity_m_s: Vector
    earliest_us: int
    pending: tuple[Pulse, ...]


class OwnGuidanceClass(NamedTuple):
    """The user's class, once it is loaded, and a function that says where in its code an error came from."""

    make: Callable[[Briefing], Any]
    describe_error: Callable[[BaseException], str]


class OwnGuidance:
    """The guidance law that calls the user's class. Any error in that class becomes a NoPlanError."""

    def __init__(self, config: FlightConfig, model: OrbitModel, own_class: OwnGuidanceClass) -> None:
        limits = config.vehicle.planning_limits
        self._model = model
        self._class = own_class
        self._guidance: Any = None
        self._end_us = config.waypoints[-1].due_us if config.waypoints else 0
        self._briefing = Briefing(
            config.waypoints,
            config.target.mean_motion_rad_s,
            config.vehicle.acceleration_m_s2,
            config.period_us,
            limits.min_on_us,
            limits.max_on_us,
            limits.min_off_us,
        )

    def activity(self, now_us: int) -> Mode:
        return Mode.TRANSFER if now_us < self._end_us else Mode.HOLD

    def step(self, situation: Situation) -> list[Pulse]:
        if situation.earliest_us == 0:  # the countdown
            return []
        time_us = situation.navigation.time_us
        state = self._model.to_rectilinear(situation.navigation.state.tolist(), time_us)
        estimate = Estimate(
            time_us,
            to_vector(state[:3]),
            to_vector(state[3:]),
            situation.earliest_us,
            tuple(situation.outstanding),
        )
        try:
            if self._guidance is None:
                self._guidance = self._class.make(self._briefing)
            return _whole_pulses(self._guidance.step(estimate) or ())
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            raise NoPlanError(self._class.describe_error(error)) from None


def _whole_pulses(answer: Iterable[Any]) -> list[Pulse]:
    pulses = [
        Pulse(round(float(start_us)), round(float(duration_us)), operator.index(valve))
        for start_us, duration_us, valve in islice(answer, _MOST_PULSES_A_CYCLE + 1)
    ]
    if len(pulses) > _MOST_PULSES_A_CYCLE:
        raise ValueError(f"more than {_MOST_PULSES_A_CYCLE} pulses in one cycle")
    return pulses
