"""Flies a phasing: the burns that lead from another orbit to the gate, where the route begins."""

import math
from collections.abc import Sequence

import numpy as np

from flightsw.arrays import Array
from flightsw.config import DebrisPass, FlightConfig
from flightsw.errors import NoPlanError
from flightsw.events import Report
from flightsw.guidance.interface import GuidanceLaw, Situation
from flightsw.modes import Mode
from flightsw.motion.far import FarMotion
from flightsw.motion.inertial import after_impulse, axes_of, in_frame
from flightsw.motion.orbit_model import OrbitModel
from flightsw.planning.retargeting import FiniteBurn, Retargeter, Retargeting, finite_burns
from flightsw.route import check_propellant
from flightsw.units import SECOND_US
from flightsw.vehicle.modulation import slot_pulses
from flightsw.vehicle.pulses import Pulse

# Retargeting takes some tenths of a second, so it is done this long before the pulses are due.
_AIMING_US = 3 * SECOND_US
# A burn goes on past its planned end while it has more than this left to give.
_SHORTFALL_M_S = 0.05
# The phasing is given up if it would miss the gate by more than this share of the gate's range.
_MOST_MISS_SHARE = 0.5
# The share of the remaining Δv that may be spent to widen a miss that is wide enough as predicted.
_PRECAUTION_SHARE = 0.03


