"""A finite-difference lattice in the space between inside faces, for conduction through a gas.

The energy of conduction is a sum over three axes, and along each axis a sum over parallel lines. Rays cut
those lines into chords that run from wall to wall. A long chord passes through nodes of the lattice, and
ends in shorter links to the walls. A short one links its two walls directly, which over the three axes gives
a slit exactly 1 / gap. Nothing is meshed, so parts may overlap, stand apart or have vents.

A link of length l that stands for the cross-section A conducts k A / l. Between nodes at the spacing h that
is k h, the seven-point Laplacian. To a wall at the distance d it is k h^2 / d, the symmetric treatment of a
boundary that cuts the lattice (Gibou and others, J. Comput. Phys. 176, 2002; cited from memory).
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from meshes.arrays import Bools, Floats, Ints
from meshes.faces import among, components
from meshes.rays.casting import Hits
from meshes.rays.mirrors import heights, reflected

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from meshes.rays.skin import Skin

# Askew to the axes that parts are drawn on, so that lines land evenly on a flat face and all along an edge.
AXES = np.linalg.qr([[0.83, 0.37, -0.41], [-0.29, 0.91, 0.53], [0.61, -0.23, 0.79]])[0].T
DIRECTIONS = [sign * axis for axis in AXES for sign in (1, -1)]
FACES_A_NODE = 2  # so the lattice is refined with the mesh, and its cost stays in proportion
LEAST_NODES, MOST_NODES = 8_000, 60_000  # 20 along the side of a cube; and a bound on the factor's cost
NODES_A_CHORD, NODES_A_PART = 4.5, 10  # the least along a typical chord, and along the root of a part's area
MOST_TRIED = 300_000  # points of the lattice, in gas or not; each costs up to six rays
NEAREST = 100  # a wall counts as at least the spacing over this from a node, which bounds a link's weight
CHORDS, LEAST_CHORDS = 10_000, 3  # along each axis: in all, and from each face
THINNEST = 1e-6  # m; a thinner layer of gas conducts no better, since its molecules fly straight across


@dataclass(frozen=True, eq=False)
class Lattice:
    """Links between points. The points on the walls are numbered first, and then the nodes in the gas."""

    faces: Ints  # (w, 3), the face that each wall point is on
    at: Floats  # (w, 3), its barycentric position there
    volumes: Floats  # (g,) m3, of the gas round each node
    links: Ints  # (l, 2)
    shapes: Floats  # (l,) m: area over length, which times a conductivity is W/K

    def pieces(self) -> Ints:
        """A label for each point, shared by those that a chain of links joins."""
        return components(self.links, len(self.faces) + len(self.volumes))

    def laplacian(self) -> "csr_array":
        """The matrix from the points' temperatures to the heat that leaves each, for a conductivity of 1."""
        from scipy.sparse import csr_array

        size = len(self.faces) + len(self.volumes)
        rows, columns = self.links[:, [0, 1, 0, 1]].ravel(), self.links[:, [0, 1, 1, 0]].ravel()
        return csr_array((np.outer(self.shapes, [1, 1, -1, -1]).ravel(), (rows, columns)), (size, size))

    def with_links(self, other: "Lattice") -> "Lattice":
        """With the links of an `other` lattice, which has no nodes."""
        return Lattice(
            np.vstack([other.faces, self.faces]),
            np.vstack([other.at, self.at]),
            self.volumes,
            np.vstack([other.links, self.links + len(other.faces)]),
            np.concatenate([other.shapes, self.shapes]),
        )


@dataclass(frozen=True, eq=False)
class _Chords:
    """Lines along the axes from one wall to another."""

    faces: Ints  # (n, 2), rows of the skin
    at: Floats  # (n, 2, 3)
    lengths: Floats
    areas: Floats  # of the cross-section that each stands for


