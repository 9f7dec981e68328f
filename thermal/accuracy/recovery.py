"""Each element's error in the energy norm, by recovery of the gradient.

Within one material the true gradient is continuous, and that of finite elements is not. Its mean G at each
vertex, over the elements of that material, is nearer the truth. So for an element K

    eta_K^2 = integral over K of (grad T - G) . k (grad T - G)

estimates the energy of its error (Zienkiewicz and Zhu, Int. J. Numer. Methods Eng. 24, 1987; cited from
memory). The integral is taken at the corners.
"""

import numpy as np
import scipy.sparse as sparse

from meshes.arrays import Floats
from thermal.answers.flux import barycentric_slopes
from thermal.matrices.assembly import nominal
from thermal.matrices.space import EDGES
from thermal.problem import Directional, Problem, principal_direction


def conductivity_power(problem: Problem, power: float) -> Floats:
    """The tensor k to a `power`, at the centre of each tetrahedron, (m, 3, 3)."""
    mesh = problem.mesh
    tensors = np.zeros((len(mesh.tets), 3, 3))
    for name, material in problem.materials.items():
        tets, k = mesh.regions[name], material.conductivity
        if not isinstance(k, Directional):
            tensors[tets] = nominal(k) ** power * np.eye(3)
            continue
        centres = mesh.points[mesh.tets[tets]].mean(axis=1)
        for index, value in enumerate(k.values):
            along = principal_direction(k, index)(centres)
            tensors[tets] += value**power * along[:, :, None] * along[:, None, :]
    return tensors


class Recovery:
    """The estimator of one problem, for any field on its mesh."""

    def __init__(self, problem: Problem) -> None:
        mesh = problem.mesh
        self.volumes, self.roots = mesh.volumes(), conductivity_power(problem, 0.5)
        # Of the barycentric coordinates, (m, 4, 3).
        self.slopes = np.ascontiguousarray(barycentric_slopes(mesh.sides(mesh.tets)).transpose(2, 0, 1))

        # Regions that conduct alike are one material, across which the gradient is continuous.
        conductivities = [each.conductivity for each in problem.materials.values()]
        kinds = np.array([conductivities.index(each) for each in conductivities])
        keys = kinds[mesh.region_numbers(problem.materials), None] * len(mesh.points) + mesh.tets
        self.vertices = np.unique(keys.ravel(), return_inverse=True)[1]
        shares = 1 / np.bincount(self.vertices)[self.vertices]
        self.means = sparse.csr_array((shares, (self.vertices, np.arange(len(shares)))))

    def energies(self, values: Floats) -> tuple[Floats, Floats]:
        """eta_K^2, and the same integral of grad T itself, in W K. `values` are each element's unknowns."""
        gradients = (values @ _derivatives(values.shape[1])).reshape(-1, 4, 4) @ self.slopes
        recovered = (self.means @ gradients.reshape(-1, 3))[self.vertices].reshape(-1, 4, 3)
        return self._integral(gradients - recovered), self._integral(gradients)

    def _integral(self, gradients: Floats) -> Floats:
        scaled = (gradients @ self.roots).reshape(-1, 12)
        return self.volumes * np.einsum("mi,mi->m", scaled, scaled) / 4


def _derivatives(count: int) -> Floats:
    """Of each of `count` shape functions: at each corner, by each barycentric coordinate, (count, 16)."""
    at = np.eye(4)
    if count == 4:
        return np.tile(at, 4)
    corners = [np.outer(4 * at[i] - 1, at[i]) for i in range(4)]  # of x_i (2 x_i - 1)
    middles = [4 * (np.outer(at[i], at[j]) + np.outer(at[j], at[i])) for i, j in EDGES[4]]  # of 4 x_i x_j
    return np.reshape(corners + middles, (count, 16))
