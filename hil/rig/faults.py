"""The description of a fault to inject, and the injection of serial-line and board faults at the tap."""

from bisect import insort
from typing import Literal, NamedTuple

from firmware_iface.emulator.board import Emulator
from groundsim.truth.dispersions import stream

Kind = Literal[
    "valve-stuck-open",
    "valve-stuck-closed",
    "valve-weak",
    "serial-noise",
    "serial-cut",
    "board-reset",
    "sensor-dropout",
    "sensor-outliers",
    "flight-crash",
]
NEEDS_THE_EMULATOR = ("valve-stuck-open", "valve-stuck-closed", "board-reset")


class InjectedFault(NamedTuple):
    """A fault that the rig injects at a given mission time.

    `size` is a weak valve's share of its thrust, the share of bytes damaged, or an outlier's σ in m.
    """

    at_us: int
    kind: Kind
    duration_us: int = 0
    valve: int = 0
    size: float = 0.0

    @property
    def end_us(self) -> int:
        return self.at_us + self.duration_us


class LineFaultInjector:
    """Injects faults into the serial line and the emulated board.

    It damages the line on the host's side of the tap, so truth still gets every edge.
    """

    def __init__(self, seed: int) -> None:
        self._random = stream(seed, "line noise")
        self._waiting: list[InjectedFault] = []
        self._on_the_line: list[InjectedFault] = []

    def add(self, fault: InjectedFault) -> None:
        insort(self._waiting, fault)

    def next_change_us(self) -> int | None:
        if not self._waiting and not self._on_the_line:
            return None
        return min(
            [fault.at_us for fault in self._waiting[:1]] + [fault.end_us for fault in self._on_the_line]
        )

    def act(self, now_us: int, emulator: Emulator | None) -> None:
        """Start and end the faults that are due. The emulator must have been run up to `now_us`."""
        while self._waiting and self._waiting[0].at_us <= now_us:
            fault = self._waiting.pop(0)
            self._on_the_line.append(fault)
            if emulator and fault.kind == "board-reset":
                emulator.reset()
            elif emulator and fault.kind in NEEDS_THE_EMULATOR:
                emulator.stick_valve(fault.valve, is_open=fault.kind == "valve-stuck-open")
        self._on_the_line = [fault for fault in self._on_the_line if fault.end_us > now_us]

    def carry(self, data: bytes) -> bytes:
        """The bytes that get through the active faults. None do on a cut line, or while the board boots."""
        for fault in self._on_the_line:
            if fault.kind != "serial-noise":
                return b""
            data = b"".join(
                self._damaged(byte) if self._random.random() < fault.size else bytes([byte]) for byte in data
            )
        return data

    def _damaged(self, byte: int) -> bytes:
        flipped, inserted = byte ^ 1 << self._random.randrange(8), self._random.randrange(256)
        return bytes(self._random.choice([[flipped], [], [byte, byte], [byte, inserted]]))
