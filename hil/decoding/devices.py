"""Decodes the bytes of a bridged device: Modbus RTU, Firmata, or else text or hexadecimal."""

import struct
from collections.abc import Callable, Iterator
from typing import Any

from hil.decoding.splitting import harmless_text, is_text

Decoded = tuple[str, dict[str, Any]]
# Gives the length of the message at the start of the bytes and its meaning; None if it is not whole yet.
_Parser = Callable[[bytes, bool], tuple[int, Decoded | None] | None]

_LONGEST_MESSAGE_BYTES = 256
_MODBUS_FUNCTIONS = {1: "ReadCoils", 2: "ReadDiscreteInputs", 5: "WriteCoil", 15: "WriteCoils"}
_MODBUS_EXCEPTION = 0x80
_SYSEX_START, _SYSEX_END = 0xF0, 0xF7


class DeviceDecoder:
    """Finds the messages in one direction of a device's line, however they are cut into reads."""

    def __init__(self, protocol: str, is_request: bool) -> None:
        parsers: dict[str, _Parser] = {"modbus": _modbus, "firmata": _firmata}
        self._parse = parsers.get(protocol.lower())
        self._is_request = is_request
        self._pending = b""

    def feed(self, data: bytes) -> Iterator[tuple[bytes, Decoded]]:
        if self._parse is None:
            yield from _undecoded(data)
            return
        rest, skipped = self._pending + data, b""
        while rest and (found := self._parse(rest, self._is_request)):
            size, decoded = found
            if decoded is None:
                skipped += rest[:size]
            else:
                yield from _undecoded(skipped)
                yield rest[:size], decoded
                skipped = b""
            rest = rest[size:]
        self._pending = rest
        yield from _undecoded(skipped)

    def finish(self) -> Iterator[tuple[bytes, Decoded]]:
        return _undecoded(self._pending)


def _undecoded(data: bytes) -> Iterator[tuple[bytes, Decoded]]:
    if data.isascii() and is_text(data):
        yield data, ("text", {"text": harmless_text(data)})
    elif data:
        yield data, ("bytes", {"hex": data.hex(" ")})


def _modbus(data: bytes, is_request: bool) -> tuple[int, Decoded | None] | None:
    if len(data) < 5:
        return None
    unit, function = data[:2]
    name = _MODBUS_FUNCTIONS.get(function & ~_MODBUS_EXCEPTION)
    if name is None:
        return 1, None
    is_exception, is_read_reply = function >= _MODBUS_EXCEPTION, function <= 2 and not is_request
    has_coils = function == 15 and is_request
    if has_coils and len(data) < 7:
        return None
    size = 5 if is_exception else 5 + data[2] if is_read_reply else 9 + data[6] if has_coils else 8
    if len(data) < size:
        return None
    if _crc_16(data[:size]):
        return 1, None
    if is_exception:
        return size, ("Exception", {"unit": unit, "function": name, "code": data[2]})
    if is_read_reply:
        return size, (name, {"unit": unit, "on_from_first": _bits(data[3 : size - 2])})
    first, value = struct.unpack_from(">HH", data, 2)
    if function == 5:
        return size, (name, {"unit": unit, "coil": first, "is_on": value == 0xFF00})
    fields: dict[str, Any] = {"unit": unit, "first": first, "count": value}
    if has_coils:
        fields["on"] = [first + bit for bit in _bits(data[7 : size - 2])]
    return size, (name, fields)


def _firmata(data: bytes, is_request: bool) -> tuple[int, Decoded | None] | None:
    command = data[0]
    if command == _SYSEX_START:
        size = data.find(_SYSEX_END) + 1
        if not size:
            return None if len(data) < _LONGEST_MESSAGE_BYTES else (1, None)
        return size, _sysex(data[1 : size - 1])
    if command == 0xFF or (command == 0xF9 and is_request):
        return 1, ("SystemReset" if command == 0xFF else "QueryVersion", {})
    kind = command if command >= _SYSEX_START else command & 0xF0
    if kind not in (0x90, 0xC0, 0xD0, 0xE0, 0xF4, 0xF5, 0xF9):
        return 1, None
    size = 2 if kind in (0xC0, 0xD0) else 3
    if len(data) < size:
        return None
    if not data[1:size].isascii():
        return 1, None
    number, first, last = command & 0x0F, data[1], data[size - 1]
    high = [8 * number + bit for bit in _bits(bytes([(first | last << 7) & 0xFF]))]
    messages: dict[int, Decoded] = {
        0x90: ("DigitalPort", {"port": number, "high_pins": high}),
        0xC0: ("ReportAnalog", {"pin": number, "is_on": bool(first)}),
        0xD0: ("ReportDigital", {"port": number, "is_on": bool(first)}),
        0xE0: ("Analog", {"pin": number, "value": first | last << 7}),
        0xF4: ("SetPinMode", {"pin": first, "mode": last}),
        0xF5: ("SetPin", {"pin": first, "is_high": bool(last)}),
        0xF9: ("Version", {"major": first, "minor": last}),
    }
    return size, messages[kind]


def _sysex(body: bytes) -> Decoded:
    match list(body):
        case [0x6D, pin]:
            return "QueryPinState", {"pin": pin}
        case [0x6E, pin, mode, state, *_]:
            return "PinState", {"pin": pin, "mode": mode, "state": state}
        case [0x79]:
            return "QueryFirmware", {}
        case [0x79, major, minor, *_]:
            return "Firmware", {"major": major, "minor": minor, "name": harmless_text(body[3::2])}
        case [0x71, *_]:
            return "text", {"text": harmless_text(body[1::2])}
    return "Sysex", {"hex": body.hex(" ")}


def _bits(data: bytes) -> list[int]:
    value = int.from_bytes(data, "little")
    return [bit for bit in range(value.bit_length()) if value >> bit & 1]


def _crc_16(data: bytes) -> int:
    """Modbus's checksum, which is zero over a whole frame."""
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return crc
