"""The packets' bytes, against CCSDS 133.0-B-2, docs/yamcs.md and a command that Yamcs 5.12.8 made."""

import math
import struct
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flightsw.messages import ProgressTelemetry, Telemetry
from groundsim.yamcs.admission import Admission
from groundsim.yamcs.layout import (
    EVENT,
    POINT_MASS_PACKETS,
    PROGRESS,
    PacketLayout,
    PacketSlot,
    progress_values,
)
from groundsim.yamcs.packets import Framer, PacketError, Telecommand, decode, encode

# Yamcs dated it 2026-12-19 19:04:22.213 UTC.
GOTO_FROM_YAMCS = bytes.fromhex(
    "1864 c001 0034  585197c8 36 20 01 7b44f626"
    "4034000000000000 c000000000000000 3fe0000000000000 4079000000000000 0000000000000000  d720"
)
AT_ONCE = bytes(8)
GOTO = "goto to_m_x:float to_m_y:float to_m_z:float time_s:float at_s:float"
HOLD = "hold at_s:float"
ARM = "arm confirm:bool at_s:float"
ROUTE = "route legs:str at_s:float"
BRANCH = "branch branch:A|B at_s:float"


def crc_ccitt(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


def command_packet(fields, body=AT_ONCE, *, unix_s=1.8e9, count=0, version=1):
    gps_256ths = math.ceil((unix_s - 315_964_800 + 18) * 256)
    data = gps_256ths.to_bytes(5) + struct.pack(">BBI", 0x20, version, zlib.crc32(fields.encode()) % 2**31)
    packet = struct.pack(">3H", 0x1864, 0xC000 + count, len(data + body) + 1) + data + body
    return packet + crc_ccitt(packet).to_bytes(2)


def route_packet(text):
    return command_packet(ROUTE, len(text).to_bytes(2) + text + AT_ONCE)


def read(data):
    return [decode(packet) for packet in Framer().feed(data)]


def test_a_command_from_yamcs_is_read_however_it_is_cut():
    stream = GOTO_FROM_YAMCS * 2
    for size in range(1, len(stream) + 1):
        framer = Framer()
        pieces = (stream[start : start + size] for start in range(0, len(stream), size))
        assert [packet for piece in pieces for packet in framer.feed(piece)] == [GOTO_FROM_YAMCS] * 2
    command = decode(GOTO_FROM_YAMCS)
    assert command.issued_unix_s == pytest.approx(1_797_707_062.213, abs=1 / 256)
    assert command[2:] == ("goto", {"to_m": (20, -2, 0.5), "time_s": 400}, None, False)


@pytest.mark.parametrize(
    ("packet", "expected"),
    [
        (command_packet(HOLD, struct.pack(">d", 90)), ("hold", {}, 90, False)),
        (command_packet(GOTO, struct.pack(">5d", 1, 2, 3, 0, 0)), ("goto", {"to_m": (1, 2, 3)}, None, False)),
        (command_packet(ARM, b"\1" + AT_ONCE), ("arm", {}, None, True)),
        (command_packet(ARM, b"\0" + AT_ONCE), ("arm", {}, None, False)),
        (command_packet(BRANCH, b"\1" + AT_ONCE), ("branch", {"branch": "B"}, None, False)),
        (route_packet(b'[{"time_s": 5}]'), ("route", {"legs": ({"time_s": 5},)}, None, False)),
    ],
)
def test_each_kind_of_argument_is_read(packet, expected):
    assert [command[2:] for command in read(packet)] == [expected]


BAD_PACKETS = {
    "text": (b"GET / HTTP/1.1\r\n", "malformed", "does not begin a command"),
    "telemetry": (b"\x08" + GOTO_FROM_YAMCS[1:], "malformed", "does not begin a command"),
    "no length": (bytes.fromhex("1864c0000000"), "no-length", "commandPostprocessorClassName"),
    "too long": (bytes.fromhex("1864c0007ffa"), "oversized", "32769 bytes"),
    "too short": (bytes.fromhex("1864c000000b"), "malformed", "18 bytes are too few"),
    "damaged": (GOTO_FROM_YAMCS.replace(b"\x40\x79", b"\x40\x78"), "malformed", "CRC"),
    "other name": (command_packet("dock at_s:float"), "unknown", "export the XTCE again"),
    "other choices": (command_packet("branch branch:B|A at_s:float"), "unknown", "export the XTCE again"),
    "other version": (command_packet(HOLD, version=2), "unknown", "version 2"),
    "cut short": (command_packet(HOLD, bytes(7)), "malformed", "ends inside at_s"),
    "padded": (command_packet(HOLD, bytes(9)), "malformed", "too long for hold"),
    "nan": (command_packet(HOLD, struct.pack(">d", math.nan)), "non-finite", "at_s is nan"),
    "infinity": (command_packet(HOLD, struct.pack(">d", math.inf)), "non-finite", "at_s is inf"),
    "no such choice": (command_packet(BRANCH, b"\2" + AT_ONCE), "malformed", "no value number 2"),
    "half confirmed": (command_packet(ARM, b"\2" + AT_ONCE), "malformed", "no value number 2"),
    "not utf-8": (route_packet(b"\xff"), "malformed", "UTF-8"),
    "not json": (route_packet(b"[{"), "malformed", "JSON"),
    "nan in json": (route_packet(b'[{"time_s": NaN}]'), "non-finite", "legs"),
    "huge number": (route_packet(b"9" * 30), "malformed", "JSON"),
    "half a character": (route_packet(b'"\\ud800"'), "malformed", "JSON"),
    "deep": (route_packet(b"[" * 20 + b"]" * 20), "malformed", "JSON"),
    "very deep": (route_packet(b"[" * 20_000), "malformed", "JSON"),
}


@pytest.mark.parametrize("case", BAD_PACKETS)
def test_a_bad_packet_is_refused_with_its_cause(case):
    packet, cause, words = BAD_PACKETS[case]
    with pytest.raises(PacketError, match=words) as refusal:
        read(packet)
    assert refusal.value.cause == cause


@given(st.sampled_from([HOLD, ARM, ROUTE, BRANCH]), st.binary(max_size=14))
def test_any_arguments_are_read_or_refused(fields, body):
    try:
        outcome = read(command_packet(fields, body))[0].name
    except PacketError as error:
        outcome = error.cause
    assert outcome in (fields.split()[0], "malformed", "non-finite")


def test_a_packet_goes_down_as_documented():
    slots = (
        PacketSlot("a", float, ""),
        PacketSlot("b", int, ""),
        PacketSlot("c", bool, ""),
        PacketSlot("d", str, "", choices=("p", "q")),
    )
    layout = PacketLayout("trial", "", 0x123, (*slots, PacketSlot("e", str, "", longest_bytes=4)))
    layout_id = zlib.crc32(b"trial a:float b:int c:bool d:p|q e:str") % 2**31
    assert encode(layout, 2**14 + 5, 4.096, (-2.0, -1, True, "q", "aéé")) == bytes.fromhex(
        f"0923 c005 0023  0000000000001000 01 {layout_id:08x}"
        "c000000000000000 ffffffffffffffff 01 01 0003 61c3a9"
    )


def test_the_longest_texts_fit_a_packet():
    assert len(encode(EVENT, 0, 0, ("flight", "info", "x" * 10**5, "\ud800" * 10**5))) < 2**16


def test_telemetry_is_spread_over_its_slots():
    packets = POINT_MASS_PACKETS
    blank = Telemetry(
        *((0.0,) * 3 if f"{name}_x" in str(packets.telemetry) else 0 for name in Telemetry._fields)
    )
    sample = blank._replace(position_m=(1.0, 2.0, 3.0), open_valve_mask=0b1000_0000_0100, queued_commands=7)
    values = dict(
        zip((slot.name for slot in packets.telemetry.slots), packets.telemetry_values(sample), strict=True)
    )
    assert {name: value for name, value in values.items() if value} == {
        "position_m_x": 1,
        "position_m_y": 2,
        "position_m_z": 3,
        "open_valve_mask": 2052,
        "open_valve_mask_A_plus_y": True,
        "open_valve_mask_B_minus_z": True,
        "queued_commands": 7,
    }


def test_no_two_commands_share_an_id():
    assert len({layout.id for layout in POINT_MASS_PACKETS.commands}) == len(POINT_MASS_PACKETS.commands)


def verdict(admission, number, issued_s, now_s, name="hold", has_room=True):
    try:
        admission.admit(Telecommand(number.to_bytes(11), issued_s, name, {}, None, False), now_s, has_room)
    except PacketError as error:
        return error.cause
    return "admitted"


@pytest.mark.parametrize(
    ("issued_s", "now_s", "expected"),
    [(110, 114.9, "admitted"), (110, 115.1, "stale"), (99.9, 100.1, "stale"), (112, 110, "stale")],
)
def test_only_a_fresh_command_is_admitted(issued_s, now_s, expected):
    assert verdict(Admission(100), 1, issued_s, now_s) == expected


def test_a_command_is_admitted_once_even_when_it_is_forgotten_and_the_clock_is_set_back():
    admission = Admission(0)
    assert [verdict(admission, 1, 1, 1) for _ in range(2)] == ["admitted", "repeated"]
    assert {verdict(admission, k, k, k) for k in range(2, 5000)} == {"admitted"}
    assert verdict(admission, 1, 1, 1) == "stale"


def test_a_flood_is_cut_off_and_does_not_bar_an_abort():
    admission = Admission(0)
    assert [verdict(admission, k, 1, 1) for k in range(101)] == ["admitted"] * 100 + ["flooding"]
    assert verdict(admission, 200, 1, 1, "abort", has_room=False) == "admitted"
    assert [verdict(admission, 300 + k, 2, 2) for k in range(21)] == ["admitted"] * 20 + ["flooding"]
    assert verdict(admission, 400, 9, 9, has_room=False) == "flooding"


def test_progress_has_a_packet_of_its_own_in_which_none_reads_zero():
    held = ProgressTelemetry((1.0, 2.0, 3.0), None, None, 0.5, ("1.1",), 2)
    packet = encode(PROGRESS, 0, 0, progress_values(held))
    assert int.from_bytes(packet[:2]) & 0x7FF == 105
    assert packet[19:] == struct.pack(">?3d?3dH3sq", True, 1, 2, 3, False, 0, 0, 0.5, 3, b"1.1", 2)
