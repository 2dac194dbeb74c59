"""Carries telemetry, events and outcomes from a station to Yamcs, and commands back."""

import json
import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from flightsw.commanding.messages import CommandState
from flightsw.events import ALARMS
from groundsim.station.command import Command
from groundsim.yamcs.admission import Admission
from groundsim.yamcs.layout import (
    ACCEPTANCE,
    COMPLETION,
    EVENT,
    OUTCOME,
    PROGRESS,
    REFUSALS,
    TICKET_BYTES,
    PacketLayout,
    packets_of,
    progress_values,
)
from groundsim.yamcs.packets import PacketError, decode, encode
from groundsim.yamcs.ports import CommandPort, TelemetryPort
from groundsim.yamcs.relay import RelayStation

_OUTAGE_S = 2.0
_STATUS_EVERY_S = 1.0
_WARN_EVERY_S = 1.0
_MOST_OPEN = 1000
_WARNING_EVENTS = ALARMS | {"violation-predicted", "events-missed", "target-out-of-view", "sequence-paused"}
_ACCEPTED = (
    CommandState.QUEUED,
    CommandState.RUNNING,
    CommandState.COMPLETED,
    CommandState.FAILED,
    CommandState.CANCELLED,
)


@dataclass
class _Followed:
    command: Command
    is_accepted: bool = False


