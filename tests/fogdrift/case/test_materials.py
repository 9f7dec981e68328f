"""The shipped library of materials."""

import pytest

from fogdrift import InputError
from fogdrift.case.build import load_case
from fogdrift.case.elastic import build_elastic
from fogdrift.case.materials import Library, library_path
from fogdrift.case.numbers import with_numbers
from fogdrift.files.documents import Document, dump
from thermal.problem import Material

LIBRARY = Document.load(library_path()).parse(Library).materials
ABOUT_Z = {"wound": {"axis": [0, 0, 1]}}


def built(folder, name, **materials):
    # A plate, so that a board's conductivity has a plane to follow.
    content = {"geometry": {"box": [9, 9, 1], "size": 9}, "initial": 20, "time": {"end": 1}}
    (folder / "case.yaml").write_text(dump(content | {"regions": {"body": name}, "materials": materials}))
    return load_case(folder / "case.yaml")


@pytest.mark.parametrize("name", LIBRARY)
def test_each_is_whole_sourced_and_free_of_unit_slips(tmp_path, name):
    case = built(tmp_path, name, **({name: ABOUT_Z} if LIBRARY[name].wound else {}))
    material = case.problem.materials["body"]
    assert not case.document.warnings
    assert any(mark in LIBRARY[name].source for mark in ("doi 10.", "http", "github.com/", "Illustrative"))
    if elastic := LIBRARY[name].elastic:
        assert elastic.source
        assert build_elastic(name, elastic, case.document).stable
    # Every dense solid holds a few joules per cubic centimetre and kelvin.
    assert name == "air" or 1.1e6 < material.density * material.specific_heat < 4.3e6


def test_a_case_wins_over_the_library(tmp_path):
    own = {"density": 8520, "specific_heat": 385, "conductivity": 109}
    assert built(tmp_path, "brass", brass=own).problem.materials["body"] == Material(8520, 385, 109)
    assert built(tmp_path, "fr4", fr4={"conductivity": 9}).problem.materials["body"].conductivity == 9


def test_a_wound_material_follows_its_make_up_unless_a_constant_is_given(tmp_path):
    case = built(
        tmp_path, "potted_coil", potted_coil=ABOUT_Z | {"density": 1500}, coil_potting={"density": 900}
    )
    assert not case.document.warnings
    coil = case.problem.materials["body"]
    assert coil.density == 1500
    assert coil.conductivity.values == pytest.approx((0.29, 0.47, 0.29), abs=0.005)
    assert case.resolved()["materials"]["potted_coil"]["elastic"]["modulus"]["along"] == pytest.approx(
        16.259e9, 1e-4
    )
    filled = with_numbers(case, {"materials.coil_potting.conductivity": 1.0})
    assert filled.problem.materials["body"].conductivity.values[0] > 0.35


def test_elastic_constants_merge_one_by_one(tmp_path):
    case = built(tmp_path, "epoxy", epoxy={"elastic": {"bulk": 5e9}})
    elastic = build_elastic("epoxy", case.materials["epoxy"].elastic, case.document)
    assert (elastic.modulus[0], elastic.poisson[0]) == pytest.approx((3e9, 0.4))


@pytest.mark.parametrize(
    ("wound", "potting", "message"),
    [
        ({"pitch": 255}, {}, "in metres"),
        ({"pitch": 200e-6}, {}, "cannot lie 200 um apart"),
        ({"potting": "epoxi"}, {}, "Did you mean 'epoxy'"),
        ({"potting": "ptfe"}, {}, "needs all three"),
        ({}, {"elastic": {"modulus": 0.1}}, "in Pa"),
        ({}, {"elastic": {"expansion": 150}}, "in 1/K"),
        ({}, {"elastic": {"poisson": 0.5}}, "for a rubber give bulk"),
        ({}, {"conductivity": [[0, 0.2], [50, 0.3]]}, "one number for each"),
    ],
)
def test_a_make_up_that_cannot_be_is_refused(tmp_path, wound, potting, message):
    with pytest.raises(InputError, match=message):
        built(tmp_path, "potted_coil", potted_coil={"wound": wound}, coil_potting=potting)
