"""The sensors that a unit has, and its outside."""

import numpy as np
import pytest
from bobbins import rings, write_pair

from fogdrift.case.build import load_case
from fogdrift.jobs.place.unit import outside_of_closed_unit, own_sensors
from meshes.faces import exterior_faces
from meshes.write import write_mesh

IN_Z, IN_X = [0.019, 0, 0.005], [0.105, 0.119, 0.1]


@pytest.mark.parametrize(
    ("probes", "gyros", "expected"),
    [
        ({"Built-in Z": IN_Z, "Built-in X": IN_X}, None, ["Built-in X", "Built-in Z"]),
        ({"builtin1": IN_Z, "builtin2": IN_X}, None, ["builtin2", "builtin1"]),
        ({"a": IN_Z, "b": IN_X}, "{x: {probe: a}, z: {probe: a}}", ["a"]),
        ({"a": IN_Z, "b": IN_X}, None, []),
    ],
)
def test_built_in_sensors_are_found_by_name_place_or_gyro(tmp_path, probes, gyros, expected):
    settings = {"probes": probes}
    if gyros:
        (tmp_path / "model.yaml").write_text(f"temperature_range: [0, 50]\nmax_rate: 3\ngyros: {gyros}")
        settings["gyro"] = {"model": str(tmp_path / "model.yaml")}
    assert own_sensors(load_case(write_pair(tmp_path), settings), ["coil_x", "coil_z"]) == expected


@pytest.mark.parametrize("closed", [True, False])
def test_only_a_closed_unit_has_an_outside_to_warn_of(tmp_path, closed):
    cup = {"base": (10, 40, -2, 0), "hub": (10, 12, 0, 14), "wall": (38, 40, 0, 14), "coil": (20, 26, 0, 8)}
    write_mesh(rings(cup | ({"lid": (10, 40, 14, 16)} if closed else {}), size=14), tmp_path / "unit.msh")
    geometry = {"mesh": str(tmp_path / "unit.msh"), "unit": "m", "order": 1}
    case = load_case({"geometry": geometry, "regions": {"*": "kovar"}, "initial": 20, "time": {"end": 1}})
    mesh = case.problem.mesh
    faces = exterior_faces(mesh)
    radii = np.hypot(*mesh.points[faces, :2].T)
    on_wall = [faces[np.isclose(radii, radius).all(axis=0)] for radius in (0.040, 0.038)]
    outer, inner = (outside_of_closed_unit(case, ["coil"], each) for each in on_wall)
    assert (outer == closed).all() and not inner.any()
