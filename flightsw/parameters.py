"""The one store of the settings that the ground or FDIR can change in flight."""

from dataclasses import replace
from typing import Any

from flightsw.config import FlightConfig
from flightsw.units import SECOND_US, to_us
from flightsw.vehicle.body import Pointing


class ParameterStore:
    """Holds the flight's configuration as it now stands.

    Nothing else may keep a parameter's value: each step is handed `config` anew in every cycle.
    """

    def __init__(self, config: FlightConfig) -> None:
        self._config = config

    @property
    def config(self) -> FlightConfig:
        return self._config

    def use_thrusters(self, thrust_shares: tuple[float, ...]) -> None:
        self._config = self._config.with_thrust_shares(thrust_shares)

    def point(self, pointing: Pointing) -> None:
        assert self._config.attitude
        self._config = replace(self._config, attitude=replace(self._config.attitude, pointing=pointing))

    def get(self, name: str) -> float:
        """`name` is from the command dictionary, whose times are in seconds."""
        value: float = getattr(self._config, _field_of(name))
        return value / SECOND_US if name.endswith("_s") else value

    def set(self, name: str, value: float) -> None:
        change: dict[str, Any] = {_field_of(name): to_us(value) if name.endswith("_s") else value}
        self._config = replace(self._config, **change)


def _field_of(name: str) -> str:
    return name.removesuffix("_s") + "_us" if name.endswith("_s") else name
