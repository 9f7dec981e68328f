"""Outside air, gas and radiation, as a case gives them."""

import shutil

import numpy as np
import pytest
import yaml
from blocks import apart, blocks, housing

import fogdrift
from fogdrift.case.build import load_case
from fogdrift.errors import InputError
from fogdrift.simulation.simulation import simulate
from meshes.write import write_mesh
from validation.calculix.run import run

OUTSIDE = {"geometry.surfaces.air": {"outside": True}}


@pytest.fixture(autouse=True)
def less_work(monkeypatch):
    monkeypatch.setattr("meshes.rays.views.RAYS", 100_000)
    monkeypatch.setattr("meshes.rays.views.PATCHES", 100)
    monkeypatch.setattr("meshes.rays.gas.LEAST_NODES", 2000)
    monkeypatch.setattr("meshes.rays.gas.MOST_NODES", 4000)


def write_case(folder, mesh, **sections):
    write_mesh(mesh, folder / "body.msh", scale=1e-3)
    geometry = {"mesh": "body.msh", "order": 1, "surfaces": {"air": {"cavity": False}}}
    case = {
        "geometry": geometry | {"accuracy": "off"} | sections.pop("geometry", {}),
        "regions": dict.fromkeys(mesh.regions, "aluminium_6061") | sections.pop("regions", {}),
        "ambient": 20,
        "initial": "steady",
        "boundaries": {"air": {"convection": 10}},
        "time": {"end": 10},
    }
    (folder / "case.yaml").write_text(yaml.safe_dump(case | sections))
    return folder / "case.yaml"


def solved(path, overrides=None):
    """The probes at the end, and the warnings as one text."""
    case = load_case(path, overrides)
    return {k: v[-1] for k, v in simulate(case).temperatures.items()}, "\n".join(case.document.warnings)


def box(folder, vent=0, lift=5, power=2, heated="wall", **sections):
    """A chip in a box of 60 x 60 x 30, `lift` above its floor."""
    holes = [[(2, 2, 2), (58, 58, 28)], [(20, 20, 28), (20 + vent, 20 + vent, 30)]][: 1 + bool(vent)]
    chip = blocks({"chip": [(20, 20, 2 + lift), (40, 40, 6 + lift)]}, 10)
    mesh = apart(blocks({"wall": [(0, 0, 0), (60, 60, 30)]}, 14, holes), chip)
    sources = {"heat": {"region": heated, "power": power}}
    probes = {"wall": [1, 30, 15], "chip": [30, 30, 4 + lift]}
    return write_case(folder, mesh, sources=sources, probes=probes, **sections)


def screwed(folder, power, **sections):
    """Two plates of 50 x 50 x 5, which two screws hold 0.02 apart."""
    parts = {
        "base": [(0, 0, 0), (50, 50, 5)],
        "plate": [(0, 0, 5.02), (50, 50, 10.02)],
        "screw_a": [(4, 24, 0), (6.5, 26.5, 10.02)],
        "screw_b": [(43.5, 24, 0), (46, 26.5, 10.02)],
    }
    sources = {"heat": {"region": "plate", "power": power}}
    probes = {"plate": [25, 25, 8], "base": [25, 25, 2]}
    return write_case(folder, blocks(parts, 8), sources=sources, probes=probes, **sections)


@pytest.mark.parametrize("vent", [0, 1])
def test_a_film_stays_out_of_a_box_with_or_without_a_vent(tmp_path, vent):
    path = box(tmp_path, vent)
    assert ("{outside: true}" in solved(path)[1]) == bool(vent)
    probes, warnings = solved(path, OUTSIDE)
    assert probes["wall"] == pytest.approx(20 + 2 / (10 * 0.0144), abs=0.1)
    assert "boundaries" not in warnings


def test_a_film_stays_out_of_a_slit(tmp_path):
    path = screwed(tmp_path, 1)
    assert "boundaries.air: 42% of this surface is in a slit" in solved(path)[1]
    probes = solved(path, OUTSIDE)[0]
    assert (probes["plate"] + probes["base"]) / 2 == pytest.approx(20 + 1 / (10 * 0.007), abs=0.1)


def test_a_film_put_inside_on_purpose_gets_no_warning(tmp_path):
    case = load_case(box(tmp_path, 1), {"geometry.surfaces.air": {"outside": False}})
    mesh = case.problem.mesh
    assert mesh.areas(mesh.surfaces["air"]).sum() * 1e6 == pytest.approx(12096 + 1120, abs=8)
    assert not any("boundaries" in each for each in case.document.warnings)


