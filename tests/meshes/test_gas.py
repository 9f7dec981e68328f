from dataclasses import replace

import numpy as np
import pytest
from blocks import apart, blocks, cube, housing, rounded
from scipy.sparse.linalg import cg
from scipy.spatial.transform import Rotation

from meshes.rays.gas import fill
from meshes.rays.outside import daylight
from meshes.rays.skin import Skin
from meshes.rays.zones import find_zones


@pytest.fixture(autouse=True)
def fewer_points(monkeypatch):
    monkeypatch.setattr("meshes.rays.gas.MOST_TRIED", 100_000)


def lattice_of(mesh, joined=False):
    skin = Skin(mesh)
    return fill(skin, ~daylight(skin).reached(), np.full(len(skin.faces), joined))


def energy(lattice, at_points):
    """The integral of the squared gradient in the gas, with the walls held at the values `at_points`."""
    matrix, walls = lattice.laplacian(), (at_points[lattice.faces] * lattice.at).sum(axis=1)
    count = len(walls)
    values = np.r_[walls, cg(matrix[count:, count:], -matrix[count:, :count] @ walls, rtol=1e-9)[0]]
    return values @ matrix @ values


def test_between_spheres():
    shells = [
        blocks({"shell": cube(outer)}, inner / 5, [cube(inner)]) for inner, outer in [(28, 30), (50, 53)]
    ]
    mesh = rounded(apart(*shells))
    hot = np.linalg.norm(mesh.points, axis=1) < 0.04
    assert energy(lattice_of(mesh), hot) == pytest.approx(4 * np.pi / (1 / 0.03 - 1 / 0.05), rel=0.03)


@pytest.mark.parametrize("seed", range(2))
def test_an_even_gradient_in_a_vented_box_turned_any_way(seed):
    mesh, turn = housing([(25, 25, 28), (27, 27, 30)]), Rotation.random(random_state=seed)
    lattice = lattice_of(replace(mesh, points=turn.apply(mesh.points)))
    assert energy(lattice, mesh.points @ [0.6, 0, 0.8]) == pytest.approx(56 * 56 * 26e-9, rel=0.01)


def test_a_bead_that_is_small_beside_its_cavity():
    mesh = rounded(apart(blocks({"bead": cube(3)}, 1), blocks({"shell": cube(53)}, 17, [cube(50)])))
    hot = np.linalg.norm(mesh.points, axis=1) < 0.04
    assert energy(lattice_of(mesh), hot) == pytest.approx(4 * np.pi / (1 / 0.003 - 1 / 0.05), rel=0.1)


def stack(gap, side=50):
    base = blocks({"base": [(0, 0, 0), (50, 50, 5)]}, 7)
    return apart(base, blocks({"plate": [(0, 0, 5 + gap), (side, side, 10)]}, 4))


@pytest.mark.parametrize(("gap", "side"), [(0.02, 50), (0.3, 50), (0.05, 2)])
def test_a_slit_conducts_its_area_over_its_gap(gap, side):
    mesh = stack(gap, side)
    # Gas that spreads from the rim of a small part adds a little.
    conductance = energy(lattice_of(mesh), mesh.points[:, 2] > 0.005001)
    assert conductance == pytest.approx(side**2 / gap * 1e-3, rel=0.01 if side == 50 else 0.1)


@pytest.mark.parametrize("gap", [0.005, 0.02])
def test_a_clearance_that_is_finer_than_the_facets(gap):
    def tube(name, inner, outer, size):
        hole = [(-inner, -inner, 0), (inner, inner, 15)]
        return blocks({name: [(-outer, -outer, 0), (outer, outer, 15)]}, size, [hole])

    pin = tube("pin", 13, 15, 2.2)
    mesh = rounded(apart(pin, tube("bore", 15 + gap, 17, 3.1)), slice(2))
    mesh = replace(mesh, slack=np.full(len(mesh.tets), 1e-4))
    conductance = energy(lattice_of(mesh), np.arange(len(mesh.points)) < len(pin.points))
    assert conductance == pytest.approx(2 * np.pi * 0.015 / np.log(1 + gap / 15), rel=0.05)


@pytest.mark.parametrize(("gap", "joined"), [(0, False), (0.02, True)])
def test_there_is_no_gas_in_a_cut_or_a_joint(gap, joined):
    assert lattice_of(stack(gap), joined).shapes.sum() == 0


def test_the_width_of_a_flat_cavity():
    skin = Skin(blocks({"box": [(0, 0, 0), (100, 100, 10)]}, 10, [[(1, 1, 1), (99, 99, 9)]]))
    inside = ~daylight(skin).reached()
    zones = find_zones(skin, inside, inside & False, np.zeros(len(inside), dtype=int), np.eye(3)[2])
    assert np.median(zones.gaps) == pytest.approx(0.008, rel=0.02)
