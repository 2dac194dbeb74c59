"""Counts the pulses of own flight software that were refused, and its answers that came late."""

from flightsw.config import FlightConfig
from flightsw.events import Report
from flightsw.units import SECOND_US
from flightsw.vehicle.pulses import ValvePulse

TALLY = "own-software-tally"
_MOST_EXAMPLES = 3
# Software that errs in every cycle must not flood the events, so later tallies are spaced out.
_PROMPT_TALLIES = 20
_SPACING_US = 60 * SECOND_US


class OwnTally:
    """The running totals. They are reported only once something has been refused or late."""

    def __init__(self, config: FlightConfig, report: Report) -> None:
        self.asked = self.late = 0
        self._refused = 0
        self._vehicle, self._end_us, self._report = config.vehicle, config.end_us, report
        self._examples: dict[str, str] = {}
        self._reported, self._reported_at_us, self._reports = (0, 0, 0), 0, 0

    def note_refused(self, pulse: ValvePulse, reason: str) -> None:
        self._refused += 1
        if reason in self._examples or len(self._examples) == _MOST_EXAMPLES:
            return
        limits, limit = self._vehicle.valve_limits[pulse.valve], ""
        if "on-time" in reason:
            limit = f" of {limits.min_on_us / SECOND_US:g} to {limits.max_on_us / SECOND_US:g} s"
        elif "rested" in reason:
            limit = f" for {limits.min_off_us / SECOND_US:g} s"
        self._examples[reason] = (
            f"{self._vehicle.layout.valve_names[pulse.valve]} for {pulse.duration_us / SECOND_US:g} s "
            f"at {pulse.start_us / SECOND_US:g} s, as {reason}{limit}"
        )

    def report(self, now_us: int) -> None:
        totals = self.asked, self._refused, self.late
        is_due = self._reports < _PROMPT_TALLIES or now_us >= self._reported_at_us + _SPACING_US
        if (self._refused or self.late) and totals != self._reported and (is_due or now_us >= self._end_us):
            self._reported, self._reported_at_us, self._reports = totals, now_us, self._reports + 1
            self._report(
                TALLY,
                asked_pulses=self.asked,
                refused_pulses=self._refused,
                late_answers=self.late,
                refusals="; ".join(self._examples.values()),
            )
