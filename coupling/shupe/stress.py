"""Thermal stress in a coil and its support, as weights on their temperatures.

The section is axisymmetric, linear and elastic. The drift and the scale factor are each linear in the strain,
so one adjoint solve gives the effect on each of 1 K at any point.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse

from coupling.shupe.elastic import Elastic
from coupling.shupe.grid import Grid, gauss, graded
from coupling.shupe.section import CoilError
from coupling.shupe.support import Support
from coupling.shupe.winding import Winding
from meshes.arrays import Floats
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
    grid = _grid(winding.layers, support, level)
    fills = _fills(grid, support)
    cells = fills.sum(axis=0).reshape(-1, 9).max(axis=1) > EMPTY
    kept = np.repeat(cells, 9)
    r, z, areas = (each[kept] for each in grid.points())
    fills, volumes = fills[:, kept], areas * r
    shapes = grid.shapes(r, z)
    used, nodes = np.unique(shapes.nodes[::9], return_inverse=True)
    nodes = nodes.reshape(-1, 9)
    _require_touching(nodes, fills, support)

    stiffness, thermal = _moduli(fills, [support.winding, *(each.elastic for each in support.parts)])
    strains = _strains(shapes.values / r[:, None], shapes.by_x, shapes.by_y, volumes * stiffness[:, 0, 0])
    unknowns = np.hstack([2 * nodes, 2 * nodes + 1])
    stresses = (volumes[:, None, None] * stiffness) @ strains
    local = strains.reshape(-1, 36, 18).transpose(0, 2, 1) @ stresses.reshape(-1, 36, 18)
    where = np.repeat(unknowns, 18, axis=1).ravel(), np.tile(unknowns, 18).ravel()
    matrix = sparse.csr_array((local.ravel(), where), shape=(2 * len(used),) * 2)
    # A ring's one free motion is along its axis. Neither output feels it, so one spring anywhere stops it.
    held = 2 * matrix.diagonal()[1::2].argmax() + 1
    solve = factorize(matrix + sparse.csr_array(([matrix[held, held]], ([held], [held])), shape=matrix.shape))

    by_strain, by_kelvin = _outputs(winding, support, r, z, areas)
    unknowns = np.repeat(unknowns, 9, axis=0)
    loads = [
        np.bincount(unknowns.ravel(), each.ravel(), matrix.shape[0])
        for each in np.einsum("opi,pij->opj", by_strain, strains)
    ]
    adjoint = volumes[:, None, None] * (strains @ solve(np.transpose(loads))[unknowns])
    effects = np.einsum("mpi,pio->mop", thermal, adjoint)
    effects[0] += by_kelvin
    return [
        Weights(r[fill > 0], z[fill > 0], each[:, fill > 0])
        for each, fill in zip(effects, fills, strict=True)
    ]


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


def _require_touching(nodes: np.ndarray, fills: Floats, support: Support) -> None:
    pairs = np.column_stack([np.repeat(nodes[:, 4], 9), nodes.ravel()])
    bodies = np.repeat(components(pairs, nodes.max() + 1)[nodes[:, 4]], 9)
    loose = bodies != bodies[fills[0].argmax()]
    for part, fill in zip(support.parts, fills[1:], strict=True):
        if fill[loose].any() or not fill.any():
            raise CoilError(
                f"'{part.name}' does not touch it, nor any other part of its support. "
                "Add what lies between, close the gap with geometry.join, or leave it out."
            )


def _moduli(fills: Floats, solids: list[Elastic]) -> tuple[Floats, Floats]:
    """The stiffness at each point, (points, 4, 4), and each solid's stress for 1 K, (solids, points, 4)."""
    is_open = np.repeat(fills.sum(axis=0).reshape(-1, 9).max(axis=1) < OPEN, 9)
    stiffness, thermal = np.zeros((fills.shape[1], 4, 4)), np.zeros((*fills.shape, 4))
    for index, solid in enumerate(solids):
        fill = fills[index] + (0 if index else FILLER * (1 - fills.sum(axis=0)))
        cut = replace(
            solid,
            modulus=(1e-4 * solid.modulus[0], solid.modulus[1]),
            poisson=(1e-4 * solid.poisson[0], solid.poisson[1]),
        )
        for where, (moduli, swelling) in ((~is_open, solid.moduli()), (is_open, cut.moduli())):
            stiffness += (fill * where)[:, None, None] * moduli
            thermal[index] += (fill * where)[:, None] * swelling
    return stiffness, thermal


def _strains(hoop: Floats, by_r: Floats, by_z: Floats, weights: Floats) -> Floats:
    """At each point, from its cell's nine radial and nine axial displacements, (points, 4, 18).

    The change of volume is made linear in each cell, since a rubbery solid would otherwise lock.
    """
    none = np.zeros_like(hoop)
    strains = np.stack(
        [np.hstack(each) for each in ((by_r, none), (none, by_z), (hoop, none), (by_z, by_r))], axis=1
    )
    plane = np.column_stack([np.ones(9), np.repeat([-1, 0, 1], 3), np.tile([-1, 0, 1], 3)])
    weighted = plane.T * weights.reshape(-1, 1, 9)
    swelling = strains[:, :3].sum(axis=1).reshape(-1, 9, 18)
    smooth = plane @ np.linalg.solve(weighted @ plane, weighted @ swelling)
    strains[:, :2] += (smooth - swelling).reshape(-1, 1, 18) / 2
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
