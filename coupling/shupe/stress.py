"""Thermal stress in a coil and its support, as weights on their temperatures.

The section is axisymmetric, linear and elastic. The drift and the scale factor are each linear in the strain,
so one adjoint solve gives the effect on each of 1 K at any point.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy.sparse as sparse

from coupling.shupe.elastic import Elastic
from coupling.shupe.grid import Grid, gauss, graded
from coupling.shupe.section import CoilError
from coupling.shupe.support import Support
from coupling.shupe.winding import Winding
from meshes.arrays import Floats, Ints
from meshes.faces import components
from thermal.matrices.cholesky import factorize

CELLS = 8  # at level 1: along the coil, and at most in any other stretch between two outlines
EMPTY = 0.01  # a cell that is nowhere fuller than this is left out
FILLER = 1e-5  # of the winding's stiffness, which keeps the empty part of a cell in place
OPEN = 0.5  # where less of a turn than this is solid, as between pads, nothing carries a hoop stress


@dataclass(frozen=True, eq=False)
class Weights:
    """What 1 K at each of some points of one part does."""

    r: Floats
    z: Floats
    effects: Floats  # (2, points): the drift in rad/s for each K/s, and the scale factor's relative change


def stress_weights(winding: Winding, support: Support, level: int) -> list[Weights]:
    """For the coil and then each part of its support. `level` 2 is twice as fine as 1."""
    return elasticity(support, winding.layers, level).weights(winding)


@lru_cache(maxsize=6)  # two levels for each of a unit's three coils
def elasticity(support: Support, layers: int, level: int) -> "Elasticity":
    """Kept, since every winding of one coil shares the factorised stiffness."""
    return Elasticity(support, layers, level)


class Elasticity:
    """K d = F T on nine-node quadrilaterals, with d the radial and axial displacements.

    Arrays over points have the nine Gauss points of one cell after those of another. Volumes are for one
    radian. Of the winding it knows only the number of layers, which its cells follow.
    """

    def __init__(self, support: Support, layers: int, level: int) -> None:
        self.support = support
        grid = _grid(layers, support, level)
        fills = _fills(grid, support)
        kept = np.repeat(_by_cell(fills.sum(axis=0)).max(axis=1) > EMPTY, 9)
        self.r, self.z, self.areas = (each[kept] for each in grid.points())
        self.fills = fills[:, kept]  # (solids, points), the coil first
        self.volumes = self.areas * self.r

        shapes = grid.shapes(self.r, self.z)
        nodes = np.unique(shapes.nodes[::9], return_inverse=True)[1].reshape(-1, 9)
        _require_touching(nodes, self.fills, support)
        axial = self._released_on_hub(nodes) if support.sliding else 2 * nodes + 1
        self.unknowns = np.hstack([2 * nodes, axial])  # (cells, 18)
        self.size = int(self.unknowns.max()) + 1

        solids = [support.winding, *(each.elastic for each in support.parts)]
        stiffness, self.thermal = _moduli(self.fills, solids)
        hoop = shapes.values / self.r[:, None]
        self.strains = _strains(hoop, shapes.by_x, shapes.by_y, self.volumes * stiffness[:, 0, 0])

        matrix = self.assemble(stiffness)
        self.springs = self._springs(matrix)
        self.solve = factorize(matrix + self.springs)

    def assemble(self, moduli: Floats) -> sparse.csr_array:
        """K, the integral of B' C B, for the moduli C at each point, (points, 4, 4)."""
        stresses = (self.volumes[:, None, None] * moduli) @ self.strains
        by_cell = self.strains.reshape(-1, 36, 18).transpose(0, 2, 1) @ stresses.reshape(-1, 36, 18)
        rows = np.repeat(self.unknowns, 18, axis=1).ravel()
        columns = np.tile(self.unknowns, 18).ravel()
        return sparse.csr_array((by_cell.ravel(), (rows, columns)), shape=(self.size, self.size))

    def readout(self, winding: Winding) -> tuple[Floats, Floats]:
        """The drift and the scale factor as weights on d, (2, size), and on the coil's T, (2, points)."""
        by_strain, by_kelvin = _outputs(winding, self.support, self.r, self.z, self.areas)
        unknowns = np.repeat(self.unknowns, 9, axis=0).ravel()
        by_point = np.einsum("opi,pij->opj", by_strain, self.strains)
        by_displacement = np.array([np.bincount(unknowns, each.ravel(), self.size) for each in by_point])
        return by_displacement.astype(float), by_kelvin

    def weights(self, winding: Winding) -> list[Weights]:
        """For the coil and then each part. An output w'd is (K^-1 w)' F T, so one adjoint solve serves."""
        by_displacement, by_kelvin = self.readout(winding)
        adjoint = self.solve(by_displacement.T)
        adjoint_strains = self.strains @ adjoint[np.repeat(self.unknowns, 9, axis=0)]
        effects = np.einsum("mpi,pio->mop", self.thermal, self.volumes[:, None, None] * adjoint_strains)
        effects[0] += by_kelvin
        return [
            Weights(self.r[is_solid], self.z[is_solid], each[:, is_solid])
            for each, is_solid in zip(effects, self.fills > 0, strict=True)
        ]

    def _released_on_hub(self, nodes: Ints) -> Ints:
        """Each cell's axial unknowns, with frictionless contact on the coil's bore.

        There the coil and the hub share their radial displacement, and each has its own axial one.
        A corner that is also bonded to a flange stays bonded.
        """
        is_hub = self.r[4::9] < self.support.section.inner
        is_coil = _by_cell(self.fills[0]).max(axis=1) > 0
        shared = np.intersect1d(nodes[is_hub], nodes[is_coil])
        if not len(shared):
            raise CoilError(
                "no part of its support touches its bore, so no hub can slide. Remove hub: sliding."
            )
        released = np.setdiff1d(shared, nodes[~is_hub & ~is_coil])

        axial = 2 * nodes + 1
        is_released = np.isin(nodes, released) & is_coil[:, None]
        axial[is_released] = 2 * (nodes.max() + 1) + np.searchsorted(released, nodes[is_released])
        return axial

    def _springs(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """A ring's one rigid motion is along its axis. No output feels it, so one spring anywhere stops it.

        A coil that only slides on its hub is a second such body.
        """
        axial = self.unknowns[:, 9:]
        used, bodies = np.unique(axial), _bodies(axial)
        diagonal, springs = matrix.diagonal(), np.zeros(self.size)
        for body in np.unique(bodies[used]):
            members = used[bodies[used] == body]
            stiffest = members[diagonal[members].argmax()]
            springs[stiffest] = diagonal[stiffest]
        return sparse.csr_array(sparse.diags_array(springs))


def _by_cell(values: Floats) -> Floats:
    return values.reshape(-1, 9)


def _bodies(cells: Ints) -> Ints:
    """A label for each number in `cells`, (cells, 9), which is the same for those that cells join."""
    pairs = np.column_stack([np.repeat(cells[:, 4], 9), cells.ravel()])
    return components(pairs, cells.max() + 1)


def _grid(layers: int, support: Support, level: int) -> Grid:
    """Its lines follow the layers, and the flat and cylindrical faces of every part."""
    section = support.section

    def lines(outlines: Floats) -> Floats:
        counts = np.ceil(CELLS * np.sqrt(np.diff(outlines) / section.height)).clip(1, CELLS).astype(int)
        return np.concatenate(
            [graded(*each) for each in zip(outlines, outlines[1:], level * counts, strict=False)]
        )

    within = np.linspace(section.inner, section.outer, layers * -(-2 * level * CELLS // layers) + 1)
    beside = lines(support.radii)
    beside = beside[(beside < section.inner) | (beside > section.outer)]
    # Along a chamfer, a level line leaves each layer's corner.
    x = np.linspace(0, 1, len(within))[:: (3 - level) * -(-len(within) // 65)]
    steps = [section.position(x, end)[1] for end in (0.0, 1.0)]
    r, z = np.concatenate([within, beside, support.radii]), np.concatenate([lines(support.heights), *steps])
    r, z = np.sort(r), np.sort(z)
    return Grid(*(each[np.diff(each, prepend=-np.inf) > 1e-4 * section.depth] for each in (r, z)))


def _fills(grid: Grid, support: Support) -> Floats:
    """How much of the space round each Gauss point is the coil, and each part of its support."""
    section = support.section
    radii, heights = gauss(grid.x)[0].ravel(), grid.y[0] + np.append(0, gauss(grid.y)[1].cumsum())
    x = (radii[:, None] - section.inner) / section.width
    reached = heights.clip(section.position(x, 0.0)[1], section.position(x, 1.0)[1])
    fills = [np.diff(reached, axis=1) / np.diff(heights) * ((x > 0) & (x < 1))]
    for part in support.parts:
        fills.append(np.minimum(part.filled(radii, heights), 1 - sum(fills)))
    return np.array([grid.by_cell(np.where(each > 1e-6, each, 0)) for each in fills])


def _require_touching(nodes: Ints, fills: Floats, support: Support) -> None:
    bodies = np.repeat(_bodies(nodes)[nodes[:, 4]], 9)
    loose = bodies != bodies[fills[0].argmax()]
    for part, fill in zip(support.parts, fills[1:], strict=True):
        if fill[loose].any() or not fill.any():
            raise CoilError(
                f"'{part.name}' does not touch it, nor any other part of its support. "
                "Add what lies between, close the gap with geometry.join, or leave it out."
            )


def portions(fills: Floats) -> dict[tuple[int, bool], Floats]:
    """How much of each point is each solid, by the solid's number and whether the turn is open there."""
    is_open = np.repeat(_by_cell(fills.sum(axis=0)).max(axis=1) < OPEN, 9)
    shares = [fills[0] + FILLER * (1 - fills.sum(axis=0)), *fills[1:]]
    return {(i, cut): each * (is_open == cut) for i, each in enumerate(shares) for cut in (False, True)}


def moduli_of(solid: Elastic, is_open: bool) -> tuple[Floats, Floats]:
    """As `Elastic.moduli`. Where the turn is open, the solid has next to no stiffness round it."""
    if not is_open:
        return solid.moduli()
    modulus, poisson = ((1e-4 * along, across) for along, across in (solid.modulus, solid.poisson))
    return replace(solid, modulus=modulus, poisson=poisson).moduli()


def _moduli(fills: Floats, solids: list[Elastic]) -> tuple[Floats, Floats]:
    """The stiffness at each point, (points, 4, 4), and each solid's stress for 1 K, (solids, points, 4)."""
    stiffness, thermal = np.zeros((fills.shape[1], 4, 4)), np.zeros((*fills.shape, 4))
    for (index, is_open), share in portions(fills).items():
        moduli, swelling = moduli_of(solids[index], is_open)
        stiffness += share[:, None, None] * moduli
        thermal[index] += share[:, None] * swelling
    return stiffness, thermal


def _strains(hoop: Floats, by_r: Floats, by_z: Floats, weights: Floats) -> Floats:
    """B, the strains at each point from its cell's nine radial and nine axial displacements, (points, 4, 18).

    This is the B-bar method: the dilatation is projected onto a linear function in each cell, since a nearly
    incompressible solid would otherwise lock.
    """
    none = np.zeros_like(hoop)
    strains = np.stack(
        [np.hstack(each) for each in ((by_r, none), (none, by_z), (hoop, none), (by_z, by_r))], axis=1
    )
    plane = np.column_stack([np.ones(9), np.repeat([-1, 0, 1], 3), np.tile([-1, 0, 1], 3)])
    weighted = plane.T * weights.reshape(-1, 1, 9)
    dilatation = strains[:, :3].sum(axis=1).reshape(-1, 9, 18)
    projected = plane @ np.linalg.solve(weighted @ plane, weighted @ dilatation)
    strains[:, :2] += (projected - dilatation).reshape(-1, 1, 18) / 2
    return strains


def _outputs(
    winding: Winding, support: Support, r: Floats, z: Floats, areas: Floats
) -> tuple[Floats, Floats]:
    """The two outputs for a unit of each strain, (2, points, 4), and for 1 K, (2, points)."""
    drift, scale = winding.spread(support.section, r, z, areas)
    *by_strain, by_kelvin = winding.strain_optics(support.glass_stress)
    by_strain = [by_strain[0] / 2, by_strain[0] / 2, by_strain[1], 0]
    for_strain = np.array([np.outer(drift, by_strain), np.outer(scale, [0, 0, 1, 0])])
    return for_strain, np.outer([by_kelvin, 0], drift)
