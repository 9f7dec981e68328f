from dataclasses import replace

import numpy as np
import pytest
from blocks import apart, block, blocks, housing
from scipy.spatial.transform import Rotation

from meshes.bodies.primitives import box_mesh
from meshes.rays.casting import Caster
from meshes.rays.outside import daylight
from meshes.rays.skin import Skin


def outside_area(mesh, **options):
    """In mm2."""
    skin = Skin(mesh)
    return skin.areas[daylight(skin, **options).reached()].sum() * 1e6


def square_vent(side):
    return [(25, 25, 28), (25 + side, 25 + side, 30)]


@pytest.mark.parametrize("side", [1, 8])
def test_a_vent_keeps_the_inside_in(side):
    # The vent's own wall may go either way.
    assert outside_area(housing(square_vent(side))) == pytest.approx(14400 - side**2, abs=8 * side + 1e-6)


def test_the_air_fills_a_box_with_a_wide_opening_unless_that_is_called_a_vent():
    mesh = housing(square_vent(20))
    assert outside_area(mesh) == pytest.approx(14400 + 12096 - 800 + 160)
    assert outside_area(mesh, vent=0.1) == pytest.approx(14400 - 400, abs=161)


@pytest.mark.parametrize(
    "holes",
    [
        [[(x, 0, 5), (x + 2, 60, 30)] for x in range(1, 40, 3)],
        [[(10, 10, 0), (13, 13, 30)], [(20, 20, 15), (23, 23, 30)]],
        [[(10, 5, 25), (11, 55, 30)]],
    ],
    ids=["fins", "bores", "groove"],
)
def test_the_air_reaches_all_of(holes):
    mesh = blocks({"block": [(0, 0, 0), (40, 60, 30)]}, 6, holes)
    assert outside_area(mesh) == pytest.approx(Skin(mesh).areas.sum() * 1e6)


@pytest.mark.parametrize("gap", [-0.001, 0, 0.02, 0.3])
def test_no_air_flows_in_a_slit(gap):
    base = blocks({"base": [(0, 0, 0), (50, 50, 5)]}, 7)
    plate = blocks({"plate": [(0, 0, 5 + gap), (50, 50, 10 + gap)]}, 4)
    assert outside_area(apart(base, plate)) == pytest.approx(7000)


def test_the_air_does_not_pass_under_a_wall_by_way_of_a_face_on_both_sides():
    base = blocks({"base": [(-13, -13, -3), (73, 73, 0)]}, 10)
    cover = blocks({"cover": [(0, 0, 0), (60, 60, 15)]}, 10, [[(1, 1, 0), (59, 59, 14)]])
    skin = Skin(apart(base, cover))
    within = (np.abs(skin.triangles * 1e3 - [30, 30, 7]) < [29.5, 29.5, 7.5]).all(axis=(1, 2))
    reached = daylight(skin).reached()
    assert within.any() and not reached[within].any()
    assert skin.areas[reached].sum() * 1e6 == pytest.approx(2 * 86**2 + 4 * 86 * 3 + 3600, rel=0.04)


@pytest.mark.parametrize("seed", range(2))
def test_turning_the_model_changes_nothing(seed):
    mesh = housing(square_vent(9), [(0, 10, 10), (1, 50, 10.6)])
    turned = replace(mesh, points=Rotation.random(random_state=seed).apply(mesh.points) + 3)
    assert (daylight(Skin(turned)).reached() == daylight(Skin(mesh)).reached()).all()


def test_the_faces_are_the_same_if_the_iteration_fails(monkeypatch):
    box = block((0, 0, 0), (10, 10, 10), 10)
    monkeypatch.setattr("scipy.sparse.linalg.lgmres", lambda matrix, sky, rtol: (0 * sky, 1))
    monkeypatch.setattr("meshes.rays.outside.VOTES", 0)
    assert daylight(Skin(box)).reached().all()


def test_a_ray_between_parallel_mirrors_is_followed_only_while_it_can_hit():
    """A post of side 1 in a cell of 4, repeated along x. Its sides are at y = 0 and 1."""
    skin = Skin(box_mesh((1.0, 1.0, 1.0), 1.0))
    caster = Caster(skin.triangles, mirrors=np.array([[1.0, 0, 0, 2.5], [-1.0, 0, 0, 1.5]]))
    searches, search = [], caster._search
    caster._search = lambda *rays: searches.append(rays) or search(*rays)
    towards = np.array([[0.8, -0.6, 0], [0.8, 0.6, 0]])
    hits = caster.cast(np.array([[0.5, 7, 0.5]] * 2), towards)
    # The first comes down to y = 1 after 10, at x = 8.5, on the second image. The other leaves.
    assert hits.distance == pytest.approx([10, np.inf]) and len(searches) == 3
