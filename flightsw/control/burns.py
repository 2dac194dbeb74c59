"""The burns of a vehicle that has one burn axis: whether to turn for each, and when it may begin."""

import math
from collections.abc import Callable

from flightsw.control.pushes import PushQueue
from flightsw.guidance.interface import Situation
from flightsw.guidance.pointing import AttitudeAim, PointingGuidance
from flightsw.motion import rotations
from flightsw.motion.rotations import added, scaled
from flightsw.units import SECOND_US, Vector, to_us
from flightsw.vehicle.pulses import Push

# A burn begins once its axis is within the first number of deadbands, and goes on up to the second.
_BEGINS_WITHIN = 2.0
_GOES_ON_WITHIN = 8.0
# A burn of less than this is not worth a slew.
_LEAST_BURN_M_S = 1e-3
# A push is given without a slew if that takes no longer than the slews would, at this share of the thrust.
_UNTURNED_SHARE = 0.5
_AIMING_PASSES = 3


class BurnSequencer:
    """Sits between guidance's pushes and the queue that the control frames take them from.

    `slew_drift_m_s` gives the Δv in body axes that comes with starting a turn. It is zero
    if the attitude thrusters are couples.
    """

    def __init__(self, queue: PushQueue, slew_drift_m_s: Callable[[Situation, Vector], Vector]) -> None:
        self._queue = queue
        self._slew_drift_m_s = slew_drift_m_s
        self._new = PushQueue()
        self._needs_a_turn = False
        self._is_burning = False

    @property
    def waiting(self) -> list[Push]:
        return self._new.waiting

    def add(self, push: Push, acceleration_m_s2: float) -> None:
        self._new.add_as_burn(push, acceleration_m_s2)

    def cancel(self) -> None:
        self._new.waiting = []

    def aim(self, situation: Situation, pointing: PointingGuidance) -> AttitudeAim | None:
        """The aim of the burn that is near, if it needs a turn. The burn is put off until that aim is met."""
        queue, authority = self._queue, situation.config.authority
        assert authority.burn_axis
        end_us = situation.now_us + situation.config.frame_us
        while self._new.waiting and self._new.waiting[0].start_us <= end_us + authority.slew_us:
            if queue.waiting and not self._continues_last_burn(self._new.waiting[0]):
                break
            self._release(self._new.waiting.pop(0), situation, pointing)
        if not (queue.waiting and self._needs_a_turn):
            self._is_burning = False
            return None
        aim = pointing.along(authority.burn_axis, rotations.unit(queue.waiting[0].acceleration_m_s2))
        within = _GOES_ON_WITHIN if self._is_burning else _BEGINS_WITHIN
        if math.hypot(*aim.turn_rad(0.0)) > within * aim.deadbands_rad[1] or situation.is_tumbling:
            queue.put_off(end_us)
        self._is_burning = queue.waiting[0].start_us < end_us
        return aim

    def _continues_last_burn(self, push: Push) -> bool:
        """Whether it carries on a burn for which the vehicle is turning, as the slots of a phasing do."""
        last = self._queue.waiting[-1]
        return self._needs_a_turn and push.start_us < last.end_us + 5 * SECOND_US

    def _release(self, push: Push, situation: Situation, pointing: PointingGuidance) -> None:
        authority, size_m_s = situation.config.authority, math.hypot(*push.delta_v_m_s)
        if self._queue.waiting or self._is_burning:
            self._queue.add_as_burn(push, authority.any_way_m_s2)
            return
        vehicle, in_body = situation.config.vehicle, rotations.unit(pointing.in_body(push.delta_v_m_s))
        unturned_m_s2 = (
            _UNTURNED_SHARE * vehicle.effectiveness.greatest((*in_body, 0, 0, 0))[0] / vehicle.mass_kg
        )
        unturned_m_s2 = min(unturned_m_s2, authority.any_way_m_s2)
        self._needs_a_turn = size_m_s > unturned_m_s2 * authority.slew_us / SECOND_US
        delta_v_m_s = (
            self._net_of_slews(push.delta_v_m_s, situation, pointing)
            if self._needs_a_turn
            else push.delta_v_m_s
        )
        if self._needs_a_turn and math.hypot(*delta_v_m_s) < _LEAST_BURN_M_S:
            return
        duration_us = 1 + to_us(
            math.hypot(*delta_v_m_s) / (authority.any_way_m_s2 if self._needs_a_turn else unturned_m_s2)
        )
        start_us = max(situation.now_us, (push.start_us + push.end_us - duration_us) // 2)
        self._queue.add(Push(start_us, duration_us, scaled(delta_v_m_s, SECOND_US / duration_us)))

    def _net_of_slews(self, wanted_m_s: Vector, situation: Situation, pointing: PointingGuidance) -> Vector:
        """The burn that gives the wanted Δv together with its two slews. Zero if no burn would help."""
        settings, axis, burn_m_s = situation.config.attitude, situation.config.authority.burn_axis, wanted_m_s
        assert settings
        assert axis
        for _ in range(_AIMING_PASSES):
            turn_rad = rotations.swing(axis, rotations.unit(pointing.in_body(burn_m_s)))
            # The turn out starts, and the turn back stops, with the same pulses in the present attitude. The
            # opposite pulses are fired twice in the burn's attitude.
            here_m_s = scaled(self._slew_drift_m_s(situation, turn_rad), 2)
            there_m_s = scaled(self._slew_drift_m_s(situation, scaled(turn_rad, -1.0)), 2)
            both_m_s = added(here_m_s, rotations.rotate(rotations.from_rotation_vector(turn_rad), there_m_s))
            along_m_s = rotations.dot(there_m_s, axis)
            way = rotations.unit(burn_m_s)
            rest_m_s = added(added(wanted_m_s, pointing.in_rtn(both_m_s), -1.0), way, along_m_s)
            if math.hypot(*rest_m_s) <= along_m_s + _LEAST_BURN_M_S:
                overshoot_m_s = along_m_s - math.hypot(*rest_m_s)
                is_better = overshoot_m_s + 2 * _LEAST_BURN_M_S < math.hypot(*wanted_m_s)
                return scaled(rotations.unit(rest_m_s), 2 * _LEAST_BURN_M_S * is_better)
            burn_m_s = added(rest_m_s, rotations.unit(rest_m_s), -along_m_s)
        return burn_m_s
