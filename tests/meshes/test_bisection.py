import numpy as np
import pytest
from blocks import blocks, turned
from hypothesis import given, strategies as st

from meshes.bisection import bisect
from meshes.bodies.primitives import box_mesh
from meshes.cells import edge_lengths
from meshes.faces import among, exterior_faces


@given(st.integers(0, 1000))
def test_any_choice_leaves_a_conforming_mesh_with_the_same_parts(seed):
    rng = np.random.default_rng(seed)
    first = turned(blocks({"a": [(0, 0, 0), (9, 6, 2)], "b": [(3, 2, 2), (5, 4, 3)]}, 3))
    first.surfaces["some"] = exterior_faces(first)[::3]
    mesh = first
    for _ in range(3):
        chosen = rng.choice(len(mesh.tets), 8)
        finer, parents = bisect(mesh, chosen, np.eye(3) * rng.uniform(1, 5, (len(mesh.tets), 1, 3)))
        assert np.bincount(parents, finer.volumes()) == pytest.approx(mesh.volumes(), rel=1e-9, abs=0)
        assert np.bincount(parents)[chosen].min() >= 2
        mesh = finer
    assert mesh.volumes().min() > 0
    # A hanging node would leave faces within the body unmatched, and so add to the outside.
    assert mesh.areas(exterior_faces(mesh)).sum() == pytest.approx(2 * (54 + 18 + 12 + 4) * 1e-6)
    assert mesh.volumes()[mesh.regions["b"]].sum() == pytest.approx(4e-9)
    assert among(mesh.surfaces["some"], exterior_faces(mesh)).all()
    assert mesh.areas(mesh.surfaces["some"]).sum() == pytest.approx(first.areas(first.surfaces["some"]).sum())


def test_elements_keep_their_shape_as_they_close_in_on_a_corner():
    mesh = box_mesh([1, 1, 1], 1)
    for _ in range(24):
        mesh, _ = bisect(mesh, np.flatnonzero((mesh.tets == 0).any(axis=1)))
    longest = edge_lengths(mesh.points, mesh.tets).max(axis=0)
    assert longest.min() < 0.01
    assert (mesh.volumes() / longest**3).min() > 0.01  # 0.032 at the start