class Gateway:
    """The loop that relays between one ground station and a Yamcs server.

    Refusals and outages are reported both to Yamcs and to `warn`.
    """

    def __init__(
        self,
        station: RelayStation,
        downlink: TelemetryPort,
        uplink: CommandPort,
        warn: Callable[[str], None],
    ) -> None:
        self.refused: Counter[str] = Counter()
        self.commands = 0
        self._station, self._downlink, self._uplink, self._warn = station, downlink, uplink, warn
        self._packets = packets_of(station.vehicle)
        self._admission = Admission(time.time())
        self._followed: dict[bytes, _Followed] = {}
        self._counts: Counter[int] = Counter()
        self._done_s: dict[str, float] = {}
        self._is_stopped = self._is_rig_silent = False

    def run(self) -> None:
        """Relay until `stop` is called. Raises `StationError` when the rig has ended, or stays silent."""
        while not self._is_stopped:
            # Commands are read only just after the rig was heard, so that none goes to a rig that is away.
            started_s = time.monotonic()
            if not (is_heard := self._station.listen(_OUTAGE_S)):
                self._wait_for_rig()
            if not is_heard or self._is_stopped or time.monotonic() > started_s + _OUTAGE_S:
                self._admission.refuse_before(time.time())
            self._take_commands()
            self._relay()
            if self._is_due("status", _STATUS_EVERY_S):
                self._send_status()
            self._downlink.serve()

    def stop(self) -> None:
        """Ask the loop to end, from a signal handler.

        It interrupts a wait for the rig, but never a packet.
        """
        self._is_stopped = True
        if self._is_rig_silent:
            raise KeyboardInterrupt

    def finish(self, reason: str) -> None:
        """Report every open command as unconfirmed, so that none stays pending in Yamcs."""
        self._admission.refuse_before(math.inf)
        self._take_commands()
        self._relay()
        for ticket, followed in self._followed.items():
            stage = COMPLETION if followed.is_accepted else ACCEPTANCE
            text = f"{followed.command.id} {CommandState.UNCONFIRMED}: {reason}"
            self._send(OUTCOME, (ticket, stage, False, CommandState.UNCONFIRMED, text, ""))
        self._followed.clear()
        self._send_event("gateway", "warning", "gateway-ended", reason)
        self._downlink.serve()

    def _wait_for_rig(self) -> None:
        self._report_warning("rig-silent", "the rig is silent; commands are refused until it is back")
        self._downlink.serve()
        try:
            self._is_rig_silent = True
            if self._is_stopped:
                return
            self._station.sleep(1e-6)
        finally:
            self._is_rig_silent = False
        self._send_event("gateway", "info", "rig-back", "the rig is heard again")

    def _take_commands(self) -> None:
        for packet in self._uplink.receive():
            if isinstance(packet, PacketError):
                self._refuse(packet)
                continue
            ticket = packet[:TICKET_BYTES]
            try:
                if ticket in self._followed:
                    raise PacketError("repeated", "it has come before, and is still open")
                order = decode(packet, self._packets.commands)
                self._admission.admit(order, time.time(), len(self._followed) < _MOST_OPEN)
            except PacketError as error:
                self._refuse(error)
                # A repeat shares its ticket with the first, whose outcome must stand.
                if error.cause != "repeated":
                    text = f"refused by the gateway: {error}"
                    self._send(OUTCOME, (ticket, ACCEPTANCE, False, CommandState.REJECTED, text, ""))
            else:
                command = self._station.submit(
                    order.name, at_s=order.at_s, confirm=order.is_confirmed, **order.arguments
                )
                self._followed[ticket] = _Followed(command)
                self.commands += 1

    def _relay(self) -> None:
        samples, events = self._station.take_updates()
        for sample in samples:
            self._send(self._packets.telemetry, self._packets.telemetry_values(sample))
            if sample.progress:
                self._send(PROGRESS, progress_values(sample.progress))
        for event in events:
            details = ", ".join(
                f"{key}={value:.6g}" if isinstance(value, float) else f"{key}={value}"
                for key, value in event.items()
                if key not in ("time_s", "name")
            )
            text = f"{event['name']} at {event['time_s']:.10g} s: {details}".removesuffix(": ")
            self._send_event("flight", _severity(event), event["name"], text)
        for ticket, followed in list(self._followed.items()):
            command = followed.command
            if command.state in _ACCEPTED and not followed.is_accepted:
                followed.is_accepted = True
                self._send_outcome(ticket, command, ACCEPTANCE, True)
            if command.is_done:
                stage = COMPLETION if followed.is_accepted else ACCEPTANCE
                self._send_outcome(ticket, command, stage, command.state == CommandState.COMPLETED)
                del self._followed[ticket]

    def _refuse(self, error: PacketError) -> None:
        self.refused[error.cause] += 1
        if self._is_due(error.cause, _WARN_EVERY_S):
            count = self.refused[error.cause]
            self._report_warning(
                "command-refused", f"a command was refused ({error.cause}, {count} so far): {error}"
            )

    def _report_warning(self, name: str, text: str) -> None:
        self._warn(text)
        self._send_event("gateway", "warning", name, text)

    def _is_due(self, what: str, every_s: float) -> bool:
        if is_due := time.monotonic() >= self._done_s.get(what, -math.inf) + every_s:
            self._done_s[what] = time.monotonic()
        return is_due

    def _send_outcome(self, ticket: bytes, command: Command, stage: str, has_passed: bool) -> None:
        if stage == ACCEPTANCE and has_passed:
            text = (
                f"{command.id} {CommandState.QUEUED if command.state == CommandState.QUEUED else 'accepted'}"
            )
            if "time_s" in command.result:
                text += f", with a time of {command.result['time_s']:g} s"
            if "warning" in command.result:
                text += f": {command.result['warning']}"
        else:
            text = f"{command.id} {command.state}: {command.reason}".removesuffix(": ")
        result = json.dumps(command.result) if command.result else ""
        self._send(OUTCOME, (ticket, stage, has_passed, command.state, text, result))

    def _send_status(self) -> None:
        station = self._station
        utc = (station.epoch + timedelta(seconds=station.time_s)).isoformat(timespec="seconds")
        counts = (self.commands, self._downlink.dropped, *(self.refused[cause] for cause in REFUSALS))
        self._send(self._packets.status, (self._packets.checksum, utc, station.link.has_signal, *counts))

    def _send_event(self, source: str, severity: str, name: str, text: str) -> None:
        self._send(EVENT, (source, severity, name, text))

    def _send(self, layout: PacketLayout, values: Sequence[Any]) -> None:
        # Packets carry wall-clock time, because Yamcs plots up to its own present and all runs share one
        # epoch.
        packet = encode(layout, self._counts[layout.apid], time.time(), values)
        self._counts[layout.apid] += 1
        self._downlink.send(packet, is_priority=layout is EVENT or layout is OUTCOME)


def _severity(event: dict[str, Any]) -> str:
    """The Yamcs severity of an event: a warning if it is an alarm or gives a reason, and otherwise info."""
    return "warning" if event["name"] in _WARNING_EVENTS or "reason" in event else "info"
