"""STEP assemblies as they are drawn. A warm block in still air is at 20 + P / (h A), plus a little."""

import re

import numpy as np
import pytest
from gmsh_check import needs_gmsh
from step_files import box, cylinder, less, rename, write_step

import fogdrift
from fogdrift.case.build import load_case
from meshes import mesher
from meshes.cad import apart, conforming, read_assembly, step

pytestmark = needs_gmsh
BASE, CHIP = box(0, 0, 0, 20, 20, 5), box(5, 5, 5, 10, 10, 2)
TWO_BLOCKS = 20 + 0.2 / (10 * 1280e-6)


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("FOGDRIFT_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def alone(monkeypatch):
    monkeypatch.setattr(conforming, "MOST_SOLIDS", 0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.step"


def case(path, regions=None, heated="chip", power=0.2, probe=(10, 10, 6), **geometry):
    return {
        "geometry": {"cad": str(path), "size": 5, "order": 1, "surfaces": {"air": {"cavity": False}}}
        | geometry,
        "regions": regions or {"*": "copper"},
        "ambient": 20,
        "initial": "steady",
        "boundaries": {"air": {"convection": 10}},
        "sources": {"heat": {"region": heated, "power": power}},
        "probes": {"p": list(probe)},
        "time": {"end": 1},
    }


def solve(content):
    result = fogdrift.run(content, report=False)
    return result.temperatures["p"][-1], "\n".join(result.warnings)


def volumes(content):
    mesh = load_case(content).problem.mesh
    return {name: mesh.volumes()[rows].sum() * 1e9 for name, rows in mesh.regions.items()}


def test_a_file_in_metres_is_said_to_be_so(path):
    write_step(path, {"chip": box(0, 0, 0, 0.1, 0.02, 0.02)}, unit="$")
    bar = case(path, probe=(0.095, 0.01, 0.01), size=20, surfaces={"a": {"plane": {"x": "min"}}})
    bar["geometry"]["surfaces"]["b"] = {"plane": {"x": "max"}}
    bar |= {"boundaries": {"a": {"temperature": 20}, "b": {"flux": 25000}}, "sources": {}}
    bar["regions"] = {"chip": "aluminium_6061"}
    assert "set geometry.unit: m." in solve(bar)[1]
    bar["geometry"]["unit"] = "mm"
    assert "This file is in m" in solve(bar)[1]
    assert solve(bar | {"probes": {"p": [95, 10, 10]}})[1] == ""
    bar["geometry"] |= {"unit": "m", "size": 0.02}
    assert solve(bar) == (pytest.approx(20 + 25000 * 0.095 / 167, abs=0.01), "")


def test_sheets_and_wires_are_named_as_left_out(path):
    wire = "Point(#) = {0, 0, 9}; Point(# + 1) = {0, 30, 9}; Line(#) = {#, # + 1};"
    parts = {"base": BASE, "chip": CHIP, "foil": "Rectangle(#) = {0, 0, 7, 40, 20};", "lead": wire}
    write_step(path, parts)
    temperature, warnings = solve(case(path))
    assert temperature == pytest.approx(TWO_BLOCKS, abs=0.05)
    assert "800 mm2 of sheet bodies (in 'foil')" in warnings
    assert "30 mm of curves (in 'lead')" in warnings
    assert solve(case(path, omit=["foil", "lead"]))[1] == ""


def test_solids_with_as_many_faces_keep_their_own_names(path):
    shims = {"shim": box(0, 0, -1, 20, 10, 1), "shim ": box(0, 10, -1, 20, 5, 1)}
    write_step(path, shims | {"module": BASE, "emptied": CHIP})
    rename(path, "bodies", ["", "", "substrate", "die"])
    # Move the last body into the part before it, as a multi-body part has them.
    one, two = re.findall(r"(#\d+) = MANIFOLD_SOLID_BREP", text := path.read_text())[2:]
    text = re.sub(rf",\s*{one}\)", f",{one},{two})", re.sub(rf",\s*{two}\)", ")", text))
    path.write_text(text.replace("'shim '", "'shim'"))
    found = volumes(case(path, heated="die"))
    assert found == pytest.approx({"shim_1": 200, "shim_2": 100, "substrate": 2000, "die": 200})


def test_unnamed_parts_go_by_their_uses_and_older_names_still_work(path):
    write_step(path, {"SOLID": BASE, "COMPOUND": CHIP})
    rename(path, "uses", ["PCB", "U1"])
    assert volumes(case(path, heated="U1")) == pytest.approx({"PCB": 2000, "U1": 200})
    older = case(path, {"body_1": "aluminium_6061", "body_2": "copper"}, heated="body_2")
    assert volumes(older) == pytest.approx({"body_1": 2000, "body_2": 200})
    assert solve(older) == (pytest.approx(TWO_BLOCKS, abs=0.05), "")


def test_instances_go_by_their_own_names_unless_the_case_names_the_parts(path):
    write_step(path, {"spool": BASE, "spool ": CHIP, "screw": box(0, 0, 5, 2, 2, 2)})
    rename(path, "uses", ["spool_x", "left:1", "screw <1>"])
    assert volumes(case(path, heated="left")) == pytest.approx({"spool_x": 2000, "left": 200, "screw": 8})
    by_part = {"spool_1": 2000, "spool_2": 200, "screw": 8}
    assert volumes(case(path, heated="spool_2")) == pytest.approx(by_part)
    assert volumes(case(path, heated="screw", sizes={"spool_1": 5})) == pytest.approx(by_part)
    either = load_case(case(path, heated="spool*"))
    assert "means 'left'" in either.document.warnings[0]


@pytest.mark.parametrize("together", [True, False])
def test_metal_keeps_what_it_shares_with_air(path, request, together):
    if not together:
        request.getfixturevalue("alone")
    housing = box(0, 0, 0, 40, 40, 20) + "Box(1) = {5, 5, 5, 30, 30, 10}; Box(2) = {15, 15, 5, 10, 10, 5};"
    housing += "BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }"
    housing += "BooleanDifference{ Volume{#}; Delete; }{ Volume{1}; Delete; }"
    write_step(
        path, {"housing": housing, "chip": box(15, 15, 10, 10, 10, 2), "fill": box(5, 5, 5, 30, 30, 10)}
    )
    content = case(path, {"*": "copper", "fill": "air"}, power=0.5, probe=(20, 20, 11), size=8)
    temperature, warnings = solve(content)
    assert temperature == pytest.approx(20 + 0.5 / (10 * 0.0064) + 0.1, abs=0.1)
    assert "'housing' keeps 500 of 'fill'" in warnings
    assert volumes(content) == pytest.approx({"housing": 23_500, "chip": 200, "fill": 8300})
    content["geometry"]["priority"] = ["ch*", "fill"]
    assert volumes(content) == pytest.approx({"housing": 23_000, "chip": 200, "fill": 8800})
    assert "overlap" not in "".join(load_case(content).document.warnings)


@pytest.mark.parametrize("together", [True, False])
def test_parts_that_overlap_by_a_micron_touch(path, request, together):
    if not together:
        request.getfixturevalue("alone")
    write_step(path, {"base": BASE, "chip": box(5, 5, 4.999, 10, 10, 2.001)})
    temperature, warnings = solve(case(path))
    assert temperature == pytest.approx(TWO_BLOCKS, abs=0.1)
    assert warnings.endswith("'base' and 'chip' overlap by 0.001 mm. They are taken to touch.")
    assert (load_case(case(path)).problem.mesh.slack is None) == together


def test_air_drawn_wholly_inside_a_solid_is_a_hollow(path):
    write_step(path, {"chip": BASE, "bubble": box(2, 2, 1, 5, 5, 2)})
    found = volumes(case(path, {"chip": "copper", "bubble": "air"}, probe=(10, 10, 1)))
    assert found == pytest.approx({"chip": 1950, "bubble": 50})


def test_a_slip_fit_is_meshed_and_its_slit_gets_no_film(path):
    cup = less(cylinder(0, 0, 0, 0, 0, 20, 20), cylinder(0, 0, 5, 0, 0, 15, 15.02))
    write_step(path, {"cup": cup, "chip": cylinder(0, 0, 5, 0, 0, 15, 15)})
    content = case(path, power=1, probe=(0, 0, 10), size=8, surfaces={"air": {"outside": True}})
    assert solve(content)[0] == pytest.approx(20 + 1 / (10 * 2 * np.pi * 20 * 40e-6), abs=0.3)


def test_of_two_copies_the_one_that_the_case_names_stays(path):
    write_step(path, {"base": BASE, "copy": CHIP, "chip": CHIP})
    temperature, warnings = solve(case(path, dict.fromkeys(["base", "copy", "chip"], "copper")))
    assert temperature == pytest.approx(TWO_BLOCKS, abs=0.05)
    assert "Nothing is left of 'copy': all of it lies in 'chip'" in warnings
    with pytest.raises(fogdrift.InputError, match="all of it lies in other solids"):
        load_case(case(path, priority="copy"))


def test_omit_and_sizes_take_patterns_and_are_in_the_cache_key(path):
    write_step(path, {"base": BASE, "chip": CHIP, "washer_a": box(0, 0, 5, 2, 2, 1)})
    assert list(volumes(case(path, {"*": "copper", "washer_a": "peek"}, omit="washer_*"))) == ["base", "chip"]
    coarse, fine = (load_case(case(path, **more)).problem.mesh for more in ({}, {"sizes": {"ch*": 1}}))
    assert len(fine.regions["chip"]) > 8 * len(coarse.regions["chip"])
    for wrong, cause in [
        ({"omit": ["wsher_a"]}, "Did you mean 'washer_a'"),
        ({"omit": "*"}, "every solid"),
        ({"omit": "chip"}, "which the case uses"),
        ({"sizes": {"base": 0.01}}, "geometry.sizes.base: 0.01 mm is too fine"),
    ]:
        with pytest.raises(fogdrift.InputError, match=cause):
            load_case(case(path, **wrong))


def test_a_repeated_solid_is_meshed_once_and_the_mesh_is_always_the_same(path, alone, monkeypatch, tmp_path):
    wedge = "Wedge(#) = {0, 0, 0, 4, 3, 2}; Rotate{{%s}, {1, 2, 3}, %s}{ Volume{#}; }"
    wedge += "Translate{%s, 0, 0}{ Volume{#}; }"
    turns = np.random.default_rng(1).uniform(0.1, 3, (3, 4))
    parts = {f"w{i}": wedge % (", ".join(map(str, t[:3])), t[3], 30 * i) for i, t in enumerate(turns)}
    write_step(path, parts)
    made, mesh_solid = [], apart._mesh_solid
    monkeypatch.setattr(apart, "_mesh_solid", lambda *given: made.append(given[0]) or mesh_solid(*given))
    content = case(path, heated="w0", size=2) | {"probes": {}}
    mesh = load_case(content).problem.mesh
    assert made == ["w0"]
    monkeypatch.setenv("FOGDRIFT_CACHE", str(tmp_path / "empty"))
    np.testing.assert_array_equal(load_case(content).problem.mesh.points, mesh.points)
    corners = read_assembly(path).solids["w2"].corners
    nodes = mesh.points[np.unique(mesh.tets[mesh.regions["w2"]])] * 1e3
    assert np.linalg.norm(corners[:, None] - nodes, axis=2).min(axis=1).max() < 1e-6


def test_too_many_solids_are_refused_before_gmsh_reads_them(path, monkeypatch):
    write_step(path, {"base": BASE, "chip": CHIP})
    monkeypatch.setattr(step, "MOST_SOLIDS", 1)
    monkeypatch.setattr("meshes.mesher._commands", list)
    with pytest.raises(fogdrift.InputError, match="over 1 solids, which is the limit"):
        load_case(case(path))


@pytest.mark.parametrize(
    ("name", "unit", "names"),
    [
        ("as1_pe_203.stp", "in", {"PLATE", "ROD", "BOLT_6", "NUT_8", "L-BRACKET_2"}),
        ("kicad_ir_volume.step", "mm", {"U1", "R4", "J2", "ir_remote_control PCB"}),
    ],
)
def test_public_assemblies_keep_their_names(data, name, unit, names):
    assembly = read_assembly(data / "assemblies" / name)
    assert assembly.unit == unit
    assert names <= set(assembly.solids)


def test_gmsh_is_stopped_at_its_limit():
    with mesher.gmsh_session("For i In {0:1e12}\nEndFor\n", {}, seconds=1) as session:
        assert session.failure == mesher.TOO_LONG
