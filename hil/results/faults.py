"""Matches a run's injected faults with the flight software's detections, and counts false alarms."""

from collections.abc import Mapping, Sequence
from typing import Any

from flightsw.events import ALARMS, Fault
from flightsw.messages import Event
from flightsw.units import SECOND_US
from flightsw.vehicle.layout import ThrusterLayout
from hil.results.log import Opening, RunLog
from hil.rig.injection import INJECTED

_LOST_THRUST = (Fault.VALVE_WEAK, Fault.VALVE_STUCK_CLOSED)
_OF_NAVIGATION = (Fault.SENSOR_DROPOUT, Fault.SENSOR_OUTLIERS, Fault.NAVIGATION_RESET)
_SIGNS = {
    "valve-weak": (Fault.VALVE_WEAK, Fault.NAVIGATION_RESET),
    "serial-noise": (Fault.SERIAL_NOISE, Fault.SERIAL_CUT),
    "flight-crash": (Fault.FLIGHT_RESTARTED,),
}


def injected(log: RunLog) -> list[Event]:
    return [event for event in log.events if event.name == INJECTED]


def describe_faults(log: RunLog) -> list[dict[str, Any]]:
    """A row of the summary for each injected fault.

    `detected_after_s` is None for a fault that was never detected, such as one in an unused valve.
    """
    rows = []
    for time_us, _, details in injected(log):
        signs, valve = _SIGNS.get(str(details["kind"]), (details["kind"],)), details.get("valve")
        found_us = (
            event.time_us
            for event in log.events
            if event.time_us >= time_us
            and (
                (event.name in signs and event.details.get("valve", valve) == valve)
                or shows_lost_thrust(log.mission.layout, details, event)
            )
        )
        after_s = next(((us - time_us) / SECOND_US for us in found_us), None)
        rows.append({"at_s": time_us / SECOND_US, **details, "detected_after_s": after_s})
    return rows


def shows_lost_thrust(layout: ThrusterLayout, fault: Mapping[str, Any], event: Event) -> bool:
    """Whether a rigid body's event names a thruster that this fault has weakened or cut off.

    A gyro cannot tell a weak thruster from a dead one, nor either from one whose feed is stuck shut.
    """
    if layout.is_point_mass or fault["kind"] not in _LOST_THRUST or event.name not in _LOST_THRUST:
        return False
    struck, named = (layout.valve_named(str(each["valve"])) for each in (fault, event.details))
    return struck in (named, layout.isolation_valve_of(named))


def false_alarms(log: RunLog) -> int:
    """The number of alarms before the first injected fault. Low propellant is not counted as one.

    Nor is what the built-in navigation makes of the flight of a user's own software, which it does not steer.
    """
    first_us = min((event.time_us for event in injected(log)), default=None)
    ignored = (Fault.LOW_PROPELLANT, *(_OF_NAVIGATION if log.mission.scenario.flight_software else ()))
    alarms = [event for event in log.events if event.name in ALARMS and event.name not in ignored]
    return sum(first_us is None or event.time_us < first_us for event in alarms)


def stuck_open_valves(log: RunLog) -> set[int]:
    stuck = (details for _, _, details in injected(log) if details["kind"] == "valve-stuck-open")
    return {log.mission.layout.valve_named(str(details["valve"])) for details in stuck}


def longest_thrust_us(opening: Opening, feeds: Sequence[Opening], layout: ThrusterLayout) -> int:
    """The longest time for which an opening gave thrust, which needs its isolation valve open too.

    `feeds` are the openings of the isolation valves.
    """
    if (isolation_valve := layout.isolation_valve_of(opening.valve)) is None:
        return opening.close_us - opening.open_us
    return max(
        (
            max(0, min(opening.close_us, feed.close_us) - max(opening.open_us, feed.open_us))
            for feed in feeds
            if feed.valve == isolation_valve
        ),
        default=0,
    )
