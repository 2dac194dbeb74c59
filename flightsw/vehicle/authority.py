"""The control authority of a rigid body: the accelerations that plans may count on. See docs/theory.md."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import permutations, product
from typing import NamedTuple, Self

import numpy as np

from flightsw.arrays import Array
from flightsw.units import SECOND_US, Vector, to_vector
from flightsw.vehicle.allocator import Allocator
from flightsw.vehicle.effectiveness import AXES, UNIT_WRENCHES
from flightsw.vehicle.layout import UNIT_VECTORS
from flightsw.vehicle.properties import Vehicle
from flightsw.vehicle.pulses import PulseLimits

# Plans use this share of the thrust. The rest is left for attitude control and for weak thrusters.
_PLANNED_SHARE = 0.9
# A vehicle slews to burn if some axis has less than this share of its main burn's force.
_WEAK_AXIS_SHARE = 0.1
# With a lever arm under this share of the radius of gyration, a thruster would push far more than it turns.
_LEAST_ARM_SHARE = 0.2
# Plans do not count on thrust that costs more than this many times the dearest axis.
_DEAREST_COSTS = 1.5
_AXES_AT_ONCE = (3.0, 2.5, 2.0, 1.75, 1.5, 1.25)
# A corner of what plans count on may take a little of the share that they leave unused.
_CORNER_SHARE = 0.96
# In one control frame, a burn's random torque may turn the vehicle by this share of the deadband (1σ).
_NOISE_SHARE = 0.25
# Three standard deviations of a burn's steady torque error may take this share of the turning authority.
_TRIM_SHARE = 0.7
# A slew speeds up and slows down with this share of the turning authority.
SLEWING_SHARE = 0.5
# Between two burns, the sensor has the target in view for at least this long.
_OBSERVING_US = 20 * SECOND_US
# A slew keeps a little under its limit, and ends with some frames of settling.
_SLEW_RATE_SHARE = 0.87
_SETTLING_FRAMES = 6
_SHORTEST_BURN_SHARE = 0.2


class AuthorityInputs(NamedTuple):
    """What limits the authority besides the thrusters. The errors are each one standard deviation."""

    frame_us: int
    firing_us: int  # the part of a frame in which valves may be open
    deadband_rad: float
    slew_rate_rad_s: float
    slews_to_burn: bool | None
    pulse_fraction: float
    thrust_fraction: float
    direction_rad: float
    centre_of_mass_m: float


@dataclass(frozen=True, eq=False)
class Authority(Allocator):
    """What a rigid body's usable thrusters can do without turning it.

    `accelerations_m_s2` holds along all three RTN axes at once, in any attitude. The burn program knows the
    attitude, and uses `along_m_s2` for each direction in body axes. The shares of those that are used at one
    time may add up to `axes_at_once`. `costs` is the Δv that the thrusters spend for each m/s gained.

    A vehicle with a `burn_axis` turns that axis onto each burn, and its directions are those of RTN.
    `missing` names the axes of force that it lacks, and `missing_torques` those about which it cannot turn.
    `slew_push_m_s` is the most Δv that comes with starting or stopping a slew, which is zero for couples.
    """

    along_m_s2: Array
    costs: Array
    axes_at_once: float
    any_way_m_s2: float
    turning_rad_s2: float
    burn_axis: Vector | None
    slew_us: int
    slew_push_m_s: float
    missing: tuple[str, ...]
    missing_torques: tuple[str, ...]

    def weakened(self, share: float) -> Self:
        return replace(
            super().weakened(share),
            along_m_s2=share * self.along_m_s2,
            any_way_m_s2=share * self.any_way_m_s2,
        )

    def in_any_attitude(self) -> Self:
        """What a plan can count on if it does not know the attitude. Its directions are then those of RTN."""
        if self.burn_axis:
            return self
        return replace(
            self, along_m_s2=self.strengths_m_s2, costs=np.full(6, self.costs.mean()), axes_at_once=3.0
        )

    @property
    def turning_time_us(self) -> int:
        """The time that a burn needs beyond its own: to turn to it, to turn back, and to see the target."""
        return 2 * self.slew_us + _OBSERVING_US if self.burn_axis else 0

    @property
    def burn_spacing_us(self) -> int:
        return math.ceil(self.turning_time_us * (1 + _SHORTEST_BURN_SHARE) / SECOND_US) * SECOND_US

    def brakes_m_s2(self, velocities_m_s: Array) -> Array:
        """It brakes straight against the motion, so each axis has its share of one acceleration."""
        speeds_m_s = np.linalg.norm(velocities_m_s, axis=-1, keepdims=True)
        shares: Array = (np.abs(velocities_m_s) + 1e-12) / (speeds_m_s + 1e-9)
        return self.any_way_m_s2 * shares

    def braking_m_s2(self, velocity_m_s: Iterable[float]) -> list[float]:
        brakes_m_s2: list[float] = self.brakes_m_s2(np.array(velocity_m_s)).tolist()
        return brakes_m_s2

    def cost_m_s(self, delta_v_m_s: Iterable[float]) -> float:
        """The Δv that the thrusters spend on this change of velocity, if the attitude is not known."""
        size_m_s = math.hypot(*delta_v_m_s)
        # The parts of a unit vector along three axes add up to 1.5 on average.
        return size_m_s * float(self.costs.mean()) * (1.0 if self.burn_axis else 1.5)


def longest_in_frame_us(limits: PulseLimits, frame_us: int, firing_us: int) -> int:
    """The longest pulse that a valve can fire in every control frame."""
    return min(limits.max_on_us, firing_us, frame_us - limits.min_off_us) - 2 * limits.tick_us


@lru_cache(maxsize=8)
def authority_of(vehicle: Vehicle, inputs: AuthorityInputs) -> Authority:
    """The authority with a full tank, which is the least that the flight will have."""
    assert vehicle.body
    effectiveness = vehicle.effectiveness
    usable = [
        each for each, n in zip(vehicle.valve_planning_limits, effectiveness.thrusts_n, strict=True) if n
    ]
    longest_us = min(
        (longest_in_frame_us(each, inputs.frame_us, inputs.firing_us) for each in usable), default=0
    )
    duty = longest_us / inputs.frame_us
    turns = [_turn(vehicle, way) for way in UNIT_VECTORS]
    turning = [duty * turn_rad_s2 for turn_rad_s2, _ in turns]

    def planned_m_s2(thrusts_n: Array) -> float:
        share = min(_PLANNED_SHARE * duty, _steady_share(vehicle, inputs, thrusts_n, min(turning)))
        return share * float(np.linalg.norm(effectiveness.matrix[:3] @ thrusts_n)) / vehicle.mass_kg

    costs = np.array([effectiveness.least_thrust_n(wrench) or 1.0 for wrench in UNIT_WRENCHES[:6]])
    dearest = _DEAREST_COSTS * float(costs.max())
    forces_n, thrusts_n = zip(
        *(effectiveness.greatest(wrench, dearest=dearest) for wrench in UNIT_WRENCHES[:6]), strict=True
    )
    main_n = effectiveness.main_burn_n()
    main_force_n = effectiveness.matrix[:3] @ main_n
    main_size_n = float(np.linalg.norm(main_force_n))
    missing = tuple(axis for axis, force_n in zip(AXES, forces_n, strict=False) if not force_n)
    is_lopsided = min(forces_n) < _WEAK_AXIS_SHARE * main_size_n
    burn_axis = None
    if missing or (is_lopsided if inputs.slews_to_burn is None else inputs.slews_to_burn):
        burn_axis = to_vector(main_force_n / main_size_n) if main_size_n else UNIT_VECTORS[0]
        along_m_s2, axes_at_once = np.full(6, planned_m_s2(main_n)), 1.0
        costs, any_way_m_s2 = np.full(6, main_n.sum() / main_size_n if main_size_n else 1.0), along_m_s2[0]
    else:
        along_m_s2 = np.array([planned_m_s2(each) for each in thrusts_n])
        axes_at_once = _axes_at_once(vehicle, forces_n)
        weakest_m_s2 = np.maximum(along_m_s2.reshape(3, 2).min(axis=1), 1e-12)
        any_way_m_s2 = min(weakest_m_s2.min(), axes_at_once / np.linalg.norm(1 / weakest_m_s2))
    # The planners divide by these, so even a vehicle that cannot push keeps a trace.
    least_m_s2 = 1e-6 * vehicle.acceleration_m_s2
    any_way_m_s2 = max(float(any_way_m_s2), least_m_s2)
    return Authority(
        any_way_m_s2 / math.sqrt(3) * np.array(UNIT_VECTORS),
        np.maximum(along_m_s2, least_m_s2),
        costs,
        axes_at_once,
        any_way_m_s2,
        min(turning),
        burn_axis,
        _slew_us(inputs, min(turning)),
        inputs.slew_rate_rad_s * max(m_s_per_rad_s for _, m_s_per_rad_s in turns),
        missing,
        tuple(axis for axis, each in zip(AXES[6:], turning, strict=True) if not each),
    )


def _turn(vehicle: Vehicle, way: Vector) -> tuple[float, float]:
    """The greatest angular acceleration about an axis, and the Δv in m/s that must come with 1 rad/s."""
    assert vehicle.body
    effectiveness, momentum = vehicle.effectiveness, np.dot(vehicle.body.inertia_kg_m2, way)
    gyration_m = math.sqrt(momentum.dot(way) / vehicle.mass_kg)
    dearest = effectiveness.arm_m / (_LEAST_ARM_SHARE * gyration_m)
    turn_rad_s2, thrusts_n = effectiveness.greatest((0, 0, 0, *momentum), ignores_force=True, dearest=dearest)
    if not turn_rad_s2 or effectiveness.greatest((0, 0, 0, *momentum), dearest=dearest)[0]:
        return turn_rad_s2, 0.0
    return turn_rad_s2, float(
        np.linalg.norm(effectiveness.matrix[:3] @ thrusts_n)
    ) / vehicle.mass_kg / turn_rad_s2


def _steady_share(
    vehicle: Vehicle, inputs: AuthorityInputs, thrusts_n: Array, turning_rad_s2: float
) -> float:
    """The share of a burn at which attitude control can still cope with the burn's errors."""
    assert vehicle.body
    effectiveness, to_rate = vehicle.effectiveness, np.linalg.inv(vehicle.body.inertia_kg_m2)
    turns_rad_s2 = float(np.linalg.norm(to_rate @ effectiveness.matrix[3:] * thrusts_n))
    noise_rad = inputs.pulse_fraction * turns_rad_s2 * (inputs.frame_us / SECOND_US) ** 2
    arms_m = np.array([each.position_m for each in vehicle.layout.thrusters]) - vehicle.body.centre_of_mass_m
    offset_n_m = math.hypot(
        inputs.direction_rad * float(np.linalg.norm(np.linalg.norm(arms_m, axis=1) * thrusts_n)),
        inputs.centre_of_mass_m * float(np.linalg.norm(effectiveness.matrix[:3] @ thrusts_n)),
    )
    trim_rad_s2 = 3 * math.hypot(
        inputs.thrust_fraction * turns_rad_s2, offset_n_m * float(np.linalg.norm(to_rate, 2))
    )
    return min(
        _NOISE_SHARE * inputs.deadband_rad / noise_rad if noise_rad else math.inf,
        _TRIM_SHARE * turning_rad_s2 / trim_rad_s2 if trim_rad_s2 else math.inf,
    )


