"""An adapter for a made-up valve box with a line protocol, to start your own from.

    SET 2 3 1   opens valve 3 of box 2   ->  OK, or ERR and a reason
    GET 2       asks for its states      ->  STATE 00010000, with valve 0 first

A board file names it with `protocol = "valve_box.py:ValveBox"`, and gives `address` under [adapter].
"""

import re
from collections.abc import Mapping, Sequence

from firmware_iface import Adapter, DeviceError


class ValveBox(Adapter):
    """Switches one valve to a command, waits for its OK, and reads all the valves back."""

    reply_bytes = len(b"OK\n")

    def switch(self, channel: int, is_open: bool) -> bytes:
        return f"SET {self.options['address']} {channel} {is_open:d}\n".encode()

    def is_acknowledged(self, command: bytes, reply: bytes) -> bool:
        if refusal := re.search(rb"ERR (.*)\n", reply):
            raise DeviceError(refusal[1].decode(errors="replace"))
        return b"OK\n" in reply

    def read_back(self) -> Sequence[bytes]:
        return [f"GET {self.options['address']}\n".encode()]

    def states_in(self, command: bytes, reply: bytes) -> Mapping[int, bool] | None:
        found = re.search(r"STATE ([01]+)\n", reply.decode(errors="replace"))
        return {channel: digit == "1" for channel, digit in enumerate(found[1])} if found else None
