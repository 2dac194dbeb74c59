"""The events that the flight software reports, and the faults among them."""

from enum import StrEnum
from typing import NamedTuple, Protocol

from flightsw.messages import Detail, Event
from flightsw.vehicle.layout import Valve


class Fault(StrEnum):
    """Something that a monitor can find. `fdir/table.py` has the response to each."""

    VALVE_STUCK_OPEN = "valve-stuck-open"
    VALVE_STUCK_CLOSED = "valve-stuck-closed"
    VALVE_WEAK = "valve-weak"
    VALVE_OPEN_LATE = "valve-open-late"
    LEAK_NOT_ISOLATED = "leak-not-isolated"
    NO_USABLE_FEED = "no-usable-feed"
    DIRECTION_LOST = "direction-lost"
    TORQUE_LOST = "torque-lost"
    PULSE_FAILED = "pulse-failed"
    SERIAL_NOISE = "serial-noise"
    SERIAL_CUT = "serial-cut"
    BOARD_LOST = "board-lost"
    BOARD_RESET = "board-reset"
    BOARD_WATCHDOG = "board-watchdog"
    BOARD_UNUSABLE = "board-unusable"
    SENSOR_DROPOUT = "sensor-dropout"
    SENSOR_OUTLIERS = "sensor-outliers"
    MEASUREMENT_GAP = "measurement-gap"
    NAVIGATION_RESET = "navigation-reset"
    NAVIGATION_LOST = "navigation-lost"
    VIOLATION_PREDICTED = "violation-predicted"
    LOW_PROPELLANT = "low-propellant"
    FLIGHT_RESTARTED = "flight-restarted"
    RESTART_SETTLED = "restart-settled"
    GUIDANCE_FAILED = "guidance-failed"


# The faults that the ground is alarmed by. Each is reported as an event of its name.
ALARMS = frozenset(
    {
        Fault.VALVE_STUCK_OPEN,
        Fault.VALVE_STUCK_CLOSED,
        Fault.VALVE_WEAK,
        Fault.SERIAL_NOISE,
        Fault.SERIAL_CUT,
        Fault.BOARD_RESET,
        Fault.BOARD_WATCHDOG,
        Fault.SENSOR_DROPOUT,
        Fault.SENSOR_OUTLIERS,
        Fault.NAVIGATION_RESET,
        Fault.FLIGHT_RESTARTED,
        Fault.LOW_PROPELLANT,
    }
)


class Detection(NamedTuple):
    """A fault that a monitor has just found. `reason` is given if it leads to an abort or to safe mode."""

    fault: Fault
    valve: Valve | None = None
    reason: str = ""
    details: tuple[tuple[str, Detail], ...] = ()


class Report(Protocol):
    """A function that reports an event."""

    def __call__(self, name: str, /, **details: Detail) -> None: ...


class EventLog:
    """Collects one cycle's events, each stamped with that cycle's time."""

    def __init__(self) -> None:
        self._now_us = 0
        self._events: list[Event] = []

    def begin_cycle(self, now_us: int) -> None:
        self._now_us, self._events = now_us, []

    def report(self, name: str, /, **details: Detail) -> None:
        self._events.append(Event(self._now_us, str(name), details))

    @property
    def events(self) -> list[Event]:
        return self._events


class Episodes:
    """Tells the first sign of a fault from the signs that follow it within `quiet_us`."""

    def __init__(self, quiet_us: int) -> None:
        self._quiet_us = quiet_us
        self._last_us: int | None = None

    def begins(self, now_us: int) -> bool:
        last_us, self._last_us = self._last_us, now_us
        return last_us is None or now_us - last_us > self._quiet_us
