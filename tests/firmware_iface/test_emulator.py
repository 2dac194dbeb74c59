"""What the emulator has beyond the protocol: valve delays, a baud rate, resets and defects."""

from firmware_iface.emulator.board import Emulator, EmulatorConfig
from firmware_iface.emulator.defects import Defect
from tests.firmware_iface.protocol_1 import (
    GET_STATUS,
    HELLO,
    State,
    ValveReport,
    arm,
    decode,
    encode,
    fire,
    set_isolation,
)


def replies_in(data):
    return [decode(b"\0%b\0" % frame) for frame in data.split(b"\0") if frame]


def ask(emulator, command, session=0, sequence=1):
    return replies_in(emulator.exchange(encode(command, session, sequence), 0))[-1]


def test_edges_follow_the_drive_by_the_valve_delays_and_add_up():
    emulator = Emulator()
    session = ask(emulator, HELLO).session
    commands = (arm(), set_isolation(0, 1), fire(3, 100_000, 50_000), fire(3, 300_000, 70_000))
    for sequence, command in enumerate(commands, 1):
        ask(emulator, command, session, sequence)
    assert [reply.message for reply in replies_in(emulator.exchange(b"", 1_000_000))] == [
        ValveReport(12, 1, 4_000, 0),
        ValveReport(3, 1, 104_000, 0),
        ValveReport(3, 2, 153_000, 49_000),
        ValveReport(3, 3, 304_000, 49_000),
        ValveReport(3, 4, 373_000, 49_000 + 69_000),
    ]


def test_a_reset_adds_to_the_boot_count():
    emulator = Emulator()
    emulator.reset()
    assert ask(emulator, HELLO).message.boot_count == 2


def test_a_disarmed_board_asks_for_no_time():
    emulator = Emulator()
    emulator.exchange(b"", 0)
    assert emulator.next_event_us() is None


def test_a_defect_can_act_from_the_boot():
    (boot,) = replies_in(Emulator(EmulatorConfig(defect=Defect.BOOTS_ARMED)).exchange(b"", 0))
    assert boot.message.state == State.ARMED


def test_a_board_that_boots_armed_counts_its_watchdog_from_the_boot():
    emulator = Emulator(EmulatorConfig(defect=Defect.BOOTS_ARMED))
    emulator.exchange(b"", 0)
    assert emulator.next_event_us() == 2**32 - 1


def test_the_counts_of_dropped_frames_wrap_at_16_bits():
    emulator, malformed, oversized = Emulator(), b"\0\1", b"\0" + b"\1" * 97
    bad_checksum = b"\0" + b"\1" * 14 + b"\2\1"
    emulator.exchange((malformed + oversized + bad_checksum) * (2**16 + 1) + b"\0", 0)
    status = ask(emulator, GET_STATUS).message
    assert status.malformed == 1
    assert status.bad_checksums == 1
    assert status.oversized == 1


def test_it_models_the_baud_rate():
    emulator = Emulator(EmulatorConfig(baud=115_200))
    emulator.exchange(b"", 100_000)
    assert emulator.exchange(encode(GET_STATUS, 0, 1), 100_000) == b""
    # 17 bytes go out and 45 come back, at 86.8 µs each.
    assert emulator.exchange(b"", 105_380) == b""
    (answer,) = replies_in(emulator.exchange(b"", 105_385))
    assert answer.message.time_us == 101_476
