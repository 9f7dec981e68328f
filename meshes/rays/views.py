"""View factors between patches of faces, with shadows, and the grey exchange that follows from them.

The view factor F_ij is the share of diffuse rays from patch i that first meet patch j, counted by quasi-Monte
Carlo. Reciprocity, A_i F_ij = A_j F_ji, and closure, sum_j F_ij = 1, hold exactly, so no heat is lost.

Surfaces are grey, diffuse and opaque. The radiosity is J = e E + (1 - e) G, with E = sigma T^4, and the
irradiation is G = F J. Eliminating J gives Hottel's total exchange areas S, with which patch i gives patch j
the heat S_ij (E_i - E_j). See Hottel and Sarofim, Radiative Transfer (1967); cited from memory.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from meshes.arrays import Bools, Floats, Ints
from meshes.rays.skin import Skin

PATCHES = 400  # the exchange is a dense matrix, whose cost in each step goes as the square of this
RAYS, LEAST_RAYS = 600_000, 8  # in all, which is 1,500 to a patch; and from each face
SEEING = 0.1  # the share of its rays that must cross open space, for a face to join a patch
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
        # (A - A F (1 - e)) G = A F e E gives G for each unit of E, and a patch absorbs e A G.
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
    seeing = np.bincount(pairs[:, 0], minlength=count) > SEEING * counts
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
    """Patches of faces that are near and alike in direction, as rows of the skin.

    The patch with the largest area-weighted variance is split across its principal axis, again and again.
    """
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
