"""The nominal closed-loop plan from one stop to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flightsw.config import FlightConfig, Waypoint
from flightsw.errors import NoPlanError
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.path import Path
from flightsw.planning.fences import BEND_M, CLEARANCE_M, leg_fences
from flightsw.planning.limits import too_little_time
from flightsw.planning.program import PLANNING_PRICES, BurnProgram
from flightsw.planning.settling import settling_times_s
from flightsw.thrusters import THRUST_DIRECTIONS, Pulse
from flightsw.units import SECOND_US, Array, to_us

# A hold hands over to the program this long before it is due, so that it ends on its point at rest.
_HOLD_HANDOVER_US = 30 * SECOND_US
_FENCE_PASSES = 6
_MAX_SETTLING_SHARE = 0.25
_REACHED = 1e-4  # in m and in m/s


@dataclass(frozen=True)
class Stretch:
    """From `holds_from_us`, if it is set, the inspector holds at its waypoint until the program starts."""

    program: BurnProgram
    on_times_s: Array
    pulses: list[Pulse]
    path: Path
    delta_v_m_s: float
    starting_m_s: Array
    holds_from_us: int | None = None


def plan_stretch(
    config: FlightConfig,
    model: OrbitModel,
    start: Array,
    start_us: int,
    waypoints: Sequence[Waypoint],
    earlier_m_s: Array,
) -> Stretch:
    """`earlier_m_s` is the Δv that each valve has given so far, with a coast to measure it in."""
    planner = _Planner(config, model, start, start_us, waypoints)
    if not planner.prepare(earlier_m_s):
        raise _too_little_time(config, model, start, start_us, waypoints, earlier_m_s)
    corners_m = np.array([start[:3], *(waypoint.position_m for waypoint in waypoints)])
    corner_times_us = [start_us, *(waypoint.due_us for waypoint in waypoints)]
    nodes_us = planner.program.nodes_us
    reference_m = np.array([np.interp(nodes_us, corner_times_us, axis) for axis in corners_m.T]).T
    leg_ends = np.searchsorted(nodes_us, corner_times_us, side="right")

    # The first pass is the direct leg, held only to the corridor. The later ones push it off the sphere.
    for fence_pass in range(_FENCE_PASSES):
        fences = []
        for leg in range(len(waypoints)):
            nodes = range(leg_ends[leg], leg_ends[leg + 1])
            fences += leg_fences(
                config.zones, corners_m[leg : leg + 2], nodes, reference_m[nodes], fence_pass > 0
            )
        planner.program.set_fences(fences)
        stretch = planner.stretch(planner.solve())
        survey = config.zones.survey(stretch.path)
        if survey.lowest_margin_m < -BEND_M:
            break
        if fence_pass > 0 and not survey.violations and planner.keeps_fences(stretch.on_times_s):
            return stretch
        reference_m = stretch.path.positions_at(nodes_us / SECOND_US)
    if not survey.violations:
        return stretch
    worst = max(survey.violations, key=lambda violation: violation.depth_m)
    raise NoPlanError(
        f"the path breaks the keep-out zone from {worst.start_s:.0f} s to {worst.end_s:.0f} s, "
        f"{worst.depth_m:.3g} m deep (closest approach {stretch.path.closest_approach()[1]:.0f} m); "
        "add a waypoint that leads round it, or change the time"
    )


def plan_hold(config: FlightConfig, model: OrbitModel, start_us: int, waypoint: Waypoint) -> Stretch:
    at_rest = np.append(waypoint.position_m, np.zeros(3))
    handover_us = max(start_us, waypoint.due_us - _HOLD_HANDOVER_US)
    pull_m_s2 = np.abs(model.system(start_us)[3:] @ at_rest)
    if pull_m_s2.max() > 0.8 * config.vehicle.acceleration_m_s2:
        raise NoPlanError(f"the thruster is too weak to hold there against {pull_m_s2.max():.3g} m/s²")
    ending = plan_stretch(config, model, at_rest, handover_us, [waypoint], np.zeros(len(THRUST_DIRECTIONS)))
    return replace(
        ending,
        holds_from_us=start_us,
        path=Path.join([Path(np.array([start_us / SECOND_US]), at_rest[None]), ending.path]),
        delta_v_m_s=ending.delta_v_m_s + float(pull_m_s2.sum()) * (handover_us - start_us) / SECOND_US,
    )


class _Planner:
    def __init__(
        self,
        config: FlightConfig,
        model: OrbitModel,
        start: Array,
        start_us: int,
        waypoints: Sequence[Waypoint],
        strength: float = 1.0,
    ) -> None:
        self.program = BurnProgram(config, model, start_us, waypoints)
        self._config, self._model, self._start = config, model, start
        self._starting_m_s = np.zeros(len(THRUST_DIRECTIONS))
        self._at_epoch = model.to_epoch(start, start_us)
        self._acceleration_m_s2 = strength * config.vehicle.acceleration_m_s2
        self._accelerations_m_s2 = self._acceleration_m_s2 * np.array(THRUST_DIRECTIONS)

    def solve(self) -> Array:
        return self.program.solve(self._at_epoch, 0, self._accelerations_m_s2, PLANNING_PRICES)

    def prepare(self, earlier_m_s: Array) -> bool:
        """Find the braking burns and set their settling times. False if the waypoints are out of reach."""
        program, on_times_s = self.program, self.solve()
        if (last := program.waypoints[-1]).stop:
            leg_us = last.due_us - (
                program.waypoints[-2].due_us if program.waypoints[1:] else program.boundaries_us[0]
            )
            is_braking = np.array(program.boundaries_us[:-1]) >= last.due_us - leg_us // 2
            braking_m_s, self._starting_m_s = (
                on_times_s[slots].sum(axis=0) * self._acceleration_m_s2 for slots in (is_braking, ~is_braking)
            )
            times_s = settling_times_s(
                self._config, last.position_m, braking_m_s, earlier_m_s + self._starting_m_s
            )
            program.set_settling(np.minimum(times_s, _MAX_SETTLING_SHARE * leg_us / SECOND_US))
        return self.arrives(on_times_s)

    def arrives(self, on_times_s: Array) -> bool:
        misses = self.program.misses(self._at_epoch, 0, on_times_s, self._accelerations_m_s2)
        return bool(np.abs(misses).max() < _REACHED)

    def settles(self, on_times_s: Array) -> bool:
        return self.program.late_delta_v_m_s(on_times_s, self._accelerations_m_s2) < _REACHED

    def keeps_fences(self, on_times_s: Array) -> bool:
        room_m = self.program.fence_room_m(self._at_epoch, 0, on_times_s, self._accelerations_m_s2)
        return bool(room_m.min(initial=0) > -CLEARANCE_M / 2)

    def stretch(self, on_times_s: Array) -> Stretch:
        program, accelerations_m_s2 = self.program, self._accelerations_m_s2
        slots = np.flatnonzero(on_times_s.any(axis=1)).tolist()
        pulses = [pulse for slot in slots for pulse in program.pulses(slot, on_times_s, accelerations_m_s2)]
        # Guidance makes up for rounding to the minimum pulse, so the path is drawn without it.
        ideal = [
            Pulse(
                (sum(program.boundaries_us[slot : slot + 2]) - to_us(on_time_s)) // 2, to_us(on_time_s), valve
            )
            for slot in slots
            for valve, on_time_s in enumerate(on_times_s[slot])
            if on_time_s > 0
        ]
        start_us, end_us = program.boundaries_us[0], program.boundaries_us[-1]
        path = self._model.fly(self._start, start_us, end_us, ideal, accelerations_m_s2)
        return Stretch(
            program,
            on_times_s,
            pulses,
            path,
            float(on_times_s.sum()) * self._acceleration_m_s2,
            self._starting_m_s,
        )


def _too_little_time(
    config: FlightConfig,
    model: OrbitModel,
    start: Array,
    start_us: int,
    waypoints: Sequence[Waypoint],
    earlier_m_s: Array,
) -> NoPlanError:
    """The time that is offered also serves with a weak thruster, and leaves time to settle."""
    time_s = (waypoints[-1].due_us - start_us) / SECOND_US
    weakest = max(0.5, 1 - 3 * config.uncertainty.thrust_fraction)

    def works(longer_s: float) -> bool:
        later = [
            replace(w, due_us=start_us + round((w.due_us - start_us) * longer_s / time_s)) for w in waypoints
        ]
        planner = _Planner(config, model, start, start_us, later, weakest)
        return planner.prepare(earlier_m_s) and planner.settles(planner.solve())

    refusal = too_little_time(time_s, works, from_s=time_s)
    margin = ", with a margin for weak thrusters and for settling" if refusal.shortest_time_s else ""
    return NoPlanError(f"{refusal}{margin}", refusal.shortest_time_s)
