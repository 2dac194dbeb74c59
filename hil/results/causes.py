"""Decides which injected faults can have caused an abort or a delay.

docs/results.md has the same rules as a table. The flight software's events are used only to rule a fault out:
they never excuse anything by themselves.
"""

import numpy as np

from flightsw.messages import Event
from flightsw.safety.abort_reasons import AbortReason
from flightsw.units import SECOND_US, to_us
from flightsw.vehicle.layout import DIRECTIONS, ThrusterLayout
from hil.results.faults import injected, shows_lost_thrust, stuck_open_valves
from hil.results.log import RunLog
from hil.results.remaining import loses_a_torque, loses_an_axis, remaining_thrusters
from hil.scenario.setup import rig_config, vehicle_of

# After a fault has ended, the flight software may take this long, plus some measurements, to recover.
_AFTERMATH_US = 60 * SECOND_US
_SETTLING_MEASUREMENTS = 5
_SENSOR_FAULTS = ("sensor-dropout", "sensor-outliers")
_STUCK_VALVES = ("valve-stuck-open", "valve-stuck-closed")
# The events and modes which show that a fault affected the flight.
_SIGNS_OF_A_SENSOR_FAULT = ("coast", "navigation-reset")
_SIGNS_OF_AN_OUTAGE = ("recover", "pulse-failed", "flight-restarted")


def causes_of_abort(log: RunLog, abort: Event) -> list[Event]:
    """The injected faults that can have led to this abort, given the reason that it names."""
    time_us, faults = abort.time_us, _injected_by(log, abort.time_us)
    match str(abort.details["reason"]).partition(":")[0]:
        case AbortReason.COMMANDED:
            return []
        case AbortReason.RESTARTED:
            return [fault for fault in faults if _kind(fault) == "flight-crash"]
        case AbortReason.DIRECTION_LOST if not log.mission.layout.is_point_mass:
            whole = remaining_thrusters(vehicle_of(log.mission), ())
            is_lost = loses_an_axis(whole, remaining_thrusters(whole, faults))
            return [fault for fault in faults if "valve" in fault.details and is_lost]
        case AbortReason.DIRECTION_LOST:
            stuck = [fault for fault in faults if _kind(fault) in _STUCK_VALVES]
            return stuck if _can_lose_a_direction(log.mission.layout, stuck) else []
        case AbortReason.BLIND_NEAR_A_ZONE | AbortReason.BLIND_TOO_LONG:
            return [
                fault
                for fault in faults
                if _affects_the_sensor(log, fault, time_us)
                or _has_turned_the_sensor_away(log, fault, time_us)
                or _has_turned_the_sensor_away(
                    log, fault, time_us - to_us(log.mission.scenario.give_up_blind_s)
                )
            ]
        case AbortReason.GUIDANCE_FAILED if log.mission.scenario.guidance.own_class:
            return []
        case AbortReason.GUIDANCE_FAILED | AbortReason.LOW_PROPELLANT:
            return [fault for fault in faults if _has_disturbed(log, fault, time_us)]
        case AbortReason.VIOLATION_PREDICTED:
            return [
                fault
                for fault in faults
                if _affects_the_sensor(log, fault, time_us)
                or (_is_recent(log, fault, time_us) and _has_disturbed(log, fault, time_us))
            ]
        case _:
            return causes_of_replan(log, time_us)


def must_go_safe(log: RunLog) -> bool:
    """Whether the injected faults leave a rigid body unable to turn, or with a leak that it cannot stop."""
    if log.mission.layout.is_point_mass:
        return False
    layout, whole = log.mission.layout, remaining_thrusters(vehicle_of(log.mission), ())
    leaks = filter(layout.is_thruster, stuck_open_valves(log))
    left = remaining_thrusters(whole, injected(log))
    if any(layout.isolation_valve_of(valve) is None for valve in leaks) or loses_a_torque(whole, left):
        return True
    # A torque on a very short lever is there in principle, but too dear to point with.
    config = rig_config(log.mission).flight
    before, after = (config.with_thrust_shares(each.thrust_shares).authority for each in (whole, left))
    return len(after.missing_torques) > len(before.missing_torques)


def causes_of_replan(log: RunLog, time_us: int) -> list[Event]:
    """The injected faults that can have led to a replan at this time.

    Any recent fault counts, because just before a stop even one lost measurement calls for a new plan.
    """
    return [fault for fault in _injected_by(log, time_us) if _is_recent(log, fault, time_us)]


def follows_a_change_of_branch(log: RunLog, time_us: int) -> bool:
    """Whether a `branch` command ran recently. It cancels the pulses under way, which can force a replan."""
    starts_us = (
        record.started.time_us for record in log.commands if record.name == "branch" and record.started
    )
    return any(0 <= time_us - start_us <= _AFTERMATH_US + _settling_us(log) for start_us in starts_us)


def follows_a_turn(log: RunLog, time_us: int) -> bool:
    """Whether a `point` command ran recently, or a tumble from the start ended. Either forces a replan."""
    recent_us = _AFTERMATH_US + _settling_us(log)
    starts_us = [
        record.started.time_us for record in log.commands if record.name == "point" and record.started
    ]
    # It has tumbled for as long as the true rate has stayed above the slew rate. A point mass has no rate.
    rates_deg_s = np.degrees(np.linalg.norm(log.truth.rates_rad_s, axis=1))
    is_tumbling = np.logical_and.accumulate(rates_deg_s > log.mission.scenario.attitude.slew_rate_deg_s)
    return any(0 <= time_us - start_us <= recent_us for start_us in starts_us) or bool(
        (time_us <= log.truth.times_us[is_tumbling] + recent_us).any()
    )


