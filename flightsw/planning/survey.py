"""Surveys which two-impulse approaches stay outside the keep-out sphere, and for which transfer times.

The default cases are those of Alekseev and Efremenkova 2023, which is called "the paper" below.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from flightsw.errors import NoPlanError
from flightsw.motion import cw
from flightsw.planning.transfer import check_positive, checked_vector, plan_transfer
from flightsw.units import EARTH_MU_M3_S2, Vector, to_vector
from flightsw.zones import Zones

_PAPER_STARTS_M = ((0.0, 1e4, 0.0), (0.0, -1e4, 0.0))
_PAPER_AIMS_M = ((100.0, 0.0, 0.0), (-100.0, 0.0, 0.0), (0.0, 100.0, 0.0), (0.0, -100.0, 0.0))
_PAPER_TIMES_S = (3600.0, 7200.0, 10_800.0)
_PAPER_MU_M3_S2 = 3.98589196e14
_SCANS_PER_ORBIT = 72
_MAX_CASES = 20_000
_DRIFT_S = 86_400.0


@dataclass(frozen=True)
class Approach:
    """One two-impulse approach. If no plan exists for its time, the figures are None and it is not safe."""

    from_m: Vector
    to_m: Vector
    time_s: float
    first_burn_m_s: float | None
    second_burn_m_s: float | None
    total_delta_v_m_s: float | None
    min_range_m: float | None
    safe: bool


@dataclass(frozen=True)
class ApproachWindows:
    """The spans of transfer time in which a route is safe, to the second, and the `scan` that found them."""

    from_m: Vector
    to_m: Vector
    safe_times_s: tuple[tuple[float, float], ...]
    cheapest: Approach | None
    scan: tuple[Approach, ...]


@dataclass(frozen=True)
class DriftFromRest:
    """The free drift, over 24 h, of an inspector that is left at rest at a point.

    It gives when the inspector leaves the viewing range and when it enters the sphere. None means never.
    """

    from_m: Vector
    leaves_view_after_s: float | None
    enters_after_s: float | None


@dataclass(frozen=True)
class ApproachSurvey:
    """The result of a survey: each approach, the safe times of each route, and the drift from each aim."""

    cases: tuple[Approach, ...]
    routes: tuple[ApproachWindows, ...]
    drifts: tuple[DriftFromRest, ...]

    @property
    def cheapest(self) -> Approach | None:
        return _cheapest([route.cheapest for route in self.routes if route.cheapest])


def survey_mu_m3_s2(*requested: object) -> float:
    """The gravitational parameter to use: the paper's own if no points were requested, else the standard."""
    return EARTH_MU_M3_S2 if any(requested) else _PAPER_MU_M3_S2


def plan_survey(
    from_m: Sequence[Sequence[float]] = (),
    to_m: Sequence[Sequence[float]] = (),
    times_s: Sequence[float] = (),
    *,
    keep_out_m: float = 100.0,
    view_range_m: float = 200.0,
    radius_m: float = 6_780_000.0,
    mu_m3_s2: float | None = None,
) -> ApproachSurvey:
    """Plan an approach from every start to every aim at every time. Omitted arguments are the paper's.

    Safe windows are sought between the shortest and the longest time, in steps of a 72nd of an orbit. Their
    ends are then bisected to the second.
    """
    mu = survey_mu_m3_s2(len(from_m), len(to_m)) if mu_m3_s2 is None else mu_m3_s2
    starts = [
        to_vector(checked_vector("from_m", point)) for point in (from_m if len(from_m) else _PAPER_STARTS_M)
    ]
    aims = [to_vector(checked_vector("to_m", point)) for point in (to_m if len(to_m) else _PAPER_AIMS_M)]
    times_s = sorted(map(float, times_s if len(times_s) else _PAPER_TIMES_S))
    check_positive(view_range_m=view_range_m, radius_m=radius_m, mu_m3_s2=mu)
    for time_s in times_s:
        check_positive(time_s=time_s)
    n = cw.mean_motion_rad_s(radius_m, mu)
    scans = math.ceil((times_s[-1] - times_s[0]) * n / math.tau * _SCANS_PER_ORBIT) + 1
    if len(starts) * len(aims) * (scans + len(times_s)) * max(1, n * times_s[-1] / 30) > _MAX_CASES:
        raise ValueError("that survey is too large; give fewer points, or a shorter span of times")
    scan_s = np.union1d(np.linspace(times_s[0], times_s[-1], scans)[1:-1].round(), times_s).tolist()

    def approach(start: Vector, aim: Vector, time_s: float) -> Approach:
        try:
            plan = plan_transfer(start, aim, time_s, radius_m=radius_m, mu_m3_s2=mu, keep_out_m=keep_out_m)
        except NoPlanError:
            return Approach(start, aim, time_s, None, None, None, None, False)
        first_m_s, second_m_s = (math.hypot(*burn.delta_v_m_s) for burn in plan.burns)
        return Approach(
            start, aim, time_s, first_m_s, second_m_s, plan.total_delta_v_m_s, plan.min_range_m, plan.safe
        )

    def windows(start: Vector, aim: Vector) -> ApproachWindows:
        scan = [approach(start, aim, time_s) for time_s in scan_s]
        for before, after in list(pairwise(scan)):
            while before.safe != after.safe and after.time_s - before.time_s > 1.5:
                scan.append(approach(start, aim, float(round((before.time_s + after.time_s) / 2))))
                before, after = (scan[-1], after) if scan[-1].safe == before.safe else (before, scan[-1])
        scan.sort(key=lambda case: case.time_s)
        runs = [list(cases) for is_safe, cases in groupby(scan, lambda case: case.safe) if is_safe]
        spans_s = tuple((run[0].time_s, run[-1].time_s) for run in runs)
        return ApproachWindows(start, aim, spans_s, _cheapest(scan), tuple(scan))

    routes = tuple(windows(start, aim) for start in starts for aim in aims)
    cases = (case for time_s in times_s for route in routes for case in route.scan if case.time_s == time_s)
    return ApproachSurvey(
        tuple(cases), routes, tuple(_drift(n, aim, keep_out_m, view_range_m) for aim in aims)
    )


def _cheapest(cases: Sequence[Approach]) -> Approach | None:
    return min(
        (case for case in cases if case.safe), key=lambda case: case.total_delta_v_m_s or 0, default=None
    )


def _drift(n: float, point_m: Vector, keep_out_m: float, view_range_m: float) -> DriftFromRest:
    path = cw.fly(n, np.array([*point_m, 0, 0, 0]), min(_DRIFT_S, 100 * math.tau / n))
    times_s, rooms_m = path.scan(lambda positions_m: view_range_m - np.linalg.norm(positions_m, axis=-1), 0.0)
    entries = Zones(keep_out_m).survey(path).violations
    return DriftFromRest(
        point_m,
        float(times_s[rooms_m < 0][0]) if (rooms_m < 0).any() else None,
        entries[0].start_s if entries else None,
    )
