"""Joints, links and patterns as a case gives them. Expected values are resistances in series."""

from dataclasses import replace

import numpy as np
import pytest
from blocks import MM, apart, assembly, block, blocks

import fogdrift
from fogdrift.case.build import build_case
from fogdrift.files.documents import Document
from fogdrift.simulation.simulation import simulate
from meshes.bodies.primitives import cylinder_mesh
from meshes.read import Imported
from meshes.readers.listing import Tie
from meshes.write import write_mesh

K = 167.0


@pytest.fixture
def case(tmp_path):
    """A case that starts from its steady state: the foot is held at 20, and `top` gives off 1 W."""

    def make(mesh, probe, geometry=(), **keys):
        write_mesh(mesh, tmp_path / "model.msh", scale=MM)
        surfaces = {"foot": {"plane": {"z": "min"}}}
        return {
            "geometry": {
                "accuracy": "off",
                "mesh": str(tmp_path / "model.msh"),
                "order": 1,
                "surfaces": surfaces,
                **dict(geometry),
            },
            "materials": {"metal": {"density": 2700, "specific_heat": 900, "conductivity": K}},
            "regions": {"*": "metal"},
            "ambient": 20,
            "initial": "steady",
            "boundaries": {"foot": {"temperature": 20}},
            "sources": {"heat": {"region": "top", "power": 1}},
            "probes": {"p": probe},
            "time": {"end": 1},
        } | keys

    return make


def rise(given, mesh=None):
    """The probe's rise, and the warnings as one text."""
    built = build_case(Document.load(given), mesh=mesh)
    return simulate(built, cache=False).temperatures["p"][-1] - 20, " ".join(built.document.warnings)


def stack(gap=0.0):
    return assembly(base=block([0, 0, 0], [10, 10, 5], 4), top=block([0, 0, 5 + gap], [10, 10, 7 + gap], 1.5))


BELOW = 5 * MM / (K * 1e-4)  # K/W through the base
WITHIN = 1 * MM / (K * 1e-4)  # K/W to the upper face of `top`


def screwed(gap):
    """Two plates of 50 x 50 x 5 and two screws through both, all one mesh."""
    screws = {f"screw_{n}": [(x, 23, 0), (x + 3, 26, 10 + gap)] for n, x in (("a", 10), ("b", 37))}
    plates = {"base": [(0, 0, 0), (50, 50, 5)], "top": [(0, 0, 5 + gap), (50, 50, 10 + gap)]}
    return blocks(plates | screws, 13)


def test_a_gap_beside_screws_is_warned_of_with_the_value_that_closes_it(case):
    def plate(gap, **join):
        regions = {"*": "metal", "screw_*": "stainless_304"}
        return rise(case(screwed(gap), [25, 5, 10], {"order": 2, **join}, regions=regions))

    closed, quiet = plate(0)
    assert (closed, quiet) == (pytest.approx(7.5 * MM / (K * 0.0025), rel=0.01), "")
    opened, said = plate(0.02)
    assert opened > 10 * closed
    assert "'top' and 'base' have a gap of 0.02 mm over 2482 mm2" in said
    assert "geometry.join: 0.03" in said
    assert plate(0.02, join=0.03) == (pytest.approx(closed, rel=0.01), "")
    assert plate(0.02, join=0) == (opened, "")


@pytest.mark.parametrize("order", [1, 2])
def test_a_joined_stack_is_as_warm_as_a_conforming_one(case, order):
    parts = {"base": [(0, 0, 0), (12, 12, 3)], "top": [(3, 3, 3), (9, 9, 5)]}
    size, film = 0.75 * order**1.4, {"boundaries": {"outer": {"convection": 3000}}}
    unmatched = apart(blocks({"base": parts["base"]}, 0.9 * size), blocks({"top": parts["top"]}, 1.1 * size))
    whole, joined = (
        rise(case(mesh, [6, 6, 5], {"join": 0.01, "order": order}, **film))[0]
        for mesh in (blocks(parts, size), unmatched)
    )
    assert joined == pytest.approx(whole, rel=0.01)


