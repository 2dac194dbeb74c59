"""The ground segment of a run: the stations' router, the radio, and the record of every command."""

import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

from flightsw.commanding.messages import Request
from groundsim.links.addresses import ANY_LOOPBACK_PORT
from groundsim.links.keys import RigKey
from groundsim.links.radio import Downlink, Radio
from groundsim.links.router import StationRouter, Withheld
from groundsim.links.server import GroundServer
from groundsim.links.sockets import Listener
from groundsim.station.vehicle import names_of
from hil.recording import Record, Recorder
from hil.rig.config import RigConfig
from hil.rig.stopping import StopRequest

_SAFE_LATCH = "safe latch"


@dataclass(frozen=True)
class Serving:
    """The settings with which a run serves ground stations.

    A run that `stays` goes on until it is told to stop. Otherwise a run with a script ends with the script.
    """

    address: str = ANY_LOOPBACK_PORT
    key: RigKey | None = None
    stays: bool = False
    awaits_station: bool = False
    has_script: bool = False

    def listen(self) -> Listener:
        return Listener(self.address, self.key, counts_hangups=True)


class GroundSegment:
    """Carries commands and telemetry between the stations and the flight software, and records commands.

    Without a `listener`, only stations in this process can attach.
    """

    def __init__(
        self,
        config: RigConfig,
        recording: Recorder,
        serving: Serving = Serving(),
        listener: Listener | None = None,
    ) -> None:
        times_us = config.cycle_times_us
        welcome = {
            "run": secrets.token_hex(8),
            "scenario": config.name,
            "epoch": config.epoch,
            "period_us": times_us.step,
            "delay_us": config.radio.delay_us,
            "may_stop": serving.stays,
            "awaits_script": serving.has_script,
            **names_of(config.flight.vehicle.layout).as_facts(),
        }
        self.router = StationRouter(welcome, times_us[0] - times_us.step, self._take)
        self.serving = serving
        self._server = listener and GroundServer(listener, self.router)
        self.may_be_held = True  # whether a station may stop the clock, which it cannot in real time
        self._radio = Radio(config.radio)
        self._recording = recording
        self._is_latched = False
        self._has_ended = False
        self._silent_since_us: int | None = None

    @property
    def decides_the_end(self) -> bool:
        return self.serving.stays or self.serving.has_script

    @property
    def wants_the_end(self) -> bool:
        script_has_ended = "failure" in self.router.script
        return self.router.stopped_by is not None or (script_has_ended and not self.serving.stays)

    def serve(self, stop: StopRequest, is_due: Callable[[], bool]) -> None:
        """Listen to the stations between two cycles, at least until the next cycle is due."""

        def must_wait() -> bool:
            serving, router = self.serving, self.router
            is_alone = (serving.has_script and not router.script) or (
                serving.awaits_station and not router.attachments
            )
            return is_alone or not is_due()

        if self._server:
            self._server.serve(must_wait, self.may_be_held, lambda: stop.reason is not None)

    def flight_was_killed(self, now_us: int) -> None:
        self._silent_since_us = now_us

    def uplink(self, now_us: int) -> Sequence[Request]:
        requests = self._radio.take_up(now_us)
        if self._is_latched and self._silent_since_us is not None:
            # The latch stands in for non-volatile memory: a restart must not undo the ground's `safe`.
            latch = Request(f"0.{self._silent_since_us}", _SAFE_LATCH, "disarm", {}, now_us, now_us)
            self._recording.add(Record.COMMAND, (now_us, latch))
            requests = [latch, *requests]
        if requests:
            self._recording.add(Record.UPLINK, (now_us, requests))
        return requests

    def downlink(self, now_us: int, downlink: Downlink | None) -> None:
        if downlink:
            self._is_latched = downlink.telemetry.is_safed_by_ground
            if self._silent_since_us is not None and downlink.telemetry.time_us >= self._silent_since_us:
                self._silent_since_us = None
            self._radio.send_down(downlink)
        self.router.publish(now_us, self._radio.take_down(now_us))

    def end(self, reason: str) -> dict[str, Any]:
        """Tell the stations that the run has ended, and return the ground's part of the run's ending."""
        router, self._has_ended = self.router, True
        router.end(reason)
        if self._server:
            self._server.await_goodbyes()
        lost = self._server.lost_connections() if self._server else 0
        script = {"name": "the script", "failure": "it did not end"} | router.script
        return {
            "stopped_by": router.stopped_by,
            "script": script if self.serving.has_script else None,
            "refused": dict(router.refused) | ({"lost-connection": lost} if lost else {}),
        }

    def _take(self, command: Request | Withheld) -> bool:
        now_us = self.router.now_us
        if self._has_ended:
            return True
        if isinstance(command, Withheld):
            self._recording.add(Record.WITHHELD, (now_us, command))
        elif self._radio.has_room_for(command):
            self._recording.add(Record.COMMAND, (now_us, command))
            self._radio.send_up(command, now_us)
        else:
            return False
        return True


@contextmanager
def serve_ground(
    config: RigConfig, recording: Recorder, serving: Serving | None, announce: Callable[[str], None]
) -> Iterator[GroundSegment | None]:
    """Serve ground stations, unless `serving` is None. `announce` is called with the address."""
    if serving is None:
        yield None
        return
    with closing(serving.listen()) as listener:
        announce(listener.address)
        yield GroundSegment(config, recording, serving, listener)
