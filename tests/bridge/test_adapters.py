"""The adapters' bytes, against makers' documents and the published check values of the checksums."""

import shutil
from pathlib import Path

import pytest

import hil.examples
from firmware_iface import DeviceError
from firmware_iface.bridge.checksums import CHECKSUMS
from firmware_iface.bridge.modbus import ModbusAdapter
from firmware_iface.bridge.patterns import Pattern
from hil.boards.opening import BoardChoice
from tests.bridge.peers import board_file

of_hex = bytes.fromhex


@pytest.fixture
def shipped(tmp_path):
    def adapter(name):
        path = tmp_path / "mine.toml"
        path.write_text(f'extends = "{name}"\naccept_no_watchdog = true\n')
        return BoardChoice.of("port", file=path).make_adapter()

    return adapter


def test_the_checksums_give_their_check_values():
    assert {name: checksum(b"123456789").hex() for name, checksum in CHECKSUMS.items()} == {
        "none": "",
        "sum8": "dd",
        "xor8": "31",
        "lrc8": "23",
        "crc8": "f4",
        "crc8-maxim": "a1",
        "crc16-modbus": "374b",
        "crc16-xmodem": "31c3",
        "crc16-ccitt": "29b1",
    }


@pytest.mark.parametrize(
    ("name", "channel", "command"),
    [
        ("modbus-relay", 0, of_hex("01 05 00 00 FF 00 8C 3A")),
        ("firmata", 7, of_hex("90 00 01")),
        ("firmata", 9, of_hex("91 02 00")),
        ("lcus", 1, of_hex("A0 01 01 A2")),
        ("lcus-8", 8, of_hex("A0 08 01 A9")),
        ("numato-8", 0, b"relay on 0\r"),
        ("numato-16", 10, b"relay on A\r"),
        ("numato-32", 11, b"relay on B\r"),
        ("nos3-thruster", 2, of_hex("DE AD 02 64 BE EF")),
    ],
)
def test_a_shipped_file_opens_a_channel_as_its_device_expects(shipped, name, channel, command):
    adapter = shipped(name)
    assert adapter.switch_many([channel], {each: each == channel for each in adapter.channels})[0] == command


@pytest.mark.parametrize(
    ("name", "reply", "opened"),
    [
        ("lcus-8", of_hex("01 00 00 00 00 00 00 01"), {1, 8}),
        ("numato-8", b"relay readall\n\r84\n\r>", {2, 7}),
        ("firmata", of_hex("F9 02 05 F0 6E 02 01 01 F7"), {2}),
    ],
)
def test_a_read_back_is_understood_only_when_it_is_whole(shipped, name, reply, opened):
    adapter = shipped(name)
    command = adapter.read_back()[0]
    assert [size for size in range(len(reply)) if adapter.states_in(command, reply[:size]) is not None] == []
    assert {channel for channel, is_open in adapter.states_in(command, reply).items() if is_open} == opened


def test_an_old_prompt_before_the_echo_is_no_acknowledgement(shipped):
    adapter = shipped("numato-8")
    assert not adapter.is_acknowledged(b"relay on 0\r", b">relay on 0\n\r")
    assert adapter.is_acknowledged(b"relay on 0\r", b">relay on 0\n\r>")


def test_modbus_writes_neighbouring_coils_together_as_in_the_standards_example():
    coils = range(19, 29)
    states = dict(zip(coils, map(bool, (1, 0, 1, 1, 0, 0, 1, 1, 1, 0)), strict=True))
    command, _ = ModbusAdapter(coils, 9600, 17).switch_many(list(coils), states)
    assert command == of_hex("11 0F 00 13 00 0A 02 CD 01 BF 0B")


def test_modbus_never_writes_a_coil_that_has_no_valve():
    command, channels = ModbusAdapter([0, 2], 9600).switch_many([0, 2], {0: True, 2: True})
    assert (command[1], channels) == (5, [0])


def test_modbus_names_an_exception_and_takes_no_damaged_echo():
    adapter = ModbusAdapter([0], 9600)
    assert not adapter.is_acknowledged(adapter.switch(0, True), of_hex("01 05 00 00 FF 00 8C 3B"))
    with pytest.raises(DeviceError, match="illegal data address"):
        adapter.is_acknowledged(adapter.switch(0, True), of_hex("01 85 02 C3 51"))


def test_an_active_low_coil_is_cleared_to_open():
    assert ModbusAdapter([0], 9600, active_low=True).switch(0, True) == of_hex("01 05 00 00 00 00 CD CA")


@pytest.mark.parametrize(
    ("pattern", "data"),
    [
        (
            Pattern("01 05 {channel:04x} FF00", True, "crc16-modbus", 0, True),
            of_hex("01 05 00 00 FF 00 8C 3A"),
        ),
        (Pattern("0x02, 0x10, {channel} {checksum} 0x03", True, "xor8", 1, True), of_hex("02 10 00 10 03")),
        (Pattern("{{V{channel:03d}}}{checksum}\n", False, "xor8", 0, True), b"{V000}60\n"),
    ],
)
def test_placeholders(pattern, data):
    assert pattern.render(0) == data


def test_the_example_adapter_is_found_beside_its_board_file(tmp_path):
    shutil.copy(Path(hil.examples.__file__).with_name("valve_box.py"), tmp_path)
    file = board_file(tmp_path, 'protocol = "valve_box.py:ValveBox"\n[adapter]\naddress = 2')
    adapter = BoardChoice.of("port", file=file).make_adapter()
    assert adapter.switch(3, True) == b"SET 2 3 1\n"
    assert adapter.states_in(b"GET 2\n", b"STATE 010\n") == {0: False, 1: True, 2: False}
    with pytest.raises(DeviceError, match="no pressure"):
        adapter.is_acknowledged(b"SET 2 3 1\n", b"ERR no pressure\n")
