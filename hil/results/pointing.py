"""Judges a rigid body's pointing: the true boresight against its true aim."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flightsw.arrays import Array
from flightsw.config import FlightConfig
from flightsw.motion import rotations
from flightsw.units import SECOND_US, Vector
from flightsw.vehicle.body import Pointing
from hil.results.checks import Check
from hil.results.faults import injected
from hil.results.firings import Firings
from hil.results.history import TruthHistory
from hil.results.log import RunLog
from hil.results.slews import NEAREST_AIM_M, Slew, SlewFinder

# The default limit. The controller itself takes the attitude to be lost at this many deadbands.
_LIMIT_DEADBANDS = 4
# Errors of navigation do not shrink with the deadband.
_LEAST_LIMIT_DEG = 1.0
# A slew is over once the boresight stays within this many deadbands.
_ACQUIRED_DEADBANDS = 1.5
# A body starts on its aim only if it stays there this long.
_FIRST_FRAMES = 3


@dataclass(frozen=True, eq=False)
class PointingHistory:
    """The pointing error at each row of truth, or NaN where there is no aim, and the rows that count."""

    times_us: Array
    errors_deg: Array
    is_judged: NDArray[np.bool_]
    slews: list[Slew]

    @classmethod
    def of(cls, log: RunLog, config: FlightConfig, firings: Firings) -> Self:
        assert config.attitude
        times_us, errors_deg = log.truth.times_us, _errors_deg(log, config)
        acquired_deg = _ACQUIRED_DEADBANDS * math.degrees(config.attitude.deadband_rad)
        is_off = errors_deg > acquired_deg
        starts_on_aim = not (
            is_off[times_us <= _FIRST_FRAMES * config.frame_us].any() or _starts_turning(log)
        )
        is_judged, slews = np.isfinite(errors_deg), SlewFinder(log, config, firings).find(starts_on_aim)
        for slew in slews:
            first, after = np.searchsorted(times_us, [slew.from_us, slew.until_us + 0.5])
            # The exception ends as soon as the body is on its aim for good.
            off_rows = np.flatnonzero(is_off[first:after])
            is_judged[first : first + off_rows.max(initial=-1) + 1] = False
        return cls(times_us, errors_deg, is_judged, slews)

    def figures(self) -> dict[str, float] | None:
        """The time-weighted rms and the greatest error. None if no time was judged."""
        steps_s, squares = self._steps_s(self.is_judged), np.nan_to_num(self.errors_deg) ** 2
        if not steps_s.any():
            return None
        mean_square = steps_s @ (squares[:-1] + squares[1:]) / 2 / steps_s.sum()
        return {"rms_deg": math.sqrt(mean_square), "max_deg": float(self.errors_deg[self.is_judged].max())}

    def checks(self, log: RunLog) -> list[Check]:
        """A body that had an aim and was never judged fails, unless the ground kept it from pointing."""
        scenario, figures = log.mission.scenario, self.figures()
        usual_deg = max(_LEAST_LIMIT_DEG, _LIMIT_DEADBANDS * scenario.attitude.deadband_deg)
        limit_deg = scenario.limits.pointing_deg or usual_deg
        aimed_s = self._steps_s(np.isfinite(self.errors_deg)).sum()
        if figures is None:
            is_excused = not aimed_s or log.was_ended_by_ground or log.is_safed_by_ground
            return (
                [] if is_excused else [Check("pointing", None, limit_deg, "deg", "it never reached its aim")]
            )
        worst_s = self.times_us[np.where(self.is_judged, self.errors_deg, -1).argmax()] / SECOND_US
        excepted_s = max(0.0, aimed_s - self._steps_s(self.is_judged).sum())
        detail = f"worst at {worst_s:.1f} s; {excepted_s:.0f} of {aimed_s:.0f} s are excepted"
        return [Check("pointing", figures["max_deg"], limit_deg, "deg", detail)]

    def _steps_s(self, is_chosen: NDArray[np.bool_]) -> Array:
        """The length of each step between two chosen rows, and zero for the other steps."""
        steps_s: Array = np.diff(self.times_us) * (is_chosen[:-1] & is_chosen[1:]) / SECOND_US
        return steps_s


def _starts_turning(log: RunLog) -> bool:
    return any(log.mission.scenario.attitude.rate_deg_s or ())


def _aims(log: RunLog, config: FlightConfig) -> list[tuple[int, Pointing]]:
    """When each aim took effect. A restart forgets the commands, and so brings back the scenario's aim."""
    assert config.attitude
    crashes = (fault for fault in injected(log) if fault.details["kind"] == "flight-crash")
    aims = [(time_us, config.attitude.pointing) for time_us in (0, *(each.time_us for each in crashes))]
    for record in log.commands:
        if record.name == "point" and record.started:
            answer = record.started.result
            reference = rotations.normalised(answer.get("quaternion") or rotations.IDENTITY)
            aims.append((record.started.time_us, Pointing(answer["pointing"], reference)))
    return sorted(aims, key=lambda aim: aim[0])


def _errors_deg(log: RunLog, config: FlightConfig) -> Array:
    assert config.attitude
    truth, boresight, aims = log.truth, config.attitude.boresight, _aims(log, config)
    starts = np.searchsorted(truth.times_us, [time_us for time_us, _ in aims])
    wanted = np.full((len(truth), 3), math.nan)
    for (_, pointing), first, after in zip(aims, starts, [*starts[1:], len(truth)], strict=True):
        wanted[first:after] = _directions(truth.select(slice(first, after)), pointing, boresight)
    return truth.angles_deg(boresight, wanted)


def _directions(truth: TruthHistory, pointing: Pointing, boresight: Vector) -> ArrayLike:
    """Where the boresight should be, in inertial axes and of any length. It is NaN where there is no aim."""
    target, reference = truth.target_inertial_states, rotations.rotate(pointing.quaternion, boresight)
    if pointing.mode == "target":
        return np.where(truth.ranges_m[:, None] < NEAREST_AIM_M, math.nan, truth.sights_m)
    if pointing.mode == "rtn":
        radial, normal = _units(target[:, :3]), _units(np.cross(target[:, :3], target[:, 3:]))
        return np.tensordot(reference, [radial, np.cross(normal, radial), normal], axes=1)
    return reference if pointing.mode == "inertial" else math.nan


def _units(vectors: Array) -> Array:
    units: Array = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return units