def fill(skin: "Skin", inside: Bools, joined: Bools) -> Lattice:
    """The lattice among the `inside` faces. `joined` marks the faces that lie in a joint."""
    chords = _chords(skin, inside, joined)
    corners = skin.triangles[np.union1d(np.flatnonzero(inside), chords.faces)].reshape(-1, 3) @ AXES.T
    low, high = corners.min(axis=0), corners.max(axis=0)
    spacing = _spacing(skin, inside & ~joined, chords, float(np.prod(high - low)))

    # Each short chord is a link between two wall points.
    short = chords.lengths < spacing
    faces, at = [chords.faces[short].ravel()], [chords.at[short].reshape(-1, 3)]
    slits = np.arange(2 * short.sum()).reshape(-1, 2)
    shapes = [chords.areas[short] / np.maximum(chords.lengths[short], THINNEST)]

    # Each node is linked to the next along each axis, or to the wall that comes first.
    steps, sights = _nodes(skin, inside, low, high, spacing)
    neighbours, ends = [], []
    for axis, (ahead, behind) in enumerate(zip(sights[::2], sights[1::2], strict=True)):
        following = _following(steps, axis)
        linked = np.flatnonzero((ahead.distance >= spacing) & (following >= 0))
        neighbours.append(np.column_stack([linked, following[linked]]))
        for hits in (ahead, behind):
            near = np.flatnonzero((hits.distance < spacing) & (ahead.distance + behind.distance >= spacing))
            ends.append(near)
            faces.append(hits.face[near])
            at.append(hits.weights[near])
            shapes.append(spacing**2 / np.maximum(hits.distance[near], spacing / NEAREST))

    walls, pairs, nodes = sum(map(len, faces)), np.vstack(neighbours), np.concatenate(ends)
    links = np.vstack([slits, np.column_stack([np.arange(slits.size, walls), walls + nodes]), walls + pairs])
    # A link across a plane of symmetry is shared with the other half.
    across = _across_mirrors(skin, steps, sights, low, spacing)
    links = np.vstack([links, walls + across])
    shapes += [np.full(len(pairs), spacing), np.full(len(across), spacing / 2)]
    volumes = np.full(len(steps), spacing**3)
    return _anchored(
        Lattice(skin.faces[np.concatenate(faces)], np.vstack(at), volumes, links, np.concatenate(shapes))
    )


def _chords(skin: "Skin", inside: Bools, joined: Bools) -> _Chords:
    """Chords from points spread over the inside faces, so that the smallest part has its share."""
    counts, found = skin.share_out(inside, CHORDS, LEAST_CHORDS), []
    for axis in AXES:
        slope = skin.normals @ axis
        density = counts / (skin.areas * np.abs(slope)).clip(1e-300)
        for source, at, _ in skin.starts(counts):
            rays = skin.measure(source, at, np.where(slope[source, None] < 0, -axis, axis))
            kept = skin.crossing(rays, joined) & (rays.hits.distance > 0)
            faces = np.column_stack([source, rays.hits.face])[kept]
            both = np.stack([at, rays.hits.weights], axis=1)[kept]
            # A chord can be found from either end, so it stands for the area of one among the rays of both.
            found.append((faces, both, rays.hits.distance[kept], 1 / density[faces].sum(axis=1)))
    return _Chords(*map(np.concatenate, zip(*found, strict=True)))


def _spacing(skin: "Skin", free: Bools, chords: _Chords, box: float) -> float:
    """The spacing in m of a lattice that covers the volume `box`. `free` marks inside faces in no joint."""
    volume = chords.areas @ chords.lengths / 3  # the chords along each axis fill the gas once
    usual = np.cbrt(volume / max(free.sum() / FACES_A_NODE, LEAST_NODES))
    # One large hollow must not take all the nodes from the narrower cavities beside it.
    wide = chords.lengths[chords.lengths > usual / 2]
    typical = np.median(wide) / NODES_A_CHORD if len(wide) else np.inf
    # A small part that hangs in the gas has no other way to lose heat, so lines must not pass it by.
    sizes = np.sqrt(np.bincount(skin.pieces, skin.areas)[_wholly(skin, free)])
    finest = np.cbrt(np.maximum(volume / MOST_NODES, box / MOST_TRIED))
    return float(max(min(usual, typical, sizes.min(initial=np.inf) / NODES_A_PART), finest))


