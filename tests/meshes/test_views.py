import numpy as np
import pytest
from blocks import apart, blocks, cube, housing, rounded

from meshes.faces import owners
from meshes.rays import views
from meshes.rays.skin import Skin
from thermal.laws.blackbody import STEFAN_BOLTZMANN


@pytest.fixture(autouse=True)
def fewer_rays(monkeypatch):
    monkeypatch.setattr(views, "RAYS", 150_000)


def views_of(skin, labels):
    """Among the faces whose label is not negative."""
    return views.view_areas(skin, labels >= 0, np.zeros(len(labels), dtype=bool), labels)


def factor(found, source, target):
    rows = found.areas[found.finishes == source]
    return rows[:, found.finishes == target].sum() / rows.sum()


def sides_of_cube(mesh):
    """0 to 5 for the inner faces of a hollow cube of half-side 10, by direction; 6 for what is in it."""
    skin = Skin(mesh)
    reach = np.abs(skin.triangles).max(axis=(1, 2)) * 1e3
    sides = np.hstack([skin.normals, -skin.normals]).argmax(axis=1)
    return views_of(skin, np.select([reach > 10.5, reach > 9.5], [-1, sides], 6))


def test_opposed_and_adjacent_squares():
    found = sides_of_cube(blocks({"box": cube(11)}, 5, [cube(10)]))
    assert factor(found, 2, 5) == pytest.approx(0.199825, abs=0.002)
    assert factor(found, 2, 0) == pytest.approx(0.200044, abs=0.002)


def test_a_square_half_way_casts_its_shadow():
    shade = blocks({"shade": [(-5, -5, -0.001), (5, 5, 0.001)]}, 5)
    found = sides_of_cube(apart(blocks({"box": cube(11)}, 5, [cube(10)]), shade))
    assert factor(found, 2, 5) == pytest.approx(0.0994, abs=0.002)


def test_coaxial_cylinders():
    def tube(name, inner, outer):
        hole = [(-inner, -inner, 0), (inner, inner, 20)]
        return blocks({name: [(-outer, -outer, 0), (outer, outer, 20)]}, inner / 8, [hole])

    ends = blocks({"ends": [(-30, -30, -1), (30, 30, 21)]}, 60, [[(-30, -30, 0), (30, 30, 20)]])
    mesh = apart(rounded(apart(tube("rod", 9, 10), tube("pipe", 20, 21)), slice(2)), ends)
    skin = Skin(mesh)
    radii = np.linalg.norm(skin.triangles[..., :2], axis=2) * 1e3
    on_rod, on_pipe = (np.isclose(radii, radius).all(axis=1) for radius in (10, 20))
    on_ends = np.isin(owners(mesh, skin.faces), mesh.regions["ends"])
    found = views_of(skin, np.select([on_rod, on_pipe], [0, 1], -1) + 3 * on_ends)
    assert factor(found, 1, 0) == pytest.approx(0.337106, abs=0.002)
    assert factor(found, 1, 1) == pytest.approx(0.228481, abs=0.002)


def test_grey_spheres():
    shells = [
        blocks({"shell": cube(outer)}, inner / 5, [cube(inner)]) for inner, outer in [(28, 30), (50, 53)]
    ]
    skin = Skin(rounded(apart(*shells)))
    radii = np.linalg.norm(skin.triangles, axis=2) * 1e3
    found = views_of(skin, np.select([np.isclose(radii, r).all(axis=1) for r in (30, 50)], [0, 1], -1))
    area = found.exchange(np.array([0.8, 0.5]))[0][found.finishes == 0][:, found.finishes == 1].sum()
    assert area * STEFAN_BOLTZMANN * (350**4 - 300**4) == pytest.approx(2.751, rel=0.02)


def test_a_vent_loses_nothing_and_every_patch_absorbs_what_it_emits():
    skin = Skin(housing([(25, 25, 28), (33, 33, 30)]))
    inside = (np.abs(skin.triangles * 1e3 - [30, 30, 15]) < [29, 29, 14]).all(axis=(1, 2))
    labels = np.where(inside, skin.normals[:, 2] > 0.5, -1)
    found, grey = views_of(skin, labels), np.array([0.05, 0.9])
    sizes = np.bincount(found.patches, skin.areas[inside])
    assert found.areas == pytest.approx(found.areas.T, abs=1e-18)
    assert found.exchange(grey)[0].sum(axis=1) == pytest.approx(grey[found.finishes] * sizes, rel=1e-9)
    assert (views_of(skin, labels).areas == found.areas).all()