def faults_that_acted(log: RunLog) -> list[Event]:
    """The injected faults that had an effect, which excludes those of valves that were never needed."""
    end_us = int(log.truth.last.time_us)
    return [fault for fault in injected(log) if _last_acted_us(log, fault, end_us) is not None]


def cancelled_from_us(log: RunLog, abort: Event) -> int:
    """The time from which an abort cancels the route: its own, or the start of the outage that caused it."""
    outages = (fault for fault in causes_of_abort(log, abort) if "duration_s" in fault.details)
    starts_us = (fault.time_us for fault in outages if _is_recent(log, fault, abort.time_us))
    return min(starts_us, default=abort.time_us)


def _can_lose_a_direction(layout: ThrusterLayout, stuck: list[Event]) -> bool:
    """Whether some direction has a stuck valve on every branch that serves it."""
    struck = {layout.feed_of(layout.valve_named(str(fault.details["valve"]))) for fault in stuck}
    return any(struck.issuperset(map(layout.feed_of, layout.fitted_valves_for(way))) for way in DIRECTIONS)


def _injected_by(log: RunLog, time_us: int) -> list[Event]:
    return [fault for fault in injected(log) if fault.time_us <= time_us]


def _kind(fault: Event) -> str:
    return str(fault.details["kind"])


def _end_us(fault: Event) -> int:
    return fault.time_us + to_us(float(fault.details["duration_s"]))


def _settling_us(log: RunLog) -> int:
    scenario = log.mission.scenario
    return to_us(_SETTLING_MEASUREMENTS / min(scenario.sensors.rate_hz, scenario.guidance.rate_hz))


def _affects_the_sensor(log: RunLog, fault: Event, time_us: int) -> bool:
    return _kind(fault) in _SENSOR_FAULTS and time_us <= _end_us(fault) + _settling_us(log)


def _has_turned_the_sensor_away(log: RunLog, fault: Event, time_us: int) -> bool:
    """Whether the target is truly outside a rigid body's field of view, soon after a fault that upset it."""
    if (
        log.mission.layout.is_point_mass
        or time_us < fault.time_us
        or not (_is_recent(log, fault, time_us) and _has_disturbed(log, fault, time_us))
    ):
        return False
    truth, scenario = log.truth, log.mission.scenario
    since = truth.select((time_us - _settling_us(log) <= truth.times_us) & (truth.times_us <= time_us))
    errors_deg = since.angles_deg(log.mission.start_attitude.boresight, since.sights_m)
    return bool((errors_deg > scenario.sensors.field_of_view_deg / 2).any())


def _is_recent(log: RunLog, fault: Event, time_us: int) -> bool:
    acted_us = _last_acted_us(log, fault, time_us)
    return acted_us is not None and time_us <= acted_us + _AFTERMATH_US + _settling_us(log)


def _has_disturbed(log: RunLog, fault: Event, time_us: int) -> bool:
    """Whether the fault has changed the thrust or misled the filter by this time."""
    if "valve" in fault.details:
        return _last_acted_us(log, fault, time_us) is not None
    signs = _SIGNS_OF_A_SENSOR_FAULT if _kind(fault) in _SENSOR_FAULTS else _SIGNS_OF_AN_OUTAGE
    until_us = min(time_us, _end_us(fault) + _AFTERMATH_US)
    return any(
        fault.time_us <= event.time_us <= until_us and event.details.get("mode", event.name) in signs
        for event in log.events
    )


def _last_acted_us(log: RunLog, fault: Event, time_us: int) -> int | None:
    """When the fault's direct effect ended, as far as is known at this time. None if it has had none."""
    if "valve" not in fault.details:
        return _end_us(fault)
    name, layout = str(fault.details["valve"]), log.mission.layout
    valve = layout.valve_named(name)
    if _kind(fault) == "valve-weak":
        healthy_percent = 100 - log.mission.scenario.errors.thrust_3sigma_percent
        if "thrust_percent" in fault.details and float(fault.details["thrust_percent"]) >= healthy_percent:
            return None  # no weaker than a healthy thruster may be
        # The error of a weak pulse can take minutes to show, so the fault always counts as recent.
        return time_us if _last_open_us(log, valve, fault.time_us, time_us) is not None else None
    if _kind(fault) == "valve-stuck-open":
        if not layout.is_thruster(valve):
            return None
        # The thruster pushes for as long as its isolation valve is open.
        feed = layout.isolation_valve_of(valve)
        return time_us if feed is None else _last_open_us(log, feed, fault.time_us, time_us)
    # A valve that stays shut leaves no edge, so only the flight software can tell when it was needed.
    found = (
        event
        for event in log.events
        if (event.name == _kind(fault) and event.details.get("valve") == name)
        or shows_lost_thrust(layout, fault.details, event)
    )
    return max((event.time_us for event in found if event.time_us <= time_us), default=None)


def _last_open_us(log: RunLog, valve: int, from_us: int, until_us: int) -> int | None:
    openings = log.openings(of_isolation_valves=not log.mission.layout.is_thruster(valve))
    return max(
        (
            each.close_us
            for each in openings
            if each.valve == valve and each.open_us <= until_us and each.close_us >= from_us
        ),
        default=None,
    )
