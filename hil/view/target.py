"""The target as the 3-D view draws it: its triangles, its attitude, and when each triangle was seen."""

from typing import Any

import numpy as np

from flightsw.arrays import Array
from groundsim.meshes.primitives import sphere_triangles
from groundsim.truth.quaternions import after_turn, to_body
from hil.results.coverage import coverage_of, face_coverage, target_attitudes
from hil.results.log import RunLog
from hil.view.flight import rounded
from hil.view.triangles import split, thinned

# A browser redraws every face in each frame, so this cap is for the frame rate rather than for the size.
_MAX_FACES = 20_000
_EDGES_PER_RADIUS = 12
_STEPS = 1000


def target_data(log: RunLog, with_coverage: bool) -> dict[str, Any] | None:
    """None if the target has no size."""
    target, radius_m = log.mission.target, log.mission.scenario.target.radius_m
    if target:
        triangles_m = split(target.triangles_m, target.radius_m / _EDGES_PER_RADIUS, _MAX_FACES)
    elif radius_m:
        triangles_m = sphere_triangles(radius_m)
    else:
        return None
    mesh, sources = thinned(triangles_m, _MAX_FACES)
    times_s = np.linspace(0, log.truth.last.time_s, _STEPS)
    spin_rad_s = np.array(target.attitude.tumble_rad_s or (0, 0, 0) if target else (0, 0, 0), float)
    return {
        "points_m": rounded(mesh.points_m, 4),
        "faces": mesh.faces.tolist(),
        "times_s": rounded(times_s, 6),
        "axes": rounded(_axes_without_spin(log, times_s, spin_rad_s), 4),
        "spin_rad_s": spin_rad_s.tolist(),
        "coverage": _coverage(log, triangles_m[sources], times_s) if with_coverage else None,
    }


def _axes_without_spin(log: RunLog, times_s: Array, spin_rad_s: Array) -> Array:
    """The x and y axes of the frame in which the target spins, as rows of six in RTN.

    That frame turns only once an orbit, so few samples do, however fast the spin is. The page adds the spin.
    """
    spins = (after_turn((1.0, 0.0, 0.0, 0.0), (spin_rad_s * time_s).tolist()) for time_s in times_s)
    in_body = np.array([[to_body(spin, axis) for axis in ((1, 0, 0), (0, 1, 0))] for spin in spins])
    axes: Array = (in_body @ target_attitudes(log, times_s).transpose(0, 2, 1)).reshape(-1, 6)
    return axes


def _coverage(log: RunLog, triangles_m: Array, times_s: Array) -> dict[str, Any] | None:
    """The colours come from the triangles' centres, and the share from the same samples as the verdict's."""
    faces, judged = face_coverage(log, triangles_m), coverage_of(log)
    if faces is None or judged is None:
        return None
    percents = [[100 * judged.surface.shares @ (judged.first_lit_s <= time_s)] for time_s in times_s]
    return {
        "lit_s": [time_s if time_s < np.inf else None for time_s in rounded(faces.first_lit_s, 3)],
        "is_seen": faces.is_seen.astype(int).tolist(),
        "percents": rounded(np.array(percents), 2),
    }
