"""Plans a single transfer in Clohessy-Wiltshire motion, with two impulses or with a real thruster."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from flightsw.arrays import Array
from flightsw.errors import NoPlanError
from flightsw.motion import cw
from flightsw.motion.trajectory import Trajectory
from flightsw.planning.exact import MISS_LIMIT_M, schedule_exact
from flightsw.planning.impulsive import schedule_impulsive
from flightsw.planning.leg import Leg, Schedule
from flightsw.planning.limits import check_cycles, too_little_time
from flightsw.planning.targeting import near_singular_warning, two_impulse
from flightsw.units import EARTH_MU_M3_S2, SECOND_US, Vector, to_us, to_vector
from flightsw.vehicle.pulses import Pulse
from flightsw.vehicle.thrusters import Thruster, find_thruster
from flightsw.zones import BOUNDARY_TOLERANCE_M

ScheduleMethod = Literal["impulsive", "exact"]
_MAX_PERIODS = 1000


@dataclass(frozen=True)
class Burn:
    """An impulsive change of velocity, in the RTN frame."""

    time_s: float
    delta_v_m_s: Vector


def total_m_s(burns: Iterable[Burn]) -> float:
    return sum(math.hypot(*burn.delta_v_m_s) for burn in burns)


@dataclass(frozen=True)
class TransferPlan:
    """One planned transfer.

    With a thruster, `burns` are the Δv that its pulses deliver. A miss is the arrival state minus the aim.
    """

    burns: tuple[Burn, ...]
    pulses: tuple[Pulse, ...]
    miss_m: Vector
    miss_m_s: Vector
    min_range_m: float
    min_range_time_s: float
    safe: bool
    warnings: tuple[str, ...]
    _path: Trajectory = field(repr=False, compare=False)

    def positions_m(self, times_s: Sequence[float] | Array) -> Array:
        """Where the inspector is at these times."""
        return self._path.positions_at(np.asarray(times_s, dtype=float))

    @property
    def total_delta_v_m_s(self) -> float:
        return total_m_s(self.burns)


def plan_transfer(
    from_m: Sequence[float],
    to_m: Sequence[float],
    time_s: float,
    *,
    velocity_m_s: Sequence[float] = (0.0, 0.0, 0.0),
    radius_m: float = 6_780_000.0,
    mu_m3_s2: float = EARTH_MU_M3_S2,
    keep_out_m: float = 0.0,
    thruster: Thruster | str | None = None,
    mass_kg: float = 50.0,
    method: ScheduleMethod = "exact",
    tick_us: int = 1,
) -> TransferPlan:
    """Plan a transfer from `from_m` to rest at `to_m`.

    Raises NoPlanError if it cannot be flown, and ValueError for a bad argument.
    """
    start = np.append(checked_vector("from_m", from_m), checked_vector("velocity_m_s", velocity_m_s))
    aim_m = checked_vector("to_m", to_m)
    check_positive(time_s=time_s, radius_m=radius_m, mu_m3_s2=mu_m3_s2, mass_kg=mass_kg, tick_us=tick_us)
    if not 0 <= keep_out_m < math.inf:
        raise ValueError(f"keep_out_m must be zero or more, not {keep_out_m}")
    if method not in ("impulsive", "exact"):
        raise ValueError(f"method must be 'impulsive' or 'exact', not {method!r}")
    n = cw.mean_motion_rad_s(radius_m, mu_m3_s2)
    if not 1e-3 <= time_s <= _MAX_PERIODS * math.tau / n:
        hint = "; radius_m looks like kilometres" if math.tau / n < 60 else ""
        raise ValueError(
            f"time_s must lie between 1 ms and {_MAX_PERIODS} orbits of {math.tau / n:.6g} s{hint}"
        )
    warnings = [near_singular_warning(n, start, aim_m, time_s)]

    if thruster is None:
        burns_m_s: Sequence[Array] = two_impulse(n, start, aim_m, time_s)
        pulses: list[Pulse] = []
        path = cw.fly(n, start + np.append(np.zeros(3), burns_m_s[0]), time_s)
        miss = np.append(path.states[-1, :3] - aim_m, np.zeros(3))
    else:
        thruster = find_thruster(thruster) if isinstance(thruster, str) else thruster
        leg = Leg(n, start, aim_m, to_us(time_s), thruster.thrust_n / mass_kg, thruster.limits(tick_us))
        schedule = schedule_leg(leg, method)
        pulses = schedule.pulses
        check_cycles(pulses, leg.limits)
        burns_m_s = [_delivered_m_s(leg, part) for part in (schedule.starting, schedule.braking)]
        path, miss = leg.fly(pulses), leg.miss(pulses)
        if method == "exact" and (miss_m := np.linalg.norm(miss[:3])) > MISS_LIMIT_M:
            warnings.append(f"a timer tick of {tick_us} µs leaves a miss of {miss_m * 1e3:.1f} mm")
    return _described(
        path,
        (Burn(0.0, to_vector(burns_m_s[0])), Burn(time_s, to_vector(burns_m_s[1]))),
        pulses,
        miss,
        keep_out_m,
        warnings,
    )


def schedule_leg(leg: Leg, method: ScheduleMethod) -> Schedule:
    """The pulses that fly a leg open-loop. Raises NoPlanError with the shortest time that works."""

    def attempt(leg: Leg) -> Schedule | None:
        # The impulsive method alone would accept legs that no schedule can fly, so the exact one decides.
        exact = schedule_exact(leg)
        return schedule_impulsive(leg) if exact and method == "impulsive" else exact

    def works(time_s: float) -> bool:
        with suppress(NoPlanError):
            return attempt(replace(leg, time_us=to_us(time_s))) is not None
        return False

    if schedule := attempt(leg):
        return schedule
    raise too_little_time(leg.time_s, works)


def _described(
    path: Trajectory,
    burns: tuple[Burn, ...],
    pulses: list[Pulse],
    miss: Array,
    keep_out_m: float,
    warnings: list[str | None],
) -> TransferPlan:
    min_range_time_s, min_range_m = path.closest_approach()
    return TransferPlan(
        burns=burns,
        pulses=tuple(pulses),
        miss_m=to_vector(miss[:3]),
        miss_m_s=to_vector(miss[3:]),
        min_range_m=min_range_m,
        min_range_time_s=min_range_time_s,
        safe=min_range_m >= keep_out_m - BOUNDARY_TOLERANCE_M,
        warnings=tuple(filter(None, warnings)),
        _path=path,
    )


def _delivered_m_s(leg: Leg, pulses: list[Pulse]) -> Array:
    on_times_us = (np.array(pulse.direction.unit) * pulse.duration_us for pulse in pulses)
    return sum(on_times_us, np.zeros(3)) * (leg.acceleration_m_s2 / SECOND_US)


def checked_vector(name: str, values: Sequence[float]) -> Array:
    vector = np.asarray(values, dtype=float)
    if vector.shape != (3,) or not (np.abs(vector) < 1e9).all():
        raise ValueError(f"{name} must be three finite numbers under 1e9, not {values}")
    return vector


def check_positive(**values: float) -> None:
    for name, value in values.items():
        if not 1e-30 < value < 1e30:
            raise ValueError(f"{name} must be a positive, finite number, not {value}")
