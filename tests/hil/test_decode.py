"""`flyaround decode`, on the protocol's test vectors and on traffic that the tests write."""

import os
import sys
import tracemalloc
from contextlib import closing
from pathlib import Path

import pytest

from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.framing import encode, wrap
from hil.cli import main
from hil.decoding.entries import decode_traffic
from hil.decoding.source import Traffic
from hil.recording import Record, RecordingWriter

STORED = Path(__file__).parents[1] / "stored"
ACK = encode(wire.Ack(0), 7, 1)


def record(rows, kind=Record.SERIAL, headers=({"kind": "bench"},)):
    with closing(RecordingWriter(Path("traffic.flyrec"))) as writer:
        for header in headers:
            writer.add(Record.HEADER, header)
        for row in rows:
            writer.add(kind, row)


@pytest.fixture
def decoded(cli):
    return lambda *more: [
        (e["message"], e["fields"]) for e in cli("decode", ".", "--json", *more).json["entries"]
    ]


def record_the_vectors():
    lines = [line.split() for line in (STORED / "protocol-1/vectors.txt").read_text().splitlines()]
    record(
        (int(time), bytes.fromhex(data) * (who == "host"), bytes.fromhex(data) * (who == "board"))
        for time, who, data, *_ in filter(None, lines)
        if who in ("host", "board")
    )


def test_the_test_vectors_read_as_their_comments_say(decoded, cli):
    record_the_vectors()
    entries = decoded()
    assert entries[3] == ("Fire", {"valve": "A+y", "start_us": 100_000, "duration_us": 50_000})
    results = [fields["result"] for message, fields in entries if message == "Ack"]
    assert results == ["DISARMED", "OK", "OK", "OK", "OK", "TOO_SHORT"]
    assert [fields["cause"] for message, fields in entries if message == "damaged"] == ["bad checksum"]
    assert [fields["state"] for _, fields in decoded("--only", "status")] == ["BOOTED", "ARMED", "WATCHDOG"]
    text = cli("decode", "traffic.flyrec").out
    assert "0.104000  host < board         0  ValveReport  valve=A+y is_open=yes" in text


def test_filters(decoded, cli):
    record_the_vectors()
    assert [f["state"] for _, f in decoded("--no-heartbeats", "--from-s", 0.2)] == ["WATCHDOG"]
    assert [message for message, _ in decoded("--valve", "a-isolation")] == ["SetIsolation", "Ack"]
    assert [message for message, _ in decoded("--to-s", 0.001)] == ["Status", "Hello", "Identity"]
    assert cli("decode", ".", "--only", "fyre").status == cli("decode", ".", "--valve", "C+x").status == 2


@pytest.mark.parametrize("read_size", [1, 7, 1000])
def test_debug_text_is_found_between_and_against_frames(decoded, read_size):
    # This frame's first byte is a line feed.
    like_a_line = encode(wire.Ack(0), 0x01010101, 0x010101)
    data = (
        b"boot 25 \xc2\xb0C\r\n"
        + ACK
        + b"no end"
        + ACK
        + b"before"
        + ACK[1:-1]
        + b"\0"
        + ACK[:-1]
        + b"after\n"
    )
    data += like_a_line + b"last words"
    record((k, b"", data[k : k + read_size]) for k in range(0, len(data), read_size))
    shown = [fields.get("text", message) for message, fields in decoded()]
    assert shown == [
        "boot 25 °C",
        "Ack",
        "no end",
        "Ack",
        "before",
        "Ack",
        "Ack",
        "after",
        "Ack",
        "last words",
    ]


def test_control_characters_are_escaped(cli):
    record([(0, b"", "\x1b[2J\x1b]0;title\a red \u202ealert\x9b\n".encode())])
    assert r"\x1b[2J\x1b]0;title\x07 red \u202ealert\x9b" in cli("decode", ".").out


def test_damaged_and_unknown_frames_say_why(decoded):
    spoiled = ACK[:8] + b"assert failed" + ACK[8:]
    record([(0, b"\xff" * 200 + wrap(bytes([9, 1]) + bytes(8)), spoiled + ACK[:9])])
    entries = [fields for _, fields in decoded()]
    assert [entries[k]["cause"] for k in (0, 1, 3)] == [
        "oversized",
        "version 9",
        "cut off by the end of the recording",
    ]
    assert "assert failed" in entries[2]["text"]


def test_version_2_with_the_valves_of_a_runs_last_header(decoded):
    headers = [{"scenario": {"board": {"valves": valves}}} for valves in (None, {"B-z": 31})]
    record([(0, encode(wire.Cancel(1 << 31 | 1), 7, 1, 2), b"")], headers=headers)
    assert decoded() == [("Cancel", {"valves": ["#0", "B-z"]})]


@pytest.mark.parametrize(
    ("protocol", "data", "expected"),
    [
        ("modbus", "01 05 00 00 FF 00 8C 3A", ("WriteCoil", {"unit": 1, "coil": 0, "is_on": True})),
        ("firmata", "91 01 01", ("DigitalPort", {"port": 1, "high_pins": [8, 15]})),
        ("firmata", "F0 6D 05 F7", ("QueryPinState", {"pin": 5})),
    ],
)
def test_a_bridged_devices_messages(decoded, protocol, data, expected):
    rows = [(0, bytes([byte]), b"") for byte in bytes.fromhex(data)]
    record(rows, Record.DEVICE_SERIAL, [{"kind": "bench", "board_protocol": protocol}])
    assert decoded() == [expected]


def test_other_devices_show_as_text_or_hex(decoded):
    record([(0, b"relay on 0\r", b"\xa0\x01\x01\xa2")], Record.DEVICE_SERIAL)
    assert decoded() == [("text", {"text": r"relay on 0\r"}), ("bytes", {"hex": "a0 01 01 a2"})]


def test_a_released_recording_opens_even_when_torn(cli):
    whole = cli("decode", STORED / "format-1", "--json").json
    data = (STORED / "format-1/recording.flyrec").read_bytes()
    Path("torn.flyrec").write_bytes(data[: len(data) // 2])
    torn = cli("decode", "torn.flyrec", "--json")
    assert (torn.status, "torn or damaged" in torn.err) == (0, True)
    assert 0 < torn.json["counts"]["Fire"] <= whole["counts"]["Fire"]
    assert torn.json["entries"] == whole["entries"][: len(torn.json["entries"])]


def test_a_folder_without_traffic_says_so(cli):
    assert "holds neither" in cli("decode", ".").err
    Path("summary.json").write_text('{"format": 1, "caveat": "", "board": {}}')
    outcome = cli("decode", ".")
    assert (outcome.status, "no recorded traffic" in outcome.err) == (2, True)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no broken-pipe error")
def test_a_closed_pipe_ends_it_quietly(monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        assert main(["decode", str(STORED / "format-1")]) == 0


def test_memory_does_not_grow_with_the_recording():
    record((k, encode(wire.Heartbeat(), 7, k + 1), b"x" * 50) for k in range(3000))
    tracemalloc.start()
    try:
        count = sum(entry.message == "Heartbeat" for entry in decode_traffic(Traffic(Path())))
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == 3000
    assert peak_bytes < 500_000
