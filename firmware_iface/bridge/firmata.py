"""The adapter for Firmata, with a digital pin for each valve."""

import re
from collections.abc import Mapping, Sequence

from firmware_iface.bridge.adapter import Adapter, DeviceError

_REPORT_VERSION = b"\xf9"
_SET_PIN_MODE, _WRITE_PORT, _OUTPUT = 0xF4, 0x90, 1
_PINS_PER_PORT = 8


class FirmataAdapter(Adapter):
    """Writes whole ports, because Firmata 2.4 ignores the command for one pin, and reads each pin back."""

    def start(self) -> Sequence[bytes]:
        # Opening the port resets the board. It is back once it gives its version.
        return [_REPORT_VERSION, *(bytes([_SET_PIN_MODE, pin, _OUTPUT]) for pin in self.channels)]

    def switch_many(self, changes: Sequence[int], states: Mapping[int, bool]) -> tuple[bytes, Sequence[int]]:
        port = changes[0] // _PINS_PER_PORT
        pins = [pin for pin in states if pin // _PINS_PER_PORT == port]
        bits = sum(states[pin] << pin % _PINS_PER_PORT for pin in pins)
        return bytes([_WRITE_PORT + port, bits & 0x7F, bits >> 7]), [pin for pin in changes if pin in pins]

    def is_acknowledged(self, command: bytes, reply: bytes) -> bool:
        return command != _REPORT_VERSION or bool(re.search(rb"\xf9[\x00-\x7f]{2}", reply))

    def read_back(self) -> Sequence[bytes]:
        return [bytes([0xF0, 0x6D, pin, 0xF7]) for pin in self.channels]

    def states_in(self, command: bytes, reply: bytes) -> Mapping[int, bool] | None:
        pin = command[2]
        if not (found := re.search(rb"\xf0\x6e" + re.escape(bytes([pin])) + rb"([\x00-\x7f]*)\xf7", reply)):
            return None
        if found[1][:1] != bytes([_OUTPUT]):
            raise DeviceError(f"pin {pin} is not an output; the board has no such pin, or it has reset")
        return {pin: any(found[1][1:])}
