"""Tabulates the linearised relative dynamics along the target's orbit.

Time is cut into cells of 10 s, in each of which the system matrix is constant. docs/theory.md has the matrix.
"""

from collections import OrderedDict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flightsw.arrays import Array
from flightsw.motion.inertial import coast_step, gravity_m_s2
from flightsw.motion.target import TargetOrbit
from flightsw.units import SECOND_US

CELL_US = 10 * SECOND_US
SERIES_TERMS = 6
_CELL_S = CELL_US / SECOND_US
_BLOCK_CELLS = 256
_LEAST_BLOCKS, _SPARE_BLOCKS = 16, 3
_GRADIENT_STEP_M = 50.0
_IDENTITY = np.eye(6)


class Block(NamedTuple):
    """The tables for a run of consecutive cells, with a row for each cell.

    `targets` is the target's inertial state at the cell's start, and `transitions` the transition matrix from
    time zero to then. `systems` is the cell's system matrix. `radii` has the target's orbital radius and its
    rate of climb in the middle of the cell. `drags_m_s2` is the expected drag in the cell, and `dragged` is
    what the drag has added to the state at epoch by the cell's start and by its end.
    """

    targets: Array
    transitions: Array
    systems: Array
    radii: list[tuple[float, float]]
    drags_m_s2: Array
    dragged: Array


