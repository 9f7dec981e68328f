from dataclasses import fields

import numpy as np
import pytest
from gmsh_check import needs_gmsh

from fogdrift.case.geometry import FogDimensions, Geometry, build_geometry, default_regions
from fogdrift.errors import InputError
from fogdrift.files.documents import Document
from fogdrift.files.sections import Section
from meshes import mesher
from meshes.bodies.fog import Fog


class Case(Section):
    geometry: Geometry


@pytest.fixture
def build(tmp_path):
    def build(text):
        (tmp_path / "case.yaml").write_text(f"# a case\ngeometry: {{{text}}}\n")
        document = Document.load(tmp_path / "case.yaml")
        return build_geometry(document.parse(Case).geometry, document).mesh, document.warnings

    return build


@pytest.mark.parametrize(
    ("text", "extent"),
    [
        ("box: [10, 20, 30], size: 10", [0.01, 0.02, 0.03]),
        ("box: [1, 2, 3], unit: in", [0.0254, 0.0508, 0.0762]),
        ("cylinder: {radius: 1.5, length: 3.8}, unit: cm", [0.03, 0.03, 0.038]),
        ("fog: {}", [0.12, 0.12, 0.036]),
        ("fog: ", [0.12, 0.12, 0.036]),
        ("fog: {radius: 6, laser: [2, 1.2, 0.8], isolated: true}, unit: cm, size: 0.36", [0.12, 0.12, 0.036]),
    ],
)
def test_meshes_are_in_metres_and_need_no_gmsh(build, monkeypatch, text, extent):
    monkeypatch.setattr(mesher, "_commands", list)
    mesh, warnings = build(text)
    assert np.ptp(mesh.points, axis=0) == pytest.approx(extent) and not warnings


def test_every_dimension_can_be_set_and_every_region_has_a_material(build):
    assert list(FogDimensions.model_fields) == [field.name for field in fields(Fog)]
    assert default_regions(Geometry(fog={})).keys() == build("fog: {}")[0].regions.keys()


@needs_gmsh
def test_changed_gyro_is_meshed_once(build, monkeypatch):
    text = "fog: {radius: 70, coil_height: 12, laser_position: [-5, 0], laser: [24, 16, 5]}, size: 8"
    mesh, _ = build(text)
    coil = mesh.volumes()[mesh.regions["coil"]].sum()
    assert coil == pytest.approx(np.pi * (0.046**2 - 0.034**2) * 0.012, rel=0.002)
    assert np.hypot(*mesh.probes["side1"][:2]) == pytest.approx(0.07, rel=0.002)
    monkeypatch.setattr(mesher, "_commands", list)
    assert np.array_equal(build(text)[0].tets, mesh.tets)
    with pytest.raises(InputError, match="needs gmsh"):
        build(text.replace("70", "71"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("size: 3", "one of fog, module, .*; found none"),
        ("fog: {}, box: [1, 1, 1]", "found fog and box"),
        ("fog: {raduis: 60}", "Did you mean 'radius'"),
        ("fog: {radius: 45}", "coil reaches the wall.*in mm: radius 45.0, wall 3.0, coil_outer_radius 46.0"),
        ("fog: {radius: 75}, unit: m", "150 m across"),
        ("fog: {radius: 0.075, height: 0.04}", "0.15 mm across"),
        ("box: [10, -1, 10]", "box.1: must be greater than 0"),
        ("box: [10, 10]", "3 values"),
        ("box: [10, 10, 1e-200]", "thinner"),
        ("box: [10, 10, 10], order: 3", "order"),
        ("box: [100, 100, 100], size: 0.003", "geometry.size: 0.003 mm is too fine"),
    ],
)
def test_bad_geometry_names_the_line_and_the_cause(build, text, message):
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        build(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cylinder: {radius: 75, length: 40}, unit: m", "150 m across"),
        ("box: [0.15, 0.1, 0.04]", "0.15 mm across"),
        ("box: [0.1, 0.1, 0.1], unit: m, size: 3", "larger than the body"),
    ],
)
def test_unit_slips_are_warned_of(build, text, message):
    [warning] = build(text)[1]
    assert message in warning
