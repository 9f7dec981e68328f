"""Which changes make a problem another model."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from meshes.bodies.primitives import box_mesh
from thermal.identity import Scope, model_key
from thermal.problem import Directional, Link, Material, Problem, Source
from thermal.signals import Signal

MESH = box_mesh([0.02, 0.01, 0.01], 0.01)
ENDS = MESH.surfaces["xmin"], MESH.surfaces["xmax"]
WOUND = Directional((1.0, 2.0, 3.0), (0.0, 0.0, 1.0))
BASE = Problem(
    MESH,
    {"body": Material(1000.0, 900.0, WOUND)},
    end=10.0,
    initial=20.0,
    sources={"q": Source("body", Signal.constant(1))},
    probes={"p": np.zeros(3)},
    contacts={"strap": Link(ENDS, 1.0)},
)
ALL, SOLUTION, MATRICES = set(Scope), {Scope.SOLUTION}, {Scope.SOLUTION, Scope.MATRICES}


def made_of(*properties):
    return {"materials": {"body": Material(*properties)}}


@pytest.mark.parametrize(
    ("change", "told_by"),
    [
        ({"mesh": box_mesh([0.02, 0.01, 0.01], 0.01)}, set()),
        ({"end": 20.0}, SOLUTION),
        ({"initial": 25.0}, SOLUTION),
        ({"sources": {"q": Source("body", Signal.sine(1, 1, 5))}}, SOLUTION),
        (made_of(2000.0, 900.0, WOUND), MATRICES),
        (made_of(1000.0, 900.0, replace(WOUND, values=(1.0, 2.0, 4.0))), MATRICES),
        ({"contacts": {"strap": Link(ENDS, 2.0)}}, MATRICES),
        (made_of(1000.0, 900.0, replace(WOUND, axis=(1.0, 0.0, 0.0))), ALL),
        ({"contacts": {"strap": Link((ENDS[0], MESH.surfaces["ymax"]), 1.0)}}, ALL),
        ({"mesh": replace(MESH, points=2 * MESH.points)}, ALL),
        ({"probes": {"p": np.full(3, 0.001)}}, ALL),
        ({"order": 1}, ALL),
        ({"initial": None}, ALL),
    ],
)
def test_each_scope_tells_its_own_changes(change, told_by):
    other = replace(BASE, **change)
    assert {scope for scope in Scope if model_key(other, scope) != model_key(BASE, scope)} == told_by


def test_a_table_in_temperature_is_part_of_the_matrices():
    tables = (Signal.table([0, 100], [900, top]) for top in (950, 990))
    first, second = (replace(BASE, **made_of(1000.0, table, 1.0)) for table in tables)
    assert model_key(first) != model_key(second)


def test_a_new_field_is_covered_unasked():
    @dataclass(frozen=True, eq=False)
    class Mirrored(Problem):
        normal: tuple = (0.0, 0.0, 1.0)

    first, second = Mirrored(**vars(BASE)), Mirrored(**vars(BASE), normal=(1.0, 0.0, 0.0))
    assert all(model_key(first, scope) != model_key(second, scope) for scope in Scope)
