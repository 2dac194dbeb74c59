"""The emulated board: a controller, and valves that take time to move."""

import heapq
from dataclasses import dataclass

from firmware_iface.emulator.controller import Controller
from firmware_iface.protocol import messages as wire

_VALVE_COUNT = len(wire.VALVE_NAMES)


@dataclass(frozen=True)
class EmulatorConfig:
    min_on_us: int = 1_000
    max_on_us: int = wire.LONGEST_PULSE_US
    tick_us: int = 1
    open_delays_us: tuple[int, ...] = (4_000,) * _VALVE_COUNT
    close_delays_us: tuple[int, ...] = (3_000,) * _VALVE_COUNT


class Emulator:
    """Bytes and the caller's time go in, bytes come out. The board boots at `now_us`."""

    def __init__(self, config: EmulatorConfig | None = None, now_us: int = 0) -> None:
        self._config = config or EmulatorConfig()
        self._now_us = now_us
        self._boot_count = 0
        self._output = bytearray()
        self._moves: list[tuple[int, int, int, bool]] = []  # a heap of (time, order, valve, is_open)
        self._moves_made = 0
        self._settled_us = [now_us] * _VALVE_COUNT
        self.reset()

    def reset(self) -> None:
        """Reboot: the outputs drop, and the clock and all counts but the boot count start again."""
        self._boot_us = self._now_us
        self._boot_count += 1
        self._moves.clear()
        identity = wire.Identity(
            boot_count=self._boot_count,
            capabilities=wire.Capability.SENSED_EDGES,
            valve_count=_VALVE_COUNT,
            queue_size=32,
            tick_us=self._config.tick_us,
            min_on_us=self._config.min_on_us,
            max_on_us=self._config.max_on_us,
            max_watchdog_us=10_000_000,
            horizon_us=60_000_000,
            padded_name=b"flyaround emulator",
        )
        self._controller = Controller(identity, self._drive, self._output.extend)

    def exchange(self, data: bytes, now_us: int) -> bytes:
        """Run up to `now_us`, receive `data` then, and return all that the board has sent."""
        self._run_until(now_us)
        if data:
            self._controller.receive(data, self._now_us - self._boot_us)
            self._run_until(now_us)
        output = bytes(self._output)
        self._output.clear()
        return output

    def next_event_us(self) -> int | None:
        """When the board will next act unprompted."""
        deadline_us = self._controller.next_deadline_us()
        times_us = [] if deadline_us is None else [deadline_us + self._boot_us]
        if self._moves:
            times_us.append(self._moves[0][0])
        return min(times_us, default=None)

    def _run_until(self, end_us: int) -> None:
        while (event_us := self.next_event_us()) is not None and event_us <= end_us:
            self._now_us = event_us
            self._controller.run(event_us - self._boot_us)
            while self._moves and self._moves[0][0] <= event_us:
                _, _, valve, is_open = heapq.heappop(self._moves)
                self._controller.sense(valve, is_open, event_us - self._boot_us)
        self._now_us = max(self._now_us, end_us)

    def _drive(self, valve: int, is_open: bool) -> None:
        delays_us = self._config.open_delays_us if is_open else self._config.close_delays_us
        # A valve cannot close before it has opened, however short the drive.
        self._settled_us[valve] = max(self._settled_us[valve], self._now_us + delays_us[valve])
        self._moves_made += 1
        heapq.heappush(self._moves, (self._settled_us[valve], self._moves_made, valve, is_open))
