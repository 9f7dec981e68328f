"""Which faces the outside air reaches.

Air is taken to find its way in as diffuse light would, losing a little at each bounce. That is bright in
anything open, and dim behind an opening that is small beside the area that it has to serve.

This is the radiosity equation, solved for the irradiation G of each face under a sky of unit brightness:

    G_i = F_i,sky + (1 - VENT) sum_j F_ij G_j

The view factors F come from rays. A cavity of area A behind an opening a has G = a / (a + VENT A), nearly, so
G passes one half where a / A passes VENT. The analogy is our own rule for sorting faces, not a model of flow.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from meshes.arrays import Bools, Floats, Ints
from meshes.faces import components
from meshes.mesh import Mesh
from meshes.rays.mirrors import images
from meshes.rays.skin import SLIT, Skin, outward_normals

VENT = 0.01  # the loss at a bounce; so an opening under this share of the area behind it is a vent
RAYS, LEAST_RAYS = 100_000, 16  # in all, and from each face: enough to sort faces, not to give a flux
VOTES = 10  # rounds in which a face sides with what it sees; a fixed count, as a vote need not settle
SHELTERED = 0.2  # of a face's view that is open sky, under which it belongs to a cavity
VERGE = 4  # a face whose opening is within this factor of the vent's share goes the way of its cavity
NARROW = 5e-3  # m; air conducts across a gap under this, and hardly flows, whichever side it is on
FLUSH = 0.01  # of a body's depth behind a face. The facets of a convex body stand up to half this over it
PLANES = 3000  # of faces that are tested for that, at most


@dataclass(frozen=True, eq=False)
class Daylight:
    """The solution of that equation, for each face."""

    vent: float
    light: Floats  # G
    sky: Floats  # the share of its view that is open sky
    covered: Floats  # the share that ends in a slit or a solid
    narrow: Floats  # the share that ends there, or across a gap under NARROW
    views: Any  # F, sparse

    def reached(self, vent: float | None = None) -> Bools:
        """Which faces the air reaches. For another `vent` than its own, this is an estimate."""
        bright = self.light.clip(1e-9, 1 - 1e-9)
        # From G = a / (a + vent A), the opening a / A as a multiple of the vent.
        opening = bright / (1 - bright) * self.vent / (vent or self.vent)
        # A cavity on the verge goes one way as a whole, by the mean over what its faces see.
        verge = (self.sky < SHELTERED) & (opening > 1 / VERGE) & (opening < VERGE)
        pairs = np.column_stack(self.views.nonzero())
        cavity = components(pairs[verge[pairs].all(axis=1)], len(verge))
        seen = self.views.sum(axis=0) + 1e-9
        reached = np.round(np.bincount(cavity, seen * np.log(opening)), 9)[cavity] > 0
        # Each other face then sides with most of what it sees.
        whole = verge & (self.covered == 0)
        for _ in range(VOTES):
            # Rounded, so that the order of a sum cannot break a tie.
            reached = np.where(whole, reached, np.round(self.sky + self.views @ reached, 9) > 0.5)
        return reached


@dataclass(frozen=True, eq=False)
class Outlook:
    """What the rays from each face meet, which is the same for every vent. The shares are `Daylight`'s."""

    sky: Floats
    covered: Floats
    narrow: Floats
    factors: Floats  # with `columns` and `starts`, F in compressed rows
    columns: Ints
    starts: Ints


def look_out(skin: Skin, least: int = LEAST_RAYS) -> Outlook:
    """With at `least` so many rays from each face."""
    import scipy.sparse as sparse

    count = len(skin.faces)
    counts = skin.share_out(~skin.cut, RAYS, least)
    (sky, covered, narrow), views = np.zeros((3, count)), sparse.csr_array((count, count))
    for rays in skin.scatter(counts):
        share, free = 1 / counts[rays.source], rays.hits.front & (rays.gap >= SLIT)
        escaped = rays.hits.face < 0
        sky += np.bincount(rays.source, share * escaped, count)
        covered += np.bincount(rays.source, share * ~(free | escaped), count)
        narrow += np.bincount(rays.source, share * (~(free | escaped) | (rays.gap < NARROW)), count)
        views += sparse.csr_array((share[free], (rays.source[free], rays.hits.face[free])), views.shape)

    # A face that runs under a wall has a part on each side, and would let the air through. So a ray that
    # meets a partly covered face comes back to its source.
    partly = (covered > 0).astype(float)
    views = (views @ sparse.diags_array(1 - partly) + sparse.diags_array(views @ partly)).tocsr()
    return Outlook(sky, covered, narrow, views.data, views.indices, views.indptr)


def daylight(skin: Skin, vent: float = VENT, seen: Outlook | None = None) -> Daylight:
    """`seen` saves casting the rays again."""
    import scipy.sparse as sparse
    from scipy.sparse.linalg import lgmres, spsolve

    seen = seen or look_out(skin)
    sky, count = seen.sky, len(skin.faces)
    views = sparse.csr_array((seen.factors, seen.columns, seen.starts), (count, count))
    balance = sparse.eye_array(count) - (1 - vent) * views
    light, failed = lgmres(balance, sky, rtol=1e-6)
    if failed:
        light = spsolve(balance.tocsc(), sky)
    return Daylight(vent, light, sky, seen.covered, seen.narrow, views)


def on_hull(mesh: Mesh, faces: Ints) -> bool:
    """Whether nothing stands over any of `faces`, which then see only the sky. It takes no rays."""
    faces = faces[:: len(faces) // PLANES + 1]
    across, corners = outward_normals(mesh, faces), mesh.points[faces]
    planes = np.column_stack([across, (across * corners[:, 0]).sum(axis=1) / mesh.extent])
    planes = planes[np.unique(planes.round(4), axis=0, return_index=True)[1]]
    points = np.vstack([mesh.points @ turn + shift for turn, shift in images(mesh)]) / mesh.extent
    columns = np.ascontiguousarray(points.T)
    for some in np.array_split(planes, len(planes) // 10 + 1):  # so few stay in the processor's cache
        along = some[:, :3] @ columns
        highest = along.max(axis=1)
        if (highest - some[:, 3] > FLUSH * (highest - along.min(axis=1))).any():
            return False
    return True
