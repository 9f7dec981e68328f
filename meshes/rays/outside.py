"""Which faces the outside air reaches.

Air is taken to find its way in as diffuse light would, losing a little at each bounce. That is bright in
anything open, and dim behind an opening that is small beside the area that it has to serve.

This is the radiosity equation, solved for the irradiation G of each face under a sky of unit brightness:

    G_i = F_i,sky + (1 - VENT) sum_j F_ij G_j

The view factors F come from rays. A cavity of area A behind an opening a has G = a / (a + VENT A), nearly, so
G passes one half where a / A passes VENT. The analogy is our own rule for sorting faces, not a model of flow.
"""

import numpy as np

from meshes.arrays import Bools, Floats
from meshes.rays.skin import Skin

SLIT = 0.5e-3  # m; no air flows between faces that are nearer than this
VENT = 0.01  # the loss at a bounce; so an opening under this share of the area behind it is a vent
RAYS, LEAST_RAYS = 100_000, 16  # in all, and from each face: enough to sort faces, not to give a flux
VOTES = 10  # rounds in which a face sides with what it sees; a fixed count, as a vote need not settle


def reached_by_air(skin: Skin, vent: float = VENT) -> tuple[Bools, Floats]:
    """Whether the air reaches each face; and the share of the face's view that is open sky."""
    import scipy.sparse as sparse
    from scipy.sparse.linalg import lgmres, spsolve

    count = len(skin.faces)
    counts = skin.share_out(np.ones(count, dtype=bool), RAYS, LEAST_RAYS)
    sky, covered, views = np.zeros(count), np.zeros(count), sparse.csr_array((count, count))
    for rays in skin.scatter(counts):
        share, free = 1 / counts[rays.source], rays.hits.front & (rays.gap >= SLIT)
        escaped = rays.hits.face < 0
        sky += np.bincount(rays.source, share * escaped, count)
        covered += np.bincount(rays.source, share * ~(free | escaped), count)
        views += sparse.csr_array((share[free], (rays.source[free], rays.hits.face[free])), views.shape)

    # A face that runs under a wall has a part on each side, and would let the air through. So a ray that
    # meets a partly covered face comes back to its source.
    partly = (covered > 0).astype(float)
    views = views @ sparse.diags_array(1 - partly) + sparse.diags_array(views @ partly)
    balance = sparse.eye_array(count) - (1 - vent) * views
    light, failed = lgmres(balance, sky, rtol=1e-6)
    if failed:
        light = spsolve(balance.tocsc(), sky)
    # Each face then sides with most of what it sees, so that a cavity on the verge goes one way as a whole.
    reached = light > 0.5
    for _ in range(VOTES):
        # Rounded, so that the order of a sum cannot break a tie.
        reached = np.round(sky + views @ reached, 9) > 0.5
    return reached, sky
