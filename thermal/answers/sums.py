"""Outputs besides the probes: weighted sums of the field, which both solvers give at any time."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from meshes.arrays import Floats, Ints
from thermal.matrices.system import Matrix

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from thermal.matrices.space import Space

# Outputs are judged by their largest error, in which a row this small has no say. A power of 2 is exact.
UNWATCHED = 2.0**-100


@dataclass(frozen=True, eq=False)
class Sums:
    """`weights @ values`, where the values are those of theta = T - reference at some places."""

    weights: Matrix  # (sums, places), dense or sparse
    # The error allowed in each sum, in the sum's unit, for each K of the solver's tolerance.
    # None leaves the sums out of the error control: the probes' results are then the same without them.
    slack: float | None = field(default=None, kw_only=True)

    @property
    def scale(self) -> float:
        """What the rows of C are multiplied by, so that the solvers can judge every row alike."""
        return UNWATCHED if self.slack is None else 1 / self.slack

    def places(self, space: "Space") -> "csr_array":
        """The matrix from the unknowns of `space` to the values."""
        raise NotImplementedError

    def rows(self, space: "Space") -> "csr_array":
        from scipy.sparse import csr_array

        return self.scale * csr_array(self.weights) @ self.places(space)


@dataclass(frozen=True, eq=False)
class CellSums(Sums):
    """Of the means over triangles or tetrahedra of the mesh; or, with `at`, of one value in each."""

    cells: Ints  # (places, 3 or 4), their corners
    at: Floats | None = None  # (places, 3 or 4), barycentric coordinates

    def places(self, space: "Space") -> "csr_array":
        return space.means(self.cells) if self.at is None else space.values(self.cells, self.at)
