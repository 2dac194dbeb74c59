"""Converts relative states between rectilinear RTN and curvilinear coordinates.

The curvilinear coordinates are the height above the target, and the arc lengths along and across its track.
In them, the linear equations of motion hold much farther from the target. Each component may be a float or an
array.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np


def to_curvilinear(state: Iterable[Any], radius_m: Any, climb_m_s: Any) -> tuple[Any, ...]:
    """A rectilinear state in curvilinear coordinates, given the target's orbital radius and its rate."""
    x, y, z, vx, vy, vz = state
    trig: Any = math if isinstance(x, float) else np
    x, vx = x + radius_m, vx + climb_m_s
    level_m = trig.hypot(x, y)
    distance_m, level_m_s = trig.hypot(level_m, z), (x * vx + y * vy) / level_m
    along_rad, across_rad = trig.atan2(y, x), trig.atan2(z, level_m)
    return (
        distance_m - radius_m,
        radius_m * along_rad,
        radius_m * across_rad,
        (level_m * level_m_s + z * vz) / distance_m - climb_m_s,
        radius_m * (x * vy - y * vx) / level_m**2 + climb_m_s * along_rad,
        radius_m * (level_m * vz - z * level_m_s) / distance_m**2 + climb_m_s * across_rad,
    )


def to_rectilinear(state: Iterable[Any], radius_m: Any, climb_m_s: Any) -> tuple[Any, ...]:
    """A curvilinear state in rectilinear coordinates. It is the inverse of `curve`."""
    x, y, z, vx, vy, vz = state
    trig: Any = math if isinstance(x, float) else np
    distance_m, outward_m_s = radius_m + x, climb_m_s + vx
    along_rad, across_rad = y / radius_m, z / radius_m
    along_rad_s, across_rad_s = (
        (vy - along_rad * climb_m_s) / radius_m,
        (vz - across_rad * climb_m_s) / radius_m,
    )
    cos, sin = trig.cos(along_rad), trig.sin(along_rad)
    level_m, height_m = distance_m * trig.cos(across_rad), distance_m * trig.sin(across_rad)
    level_m_s = outward_m_s * level_m / distance_m - height_m * across_rad_s
    return (
        level_m * cos - radius_m,
        level_m * sin,
        height_m,
        level_m_s * cos - level_m * along_rad_s * sin - climb_m_s,
        level_m_s * sin + level_m * along_rad_s * cos,
        outward_m_s * height_m / distance_m + level_m * across_rad_s,
    )
