"""An emulated board on virtual time, the ways in which it can misbehave, and the bench run on it."""

from contextlib import contextmanager
from dataclasses import replace

from firmware_iface import BoardDriver
from firmware_iface.connection import Connection
from firmware_iface.emulator.board import EmulatorConfig
from firmware_iface.protocol import messages as wire
from firmware_iface.protocol.framing import Deframer, encode
from firmware_iface.serving import LiveEmulator

WRAP_US = 2**32


class VirtualBoard:
    """It stands in for the port of a real board. Closing it leaves the board as it is."""

    url, baud = "virtual", 115_200

    def __init__(self, time, **config):
        self.losses, self.why_lost = 0, None
        self.deaf_until_us = 0
        self._time = time
        self._board = LiveEmulator(EmulatorConfig(**{"baud": self.baud, **config}), time)
        self.emulator = self._board.emulator

    def driver(self):
        return BoardDriver._over(Connection(self, self._time))

    def status(self):
        """As anybody may ask for it, which changes nothing on the board."""
        self._board.write(encode(wire.GetStatus(), 0, 1))
        self._time.sleep(0.1)
        return [f.message for f in Deframer().feed(self._board.read()) if isinstance(f.message, wire.Status)][
            -1
        ]

    def unplug(self):
        self.losses, self.why_lost = self.losses + 1, "lost virtual: it was unplugged"

    def plug_in(self):
        self.why_lost = None

    def fileno(self):
        return None

    def longest_wait_s(self):
        return 0.01 if self._time.now_us() < self.deaf_until_us else self._board.longest_wait_s()

    def write(self, data):
        self._board.write(b"" if self.why_lost else data)

    def read(self, timeout_s=0.0):
        end_us = self._time.now_us() + timeout_s * 1e6
        while not (data := self._arrived()) and self._time.now_us() < end_us:
            self._time.sleep(min(self.longest_wait_s(), (end_us - self._time.now_us()) / 1e6))
        return data

    def close(self):
        pass

    def _arrived(self):
        if self._time.now_us() < self.deaf_until_us:
            return b""
        data = self._board.read()
        return b"" if self.why_lost else data


class WrappingBoard(VirtualBoard):
    """Its firmware keeps time in 32 bits, and that counter wraps this long after the board is made."""

    def __init__(self, time, wraps_after_s, **config):
        super().__init__(time, **config)
        self._offset_us = WRAP_US - round(wraps_after_s * 1e6)
        self._inward, self._outward = Deframer(), Deframer()

    def write(self, data):
        frames = self._inward.feed(data)
        if any(isinstance(frame.message, wire.Fire) for frame in frames):
            data = self._shifted(frames, -self._offset_us)
        super().write(data)

    def _arrived(self):
        return self._shifted(self._outward.feed(super()._arrived()), self._offset_us)

    def _shifted(self, frames, by_us):
        names = {wire.Fire: "start_us", wire.Status: "time_us", wire.ValveReport: "edge_time_us"}
        data = b""
        for _, _, session, sequence, message in frames:
            if name := names.get(type(message)):
                message = replace(message, **{name: (getattr(message, name) + by_us) % WRAP_US})
            data += encode(message, session, sequence)
        return data


class VirtualBench:
    """Runs `flyaround bench` on virtual time: on `board` if a test sets one, or else as `--fault` says."""

    def __init__(self, cli, time, monkeypatch):
        self.board = self.bridge_record = None
        self._cli, self._time = cli, time
        monkeypatch.setattr("hil.bench.running.open_board", self._open_board)

    def __call__(self, *arguments, report=False, as_json=True):
        flags = ["--json"] * as_json + ["--no-report"] * (not report)
        return self._cli("bench", *arguments, "--out", "out", *flags)

    def on(self, **config):
        self.board = VirtualBoard(self._time, **config)
        return self

    @contextmanager
    def _open_board(self, options):
        from hil.bench.running import OpenedBoard

        self.board = self.board or VirtualBoard(self._time, defect=options.fault)
        yield OpenedBoard(self.board, self._time, self.bridge_record)


def failed(summary):
    """The detail of each check of a bench that failed."""
    return {c["name"]: c["detail"] for c in summary["checks"] if not (c["passed"] or c["skipped"])}


def skipped(summary):
    return {check["name"]: check["skipped"] for check in summary["checks"] if check["skipped"]}
