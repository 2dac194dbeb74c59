"""The board's valve outputs and its queue of time-tagged pulses."""

from collections.abc import Callable

from firmware_iface.protocol.messages import Fire
from firmware_iface.protocol.valve_table import MOST_VALVES

ALL_VALVES = (1 << MOST_VALVES) - 1
_NEVER_US = 2**70


class PulseQueue:
    """Drives valves at their pulses' times. A pulse holds its place in the queue until it ends."""

    def __init__(self, drive: Callable[[int, bool], None]) -> None:
        self.driven_mask = 0
        self.deadline_us = _NEVER_US  # when `run` next has work
        self._drive = drive
        self._waiting: list[Fire] = []
        self._ends_us: dict[int, int] = {}
        self._last_shut_us: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self._waiting) + len(self._ends_us)

    def is_driven(self, valve: int) -> bool:
        return bool(self.driven_mask >> valve & 1)

    def set_output(self, valve: int, is_open: bool, now_us: int) -> None:
        if self.is_driven(valve) != is_open:
            self.driven_mask ^= 1 << valve
            self._drive(valve, is_open)
            if not is_open:
                self._last_shut_us[valve] = now_us

    def overlaps(self, pulse: Fire, min_off_us: int) -> bool:
        """Whether the valve would rest for less than `min_off_us` before or after this pulse."""
        busy_until_us = self._ends_us.get(pulse.valve, self._last_shut_us.get(pulse.valve))
        if busy_until_us is not None and pulse.start_us < busy_until_us + min_off_us:
            return True
        return any(
            other.valve == pulse.valve
            and pulse.start_us < other.start_us + other.duration_us + min_off_us
            and other.start_us < pulse.start_us + pulse.duration_us + min_off_us
            for other in self._waiting
        )

    def add(self, pulse: Fire) -> None:
        self._waiting.append(pulse)
        self._find_deadline()

    def shut(self, valve_mask: int, now_us: int) -> None:
        self._waiting = [pulse for pulse in self._waiting if not valve_mask >> pulse.valve & 1]
        for valve in range(MOST_VALVES):
            if valve_mask >> valve & 1:
                self._ends_us.pop(valve, None)
                self.set_output(valve, False, now_us)
        self._find_deadline()

    def run(self, now_us: int) -> None:
        if now_us < self.deadline_us:
            return
        for valve in sorted(valve for valve, end_us in self._ends_us.items() if end_us <= now_us):
            del self._ends_us[valve]
            self.set_output(valve, False, now_us)
        due = [pulse for pulse in self._waiting if pulse.start_us <= now_us]
        for pulse in sorted(due, key=lambda pulse: pulse.valve):
            self._waiting.remove(pulse)
            self._ends_us[pulse.valve] = pulse.start_us + pulse.duration_us
            self.set_output(pulse.valve, True, now_us)
        self._find_deadline()

    def _find_deadline(self) -> None:
        self.deadline_us = min(
            [_NEVER_US, *self._ends_us.values(), *[pulse.start_us for pulse in self._waiting]]
        )
