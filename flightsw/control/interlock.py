"""The last check before the valves."""

from collections.abc import Sequence

from flightsw.modes import ATTITUDE_MODES, FIRING_MODES, Mode
from flightsw.vehicle.pulses import PulseLimits, ValvePulse


class FiringInterlock:
    """Admits a pulse only in a cycle for which it was opened, and only within its thruster's limits.

    If it `steers_attitude`, it also opens in the modes in which a rigid body only keeps its attitude.
    """

    def __init__(self, limits: Sequence[PulseLimits], horizon_us: int, steers_attitude: bool = False) -> None:
        self._limits = limits
        self._steers_attitude = steers_attitude
        self._lets_translate = False
        self._horizon_us = horizon_us
        self._opened_at_us: int | None = None
        self._cycles = [0] * len(limits)
        self._rested_us: dict[int, int] = {}

    def update(self, now_us: int, mode: Mode, board_is_ready: bool, navigation_is_stale: bool) -> None:
        # Near a zone, leaving on the filter's word alone is safer than drifting on.
        can_navigate = not navigation_is_stale or mode is Mode.ABORT
        self._lets_translate = mode in FIRING_MODES and can_navigate
        is_open = board_is_ready and (
            self._lets_translate or (self._steers_attitude and mode in ATTITUDE_MODES)
        )
        self._opened_at_us = now_us if is_open else None

    def is_open(self, now_us: int) -> bool:
        return self._opened_at_us == now_us

    def lets_translate(self, now_us: int) -> bool:
        """Whether guidance may steer, and not only attitude control."""
        return self.is_open(now_us) and self._lets_translate

    def count_cycles(self, valve: int, cycles: int) -> None:
        """Take in the board's own count, which may go back further than ours."""
        self._cycles[valve] = max(self._cycles[valve], cycles)

    def admit(self, pulse: ValvePulse, now_us: int) -> str | None:
        """Let a pulse through and count it, or give the reason why not."""
        if not self.is_open(now_us):
            return "the interlock is shut"
        if not 0 <= pulse.valve < len(self._cycles):
            return "there is no such thruster valve"
        limits = self._limits[pulse.valve]
        if not limits.min_on_us <= pulse.duration_us <= limits.max_on_us:
            return "the on-time is outside the thruster's limits"
        if not now_us < pulse.start_us <= now_us + self._horizon_us:
            return "the start is past, or too far ahead"
        if pulse.start_us < self._rested_us.get(pulse.valve, pulse.start_us):
            return "the valve has not rested"
        if self._cycles[pulse.valve] >= limits.rated_cycles:
            return "the valve has used its rated cycles"
        self._cycles[pulse.valve] += 1
        self._rested_us[pulse.valve] = pulse.end_us + limits.min_off_us
        return None

    def pulses_were_cut(self, now_us: int) -> None:
        """Each valve that was open now rests from this moment, and not from its pulse's planned end."""
        self._rested_us = {
            valve: min(time_us, now_us + self._limits[valve].min_off_us)
            for valve, time_us in self._rested_us.items()
        }
