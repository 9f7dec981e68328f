"""Solids that gmsh cannot mesh, or is told not to. Expected values are resistances in series, and Q t / C."""

from dataclasses import replace

import numpy as np
import pytest
from gmsh_check import needs_gmsh
from step_files import box, cylinder, less, write_step

import fogdrift
from fogdrift.case import cad
from fogdrift.case.build import load_case
from meshes import mesher
from meshes.cad import apart, read_assembly

pytestmark = needs_gmsh
METAL = {"density": 8000, "specific_heat": 500, "conductivity": 20}


@pytest.fixture(autouse=True)
def few_points(tmp_path, monkeypatch):
    monkeypatch.setenv("FOGDRIFT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(apart, "MOST_POINTS", 600)


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """A chip on a tube on a base, with a pin pressed into the base."""
    pin = cylinder(16, 16, -3, 0, 0, 5, 2)
    parts = {
        "base": less(box(0, 0, 0, 20, 20, 2), pin),
        "tube": less(cylinder(8, 8, 2, 0, 0, 20, 5), cylinder(8, 8, 2, 0, 0, 20, 4)),
        "chip": box(2, 2, 22, 12, 12, 2),
        "pin": pin,
    }
    return write_step(tmp_path_factory.mktemp("cad") / "stack.step", parts)


def case(path, **geometry):
    surfaces = {"foot": {"plane": {"z": 0}}}
    return {
        "geometry": {"cad": str(path), "size": 4, "order": 1, "accuracy": "off", "surfaces": surfaces}
        | geometry,
        "materials": {"metal": METAL, "sink": METAL | {"conductivity": 5000}},
        "regions": {"*": "sink", "tube": "metal"},
        "boundaries": {"foot": {"temperature": 20}},
        "sources": {"heat": {"region": "chip", "power": 1}},
        "time": "steady",
    }


def test_a_stand_in_keeps_its_resistance_contacts_and_capacity(stack):
    given = case(stack, stand_in=["tube", "pin"])
    result = fogdrift.run(given, report=False)
    rise = result.summary["regions"]["chip"]["mean"] - 20
    assert rise == pytest.approx(0.02 / (20 * np.pi * 9e-6), rel=0.03)
    assert result.summary["mesh"]["stand_ins"] == ["tube", "pin"]
    assert "Stand-ins replace 'tube', 'pin'" in result.summary["notes"][0]
    (said,) = (each for each in result.warnings if "stand-in" in each)
    assert "'tube' carries 100% of the heat" in said and "'pin'" not in said

    joints = {frozenset(each["regions"]): each["area"] for each in fogdrift.inspect(given).summary["joints"]}
    exact = {("base", "tube"): 9 * np.pi, ("tube", "chip"): 9 * np.pi, ("base", "pin"): 8 * np.pi}
    assert joints == pytest.approx({frozenset(pair): area for pair, area in exact.items()}, rel=0.05)
    problem = load_case(given).problem
    mass = problem.materials["tube"].density * problem.mesh.volumes()[problem.mesh.regions["tube"]].sum()
    assert mass == pytest.approx(8000 * np.pi * 9 * 20e-9)


def test_a_solid_that_gmsh_fails_on_gets_the_same_stand_in_every_time(tmp_path, monkeypatch):
    monkeypatch.setattr(apart, "MOST_FACETS", -1e9)
    monkeypatch.setattr(apart, "TRIES", apart.TRIES[:1])
    path = write_step(tmp_path / "block.step", {"chip": box(0, 0, 0, 10, 10, 4)})
    given = case(path, apart=True, order=2) | {"regions": {"*": "metal"}, "probes": {"top": [10, 10, 4]}}
    result = fogdrift.run(given, report=False)
    assert result.temperatures["top"][0] - 20 == pytest.approx(0.002 / (20 * 1e-4), rel=0.002)
    assert any("the source 'heat' and the probe 'top'" in each for each in result.warnings)
    first = load_case(given).problem.mesh
    monkeypatch.setenv("FOGDRIFT_CACHE", str(tmp_path / "empty"))
    np.testing.assert_array_equal(load_case(given).problem.mesh.points, first.points)
    given["geometry"]["sizes"] = {"chip": 4}  # which lifts its budget
    assert not load_case(given).problem.mesh.stand_ins


@pytest.mark.parametrize(("geometry", "advice"), [({}, "apart: true"), ({"apart": True}, "stand_in")])
def test_running_out_of_time_never_gives_another_mesh(tmp_path, monkeypatch, geometry, advice):
    path = write_step(tmp_path / "block.step", {"chip": box(0, 0, 0, 10, 10, 4)})
    assembly = read_assembly(path)
    monkeypatch.setattr(cad, "read_assembly", lambda _: assembly)
    monkeypatch.setattr(mesher, "_run", lambda *_: mesher.TOO_LONG)
    with pytest.raises(fogdrift.InputError, match=f"does not finish.*{advice}"):
        load_case(case(path, **geometry) | {"regions": {"*": "metal"}})


def test_an_empty_solid_is_dropped_with_a_note(tmp_path, monkeypatch):
    path = write_step(
        tmp_path / "two.step", {"chip": box(0, 0, 0, 10, 10, 4), "ghost": box(0, 0, 5, 1, 1, 1)}
    )
    assembly = read_assembly(path)
    assembly.solids["ghost"] = replace(assembly.solids["ghost"], volume=0.0, area=0.0)
    monkeypatch.setattr(cad, "read_assembly", lambda _: assembly)
    given = case(path) | {"regions": {"*": "metal"}}
    assert load_case(given).notes == ["The solid 'ghost' has no volume, and is left out."]
    with pytest.raises(fogdrift.InputError, match="uses 'ghost', which has no volume"):
        load_case(given | {"sources": {"heat": {"region": "ghost", "power": 1}}})


def test_a_stand_in_is_warned_of_if_it_isolates_a_part_or_has_a_heated_face(stack):
    surfaces = {"foot": {"plane": {"z": 0}}, "top": {"plane": {"z": 24}}, "tip": {"plane": {"z": -3}}}
    given = case(stack, stand_in=["tube", "pin"], surfaces=surfaces) | {
        "ambient": 20,
        "boundaries": {"foot": {"convection": 1000}, "top": {"convection": 50}, "tip": {"power": 0.1}},
        "sources": {"heat": {"region": "base", "power": 10}},
    }
    (said,) = (each for each in fogdrift.run(given, report=False).warnings if "stand-in" in each)
    # The base is 25.8 K up, and the tube has 35 of the 174 K/W from there to the air.
    assert "'tube' carries a drop of 5." in said and "K to 'chip'" in said
    assert "'pin' carries the heat put into 'tip'" in said


def test_the_rough_rim_of_a_flat_seat_closes_no_gap(tmp_path):
    parts = {"base": box(0, 0, 0, 60, 60, 5), "chip": cylinder(30, 30, 5.02, 0, 0, 5, 20)}
    geometry = {"cad": str(write_step(tmp_path / "seat.step", parts)), "size": 10, "stand_in": ["chip"]}
    (joint,) = fogdrift.inspect({"geometry": geometry}).summary["joints"]
    assert not joint["conducts"] and joint["gap"] == pytest.approx(0.02, rel=0.02)
    assert joint["area"] == pytest.approx(400 * np.pi, rel=0.02)


def test_one_resistance_for_several_parts_is_warned_of(stack):
    contacts = {"seats": {"regions": ["base", "tube"], "resistance": "2 K/W"}}
    given = case(stack, stand_in=["tube", "pin"]) | {"contacts": contacts}
    assert not any("pairs of parts" in each for each in load_case(given).document.warnings)
    contacts["seats"]["regions"] = ["tube", "????"]
    assert any("2 K/W is taken for 2 pairs" in each for each in load_case(given).document.warnings)
