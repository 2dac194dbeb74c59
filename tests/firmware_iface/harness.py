"""A board that a test talks to frame by frame."""

from firmware_iface.emulator.board import Emulator, EmulatorConfig
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.framing import Deframer, encode
from firmware_iface.protocol.messages import Result

LIMITS = wire.Arm(min_on_us=50_000, max_on_us=2_000_000, min_off_us=20_000, watchdog_us=5_000_000)


class Bench:
    def __init__(self, **config):
        self.emulator = Emulator(EmulatorConfig(**config))
        self.now_us = self.sequence = self.session = 0
        self.reports = []
        self._deframer = Deframer()
        self.boot_frames = self.raw(b"")

    def raw(self, data):
        frames = self._deframer.feed(self.emulator.exchange(data, self.now_us))
        self.reports += [frame.message for frame in frames if isinstance(frame.message, wire.ValveReport)]
        return frames

    def send(self, command, sequence=None, session=None):
        self.sequence += sequence is None
        frames = self.raw(
            encode(command, self.session if session is None else session, sequence or self.sequence)
        )
        answer = [frame for frame in frames if not isinstance(frame.message, wire.ValveReport)][-1]
        if isinstance(command, wire.Hello):
            self.session = answer.session
        return Result(answer.message.result) if isinstance(answer.message, wire.Ack) else answer.message

    def wait(self, duration_us):
        self.now_us += duration_us
        return self.raw(b"")

    def ready(self, limits=LIMITS):
        self.send(wire.Hello())
        assert self.send(limits) is Result.OK
        assert self.send(wire.SetIsolation(0, True)) is Result.OK
        return self

    @property
    def status(self):
        return self.send(wire.GetStatus())

    def edge_times_us(self, valve):
        return [report.edge_time_us for report in self.reports if report.valve == valve]
