"""Boxes and cylinders: a triangulated section, extruded along z. They need no mesher."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.faces import exterior_faces
from meshes.mesh import Mesh, check_count, check_lengths, oriented

RIM = 64  # the fewest facets round a cylinder; the polygon then lacks 0.16 % of the circle's area
GROWTH = 1.7  # of the spacing from one ring of points to the next one in; under 2, which avoids slivers


def box_mesh(lengths: Sequence[float], size: float | None = None, fineness: float = 1.0) -> Mesh:
    """A box with a corner at the origin, in equal cells no longer than `size`, six tetrahedra each."""
    x, y, z = lengths
    check_lengths(x=x, y=y, z=z, size=size)
    size = size or _default_size(x, y, z)
    check_count(6 * math.prod(_cells(length, size, fineness) for length in lengths))
    xs, ys, zs = (_levels(length, size, fineness) for length in lengths)
    grid = np.arange(len(xs) * len(ys)).reshape(len(xs), len(ys))
    cells = np.column_stack([part.ravel() for part in (grid[:-1, :-1], grid[1:, :-1], grid[:-1, 1:])])
    cells = np.column_stack([cells, grid[1:, 1:].ravel()])
    section = np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1).reshape(-1, 2)
    mesh = _extrude(section, np.vstack([cells[:, [0, 1, 3]], cells[:, [0, 2, 3]]]), zs)
    outer = mesh.surfaces["outer"]
    surfaces = {
        f"{'xyz'[axis]}{end}": outer[(mesh.points[outer, axis] == level).all(axis=1)]
        for axis in range(3)
        for end, level in (("min", 0.0), ("max", lengths[axis]))
    }
    return replace(mesh, surfaces=surfaces | mesh.surfaces)


def cylinder_mesh(radius: float, length: float, size: float | None = None, fineness: float = 1.0) -> Mesh:
    """A cylinder standing on z = 0 about the z axis, in equal layers no thicker than `size`."""
    from scipy.spatial import Delaunay

    check_lengths(radius=radius, length=length, size=size)
    size = size or _default_size(2 * radius, 2 * radius, length)
    # Three tetrahedra to a prism. A disc of n sizes in radius holds 4 pi / sqrt(3) n^2 equilateral triangles.
    check_count(
        3 * _cells(length, size, fineness) * max(7.3 * _cells(radius, size, fineness) ** 2, 2.5 * RIM)
    )
    disc = _disc(size / radius, fineness)
    mesh = _extrude(radius * disc, Delaunay(disc).simplices, _levels(length, size, fineness))
    outer = mesh.surfaces["outer"]
    bottom, top = ((mesh.points[outer, 2] == level).all(axis=1) for level in (0.0, length))
    surfaces = {"bottom": outer[bottom], "top": outer[top], "side": outer[~bottom & ~top]}
    return replace(mesh, surfaces=surfaces | mesh.surfaces)


def _default_size(*lengths: float) -> float:
    """About 1,500 cells, or a few thousand where the body is a foil or a wire."""
    short, middle, long = sorted(lengths)
    return max((short * middle * long / 1500) ** (1 / 3), math.sqrt(middle * long / 2000), long / 200)


def _cells(length: float, size: float, fineness: float) -> int:
    """The number of equal cells along `length`."""
    # The allowance keeps 0.07 / 0.01 at 7 cells; the cap keeps an absurd count finite until it is refused.
    return math.ceil(fineness * math.ceil(min(length / size, 1e30) * (1 - 1e-9)))


def _levels(length: float, size: float, fineness: float) -> Floats:
    return np.linspace(0.0, length, _cells(length, size, fineness) + 1)


def _disc(size: float, fineness: float) -> Floats:
    """Rings of points in the unit disc, close at the rim and up to `size` apart further in."""
    size = min(size, 0.4) / fineness  # so that the coarsest disc still has rings inside its rim
    count = max(round(RIM * fineness), 4 * math.ceil(np.pi / 2 / size))
    radius, spacing, rings = 1.0, 2 * np.pi / count, [np.zeros((1, 2))]
    while radius > 0.5 * spacing:
        angles = 2 * np.pi * (np.arange(count) + (len(rings) - 1) % 2 / 2) / count
        rings.append(radius * np.column_stack([np.cos(angles), np.sin(angles)]))
        outer_spacing, spacing = spacing, min(size, GROWTH * spacing)
        # Staggered rings lie the height of an equilateral triangle apart, for the mean of their spacings.
        radius -= math.sqrt(3) / 4 * (outer_spacing + spacing)
        count = max(4, round(2 * np.pi * radius / spacing))
    return np.vstack(rings)


def _extrude(section: Floats, triangles: Ints, levels: Floats) -> Mesh:
    """Stack prisms on `triangles` and cut each into three tetrahedra."""
    n = len(section)
    points = np.column_stack([np.tile(section, (len(levels), 1)), np.repeat(levels, n)])
    # Every upright face is cut from its lower-numbered foot, so neighbouring prisms agree.
    feet = np.sort(triangles, axis=1).astype(np.int64)
    layer = np.hstack([feet, feet + n])[:, [[0, 1, 2, 5], [0, 1, 4, 5], [0, 3, 4, 5]]].reshape(-1, 4)
    tets = (oriented(points, layer) + n * np.arange(len(levels) - 1)[:, None, None]).reshape(-1, 4)
    mesh = Mesh(points, tets, {"body": np.arange(len(tets))}, {})
    return replace(mesh, surfaces={"outer": exterior_faces(mesh)})
