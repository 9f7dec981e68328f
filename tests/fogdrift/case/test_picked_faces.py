"""Faces selected by `cylinder` and by a point. Expected areas are those of the true shapes."""

from dataclasses import replace

import numpy as np
import pytest
from gmsh_check import needs_gmsh
from scipy.spatial.transform import Rotation
from step_files import box, cylinder, less, write_step

import fogdrift
from fogdrift import InputError
from meshes.bodies.primitives import cylinder_mesh
from meshes.faces import exterior_faces
from meshes.round_faces import find_cylinders


def areas(geometry, **surfaces):
    found = fogdrift.inspect({"geometry": geometry | {"surfaces": surfaces}}).summary["areas"]
    return [found[name] for name in surfaces]


@pytest.fixture(scope="module")
def bracket(tmp_path_factory):
    """A block of 40 x 30 x 10 with upright edges rounded to 4, two holes of radius 3 and a cross hole."""
    holes = (10, 10, 0, 0, 0, 10, 3), (30, 10, 0, 0, 0, 10, 3), (0, 22, 5, 40, 0, 0, 3)
    shape = box(0, 0, 0, 40, 30, 10) + "v() = Fillet{#}{1, 3, 5, 7}{4};"
    shape += "".join(cylinder(*hole).replace("#", str(500 + i)) for i, hole in enumerate(holes))
    shape += "BooleanDifference{ Volume{v()}; Delete; }{ Volume{500:502}; Delete; }"
    path = write_step(tmp_path_factory.mktemp("cad") / "bracket.step", {"bracket": shape})
    return {"cad": str(path), "size": 5}


@needs_gmsh
def test_the_bore_of_a_lagged_pipe_passes_the_heat_of_the_exact_solution(tmp_path):
    pipe = less(cylinder(0, 0, 0, 0, 0, 100, 110), cylinder(0, 0, 0, 0, 0, 100, 85))
    surfaces = {"bore": {"cylinder": {"radius": 85}}, "skin": {"face": [0, 110, 50]}}
    geometry = {"cad": str(write_step(tmp_path / "pipe.step", {"lagging": pipe})), "surfaces": surfaces}
    case = {
        "geometry": geometry | {"size": 25, "accuracy": "off"},
        "materials": {"silicate": {"density": 200, "specific_heat": 900, "conductivity": 0.072}},
        "regions": {"lagging": "silicate"},
        "ambient": 25,
        "boundaries": {"bore": {"temperature": 150}, "skin": {"convection": 10}},
        "time": "steady",
    }
    exact = 125 / (np.log(110 / 85) / (2 * np.pi * 0.072 * 0.1) + 1 / (10 * 2 * np.pi * 0.11 * 0.1))
    assert fogdrift.run(case, report=False).summary["heat_flows"]["bore"] == pytest.approx(exact, rel=0.005)


@needs_gmsh
def test_round_faces_are_told_apart_by_radius_axis_and_origin(bracket):
    found = areas(
        bracket,
        every={"cylinder": {"radius": 3}},
        upright={"cylinder": {"radius": 3.01, "axis": [0, 0, -2]}},
        one={"cylinder": {"radius": 3, "origin": [30, 10, 0]}},
        fillets={"cylinder": {"radius": 4}},
    )
    assert found == pytest.approx(2 * np.pi * np.array([180, 60, 30, 40]), rel=0.012)


@needs_gmsh
def test_a_face_ends_at_creases_and_where_a_flat_meets_a_fillet(bracket):
    corner = 4 - 4 * 0.5**0.5
    points = {"side": [20, 0, 5], "fillet": [corner, corner, 5], "hole": [13, 10, 5]}
    found = areas(bracket, **{name: {"face": point} for name, point in points.items()})
    assert found == pytest.approx([320, 20 * np.pi, 60 * np.pi], rel=0.012)


@pytest.mark.parametrize(
    ("selection", "words"),
    [
        ({"cylinder": {"radius": 20}}, "nearest radii are 10"),
        ({"cylinder": {"radius": 10, "axis": [1, 0, 0]}}, "no free face lies on such"),
        ({"face": [0, 0, 13]}, r"is 3 from the nearest free face, at \[0, 0, 10\]"),
        ({"face": [10, 0, 10]}, "more than one face"),
    ],
)
def test_a_selection_that_misses_says_what_is_near(selection, words):
    with pytest.raises(InputError, match=words):
        areas({"cylinder": {"radius": 10, "length": 10}, "size": 10}, wrong=selection)


@pytest.mark.parametrize("seed", range(3))
def test_a_cylinder_is_found_wherever_it_lies(seed):
    random = np.random.default_rng(seed)
    radius, length = random.uniform(0.002, 0.05, 2)
    turn, shift = Rotation.random(random_state=seed).as_matrix(), random.normal(0, 0.1, 3)
    mesh = cylinder_mesh(radius, length, radius)
    mesh = replace(mesh, points=mesh.points @ turn.T + shift)
    ((found, rows),) = find_cylinders(mesh, exterior_faces(mesh))
    assert len(rows) == len(mesh.surfaces["side"])
    assert [found.radius, abs(found.axis @ turn[:, 2])] == pytest.approx([radius, 1])
    assert found.distances(shift) == pytest.approx(0, abs=1e-7)


@needs_gmsh
def test_a_strip_of_a_bore_with_draft_is_no_cylinder(tmp_path):
    block = less(box(-8, -8, 0, 16, 16, 4), "Cone(#) = {0, 0, 0, 0, 0, 4, 5, 5.07};")
    geometry = {"cad": str(write_step(tmp_path / "cast.step", {"block": block})), "size": 1}
    for more in ({}, {"axis": [0, 0, 1], "origin": [0, 0, 0]}):
        with pytest.raises(InputError, match=r"such a cylinder\. For one.*with draft"):
            areas(geometry, bore={"cylinder": {"radius": 5.02} | more})
    assert areas(geometry, bore={"face": [5.035, 0, 2]}) == pytest.approx([8 * np.pi * 5.035], rel=0.01)
