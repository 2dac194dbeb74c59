"""The part of a run's results that only a rigid body has."""

from typing import NamedTuple

from flightsw.config import FlightConfig
from hil.results.firings import Firings
from hil.results.log import RunLog
from hil.results.pointing import PointingHistory
from hil.scenario.setup import rig_config


class BodyResults(NamedTuple):
    """A rigid body's settings, what its thrusters gave, and how it pointed."""

    config: FlightConfig
    firings: Firings
    pointing: PointingHistory


def body_results(log: RunLog) -> BodyResults | None:
    """The results of a rigid body, or None for a point mass."""
    if log.mission.layout.is_point_mass:
        return None
    config = rig_config(log.mission).flight
    firings = Firings.of(log, config)
    return BodyResults(config, firings, PointingHistory.of(log, config, firings))
