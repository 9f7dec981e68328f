import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from meshes.rays import casting as rays
from meshes.rays.casting import Caster, normals

UP = np.array([[[0.0, 0, 0], [1, 0, 0], [0, 1, 0]]])
DOWN = UP[:, ::-1]


@pytest.fixture(params=["embree", "fallback"], autouse=True)
def search(request, monkeypatch):
    if request.param == "fallback":
        monkeypatch.setattr(rays, "find_spec", lambda name: None)


@pytest.mark.parametrize("gap", [0.3, 1e-7, 0.0, -1e-4])
def test_a_gap_is_measured_in_double_precision_far_from_the_origin(gap):
    turn = Rotation.random(random_state=1).as_matrix()
    triangles = np.vstack([UP, DOWN + np.array([0, 0, gap])]) @ turn.T + 1000
    origin = np.array([[0.5, 0.2, 0.3]]) @ triangles[0]
    hits = Caster(triangles, sink=2e-4 if gap < 0 else 0).cast(origin, normals(triangles[:1]))
    assert hits.face.tolist() == [1] and hits.front.all()
    assert hits.distance == pytest.approx([gap], abs=1e-11)
    assert hits.weights[0] == pytest.approx([0.3, 0.2, 0.5])


def test_a_miss_and_a_face_seen_from_behind():
    hits = Caster(UP).cast(np.array([[0.2, 0.2, -1], [2, 2, -1]]), np.array([[0.0, 0, 1], [0, 0, 1]]))
    assert hits.face.tolist() == [0, -1]
    assert hits.distance.tolist() == [1, np.inf]
    assert not hits.front.any()


def test_no_ray_that_leaves_a_convex_body_hits_it():
    random = np.random.default_rng(0)
    points = random.normal(size=(200, 3))
    hull = ConvexHull(points)
    triangles, outward = points[hull.simplices], hull.equations[:, :3]
    inward = (normals(triangles) * outward).sum(axis=1) < 0
    triangles[inward] = triangles[inward, ::-1]
    faces = random.integers(len(triangles), size=2000)
    directions = random.normal(size=(2000, 3))
    directions *= np.sign((directions * outward[faces]).sum(axis=1, keepdims=True))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    assert (Caster(triangles).cast(triangles[faces].mean(axis=1), directions).face == -1).all()
