"""The conductance of a joint, whether or not the meshes on its two sides match.

To ask for a small jump at every point would lock two unlike meshes into the few fields that both can
take. So this is a mortar method with a dual basis: the coarser side's temperature is projected on the
finer side's faces, and the jump is taken there. The projection keeps means, so an even flux stays even.

With the jump [T] = T_fine - P T_coarse, a conductance h adds the integral of h [u] [v] to the weak form.
That is the matrix h J^T W J, where J takes the unknowns to the jump's coefficients and W is the mass matrix
of the faces. For the dual basis see Wohlmuth, SIAM J. Numer. Anal. 38 (2000); cited from memory.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sparse
import skfem

from meshes.arrays import Floats, Ints
from meshes.faces import face_labels
from meshes.rays.overlap import Overlap
from thermal.matrices.space import EDGES, Space
from thermal.problem import Contact, Link

# The mass matrix of a barely covered face is nearly singular. This Tikhonov term, relative to its row sums,
# draws the projection there towards the mean, and is too small to move it on any other face.
SLIVER = 1e-7
LINK_ENTRIES = 2e6  # in the dense block of a link, about 24 MB; a larger one is cut into strips
BATCH = 50_000  # pieces integrated at once, which bounds the memory


@dataclass(frozen=True, eq=False)
class Coupling:
    """A joint for each unit of its conductance, as blocks of n jumps in temperature."""

    jumps: sparse.csr_array  # (blocks * n, unknowns): the first side less the second
    weights: Floats  # (blocks, n, n)
    shares: sparse.csr_array  # (pieces, blocks * n): from the jumps to the heat through each piece

    def matrix(self) -> sparse.csr_array:
        """J^T W J, (unknowns, unknowns)."""
        return (self.jumps.T @ (_diagonal(self.weights) @ self.jumps)).tocsr()

    def heat(self, weights: Floats | sparse.csr_array) -> sparse.csr_array:
        """From the unknowns to sums of the heat that leaves the first side through each piece."""
        return sparse.csr_array(weights @ self.shares) @ self.jumps

    def root(self) -> sparse.csr_array:
        """A matrix R for which R^T R is `matrix()`: each row is one conductor of 1 W/K."""
        values, vectors = np.linalg.eigh(self.weights)
        return _diagonal(np.sqrt(values.clip(0))[:, :, None] * vectors.transpose(0, 2, 1)) @ self.jumps


def couple(space: Space, joint: Contact | Link) -> Coupling:
    """The coupling of a link, of a contact whose faces match, or of one that needs the mortar method."""
    if isinstance(joint, Link):
        return _link(space, joint)
    overlap = Overlap.of(joint.faces, joint.corners)
    sizes = overlap.areas(space.mesh) * (1.0 if joint.factors is None else joint.factors)
    if joint.corners is None:
        here, there = (_select(space.unknowns(faces), space.size) for faces in joint.faces)
        weights = _integrals(space.order, sizes, overlap.corners[0], overlap.corners[0])
        jumps, block = here - there, np.arange(len(sizes))
        return Coupling(jumps @ _to_bernstein(space), weights, _shares(weights, block))
    return _mortar(space, overlap, sizes)


def _mortar(space: Space, overlap: Overlap, sizes: Floats) -> Coupling:
    """`sizes` are the areas of the pieces, each times its factor on the conductance."""
    # On each patch the finer side is the non-mortar (slave) side, on which the jump is taken.
    patch = overlap.patches()
    second_finer = _roughness(overlap.faces[1], patch) < _roughness(overlap.faces[0], patch)
    turned = overlap.swapped(second_finer[patch])
    (fine, coarse), (on_fine, on_coarse) = turned.faces, turned.corners

    # A block is a fine face, or what it has of one patch: two parts that stand on it stay apart.
    first, block = _distinct(face_labels(fine), patch)
    own = _integrals(space.order, sizes, on_fine, on_fine)
    mixed = _integrals(space.order, sizes, on_fine, on_coarse)
    count, n = len(first), own.shape[1]
    weights = (_select(block, count).T @ own.reshape(-1, n * n)).reshape(count, n, n)
    loads = weights.sum(axis=2)

    # The L2 projection of the coarse side on each block, W^-1 times the mixed mass matrix of each piece.
    means = mixed.sum(axis=1) / loads.sum(axis=1)[block, None]
    inverses = np.linalg.inv(weights + SLIVER * loads[:, :, None] * np.eye(n))
    fits = inverses[block] @ (mixed + SLIVER * loads[block, :, None] * means[:, None, :])

    # The blocks round an unknown average their projections, weighted by the integral of its polynomial.
    # That is the dual basis, and gives each unknown one jump and no more.
    unknowns = space.unknowns(fine[first])
    _, node = _distinct(unknowns.ravel(), np.repeat(patch[first], n))
    node = node.reshape(count, n)
    fits *= (loads / np.bincount(node.ravel(), loads.ravel())[node])[block, :, None]
    where = np.repeat(node[block], n, axis=1).ravel(), np.tile(space.unknowns(coarse), n).ravel()
    projection = sparse.csr_array((fits.ravel(), where), shape=(node.max() + 1, space.size))

    jumps = _select(unknowns, space.size) - projection[node.ravel()]
    signs = sparse.diags_array(np.repeat(np.where(second_finer[patch[first]], -1.0, 1.0), n))
    return Coupling((signs @ jumps @ _to_bernstein(space)).tocsr(), weights, _shares(own, block))


def _link(space: Space, link: Link) -> Coupling:
    """The jump between two means. It couples every unknown of both surfaces, so large ones go by strips."""
    count = len(np.unique(space.unknowns(np.vstack(link.faces))))
    strips = int(np.ceil(count**2 / LINK_ENTRIES))
    here, there = (_strips(space, faces, strips) for faces in link.faces)
    weights = np.full((strips, 1, 1), 1 / strips)
    return Coupling(here - there, weights, sparse.csr_array(weights.reshape(1, -1)))


def _strips(space: Space, faces: Ints, count: int) -> sparse.csr_array:
    """From the unknowns to the means over `count` strips of equal area, in order along a surface."""
    centres = space.mesh.points[faces].mean(axis=1)
    faces = faces[np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")]
    ends = np.cumsum(np.append(0, space.mesh.areas(faces)))
    within = np.diff((count * ends / ends[-1] - np.arange(count)[:, None]).clip(0, 1), axis=1)
    return sparse.csr_array(within) @ space.means(faces)


def _roughness(faces: Ints, patch: Ints) -> np.ndarray:
    """For each patch, the sum of the squared counts of pieces in a face. The coarser side has the larger."""
    _, block = _distinct(face_labels(faces), patch)
    return np.bincount(patch, np.bincount(block)[block])


def _distinct(a: Ints, b: Ints) -> tuple[Ints, Ints]:
    """The first row with each distinct pair of values, and the number of each row's pair."""
    return np.unique(a.astype(np.int64) * (b.max() + 1) + b, return_index=True, return_inverse=True)[1:]


