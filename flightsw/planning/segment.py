"""Plans a segment, which is the part of a route between two waypoints whose velocities are given.

The plan is cut into stages, which closed-loop guidance flies one after the other.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flightsw.arrays import Array
from flightsw.config import FlightConfig, Waypoint
from flightsw.errors import NoPlanError
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.trajectory import Trajectory
from flightsw.planning.limits import too_little_time
from flightsw.planning.passes import Passes, at_once
from flightsw.planning.path_search import Attempt, PathSearch
from flightsw.planning.program import BurnProgram
from flightsw.units import SECOND_US, to_us, to_vector
from flightsw.vehicle.pulses import Thrust

# In flight a program spans no more legs than this, which bounds the time that a cycle can take.
_LEGS_IN_VIEW = 2
_LONGEST_OFFER = 10
_RESERVE_STRENGTH = 0.9


@dataclass(frozen=True)
class Stage:
    """A burn program with its nominal solution, as closed-loop guidance flies it.

    Only the first `flown_slots` are flown, and the rest look ahead. If `holds_from_us` is set, the inspector
    holds at the waypoint from then until the program starts.
    """

    program: BurnProgram
    on_times_s: Array
    flown_slots: int
    holds_from_us: int | None = None

    @property
    def end_us(self) -> int:
        return self.program.boundaries_us[self.flown_slots]


@dataclass(frozen=True)
class Segment:
    """A planned part of a route. `starting_m_s` is the Δv of each direction before the braking begins."""

    stages: list[Stage]
    pulses: list[Thrust]
    path: Trajectory
    delta_v_m_s: float
    starting_m_s: Array


def plan_segment(
    config: FlightConfig,
    model: OrbitModel,
    start: Sequence[float],
    start_us: int,
    waypoints: Sequence[Waypoint],
    earlier_m_s: Array,
) -> Passes[Segment]:
    """Plan a segment, or raise NoPlanError with the cause.

    `earlier_m_s` is the Δv that each direction has already given, from which navigation knows its thrust.
    """
    search = PathSearch(config, model, start, start_us, waypoints)
    attempt = (yield from search.search(earlier_m_s)) if search.prepare(earlier_m_s) else None
    if attempt and attempt.survey.violations and any(waypoint.coast_us for waypoint in waypoints):
        _refuse_a_bad_coast(waypoints, attempt)
    if attempt and attempt.survey.violations and config.method != "optimal":
        worst = max(attempt.survey.violations, key=lambda violation: violation.depth_m)
        raise NoPlanError(
            f"the path breaks the keep-out zone from {worst.start_s:.0f} s to {worst.end_s:.0f} s, "
            f"{worst.depth_m:.3g} m deep (closest approach {attempt.path.closest_approach()[1]:.0f} m); "
            'guidance.method = "optimal" finds a way round, or add a waypoint, or change the time'
        )
    if not attempt or not attempt.is_legal or not search.keeps_to_tracks(attempt):
        raise _too_little_time(config, model, start, start_us, waypoints, earlier_m_s, attempt)
    return _segment_of(model, search, attempt)


def _refuse_a_bad_coast(waypoints: Sequence[Waypoint], attempt: Attempt) -> None:
    for start_s, end_s, depth_m in attempt.survey.violations:
        if any(0 <= w.due_us - to_us(start_s) < w.coast_us for w in waypoints):
            raise NoPlanError(
                f"the coast drifts into the keep-out zone from {start_s:.0f} s to {end_s:.0f} s, "
                f"{depth_m:.3g} m deep; shorten it, or begin it from another point or with another velocity"
            )


def find_segment(
    config: FlightConfig,
    model: OrbitModel,
    start: Sequence[float],
    start_us: int,
    waypoints: Sequence[Waypoint],
    earlier_m_s: Array,
    strength: float,
    must_settle: bool,
) -> Passes[Segment | None]:
    """Plan a segment in flight. On failure it gives None, and spends no time on finding the cause.

    If `must_settle` is false, the plan need leave no settling time, but it assumes slightly weaker thrusters.
    """
    strength *= 1.0 if must_settle else _RESERVE_STRENGTH
    search = PathSearch(config, model, start, start_us, waypoints, strength)
    if not search.prepare(earlier_m_s):
        return None
    attempt = yield from search.search(earlier_m_s)
    is_good = attempt.is_legal and (not must_settle or search.settles(attempt))
    return _segment_of(model, search, attempt) if is_good else None


def _segment_of(model: OrbitModel, search: PathSearch, attempt: Attempt) -> Segment:
    program, on_times_s = search.program, attempt.on_times_s
    slots = np.flatnonzero(on_times_s.any(axis=1)).tolist()
    pulses = [pulse for slot in slots for pulse in program.pulses(slot, on_times_s, search.allocator)]
    path = model.path_to_rectilinear(attempt.path)
    stages = _stages(program, on_times_s, path)
    program.forget_rows()
    return Segment(stages, pulses, path, attempt.delta_v_m_s, search.starting_m_s)


def _stages(whole: BurnProgram, on_times_s: Array, path: Trajectory) -> list[Stage]:
    """Cut a segment's program into overlapping stages of at most `_LEGS_IN_VIEW` legs.

    A stage that ends before the segment does aims for the nominal velocity at its last waypoint.
    """
    if len(whole.waypoints) <= _LEGS_IN_VIEW:
        return [Stage(whole, on_times_s, whole.slot_count)]
    ends = [0, *(whole.boundaries_us.index(waypoint.due_us) for waypoint in whole.waypoints)]
    stages = []
    for leg in range(len(whole.waypoints) - _LEGS_IN_VIEW + 1):
        *passed, last = whole.waypoints[leg : leg + _LEGS_IN_VIEW]
        first, after = ends[leg], ends[leg + _LEGS_IN_VIEW]
        sees_the_end = after == whole.slot_count
        if not sees_the_end:
            nominal = path.states_at(np.array([last.due_us / SECOND_US]))[0]
            position_m = to_vector(nominal[:3]) if last.coast_us else last.position_m
            last = replace(last, position_m=position_m, velocity_m_s=to_vector(nominal[3:]))
        program = whole.part(first, after, [*passed, last])
        program.set_constraints(
            [each for each in whole.constraints if program.boundaries_us[0] < each.time_us <= last.due_us]
        )
        if sees_the_end:
            program.set_settling(whole.settling_times_s)
        stages.append(
            Stage(program, on_times_s[first:after], (after if sees_the_end else ends[leg + 1]) - first)
        )
    return stages


def _too_little_time(
    config: FlightConfig,
    model: OrbitModel,
    start: Sequence[float],
    start_us: int,
    waypoints: Sequence[Waypoint],
    earlier_m_s: Array,
    failed: Attempt | None,
) -> NoPlanError:
    """The error for a segment that cannot be flown in its time.

    The time that it offers also works with thrusters that are 3σ weak, and leaves time to settle.
    """
    # The transfer onto an ellipse is like any other, but the ellipse's own times are fixed.
    if any(waypoint.tolerance_m for waypoint in waypoints[:-1]):
        return NoPlanError(
            "the ellipse or the way to it breaks a zone or the speed limit, or needs more thrust"
        )
    if any(waypoint.arc for waypoint in waypoints):
        return NoPlanError("the thrusters cannot keep to the circle within the zones and the speed limit")
    time_s = (waypoints[-1].due_us - start_us) / SECOND_US
    weakest = max(0.5, 1 - 3 * config.uncertainty.thrust_fraction)
    # A point that is flown through has no settling time, so its corrections need thrust to spare.
    weakest *= _RESERVE_STRENGTH if any(waypoint.goal_count for waypoint in waypoints[:-1]) else 1.0

    def works(longer_s: float) -> bool:
        factor = longer_s / time_s
        later = [
            replace(
                w,
                due_us=start_us + round((w.due_us - start_us) * factor),
                coast_us=round(w.coast_us * factor),
            )
            for w in waypoints
        ]
        search = PathSearch(config, model, start, start_us, later, weakest)
        if not search.prepare(earlier_m_s):
            return False
        attempt = at_once(search.search(earlier_m_s))
        # A direct leg that crosses the sphere has an error of its own, so it does not count as too short.
        is_blocked = bool(attempt.survey.violations) and config.method != "optimal"
        return (
            (attempt.is_legal or is_blocked) and search.settles(attempt) and search.keeps_to_tracks(attempt)
        )

    refusal = too_little_time(time_s, works, from_s=time_s, longest_s=_LONGEST_OFFER * max(time_s, 1000))
    within = "" if failed is None else "within the zones and the speed limit, "
    within = "on the straight line, " if any(waypoint.line for waypoint in waypoints) else within
    margin = ", with a margin for weak thrusters and for settling" if refusal.shortest_time_s else ""
    return NoPlanError(f"{within}{refusal}{margin}", refusal.shortest_time_s)
