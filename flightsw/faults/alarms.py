"""The events that say that a fault was found."""

from enum import StrEnum
from typing import Protocol

from flightsw.messages import Detail


class Alarm(StrEnum):
    VALVE_STUCK_OPEN = "valve-stuck-open"
    VALVE_STUCK_CLOSED = "valve-stuck-closed"
    VALVE_WEAK = "valve-weak"
    SERIAL_NOISE = "serial-noise"
    SERIAL_CUT = "serial-cut"
    BOARD_RESET = "board-reset"
    BOARD_WATCHDOG = "board-watchdog"
    SENSOR_DROPOUT = "sensor-dropout"
    SENSOR_OUTLIERS = "sensor-outliers"
    NAVIGATION_RESET = "navigation-reset"
    FLIGHT_RESTARTED = "flight-restarted"
    LOW_PROPELLANT = "low-propellant"


ALARMS = frozenset(alarm.value for alarm in Alarm)


class Report(Protocol):
    """Raises an event."""

    def __call__(self, name: str, /, **details: Detail) -> None: ...


class Episodes:
    """Tells the first sign of a fault from those that follow it closely."""

    def __init__(self, quiet_us: int) -> None:
        self._quiet_us = quiet_us
        self._last_us: int | None = None

    def begins(self, now_us: int) -> bool:
        last_us, self._last_us = self._last_us, now_us
        return last_us is None or now_us - last_us > self._quiet_us
