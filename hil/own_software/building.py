"""Builds the flight computer, with whatever code of the user's its settings name."""

from collections.abc import Callable
from functools import partial

from flightsw.computer import FlightComputer
from flightsw.config import FlightConfig
from flightsw.guidance.own import OwnGuidanceClass
from hil.own_class import describe_error, load_class


def build_computer(
    config: FlightConfig,
    must_stop: Callable[[], bool] = lambda: False,
    is_real_time: Callable[[], bool] = lambda: False,
) -> FlightComputer:
    """Own flight software starts with the first cycle, and the caller must `close` the computer to end it."""
    if config.own_software:
        from hil.own_software.program import ProgramChannel
        from hil.own_software.python_class import ClassChannel

        kind = ProgramChannel if config.own_software.command else ClassChannel
        return FlightComputer(config, own_channel=kind(config, must_stop, is_real_time))
    if config.own_guidance is None:
        return FlightComputer(config)
    loaded = load_class(config.own_guidance)
    return FlightComputer(config, OwnGuidanceClass(loaded, partial(describe_error, step=loaded.step)))
