"""Proper orthogonal decomposition (POD), by the method of snapshots.

For snapshots X in columns and an inner product W, the eigenpairs of the small Gram matrix, X'WX q = s^2 q,
give the modes X q / s. They are orthonormal in W, and the leading ones span X best in least squares.

Sirovich, "Turbulence and the dynamics of coherent structures, part I", Q. Appl. Math. 45 (1987).
"""

import numpy as np

from meshes.arrays import Floats

TINY = 1e-300  # in place of a norm of zero, whose snapshot then has no part in any mode


def pod_weights(
    gram: Floats, relative: float, absolute: float = 0.0, squares: Floats | None = None
) -> Floats:
    """The weights (snapshots, modes) that combine the snapshots into their POD modes, the weakest first.

    Each snapshot is first scaled to a norm of 1, so that a small one counts as much as a large one.

    Args:
        gram: the inner products of the snapshots.
        relative: a mode is dropped if its s^2 is below this share of the largest.
        absolute: or if its s^2 is below this.
        squares: the squared norms to scale by, if not the snapshots' own.
    """
    norms = np.sqrt(np.maximum(gram.diagonal() if squares is None else squares, TINY))
    energies, directions = np.linalg.eigh(gram / np.outer(norms, norms))
    keep = energies > max(absolute, relative * energies.max(initial=0))
    return directions[:, keep] / np.sqrt(energies[keep]) / norms[:, None]


def pod(snapshots: Floats, relative: float) -> Floats:
    """The POD modes of the columns of `snapshots`, in columns, for the plain inner product."""
    return snapshots @ pod_weights(snapshots.T @ snapshots, relative)
