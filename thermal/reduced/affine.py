"""The terms of an affine sum of sparse matrices, projected on a basis as that grows."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np

from meshes.arrays import Floats
from thermal.matrices.system import Matrix

Key = TypeVar("Key", bound=Hashable)


class Terms(Generic[Key]):
    """Symmetric matrices A_j. Each is kept on its own few unknowns, such as one region's."""

    def __init__(self, matrices: Mapping[Key, Matrix]) -> None:
        self._local = {}
        for key, matrix in matrices.items():
            rows = np.flatnonzero(np.diff(matrix.tocsr().indptr))
            self._local[key] = rows, matrix.tocsr()[rows][:, rows]
        self._projected: dict[Key, Floats] = {key: np.zeros((0, 0)) for key in matrices}

    def projected(self, vectors: Floats) -> dict[Key, Floats]:
        """V'A_j V. `vectors` is V', whose first rows are those of the last call."""
        for key, (rows, matrix) in self._local.items():
            old = self._projected[key]
            if len(old) < len(vectors):
                local = vectors.take(rows, axis=1)
                columns = local @ (matrix @ local[len(old) :].T)
                self._projected[key] = np.hstack([np.vstack([old, columns[: len(old)].T]), columns])
        return dict(self._projected)

    def times(self, constants: Sequence[Mapping[Key, float]], fields: Floats) -> Floats:
        """sum_j c_j A_j x for each column x of `fields`, with that column's own constants c."""
        total = np.zeros(fields.shape)
        for key, (rows, matrix) in self._local.items():
            total[rows] += matrix @ (fields[rows] * [each.get(key, 0.0) for each in constants])
        return total


def on_basis(rows: Matrix, vectors: Floats) -> Floats:
    """C V, for sparse rows C and `vectors` V'."""
    rows = rows.tocsr()
    used = np.flatnonzero(np.bincount(rows.indices))
    return rows[:, used] @ np.ascontiguousarray(vectors[:, used].T)
