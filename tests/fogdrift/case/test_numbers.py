"""The schema says what each number of a case is, and any of them can be given another value."""

from math import inf
from pathlib import Path

import numpy as np
import pytest
from tiny_jobs import CUBE

import fogdrift
from fogdrift import InputError
from fogdrift.case.build import load_case
from fogdrift.case.numbers import Numbers, list_numbers, with_numbers
from fogdrift.case.rules import rule_at
from fogdrift.case.schema import CaseSpec
from fogdrift.files.units import Unit

WOUND = {
    "geometry": {"cylinder": {"radius": 10, "length": 10}, "size": 10, "order": 1},
    "regions": {"body": "potted_coil"},
    "ambient": [[0, 20], [60, 30]],
    "boundaries": {"outer": {"convection": 10, "emissivity": 0.5}},
    "sources": {"laser": {"region": "body", "power": [[0, 1], [60, 2]]}},
    "probes": {"p": [0, 0, 5]},
    "coil": {"region": "body", "length": 500, "layers": 4},
}


def places(schema, definitions, place=(), seen=()):
    """Of every number that the JSON schema allows, which pydantic finds in its own way."""
    if (name := schema.get("$ref", "").rpartition("/")[2]) and name not in seen:
        yield from places(definitions[name], definitions, place, (*seen, name))
    if schema.get("type") in ("number", "integer") and "const" not in schema and "enum" not in schema:
        yield place, schema["type"]
    inner = [*schema.get("properties", {}).items(), *enumerate(schema.get("prefixItems", ()))]
    inner += [(0, schema.get("items")), ("name", schema.get("additionalProperties"))]
    for key, each in inner:
        if isinstance(each, dict):
            yield from places(each, definitions, (*place, key), seen)
    for each in schema.get("anyOf", ()):
        yield from places(each, definitions, place, seen)


def test_every_number_is_described():
    """Mark a new one with its unit from files/units.py, and its kind from case/kinds.py."""
    schema = CaseSpec.model_json_schema()
    found = dict(places(schema, schema["$defs"]))
    assert len(found) > 200
    for place, number in found.items():
        rule = rule_at(CaseSpec, place)
        assert rule and rule.kind and rule.low < rule.high, place
        assert rule.unit or number == "integer" or place[:2] == ("sweep", "vary"), place


@pytest.fixture(scope="module")
def wound():
    return load_case(WOUND)


@pytest.mark.parametrize(
    ("path", "value", "unit", "bounds", "uncertainty", "meshes"),
    [
        ("boundaries.outer.convection", 10, "W/(m2 K)", (0, inf), 3, False),
        ("boundaries.outer.emissivity", 0.5, "", (0, 1), 0.1, False),
        ("sources.laser.power@scale", 1, "", (0, inf), 0.05, False),
        ("sources.laser.power.1.1", 2, "W", (-inf, inf), 0, False),
        ("ambient.1.0", 60, "s", (-inf, inf), 0, False),
        ("ambient.1.1", 30, "degC", (-273.15, inf), 0, False),
        ("geometry.cylinder.radius", 10, "mm", (0, 1e12), 0, True),
        ("materials.fused_silica.density", 2200, "kg/m3", (0, inf), 110, False),
        ("materials.fused_silica.elastic.modulus", 73e9, "Pa", (0, inf), 3.65e9, False),
        ("coil.midpoint_offset", 0, "m", (-inf, inf), 0.5, False),
    ],
)
def test_what_a_number_is(wound, path, value, unit, bounds, uncertainty, meshes):
    number = list_numbers(wound)[path]
    assert (number.value, number.unit, (number.low, number.high)) == (value, unit, bounds)
    assert (number.uncertainty, number.changes_mesh) == (pytest.approx(uncertainty), meshes)


def test_a_winding_is_as_uncertain_as_its_make_up_and_no_more(wound):
    numbers = list_numbers(wound)
    potting, derived = (numbers[f"materials.{name}.density"] for name in ("coil_potting", "potted_coil"))
    assert potting.uncertainty == pytest.approx(0.2 * potting.value)
    assert derived.derived and not derived.is_input and derived.uncertainty == 0


def test_each_number_changes_itself_and_no_other_input(wound):
    before = {path: each for path, each in list_numbers(wound).items() if each.is_input}
    assert "materials.potted_coil.wound.coatings.0.diameter" in before
    for path, number in before.items():
        if not (number.changes_mesh or path.endswith("@scale")):
            value = 1.001 * number.value or 1e-3
            case = with_numbers(wound, {path: value})
            after = Numbers(case)
            assert case.problem.mesh is wound.problem.mesh
            assert {each: after.value(each) for each in before if "@" not in each} == pytest.approx(
                {each: n.value for each, n in before.items() if "@" not in each} | {path: value}
            )


def test_other_values_give_the_case_that_a_file_with_them_gives():
    base = CUBE | {
        "sources": {"h": {"region": "body", "power": {"sine": {"mean": 2, "amplitude": 1, "period": 9}}}}
    }
    values = {"sources.h.power@scale": 2, "probes.builtin.0": 3.0, "time.end": 50.0}
    written = {"sources.h.power.sine.mean": 4, "sources.h.power.sine.amplitude": 2}
    quick = with_numbers(load_case(base), values).problem
    fresh = load_case(base, written | {"probes.builtin.0": 3, "time.end": 50}).problem
    assert quick.end == fresh.end == 50
    assert quick.probes["builtin"] == pytest.approx(fresh.probes["builtin"])
    assert quick.sources["h"].power(2.0) == fresh.sources["h"].power(2.0)


