from dataclasses import replace

import numpy as np
import pytest

from meshes.bodies.primitives import box_mesh
from meshes.faces import exterior_faces, owners
from meshes.mesh import MeshError
from meshes.split import split


@pytest.fixture
def tee():
    """A unit cube: `left` and `right` side by side on `floor`. They meet on the line x = z = 0.5."""
    box = box_mesh((1, 1, 1), 0.25)
    x, _, z = box.points[box.tets].mean(axis=1).T
    parts = {"left": (z > 0.5) & (x < 0.5), "right": (z > 0.5) & (x > 0.5), "floor": z < 0.5}
    return replace(box, regions={name: np.flatnonzero(rows) for name, rows in parts.items()})


def shared(mesh, a, b):
    return mesh.points[np.intersect1d(mesh.tets[mesh.regions[a]], mesh.tets[mesh.regions[b]])]


@pytest.mark.parametrize(
    ("pairs", "areas", "new_points"),
    [
        ([("left", "right")], [0.5], 10),
        ([("floor", "left"), ("right", "floor")], [0.5, 0.5], 25),
        ([("left", "right"), ("left", "floor"), ("floor", "right")], [0.5, 0.5, 0.5], 40),
    ],
)
def test_cuts_open_the_joints_and_nothing_else(tee, pairs, areas, new_points):
    mesh, joints = split(tee, pairs)
    assert len(mesh.points) == len(tee.points) + new_points
    assert np.array_equal(mesh.points[mesh.tets], tee.points[tee.tets])
    assert mesh.areas(exterior_faces(mesh)).sum() == pytest.approx(6 + 2 * sum(areas))
    for pair, (first, second), area in zip(pairs, joints, areas, strict=True):
        assert np.array_equal(mesh.points[first], mesh.points[second])
        assert mesh.areas(first).sum() == pytest.approx(area)
        for name, faces in zip(pair, (first, second), strict=True):
            assert np.isin(owners(mesh, faces), mesh.regions[name]).all()
    for name, faces in mesh.surfaces.items():
        assert np.array_equal(mesh.points[faces], tee.points[tee.surfaces[name]])
        assert np.array_equal(owners(mesh, faces), owners(tee, tee.surfaces[name]))


def test_bond_through_a_third_region_is_kept(tee):
    mesh, _ = split(tee, [("left", "right")])
    assert len(shared(mesh, "left", "floor")) == len(shared(mesh, "right", "floor")) == 15
    assert shared(mesh, "left", "right")[:, [0, 2]].tolist() == [[0.5, 0.5]] * 5


def test_surface_in_a_cut_stays_with_the_first_region(tee):
    cut, [(faces, _)] = split(tee, [("left", "right")])
    original = [[np.flatnonzero((tee.points == p).all(axis=1))[0] for p in f] for f in cut.points[faces]]
    mesh, _ = split(replace(tee, surfaces={"joint": np.array(original)}), [("right", "left")])
    assert np.isin(owners(mesh, mesh.surfaces["joint"]), mesh.regions["right"]).all()


def test_bad_pairs_are_refused(tee):
    with pytest.raises(MeshError, match="share no face"):
        split(tee, [("left", "left")])
    with pytest.raises(MeshError, match="once"):
        split(tee, [("left", "right"), ("right", "left")])