def test_a_slight_near_miss_between_well_joined_parts_is_listed_without_a_warning(case):
    pads = {"top": [(0, 0, 5), (5, 10, 5.01)], "pad": [(5.1, 0, 5), (10, 10, 5.01)]}
    summary = fogdrift.inspect(case(blocks({"base": [(0, 0, 0), (10, 10, 5)], **pads}, 5), [0, 0, 0])).summary
    assert [joint["area"] for joint in summary["joints"] if not joint["conducts"]] == [pytest.approx(0.1)]
    assert not any("nearly meet" in warning for warning in summary["warnings"])


def test_parts_of_a_mesh_file_that_merely_touch_stay_apart(case):
    found, said = rise(case(stack(), [5, 5, 7], initial=20))
    assert found == pytest.approx(1 / (2700 * 900 * 200e-9))
    assert "touch but share no nodes over 100 mm2" in said
    assert "geometry.join" in said


def test_cad_solids_that_were_meshed_apart_conduct_with_no_key(case):
    mesh = stack()
    given = case(mesh, [5, 5, 7], boundaries={"base_zmin": {"temperature": 20}})
    found = rise(given, replace(mesh, slack=np.zeros(len(mesh.tets))))
    assert found == (pytest.approx(BELOW + WITHIN, rel=0.005), "")


@pytest.mark.parametrize(
    ("contact", "words"),
    [
        ({"regions": ["base", "top"], "conductance": 2000}, "Add gap: 0.06"),
        ({"regions": ["top", "b*"], "conductance": 2000, "gap": 0.05}, ""),
        ({"regions": ["*", "*"], "total": 0.2, "gap": 0.1}, ""),
        ({"surfaces": ["base_zmax", "top_zmin"], "conductance": 2000, "gap": 0.1}, ""),
        ({"surfaces": ["base_zmax", "top_zmin"], "total": 0.2}, ""),
    ],
)
def test_a_contact_spans_a_gap(case, contact, words):
    found, said = rise(case(stack(0.05), [5, 5, 7], contacts={"pad": contact}))
    assert found == pytest.approx(5 + BELOW + WITHIN, rel=1e-3)
    assert words in said if words else not said


def test_join_does_not_short_a_contact(case):
    pad = {"pad": {"regions": ["base", "top"], "conductance": 2000}}
    found, _ = rise(case(stack(0.05), [5, 5, 7], {"join": 0.1}, contacts=pad))
    assert found == pytest.approx(5 + BELOW + WITHIN, rel=1e-3)


@pytest.mark.parametrize("thickness", [0.02, 0.001])
def test_a_thin_part_is_not_jumped_over(case, thickness):
    mesh = assembly(
        base=block([0, 0, 0], [10, 10, 5], 4),
        shim=block([0, 0, 5], [10, 10, 5 + thickness], 3),
        top=block([0, 0, 5 + thickness], [10, 10, 7 + thickness], 1.5),
    )
    given = case(mesh, [5, 5, 7], {"join": 0.1}, regions={"*": "metal", "shim": "film"})
    given["materials"]["film"] = {"density": 1400, "specific_heat": 1100, "conductivity": 0.1}
    assert rise(given)[0] == pytest.approx(thickness * MM / (0.1 * 1e-4) + BELOW + WITHIN, rel=0.005)


def test_joined_faces_get_no_film(case):
    mesh = assembly(base=block([0, 0, 0], [30, 30, 2], 4), top=block([3, 4, 2.02], [22, 25, 4.02], 3))
    found, _ = rise(case(mesh, [9, 9, 3], {"join": 0.03}, boundaries={"outer": {"convection": 1}}))
    assert found == pytest.approx(1 / ((1800 + 240 + 160) * MM**2), rel=0.003)


