"""A nonlinear boundary on a reduced basis, worked out at a few of its points."""

import numpy as np

from meshes.arrays import Floats, Ints
from thermal.laws.exchanges import Points
from thermal.matrices.system import Matrix

OVERSAMPLING = 2  # points for each shape that the flux may take
WEAKEST = 0.1  # of its square over all the points, the least that the chosen ones may see of any shape


def project_points(points: Points, vectors: Floats) -> Points:
    """All of `points`, on the basis whose rows are `vectors`."""
    return Points(_on_basis(points.read, vectors), _on_basis(points.spread.T, vectors).T, points.areas)


def sample_points(points: Points, fluxes: Floats) -> Points:
    """Some of the projected `points`, from which the flux at the others is found by least squares.

    That is exact for any flux that is linear in the temperature, and for the columns of `fluxes`.
    """
    shapes = _span(np.hstack([points.read, fluxes]))
    chosen, weights = _choose(shapes)
    if 2 * len(chosen) > len(shapes):
        return points
    seen = shapes[chosen].T * weights
    fit = np.linalg.solve(seen @ shapes[chosen], seen)
    return Points(points.read[chosen], points.spread @ shapes @ fit, points.areas @ shapes @ fit)


def _on_basis(matrix: Matrix, vectors: Floats) -> Floats:
    matrix = matrix.tocsr()
    used = np.flatnonzero(np.bincount(matrix.indices))
    return matrix[:, used] @ np.ascontiguousarray(vectors[:, used].T)


def _span(columns: Floats) -> Floats:
    """Orthonormal columns that span these."""
    gram = columns.T @ columns
    norms = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    squares, turn = np.linalg.eigh(gram / np.outer(norms, norms))
    keep = squares > 1e-14 * squares[-1]
    return columns @ (turn[:, keep] / np.sqrt(squares[keep]) / norms[:, None])


def _choose(shapes: Floats) -> tuple[Ints, Floats]:
    """Rows in proportion to their leverage, with weights that make their sum of squares stand for all."""
    chances = np.minimum(OVERSAMPLING * np.einsum("ij,ij->i", shapes, shapes), 1)
    taken = np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) > 0
    while True:
        chosen = np.flatnonzero(taken)
        weights = 1 / chances[chosen]
        squares, turn = np.linalg.eigh((shapes[chosen].T * weights) @ shapes[chosen])
        weak = turn[:, squares < WEAKEST]
        if not weak.size or taken.all():
            return chosen, weights
        # Add the point that sees most of each shape that the others miss.
        sight = np.square(shapes @ weak) / np.maximum(chances, 1e-300)[:, None]
        taken[np.where(taken[:, None], -1, sight * np.sqrt(chances)[:, None]).argmax(axis=0)] = True
