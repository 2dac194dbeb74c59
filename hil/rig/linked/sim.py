"""The simulator's process: the conductor, with its two peers reached over ZeroMQ."""

import time
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path

from firmware_iface.protocol.ledger import Edge
from flightsw.messages import Event, SensorPacket, Telemetry
from groundsim.simlink import LINK_VERSION, Message, SimServer
from hil.errors import RigError
from hil.results.recording import RecordingWriter
from hil.rig.conductor import Conductor, FlightReply, Progress
from hil.rig.config import RigConfig
from hil.rig.linked.peer import POLL_S
from hil.rig.stopping import StopRequest
from hil.rig.tap import Traffic

_ANSWER_TIMEOUT_S = 20.0
_FLIGHT_FAREWELL_S = 0.2
_BOARD_FAREWELL_S = 0.7


def run_sim(
    server: SimServer,
    config: RigConfig,
    recording: Path,
    stop: StopRequest,
    progress: Progress,
    speed: float | None,
) -> None:
    with closing(RecordingWriter(recording)) as writer:
        peers = RemotePeers(server, config, stop)
        try:
            peers.gather()
        except RigError as error:
            stop.set(str(error))
        Conductor(config, writer, stop, progress).run(peers, speed)


class RemotePeers:
    def __init__(self, server: SimServer, config: RigConfig, stop: StopRequest) -> None:
        self._server = server
        self._stop = stop
        self._settings = {
            "flight": asdict(config.flight),
            "board": {"emulator": asdict(config.emulator), "start_us": config.cycle_times_us[0]},
        }
        self._peers: dict[str, bytes] = {}
        self._roles: dict[bytes, str] = {}
        self._serial_to_flight = 0

    def gather(self) -> None:
        """Wait, for as long as it takes, until both peers have joined and the serial line is up."""
        _, port_url = self._await("board", "ready", float("inf"))
        while "flight" not in self._peers:
            self._next_message()
        self._send("flight", "connect", port_url)
        self._await("flight", "ready", float("inf"))

    def cycle(self, packet: SensorPacket, until_us: int) -> Iterator[FlightReply | Traffic]:
        self._send("flight", "cycle", packet, self._serial_to_flight)
        _, telemetry, events, serial_read, serial_written = self._await("flight", "cycled")
        self._send("board", "cycle", serial_written, until_us)
        yield FlightReply(Telemetry(*telemetry), [Event(*event) for event in events], serial_read)
        traffic = _traffic(self._await("board", "traffic"))
        self._serial_to_flight = len(traffic.from_board)
        yield traffic

    def shut_down(self) -> tuple[list[Traffic], bool]:
        last_traffic: list[Traffic] = []

        def last_word(role: str, timeout_s: float) -> Message | None:
            self._send(role, "stop")
            deadline_s = time.monotonic() + timeout_s
            while role in self._peers and time.monotonic() < deadline_s:
                with suppress(RigError):
                    sender, message = self._receive()
                    if message[:1] == ("traffic",):
                        last_traffic.append(_traffic(message))
                    elif message[:1] == ("stopped",) and sender == role:
                        return message
            return None

        if stopped := last_word("flight", _FLIGHT_FAREWELL_S):
            self._send("board", "farewell", stopped[1])
        stopped = last_word("board", _BOARD_FAREWELL_S)
        return last_traffic, bool(stopped and stopped[1])

    def _send(self, role: str, *message: object) -> None:
        if role in self._peers:
            self._server.send(self._peers[role], *message)

    def _await(self, role: str, kind: str, timeout_s: float = _ANSWER_TIMEOUT_S) -> Message:
        deadline_s = time.monotonic() + timeout_s
        while time.monotonic() < deadline_s:
            sender, message = self._next_message()
            if sender == role and message[0] == kind:
                return message
        raise RigError(f"the {role} process has not answered for {timeout_s:g} s")

    def _next_message(self) -> tuple[str | None, Message]:
        sender, message = self._receive()
        if sender is None and self._stop.reason:
            raise RigError(self._stop.reason)
        return sender, message

    def _receive(self) -> tuple[str | None, Message]:
        """The next message from a peer that has joined; or, after a short wait, none."""
        if (received := self._server.receive(POLL_S)) is None:
            return None, ()
        peer, message = received
        role = self._roles.get(peer)
        if role is None:
            self._admit(peer, message)
            return None, ()
        if message[0] == "failed":
            raise RigError(f"the {role} process failed: {message[-1]}")
        return role, message

    def _admit(self, peer: bytes, message: Message) -> None:
        match message:
            case ("join", "flight" | "board", version) if version != LINK_VERSION:
                self._server.send(peer, "refused", f"its link version is {LINK_VERSION}, and ours {version}")
            case ("join", "flight" | "board" as role, _) if role in self._peers:
                self._server.send(peer, "refused", f"it already has a {role} process")
            case ("join", "flight" | "board" as role, _):
                self._peers[role], self._roles[peer] = peer, role
                self._send(role, "welcome", self._settings[role])


def _traffic(message: Message) -> Traffic:
    _, time_us, to_board, from_board, edges = message
    return Traffic(time_us, to_board, from_board, [Edge(*edge) for edge in edges])