@pytest.mark.parametrize("corner", [(5, 0, 5), (5, 5, 5)])
def test_no_heat_passes_through_a_line_or_a_point(case, corner):
    mesh = blocks({"base": [(0, 0, 0), (5, 5, 5)], "top": [corner, np.add(corner, 5)]}, 3)
    given = case(mesh, np.add(corner, 2).tolist(), initial=20, time={"end": 100})
    assert rise(given)[0] == pytest.approx(100 / (2700 * 900 * 125e-9), rel=1e-4)


def test_a_rod_that_lies_on_a_plate_does_not_touch_it(case):
    rod = cylinder_mesh(3 * MM, 10 * MM, 3 * MM)
    rod = replace(rod, points=rod.points[:, [1, 2, 0]] + [5 * MM, 0, 8 * MM])
    mesh = assembly(base=block([0, 0, 0], [10, 10, 5], 4), top=rod)
    given = case(mesh, [5, 5, 8], initial=20, boundaries={"base_zmin": {"temperature": 20}})
    meshed_apart = replace(mesh, slack=np.full(len(mesh.tets), 0.01 * MM))
    assert build_case(Document.load(given), mesh=meshed_apart).problem.contacts == {}


@pytest.mark.parametrize(
    ("tie", "contacts", "resistance", "words"),
    [
        (Tie("glue", ("base_zmax", "top_zmin")), {}, 0, ""),
        (Tie("glue", ("top", "base"), reach=0.1 * MM), {}, 0, ""),
        (Tie("pair", ("top_zmin", "base_zmax"), 2000), {}, 5, ""),
        (Tie("pair", ("top_zmin", "base_zmax"), None), {}, 0, "has no conductance, so it is bonded"),
        (Tie("pair", ("top_zmin", "base_zmax"), None), {"pair": {"conductance": 1000}}, 10, ""),
        (Tie("J_2", ("top_zmin", "base_zmax"), title="J"), {"J": {"conductance": 1000}}, 10, ""),
        (Tie("pair 2", ("top_zmin", "base_zmax"), None), {"pair*": {"conductance": 1000}}, 10, ""),
        (
            Tie("pair", ("top_zmin", "base_zmax"), None),
            {"own": {"regions": ["base", "top"], "total": 1}},
            1,
            "",
        ),
    ],
)
def test_the_ties_of_a_mesh_file(case, tie, contacts, resistance, words):
    given = case(stack(0.05), [5, 5, 7], contacts=contacts, boundaries={"base_zmin": {"temperature": 20}})
    found, said = rise(given, Imported(stack(0.05), ties=[tie]))
    assert found == pytest.approx(resistance + BELOW + WITHIN, rel=0.005)
    assert words in said if words else not said


def test_a_written_mesh_says_that_it_has_no_joints(tmp_path):
    write_mesh(stack(0.02), tmp_path / "in.msh", scale=MM)
    result = fogdrift.mesh({"geometry": {"mesh": tmp_path / "in.msh", "join": 0.1}}, tmp_path / "out.inp")
    assert "holds no joints" in result.warnings[0]


def test_a_tie_that_joins_nothing_is_warned_of(case):
    given = case(stack(2), [5, 5, 8], initial=20, boundaries={})
    built = build_case(
        Document.load(given), mesh=Imported(stack(2), ties=[Tie("glue", ("base_zmax", "top_zmin"))])
    )
    assert "'glue' carries no heat" in built.document.warnings[0]


@pytest.mark.parametrize(
    ("contacts", "words"),
    [
        ({"a": {"regions": ["base", "top"], "conductance": 9, "gap": 0.01}}, "0.05 mm apart. To span that"),
        (
            {"a": {"regions": ["base", "topp*"], "conductance": 9}},
            r"no region matches 'topp\*'. Did you mean 'top'",
        ),
        ({"a": {"surfaces": ["base_zmin", "top_zmax"], "conductance": 9}}, "do not face each other"),
        ({"a": {"surfaces": ["outer", "top_zmax"], "total": 9}}, "share faces"),
        ({"a": {"conductance": 9}}, "say what it joins"),
        ({"a": {"regions": ["base", "top"]}}, "either a conductance"),
        ({name: {"regions": ["base", "top"], "total": 9, "gap": 1} for name in "ab"}, "Name each joint once"),
    ],
)
def test_bad_contacts_are_refused(case, contacts, words):
    with pytest.raises(fogdrift.InputError, match=words):
        build_case(Document.load(case(stack(0.05), [5, 5, 7], contacts=contacts)))


