"""Every way of solving with a matrix gives the answer that it was made from."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.sparse import eye_array

from meshes.bodies.primitives import box_mesh
from thermal.matrices import cholesky, cholmod
from thermal.matrices.assembly import assemble
from thermal.problem import Boundary, Material, Problem, SolveError
from thermal.signals import Signal

WAYS = {
    "minimum degree": {},
    "nested dissection": {(cholesky, "DISSECTED"): 0},
    "a column at a time": {(cholmod, "_library"): lambda: None},
    "without cvxopt": {(cholesky, "find_spec"): lambda name: None},
    "short of memory": {(cholesky, "MEMORY_SHARE"): 0},
}


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("way", WAYS)
def test_one_column_or_several(way, order, monkeypatch):
    for (module, name), value in WAYS[way].items():
        monkeypatch.setattr(module, name, value)
    held = {"xmin": Boundary(temperature=Signal.constant(0))}
    mesh = box_mesh((0.04, 0.02, 0.02), 0.007)
    system = assemble(Problem(mesh, {"body": Material(7800, 460, 45)}, 1.0, 0.0, held, order=order))
    matrix = (system.conductance + system.mass)[1:, 1:]
    x = np.random.default_rng(0).standard_normal((matrix.shape[0], 3))
    solve = cholesky.factorize(matrix, system.coarse, rtol=1e-12)
    for columns in (x, x[:, 0], np.asfortranarray(x)[:, ::2]):
        np.testing.assert_allclose(solve(matrix @ columns), columns, atol=1e-8)
    with pytest.raises(SolveError, match="singular"):
        cholesky.factorize(0 * matrix)


def test_threads_of_a_caller_get_the_same_answers():
    problem = Problem(box_mesh((0.04, 0.02, 0.02), 0.004), {"body": Material(7800, 460, 45)}, 1.0, 0.0)
    system = assemble(problem)
    matrix, x = system.conductance + system.mass, np.random.default_rng(0).random((len(system.ones), 4))
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(lambda _: cholesky.factorize(matrix.copy())(matrix @ x), range(8)):
            np.testing.assert_allclose(found, x, atol=1e-8)


def test_too_few_rows_are_refused():
    with pytest.raises((ValueError, TypeError)):
        cholesky.factorize(eye_array(5, format="csr"))(np.ones(4))
