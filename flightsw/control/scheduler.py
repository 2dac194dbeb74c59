"""Holds guidance's pulses until they are due at the board, and puts each on a physical valve."""

from collections.abc import Iterable

from flightsw.events import Episodes, Report
from flightsw.units import SECOND_US
from flightsw.vehicle.allocator import ValveAssignment
from flightsw.vehicle.layout import DIRECTIONS, ThrusterLayout
from flightsw.vehicle.pulses import Pulse, ValvePulse

_MOST_WAITING = 1000
_REPEATED_REFUSAL_US = 10 * SECOND_US


class PulseScheduler:
    """Keeps account of each wanted pulse until it has ended. `dropped` counts those that never fired."""

    def __init__(self, layout: ThrusterLayout, horizon_us: int, report: Report) -> None:
        self.dropped = 0
        self._layout = layout
        self._horizon_us = horizon_us
        self._report = report
        self._refusals: dict[str, Episodes] = {}
        self._unsent: list[Pulse] = []
        self._sent: list[Pulse] = []

    def outstanding(self, since_us: int) -> list[Pulse]:
        """The pulses that end after this time, whether or not they have gone to the board."""
        if self._sent:
            self._sent = [pulse for pulse in self._sent if pulse.end_us > since_us]
        return self._sent + self._unsent

    def schedule(
        self, wanted: Iterable[Pulse], assignment: ValveAssignment, now_us: int, queue_size: int
    ) -> list[ValvePulse]:
        """Take in new pulses, and give those that must go to the board in this cycle, in order of time.

        Those that the board's queue has no room for wait for a later cycle.
        """
        for pulse in wanted:
            # A user's guidance may give any number.
            if pulse.valve not in DIRECTIONS or pulse.direction in assignment.lost:
                self.note_blocked(pulse.start_us, "no valve pushes that way", now_us)
            elif len(self._unsent) >= _MOST_WAITING:
                self.note_blocked(pulse.start_us, "too many pulses are waiting", now_us)
            else:
                self._unsent.append(pulse)
        if not self._unsent:
            return []
        room = max(0, queue_size - sum(pulse.end_us > now_us for pulse in self._sent))
        due = sorted(pulse for pulse in self._unsent if pulse.start_us < now_us + self._horizon_us)
        # One whose start has passed takes no room, since the interlock will drop it.
        del due[room + sum(pulse.start_us <= now_us for pulse in due) :]
        for pulse in due:
            self._unsent.remove(pulse)
        return [
            ValvePulse(each.start_us, each.duration_us, assignment.valves[each.direction]) for each in due
        ]

    def note_sent(self, pulse: ValvePulse) -> None:
        self._sent.append(self._as_wanted(pulse))

    def note_blocked(self, start_us: int, reason: str, now_us: int) -> None:
        self.dropped += 1
        if self._refusals.setdefault(reason, Episodes(_REPEATED_REFUSAL_US)).begins(now_us):
            self._report("pulse-blocked", reason=reason, start_s=start_us / SECOND_US)

    def note_failed(self, pulse: ValvePulse) -> None:
        """The board has refused this pulse, or never confirmed it."""
        self.dropped += 1
        if (wanted := self._as_wanted(pulse)) in self._sent:
            self._sent.remove(wanted)

    def cancel(self) -> bool:
        """Forget every pulse, and say whether there was any."""
        had_pulses = bool(self._sent or self._unsent)
        self._sent, self._unsent = [], []
        return had_pulses

    def _as_wanted(self, pulse: ValvePulse) -> Pulse:
        return Pulse(pulse.start_us, pulse.duration_us, int(self._layout.direction_of(pulse.valve)))
