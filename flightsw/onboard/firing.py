"""Takes guidance's pulses through the gate to the board, each on the valve that serves its direction."""

from collections.abc import Iterable

from firmware_iface.protocol.messages import VALVE_NAMES, VALVES_PER_BRANCH, Result
from flightsw.config import FlightConfig
from flightsw.faults.alarms import Episodes, Report
from flightsw.faults.plumbing import Plumbing
from flightsw.onboard.board_manager import BoardManager
from flightsw.onboard.gate import Gate
from flightsw.thrusters import Pulse
from flightsw.units import SECOND_US

_MOST_WAITING = 1000
_REPEATED_REFUSAL_US = 10 * SECOND_US


class Firing:
    """Guidance numbers a pulse's valve by its direction, 0 to 5."""

    def __init__(self, config: FlightConfig, plumbing: Plumbing, report: Report) -> None:
        limits = config.vehicle.thruster.limits(config.vehicle.tick_us)
        # A pulse goes out a cycle early, to leave time for a retry. The board never holds more.
        self._horizon_us = config.lead_us + 2 * config.period_us
        self.gate = Gate(limits, config.stale_navigation_us, self._horizon_us)
        self.board = BoardManager(config, report, self._pulse_failed)
        self.failures = 0
        self.blocked = 0
        self._plumbing = plumbing
        self._report = report
        self._refusals: dict[str, Episodes] = {}
        self._unsent: list[Pulse] = []
        self._sent: list[Pulse] = []

    def outstanding(self, since_us: int) -> list[Pulse]:
        """The pulses that navigation, which has got as far as `since_us`, has yet to feel."""
        if self._sent:
            self._sent = [pulse for pulse in self._sent if pulse.end_us > since_us]
        return self._sent + self._unsent

    def send(self, pulses: Iterable[Pulse], now_us: int) -> None:
        for pulse in pulses:
            if not 0 <= pulse.valve < VALVES_PER_BRANCH or pulse.valve in self._plumbing.lost:
                self._refuse(pulse, "no valve pushes that way", now_us)
            elif len(self._unsent) >= _MOST_WAITING:
                self._refuse(pulse, "too many pulses are waiting", now_us)
            else:
                self._unsent.append(pulse)
        if not self._unsent:
            return
        for pulse in sorted(pulse for pulse in self._unsent if pulse.start_us < now_us + self._horizon_us):
            self._unsent.remove(pulse)
            routed = pulse._replace(valve=self._plumbing.valves[pulse.valve])
            self.gate.count_cycles(routed.valve, self.board.cycles_used(routed.valve))
            if refusal := self.gate.admit(routed, now_us):
                self._refuse(pulse, refusal, now_us)
            else:
                self.board.fire(routed, now_us)
                self._sent.append(pulse)

    def cancel(self, now_us: int) -> None:
        if self._sent or self._unsent:
            self.board.cancel_pulses(now_us)
            self.gate.pulses_were_cut(now_us)
            self._sent, self._unsent = [], []

    def _refuse(self, pulse: Pulse, reason: str, now_us: int) -> None:
        self.blocked += 1
        if self._refusals.setdefault(reason, Episodes(_REPEATED_REFUSAL_US)).begins(now_us):
            self._report("pulse-blocked", reason=reason, start_s=pulse.start_us / SECOND_US)

    def _pulse_failed(self, routed: Pulse, result: Result) -> None:
        self.failures += 1
        self._report("pulse-failed", valve=VALVE_NAMES[routed.valve], reason=result.name.lower())
        if (pulse := routed._replace(valve=routed.valve % VALVES_PER_BRANCH)) in self._sent:
            self._sent.remove(pulse)
