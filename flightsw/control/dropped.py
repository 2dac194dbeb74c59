"""Counts and reports the pulses that were wanted and never fired."""

from flightsw.events import Episodes, Report
from flightsw.units import SECOND_US

MOST_WAITING = 1000
_REPEATED_REFUSAL_US = 10 * SECOND_US


class DroppedPulses:
    """Counts the pulses that were never fired. A reason that repeats is reported once in each episode."""

    def __init__(self, report: Report) -> None:
        self.count = 0
        self._report = report
        self._refusals: dict[str, Episodes] = {}

    def note_blocked(self, start_us: int, reason: str, now_us: int) -> None:
        self.count += 1
        if self._refusals.setdefault(reason, Episodes(_REPEATED_REFUSAL_US)).begins(now_us):
            self._report("pulse-blocked", reason=reason, start_s=start_us / SECOND_US)

    def note_failed(self) -> None:
        """The board has refused a pulse, which FDIR reports."""
        self.count += 1
