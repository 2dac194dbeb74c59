"""Coverage of a mesh, and collisions with it. The expected values are worked out by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest

from groundsim.meshes.coverage import cover_target, resolution_m
from groundsim.meshes.mesh import Mesh
from groundsim.meshes.primitives import box_triangles
from groundsim.meshes.target import Views
from hil.results.collision import target_distance
from hil.results.coverage import face_coverage, views_of
from hil.results.history import TruthHistory
from hil.results.safety_checks import collision_check
from tests.verdict.logs import at, make_log

CUBE = box_triangles((4, 4, 4))
X, DARK = (1, 0, 0), (0, 0, 0)


def sheet(x_m, half_y_m=1, half_z_m=1):
    """A rectangle across the x axis."""
    a, b, c, d = ((x_m, y * half_y_m, z * half_z_m) for y, z in ((-1, -1), (1, -1), (1, 1), (-1, 1)))
    return np.array([[a, b, c], [a, c, d]], float)


def log_of(triangles, path=None, **keys):
    """The target's true orbit is filled in: a circle at 0.001 rad/s."""
    log = make_log({"inspection": {"mesh_file": "made-up", **keys}}, path)
    cos, sin = np.cos(log.truth.times_s / 1e3), np.sin(log.truth.times_s / 1e3)
    orbit = np.column_stack((7e6 * cos, 7e6 * sin, 0 * cos, -7e3 * sin, 7e3 * cos, 0 * cos))
    log.truth.target_inertial_states[:] = orbit
    return replace(log, mission=replace(log.mission, mesh=Mesh.of(triangles)))


def pictures(positions_m, sun, boresight=None):
    count = len(positions_m)
    boresights = boresight and np.tile(boresight, (count, 1))
    return Views(np.arange(count), np.array(positions_m, float), np.tile(sun, (count, 1)), boresights)


def percents(target, views):
    coverage = cover_target(target, views)
    return pytest.approx((coverage.sunlit_percent, coverage.any_light_percent), abs=0.5)


def test_of_a_cube_hidden_inside_another_only_the_outer_one_is_visible():
    log = log_of(np.concatenate((CUBE[:, ::-1], CUBE / 2)))
    target = log.mission.target
    assert target.is_visible.tolist() == (np.abs(target.surface.centres_m).max(axis=1) > 1.5).tolist()
    assert target.is_visible.mean() == pytest.approx(96 / 120, abs=1e-3)
    assert face_coverage(log).is_visible.tolist() == [True] * 12 + [False] * 12


@pytest.mark.parametrize(
    ("x_m", "sun", "expected"),
    [
        (200, X, (80, 80)),
        (200, (0.8, 0.6, 0), (70, 80)),  # 2 m² of the shadow are on the sheet and not hidden
        (200, (-1, 0, 0), (0, 80)),
        (200, DARK, (0, 80)),
        (-200, (-1, 0, 0), (80, 80)),
    ],
)
def test_a_small_sheet_hides_and_shades_a_large_one(x_m, sun, expected):
    """The sheets have 4 and 16 m². They are 2 m apart, so the slanting Sun moves the shadow by 1.5 m."""
    target = log_of(np.concatenate((sheet(2), sheet(0, 2, 2)))).mission.target
    assert percents(target, pictures([(x_m, 0, 0)], sun)) == expected


def test_what_lies_behind_the_camera_hides_nothing():
    target = log_of(np.concatenate((sheet(0), sheet(50)))).mission.target
    assert percents(target, pictures([(25, 0, 0)], DARK)) == (0, 100)


def test_the_resolution_is_that_of_the_best_picture_with_its_slant():
    target = log_of(sheet(0, 0.1, 0.1), resolution_mrad=1).mission.target
    views = pictures([(250, 0, 0), (50, 86.603, 0), (290, 0, 0)], X)
    found_m = resolution_m(target, views, cover_target(target, views))
    assert found_m == pytest.approx({"median": 0.2, "worst_tenth": 0.2}, rel=0.005)