def test_a_film_in_an_open_box_is_noted(tmp_path):
    path = box(tmp_path, 20)
    assert "mostly enclosed" in load_case(path, OUTSIDE).notes[0]
    assert not load_case(path, OUTSIDE | {"geometry.vent": 0.1}).notes


def test_the_air_in_a_slit_conducts(tmp_path):
    geometry, held = {"surfaces": {"foot": {"plane": {"z": "min"}}}}, {"foot": {"temperature": 20}}
    regions = dict.fromkeys(["screw_a", "screw_b"], "air")
    path = screwed(tmp_path, 5, geometry=geometry, boundaries=held, regions=regions, interior={"gas": "air"})
    resistance = (0.02e-3 / 0.0257 + 7.2e-3 / 167) / 0.0025
    assert solved(path)[0]["plate"] - 20 == pytest.approx(5 * resistance, rel=0.01)


def test_a_wide_warm_gap_warns_that_the_gas_moves(tmp_path):
    path = box(tmp_path, lift=1, power=0.5, heated="chip", interior={"gas": "air"})
    assert "Rayleigh" in solved(path)[1]
    assert "Rayleigh" not in solved(path, {"sources.heat.power": 0.01})[1]


def test_a_speck_that_the_gas_misses_is_named_and_a_gas_may_be_light(tmp_path):
    speck = blocks({"speck": [(30, 30, 15), (30.02, 30.02, 15.02)]}, 1)
    helium = {"helium": {"density": 0.166, "specific_heat": 5193, "conductivity": 0.15}}
    path = write_case(tmp_path, apart(housing(), speck), interior={"gas": "helium"}, materials=helium)
    warnings = "\n".join(load_case(path).document.warnings)
    assert "no heat passes between the gas and speck" in warnings and "density" not in warnings


def test_an_enclosure_at_one_temperature_exchanges_nothing(tmp_path):
    interior = {"gas": "air", "emissivity": {"*": 0.1, "chip": 0.9}}
    path = box(tmp_path, vent=3, power=0, interior=interior, initial=80, boundaries={})
    assert solved(path, {"time.end": 1e4, "time.step": 1e3})[0] == pytest.approx({"wall": 80, "chip": 80})


@pytest.mark.skipif(shutil.which("ccx") is None, reason="CalculiX's ccx is not on PATH")
def test_a_flat_walled_cavity_agrees_with_calculix(tmp_path):
    path = box(tmp_path, lift=10, power=0.15, heated="chip", interior={"emissivity": {"*": 0.6, "chip": 0.9}})
    case = load_case(path)
    ours = [trace[-1] for trace in simulate(case).temperatures.values()]
    assert ours == pytest.approx(run(case.problem, np.array([0.0, 10]))[-1], abs=0.1)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"interior.gas": "aer"}, "interior.gas: there is no material 'aer'. Did you mean 'air'"),
        ({"interior.emissivity": {"chip": 0.9}}, "the inside faces of wall have none"),
        ({"interior.gas": "air", "materials.air.conductivity": [[0, 0.024], [50, 0.028]]}, "one number"),
        ({"interior.emissivity": 0.5, "boundaries.air.emissivity": 0.5}, "it has inside faces"),
    ],
)
def test_mistakes(tmp_path, overrides, message):
    with pytest.raises(InputError, match=message):
        load_case(box(tmp_path, vent=3), overrides)


def test_drawn_air_that_covers_a_region_names_the_remedy(tmp_path):
    mesh = blocks({"gas": [(0, 0, 0), (9, 9, 9)], "spool": [(3, 3, 3), (6, 6, 6)]}, 3)
    with pytest.raises(InputError, match=r"add interior: \{gas: air\}"):
        load_case(write_case(tmp_path, mesh), {"geometry.surfaces.sp": {"region": "spool"}})


def test_calculix_is_not_given_a_deck_without_the_gas(tmp_path):
    path = box(tmp_path, lift=1, interior={"gas": "air"})
    with pytest.raises(InputError, match=r"interior\.gas: CalculiX conducts through elements alone"):
        fogdrift.export("calculix", path, tmp_path / "deck.inp")


def test_a_part_has_its_emissivity_whichever_region_gives_its_material(tmp_path):
    interior = {"emissivity": {"*": 0.1, "ch*": 0.9}}
    path = box(tmp_path, geometry={"regions": {"all": {"region": "*"}}}, interior=interior)
    problem = load_case(path, {"regions": {"all": "copper"}}).problem
    enclosure = problem.enclosure
    areas, grey = problem.mesh.areas(enclosure.faces), enclosure.emissivities[enclosure.patches]
    assert areas[grey == 0.9].sum() == pytest.approx(2 * 20e-3**2 + 4 * 20e-3 * 4e-3)