def test_a_dimension_makes_a_new_mesh(wound):
    longer = with_numbers(wound, {"geometry.cylinder.length": 20})
    assert np.ptp(longer.problem.mesh.points[:, 2]) == pytest.approx(0.02)


def test_a_misspelt_path(wound):
    with pytest.raises(InputError, match=r"Did you mean 'coil\.length'"):
        with_numbers(wound, {"coil.lenght": 1})


def lump(power, film):
    """A cube of 10 mm with a heat capacity of 2.43 J/K, and 6 cm2 of surface."""
    return {
        "geometry": {"box": [10, 10, 10], "size": 10, "order": 1},
        "materials": {"metal": {"density": 2700, "specific_heat": 900, "conductivity": 2000}},
        "regions": {"body": "metal"},
        "ambient": 20,
        "boundaries": {"outer": {"convection": film}},
        "sources": {"heater": {"region": "body", "power": power}},
        "probes": {"p": [5, 5, 5]},
    }


def write(path: Path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=header, comments="")
    return path


@pytest.mark.parametrize(("header", "free"), [("duty", "@scale"), ("duty [%]", ".scale")])
def test_a_heater_logged_in_per_cent(tmp_path, header, free):
    time = np.arange(0, 201, 5.0)
    exact = 20 + 1.6 / 0.06 * (1 - np.exp(-0.06 * time / 2.43))
    log = write(tmp_path / "log.csv", f"time [s],p [degC],{header}", time, exact, 0 * time + 50)
    power = {"column": "duty"} | ({"scale": 0.1} if "%" in header else {})
    path = f"sources.heater.power{free}"
    result = fogdrift.fit(lump(power, 100), log, free=[path], check_mesh=False)
    assert result.values[path] == pytest.approx(0.032, rel=1e-3)


@pytest.mark.parametrize(
    ("header", "written", "scale", "key", "expected"),
    [
        ("x [mW]", 500, 0.9, "sources.heater.power", 0.45),
        ("x [Btu/h]", 3600, 0.5, "sources.heater.power", 1055.056 / 2),
        ("x [dBm]", 20, 2, "sources.heater.power", 0.2),
        ("x [VA]", 3, 2, "sources.heater.power", 6),
        ("x", 2500, 0.01, "ambient", 25),
        ("x [degF]", 212, 0.5, "ambient", 50),
    ],
)
def test_a_scale_follows_the_unit_of_its_column(tmp_path, header, written, scale, key, expected):
    file = write(tmp_path / "x.csv", f"time [s],{header}", [0, 10, 20], [written] * 3)
    case = load_case(lump(1, 10), {key: {"file": file, "column": "x", "scale": scale}})
    signal = case.ambient if key == "ambient" else case.problem.sources["heater"].power
    assert signal(5.0) == pytest.approx(expected)


def test_a_deviation_in_decibels_is_refused():
    vary = {"sources.heater.power": {"normal": ["30 dBm", "1 dBm"]}}
    with pytest.raises(InputError, match="is a level"):
        load_case(lump(1, 10) | {"sweep": {"vary": vary}})


def test_numbers_in_different_units_share_no_fitted_value(tmp_path):
    log = write(tmp_path / "log.csv", "time [s],p [degC]", [0, 10, 20], [20, 21, 22])
    with pytest.raises(InputError, match="differ in unit"):
        fogdrift.fit(lump(1, 10), log, free=["sources.heater.power+boundaries.outer.convection"])


def test_a_column_in_another_unit_asks_for_a_scale(tmp_path):
    file = write(tmp_path / "x.csv", "time [s],duty [%]", [0, 10], [50, 50])
    with pytest.raises(InputError, match="Add scale: the W for each %"):
        load_case(lump({"file": file, "column": "duty"}, 10))


def test_the_shift_of_a_film_is_a_time_and_may_be_negative(tmp_path):
    knots, films = np.array([0, 200, 400, 1000]), [5, 5, 30, 30]
    file = write(tmp_path / "film.csv", "time [s],h", knots, films)
    time = np.arange(0, 601, 10.0)
    film = np.interp(time, knots - 60, films)
    integral = np.append(0, np.cumsum(5 * (film[1:] + film[:-1])))
    log = write(tmp_path / "log.csv", "time [s],p [degC]", time, 20 + 40 * np.exp(-6e-4 * integral / 2.43))
    case, path = lump(0, {"file": file, "column": "h", "shift": 10}), "boundaries.outer.convection.shift"
    result = fogdrift.fit(case | {"initial": 60}, log, free=[f"{path}=-100:100"], check_mesh=False)
    assert result.values[path] == pytest.approx(-60, abs=0.1)
    assert result.summary["parameters"][path]["unit"] == "s"


@pytest.mark.parametrize(
    ("density", "senses"),
    [
        ("2.7e-9 ton/mm3", r"\(t\).*\(short_ton\)"),
        ("2.7 tons/m3", r"\(t\).*\(short_ton\)"),
        ("2.7 gr/cm3", r"gram.*grain"),
        ("2700 kgr/m3", r"gram.*grain"),
        ("22 lb/gal", r"US gallon.*UK"),
    ],
)
def test_a_unit_with_two_senses_is_refused_with_both(density, senses):
    with pytest.raises(InputError, match=rf"materials.metal.density: .*{senses}"):
        load_case(lump(1, 10), {"materials.metal.density": density})


@pytest.mark.parametrize("density", ["2.7e-9 t/mm3", "2.7 tonne/m3", "2.7 g/cm3", "2.97624 short_ton/m3"])
def test_each_sense_has_a_spelling(density):
    assert Unit("kg/m3").convert(density) == pytest.approx(2700, rel=1e-5)
