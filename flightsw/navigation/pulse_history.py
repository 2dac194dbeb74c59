"""The recent pulses of a rigid body, which tell how it turned between two samples of its gyro."""

import numpy as np

from firmware_iface.protocol.ledger import Edge
from flightsw.arrays import Array
from flightsw.units import SECOND_US


class PulseHistory:
    """When each thruster's valve was open."""

    def __init__(self, thruster_count: int) -> None:
        self._thruster_count = thruster_count
        self._opened_us: dict[int, int] = {}
        self._ended: list[tuple[int, int, int]] = []  # the valve, and when it opened and closed

    def add(self, edges: list[Edge]) -> None:
        for time_us, valve, is_open in sorted(edges, key=lambda edge: edge.time_us):
            if is_open and valve < self._thruster_count:
                self._opened_us.setdefault(valve, time_us)
            elif valve in self._opened_us:
                self._ended.append((valve, self._opened_us.pop(valve), time_us))

    def forget_before(self, time_us: int) -> None:
        self._ended = [pulse for pulse in self._ended if pulse[2] > time_us]

    def departures_s2(self, first_us: int, time_us: int, last_us: int) -> Array:
        """For each thruster, how far its pulses put an angle off the straight line between two samples.

        Multiply it by the thruster's angular acceleration to get the departure at `time_us` in radians.
        """

        def angle_s2(open_us: int, close_us: int, at_us: int) -> float:
            since_us = (max(0, at_us - max(edge_us, first_us)) for edge_us in (open_us, close_us))
            since_open_s, since_close_s = (each / SECOND_US for each in since_us)
            return (since_open_s**2 - since_close_s**2) / 2

        share, departures_s2 = (time_us - first_us) / (last_us - first_us), np.zeros(self._thruster_count)
        still_open = [(valve, open_us, last_us) for valve, open_us in self._opened_us.items()]
        for valve, open_us, close_us in self._ended + still_open:
            if close_us > first_us and open_us < last_us:
                departures_s2[valve] += angle_s2(open_us, close_us, time_us)
                departures_s2[valve] -= share * angle_s2(open_us, close_us, last_us)
        return departures_s2
