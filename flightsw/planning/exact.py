"""The `exact` open-loop method: solves for on-times whose finite burns end at the aim point, at rest.

There are six burns: a starting and a braking one on each axis. Newton's method finds their signed on-times.
Small shifts of the start times then remove the miss that is left by rounding to the timer's tick.
"""

from dataclasses import dataclass, field

import numpy as np

from flightsw.arrays import Array
from flightsw.motion import cw
from flightsw.planning.leg import Leg, Schedule
from flightsw.planning.targeting import two_impulse
from flightsw.units import SECOND_US
from flightsw.vehicle.layout import Direction
from flightsw.vehicle.pulses import Pulse

MISS_LIMIT_M = 1e-3
_BURNS = 6
_NEWTON_STEPS = 40
_NEWTON_TOLERANCE_M = 1e-6
_NEGLIGIBLE_M = 1e-5


@dataclass
class _Shape:
    """The structure of the burns, which is fixed while Newton's method runs. Burns 0-2 start, 3-5 brake."""

    inset_us: int  # room at both ends of the leg for shifting the burns
    pieces: list[int] = field(default_factory=lambda: [1] * _BURNS)
    # A burn below the minimum on-time is flown as the difference of two opposed pulses.
    paired: list[bool] = field(default_factory=lambda: [False] * _BURNS)


def schedule_exact(leg: Leg) -> Schedule | None:
    """The pulses that fly the leg, or None if they do not fit in it.

    If the timer is too coarse for `MISS_LIMIT_M`, the result is the schedule with the smallest miss.
    """
    best: tuple[float, Schedule] | None = None
    inset_us = 0
    while inset_us < leg.time_us / 8:
        if (burns := _solve(leg, _Shape(inset_us))) is None:
            break
        if inset_us:
            burns = _shifted(leg, burns, inset_us)
        schedule = Schedule(_merged(burns[:3]), _merged(burns[3:]))
        if not schedule.fits(leg):
            break
        miss_m = float(np.linalg.norm(leg.miss(schedule.pulses)[:3]))
        if best is None or miss_m < best[0]:
            best = (miss_m, schedule)
        if miss_m < MISS_LIMIT_M / 2:
            break
        inset_us = 4 * inset_us or 256 * leg.limits.tick_us
    return best[1] if best else None


def _merged(burns: list[list[Pulse]]) -> list[Pulse]:
    return [pulse for burn in burns for pulse in burn]


def _solve(leg: Leg, shape: _Shape) -> list[list[Pulse]] | None:
    limits = leg.limits
    on_times_s = np.concatenate(two_impulse(leg.n, leg.start, leg.aim_m, leg.time_s)) / leg.acceleration_m_s2
    while True:
        if (solved_s := _newton(leg, shape, on_times_s)) is None:
            return None
        on_times_s = solved_s
        effects_m = np.abs(on_times_s) * leg.acceleration_m_s2 * leg.time_s
        on_times_us = [limits.round(on_s * SECOND_US) for on_s in on_times_s * (effects_m > _NEGLIGIBLE_M)]
        # Burns only ever gain pieces or become paired, so this loop ends.
        pieces = [max(old, limits.pieces(abs(us))) for old, us in zip(shape.pieces, on_times_us, strict=True)]
        paired = [
            old or 0 < abs(us) < limits.min_on_us for old, us in zip(shape.paired, on_times_us, strict=True)
        ]
        if (pieces, paired) == (shape.pieces, shape.paired):
            return [_pulses(leg, shape, burn, on_time_us) for burn, on_time_us in enumerate(on_times_us)]
        shape.pieces, shape.paired = pieces, paired


def _newton(leg: Leg, shape: _Shape, on_times_s: Array) -> Array | None:
    coasting_miss = leg.miss([])
    # Velocity counts as the distance that it would cover, so that one tolerance serves both.
    weights = np.repeat([1.0, min(leg.time_s, 1 / leg.n)], 3)
    nudge_s = 1e-6
    for _ in range(_NEWTON_STEPS):
        if np.abs(on_times_s).max() > leg.time_s:
            return None
        effects = _effects(leg, shape, on_times_s)
        miss = weights * (coasting_miss + effects.sum(axis=0))
        if np.abs(miss).max() < _NEWTON_TOLERANCE_M:
            return on_times_s
        nudges_s = np.where(on_times_s < 0, -nudge_s, nudge_s)
        slopes = weights * (_effects(leg, shape, on_times_s + nudges_s) - effects) / nudges_s[:, None]
        # Least squares, because at a singular time one direction is free.
        on_times_s = on_times_s - np.linalg.lstsq(slopes.T, miss, rcond=1e-9)[0]
    return None


def _effects(leg: Leg, shape: _Shape, on_times_s: Array) -> Array:
    """What each burn adds to the state on arrival."""
    # Opposed pulses cancel while both are open, so a pair acts as one short pulse beside that overlap.
    pieces, rest_s = np.array(shape.pieces), leg.limits.min_off_us / SECOND_US
    burn = np.repeat(np.arange(_BURNS), pieces)
    place = np.concatenate([np.arange(count) for count in pieces])
    length_s = (np.abs(on_times_s) / pieces)[burn]
    inset_s = (shape.inset_us + np.array(shape.paired)[burn] * leg.limits.min_on_us) / SECOND_US
    offset_s = inset_s + place * (length_s + rest_s)
    starts_s = np.where(
        burn < 3, leg.earliest_us / SECOND_US + offset_s, leg.last_tick_us / SECOND_US - offset_s - length_s
    )
    responses = cw.burn_effects(leg.n, starts_s, starts_s + length_s, leg.time_s)
    along_axis = responses[np.arange(len(burn)), :, burn % 3] * np.sign(on_times_s)[burn, None]
    effects = np.zeros((_BURNS, 6))
    np.add.at(effects, burn, leg.acceleration_m_s2 * along_axis)
    return effects


def _pulses(leg: Leg, shape: _Shape, burn: int, signed_on_time_us: int) -> list[Pulse]:
    limits, pieces = leg.limits, shape.pieces[burn]
    if signed_on_time_us == 0:
        return []
    direction = Direction.along(burn % 3, signed_on_time_us)
    opposed_us = limits.min_on_us * shape.paired[burn]
    on_time_us = abs(signed_on_time_us) + opposed_us

    def start_us(span_us: int) -> int:
        return leg.earliest_us + shape.inset_us if burn < 3 else leg.last_tick_us - shape.inset_us - span_us

    pulses = limits.split(
        direction, start_us(on_time_us + (pieces - 1) * limits.min_off_us), on_time_us, pieces
    )
    return (
        [*pulses, Pulse(start_us(opposed_us), opposed_us, int(direction.opposite))] if opposed_us else pulses
    )


def _shifted(leg: Leg, burns: list[list[Pulse]], room_us: int) -> list[list[Pulse]]:
    """The burns, moved in time so as to cancel the miss that rounding left.

    Moving a burn by one tick changes the arrival far less than lengthening it by one, so it is a finer trim.
    """

    def moved(burn: list[Pulse], shift_us: int) -> list[Pulse]:
        return [pulse._replace(start_us=pulse.start_us + shift_us) for pulse in burn]

    slopes = [(leg.miss(moved(burn, -room_us)) - leg.miss(burn))[:3] / -room_us for burn in burns]
    shifts_us = np.linalg.lstsq(np.array(slopes).T, -leg.miss(_merged(burns))[:3], rcond=1e-9)[0]
    shifts_us = shifts_us.clip(-room_us, room_us)
    return [moved(burn, leg.limits.round(shift_us)) for burn, shift_us in zip(burns, shifts_us, strict=True)]
