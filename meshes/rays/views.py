"""View factors between patches of faces, with shadows, and the grey exchange that follows from them."""

import heapq
from dataclasses import dataclass

import numpy as np

from meshes.arrays import Bools, Floats, Ints
from meshes.rays.skin import Skin

PATCHES = 400
RAYS, LEAST_RAYS = 600_000, 8  # in all, and from each face
BEND = 0.25  # of the model's size: a turn of one radian parts two faces as much as this distance does


@dataclass(frozen=True, eq=False)
class Views:
    """Area times view factor. It is symmetric, and each row adds up to its patch's area."""

    faces: Ints  # (k, 3)
    patches: Ints  # (k,), the patch of each face
    finishes: Ints  # (p,), the finish that all of a patch's faces have
    areas: Floats  # (p, p) m2

    def exchange(self, emissivities: Floats) -> Floats:
        """The total exchange areas (m2), which count every reflection, given each finish's emissivity."""
        # A cavity of perfect mirrors would be singular.
        grey, sizes = np.maximum(emissivities[self.finishes], 1e-9), self.areas.sum(axis=1)
        arriving = np.linalg.solve(np.diag(sizes) - self.areas * (1 - grey), self.areas * grey)
        absorbed = (sizes * grey)[:, None] * arriving
        return (absorbed + absorbed.T) / 2


def view_areas(skin: Skin, inside: Bools, joined: Bools, finishes: Ints) -> Views:
    """The views among the `inside` faces. `finishes` labels the faces; no patch holds two labels.

    A ray that leaves by a vent, or ends in a joint or on an outside face, returns to its own patch.
    """
    counts, count = skin.share_out(inside, RAYS, LEAST_RAYS), len(inside)
    found = []
    for rays in skin.scatter(counts):
        kept = skin.crossing(rays, joined) & inside[rays.hits.face]
        found.append(np.column_stack([rays.source, rays.hits.face])[kept])
    pairs = np.vstack(found)
    # A face that lies in a joint sees next to nothing, and would only blur its patch's temperature.
    seeing = np.bincount(pairs[:, 0], minlength=count) > 0.1 * counts
    pairs = pairs[seeing[pairs].all(axis=1)]

    groups = _group(skin, np.flatnonzero(seeing), finishes)
    patches, size = np.zeros(count, dtype=np.int64), len(groups)
    for number, rows in enumerate(groups):
        patches[rows] = number
    # Two faces' view of each other is sampled from both, so a ray counts as one among the rays of both.
    weights = 1 / (counts / skin.areas)[pairs].sum(axis=1)
    one_way = np.bincount(patches[pairs] @ [size, 1], weights, size**2).reshape(size, size)
    areas = one_way + one_way.T
    unseen = np.bincount(patches[seeing], skin.areas[seeing], size) - areas.sum(axis=1)
    first = [rows[0] for rows in groups]
    return Views(skin.faces[seeing], patches[seeing], finishes[first], areas + np.diag(unseen))


def _group(skin: Skin, chosen: Ints, finishes: Ints) -> list[Ints]:
    """Patches of faces that are near and alike in direction, by halving the most spread-out one in turn."""
    places = np.hstack([skin.triangles.mean(axis=1) / skin.size, BEND * skin.normals])

    def entry(rows: Ints) -> tuple[float, int, Ints, Bools]:
        areas = skin.areas[rows]
        offsets = places[rows] - areas @ places[rows] / areas.sum()
        spreads, directions = np.linalg.eigh((offsets.T * areas) @ offsets)
        half = offsets @ directions[:, -1] > 0
        return -spreads.sum() * (half.any() and not half.all()), int(rows[0]), rows, half

    heap = [entry(chosen[finishes[chosen] == each]) for each in np.unique(finishes[chosen])]
    heapq.heapify(heap)
    wanted = PATCHES + len(heap)
    while heap and len(heap) < wanted and heap[0][0] < 0:
        *_, rows, half = heapq.heappop(heap)
        heapq.heappush(heap, entry(rows[half]))
        heapq.heappush(heap, entry(rows[~half]))
    return [rows for _, _, rows, _ in heap]