class PhasingGuidance:
    """The guidance law for the phasing burns. At the gate, `route` takes over.

    Just before each burn but the first, the remaining burns are retargeted and checked against the debris.
    During a burn, each slot corrects the difference between the estimated velocity and that of an ideal burn.
    """

    def __init__(self, config: FlightConfig, model: OrbitModel, route: GuidanceLaw, report: Report) -> None:
        assert config.phasing
        self.route = route
        self.gate = config.phasing.gate
        self._config = config
        self._model = model
        self._far = FarMotion(config.target, model)
        self._report = report
        self._burns = finite_burns(config, config.phasing)
        self._count = len(self._burns)
        self._slot = 0
        self._ideal: Sequence[float] | None = None  # the ideal burn's inertial state at the slot's start

    def activity(self, now_us: int) -> Mode:
        return Mode.TRANSFER

    def step(self, situation: Situation) -> list[Pulse]:
        if (
            self._burns
            and self._ideal is None
            and self._burns[0].start_us < situation.decide_until_us + _AIMING_US
        ):
            self._aim(situation)
        while self._ideal is not None:
            burn = self._burns[0]
            start_us = burn.start_us + self._slot * burn.slot_us
            if start_us >= situation.decide_until_us:
                break
            # Slots that passed while the interlock was shut are made up for by the later ones.
            short_m_s = (
                self._shortfall_m_s(situation, start_us) if start_us >= situation.earliest_us else None
            )
            slots_left, self._slot = burn.slots - self._slot, self._slot + 1
            thrust_m_s2 = burn.thrust_m_s2 if slots_left > 0 else (0.0, 0.0, 0.0)
            self._ideal = self._far.carry(self._ideal, start_us, start_us + burn.slot_us, thrust_m_s2)
            if slots_left <= 0 and self._is_over(start_us, short_m_s):
                self._burns, self._slot, self._ideal = self._burns[1:], 0, None
            elif short_m_s is not None:
                wanted_m_s = np.multiply(thrust_m_s2, burn.slot_us / SECOND_US) + short_m_s / max(
                    1, slots_left
                )
                return self._pulses(situation, burn, start_us, wanted_m_s)
        return []

    def _aim(self, situation: Situation) -> None:
        """Retarget the remaining burns, check the propellant, and start the next burn's ideal trajectory."""
        navigation, number = situation.navigation, self._count - len(self._burns) + 1
        if self._burns[0].start_us < situation.earliest_us:
            # A fault has delayed the burn. If it is only a little late, the later burns make up for that.
            late = self._burns[0]._replace(start_us=situation.earliest_us + _AIMING_US)
            if late.start_us > self._burns[0].end_us or late.end_us > self._next_us():
                raise NoPlanError(f"burn {number} of the phasing has been missed")
            self._burns[0] = late
        here, before, details = self._inertial(situation), self._burns[0], {}
        if number > 1:
            chosen = self._retargeted(here, navigation.time_us)
            self._burns = chosen.burns
            details = {
                "changed_m_s": math.dist(before.delta_v_m_s, self._burns[0].delta_v_m_s),
                "gate_miss_m": chosen.gate_miss_m,
            }
        burn, left_m_s = (
            self._burns[0],
            sum(self._config.allocator.cost_m_s(each.delta_v_m_s) for each in self._burns),
        )
        # The propellant check assumes a full tank's mass, and the inspector is lighter by now.
        left_m_s *= self._config.vehicle.acceleration_m_s2 / navigation.nominal_acceleration_m_s2
        check_propellant(self._config, left_m_s, situation.propellant_kg)
        self._ideal = self._far.carry(here, navigation.time_us, burn.start_us)
        self._report(
            "phasing-burn",
            number=number,
            start_s=burn.start_us / SECOND_US,
            duration_s=(burn.end_us - burn.start_us) / SECOND_US,
            delta_v_m_s=math.hypot(*burn.delta_v_m_s),
            **details,
        )

    def _retargeted(self, here: Sequence[float], now_us: int) -> Retargeting:
        """The best correction that keeps clear of the debris. Raises NoPlanError to stop the burns."""
        gate, n = self.gate, self._config.target.mean_motion_rad_s
        passes = [each for each in self._config.debris if now_us < each.time_us <= gate.due_us]
        passes.sort(key=lambda each: each.time_us)
        aim = np.array(self._model.to_curvilinear(gate.state, gate.due_us))
        retargeter = Retargeter(self._far, aim, gate.due_us, n, passes)
        choices = retargeter.retarget(here, now_us, self._burns)
        # Without the last burn the inspector would only fly past, so that one is always made.
        is_last = len(self._burns) == 1
        most_m = math.inf if is_last else _MOST_MISS_SHARE * math.hypot(*gate.position_m)
        if choices[0].dodged and not all(map(self._fits_its_slots, choices[0].burns)):
            del choices[0]
        if not (usable := [each for each in choices if each.gate_miss_m <= most_m]):
            miss_m = min(each.gate_miss_m for each in choices[:-1])
            raise NoPlanError(f"the phasing would miss its gate by {miss_m:.0f} m")
        if usable[0].dodged and usable[1:] and not _too_near(passes, usable[1].misses_m):
            # The dodge is only a precaution, and must not use up the propellant.
            cost = self._config.allocator.cost_m_s
            with_m_s, without_m_s = (sum(cost(b.delta_v_m_s) for b in each.burns) for each in usable[:2])
            if with_m_s > (1 + _PRECAUTION_SHARE) * without_m_s:
                del usable[0]
        for choice in usable:
            if not _too_near(passes, choice.misses_m):
                for index, each in enumerate(passes):
                    if index in choice.dodged or usable[0].misses_m[index] < each.miss_m:
                        self._report_pass("debris-dodged", each, choice.misses_m[index])
                return choice
        # No burns are clear. Stopping is safer only if the drift is clear.
        chosen = next((each for each in usable if not each.dodged), usable[0])
        for each, miss_m in (threats := _too_near(passes, chosen.misses_m)):
            self._report_pass("debris-too-near", each, miss_m)
        if not _too_near(passes, retargeter.coasting_misses_m(here, now_us)):
            each, miss_m = threats[0]
            raise NoPlanError(f"the phasing would pass {each.name} at {miss_m:.0f} m, and a drift clears it")
        return chosen

    def _fits_its_slots(self, burn: FiniteBurn) -> bool:
        """Whether the thrusters can give a changed burn, running on for no more than two slots."""
        room_us = (burn.slots + 2) * burn.slot_us
        return self._config.allocator.burn_time_s(burn.delta_v_m_s) * SECOND_US <= room_us

    def _report_pass(self, event: str, debris: DebrisPass, miss_m: float) -> None:
        self._report(event, debris=debris.name, at_s=debris.time_us / SECOND_US, miss_m=miss_m)

    def _is_over(self, now_us: int, short_m_s: Array | None) -> bool:
        burn = self._burns[0]
        last_us = min(2 * burn.end_us - burn.start_us, self._next_us() - 3 * burn.slot_us)
        return now_us >= last_us or (short_m_s is not None and math.hypot(*short_m_s) < _SHORTFALL_M_S)

    def _next_us(self) -> int:
        return self._burns[1].start_us if self._burns[1:] else self.gate.due_us

    def _inertial(self, situation: Situation) -> list[float]:
        return self._far.inertial(situation.navigation.state.tolist(), situation.navigation.time_us)

    def _shortfall_m_s(self, situation: Situation, at_us: int) -> Array:
        """How far the velocity will be behind the ideal one, in the inspector's own frame."""
        assert self._ideal is not None
        now_us, coming_m_s = situation.navigation.time_us, np.zeros(3)
        for pulse in situation.outstanding:
            left_s = (pulse.end_us - max(pulse.start_us, now_us)) / SECOND_US
            coming_m_s += situation.allocator().acceleration_of(pulse) * left_s
        expected = self._far.carry(
            after_impulse(self._inertial(situation), *coming_m_s.tolist()), now_us, at_us
        )
        return np.array(in_frame(axes_of(expected), *np.subtract(self._ideal, expected)[3:].tolist()))

    def _pulses(
        self, situation: Situation, burn: FiniteBurn, start_us: int, wanted_m_s: Array
    ) -> list[Pulse]:
        allocator, limits = situation.allocator(), self._config.vehicle.planning_limits
        on_times_s = allocator.on_times_s(wanted_m_s.tolist())
        # A part too small for one pulse waits until it has grown.
        on_times_s[on_times_s < limits.min_on_us / SECOND_US] = 0
        return slot_pulses(on_times_s, allocator, start_us, start_us + burn.slot_us, limits)


def _too_near(passes: Sequence[DebrisPass], misses_m: Sequence[float]) -> list[tuple[DebrisPass, float]]:
    return [(each, miss_m) for each, miss_m in zip(passes, misses_m, strict=True) if miss_m < each.miss_m]
