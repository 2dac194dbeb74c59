"""A board that a test talks to frame by frame."""

import re

from firmware_iface.protocol import messages as wire
from tests.firmware_iface import protocol_1, protocol_2
from tests.firmware_iface.protocol_1 import Result

LIMITS = wire.Arm(min_on_us=50_000, max_on_us=2_000_000, min_off_us=20_000, watchdog_us=5_000_000)
_VECTOR = re.compile(r"^ *(\d+) (host|board|sense|drive) +([0-9a-f ]+?) *#", re.MULTILINE)


class Bench:
    """The host's side of a device of devices.py. It keeps every reply, and every change of an output."""

    decode = staticmethod(protocol_1.decode)

    def __init__(self, device):
        self.device = device
        self.boot()

    def boot(self, boot_count=1, tick_us=1, max_on_us=2**32 - 1, feeds=(), version=1):
        self.sequence = self.session = 0
        self.replies, self.drives = [], []
        self._note(self.device.boot(boot_count, tick_us, max_on_us, feeds, version))
        return self

    def raw(self, data):
        return self._note(self.device.receive(data))

    def send(self, command, sequence=None, session=None):
        """The last answer. Without a `sequence`, the command takes the highest number yet."""
        sequence = self.sequence + 1 if sequence is None else sequence
        self.sequence = max(self.sequence, sequence)
        answer = self.raw(protocol_1.encode(command, self.session if session is None else session, sequence))[
            -1
        ]
        assert answer.sequence == sequence
        if command.code == protocol_1.HELLO.code and isinstance(answer.message, tuple):
            self.session = answer.session
        return answer.message

    def accept(self, *commands):
        for command in commands:
            assert self.send(command) is Result.OK

    def ready(self, **limits_us):
        """In a session and armed, with branch A open."""
        self.send(protocol_1.HELLO)
        self.accept(protocol_1.arm(**limits_us), protocol_1.set_isolation(0, 1))
        return self

    def wait(self, duration_us):
        return self._note(self.device.wait(duration_us))

    def stall(self, duration_us):
        return self._note(self.device.stall(duration_us))

    def sense(self, valve, is_open):
        return self._note(self.device.sense(valve, is_open))

    @property
    def status(self):
        return self.send(protocol_1.GET_STATUS)

    def drive_times_us(self, valve):
        """When the output changed. It starts off, so the first is an opening."""
        return [time_us for time_us, driven, _ in self.drives if driven == valve]

    def _note(self, lines):
        replies = []
        for time_us, what, *rest in map(str.split, lines):
            if what == "write":
                replies.append(self.decode(bytes.fromhex(rest[0])))
            else:
                valve, level = map(int, rest)
                assert level != len(self.drive_times_us(valve)) % 2, "an output was set to what it was"
                self.drives.append((int(time_us), valve, level))
        self.replies += replies
        return replies


class Bench2(Bench):
    """A `Bench` that hears both versions."""

    decode = staticmethod(protocol_2.decode)

    def armed(self):
        self.send(protocol_2.v2(protocol_1.HELLO))
        self.accept(protocol_2.v2(protocol_1.arm()))
        return self

    def version_of_answer(self, command):
        self.send(command)
        return self.replies[-1].version


def play_vectors(device, text, feeds=(), version=1):
    """What the device does in a conversation written as in docs/protocol.md, and what it should do."""
    done, expected, now_us = device.boot(1, 1, 2**32 - 1, feeds, version), [], 0
    for time_us, what, rest in _VECTOR.findall(text):
        done += device.wait(int(time_us) - now_us)
        now_us = int(time_us)
        if what == "host":
            done += device.receive(bytes.fromhex(rest))
        elif what == "sense":
            done += device.sense(*map(int, rest.split()))
        else:
            expected.append(f"{time_us} {what.replace('board', 'write')} {rest}")
    return done, expected