def _integrals(order: int, sizes: Floats, here: Floats, there: Floats) -> Floats:
    """The integral over each piece of the products of two faces' Bernstein polynomials, (pieces, n, n).

    Unlike Lagrange's polynomials these are positive, so that their integrals can weigh a mean.
    """
    points, weights = skfem.quadrature.get_quadrature(skfem.refdom.RefTri, 2 * order)
    points = np.column_stack([1 - points.sum(axis=0), *points])

    def bernstein(corners: Floats) -> Floats:
        at = points @ corners
        return at if order == 1 else np.concatenate([at**2, 2 * at[..., EDGES[3]].prod(axis=-1)], axis=-1)

    batches = (slice(start, start + BATCH) for start in range(0, len(sizes), BATCH))
    unit = [bernstein(here[i]).transpose(0, 2, 1) * (2 * weights) @ bernstein(there[i]) for i in batches]
    return np.concatenate(unit) * sizes[:, None, None]


def _to_bernstein(space: Space) -> sparse.csr_array:
    """From the unknowns to the coefficients of the same field in Bernstein's polynomials.

    A corner keeps its value, and an edge from a to b gets 2 T_middle - (T_a + T_b) / 2.
    """
    linear = space.from_corners()[:, : len(space.mesh.points)]
    linear.resize(space.size, space.size)
    return (2 * sparse.eye_array(space.size) - linear).tocsr()


def _select(columns: Ints, size: int) -> sparse.csr_array:
    """The rows `columns` of the identity matrix of this `size`."""
    count = columns.size
    return sparse.csr_array((np.ones(count), columns.ravel(), np.arange(count + 1)), shape=(count, size))


def _shares(integrals: Floats, block: Ints) -> sparse.csr_array:
    """From the jump's coefficients in the blocks to its integral over each piece."""
    count, n = integrals.shape[:2]
    columns = (n * block[:, None] + np.arange(n)).ravel()
    return sparse.csr_array((integrals.sum(axis=1).ravel(), columns, n * np.arange(count + 1)))


def _diagonal(blocks: Floats) -> sparse.csr_array:
    return sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))).tocsr()
