"""The endurance test, which fires every thruster valve a given number of times."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass
from typing import Any

from firmware_iface.errors import CommandRefusedError, LinkError
from hil.bench.findings import Finding, counted
from hil.bench.probe import Fired, Probe

# Takes the number of cycles, and gives a callback for the number that are done.
ShowProgress = Callable[[int], AbstractContextManager[Callable[[float], None]]]

_AT_ONCE = 4
_MOST_ROWS = 200
_STALLS_IN_A_ROW = 3


@dataclass
class _Tally:
    good_cycles: int = 0
    faults: int = 0
    longest_open_ms: float | None = None
    longest_close_ms: float | None = None


class Endurance:
    """Runs the cycles, and keeps totals that take the same memory however many there are.

    A fault is a missed or an added edge, or one later than `latest_ms`: the limits on opening and on closing.
    """

    def __init__(self, cycles: int, latest_ms: tuple[float, float], show_progress: ShowProgress) -> None:
        self._cycles = cycles
        self._latest_ms = latest_ms
        self._show_progress = show_progress
        self._done = 0
        self._tallies: dict[str, _Tally] = {}
        self._pulses = self._open_sum_us = self._close_sum_us = 0

    def measure(self, probe: Probe) -> Finding:
        """Run the cycles that are left."""
        thrusters, stalls_in_a_row = probe.valves.thrusters or [probe.first], 0
        at_once = 1 if probe.settings.is_bridged else _AT_ONCE
        probe.arm(thrusters)
        with self._show_progress(self._cycles) as show:
            while self._done < self._cycles:
                stalls = probe.board.host_stalls
                groups: list[Fired] = []
                try:
                    groups.extend(probe.fire_in_turn(thrusters, probe.usual_us, at_once))
                except (CommandRefusedError, LinkError) as error:
                    if probe.board.host_stalls == stalls or stalls_in_a_row == _STALLS_IN_A_ROW:
                        self._count(probe, groups)
                        raise LinkError(f"in cycle {self._done + 1}, {error}") from None
                has_stalled = probe.board.host_stalls > stalls and stalls_in_a_row < _STALLS_IN_A_ROW
                stalls_in_a_row = stalls_in_a_row + 1 if has_stalled else 0
                if has_stalled:
                    # The watchdog may have cut this cycle short, through no fault of the board's.
                    self._start_again(probe)
                else:
                    self._count(probe, groups)
                    self._end_cycle(probe)
                    show(self._done)
        faulty = [f"{name} had {each.faults} faults" for name, each in self._tallies.items() if each.faults]
        remark = counted(faulty, f"{self._done} cycles of {len(thrusters)} valves").detail
        return Finding(sum(each.faults for each in self._tallies.values()), remark)

    def as_json(self, probe: Probe) -> dict[str, Any]:
        return {
            "cycles": self._cycles,
            "cycles_done": self._done,
            "pulse_ms": probe.usual_us / 1e3,
            "valves": {name: asdict(tally) for name, tally in self._tallies.items()},
        }

    def _start_again(self, probe: Probe) -> None:
        probe.board.new_session()
        if left_open := probe.open_valves():
            raise LinkError(f"in cycle {self._done + 1}, {left_open[0]} did not close")
        probe.arm(probe.valves.thrusters)

    def _count(self, probe: Probe, groups: list[Fired]) -> None:
        for fired in groups:
            for valve in sorted({each.valve for each in fired.pulses} | {each.valve for each in fired.edges}):
                tally = self._tallies.setdefault(probe.valves.name(valve), _Tally())
                if not (delays_us := fired.delays_us(valve)):
                    tally.faults += 1
                    continue
                ((open_us, close_us),) = delays_us
                is_late = open_us / 1e3 > self._latest_ms[0] or close_us / 1e3 > self._latest_ms[1]
                tally.faults += is_late
                tally.good_cycles += not is_late
                tally.longest_open_ms = max(open_us / 1e3, tally.longest_open_ms or 0.0)
                tally.longest_close_ms = max(close_us / 1e3, tally.longest_close_ms or 0.0)
                self._pulses += 1
                self._open_sum_us += open_us
                self._close_sum_us += close_us

    def _end_cycle(self, probe: Probe) -> None:
        self._done += 1
        if self._pulses and self._done % math.ceil(self._cycles / _MOST_ROWS) == 0:
            means_us = self._open_sum_us / self._pulses, self._close_sum_us / self._pulses
            probe.samples.endurance_us.append((self._done, *means_us))
            self._pulses = self._open_sum_us = self._close_sum_us = 0
