"""Talks to a user's own flight software, which navigates and steers in place of ours."""

from collections import deque
from collections.abc import Iterable, Sequence
from typing import Protocol

from flightsw.config import FlightConfig
from flightsw.events import Episodes, Report
from flightsw.guidance import own_lines
from flightsw.guidance.interface import Situation
from flightsw.guidance.own_lines import Line, OwnEstimate, OwnSoftwareError
from flightsw.guidance.own_tally import OwnTally
from flightsw.messages import SensorPacket
from flightsw.modes import Mode
from flightsw.units import SECOND_US
from flightsw.vehicle.layout import Valve
from flightsw.vehicle.pulses import Demand, ValvePulse

STARTED = "own-software-started"
FAILED = "own-software-failed"
LATE = "own-software-late"
RELIEVED = "own-software-relieved"
SAFE_REASON = "own flight software failed"
_REPEATED_LATENESS_US = 10 * SECOND_US


class OwnChannel(Protocol):
    """The way to the user's software. The caller of the flight computer supplies it, as it does I/O."""

    def start(self, briefing: Line) -> None:
        """Start the software. Raises OwnSoftwareError."""

    def exchange(self, cycle: Line) -> list[object]:
        """Send a cycle, and give the answers that have come, oldest first. Raises OwnSoftwareError."""

    def close(self, has_failed: bool = False) -> str:
        """End the software, and give the last of its standard error."""


class OwnSoftware:
    """The session with the user's software, and the guidance law that stands for it while it flies.

    `estimates` are those that came in this cycle. `failure` is set for good once the software has failed.
    """

    def __init__(self, config: FlightConfig, channel: OwnChannel, report: Report) -> None:
        self.estimates: list[OwnEstimate] = []
        self.failure: str | None = None
        self._config = config
        self._layout = config.vehicle.layout
        self._channel = channel
        self._report = report
        self._route_end_us = config.waypoints[-1].due_us if config.waypoints else 0
        self._is_running = False
        self._usable: Sequence[Valve] = ()
        self._edges: list[Line] = []
        self._refused: list[Line] = []
        self._unanswered_us: deque[int] = deque()
        self._lateness = Episodes(_REPEATED_LATENESS_US)
        self._tally = OwnTally(config, report)

    def activity(self, now_us: int) -> Mode:
        if not self._is_running:
            return Mode.DRIFT
        return Mode.TRANSFER if now_us < self._route_end_us else Mode.HOLD

    def step(self, situation: Situation) -> Sequence[Demand]:
        """Demand nothing, as the software's pulses name their valves and so bypass our control."""
        return ()

    def start(self, usable: Sequence[Valve], why_no_monitor: str | None) -> None:
        self._usable = usable
        self._report(STARTED, **({"why_no_monitor": why_no_monitor} if why_no_monitor else {}))
        try:
            self._channel.start(own_lines.briefing(self._config, usable))
            self._is_running = True
        except OwnSoftwareError as error:
            self._fail(error)

    def note_blocked(self, pulse: ValvePulse, reason: str) -> None:
        """Count a refused pulse for the user, and tell the software of it."""
        self._tally.note_refused(pulse, reason)
        self.note_refused(pulse, reason)

    def report_tally(self, now_us: int) -> None:
        self._tally.report(now_us)

    def note_refused(self, pulse: ValvePulse, reason: str) -> None:
        """Tell the software of a refused pulse in its next line."""
        if self._is_running:
            self._refused.append(
                {
                    "valve": self._layout.valve_names[pulse.valve],
                    "start_s": pulse.start_us / SECOND_US,
                    "duration_s": pulse.duration_us / SECOND_US,
                    "reason": reason,
                }
            )

    def cycle(
        self,
        packet: SensorPacket,
        edges: Iterable[tuple[int, int, bool]],
        usable: Sequence[Valve],
        mode: Mode,
        is_flying: bool,
    ) -> list[ValvePulse]:
        """Send this cycle's line whatever the mode, and give the pulses that are asked for."""
        self.estimates = []
        if not self._is_running:
            return []
        self._edges += [
            {"valve": self._layout.valve_names[valve], "time_s": time_us / SECOND_US, "is_open": is_open}
            for time_us, valve, is_open in edges
            if self._layout.is_thruster(valve)
        ]
        if packet.time_us < 0:
            return []
        self._unanswered_us.append(packet.time_us)
        pulses = []
        try:
            for answer in self._channel.exchange(self._line(packet, usable, mode, is_flying)):
                asked, estimate = own_lines.read_answer(answer, self._unanswered_us.popleft(), self._layout)
                pulses += asked
                self.estimates += [estimate] if estimate else []
        except OwnSoftwareError as error:
            self._fail(error)
            return []
        self._tally.asked += len(pulses) if is_flying else 0
        self._tally.late += bool(self._unanswered_us)
        if self._unanswered_us and self._lateness.begins(packet.time_us):
            self._report(LATE)
        return pulses

    def close(self) -> None:
        self._is_running = False
        self._channel.close()

    def _line(self, packet: SensorPacket, usable: Sequence[Valve], mode: Mode, is_flying: bool) -> Line:
        config = self._config
        line = {
            "time_s": packet.time_us / SECOND_US,
            "earliest_s": (packet.time_us + config.answer_us + config.lead_us) / SECOND_US,
            "sensors": own_lines.sensors(packet),
            "edges": self._edges,
            "refused": self._refused,
            "mode": mode.value,
            "is_flying": is_flying,
        }
        if usable != self._usable:
            line["usable_valves"] = [self._layout.valve_names[valve] for valve in usable]
        self._edges, self._refused, self._usable = [], [], usable
        return line

    def _fail(self, error: OwnSoftwareError) -> None:
        self._is_running, self.failure = False, str(error)[:600].encode(errors="replace").decode()
        self._report(FAILED, reason=self.failure, standard_error=self._channel.close(has_failed=True))
