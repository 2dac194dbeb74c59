"""The emulated board's mechanical valves."""

import heapq
from collections.abc import Sequence


class Valves:
    """A set of valves that follow their drive signals after a delay, unless they are stuck."""

    def __init__(self, open_delays_us: Sequence[int], close_delays_us: Sequence[int]) -> None:
        self.moves: list[tuple[int, int, int, bool]] = []  # a heap of (time, order, valve, is_open)
        self._delays_us = {True: open_delays_us, False: close_delays_us}
        self._moves_made = 0
        self._settled_us: dict[int, int] = {}
        self._stuck: dict[int, bool] = {}

    def drive(self, valve: int, is_open: bool, now_us: int) -> None:
        if valve not in self._stuck:
            self._move(valve, is_open, now_us + self._delays_us[is_open][valve])

    def stick(self, valve: int, is_open: bool, now_us: int) -> None:
        """Hold the valve open or shut from now on, however it is driven."""
        self._stuck[valve] = is_open
        self._move(valve, is_open, now_us)

    def lose_power(self, now_us: int) -> None:
        self.moves.clear()
        for valve, is_open in self._stuck.items():
            self._move(valve, is_open, now_us)

    def take_move(self) -> tuple[int, bool]:
        return heapq.heappop(self.moves)[2:]

    def _move(self, valve: int, is_open: bool, at_us: int) -> None:
        # A valve cannot close before it has opened, however short the drive.
        self._settled_us[valve] = at_us = max(self._settled_us.get(valve, at_us), at_us)
        self._moves_made += 1
        heapq.heappush(self.moves, (at_us, self._moves_made, valve, is_open))
