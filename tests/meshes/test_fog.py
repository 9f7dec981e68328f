import os
import shlex
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from gmsh_check import needs_gmsh

from meshes import mesher
from meshes.bodies.fog import Fog, fog_mesh, generate
from meshes.faces import owners
from meshes.locate import locate
from meshes.mesh import MeshError, SizeError

CUBE = 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 2, 3}; Physical Volume("a") = {1};\n'


def volumes(mesh):
    return {name: mesh.volumes()[rows].sum() * 1e9 for name, rows in mesh.regions.items()}


def test_shipped_mesh_has_the_documented_dimensions(monkeypatch):
    monkeypatch.setattr(mesher, "_commands", list)
    mesh = fog_mesh()
    assert 31_000 < len(mesh.tets) < 33_000
    ring = np.pi * (46**2 - 34**2)
    exact = {
        "housing": np.pi * (60**2 * 36 - 57**2 * 29),
        "spool": np.pi * (34**2 - 31**2) * 22 + 2 * ring,
        "coil": 18 * ring,
        "laser": 20 * 12 * 8,
        "peltier": 24 * 16 * 4,
    }
    assert volumes(mesh) == pytest.approx(exact, rel=6e-4)
    assert sorted(np.concatenate(list(mesh.regions.values()))) == list(range(len(mesh.tets)))

    # A joint that did not conform would count as free faces on both of its sides.
    areas = {name: mesh.areas(faces).sum() * 1e6 for name, faces in mesh.surfaces.items()}
    foot = np.pi * (34**2 - 31**2)
    exact = dict.fromkeys(("top", "bottom"), np.pi * 60**2) | {
        "side": 2 * np.pi * 60 * 36,
        "inner": 2 * np.pi * 57 * (57 + 29) - foot - 24 * 16,
        "spool": 2 * np.pi * (31 * 22 + 34 * 2 + 46 * 2) + foot + ring,
        "coil": 2 * np.pi * 46 * 18 + ring,
    }
    exact["outer"] = sum(exact.values()) + 24 * 16 + 80 * 4 + 64 * 8
    exact["side_xplus"] = exact["side_xminus"] = exact["side"] / 2
    assert areas == pytest.approx(exact, rel=2e-3)
    assert mesh.points[mesh.surfaces["side_xplus"], 0].min() > -1e-12


def test_shipped_elements_are_well_shaped():
    mesh = fog_mesh()
    corners = mesh.points[mesh.tets]
    squares = ((corners[:, :, None] - corners[:, None]) ** 2).sum(axis=(1, 2, 3)) / 2
    quality = 12 * (3 * mesh.volumes()) ** (2 / 3) / squares  # 1 for a regular tetrahedron
    assert quality.min() > 0.15 and np.percentile(quality, 1) > 0.5


def test_probes_are_where_their_names_say():
    mesh = fog_mesh()
    found = locate(mesh, list(mesh.probes.values()))
    assert not found.moved.any() and found.tets[0] in mesh.regions["spool"]
    top, side, bottom = (
        np.array([mesh.probes[f"{g}{i}"] for i in "1234"]) for g in ("top", "side", "bottom")
    )
    assert [*top[:, 2], *bottom[:, 2]] == pytest.approx([0.036] * 4 + [0] * 4)
    assert np.hypot(side[:, 0], side[:, 1]) == pytest.approx(0.06, abs=5e-5)
    for spread in (np.hypot(*top.T[:2]), np.hypot(*bottom.T[:2]), side[:, 2]):
        assert np.diff(spread).min() > 0.005


def test_isolated_coil_shares_no_point():
    mesh = fog_mesh(Fog(isolated=True))
    coil = mesh.regions["coil"]
    assert not np.isin(mesh.tets[coil], np.delete(mesh.tets, coil, axis=0)).any()
    assert np.isin(owners(mesh, mesh.surfaces["coil"]), coil).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"radius": 0.048}, "coil reaches the wall"),
        ({"height": 0.029}, "coil reaches the cover"),
        ({"coil_inner_radius": 0.05}, "no width"),
        ({"spool_wall": 0.04}, "no bore"),
        ({"laser": (0.01, 0.01, 0.03)}, "laser reaches the cover"),
        ({"laser_position": (-0.025, 0)}, "reaches the spool"),
        ({"wall": -0.001}, "wall must be greater than zero"),
        ({"cover": 3e-6}, "cover is under"),
    ],
)
def test_impossible_dimensions_are_refused_with_the_cause(change, cause):
    with pytest.raises(MeshError, match=cause):
        fog_mesh(Fog(**change))


def test_absurd_size_is_refused():
    with pytest.raises(SizeError):
        fog_mesh(size=1e-4)


@needs_gmsh
def test_shipped_mesh_is_what_the_code_makes():
    made, shipped = generate(Fog()), fog_mesh()
    # Another version of gmsh places its points differently.
    assert len(made.tets) == pytest.approx(len(shipped.tets), rel=0.05)
    assert volumes(made) == pytest.approx(volumes(shipped), rel=2e-4)
    assert list(made.surfaces) == list(shipped.surfaces)
    np.testing.assert_allclose(list(made.probes.values()), list(shipped.probes.values()), atol=5e-5)


@needs_gmsh
def test_gmsh_is_silent_and_repeatable_on_any_thread(capfd):
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: mesher.run_gmsh(CUBE, scale=0.1), range(2))
    assert first.volumes().sum() == pytest.approx(0.006)
    assert np.array_equal(first.points[first.tets], second.points[second.tets])
    assert capfd.readouterr() == ("", "")


@needs_gmsh
def test_gmsh_errors_are_passed_on():
    with pytest.raises(MeshError, match="could not mesh"):
        mesher.run_gmsh("Nonsense(;\n")


@needs_gmsh
@pytest.mark.skipif(os.name == "nt", reason="the stand-in program is a shell script")
def test_program_on_path_serves_when_the_package_cannot_load(tmp_path, monkeypatch):
    working = shlex.join(mesher._commands()[0])
    (tmp_path / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object file')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(MeshError, match="libglu1-mesa"):
        mesher.run_gmsh(CUBE)
    (tmp_path / "gmsh").write_text(f'#!/bin/sh\nPYTHONPATH= exec {working} "$@"\n')
    (tmp_path / "gmsh").chmod(0o755)
    assert mesher.run_gmsh(CUBE).volumes().sum() == pytest.approx(6)