def passed_by(skin: "Skin", free: Bools, lattice: Lattice) -> Bools:
    """The faces of parts that hang in the gas, and that no link reaches."""
    return _wholly(skin, free & ~among(skin.faces, lattice.faces))[skin.pieces]


def _wholly(skin: "Skin", chosen: Bools) -> Bools:
    """For each connected piece of the skin, whether all its faces are `chosen`."""
    return np.bincount(skin.pieces, ~chosen) == 0


def _nodes(skin: "Skin", inside: Bools, low: Floats, high: Floats, spacing: float) -> tuple[Ints, list[Hits]]:
    """The lattice's points that are in the gas, in steps from `low`; and what they see along each axis."""
    steps = np.indices(np.ceil((high - low) / spacing).astype(int).tolist()).reshape(3, -1).T
    steps = steps[(heights((low + (steps + 0.5) * spacing) @ AXES, skin.mirrors) < 0).all(axis=1)]

    def look(direction: Floats, placed: bool = True) -> Hits:
        return skin.caster.cast(
            (low + (steps + 0.5) * spacing) @ AXES, np.tile(direction, (len(steps), 1)), placed
        )

    # A point in a solid sees the back of a face. One in the gas sees inside faces on at least one side, and
    # seldom the sky: the other side may be a large face that is mostly outside.
    strays, skies = np.zeros((2, len(steps)), dtype=int)
    for direction in DIRECTIONS:
        hits = look(direction, placed=False)
        strays += ~(hits.front & inside[hits.face])
        skies += hits.face < 0
        kept = (hits.front | (hits.face < 0)) & (strays <= 3) & (skies <= 2)
        steps, strays, skies = steps[kept], strays[kept], skies[kept]
    return steps, [look(direction) for direction in DIRECTIONS]


def _across_mirrors(skin: "Skin", steps: Ints, sights: list[Hits], low: Floats, spacing: float) -> Ints:
    """Links from the nodes whose neighbour lies beyond a mirror, to the node nearest that one's image."""
    if not (len(skin.mirrors) and len(steps)):
        return np.zeros((0, 2), dtype=np.int64)
    from scipy.spatial import KDTree

    nodes, links = (low + (steps + 0.5) * spacing) @ AXES, []
    tree = KDTree(nodes)
    for direction, hits in zip(DIRECTIONS, sights, strict=True):
        ends = nodes + spacing * direction
        rows = np.flatnonzero((heights(ends, skin.mirrors) >= 0).any(axis=1) & (hits.distance >= spacing))
        ends = ends[rows]
        for plane in skin.mirrors:
            beyond = ends @ plane[:3] > plane[3]
            ends[beyond] = reflected(ends[beyond], plane[:3]) + 2 * plane[3] * plane[:3]
        distance, nearest = tree.query(ends)
        links.append(np.column_stack([rows, nearest])[(distance < spacing) & (rows != nearest)])
    return np.vstack(links)


def _following(steps: Ints, axis: int) -> Ints:
    """The next node along `axis` from each, or -1."""
    numbers = np.full(steps.max(axis=0, initial=0) + 2, -1)
    numbers[tuple(steps.T)] = np.arange(len(steps))
    return numbers[tuple((steps + np.eye(3, dtype=int)[axis]).T)]


def _anchored(lattice: Lattice) -> Lattice:
    """Without the nodes that no chain of links joins to a wall: they would have no steady temperature."""
    walls, pieces = len(lattice.faces), lattice.pieces()
    kept = np.isin(pieces, pieces[:walls])
    links = kept[lattice.links[:, 0]]
    renumbered = (np.cumsum(kept) - 1)[lattice.links[links]]
    return Lattice(
        lattice.faces, lattice.at, lattice.volumes[kept[walls:]], renumbered, lattice.shapes[links]
    )
