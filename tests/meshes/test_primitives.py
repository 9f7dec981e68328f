import numpy as np
import pytest
from hypothesis import given, strategies as st

from meshes.bodies.primitives import box_mesh, cylinder_mesh
from meshes.faces import all_faces, exterior_faces, face_labels, owners
from meshes.mesh import Mesh, MeshError, SizeError

lengths = st.floats(0.01, 0.1)


def enclosed(mesh):
    """The volume inside the exterior faces, by the divergence theorem."""
    return np.linalg.det(mesh.points[exterior_faces(mesh)]).sum() / 6


@given(lengths, lengths, lengths, st.floats(0.01, 0.2))
def test_box_is_exact_and_conforming(x, y, z, size):
    mesh = box_mesh((x, y, z), size)
    assert mesh.volumes().min() > 0
    assert [mesh.volumes().sum(), enclosed(mesh)] == pytest.approx([x * y * z] * 2)
    areas = {"x": y * z, "y": x * z, "z": x * y}
    expected = {axis + end: area for axis, area in areas.items() for end in ("min", "max")}
    expected["outer"] = 2 * sum(areas.values())  # a crack inside would add to it
    assert {name: mesh.areas(faces).sum() for name, faces in mesh.surfaces.items()} == pytest.approx(expected)
    assert (mesh.points[mesh.surfaces["ymax"], 1] == y).all()


def test_halving_the_size_halves_every_cell():
    assert [len(box_mesh((0.07, 0.02, 0.01), size).tets) for size in (0.01, 0.005)] == [6 * 14, 48 * 14]


@given(st.floats(0.005, 0.03), lengths, st.floats(0.003, 0.2))
def test_cylinder_loses_little_volume_at_any_size(radius, length, size):
    mesh = cylinder_mesh(radius, length, size)
    assert mesh.volumes().min() > 0.05 * mesh.volumes().mean()
    assert 0.9983 < mesh.volumes().sum() / (np.pi * radius**2 * length) < 1
    assert np.array_equal(np.unique(mesh.tets), np.arange(len(mesh.points)))
    areas = [mesh.areas(mesh.surfaces[name]).sum() for name in ("bottom", "top", "side")]
    assert areas == pytest.approx([np.pi * radius**2] * 2 + [2 * np.pi * radius * length], rel=0.0017)


@pytest.mark.parametrize("sides", [(1, 1, 1), (1, 1, 1e-5), (1e-4, 1e-4, 1)])
def test_default_size_is_modest_for_any_shape(sides):
    assert 1000 < len(box_mesh(sides).tets) < 30_000
    assert 1000 < len(cylinder_mesh(sides[0], sides[2]).tets) < 150_000


@pytest.mark.parametrize("size", [1e-5, 1e-300])
def test_absurd_size_is_refused_before_any_work(size):
    with pytest.raises(SizeError, match="larger size"):
        box_mesh((0.1, 0.1, 0.1), size)
    with pytest.raises(SizeError, match="larger size"):
        cylinder_mesh(0.1, 0.1, size)


@pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf])
def test_impossible_length_is_named(bad):
    with pytest.raises(MeshError, match="radius"):
        cylinder_mesh(bad, 1, 0.1)


def test_owners_hold_their_faces():
    mesh = box_mesh((1, 2, 3), 0.5)
    faces = all_faces(mesh.tets)[::7, ::-1]
    for face, tet in zip(faces, mesh.tets[owners(mesh, faces)], strict=True):
        assert set(face) < set(tet)
    with pytest.raises(MeshError, match="not faces"):
        owners(mesh, np.array([[0, 1, len(mesh.points) - 1]]))


def test_face_labels_survive_large_point_numbers():
    big = 2**22 - 1
    labels = face_labels(np.array([[0, 2**21, big], [2**20, 2**21, big], [big, 0, 2**21]]))
    assert labels[0] == labels[2] != labels[1]


def test_arrays_keep_any_name():
    box = box_mesh((1, 1, 1), 1)
    mesh = Mesh(box.points, box.tets, {"a/b: é": np.arange(6)}, {}, {"p": np.ones(3)})
    back = Mesh.from_arrays(mesh.to_arrays())
    assert (list(back.regions), back.surfaces, back.probes["p"].tolist()) == (["a/b: é"], {}, [1, 1, 1])