def _axes_at_once(vehicle: Vehicle, forces_n: tuple[float, ...]) -> float:
    """3 if each axis has thrusters of its own, and down to 1 if the axes share them."""

    def can_give(shares: tuple[float, ...]) -> bool:
        force_n = [share * forces_n[2 * axis + (share < 0)] for axis, share in enumerate(shares)]
        return vehicle.effectiveness.greatest((*force_n, 0, 0, 0))[0] >= _CORNER_SHARE

    for at_once in _AXES_AT_ONCE:
        # The forces that can be given are a convex set, so it is enough to try the corners of a plan's.
        corners = {
            (a * x + 0.0, b * y + 0.0, c * z + 0.0)
            for x, y, z in permutations((1.0, min(1.0, at_once - 1), max(0.0, at_once - 2)))
            for a, b, c in product((1, -1), repeat=3)
        }
        if all(map(can_give, sorted(corners))):
            return at_once
    return 1.0


def _slew_us(inputs: AuthorityInputs, turning_rad_s2: float) -> int:
    """The time to turn by half a circle and settle."""
    slowing_rad_s2 = max(SLEWING_SHARE * turning_rad_s2, 1e-7)
    rate_rad_s = min(_SLEW_RATE_SHARE * inputs.slew_rate_rad_s, math.sqrt(math.pi * slowing_rad_s2))
    slew_s = math.pi / rate_rad_s + rate_rad_s / slowing_rad_s2
    return math.ceil(slew_s) * SECOND_US + _SETTLING_FRAMES * inputs.frame_us
