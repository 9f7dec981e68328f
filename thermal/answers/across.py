"""The heat that gas and radiation carry across a space, from one region to another."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sparse

from meshes.arrays import Floats, Ints
from meshes.rays.gas import Lattice
from thermal.laws.moving_gas import MovingGas
from thermal.matrices.cholesky import factorize

FAINT = 1e-6  # of either region's whole conductance to the others: a pair with less is not listed


def between(coupling: Floats, regions: Ints) -> tuple[Ints, Any]:
    """Pairs of regions (a, b), and the rows that take the points' potentials x to the heat from a to b.

        Q_ab = sum over i in a, j in b, of K_ij (x_i - x_j)

    `coupling` is (points, regions): K_ij, summed over the j of each region. `regions` has each point's own.
    """
    count, own = coupling.shape[1], np.arange(len(regions))
    totals = sparse.csr_array((np.ones(len(own)), (regions, own)), (count, len(own))) @ coupling
    np.fill_diagonal(totals, 0)
    whole = totals.sum(axis=1)
    pairs = np.argwhere(np.triu(totals > FAINT * np.minimum.outer(whole, whole).clip(0)))
    numbers, signs = np.zeros((2, count, count), dtype=np.int32)
    for (a, b), sign in ((pairs.T, 1), (pairs.T[::-1], -1)):
        numbers[a, b], signs[a, b] = np.arange(len(pairs)), sign
    point, other = np.nonzero(signs[regions] * coupling)
    entries = signs[regions[point], other] * coupling[point, other]
    return pairs, sparse.csr_array((entries, (numbers[regions[point], other], point)), (len(pairs), len(own)))


def gas_coupling(lattice: Lattice, regions: Ints) -> Floats:
    """`coupling` for the wall points of a gas of unit conductivity: the Schur complement of its nodes."""
    walls, laplacian = len(regions), lattice.laplacian()
    warm = np.eye(regions.max() + 1)[regions]
    heat = -(laplacian[:walls, :walls] @ warm)
    if len(lattice.volumes):
        ties = laplacian[walls:, :walls]
        heat += ties.T @ factorize(laplacian[walls:, walls:])(ties @ warm)
    return heat


def carried(gas: MovingGas, regions: Ints) -> tuple[Ints, Callable[[Floats, Floats], Floats]]:
    """Pairs of regions, and a function from theta and u to the heat that a moving gas takes between them.

    A cavity's core is mixed, so each region that gains heat has it from all that give some, in proportion.
    """
    walls, wall = np.unique(np.column_stack([gas.zones.cavities, regions]), axis=0, return_inverse=True)
    together = walls[:, :1] == walls[:, 0]
    first, second = np.nonzero(np.triu(together, 1))
    summing = np.eye(len(walls))[wall.ravel()] * gas.areas[:, None]

    def watts(theta: Floats, u: Floats) -> Floats:
        net = gas.flux(theta, u) @ summing
        given, gained = (-net).clip(0), net.clip(0)
        shares = gained / (gained @ together + 1e-300)
        return given[..., first] * shares[..., second] - given[..., second] * shares[..., first]

    return np.column_stack([walls[first, 1], walls[second, 1]]), watts
