"""The safety zones: a keep-out sphere, which may be entered only in a port's cone or half shell."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flightsw.arrays import Array
from flightsw.motion.trajectory import Trajectory
from flightsw.units import Vector, to_vector

# Arriving on a boundary is no violation, and planned arrivals are good to a millimetre.
BOUNDARY_TOLERANCE_M = 1e-3


def _lengths(vectors: Array) -> Array:
    lengths: Array = np.sqrt(np.vecdot(vectors, vectors))
    return lengths


@dataclass(frozen=True)
class Port:
    """A docking port with its approach cone. `axis` is the unit vector that points out of the port.

    The corridor of a departure or of a contact is such a cone too. It has a `span_m`, and counts only between
    those two distances along its axis. That of a departure `leads_out`, and is no way back in.
    """

    name: str
    position_m: Vector
    axis: Vector
    half_angle_rad: float
    span_m: tuple[float, float] | None = None
    leads_out: bool = False

    def polar(self, positions_m: Array) -> tuple[Array, Array]:
        """Each position's distance from the port, and its angle off the port's axis."""
        offsets_m = positions_m - self.position_m
        squared_m2, along_m = np.vecdot(offsets_m, offsets_m), offsets_m @ self.axis
        return np.sqrt(squared_m2), np.arctan2(np.sqrt(np.maximum(squared_m2 - along_m**2, 0)), along_m)

    def cone_margin_m(self, positions_m: Array) -> Array:
        """Each position's distance to the cone's surface, which is positive inside the cone."""
        distance_m, angle_rad = self.polar(positions_m)
        margin_m: Array = distance_m * np.sin(np.maximum(self.half_angle_rad - angle_rad, -math.pi / 2))
        if self.span_m:
            along_m = distance_m * np.cos(angle_rad)
            return np.minimum(margin_m, np.minimum(along_m - self.span_m[0], self.span_m[1] - along_m))
        return margin_m


class Violation(NamedTuple):
    """One span of time in which a path is in a forbidden place, and its greatest depth."""

    start_s: float
    end_s: float
    depth_m: float


class ZoneReport(NamedTuple):
    """The result of checking a whole path against the zones."""

    lowest_margin_m: float
    violations: list[Violation]


@dataclass(frozen=True)
class Zones:
    """The keep-out sphere and its exceptions. The half shell and the hover range belong to `chosen_port`."""

    keep_out_m: float
    ports: tuple[Port, ...] = ()
    chosen_port: Port | None = None
    shell_m: tuple[float, float] = (40.0, 60.0)
    hover_m: tuple[float, float] = (30.0, 40.0)
    # The speed allowed at the target, and what each metre of range adds to it.
    speed_limit: tuple[float, float] | None = None
    demands_passive_safety: bool = False

    @property
    def without_corridors(self) -> "Zones":
        """The zones with only the docking ports' cones."""
        return replace(self, ports=tuple(port for port in self.ports if not port.span_m))

    @property
    def after_departure(self) -> "Zones":
        """The zones without the corridor of a departure."""
        return replace(self, ports=tuple(port for port in self.ports if not port.leads_out))

    def excess_speed_m_s(self, states: Array) -> Array:
        at_target_m_s, per_metre = self.speed_limit or (math.inf, 0.0)
        ranges_m, speeds_m_s = np.linalg.norm(states[:, :3], axis=1), np.linalg.norm(states[:, 3:], axis=1)
        excess_m_s: Array = speeds_m_s - at_target_m_s - per_metre * ranges_m
        return excess_m_s

    def with_room(self, position_m: Vector, room_m: float) -> Vector:
        """The point, moved radially outwards if it lies outside the sphere by less than `room_m`."""
        range_m = math.hypot(*position_m)
        is_near = self.keep_out_m > 0 and -BOUNDARY_TOLERANCE_M <= range_m - self.keep_out_m < room_m
        if not is_near or self.margin_m(np.array(position_m)) >= room_m:
            return position_m
        return to_vector(part * (self.keep_out_m + room_m) / range_m for part in position_m)

    def nearest_allowed_m(self, position_m: Array, clearance_m: float) -> Array:
        """An allowed point near this one: outside the sphere or on a port's axis, whichever is nearer."""
        range_m = np.linalg.norm(position_m)
        places_m = [
            (position_m / range_m if range_m else np.array([0, 1, 0])) * (self.keep_out_m + clearance_m)
        ]
        for port in self.without_corridors.ports:
            out_m = max((position_m - port.position_m) @ port.axis, sum(self.hover_m) / 2)
            places_m.append(port.position_m + out_m * np.array(port.axis))
        return min(places_m, key=lambda place_m: math.dist(place_m, position_m))

    def margin_m(self, positions_m: Array) -> Array:
        """Distance to the boundary: positive where allowed, negative where forbidden."""
        widest_m: Array = np.maximum(
            _lengths(positions_m) - self.keep_out_m, self.shell_margin_m(positions_m)
        )
        for port in self.ports:
            widest_m = np.maximum(widest_m, port.cone_margin_m(positions_m))
        return widest_m

    def margin_at_m(self, position_m: Vector) -> float:
        """`margin_m` of one point. Telemetry needs it, and without numpy a cycle is about 7 % shorter."""
        widest_m = math.hypot(*position_m) - self.keep_out_m
        for port in self.ports:
            (x, y, z), (a, b, c), (px, py, pz) = position_m, port.axis, port.position_m
            distance_m, along_m = (
                math.hypot(x - px, y - py, z - pz),
                (x - px) * a + (y - py) * b + (z - pz) * c,
            )
            angle_rad = math.atan2(math.sqrt(max(distance_m**2 - along_m**2, 0)), along_m)
            cone_m = distance_m * math.sin(max(port.half_angle_rad - angle_rad, -math.pi / 2))
            if port.span_m:
                cone_m = min(cone_m, along_m - port.span_m[0], port.span_m[1] - along_m)
            widest_m = max(widest_m, cone_m)
            if self.chosen_port and port.name == self.chosen_port.name:
                widest_m = max(
                    widest_m, min(distance_m - self.shell_m[0], self.shell_m[1] - distance_m, along_m)
                )
        return widest_m

    def shell_margin_m(self, positions_m: Array) -> Array:
        if self.chosen_port is None:
            return np.full(positions_m.shape[:-1], -np.inf)
        offsets_m = positions_m - self.chosen_port.position_m
        distance_m, (inner_m, outer_m) = _lengths(offsets_m), self.shell_m
        in_the_shell_m = np.minimum(distance_m - inner_m, outer_m - distance_m)
        margin_m: Array = np.minimum(in_the_shell_m, offsets_m @ self.chosen_port.axis)
        return margin_m

    def hover_distance_m(self, position_m: Vector) -> float:
        assert self.chosen_port is not None
        return math.dist(position_m, self.chosen_port.position_m)

    def calls_for_hover(self, final_position_m: Vector) -> bool:
        """Whether a route that ends here must end in the hover range.

        That is so inside the sphere, when the point is nearer to the chosen port than the half shell is.
        """
        if self.chosen_port is None or math.hypot(*final_position_m) >= self.keep_out_m:
            return False
        return self.hover_distance_m(final_position_m) < self.shell_m[0]

    def survey(self, path: Trajectory) -> ZoneReport:
        """Check a path against the zones, also between its samples."""
        times_s, margins_m = path.scan(self.margin_m, watch_below=0.0)
        is_forbidden = np.concatenate(([False], margins_m < -BOUNDARY_TOLERANCE_M, [False]))
        crossings = np.flatnonzero(np.diff(is_forbidden)).reshape(-1, 2)
        violations = [
            Violation(float(times_s[first]), float(times_s[after - 1]), float(-margins_m[first:after].min()))
            for first, after in crossings
        ]
        return ZoneReport(float(margins_m.min()), violations)
