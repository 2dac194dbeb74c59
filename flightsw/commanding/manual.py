"""The pulses of `fire` and `burn`, and the check that they lead nowhere forbidden."""

import math
from collections.abc import Sequence

import numpy as np

from firmware_iface.protocol.messages import VALVE_NAMES, VALVES_PER_BRANCH
from flightsw.commanding.cockpit import Cockpit
from flightsw.commanding.fields import RefusalError
from flightsw.motion.far import FarMotion
from flightsw.planning.limits import check_cycles
from flightsw.safety.braking import stopping_margins_m
from flightsw.thrusters import Pulse, valve_for
from flightsw.units import SECOND_US, Vector, to_us


def one_pulse(cockpit: Cockpit, valve_name: str, duration_s: float) -> list[Pulse]:
    valve = VALVE_NAMES.index(valve_name)
    direction, plumbing = valve % VALVES_PER_BRANCH, cockpit.plumbing
    if plumbing.valves[direction] != valve:
        raise RefusalError(
            f"{valve_name} is not in use: {VALVE_NAMES[plumbing.valves[direction]]} serves that direction. "
            "Select the branch first; a valve that has failed stays out of use"
        )
    duration_us = cockpit.config.vehicle.planning_limits.round(to_us(duration_s))
    return [Pulse(cockpit.start_us, duration_us, direction)]


def burn_pulses(cockpit: Cockpit, delta_v_m_s: Vector) -> list[Pulse]:
    """All axes are centred on one instant. A part under half the smallest pulse is left out."""
    vehicle, limits = cockpit.config.vehicle, cockpit.config.vehicle.planning_limits
    accelerations_m_s2 = cockpit.situation().accelerations_m_s2
    # The inspector gets lighter as it burns.
    spent = sum(map(abs, delta_v_m_s)) * vehicle.mass_flow_kg_s / vehicle.thruster.thrust_n
    lightness = -math.expm1(-spent) / spent if spent else 1.0
    on_times_us = {}
    for axis, part_m_s in enumerate(delta_v_m_s):
        valve = valve_for(axis, part_m_s)
        on_time_us = limits.round(lightness * abs(part_m_s / accelerations_m_s2[valve, axis]) * SECOND_US)
        if on_time_us >= limits.min_on_us / 2:
            on_times_us[valve] = max(on_time_us, limits.min_on_us)
    span_us = max(map(limits.span_us, on_times_us.values()), default=0)
    if not 0 < span_us <= cockpit.config.target.period_us // 2:
        raise RefusalError(f"it would last {span_us / SECOND_US:.0f} s; the limit is half an orbit")
    start_us = cockpit.start_us
    return [
        pulse
        for valve, on_time_us in on_times_us.items()
        for pulse in limits.split(valve, start_us + (span_us - limits.span_us(on_time_us)) // 2, on_time_us)
    ]


def check_pulses(cockpit: Cockpit, pulses: Sequence[Pulse], then_drifts: bool) -> None:
    """A drift must keep to the zones for an orbit. Before a hold, there must be room to brake."""
    config, model, navigation = cockpit.config, cockpit.model, cockpit.tracker.navigation
    check_cycles(pulses, config.vehicle.planning_limits)
    needed_kg = config.vehicle.mass_flow_kg_s * sum(pulse.duration_us for pulse in pulses) / SECOND_US
    if needed_kg > cockpit.propellant_kg:
        raise RefusalError(
            f"it needs {needed_kg:.3g} kg of propellant, and {cockpit.propellant_kg:.3g} kg are left"
        )
    end_us = max(pulse.end_us for pulse in pulses) + then_drifts * config.target.period_us
    flight = (navigation.state, navigation.time_us, end_us, pulses, cockpit.situation().accelerations_m_s2)
    path = (
        FarMotion(config.target, model).fly(*flight)
        if navigation.is_flying_by
        else model.straighten_path(model.fly(*flight))
    )
    if violations := config.zones.survey(path).violations:
        after_s = violations[0].start_s - cockpit.now_us / SECOND_US
        raise RefusalError(f"the inspector would enter the keep-out zone {after_s:.0f} s from now")
    if config.zones.excess_speed_m_s(path.states).max() > 0:
        raise RefusalError("the inspector would break the speed limit")
    if (
        not then_drifts
        and np.min(stopping_margins_m(config, path.states, config.vehicle.acceleration_m_s2)) < 0
    ):
        raise RefusalError("the inspector could not brake before the keep-out zone")
