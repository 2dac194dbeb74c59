"""The force and torque that a layout's thrusters can give together, and what each combination costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from flightsw.arrays import Array
from flightsw.solver import minimise
from flightsw.units import Vector
from flightsw.vehicle.layout import ThrusterLayout

# The twelve signed axes of a wrench, which is a force and a torque.
AXES = tuple(sign + kind + axis for kind in "FT" for axis in "xyz" for sign in "+-")
UNIT_WRENCHES = np.repeat(np.eye(6), 2, axis=0) * np.tile([1.0, -1.0], 6)[:, None]
# A wrench that needs more than this many times the thrust of an ideal layout counts as impossible.
_HOPELESS = 1e4
# A thruster helps a main burn only if at least this share of its thrust lies along it.
# Steeply canted thrusters may give no burn at that share, and the next is then tried.
_HELPFUL_SHARES = (0.5, 0.2, 0.05)


@dataclass(frozen=True, eq=False)
class Effectiveness:
    """The 6 × N effectiveness matrix, and each thruster's thrust, which is zero for an unusable one.

    A column is the force and the torque about the centre of mass for 1 N of thrust, in body axes.
    """

    matrix: Array
    thrusts_n: Array

    @classmethod
    def of(cls, layout: ThrusterLayout, centre_of_mass_m: Vector, thrusts_n: Sequence[float]) -> Self:
        directions = np.array([thruster.direction for thruster in layout.thrusters])
        arms_m = np.array([thruster.position_m for thruster in layout.thrusters]) - centre_of_mass_m
        return cls(np.hstack((directions, np.cross(arms_m, directions))).T, np.array(thrusts_n, np.float64))

    def without(self, valves: Sequence[int]) -> Self:
        thrusts_n = self.thrusts_n.copy()
        thrusts_n[list(valves)] = 0
        return type(self)(self.matrix, thrusts_n)

    @property
    def arm_m(self) -> float:
        """The longest lever arm, which makes torques comparable with forces."""
        return float(np.linalg.norm(self.matrix[3:], axis=0).max()) or 1.0

    def least_thrust_n(self, wrench: ArrayLike) -> float | None:
        """The least sum of thrusts that gives this wrench, however strong each must be. None if none does."""
        matrix, wanted = self._rows(wrench, ignores_force=False)
        count, size = matrix.shape[1], float(np.linalg.norm(wanted))
        if not size:
            return 0.0
        # Slack on each row keeps the program feasible, and is too dear to be used where thrust will do.
        slack = np.eye(len(wanted))
        costs = np.append(np.ones(count), np.full(2 * len(wanted), _HOPELESS))
        most = np.append(np.where(self.thrusts_n > 0, math.inf, 0.0), np.full(2 * len(wanted), math.inf))
        found = minimise(costs, most, np.hstack((matrix, slack, -slack)), wanted / size, wanted / size)
        return None if found[count:].sum() > 1e-7 else size * float(found[:count].sum())

    def greatest(
        self, wrench: ArrayLike, ignores_force: bool = False, dearest: float = _HOPELESS
    ) -> tuple[float, Array]:
        """The greatest multiple of a wrench that the thrusters can give, and their thrusts in N for it.

        It stops where 1 N more would take over `dearest` N of thrust.
        """
        matrix, wanted = self._rows(wrench, ignores_force)
        size, strongest_n = float(np.linalg.norm(wanted)), float(self.thrusts_n.max()) or 1.0
        costs = np.append(np.full(len(self.thrusts_n), 1 / dearest), -1.0)
        most, zeros = np.append(self.thrusts_n / strongest_n, math.inf), np.zeros(len(wanted))
        found = strongest_n * minimise(costs, most, np.column_stack((matrix, -wanted / size)), zeros, zeros)
        return (float(found[-1]) / size if found[-1] > 1e-7 * strongest_n else 0.0), found[:-1]

    def main_burn_n(self) -> Array:
        """The thrusts that give the greatest force without a torque, along whichever direction suits them."""
        for helpful_share in _HELPFUL_SHARES:
            thrusts_n = self._main_burn_n(helpful_share)
            if thrusts_n.max() > 1e-7 * self.thrusts_n.max():
                break
        return thrusts_n

    def _main_burn_n(self, helpful_share: float) -> Array:
        strongest_n, zeros = float(self.thrusts_n.max()) or 1.0, np.zeros(3)
        directions, torques = self.matrix[:3], self.matrix[3:] / self.arm_m
        burns_n = [
            strongest_n
            * minimise(helpful_share - way @ directions, self.thrusts_n / strongest_n, torques, zeros, zeros)
            for way in (*UNIT_WRENCHES[:6, :3], *np.unique(directions.T, axis=0))
        ]
        return max(burns_n, key=lambda thrusts_n: round(float(np.linalg.norm(directions @ thrusts_n)), 9))

    def _rows(self, wrench: ArrayLike, ignores_force: bool) -> tuple[Array, Array]:
        """The matrix and the wrench, with torques scaled to forces."""
        scales, rows = np.repeat([1.0, 1 / self.arm_m], 3), slice(3 if ignores_force else 0, 6)
        return (self.matrix * scales[:, None])[rows], (np.asarray(wrench) * scales)[rows]
