"""The adapter for Modbus RTU, with a coil for each valve."""

import struct
from collections.abc import Mapping, Sequence

from firmware_iface.bridge.adapter import Adapter, DeviceError
from firmware_iface.bridge.checksums import crc16_modbus

_READ_COILS, _WRITE_COIL, _WRITE_COILS = 1, 5, 15
_IS_EXCEPTION = 0x80
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "device failure",
    6: "device busy",
}
# The standard asks for 3.5 characters of 11 bits between frames, and for a fixed time above 19,200 baud.
_GAP_BITS = 38.5
_SHORTEST_GAP_S = 0.00175
_MOST_COILS_READ = 64


class ModbusAdapter(Adapter):
    """Writes coils with functions 5 and 15, and reads them with function 1. It writes no other coil."""

    reply_bytes = 8

    def __init__(
        self,
        channels: Sequence[int],
        baud: int,
        unit: int = 1,
        *,
        write_multiple: bool = True,
        read_back: bool = True,
        active_low: bool = False,
        echo: bool = False,
    ) -> None:
        super().__init__(channels)
        self.gap_s = max(_GAP_BITS / baud, _SHORTEST_GAP_S)
        self._unit = unit
        self._writes_multiple = write_multiple
        self._reads_back = read_back
        self._is_active_low = active_low
        self._echoes = echo

    def switch(self, channel: int, is_open: bool) -> bytes:
        return self._frame(_WRITE_COIL, channel, 0xFF00 if is_open != self._is_active_low else 0)

    def switch_many(self, changes: Sequence[int], states: Mapping[int, bool]) -> tuple[bytes, Sequence[int]]:
        low = high = changes[0]
        while low - 1 in states:
            low -= 1
        while high + 1 in states:
            high += 1
        together = [channel for channel in changes if low <= channel <= high]
        if len(together) == 1 or not self._writes_multiple:
            return super().switch_many(changes, states)
        coils = range(min(together), max(together) + 1)
        bits = sum((states[coil] != self._is_active_low) << place for place, coil in enumerate(coils))
        size = (len(coils) + 7) // 8
        data = bytes([size]) + bits.to_bytes(size, "little")
        return self._frame(_WRITE_COILS, coils[0], len(coils), data), together

    def is_acknowledged(self, command: bytes, reply: bytes) -> bool:
        answer = self._answer_to(command, reply, 8)
        if answer and answer[:6] != command[:6]:
            raise DeviceError(f"the device confirmed another write, {answer.hex(' ')}")
        return answer is not None

    def read_back(self) -> Sequence[bytes]:
        spans: list[list[int]] = []
        for channel in sorted(self.channels) if self._reads_back else ():
            if spans and channel - spans[-1][0] < _MOST_COILS_READ:
                spans[-1][1] = channel
            else:
                spans.append([channel, channel])
        return [self._frame(_READ_COILS, first, last - first + 1) for first, last in spans]

    def states_in(self, command: bytes, reply: bytes) -> Mapping[int, bool] | None:
        first, count = struct.unpack_from(">HH", command, 2)
        if (answer := self._answer_to(command, reply, 5 + (count + 7) // 8)) is None:
            return None
        bits = int.from_bytes(answer[3:-2], "little")
        return {first + place: bool(bits >> place & 1) != self._is_active_low for place in range(count)}

    def _frame(self, function: int, address: int, value: int, data: bytes = b"") -> bytes:
        body = struct.pack(">BBHH", self._unit, function, address, value) + data
        return body + crc16_modbus(body)

    def _answer_to(self, command: bytes, reply: bytes, size: int) -> bytes | None:
        """The sound frame that answers the command. An RS-485 driver may put a stray byte before it."""
        reply = reply.partition(command)[2] if self._echoes else reply
        for start in range(len(reply)):
            for function, length in ((command[1], size), (command[1] | _IS_EXCEPTION, 5)):
                frame = reply[start : start + length]
                if len(frame) < length or frame[:2] != bytes([self._unit, function]):
                    continue
                if crc16_modbus(frame[:-2]) != frame[-2:]:
                    continue
                if function & _IS_EXCEPTION:
                    meaning = _EXCEPTIONS.get(frame[2], "unknown")
                    raise DeviceError(f"Modbus exception {frame[2]} ({meaning}) to function {command[1]}")
                return frame
        return None
