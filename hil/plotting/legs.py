"""Draws what a route's legs ask for: their ends, lines, circles and coasts, and the approach to a contact."""

from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from flightsw.arrays import Array
from flightsw.motion.trajectory import Trajectory
from flightsw.planning.tracks import track_points_m
from flightsw.units import SECOND_US
from hil.plotting.canvas import MARGIN, TRUE, new_figure, thinned
from hil.plotting.space import Line
from hil.results.arrivals import aim_m, intervals_of
from hil.results.log import RunLog
from hil.results.spans import spans_of
from hil.scenario.loading import Mission

_SHARES = np.linspace(0, 1, 25)
_GAP = np.full((1, 3), np.nan)
_BAND = {"linewidth": 9, "alpha": 0.3, "zorder": 1.5, "solid_capstyle": "butt"}


def leg_corners_m(mission: Mission, planned: Trajectory) -> Array:
    """The route's start, and the end of each leg."""
    return np.array([aim_m(planned, point) for point in (mission.route.start, *mission.route.leg_ends)])


def leg_lines(mission: Mission, planned: Trajectory) -> list[Line]:
    """A band along the lines and circles, another along the coasts, and a mark at the contact."""
    tracks_m, coasts_m, lines = list[Array](), list[Array](), list[Line]()
    for before, point in pairwise((mission.route.start, *mission.route.waypoints)):
        if point.line or point.arc:
            tracks_m += [track_points_m(point, _SHARES), _GAP]
        if point.coast_us:
            times_s = np.linspace(before.due_us, point.due_us, 200) / SECOND_US
            coasts_m += [planned.positions_at(times_s), _GAP]
        if point.contact:
            style = {"label": "contact", "color": MARGIN, "marker": "*", "markersize": 11, "zorder": 3}
            lines.append((np.array([point.position_m]), style | {"linestyle": ""}))
    for label, colour, parts_m in (("line or circle", "#2e8b3d", tracks_m), ("coast", "#7b4fb0", coasts_m)):
        if parts_m:
            lines.append((np.vstack(parts_m), {"label": label, "color": colour, **_BAND}))
    return lines


def contact_figure(log: RunLog) -> Figure:
    figure, (left, right) = new_figure(3.0, columns=2, wspace=0.22)
    limits = log.mission.scenario.limits
    for span in spans_of(log, intervals_of(log), lambda point: point.contact):
        assert span.point.line
        axis = np.subtract(span.point.position_m, span.point.line.from_m, dtype=float)
        axis /= np.linalg.norm(axis)
        states = thinned(span.sampled(log)[1])
        offsets_m = states[:, :3] - span.point.position_m
        left.plot(-offsets_m @ axis, states[:, 3:] @ axis, color=TRUE)
        right.plot(-offsets_m @ axis, np.linalg.norm(np.cross(offsets_m, axis), axis=1), color=TRUE)
    for axes, limit, label in (
        (left, limits.contact_m_s, "closing speed (m/s)"),
        (right, limits.contact_lateral_m, "off the line (m)"),
    ):
        axes.plot(0, limit, "x", color=MARGIN, markersize=9, markeredgewidth=2)
        axes.set(xlabel="way left to the contact (m)", ylabel=label)
        axes.invert_xaxis()
    return figure
