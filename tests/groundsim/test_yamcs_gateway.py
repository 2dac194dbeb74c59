"""The gateway between a live rig and plain sockets that stand in for Yamcs."""

import itertools
import json
import re
import signal
import socket
import struct
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from unittest.mock import Mock

import pytest

from groundsim.station.errors import RunEndedError, StationError
from groundsim.yamcs.ports import CommandPort, TelemetryPort
from groundsim.yamcs.relay import RelayStation
from tests.groundsim.test_yamcs_packets import ARM, AT_ONCE, BAD_PACKETS, HOLD, command_packet
from tests.tools import posix_only

pytestmark = posix_only

PATIENCE_S = 90
QUEUE = "queue at_s:float"
TELEMETRY, EVENT, OUTCOME = 101, 102, 103


def eventually(probe):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (found := probe()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.05)
    return found


@contextmanager
def running(name, *command, **options):
    """Its output is in NAME.out and NAME.err."""
    with Path(f"{name}.out").open("w") as out, Path(f"{name}.err").open("w") as err:
        process = subprocess.Popen([str(word) for word in command], stdout=out, stderr=err, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


class Bridge:
    """A rig in one process, and a gateway on it."""

    def __init__(self, stack, *options, speed=50):
        self._stack = stack
        run = f"--stay --serve-at tcp://127.0.0.1:* --in-process --no-report --out run --speed {speed}"
        self.rig = self._start("rig", "run", *run.split())
        self.address = self._said("rig", r"tcp://[\d.:]+")[0]
        ports = ("--telemetry-port", 0, "--command-port", 0)
        self.gateway = self._start("gateway", "ground", "gateway", "--rig", self.address, *ports, *options)
        self.ports = [int(port) for port in self._said("gateway", r"on [\d.]+:(\d+), .*:(\d+)\n").groups()]

    def connect(self, which):
        return self._stack.enter_context(
            socket.create_connection(("127.0.0.1", self.ports[which]), PATIENCE_S)
        )

    def stop(self):
        """The run's summary."""
        self.gateway.terminate()
        assert self.gateway.wait(PATIENCE_S) == 0
        self.rig.send_signal(signal.SIGINT)
        self.rig.wait(PATIENCE_S)
        return json.loads(Path("run/summary.json").read_text())

    def _start(self, name, *arguments):
        return self._stack.enter_context(running(name, sys.executable, "-m", "hil", *arguments))

    def _said(self, name, pattern):
        return eventually(lambda: re.search(pattern, Path(f"{name}.err").read_text()))


class StandIn:
    def __init__(self, bridge):
        self.down, self.up = bridge.connect(0).makefile("rb"), bridge.connect(1)
        self._counts = itertools.count()

    def packet(self, fields, body=AT_ONCE, age_s=0):
        return command_packet(fields, body, unix_s=time.time() - age_s, count=next(self._counts))

    def send(self, *arguments, **options):
        self.up.sendall(packet := self.packet(*arguments, **options))
        return packet

    def next_body(self, apid, starting=b"", holding=b""):
        deadline_s = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline_s:
            packet_id, _, length = struct.unpack(">3H", self.down.read(6))
            body = self.down.read(length + 1)[13:]
            if packet_id == 0x800 + apid and body.startswith(starting) and holding in body:
                return body
        raise AssertionError("it never came")

    def outcome(self, packet):
        body = self.next_body(OUTCOME, packet[:11])
        return (
            ("acceptance", "completion")[body[11]],
            body[12],
            body[16 : 16 + int.from_bytes(body[14:16])].decode(),
        )


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def test_only_good_commands_reach_the_rig_and_each_once(stack):
    bridge = Bridge(stack, "--name", "console-2", "--json")
    yamcs = StandIn(bridge)
    assert yamcs.next_body(EVENT, holding=b"board-connected")
    for case in ("text", "no length", "too long", "damaged"):
        with bridge.connect(1) as stranger:
            stranger.sendall(BAD_PACKETS[case][0])
            assert stranger.recv(1) == b""
    for case in ("other name", "nan"):
        packet, _, words = BAD_PACKETS[case]
        yamcs.up.sendall(packet)
        stage, has_passed, text = yamcs.outcome(packet)
        assert stage == "acceptance"
        assert not has_passed
        assert words in text
    assert "ago" in yamcs.outcome(yamcs.send(HOLD, age_s=60))[2]
    assert "hazardous" in yamcs.outcome(yamcs.send(ARM, b"\0" + AT_ONCE))[2]
    yamcs.up.sendall((listing := yamcs.packet(QUEUE)) * 2)
    assert yamcs.outcome(listing) == ("acceptance", True, "1.2 accepted")
    assert yamcs.outcome(listing) == ("completion", True, "1.2 completed")
    yamcs.up.sendall(listing)
    later = yamcs.send(HOLD, struct.pack(">d", 1e6))
    assert yamcs.outcome(later) == ("acceptance", True, "1.3 queued")

    summary = bridge.stop()
    stage, has_passed, text = yamcs.outcome(later)
    assert stage == "completion"
    assert not has_passed
    assert "unconfirmed: the gateway was stopped" in text
    assert [(each["command"], each["sender"], each["outcome"]) for each in summary["commands"]] == [
        ("arm", "console-2", "rejected"),
        ("queue", "console-2", "completed"),
        ("hold", "console-2", "unfinished"),
    ]
    once = dict.fromkeys(("no-length", "oversized", "unknown", "non-finite", "stale"), 1)
    assert json.loads(Path("gateway.out").read_text())["refused"] == {"malformed": 2, "repeated": 2, **once}
    assert "commandPostprocessorClassName" in Path("gateway.err").read_text()


def test_a_command_that_waited_through_an_outage_does_not_run(stack):
    bridge = Bridge(stack)
    yamcs = StandIn(bridge)
    yamcs.next_body(TELEMETRY)
    bridge.rig.send_signal(signal.SIGSTOP)
    yamcs.next_body(EVENT, holding=b"rig-silent")
    stale = yamcs.send(HOLD)
    time.sleep(0.1)
    bridge.rig.send_signal(signal.SIGCONT)
    stage, has_passed, text = yamcs.outcome(stale)
    assert stage == "acceptance"
    assert not has_passed
    assert "it was issued" in text
    assert yamcs.outcome(yamcs.send(QUEUE))[:2] == ("acceptance", True)
    assert [each["command"] for each in bridge.stop()["commands"]] == ["queue"]


def test_an_abort_gets_through_a_flood(stack):
    bridge = Bridge(stack, "--json")
    yamcs = StandIn(bridge)
    yamcs.next_body(TELEMETRY)
    yamcs.up.sendall(b"".join(yamcs.packet(QUEUE) for _ in range(2000)))
    assert yamcs.outcome(yamcs.send("abort at_s:float"))[:2] == ("acceptance", True)
    assert len(bridge.stop()["commands"]) < 1000
    counts = json.loads(Path("gateway.out").read_text())
    assert counts["commands"] + sum(counts["refused"].values()) == 2001
    assert len(Path("gateway.err").read_text().splitlines()) < 100


def test_the_exit_status_says_whether_the_rig_ended_or_broke(stack, cli, monkeypatch):
    options = ("--rig", Bridge(stack).address, "--telemetry-port", 0, "--command-port", 0, "--json")
    for error, status in ((RunEndedError, 0), (StationError, 3)):
        monkeypatch.setattr(RelayStation, "listen", Mock(side_effect=error("it has gone")))
        outcome = cli("ground", "gateway", *options)
        assert outcome.status == status
        assert "it has gone" in outcome.json.values()


def test_a_reader_that_stalls_loses_whole_telemetry_packets_and_no_outcome(stack):
    port = stack.enter_context(closing(TelemetryPort(0)))
    port.send(b"early", is_priority=True)
    port.send(b"lost!", is_priority=False)
    reader = stack.enter_context(socket.create_connection(("127.0.0.1", port.number), PATIENCE_S))
    port.serve()
    for _ in range(20_000):
        port.send(b"t" * 1000, is_priority=False)
        port.serve()
    port.send(b"vital", is_priority=True)
    received = b""
    while not received.endswith(b"vital"):
        port.serve()
        received += reader.recv(10**6)
    assert port.dropped > 15_000
    assert received == b"early" + b"t" * 1000 * (20_000 - port.dropped) + b"vital"


def test_half_a_packet_and_idle_connections_do_not_hold_up_the_next(stack):
    port, packet, taken = stack.enter_context(closing(CommandPort(0))), command_packet(HOLD), []

    def send(data):
        peer = stack.enter_context(socket.create_connection(("127.0.0.1", port.number), PATIENCE_S))
        peer.sendall(data)
        return peer

    for _ in range(10):
        send(packet[:9])
    send(packet + packet[:9]).close()
    eventually(lambda: taken.extend(port.receive()) or len(taken) > 1)
    assert taken[0] == packet
    assert str(taken[1]) == "the connection ended inside a packet"


def test_a_taken_port_and_a_missing_library_are_bad_input(stack, cli, monkeypatch):
    taken, rig = (stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in "12")
    arguments = (
        f"ground gateway --rig tcp://127.0.0.1:{rig} --telemetry-port 0 --command-port {taken}".split()
    )
    outcome = cli(*arguments)
    assert outcome.status == 2
    assert f"cannot listen on 127.0.0.1:{taken}" in outcome.err
    monkeypatch.setitem(sys.modules, "spacepackets", None)
    outcome = cli(*arguments)
    assert outcome.status == 2
    assert "[yamcs]" in outcome.err
