"""Keeps track of the peers that have joined the simulator, and exchanges messages with them."""

import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import asdict, replace

from firmware_iface.timing import Clock, PeerTimeout
from groundsim.links.sockets import Listener
from groundsim.links.wire import Message
from hil.errors import RigError
from hil.recording import Recorder
from hil.rig.bridging import record_bridge
from hil.rig.config import RigConfig
from hil.rig.executive import ShutdownReport
from hil.rig.linked.peer import BODY_LINK_VERSION, LINK_VERSION, POLL_S
from hil.rig.linked.peer_messages import checked_message, report_in
from hil.rig.stopping import StopRequest

ANSWER_TIMEOUT_S = 20.0
_FLIGHT_SHUTDOWN_S = 0.2
_BOARD_SHUTDOWN_S = 0.8
_NOTHING: tuple[None, Message] = (None, ("idle",))

# It gives the rig's settings for the valves that the board has turned out to have.
Refit = Callable[[Mapping[str, int]], RigConfig]


class PeerRegistry:
    """The simulator's end of its link to the flight software and the tap. It validates every message."""

    def __init__(
        self,
        server: Listener,
        config: RigConfig,
        stop: StopRequest,
        clock: Clock,
        refit: Refit | None = None,
        recorder: Recorder | None = None,
    ) -> None:
        self._recorder = recorder
        self.config = config
        self._refit = refit
        self._new_settings: dict[str, tuple[object, ...]] = {"flight": (), "board": ()}
        self._clock = clock
        self._server = server
        self._stop = stop
        self._layout = config.flight.vehicle.layout
        self._settings = {"flight": asdict(config.flight), "board": asdict(config.board)}
        self._peers: dict[str, bytes] = {}
        self._roles: dict[bytes, str] = {}
        self._board_ready: Message | None = None
        self._early_traffic: list[Message] = []

    def wait_for_peers(self) -> bool:
        """Wait without limit until both peers are on the serial line. Return whether the board is real."""
        while self._board_ready is None or not all(map(self._try_send, self._settings)):
            self._next_message()
        if self._board_ready[3:] and self._board_ready[3] and self._refit:
            self.config, self._refit = self._refit(self._board_ready[3]), None
            self._settings = {"flight": asdict(self.config.flight), "board": asdict(self.config.board)}
            self._new_settings = {role: (settings,) for role, settings in self._settings.items()}
        if self._board_ready[4:] == (False,):  # it has no sense lines
            self.config = replace(self.config, emulator=replace(self.config.emulator, has_sense_lines=False))
        self.connect_flight()
        self.await_message("flight", "ready", math.inf)
        return bool(self._board_ready[2])

    def connect_flight(self) -> bool:
        """Tell the flight software its port, if it has joined. It answers "ready"."""
        return self._board_ready is not None and self._try_send(
            "flight", "connect", self._board_ready[1], *self._new_settings["flight"]
        )

    def start_board(self, is_real_time: bool) -> None:
        self.send("board", "start", is_real_time, *self._new_settings["board"])

    def kill_flight(self, unread_bytes: int) -> None:
        self._try_send("flight", "crash", unread_bytes)
        self._roles.pop(self._peers.pop("flight", b""), None)

    def send(self, role: str, *message: object) -> None:
        if role not in self._peers or not self._server.send(self._peers[role], *message):
            raise RigError(f"the {role} process has gone")

    def await_message(self, role: str, kind: str, timeout_s: float = ANSWER_TIMEOUT_S) -> Message:
        if kind == "traffic" and self._early_traffic:
            return self._early_traffic.pop()
        timeout = PeerTimeout(timeout_s, self._clock)
        while not timeout.has_run_out():
            sender, message = self._next_message()
            if sender is None:
                self.send(role, "ping")
            elif sender == role and message[0] == kind:
                return message
            elif message[0] == "traffic":
                # The tap can be quicker than the flight software's own report.
                self._early_traffic = [message]
        raise RigError(f"the {role} process has not answered for {timeout_s:g} s")

    def receive(self, timeout_s: float = POLL_S) -> tuple[str | None, Message]:
        """The next message from a peer that has joined, with its role. The role is None if none came."""
        if (received := self._server.receive(timeout_s)) is None:
            return _NOTHING
        peer, message = received
        role = self._roles.get(peer)
        if role is None:
            self._admit(peer, message)
            return _NOTHING
        message = checked_message(role, message, self._layout)
        if message[0] == "failed":
            raise RigError(f"the {role} process failed: {message[-1]}")
        if role == "board" and message[0] == "ready":
            self._board_ready = message
        elif message[0] == "bridge" and self._recorder:
            record_bridge(self._recorder, *message[1:])
        return role, message

    def shut_down(self, awaited: Collection[str]) -> ShutdownReport:
        """Stop the flight software and then the tap, and collect their last reports.

        A role in `awaited` gets the full timeout to answer, unless a stop was requested. Others get under 1
        s.
        """
        reports = [report for message in self._early_traffic if (report := report_in(message))]

        def stop_peer(role: str, least_wait_s: float) -> Message | None:
            if not self._try_send(role, "stop"):
                return None
            least_wait = PeerTimeout(least_wait_s, self._clock)
            timeout = PeerTimeout(ANSWER_TIMEOUT_S if role in awaited else 0, self._clock)
            while not (least_wait.has_run_out() and (self._stop.reason or timeout.has_run_out())):
                with suppress(RigError):
                    sender, message = self.receive()
                    if report := report_in(message):
                        reports.append(report)
                    elif message[0] == "stopped" and sender == role:
                        return message
            return None

        if stopped := stop_peer("flight", _FLIGHT_SHUTDOWN_S):
            self._try_send("board", "farewell", stopped[1])
        _, board_is_safe, timing = stop_peer("board", _BOARD_SHUTDOWN_S) or (None, False, {})
        return ShutdownReport(reports, board_is_safe, timing, self._server.refused)

    def _try_send(self, role: str, *message: object) -> bool:
        return role in self._peers and self._server.send(self._peers[role], *(message or ("ping",)))

    def _next_message(self) -> tuple[str | None, Message]:
        sender, message = self.receive()
        if sender is None and self._stop.reason:
            raise RigError(self._stop.reason)
        return sender, message

    def _admit(self, peer: bytes, message: Message) -> None:
        match message:
            case ("join", "flight" | "board", version) if version not in (LINK_VERSION, BODY_LINK_VERSION):
                self._server.send(peer, "refused", f"its link version is {LINK_VERSION}, and ours {version}")
            case ("join", "flight" | "board" as role, version) if (
                version == LINK_VERSION and not self._layout.is_point_mass
            ):
                # An earlier release ignores the first message, and gives up at the second.
                self._server.send(peer, "rejoin", BODY_LINK_VERSION)
                reason = f"its vehicle is a rigid body, which needs a {role} process of a later release"
                self._server.send(peer, "refused", f"{reason} (link version {BODY_LINK_VERSION})")
            case ("join", "flight" | "board" as role, _) if self._try_send(role):
                self._server.send(peer, "refused", f"it already has a {role} process")
            case ("join", "flight" | "board" as role, _):
                self._peers[role], self._roles[peer] = peer, role
                self._board_ready = None if role == "board" else self._board_ready
                self._try_send(role, "welcome", self._settings[role])
            case ("join", *_):
                self._server.send(peer, "refused", "`join` needs a role, flight or board, and a link version")
                self._server.refused["malformed"] += 1
            case _:
                self._server.refused["not-attached"] += 1
