import numpy as np
import pytest

from meshes.bodies.primitives import box_mesh
from thermal.boundaries.linear import Robin
from thermal.problem import Enclosure, Material, Problem, SolveError, Source
from thermal.signals import Signal
from thermal.steady.solver import solve_steady


def test_a_stalled_gmres_is_not_taken_for_convergence(monkeypatch):
    mesh = box_mesh((0.01, 0.01, 0.01), 0.01)
    ends = np.vstack([mesh.surfaces["xmin"], mesh.surfaces["xmax"]])
    enclosure = Enclosure(ends, np.repeat([0, 1], len(ends) // 2), 1e-4 * (1 - np.eye(2)))
    cooled, heater = {"xmax": Robin(100, Signal.constant(0))}, {"p": Source("body", Signal.constant(0.1))}
    problem = Problem(mesh, {"body": Material(1, 1, 1e4)}, 1.0, None, cooled, heater, enclosure=enclosure)
    assert solve_steady(problem).span == pytest.approx(0.1 / (100 * 1e-4), abs=1e-3)

    monkeypatch.setattr("thermal.full.stepper.gmres", lambda _, wanted, **options: (0 * wanted, 1))
    with pytest.raises(SolveError, match="does not converge"):
        solve_steady(problem)
