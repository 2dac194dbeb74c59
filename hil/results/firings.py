"""What a rigid body's thrusters gave in each control frame, from the recorded edges and the layout."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig
from flightsw.solver import minimise
from flightsw.units import SECOND_US
from flightsw.vehicle.properties import Vehicle
from hil.results.log import Opening, RunLog

# A frame is part of a burn if it gives this Δv, and at most this share of the torque of the longest arm.
_LEAST_BURN_M_S = 5e-4
_BURN_TORQUE_SHARE = 0.5
# The price of a force that the layout cannot give without a torque, against 1 for the dearest thruster.
_SLACK_PRICE = 1e4
_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class Firings:
    """For each control frame with any thrust: its start, and each thruster's nominal impulse."""

    vehicle: Vehicle
    times_us: Array
    impulses_n_s: Array

    @classmethod
    def of(cls, log: RunLog, config: FlightConfig) -> Self:
        vehicle, frame_us = config.vehicle, config.frame_us
        on_us: dict[int, list[int]] = defaultdict(lambda: [0] * len(vehicle.thrusters))
        # No pulse is due during a frame's lead time, so one that closes late stays in its own frame.
        shift_us = config.lead_us // 2
        for valve, open_us, close_us, _ in _fed_openings(log):
            from_us, until_us = open_us - shift_us, close_us - shift_us
            for start_us in range(from_us - from_us % frame_us, until_us, frame_us):
                on_us[start_us][valve] += min(until_us, start_us + frame_us) - max(from_us, start_us)
        times_us = sorted(on_us)
        on_s = np.reshape([on_us[each] for each in times_us], (-1, len(vehicle.thrusters))) / SECOND_US
        return cls(vehicle, np.array(times_us, float), on_s * [each.thrust_n for each in vehicle.thrusters])

    @property
    def burn_times_us(self) -> Array:
        """The frames that push the vehicle and hardly turn it."""
        thrusters = self.vehicle.effectiveness
        wrenches = self.impulses_n_s @ thrusters.matrix.T
        pushes_n_s, turns_n_m_s = np.linalg.norm(wrenches.reshape(-1, 2, 3), axis=2).T
        is_burn = (pushes_n_s >= _LEAST_BURN_M_S * self.vehicle.mass_kg) & (
            turns_n_m_s <= _BURN_TORQUE_SHARE * thrusters.arm_m * pushes_n_s
        )
        times_us: Array = self.times_us[is_burn]
        return times_us

    @property
    def exhaust_speed_m_s(self) -> float:
        """The mean over all that was fired."""
        spent_kg = float(self._spent_kg.sum())
        return (
            float(self.impulses_n_s.sum()) / spent_kg if spent_kg else self.vehicle.thruster.exhaust_speed_m_s
        )

    def attitude_share(self) -> float:
        """The share of the propellant beyond the least that gives each frame's net force without a torque."""
        spent_kg = self._spent_kg
        translation_kg = np.minimum(self._least_for_the_forces_kg(), spent_kg)
        return float(1 - translation_kg.sum() / spent_kg.sum()) if spent_kg.any() else 0.0

    @property
    def _kg_per_n_s(self) -> Array:
        return np.array([1 / sheet.exhaust_speed_m_s for sheet in self.vehicle.thrusters])

    @property
    def _spent_kg(self) -> Array:
        return self.impulses_n_s @ self._kg_per_n_s

    def _least_for_the_forces_kg(self) -> Array:
        """Solve one frame's linear program, and reuse its thrusters for all frames that they can serve.

        By complementary slackness they are optimal for those too, so a run needs only some tens of programs.
        """
        thrusters, layout = self.vehicle.effectiveness, self.vehicle.layout
        fitted = list(filter(layout.is_fitted, layout.thruster_valves))
        matrix = thrusters.matrix * np.repeat([1.0, 1 / thrusters.arm_m], 3)[:, None]
        columns = np.hstack((matrix[:, fitted], np.eye(6, 3), -np.eye(6, 3)))
        kg_per_n_s = np.append(self._kg_per_n_s[fitted], np.zeros(6))
        prices = np.where(kg_per_n_s > 0, kg_per_n_s / kg_per_n_s.max(), _SLACK_PRICE)
        wanted = self.impulses_n_s @ matrix.T
        wanted[:, 3:] = 0
        sizes_n_s = np.linalg.norm(wanted, axis=1)
        least_kg, left = np.zeros(len(wanted)), np.flatnonzero(sizes_n_s > 1e-12)
        wanted[left] /= sizes_n_s[left, None]
        while len(left):
            found = minimise(prices, np.full(len(prices), math.inf), columns, *[wanted[left[0]]] * 2)
            least_kg[left[0]], used, left = found @ kg_per_n_s, found > _TOLERANCE, left[1:]
            parts = wanted[left] @ np.linalg.pinv(columns[:, used]).T
            misses = np.abs(parts @ columns[:, used].T - wanted[left])
            is_served = (parts > -_TOLERANCE).all(axis=1) & (misses < _TOLERANCE).all(axis=1)
            least_kg[left[is_served]], left = parts[is_served] @ kg_per_n_s[used], left[~is_served]
        scaled_kg: Array = least_kg * sizes_n_s
        return scaled_kg


def _fed_openings(log: RunLog) -> Iterator[Opening]:
    """The parts of the thrusters' openings during which their isolation valves were open too."""
    layout, feeds = log.mission.layout, log.openings(of_isolation_valves=True)
    isolation_valves = list(map(layout.isolation_valve_of, layout.thruster_valves))
    for each in log.openings():
        if isolation_valves[each.valve] is None:
            yield each
        for feed in feeds:
            open_us, close_us = max(each.open_us, feed.open_us), min(each.close_us, feed.close_us)
            if feed.valve == isolation_valves[each.valve] and open_us < close_us:
                yield Opening(each.valve, open_us, close_us, each.did_close)
