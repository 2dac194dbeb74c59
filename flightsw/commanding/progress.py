"""Works out the telemetry that says where the flight is bound, when it arrives and what it has cost."""

import math
from collections.abc import Sequence

from flightsw.config import FlightConfig, Waypoint
from flightsw.guidance.interface import GuidanceStatus, Situation
from flightsw.guidance.phasing import PhasingGuidance
from flightsw.guidance.route import RouteGuidance
from flightsw.messages import ProgressTelemetry
from flightsw.units import SECOND_US, Vector, to_vector

_Goal = tuple[Vector | None, float | None, float | None]


class ProgressMeter:
    """Makes each cycle's `ProgressTelemetry`. It changes seldom, so its parts are kept until they do."""

    def __init__(self, config: FlightConfig) -> None:
        self._thrusts_n = [sheet.thrust_n for sheet in config.vehicle.thrusters]
        self._open_us = 0
        self._delta_v_m_s = 0.0
        self._plan: object = None
        self._goal: _Goal = (None, None, None)
        self._goal_until_us = -math.inf

    def measure(
        self,
        situation: Situation,
        guidance: GuidanceStatus,
        open_times_us: Sequence[int],
        paused_sequences: tuple[str, ...],
        paused_commands: int,
    ) -> ProgressTelemetry:
        if (open_us := sum(open_times_us)) != self._open_us:
            impulse_n_s = (
                sum(n * us for n, us in zip(self._thrusts_n, open_times_us, strict=False)) / SECOND_US
            )
            mean_mass_kg = situation.config.vehicle.mass_kg - situation.navigation.used_propellant_kg / 2
            self._open_us, self._delta_v_m_s = open_us, float(impulse_n_s / mean_mass_kg)
        law = guidance.law
        # A replan that moves any due time moves the route's end too.
        plan = (law, law.end_us if isinstance(law, RouteGuidance) else None)
        if plan != self._plan or situation.now_us >= self._goal_until_us:
            self._plan, (self._goal, self._goal_until_us) = plan, _goal_of(situation, guidance)
        return ProgressTelemetry(*self._goal, self._delta_v_m_s, paused_sequences, paused_commands)


def _goal_of(situation: Situation, guidance: GuidanceStatus) -> tuple[_Goal, float]:
    """The destination, its due time and the route's end, and the time until which they hold."""
    law, config, now_us = guidance.law, situation.config, situation.now_us
    ahead: Sequence[Waypoint] = ()
    if isinstance(law, RouteGuidance):
        if not (ahead := law.left_at(now_us)[1:]):
            return (law.final_point_m and to_vector(law.final_point_m), None, None), math.inf
    elif not guidance.plan_number and not guidance.is_aborting:
        # Phasing, open-loop guidance and the user's own all keep to the scenario's times.
        first = [config.start] if isinstance(law, PhasingGuidance) else []
        ahead = [point for point in (*first, *config.waypoints) if point.due_us > now_us]
    if not ahead:
        return (None, None, None), math.inf
    end = [point for point in ahead if point.leg == ahead[0].leg][-1]
    return (to_vector(end.position_m), end.due_us / SECOND_US, ahead[-1].due_us / SECOND_US), end.due_us
