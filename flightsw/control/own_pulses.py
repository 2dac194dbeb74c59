"""The control step of own flight software: it holds each pulse until it is due at the board."""

from collections.abc import Callable, Iterable, Sequence

from flightsw.config import FlightConfig
from flightsw.control.dropped import MOST_WAITING
from flightsw.vehicle.layout import ThrusterLayout, Valve
from flightsw.vehicle.pulses import ValvePulse


def fed_valves(layout: ThrusterLayout, feed_mask: int) -> list[Valve]:
    """The fitted thrusters that no shut isolation valve cuts off."""
    return [
        valve
        for valve in layout.thruster_valves
        if layout.is_fitted(valve)
        and (layout.isolation_valve_of(valve) is None or feed_mask >> layout.feed_of(valve) & 1)
    ]


class OwnPulses:
    """Keeps account of each pulse until it has ended. `refuse` is called with each that cannot be fired."""

    def __init__(self, config: FlightConfig, refuse: Callable[[ValvePulse, str], None]) -> None:
        self._config = config
        self._refuse = refuse
        self._unsent: list[ValvePulse] = []
        self._sent: list[ValvePulse] = []
        self._last_end_us: dict[Valve, int] = {}

    def schedule(
        self, wanted: Iterable[ValvePulse], now_us: int, usable: Sequence[Valve], queue_size: int
    ) -> list[ValvePulse]:
        """Take in new pulses, and give those that must go to the board in this cycle, in order of time."""
        for pulse in wanted:
            if len(self._unsent) >= MOST_WAITING:
                self._refuse(pulse, "too many pulses are waiting")
            else:
                self._unsent.append(pulse)
        self._sent = [pulse for pulse in self._sent if pulse.end_us > now_us]
        due: list[ValvePulse] = []
        waiting, self._unsent = sorted(self._unsent), []
        next_chance_us = now_us + self._config.period_us + self._config.lead_us
        for pulse in waiting:
            has_room = len(self._sent) + len(due) < queue_size
            if pulse.start_us < now_us + self._config.lead_us:
                self._refuse(pulse, "the start is too soon to reach the board")
            elif pulse.start_us >= (self._last_start_us(now_us) if has_room else next_chance_us):
                self._unsent.append(pulse)
            elif pulse.valve not in usable:
                self._refuse(pulse, "the valve's feed is shut, or the valve is not fitted")
            elif not has_room:
                self._refuse(pulse, "the board's queue is full")
            else:
                due.append(pulse)
        return due

    def with_margins(self, pulse: ValvePulse) -> ValvePulse:
        """A pulse at the limits of its data sheet, drawn in so that the valve's delays cannot break them.

        One that is outside those limits is left as it is, for the interlock to refuse.
        """
        vehicle, (start_us, duration_us, valve) = self._config.vehicle, pulse
        sheet, narrow = vehicle.valve_limits[valve], vehicle.valve_planning_limits[valve]
        if not sheet.min_on_us <= duration_us <= sheet.max_on_us:
            return pulse
        if (end_us := self._last_end_us.get(valve)) is not None:
            margin_us = narrow.min_off_us - sheet.min_off_us
            # The pulse before may itself have been lengthened, and moved, by a margin.
            if 0 < (short_us := end_us + narrow.min_off_us - start_us) <= 3 * margin_us:
                start_us, duration_us = start_us + short_us, duration_us - short_us
        return ValvePulse(start_us, min(max(duration_us, narrow.min_on_us), narrow.max_on_us), valve)

    def note_sent(self, pulse: ValvePulse) -> None:
        self._sent.append(pulse)
        self._last_end_us[pulse.valve] = pulse.end_us

    def cancel(self, now_us: int) -> list[ValvePulse]:
        """Forget every pulse, and give those that had not ended."""
        cut = [pulse for pulse in self._sent + self._unsent if pulse.end_us > now_us]
        self._sent, self._unsent, self._last_end_us = [], [], {}
        return cut

    def _last_start_us(self, now_us: int) -> int:
        """The interlock's horizon, less room for `with_margins` to move a start."""
        return now_us + self._config.horizon_us - self._config.period_us // 2
