"""Finds times for a commanded leg by trial: nearly the shortest for a refusal, and a sensible one for a goto.

A trial makes the checks that the command itself would. The searches yield before each pass.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from flightsw.commanding.context import CommandContext
from flightsw.commanding.dictionary import LEG_TIME_S
from flightsw.commanding.paths import Obstacle, has_room_to_brake, ways_to_try
from flightsw.config import FlightConfig, Waypoint
from flightsw.errors import NoPlanError
from flightsw.motion.orbit_model import OrbitModel
from flightsw.planning.passes import Passes, in_cycles
from flightsw.planning.segment import Segment
from flightsw.route import check_plan, check_propellant, join_segments
from flightsw.safety.review import seek_moment_without_abort_s
from flightsw.units import SECOND_US, to_us
from flightsw.zones import Zones

# It seeks a segment with these settings, through waypoints that are timed from zero.
Search = Callable[[FlightConfig, Sequence[Waypoint]], Passes[Segment | None]]
_Result = TypeVar("_Result")
_Test = Callable[[float], Passes[bool]]

# The shortest time is bracketed to this ratio, and the offer lies above the bracket by the margin, because
# the estimate will have moved when it is sent. Together they stay under 10 %.
_BRACKET = 1.03
_MARGIN = 1.04
_FIRST_STEP = 1.1
_OFFERS_TRIED = 6
_LONGEST_ORBITS = 3
# A pass that must keep to a speed limit takes this many times as long as another.
_SLOWER_WITH_A_LIMIT = 3

# A chosen time is at least this many times one that also works.
_COMFORT = 1.4
# A second of flight is worth the least of these: a fixed Δv, what the thrusters give in a share of that
# second, and the Δv in the tank spread over some hours.
_TIME_PRICE_M_S2 = 5e-4
_FIRING_SHARE = 0.05
_TANK_LASTS_S = 20_000.0
_ROUND_S = 10


class LegTimer:
    """Tries other times for the waypoints of one segment, which are timed from zero and keep their ratios."""

    def __init__(
        self, context: CommandContext, model: OrbitModel, waypoints: Sequence[Waypoint], search: Search
    ) -> None:
        self._context, self._model, self._waypoints, self._search = context, model, waypoints, search
        config = context.config
        self._ways = ways_to_try(config)
        self._in_the_open = replace(config, zones=Zones(0.0))
        self.longest_s = min(LEG_TIME_S.most, _LONGEST_ORBITS * config.target.period_us // SECOND_US)

    def in_cycles(self, search: Passes[_Result]) -> Passes[_Result]:
        """One of the searches below, made to yield once a control cycle."""
        config = self._context.config
        return in_cycles(
            search, config.period_us // (_SLOWER_WITH_A_LIMIT if config.zones.speed_limit else 1)
        )

    def obstacle(self, time_s: float, found: str) -> Passes[str]:
        """What rules this time out. Where no path was found, that is told by lifting the zones."""
        if found != Obstacle.ZONES:
            return found
        if not (yield from self._has_the_thrust(time_s)):
            return Obstacle.THRUST
        zones = self._context.config.zones
        if not zones.speed_limit:
            return Obstacle.ZONES if zones.keep_out_m else Obstacle.THRUST
        for way in self._ways:
            if (yield from self._seek(replace(way, zones=replace(zones, speed_limit=None)), time_s)):
                return Obstacle.SPEED_LIMIT
        only_the_limit = replace(self._in_the_open, zones=Zones(0.0, speed_limit=zones.speed_limit))
        return Obstacle.ZONES if (yield from self._seek(only_the_limit, time_s)) else Obstacle.SPEED_LIMIT

    def nearly_shortest_s(self, refused_s: float) -> Passes[int | None]:
        """A time that works with a small margin, or None if none was found."""
        # The thrust alone gives a bound, at a pass or two for each trial.
        bound_s = yield from _least_s(self._has_the_thrust, LEG_TIME_S.least, self.longest_s, 4.0)
        if bound_s is None:
            return None
        bound_s /= _BRACKET
        least_s = yield from _least_s(self._works, max(bound_s, refused_s), self.longest_s, _FIRST_STEP)
        if least_s is None:
            # Near a whole orbit, a leg can fail where a shorter one works.
            least_s = yield from _least_s(self._works, bound_s, min(refused_s, self.longest_s), _FIRST_STEP)
        if least_s is None:
            return None
        for _ in range(_OFFERS_TRIED):
            offer_s = min(math.ceil(least_s * _MARGIN), int(LEG_TIME_S.most))
            if (yield from self._works(offer_s)):
                return offer_s
            least_s = offer_s
        return None

    def sensible_s(self, distance_m: float, least_s: float) -> Passes[float | str]:
        """The time with the least sum of Δv and the price of time, or else the obstacle to the longest."""
        price_m_s2 = self._time_price_m_s2()
        # Without an orbit, the Δv is twice the mean speed, and this time is the best.
        time_s = min(max(least_s, math.sqrt(2 * distance_m / price_m_s2)), self.longest_s / 4) / _COMFORT
        best: tuple[float, float] | None = None
        working_s = None
        while True:
            found = yield from self.trial(time_s)
            if isinstance(found, Segment):
                cost_m_s = found.delta_v_m_s + price_m_s2 * time_s
                if best and cost_m_s >= best[0]:
                    return best[1]
                best, working_s = (cost_m_s, time_s) if working_s else None, time_s
            elif best:
                return best[1]
            if time_s >= self.longest_s:
                return working_s or (yield from self.obstacle(time_s, str(found)))
            time_s = min(_ROUND_S * math.ceil(time_s * _COMFORT / _ROUND_S), self.longest_s)

    def trial(self, time_s: float) -> Passes[Segment | str]:
        """The segment that a command with this time would fly, or what rules it out."""
        config, obstacle = self._context.config, Obstacle.ZONES
        for number, way in enumerate(self._ways):
            # A command turns to each further way a cycle later.
            if found := (yield from self._seek(way, time_s - number * config.period_us / SECOND_US)):
                if has_room_to_brake(way, found.path):
                    yield
                    return (yield from review(self._context, self._model, found)) or found
                obstacle = Obstacle.BRAKING
        return obstacle

    def _works(self, time_s: float) -> Passes[bool]:
        return isinstance((yield from self.trial(time_s)), Segment)

    def _has_the_thrust(self, time_s: float) -> Passes[bool]:
        return (yield from self._seek(self._in_the_open, time_s)) is not None

    def _seek(self, config: FlightConfig, time_s: float) -> Passes[Segment | None]:
        yield
        stretch = to_us(time_s) / self._waypoints[-1].due_us
        stretched = [replace(point, due_us=round(point.due_us * stretch)) for point in self._waypoints]
        return (yield from self._search(config, stretched))

    def _time_price_m_s2(self) -> float:
        situation = self._context.situation
        vehicle, prices = situation.config.vehicle, [_TIME_PRICE_M_S2]
        prices.append(_FIRING_SHARE * situation.config.allocator.steady_m_s2)
        if vehicle.mass_flow_kg_s:
            left_m_s = situation.propellant_kg / vehicle.mass_flow_kg_s * vehicle.acceleration_m_s2
            prices.append(left_m_s / _TANK_LASTS_S)
        return max(min(prices), 1e-9)


def review(context: CommandContext, model: OrbitModel, segment: Segment) -> Passes[str | None]:
    """What rules out a path that keeps to the zones: an `Obstacle`, or the words of another check."""
    config, left_kg = context.config, context.situation.propellant_kg
    try:
        check_propellant(config, segment.delta_v_m_s, left_kg)
    except NoPlanError:
        return Obstacle.PROPELLANT
    if (yield from seek_moment_without_abort_s(config, model, segment.path)) is not None:
        return Obstacle.ABORT
    try:
        check_plan(config, model, join_segments([segment]), left_kg)
    except NoPlanError as error:
        return str(error)
    return None


def _least_s(works: _Test, fails_s: float, longest_s: float, step: float) -> Passes[float | None]:
    """The least time above `fails_s` that works, found by ever longer steps and then by bisection."""
    while True:
        if fails_s >= longest_s:
            return None
        if (yield from works(works_s := min(fails_s * step, longest_s))):
            break
        fails_s, step = works_s, step * _FIRST_STEP
    while works_s > fails_s * _BRACKET:
        middle_s = math.sqrt(fails_s * works_s)
        fails_s, works_s = (fails_s, middle_s) if (yield from works(middle_s)) else (middle_s, works_s)
    return works_s
