"""A bridge and a simulated device on virtual time."""

import re
import struct

from pymodbus.framer import FramerRTU

from firmware_iface import BoardDriver, LinkError
from firmware_iface.bridge.core import Bridge
from firmware_iface.bridge.record import RecordKeeper
from firmware_iface.connection import Connection
from tests.bridge.peers import Peer

ACKNOWLEDGED = 'ack = "OK\\n"\n'
READ_BACK = 'read_back = "GET\\r"\nread_back_format = "digits"\n'


class VirtualDevice(Peer):
    """Takes `VLV 03 ON` and `GET` at 9600 baud. It is the bridge's port, and can be made to fail."""

    def __init__(self, time, on=(), answers=True):
        super().__init__("virtual", on)
        self.answers, self.is_deaf, self.is_unplugged, self.stuck = answers, False, False, set()
        self._time, self._replies, self._free_s = time, [], 0

    def write(self, data):
        if self.is_unplugged:
            raise LinkError("lost virtual: it was unplugged")
        self._free_s = arrives_s = max(self._free_s, self._time.now_us() / 1e6) + len(data) / 960
        if not self.is_deaf and (reply := self.execute(data, arrives_s)) and self.answers:
            self._replies.append((arrives_s + len(reply) / 960, reply))

    def execute(self, data, time_s):
        if data == b"GET\r":
            return "".join(str(int(channel in self.on)) for channel in range(16)).encode() + b"\n"
        channel, state = re.fullmatch(rb"VLV (\d\d) (ON|OFF)\r", data).groups()
        if int(channel) not in self.stuck:
            self.set(int(channel), state == b"ON", time_s)
        return b"OK\n"

    def read(self):
        is_due = self._replies and self._replies[0][0] * 1e6 <= self._time.now_us()
        return self._replies.pop(0)[1] if is_due else b""


class VirtualModbusDevice(VirtualDevice):
    """Eight Modbus coils at 9600 baud."""

    def execute(self, data, time_s):
        function, first, count = struct.unpack_from(">BHH", data, 1)
        if function == 1:
            body = bytes([1, 1, 1, sum(1 << coil for coil in self.on)])
        else:
            body, bits = data[:6], [count] if function == 5 else [data[7] >> bit & 1 for bit in range(count)]
            for coil, bit in enumerate(bits, first):
                self.set(coil, bool(bit), time_s)
        return body + FramerRTU.compute_CRC(body).to_bytes(2)


class VirtualBridge:
    """It stands in for the port of a native board. The bridge runs as the task "bridge"."""

    url, baud, losses, why_lost = "virtual", 115_200, 0, None

    def __init__(self, time, choice, device):
        self._time, self._valves = time, choice.valves
        self._keeper = RecordKeeper(choice.settings.baud)
        self.bridge = Bridge(choice.device(), device, time, self._keeper.hear)
        self._inward = self._outward = b""
        time.start("bridge", self._serve)
        time.wait(lambda: self.bridge.outputs.is_shut, 5)

    @property
    def record(self):
        return self._keeper.record()

    def driver(self):
        return BoardDriver._over(Connection(self, self._time), self._valves)

    def write(self, data):
        self._inward += data

    def read(self, timeout_s=0.0):
        if timeout_s:
            self._time.wait(lambda: self._outward, timeout_s)
        data, self._outward = self._outward, b""
        return data

    def fileno(self):
        """What the virtual rig waits on: it is true once there are bytes."""
        return self._outward

    def longest_wait_s(self):
        return 0.01

    def close(self):
        pass

    def _serve(self):
        while True:
            data, self._inward = self._inward, b""
            self._outward += self.bridge.exchange(data)
            self._time.wait(lambda: self._inward, self.bridge.longest_wait_s())
