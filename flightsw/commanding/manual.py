"""A point mass's pulses for `fire` and `burn`, and the check that any such firing leads nowhere forbidden."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.commanding.fields import RefusalError
from flightsw.commanding.planner import commanded_start_us
from flightsw.config import FlightConfig
from flightsw.guidance.interface import Situation
from flightsw.motion.far import FarMotion
from flightsw.motion.orbit_model import OrbitModel
from flightsw.planning.limits import check_cycles
from flightsw.safety.braking import planned_stopping_margins_m
from flightsw.units import SECOND_US, Vector, to_us
from flightsw.vehicle.layout import DIRECTIONS
from flightsw.vehicle.pulses import Demand, Pulse, Thrust

# A valve that has not opened is found out within this many frames. Only then does the hold take over.
FRAMES_TO_JUDGE = 3
# A hold brakes more gently than the abort on which the zone monitor counts, as if it were this much faster.
_HOLD_SPEED_FACTOR = 1.3


class ManualFiring(NamedTuple):
    """What a `fire` or a `burn` asks of control, and what it spends.

    `outcomes` has the thrust as it may come about: both extremes, if its time or its direction is open.
    `slew_us` is the longest that the vehicle may turn before it, and again after it.
    """

    demands: Sequence[Demand]
    outcomes: Sequence[Sequence[Thrust]]
    delta_v_m_s: float
    propellant_kg: float
    slew_us: int = 0

    @property
    def end_us(self) -> int:
        return max(thrust.end_us for thrust in self.outcomes[-1]) + self.slew_us


def one_pulse(situation: Situation, valve_name: str, duration_s: float) -> ManualFiring:
    vehicle = situation.config.vehicle
    valve = vehicle.layout.valve_named(valve_name)
    if not vehicle.layout.is_fitted(valve):
        raise RefusalError(f"{valve_name} is not fitted")
    direction = vehicle.layout.direction_of(valve)
    if (in_use := situation.assignment.valves[direction]) != valve:
        raise RefusalError(
            f"{valve_name} is not in use: {vehicle.layout.valve_names[in_use]} serves that direction. "
            "Select the branch first; a valve that has failed stays out of use"
        )
    duration_us = vehicle.planning_limits.round(to_us(duration_s))
    return _firing_of(situation, [Pulse(commanded_start_us(situation), duration_us, int(direction))])


def burn(situation: Situation, delta_v_m_s: Vector) -> ManualFiring:
    """All axes are centred on one instant. A part under half the smallest pulse is left out."""
    vehicle, allocator = situation.config.vehicle, situation.allocator()
    limits = vehicle.planning_limits
    # The inspector gets lighter as it burns, which shortens the burn by this factor.
    spent = allocator.cost_m_s(delta_v_m_s) * vehicle.mass_flow_kg_s / vehicle.thruster.thrust_n
    shortening = -math.expm1(-spent) / spent if spent else 1.0
    on_times_us = {}
    for direction, on_time_s in zip(DIRECTIONS, allocator.on_times_s(delta_v_m_s).tolist(), strict=True):
        on_time_us = limits.round(shortening * on_time_s * SECOND_US)
        if on_time_us >= limits.min_on_us / 2:
            on_times_us[direction] = max(on_time_us, limits.min_on_us)
    span_us = max(map(limits.span_us, on_times_us.values()), default=0)
    if not 0 < span_us <= situation.config.target.period_us // 2:
        raise RefusalError(f"it would last {span_us / SECOND_US:.0f} s; the limit is half an orbit")
    start_us = commanded_start_us(situation)
    pulses = [
        pulse
        for direction, on_us in on_times_us.items()
        for pulse in limits.split(direction, start_us + (span_us - limits.span_us(on_us)) // 2, on_us)
    ]
    return _firing_of(situation, pulses)


def _firing_of(situation: Situation, pulses: Sequence[Pulse]) -> ManualFiring:
    vehicle, on_time_s = situation.config.vehicle, sum(pulse.duration_us for pulse in pulses) / SECOND_US
    check_cycles(pulses, vehicle.planning_limits)
    delta_v_m_s = on_time_s * situation.navigation.nominal_acceleration_m_s2
    return ManualFiring(pulses, [pulses], delta_v_m_s, vehicle.mass_flow_kg_s * on_time_s)


def check_firing(situation: Situation, model: OrbitModel, firing: ManualFiring, then_drifts: bool) -> None:
    """A drift must keep to the zones for an orbit. Before a hold, there must be room to brake."""
    if (needed_kg := firing.propellant_kg) > situation.propellant_kg:
        raise RefusalError(
            f"it needs {needed_kg:.3g} kg of propellant, and {situation.propellant_kg:.3g} kg are left"
        )
    for pulses in firing.outcomes:
        _check_path(situation, model, pulses, then_drifts)


def _check_path(situation: Situation, model: OrbitModel, pulses: Sequence[Thrust], then_drifts: bool) -> None:
    config, navigation = situation.config, situation.navigation
    end_us = max(pulse.end_us for pulse in pulses) + then_drifts * config.target.period_us
    flight = (navigation.state, navigation.time_us, end_us, pulses, situation.allocator())
    path = (
        FarMotion(config.target, model).fly(*flight)
        if model.is_flying_by(navigation.state)
        else model.path_to_rectilinear(model.fly(*flight))
    )
    if violations := config.zones.survey(path).violations:
        after_s = violations[0].start_s - situation.now_us / SECOND_US
        raise RefusalError(f"the inspector would enter the keep-out zone {after_s:.0f} s from now")
    if config.zones.excess_speed_m_s(path.states).max() > 0:
        raise RefusalError("the inspector would break the speed limit")
    if not then_drifts and _least_stopping_margin_m(config, path.states) < 0:
        raise RefusalError("the inspector could not brake before the keep-out zone")


def _least_stopping_margin_m(config: FlightConfig, states: Array) -> float:
    """It allows for a strong thruster and for the hold's late start, so that the zone monitor stays quiet."""
    velocity_m_s = states[-1, 3:] * (1 + 3 * config.uncertainty.thrust_fraction)
    late_s = (FRAMES_TO_JUDGE + 1) * config.frame_us / SECOND_US
    taken_over = np.append(states[-1, :3] + late_s * velocity_m_s, _HOLD_SPEED_FACTOR * velocity_m_s)
    return float(planned_stopping_margins_m(config, np.vstack([states, taken_over])).min())
