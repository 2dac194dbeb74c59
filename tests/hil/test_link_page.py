"""docs/links.md is enough to write a flight peer from. This one takes nothing from flyaround's code."""

import re
import struct
import zlib
from dataclasses import asdict
from pathlib import Path

import msgpack
import pytest
import serial
import zmq

from flightsw.messages import AttitudeTelemetry, ProgressTelemetry, Telemetry
from hil.results.log import read_log
from hil.scenario.loading import load_mission
from hil.scenario.setup import rig_config
from tests.hil.link_peer import fly_with_peer

PAGE = (Path(__file__).parents[2] / "docs" / "links.md").read_text(encoding="utf-8")
HELLO, DISARM, HEARTBEAT, ARM, FIRE, SET_ISOLATION, IDENTITY, STATUS = (
    1,
    4,
    0x10,
    0x11,
    0x12,
    0x14,
    0x81,
    0x82,
)


def frame(kind, session, sequence, payload=b""):
    """As docs/protocol.md has it. No frame here is long enough for COBS to need a full block."""
    body = struct.pack("<BBII", 1, kind, session, sequence) + payload
    parts = (body + struct.pack("<I", zlib.crc32(body))).split(b"\0")
    return b"\0" + b"".join(bytes([len(part) + 1]) + part for part in parts) + b"\0"


def frames_in(data):
    for rest in filter(None, data.split(b"\0")):
        parts = []
        while rest:
            parts.append(rest[1 : rest[0]])
            rest = rest[rest[0] :]
        body = b"\0".join(parts)
        yield body[1], int.from_bytes(body[2:6], "little"), body[10:-4]


class Peer:
    """It arms the board in the countdown, and fires A+z from 2 s to 3 s."""

    def __init__(self):
        self.session = self.sequence = self.board_ahead_us = 0
        self.is_armed, self.ranges_m = False, []

    def command(self, kind, payload=b""):
        self.sequence += 1
        return frame(kind, self.session, self.sequence, payload)

    def cycle(self, time_us, read):
        for kind, session, payload in frames_in(read):
            if kind == IDENTITY:
                self.session = session
            elif kind == STATUS:  # it answers the heartbeat of the cycle before
                self.board_ahead_us = int.from_bytes(payload[:8], "little") - (time_us - self.period_us)
        if not self.session:
            return frame(HELLO, 0, 1)
        written = b""
        if not self.is_armed:
            self.is_armed = True
            written += self.command(ARM, struct.pack("<4I", 50_000, 5_000_000, 50_000, 4 * self.period_us))
            written += self.command(SET_ISOLATION, bytes([0, 1]))
        if time_us == 1_000_000:
            written += self.command(FIRE, struct.pack("<BQI", 4, 2_000_000 + self.board_ahead_us, 1_000_000))
        return written + self.command(HEARTBEAT)

    def __call__(self, address):
        with zmq.Context() as context, context.socket(zmq.DEALER) as link:
            link.rcvtimeo, link.linger = 60_000, 1000
            link.connect(address)
            link.send(msgpack.packb(["join", "flight", 1]))
            while True:
                match msgpack.unpackb(link.recv()):
                    case ["welcome", settings]:
                        self.period_us, start = settings["period_us"], settings["initial_estimate"]
                    case ["connect", url, *_]:
                        port = serial.serial_for_url(url, 115_200, timeout=60)
                        link.send(msgpack.packb(["ready"]))
                    case ["cycle", [time_us, range_bearing, _], _, count]:
                        self.ranges_m += range_bearing[:1] if range_bearing else []
                        read = port.read(count)
                        written = self.cycle(time_us, read)
                        port.write(written + b"\x00\xff\x00")
                        estimate = [start[:3], start[3:], [1.0] * 3, [0.01] * 3]
                        telemetry = [
                            time_us,
                            "hold",
                            *estimate,
                            5.0,
                            self.is_armed,
                            0,
                            50.0,
                            0.0,
                            0.0,
                            False,
                            0,
                        ]
                        events = [[time_us, "my-event", {"answer": 42}]] * (time_us == 0)
                        link.send(msgpack.packb(["cycled", telemetry, events, [], read, written]))
                    case ["stop"]:
                        link.send(msgpack.packb(["stopped", port.write(self.command(DISARM))]))
                        port.close()
                        return


def test_a_peer_written_from_the_page_drives_the_board_and_moves_the_vehicle():
    keys = {
        "legs": [],
        "time.after_route_s": 6,
        "inspector.position_m": [0, -300, 0],
        "errors.enabled": False,
    }
    peer = Peer()
    summary = fly_with_peer(load_mission("iss-inspection", keys), peer).summary
    log = read_log(Path("out"))
    assert [tuple(each) for each in log.openings()] == [(4, 2_000_000, 3_000_000, True)]
    assert log.truth.states[-1, 5] == pytest.approx(0.819 / 50, rel=1e-3)
    assert peer.ranges_m == pytest.approx([300] * 7, abs=0.01)
    assert {"time_s": 0, "name": "my-event", "answer": 42} in summary["events"]
    assert log.ending.board_is_safe


def keys_in(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys_in, value.values()))
    return set().union(*map(keys_in, value)) if isinstance(value, list | tuple) else set()


def test_the_page_names_every_setting_and_every_field_of_telemetry():
    config = rig_config(load_mission("iss-inspection-6dof"))
    names = keys_in([asdict(config.flight), asdict(config.board)])
    names |= {*Telemetry._fields, *AttitudeTelemetry._fields, *ProgressTelemetry._fields}
    assert names - set(re.findall(r"`(\w+)`", PAGE)) == set()