class Cells:
    """A cache of blocks of cells, which are computed when they are first needed.

    Its size follows the longest span that was asked for at once, and not the length of the run. A block that
    was dropped is computed again from its stored start, with bit-identical results.
    """

    def __init__(self, orbit: TargetOrbit) -> None:
        self._orbit = orbit
        self._starts: list[tuple[Sequence[float], Array, Array]] = [(orbit.state, _IDENTITY, np.zeros(6))]
        self._blocks: OrderedDict[int, Block] = OrderedDict()
        self._most_blocks = _LEAST_BLOCKS

    def at(self, time_us: int) -> tuple[Block, int]:
        """The block that holds this time, and the cell's row in it. Times before zero count as zero."""
        number, row = divmod(time_us // CELL_US if time_us > 0 else 0, _BLOCK_CELLS)
        return self._block(number), row

    def prepare(self, from_us: int, to_us: int) -> list[Block]:
        first, last = (max(0, time_us) // CELL_US // _BLOCK_CELLS for time_us in (from_us, to_us))
        self._most_blocks = max(self._most_blocks, last - first + 1 + _SPARE_BLOCKS)
        return [self._block(number) for number in range(first, last + 1)]

    def from_epoch(self, times_us: NDArray[np.int64]) -> Array:
        """The transition matrices from time zero to each time."""
        cells = np.maximum(times_us // CELL_US, 0)
        (systems, transitions), rest_us = self._rows(cells), times_us - cells * CELL_US
        matrices: Array = _exponential(systems, rest_us / SECOND_US) @ transitions
        return matrices

    def dragged(self, times_us: NDArray[np.int64]) -> Array:
        """What the expected drag has added to the state at epoch by each time."""
        cells = np.maximum(times_us // CELL_US, 0)
        numbers, rows = np.divmod(cells, _BLOCK_CELLS)
        if not self._orbit.periapsis_drag_m_s2:
            return np.zeros((*cells.shape, 6))
        ends = np.empty((*cells.shape, 2, 6))
        for number in sorted(set(numbers.ravel().tolist())):
            ends[numbers == number] = self._block(number).dragged[rows[numbers == number]]
        shares = (times_us / CELL_US - cells)[..., None]
        dragged: Array = ends[..., 0, :] + shares * (ends[..., 1, :] - ends[..., 0, :])
        return dragged

    def _rows(self, cells: NDArray[np.int64]) -> tuple[Array, Array]:
        numbers, rows = np.divmod(cells, _BLOCK_CELLS)
        systems, transitions = np.empty((2, *cells.shape, 6, 6))
        if cells.size:
            first, last = int(cells.min()), int(cells.max())
            for number, block in enumerate(
                self.prepare(first * CELL_US, last * CELL_US), first // _BLOCK_CELLS
            ):
                here = numbers == number
                systems[here], transitions[here] = block.systems[rows[here]], block.transitions[rows[here]]
        return systems, transitions

    def _block(self, number: int) -> Block:
        if number in self._blocks:
            self._blocks.move_to_end(number)
            return self._blocks[number]
        for missing in range(min(number, len(self._starts) - 1), number + 1):
            self._blocks[missing] = self._made(missing)
            if len(self._blocks) > self._most_blocks:
                self._blocks.popitem(last=False)
        return self._blocks[number]

    def _made(self, number: int) -> Block:
        target, transition, dragged_before = self._starts[number]
        targets, transitions = [target], [transition]
        for _ in range(_BLOCK_CELLS):
            targets.append(coast_step(self._orbit, targets[-1], _CELL_S))
        states = np.array(targets)
        systems = _systems_between(self._orbit, states)
        for step in _exponential(systems, np.array(_CELL_S)):
            transitions.append(step @ transitions[-1])
        drags_m_s2, dragged = _drags_between(self._orbit, states), np.zeros((len(states), 6))
        if self._orbit.periapsis_drag_m_s2:
            responses = np.linalg.inv(transitions)[:, :, 3:]
            gains = (responses[:-1] + responses[1:]) @ drags_m_s2[:, :, None] * (_CELL_S / 2)
            dragged = np.vstack((dragged_before, gains[:, :, 0])).cumsum(axis=0)
        if number == len(self._starts) - 1:
            self._starts.append((targets[-1], transitions[-1], dragged[-1]))
        radii_m = np.linalg.norm(states[:, :3], axis=1)
        middles_m, climbs_m_s = (radii_m[:-1] + radii_m[1:]) / 2, np.diff(radii_m) / _CELL_S
        radii = list(zip(middles_m.tolist(), climbs_m_s.tolist(), strict=True))
        return Block(
            states[:-1],
            np.array(transitions[:-1]),
            systems,
            radii,
            drags_m_s2,
            np.stack((dragged[:-1], dragged[1:]), axis=1),
        )


def _systems_between(orbit: TargetOrbit, targets: Array) -> Array:
    """The system matrix of each cell, from the target's inertial states at the cells' boundaries."""
    position, momentum = targets[:, :3], np.cross(targets[:, :3], targets[:, 3:])
    r, h = np.linalg.norm(position, axis=1), np.linalg.norm(momentum, axis=1)
    radial, normal = position / r[:, None], momentum / h[:, None]
    axes = np.stack((radial, np.cross(normal, radial), normal), axis=1)

    def gravity_rtn(at: Array) -> Array:
        acceleration_m_s2: Array = np.einsum("nij,jn->ni", axes, np.array(gravity_m_s2(orbit, *at.T)))
        return acceleration_m_s2

    offsets = (_GRADIENT_STEP_M * axes[:, axis] for axis in range(3))
    changes = [gravity_rtn(position + offset) - gravity_rtn(position - offset) for offset in offsets]
    gradient = np.stack(changes, axis=2) / (2 * _GRADIENT_STEP_M)
    # An out-of-plane acceleration, such as J2's, turns the frame about its radial axis.
    rate = np.stack((r * gravity_rtn(position)[:, 2] / h, 0 * r, h / r**2), axis=1)
    spin = np.cross(np.eye(3), rate[:, None, :])
    stiffness = gradient - spin @ spin
    systems = np.zeros((len(targets) - 1, 6, 6))
    systems[:, :3, 3:] = np.eye(3)
    systems[:, 3:, :3] = (stiffness[:-1] + stiffness[1:]) / 2 - np.diff(spin, axis=0) / _CELL_S
    systems[:, 3:, 3:] = -(spin[:-1] + spin[1:])
    return systems


def _drags_between(orbit: TargetOrbit, targets: Array) -> Array:
    """The expected drag in each cell, in RTN. The air is one exponential, fitted at periapsis."""
    lowest_m, fastest_m_s = orbit.periapsis
    radii_m, speeds_m_s = np.linalg.norm(targets[:, :3], axis=1), np.linalg.norm(targets[:, 3:], axis=1)
    climbs_m_s = np.vecdot(targets[:, :3], targets[:, 3:]) / radii_m
    headings = np.column_stack((climbs_m_s, np.sqrt(speeds_m_s**2 - climbs_m_s**2), 0 * radii_m))
    thinning = np.exp(np.minimum((lowest_m - radii_m) / orbit.periapsis_scale_height_m, 2.0))
    drags_m_s2 = headings * (orbit.periapsis_drag_m_s2 * thinning * speeds_m_s / fastest_m_s**2)[:, None]
    means_m_s2: Array = (drags_m_s2[:-1] + drags_m_s2[1:]) / 2
    return means_m_s2


def _exponential(systems: Array, times_s: Array) -> Array:
    """The matrix exponential exp(A t) of each system, by a Taylor series that suffices for one cell."""
    scaled, series = systems * times_s[..., None, None], _IDENTITY
    for term in range(SERIES_TERMS, 0, -1):
        series = _IDENTITY + scaled @ series / term
    return series
