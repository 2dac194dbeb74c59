import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.framing import Deframer, encode

FIRE = wire.Fire(valve=2, start_us=1_000_000, duration_us=50_000)
FRAME = encode(FIRE, 0x11223344, 7)


def bitwise_crc32(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xEDB88320 * (crc & 1)
    return crc ^ 0xFFFFFFFF


def test_a_frame_is_what_the_protocol_page_describes():
    assert bitwise_crc32(b"123456789") == 0xCBF43926
    body = bytes.fromhex("01 12 44332211 07000000 02 40420f0000000000 50c30000")
    raw = body + bitwise_crc32(body).to_bytes(4, "little")
    stuffed = b"".join(bytes([len(run) + 1]) + run for run in raw.split(b"\0"))
    assert b"\0" + stuffed + b"\0" == FRAME


@given(st.binary(max_size=300), st.integers(1, 40))
def test_a_frame_is_found_after_any_garbage_however_it_is_cut(garbage, chunk):
    deframer, stream = Deframer(), garbage + FRAME
    frames = [
        frame for at in range(0, len(stream), chunk) for frame in deframer.feed(stream[at : at + chunk])
    ]
    assert [(frame.message, frame.session, frame.sequence) for frame in frames] == [(FIRE, 0x11223344, 7)]


def test_no_single_flipped_bit_gets_through():
    for bit in range(8, 8 * (len(FRAME) - 1)):
        damaged = bytearray(FRAME)
        damaged[bit // 8] ^= 1 << bit % 8
        assert Deframer().feed(bytes(damaged)) == []


def test_each_cause_of_a_dropped_frame_has_its_counter():
    deframer = Deframer()
    deframer.feed(b"\x09ab\0" + FRAME.replace(b"\x44", b"\x45") * 2 + (b"x" * 5000 + b"\0") * 3)
    assert deframer.malformed_frames == 1
    assert deframer.bad_checksums == 2
    assert deframer.oversized_frames == 3


def test_a_value_too_large_for_its_field_is_named():
    with pytest.raises(ValueError, match="duration_us=4294967296"):
        encode(wire.Fire(0, 0, 2**32), 1, 1)
