"""View factors between patches of faces, with shadows, and the grey exchange that follows from them.

The view factor F_ij is the share of diffuse rays from patch i that first meet patch j, counted by quasi-Monte
Carlo. Reciprocity, A_i F_ij = A_j F_ji, and closure, sum_j F_ij = 1, hold exactly, so no heat is lost.

Surfaces are grey, diffuse and opaque. The radiosity is J = e E + (1 - e) G, with E = sigma T^4, and the
irradiation is G = F J. Eliminating J gives Hottel's total exchange areas S, with which patch i gives patch j
the heat S_ij (E_i - E_j). See Hottel and Sarofim, Radiative Transfer (1967); cited from memory.
The sky is one more patch, which is black.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from meshes.arrays import Bools, Floats, Ints
from meshes.rays.skin import Skin

PATCHES = 400  # inside, and as many outside. The exchange is a dense matrix, of this squared
RAYS, LEAST_RAYS = 600_000, 8  # in all, which is 1,500 to a patch; and from each face
SEEING = 0.1  # the share of its rays that must cross open space, for a face to join a patch
SHADED = 0.01  # the share that must miss the sky, for an outside face to: less is only its facets
BEND = 0.25  # of the model's size: a turn of one radian parts two faces as much as this distance does


@dataclass(frozen=True, eq=False)
class Views:
    """Area times view factor. It is symmetric, and each row adds up to its patch's area, with `sky`."""

    faces: Ints  # (k, 3)
    patches: Ints  # (k,), the patch of each face
    finishes: Ints  # (p,), the finish that all of a patch's faces have
    areas: Floats  # (p, p) m2
    sky: Floats  # (p,) m2

    def exchange(self, emissivities: Floats, skies: Floats | None = None) -> tuple[Floats, Floats]:
        """The total exchange areas (m2), which count every reflection, given each finish's emissivity.

        Returns those among the patches, and those with each of the surroundings. `skies` is (patches,
        surroundings), with a 1 for those that each patch sees. Without it, rays to the sky come back.
        """
        skies = np.zeros((len(self.sky), 0)) if skies is None else skies
        areas = self.areas + np.diag(self.sky * (1 - skies.sum(axis=1)))
        grey, sizes = emissivities[self.finishes], self.areas.sum(axis=1) + self.sky
        # (A - A F (1 - e)) G = A F e E gives G for each unit of E, and a patch absorbs e A G.
        # A cavity of perfect mirrors would be singular.
        balance = np.diag(sizes) - areas * (1 - np.maximum(grey, 1e-12))
        arriving = np.linalg.solve(balance, np.hstack([areas * grey, self.sky[:, None] * skies]))
        absorbed, from_sky = np.hsplit((sizes * grey)[:, None] * arriving, [len(grey)])
        return (absorbed + absorbed.T) / 2, from_sky


def view_areas(
    skin: Skin, inside: Bools, joined: Bools, finishes: Ints, outside: Bools | None = None
) -> Views:
    """The views among the `inside` and `outside` faces. `finishes` labels them; no patch holds two labels.

    An outside face that sees only the sky is left out. A ray that ends in a joint, or on a face that is left
    out, returns to its own patch.
    """
    count, outside = len(inside), np.zeros_like(inside) if outside is None else outside
    counts = skin.share_out(inside, RAYS, LEAST_RAYS) + skin.share_out(outside, RAYS // 2, 2 * LEAST_RAYS)
    found, escaped = [], np.zeros(count)
    for rays in skin.scatter(counts):
        kept = skin.crossing(rays, joined) & (counts[rays.hits.face] > 0)
        found.append(np.column_stack([rays.source, rays.hits.face])[kept])
        escaped += np.bincount(rays.source[rays.hits.face < 0], minlength=count)
    pairs = np.vstack(found)
    # A face that lies in a joint sees next to nothing, and would only blur its patch's temperature.
    seeing = inside & (np.bincount(pairs[:, 0], minlength=count) + escaped > SEEING * counts)
    seeing |= outside & (escaped < (1 - SHADED) * counts)
    seen = pairs[seeing[pairs[:, 0]], 1]
    seeing[seen] |= outside[seen]
    pairs = pairs[seeing[pairs].all(axis=1)]

    groups = [
        rows for side in (inside, outside) for rows in group(skin, np.flatnonzero(seeing & side), finishes)
    ]
    patches, size = np.zeros(count, dtype=np.int64), len(groups)
    for number, rows in enumerate(groups):
        patches[rows] = number
    # Two faces' view of each other is sampled from both, so a ray counts as one among the rays of both.
    weights = 1 / (counts / skin.areas)[pairs].sum(axis=1)
    one_way = np.bincount(patches[pairs] @ [size, 1], weights, size**2).reshape(size, size)
    areas = one_way + one_way.T
    sky = np.bincount(patches[seeing], (skin.areas * escaped)[seeing] / counts[seeing], size).astype(float)
    unseen = np.bincount(patches[seeing], skin.areas[seeing], size) - areas.sum(axis=1) - sky
    first = [rows[0] for rows in groups]
    return Views(skin.faces[seeing], patches[seeing], finishes[first], areas + np.diag(unseen), sky)


def group(skin: Skin, chosen: Ints, finishes: Ints, count: int | None = None) -> list[Ints]:
    """About `count` patches of faces that are near and alike in direction, as rows of the skin.

    The patch with the largest variance is split across its principal axis, again and again. A face counts by
    the root of its area, so patches are finer where the mesh is, which is where the temperature varies.
    """
    places = np.hstack([skin.triangles.mean(axis=1) / skin.size, BEND * skin.normals])

    def entry(rows: Ints) -> tuple[float, int, Ints, Bools]:
        areas = np.sqrt(skin.areas[rows])
        offsets = places[rows] - areas @ places[rows] / areas.sum()
        spreads, directions = np.linalg.eigh((offsets.T * areas) @ offsets)
        half = offsets @ directions[:, -1] > 0
        return -spreads.sum() * (half.any() and not half.all()), int(rows[0]), rows, half

    heap = [entry(chosen[finishes[chosen] == each]) for each in np.unique(finishes[chosen])]
    heapq.heapify(heap)
    wanted = (count or PATCHES) + len(heap)
    while heap and len(heap) < wanted and heap[0][0] < 0:
        *_, rows, half = heapq.heappop(heap)
        heapq.heappush(heap, entry(rows[half]))
        heapq.heappush(heap, entry(rows[~half]))
    return [rows for _, _, rows, _ in heap]