def test_the_worst_tenth_of_a_strip_lies_at_its_ends():
    """At a height h and an offset y, the slant range is (h² + y²) / h."""
    target = log_of(sheet(0, 20, 0.01), resolution_mrad=1).mission.target
    views = pictures([(20, 0, 0)], X)
    found_m = resolution_m(target, views, cover_target(target, views))
    assert found_m == pytest.approx({"median": 0.025, "worst_tenth": 0.0362}, rel=0.02)


@pytest.mark.parametrize(("boresight", "percent"), [((-1, 0, 0), 100 * math.pi / 6 / 4), (X, 0)])
def test_only_the_field_of_view_is_seen_even_of_a_box(boresight, percent):
    """From 20 m, this cone covers the disc that just fits on one side of the box."""
    keys = {"shape": "box", "size_m": (20, 20, 20), "field_of_view_deg": 2 * math.degrees(math.atan(0.5))}
    target = make_log({"inspection": keys}).mission.target
    assert percents(target, pictures([(30, 0, 0)], X, boresight)) == (percent, percent)


def test_a_rigid_bodys_pictures_point_along_its_true_boresight():
    log = log_of(CUBE, [at(0), at(500 * math.pi)])
    quarter_turn_about_z = (0.5**0.5, 0, 0, 0.5**0.5, 0, 0, 0)
    rows = np.column_stack((log.truth.rows, [quarter_turn_about_z] * 2))
    boresights = views_of(replace(log, truth=TruthHistory(rows))).boresights
    np.testing.assert_allclose(boresights[[0, -1]], [(0, 1, 0), X], atol=1e-9)


@pytest.mark.parametrize(
    ("rate_deg_s", "x_axis"), [(None, (0, 1, 0)), (0, X), (180 / (500 * math.pi), (-1, 0, 0))]
)
def test_a_tumble_is_against_inertial_space(rate_deg_s, x_axis):
    """After a quarter of an orbit, RTN has turned by 90° about its normal."""
    log = log_of(CUBE, [at(0), at(500 * math.pi)], quaternion=(0.7071, 0, 0, 0.7071), tumble_deg_s=rate_deg_s)
    for states in (None, log.truth.target_inertial_states):
        matrices = log.mission.target.attitude.matrices(log.truth.times_s, states)
        np.testing.assert_allclose(matrices[:, :, 0], [(0, 1, 0), x_axis], atol=1e-6)


def test_the_distance_from_a_meshed_box_is_that_from_the_box():
    points_m = np.random.default_rng(1).uniform(-2, 2, (300, 3)) * (1, 1.3, 1.6)
    meshed = target_distance(log_of(box_triangles((2, 4, 6), cell_m=0.9)).mission)
    exact = target_distance(make_log({"inspection": {"shape": "box", "size_m": (2, 4, 6)}}).mission)
    np.testing.assert_allclose(meshed(points_m), exact(points_m) - 0.003, atol=1e-6)


def collisions(log):
    (check,) = collision_check(log, [], [])
    return check


@pytest.mark.parametrize(("y_m", "count"), [(0.99, 1), (1.01, 0)])
def test_a_fast_pass_through_a_sheet_is_found_between_samples(y_m, count):
    path = [at(0, (-47, y_m, 0), (100, 0, 0)), at(1, (53, y_m, 0), (100, 0, 0))]
    assert collisions(log_of(sheet(0), path)).value == count


def test_a_tumbling_sheet_strikes_an_inspector_at_rest_between_samples():
    path = [at(0, (5, 0, 0)), at(6, (5, 0, 0))]
    assert collisions(log_of(sheet(0, 8), path)).value == 0
    struck = collisions(log_of(sheet(0, 8), path, tumble_deg_s=30))
    assert (struck.value, "at 3.0 s" in struck.detail) == (1, True)


@pytest.mark.parametrize(
    ("xs_m", "count"), [((0, 3, 20), 0), ((2, 3, 20), 0), ((1.8, 0, 20), 1), ((0, 20, 1), 1)]
)
def test_a_start_on_or_in_a_closed_mesh_is_a_release(xs_m, count):
    path = [at(10 * step, (x_m, 0, 0)) for step, x_m in enumerate(xs_m)]
    assert collisions(log_of(CUBE, path)).value == count
