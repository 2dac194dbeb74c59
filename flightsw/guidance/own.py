"""Flies a user's own guidance class. docs/ci.md has the interface."""

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple, cast

from flightsw.config import FlightConfig, Waypoint
from flightsw.errors import NoPlanError
from flightsw.guidance.interface import Situation
from flightsw.modes import Mode
from flightsw.motion import rotations
from flightsw.motion.orbit_model import OrbitModel
from flightsw.units import Quaternion, Vector, to_vector
from flightsw.vehicle.body import RigidBody
from flightsw.vehicle.layout import MountedThruster
from flightsw.vehicle.pulses import Pulse, ValvePulse
from flightsw.vehicle.thrusters import Thruster

_MOST_PULSES_A_CYCLE = 100


@dataclass(frozen=True)
class Briefing:
    """What a guidance class is made with. `thrusters` and `body` describe a rigid body, if it is one."""

    waypoints: tuple[Waypoint, ...]
    mean_motion_rad_s: float
    acceleration_m_s2: float
    period_us: int
    min_on_us: int
    max_on_us: int
    min_off_us: int
    thrusters: tuple[MountedThruster, ...] = ()
    data_sheets: tuple[Thruster, ...] = ()
    mass_kg: float = 0.0
    body: RigidBody | None = None


@dataclass(frozen=True)
class Estimate:
    """What `step` is given. A pulse may start from `earliest_us` on; `pending` ones have not ended.

    A rigid body also has `quaternion`, from body axes to inertial, `quaternion_rtn`, from body axes to RTN,
    and `rate_rad_s`, in body axes.
    """

    time_us: int
    position_m: Vector
    velocity_m_s: Vector
    earliest_us: int
    pending: tuple[Pulse, ...]
    quaternion: Quaternion | None = None
    quaternion_rtn: Quaternion | None = None
    rate_rad_s: Vector | None = None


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
        self._layout = config.vehicle.layout
        self._asked: list[Pulse] = []
        self._end_us = config.waypoints[-1].due_us if config.waypoints else 0
        self._briefing = Briefing(
            config.waypoints,
            config.target.mean_motion_rad_s,
            config.allocator.weakest_m_s2,
            config.period_us,
            limits.min_on_us,
            limits.max_on_us,
            limits.min_off_us,
            config.vehicle.layout.thrusters,
            config.vehicle.thrusters,
            config.vehicle.mass_kg,
            config.vehicle.body,
        )

    def activity(self, now_us: int) -> Mode:
        return Mode.TRANSFER if now_us < self._end_us else Mode.HOLD

    def step(self, situation: Situation) -> list[Pulse | ValvePulse]:
        if situation.earliest_us == 0:  # the countdown
            return []
        time_us = situation.navigation.time_us
        state = self._model.to_rectilinear(situation.navigation.state.tolist(), time_us)
        estimate = Estimate(
            time_us,
            to_vector(state[:3]),
            to_vector(state[3:]),
            situation.earliest_us,
            self._pending(situation),
        )
        if attitude := situation.navigation.attitude:
            in_rtn = rotations.multiply(rotations.inverse(attitude.own_rtn), attitude.quaternion)
            estimate = replace(
                estimate,
                quaternion=attitude.quaternion,
                quaternion_rtn=in_rtn,
                rate_rad_s=attitude.rate_rad_s,
            )
        try:
            if self._guidance is None:
                self._guidance = self._class.make(self._briefing)
            asked = _whole_pulses(self._guidance.step(estimate) or ())
            self._asked += asked if situation.config.attitude else ()
            return list(map(self._on_its_valve, asked))
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            raise NoPlanError(self._class.describe_error(error)) from None

    def _pending(self, situation: Situation) -> tuple[Pulse, ...]:
        if not situation.config.attitude:
            return tuple(pulse for pulse in situation.outstanding if isinstance(pulse, Pulse))
        # A rigid body flies them as other pulses, and may have to turn first.
        if not situation.outstanding:
            self._asked = []
        late_us = situation.config.frame_us + situation.config.allocator.burn_spacing_us
        self._asked = [pulse for pulse in self._asked if pulse.end_us + late_us > situation.now_us]
        return tuple(self._asked)

    def _on_its_valve(self, pulse: Pulse) -> Pulse | ValvePulse:
        """A pulse with a name goes to that thruster. One with a number is a push along that direction."""
        name: object = pulse.valve
        if not isinstance(name, str):
            return pulse
        names = [thruster.name for thruster in self._layout.thrusters]
        if name not in names:
            raise ValueError(f"there is no thruster {name!r:.60}; the vehicle has {', '.join(names)}")
        valve = self._layout.valve_named(name)
        if self._layout.is_point_mass:
            return pulse._replace(valve=int(self._layout.direction_of(valve)))
        return ValvePulse(pulse.start_us, pulse.duration_us, valve)


def _whole_pulses(answer: Iterable[Any]) -> list[Pulse]:
    pulses = [
        Pulse(
            round(float(start_us)),
            round(float(duration_us)),
            cast(int, valve) if isinstance(valve, str) else operator.index(valve),
        )
        for start_us, duration_us, valve in islice(answer, _MOST_PULSES_A_CYCLE + 1)
    ]
    if len(pulses) > _MOST_PULSES_A_CYCLE:
        raise ValueError(f"more than {_MOST_PULSES_A_CYCLE} pulses in one cycle")
    return pulses