def test_a_pattern_that_an_overlapping_region_overrules_is_refused(case):
    geometry, regions = {"regions": {"whole": {"region": "*"}}}, {"whole": "metal", "to*": "copper"}
    with pytest.raises(fogdrift.InputError, match="also lies in 'whole'"):
        build_case(Document.load(case(stack(), [5, 5, 7], geometry, regions=regions)))


def test_the_most_specific_pattern_has_each_region_face_and_joint(case):
    given = case(
        screwed(0),
        [25, 5, 9],
        {"regions": {"corner": {"box": [[0, 0, 0], [10, 23, 5]]}}},
        regions={"screw_b": "copper", "*": "metal", "screw_*": "stainless_304", "corner": "copper"},
        boundaries={"*": {"convection": 10}, "foot": {"temperature": 20}},
        sources={"heat": {"region": "screw_?", "power": 1}},
        contacts={
            "all": {"regions": ["*", "*"], "conductance": 100},
            "threads": {"regions": ["screw_*", "base"], "conductance": 900},
        },
    )
    built = build_case(Document.load(given))
    mesh, contacts = built.problem.mesh, built.problem.contacts
    names = {"screw_a": "stainless_304", "screw_b": "copper", "corner": "copper"}
    assert built.regions == names | {"top": "metal", "rest_of_base": "metal"}
    assert mesh.areas(mesh.surfaces["*"]).sum() == pytest.approx(4500 * MM**2)
    assert mesh.volumes()[mesh.regions[built.problem.sources["heat"].region]].sum() == pytest.approx(
        180 * MM**3
    )
    areas = {name: mesh.areas(each.faces[0]).sum() / MM**2 for name, each in contacts.items()}
    assert areas == pytest.approx({"all": 2482 + 120, "threads": 120})
    assert (
        build_case(built.document, like=built).problem.sources["heat"].region
        == built.problem.sources["heat"].region
    )


def test_inspect_lists_joints_near_misses_and_bodies(case):
    mesh = assembly(
        base=block([0, 0, 0], [30, 10, 5], 4),
        top=block([0, 0, 5.02], [10, 10, 7], 1.5),
        loose=block([20, 2, 5.2], [25, 8, 7], 3),
    )
    summary = fogdrift.inspect(case(mesh, [5, 5, 7], {"join": 0.05})).summary
    assert [(sorted(j["regions"]), j["joined_by"], j["area"], j["gap"]) for j in summary["joints"]] == [
        (["base", "loose"], "nothing", pytest.approx(30), pytest.approx(0.2)),
        (["base", "top"], "join", pytest.approx(100), pytest.approx(0.02)),
    ]
    assert [sorted(body["regions"]) for body in summary["bodies"]] == [["base", "top"], ["loose"]]


@pytest.mark.parametrize(
    "contact",
    [
        {"regions": ["base", "top"], "gap": 0.1, "total": 0.1},
        {"surfaces": ["base_xmin", "top_xmin"], "total": 0.1},
    ],
)
def test_a_total_can_be_fitted(case, contact):
    given = case(stack(0.05), [5, 5, 7], contacts={"pad": contact}, initial=20, time={"end": 20})
    truth = simulate(build_case(Document.load(given, {"contacts.pad.total": 0.25})), cache=False)
    log = {"time [s]": truth.time, "p [degC]": truth.temperatures["p"]}
    found = fogdrift.fit(given, log, None, free=["contacts.pad.total"], report=False)
    assert found.summary["parameters"]["contacts.pad.total"]["value"] == pytest.approx(0.25, rel=1e-3)
