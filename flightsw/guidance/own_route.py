"""The nominal plan that a run is recorded with, which own flight software need not be able to follow."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from flightsw.config import FlightConfig
from flightsw.errors import NoPlanError
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.rotations import IDENTITY
from flightsw.motion.trajectory import Trajectory
from flightsw.route import RoutePlan, prepare_flight
from flightsw.units import SECOND_US


def prepare_any_flight(config: FlightConfig) -> tuple[OrbitModel, RoutePlan]:
    """Like `prepare_flight`, but it never refuses a route that own software flies.

    If our planner has no plan for such a route, the plan is its waypoints alone, with no Δv.
    """
    if config.own_software is None:
        return prepare_flight(config)
    # A campaign's cases differ in their first estimates, and must not each wait for the same refusal.
    attitude = config.attitude and replace(config.attitude, initial_estimate=IDENTITY)
    return _for_comparison(replace(config, initial_estimate=config.nominal_start, attitude=attitude))


@lru_cache(maxsize=1)
def _for_comparison(config: FlightConfig) -> tuple[OrbitModel, RoutePlan]:
    try:
        return prepare_flight(config)
    except NoPlanError:
        points = (config.start, *config.waypoints)
        times_s = np.array([point.due_us / SECOND_US for point in points])
        path = Trajectory(times_s, np.array([point.state for point in points]))
        return OrbitModel(config.target), RoutePlan([], [], path, 0.0)
