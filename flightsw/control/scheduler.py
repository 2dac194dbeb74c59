"""The control of a point mass: it holds guidance's pulses until they are due, and puts each on a valve."""

from collections.abc import Iterable

from flightsw.control.dropped import MOST_WAITING, DroppedPulses
from flightsw.guidance.interface import Situation
from flightsw.vehicle.layout import DIRECTIONS, ThrusterLayout
from flightsw.vehicle.pulses import Demand, Pulse, ValvePulse


class PulseScheduler:
    """Keeps account of each wanted pulse until it has ended."""

    def __init__(self, layout: ThrusterLayout, horizon_us: int, dropped: DroppedPulses) -> None:
        self._dropped = dropped
        self._layout = layout
        self._horizon_us = horizon_us
        self._unsent: list[Pulse] = []
        self._sent: list[Pulse] = []

    def outstanding(self, since_us: int) -> list[Pulse]:
        """The pulses that end after this time, whether or not they have gone to the board."""
        if self._sent:
            self._sent = [pulse for pulse in self._sent if pulse.end_us > since_us]
        return self._sent + self._unsent

    def schedule(self, wanted: Iterable[Demand], situation: Situation, queue_size: int) -> list[ValvePulse]:
        """Take in new pulses, and give those that must go to the board in this cycle, in order of time.

        Those that the board's queue has no room for wait for a later cycle.
        """
        assignment, now_us = situation.assignment, situation.now_us
        for pulse in wanted:
            assert isinstance(pulse, Pulse)
            # A user's guidance may give any number.
            if pulse.valve not in DIRECTIONS or pulse.direction in assignment.lost:
                self._dropped.note_blocked(pulse.start_us, "no valve pushes that way", now_us)
            elif len(self._unsent) >= MOST_WAITING:
                self._dropped.note_blocked(pulse.start_us, "too many pulses are waiting", now_us)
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

    def note_failed(self, pulse: ValvePulse) -> None:
        """The board has refused this pulse, or never confirmed it."""
        self._dropped.note_failed()
        if (wanted := self._as_wanted(pulse)) in self._sent:
            self._sent.remove(wanted)

    def cancel(self) -> bool:
        """Forget every pulse, and say whether there was any."""
        had_pulses = bool(self._sent or self._unsent)
        self._sent, self._unsent = [], []
        return had_pulses

    def cancel_translation(self, now_us: int) -> bool:
        """A point mass fires for nothing else."""
        return self.cancel()

    def _as_wanted(self, pulse: ValvePulse) -> Pulse:
        return Pulse(pulse.start_us, pulse.duration_us, int(self._layout.direction_of(pulse.valve)))
