"""A drawn gap stays open unless the case closes it, and a bond across one that matters is warned of."""

import re

import numpy as np
import pytest
from blocks import MM, assembly, block, half_tube, turned

from fogdrift.case.build import build_case
from fogdrift.files.documents import Document
from fogdrift.jobs.run.run import run_case
from meshes.bisection import bisect
from meshes.parts import Parts
from meshes.write import write_mesh


@pytest.fixture
def solve(tmp_path):
    """The mean rise of `chip`, which makes 0.1 W, and the warnings by code. The foot is held at 20."""

    def run(mesh, join=None, **keys):
        write_mesh(mesh, tmp_path / "model.msh", scale=MM)
        geometry = {"mesh": str(tmp_path / "model.msh"), "order": 1, "accuracy": "off", "join": join}
        given = {
            "geometry": geometry | {"accuracy": "off", "surfaces": {"foot": {"plane": {"z": "min"}}}},
            "regions": {"*": "copper"},
            "boundaries": {"foot": {"temperature": 20}},
            "sources": {"heat": {"region": "chip", "power": 0.1}},
            "time": "steady",
        }
        case = build_case(Document.load(given | keys))
        rise = None if "initial" in keys else run_case(case, None, report=False).summary["regions"]["chip"]
        return rise and rise["mean"] - 20, {each.code: each for each in case.document.warnings}

    return run


def under_a_lid(standoff=0.05, headroom=0.2):
    """Two chips above a base, and a lid on a post above the first."""
    top = 3 + standoff + headroom
    return assembly(
        base=block([0, 0, 0], [30, 10, 2], 10),
        chip=block([1, 2, 2 + standoff], [7, 8, 3 + standoff], 6),
        other=block([10, 2, 2 + standoff], [16, 8, 2.5], 6),
        post=block([25, 0, 2], [30, 10, top], 10),
        lid=block([0, 0, top], [30, 10, top + 1], 10),
    )


@pytest.mark.parametrize(("standoff", "advised"), [(0.05, 0.06), (0.1, 0.11)])
def test_the_least_join_is_advised_with_all_that_it_bonds(solve, standoff, advised):
    said = solve(under_a_lid(standoff), initial=20, time={"end": 1})[1]["near-miss"].fix
    join, bonded, rest = re.match(r".*join: (\S+) \(mm\), which bonds (.*)\. That leaves (.*)", said).groups()
    assert float(join) == advised
    assert set(re.findall(r"'(\w+)'", bonded)) == {"base", "chip", "other", "post", "lid"}
    assert not re.search("'lid' to[^;]*'chip'|'chip' to[^;]*'lid'", bonded)
    assert "'lid'" in rest and "'chip'" in rest and "interior: {gas: air}" in rest


def test_a_wider_join_is_not_advised_once_the_bodies_are_connected(solve):
    said = solve(under_a_lid(), 0.06)[1]["near-miss"]
    assert "gap of 0.2 mm" in said and "set geometry.join" not in said


def test_a_bond_across_a_gap_says_what_air_would_do(solve):
    """The two gaps in parallel: dT = Q / (k A (1 / g1 + 1 / g2))."""
    said = solve(under_a_lid(), 0.3)[1]["gap-bonded"]
    assert "across 0.2 mm" in said and "across 0.05 mm" in said and "'other'" not in said
    change = float(re.search(r"makes 'chip' (\S+) K warmer", said)[1])
    assert change == pytest.approx(0.1 / (0.026 * 36e-6 * (1 / 0.05e-3 + 1 / 0.2e-3)), rel=0.01)


def test_a_bonded_gap_that_heat_can_go_round_is_not_warned_of(solve):
    mesh = assembly(
        base=block([0, 0, 0], [10, 10, 5], 5),
        chip=block([0, 0, 5], [10, 10, 7], 5),
        tab=block([10.05, 0, 4], [10.1, 1, 6], 5),
        wall=block([-0.1, 0, 4], [0, 1, 6], 5),
    )
    found, said = solve(mesh, 0.06, regions={"*": "copper", "tab": "ptfe"})
    assert found > 0 and "gap-bonded" not in said


def test_join_does_not_bond_round_a_shim(solve):
    mesh = assembly(
        base=block([0, 0, 0], [30, 30, 5], 10),
        shim=block([0.5, 0, 5], [29.5, 30, 5.05], 12),
        chip=block([0, 0, 5.05], [30, 30, 7], 9),
    )
    found, said = solve(mesh, 0.1, regions={"*": "copper", "shim": "ptfe"})
    assert found == pytest.approx(0.1 * (0.05 * MM / (0.25 * 870e-6) + 5.7 * MM / (398 * 900e-6)), rel=0.02)
    assert not said.keys() & {"gap-bonded", "near-miss"}


@pytest.mark.parametrize("passes", [0, 3])
@pytest.mark.parametrize("facets", [(4, 4), (9, 4), (5, 7)])
def test_a_bolt_keeps_its_clearance_however_coarse_or_refined(facets, passes):
    def joined(clearance, reach):
        mesh = turned(
            assembly(bolt=half_tube(1, 2, 6, facets[0]), plate=half_tube(2 + clearance, 5, 6, facets[1]))
        )
        for _ in range(passes):
            mesh = bisect(mesh, np.arange(len(mesh.tets)))[0]
        parts = Parts(mesh, mesh.regions)
        overlap, rows = parts.within(reach * MM, parts.everywhere())
        return overlap.areas(mesh).sum() / (12 * np.pi * MM**2), parts.gaps(overlap, rows) / MM

    assert joined(0.1, 0.09)[0] == 0
    for clearance in (0, 0.1):
        share, gaps = joined(clearance, 1.1 * clearance)
        assert share == pytest.approx(1, abs=0.06) and gaps == pytest.approx(clearance, abs=1e-6)
