"""What our planner makes of a route and a vehicle that own flight software flies. It may refuse neither."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from flightsw.config import FlightConfig
from flightsw.errors import NoPlanError
from flightsw.motion.orbit_model import OrbitModel
from flightsw.motion.rotations import IDENTITY
from flightsw.motion.trajectory import Trajectory
from flightsw.planning.capability import check_layout, in_words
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


def why_we_cannot_abort(config: FlightConfig) -> str | None:
    """Why our control cannot fly this vehicle, if it cannot. Our monitor then cannot stand by."""
    if config.attitude and (axes := config.authority.missing_torques):
        return f"the layout gives no torque {in_words(axes, 'about')}"
    try:
        check_layout(config)
    except NoPlanError as error:
        return str(error)
    return None


@lru_cache(maxsize=1)
def _for_comparison(config: FlightConfig) -> tuple[OrbitModel, RoutePlan]:
    try:
        return prepare_flight(config)
    except NoPlanError:
        points = (config.start, *config.waypoints)
        times_s = np.array([point.due_us / SECOND_US for point in points])
        path = Trajectory(times_s, np.array([point.state for point in points]))
        return OrbitModel(config.target), RoutePlan([], [], path, 0.0)
