"""A basis grown from given loads, against dense algebra."""

import numpy as np
import pytest
import scipy.sparse as sparse

from thermal.matrices.system import System
from thermal.reduced.krylov import Basis, Pole
from thermal.reduced.pod import pod


def rod(seed, size=80):
    """A chain of random capacities and conductances, with a film at one end and two random loads."""
    rng = np.random.default_rng(seed)
    steps = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(size - 1, size))
    film = sparse.diags_array(np.eye(size)[0])
    conductance = steps.T @ sparse.diags_array(rng.uniform(50, 150, size - 1)) @ steps + film
    mass = sparse.diags_array(rng.uniform(0.5, 2, size))
    loads = rng.standard_normal((size, 2))
    return System(mass.tocsr(), conductance.tocsr(), loads, loads.T, None, np.ones(size), 0)


def transfer(system, s):
    matrix = sparse.csr_array(system.conductance + s * system.mass).toarray()
    return system.outputs @ np.linalg.solve(matrix, system.loads)


@pytest.mark.parametrize("seed", range(3))
def test_the_response_is_exact_at_every_pole_and_not_between(seed):
    full = rod(seed)
    basis, shifts = Basis(full), (0.0, 0.1, 100.0)
    for shift in shifts:
        basis.grow(Pole(full, shift), full.loads)
    reduced = basis.reduced()
    assert reduced.mass == pytest.approx(np.eye(1 + 2 * len(shifts)), abs=1e-9)
    for shift in shifts:
        assert transfer(reduced, shift) == pytest.approx(transfer(full, shift), rel=1e-6)
    assert transfer(reduced, 3.0) != pytest.approx(transfer(full, 3.0), rel=1e-3)


def test_a_sequence_grows_to_a_size_and_ends_when_the_space_is_full():
    full = rod(0, size=12)
    basis, pole = Basis(full), Pole(full, 50.0)
    loads = basis.grow(pole, full.loads, size=6)
    assert basis.size == 7
    assert not basis.grow(pole, loads, size=100).size
    assert transfer(basis.reduced(), 3.0) == pytest.approx(transfer(full, 3.0), rel=1e-8)


def test_pod_finds_the_rank_whatever_the_sizes_of_the_snapshots():
    rng = np.random.default_rng(0)
    shapes = rng.standard_normal((50, 3))
    snapshots = np.column_stack([shapes * [1e9, 1, 1e-9], shapes[:, 0] + shapes[:, 1], np.zeros(50)])
    modes = pod(snapshots, 1e-12)
    assert modes.T @ modes == pytest.approx(np.eye(3), abs=1e-12)
    assert modes @ (modes.T @ shapes) == pytest.approx(shapes)
