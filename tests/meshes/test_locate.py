import numpy as np
import pytest

from meshes.bodies.fog import fog_mesh
from meshes.bodies.primitives import box_mesh, cylinder_mesh
from meshes.locate import OutsideError, locate
from meshes.mesh import MeshError

SIDES = np.array([1.0, 2.0, 3.0])
BOX = box_mesh(SIDES, 0.25)


@pytest.mark.parametrize("count", [0, 1, 13, 3000])
def test_points_inside_are_reproduced(count):
    points = np.random.default_rng(1).random((count, 3)) * SIDES
    found = locate(BOX, points)
    np.testing.assert_allclose(found.positions(BOX), points, atol=1e-12)
    assert (found.weights >= 0).all() and not found.moved.any()


def test_points_on_faces_edges_and_corners_are_inside():
    faces = BOX.points[BOX.surfaces["outer"]]
    points = np.vstack([BOX.points, faces.mean(axis=1), faces[:, :2].mean(axis=1)])
    found = locate(BOX, points)
    np.testing.assert_allclose(found.positions(BOX), points, atol=1e-12)
    assert not found.moved.any()


def test_snapping_finds_the_nearest_point():
    rng = np.random.default_rng(2)
    points = rng.integers(0, 5, (500, 3)) / 4 * SIDES + rng.uniform(-0.01, 0.01, (500, 3))
    found = locate(BOX, points)
    nearest = points.clip(0, SIDES)
    np.testing.assert_allclose(found.positions(BOX), nearest, atol=1e-12)
    np.testing.assert_allclose(found.moved, np.linalg.norm(points - nearest, axis=1), atol=1e-12)


def test_points_on_the_true_cylinder_snap_to_its_facets():
    angles = np.linspace(0, 2 * np.pi, 301)
    points = np.column_stack([0.015 * np.cos(angles), 0.015 * np.sin(angles), np.full(301, 0.02)])
    moved = locate(cylinder_mesh(0.015, 0.038, 0.003), points).moved
    assert moved.max() == pytest.approx(0.015 * (1 - np.cos(np.pi / 64)), rel=0.01)


@pytest.mark.parametrize("gap", [0.1, 5.0, 1e200])
def test_point_far_outside_is_an_error(gap):
    with pytest.raises(OutsideError) as error:
        locate(BOX, [[0.5, 0.5, 0.5], [1 + gap, 1.1, 1.3]])
    assert (error.value.index, error.value.distance) == (1, pytest.approx(gap))


def test_large_facets_do_not_widen_the_tolerance():
    with pytest.raises(OutsideError):
        locate(box_mesh((1, 1, 1), 1), [[1.03, 0.5, 0.5]])


def test_point_in_the_cavity_is_an_error():
    with pytest.raises(OutsideError) as error:
        locate(fog_mesh(), [[-0.01, 0, 0.025]])
    assert error.value.nearest == pytest.approx([-0.01, 0, 0.033])


def test_nan_is_an_error():
    with pytest.raises(MeshError, match="finite"):
        locate(BOX, [[np.nan, 0, 0]])
