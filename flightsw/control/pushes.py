"""Holds the pushes that guidance wants of a rigid body, and hands them out one control frame at a time."""

import math

from flightsw.motion.rotations import added, scaled
from flightsw.units import SECOND_US, Vector
from flightsw.vehicle.pulses import Push

_NOTHING = (0.0, 0.0, 0.0)


class PushQueue:
    """The pushes that have not yet been given to the allocator, in order of their starts."""

    def __init__(self) -> None:
        self.waiting: list[Push] = []

    def add(self, push: Push) -> None:
        self.waiting = sorted([*self.waiting, push])

    def add_as_burn(self, push: Push, acceleration_m_s2: float) -> None:
        """For a vehicle with one burn axis: pushes that overlap become one burn at its full acceleration."""
        joined = [
            each for each in self.waiting if each.start_us < push.end_us and push.start_us < each.end_us
        ]
        self.waiting = [each for each in self.waiting if each not in joined]
        delta_v_m_s = _sum([push, *joined])
        start_us, end_us = (
            min(each.start_us for each in (push, *joined)),
            max(each.end_us for each in (push, *joined)),
        )
        if duration_us := round(math.hypot(*delta_v_m_s) / acceleration_m_s2 * SECOND_US):
            start_us = max(start_us, (start_us + end_us - duration_us) // 2)
            self.add(Push(start_us, duration_us, scaled(delta_v_m_s, SECOND_US / duration_us)))

    def put_off(self, until_us: int) -> None:
        """Delay all that would begin before this time. Those behind it wait their turn."""
        for number, push in enumerate(self.waiting):
            self.waiting[number] = push._replace(start_us=max(push.start_us, until_us))
            until_us = self.waiting[number].end_us

    def take(self, end_us: int, sliver_m_s: float) -> Vector:
        """Remove the Δv that is wanted before this time.

        A push is not cut so as to leave less than `sliver_m_s` on either side, as pulses could not give that.
        """
        if not self.waiting or self.waiting[0].start_us >= end_us:
            return _NOTHING
        due = [push for push in self.waiting if push.start_us < end_us]
        rests = [
            Push(end_us, push.end_us - end_us, push.acceleration_m_s2) for push in due if push.end_us > end_us
        ]
        whole_m_s, rest_m_s = _sum(due), _sum(rests)
        now_m_s = added(whole_m_s, rest_m_s, -1.0)
        if rests and math.hypot(*now_m_s) < min(sliver_m_s, math.hypot(*rest_m_s)):
            # Their Δv is kept, and spread over the time that is left.
            left_us = max(push.end_us for push in rests) - end_us
            now_m_s, rests = _NOTHING, [Push(end_us, left_us, scaled(whole_m_s, SECOND_US / left_us))]
        elif math.hypot(*rest_m_s) < sliver_m_s:
            now_m_s, rests = whole_m_s, []
        self.waiting = sorted(rests + self.waiting[len(due) :])
        return now_m_s


def _sum(pushes: list[Push]) -> Vector:
    total_m_s: Vector = _NOTHING
    for push in pushes:
        total_m_s = added(total_m_s, push.delta_v_m_s)
    return total_m_s
