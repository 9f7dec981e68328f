"""dT/dt at the instant a load is switched on."""

import numpy as np

from meshes.bodies.primitives import box_mesh
from thermal.boundaries.linear import Neumann
from thermal.matrices.assembly import assemble
from thermal.problem import Material, Problem
from thermal.signals import Signal
from thermal.solve import solve


def test_the_reduced_model_starts_at_the_rate_of_the_full_matrices():
    heated = {"xmin": Neumann(Signal.constant(100))}
    probes = {"near": np.array([0.0, 0.01, 0.01]), "far": np.array([0.02, 0.01, 0.01])}
    mesh, steel = box_mesh((0.1, 0.02, 0.02), 0.005), {"body": Material(7800, 460, 45)}
    problem = Problem(mesh, steel, 3600.0, 20.0, heated, probes=probes, order=1)
    full = assemble(problem)
    exact = full.outputs @ np.linalg.solve(full.mass.toarray(), 100 * full.loads[:, 0])
    np.testing.assert_allclose(solve(problem).rate(0)[0], exact, atol=0.005 * exact.max())
