"""A stand-in for a solid that gmsh cannot mesh: a restricted Delaunay mesh with a set number of points.

Points are put on the solid's corners, edges and faces, and within it. Of their Delaunay tetrahedra, those
whose centroids lie in the solid are kept. Where that misplaces the surface, more points are added, the worst
places first, as in Delaunay refinement. No face has to be recovered, so nothing can fail to be: a detail for
which the points do not suffice comes out rough. Every point of the skin lies on the true surface, so a flat
seat stays flat and touches its neighbour as it was drawn to.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from meshes.arrays import Bools, Floats, Ints
from meshes.cad.skin import DEFLECTION, Skin
from meshes.cad.solids import Solid
from meshes.faces import CORNERS, components, exterior_rows, faces_at
from meshes.mesh import Mesh, MeshError, oriented
from meshes.rays.casting import normals

ROUNDS = 8  # of refinement
CHECKS = 8  # places at which the surface is checked, for each point of the budget
FIRST_SHARE = 0.3  # of the budget, for each of the corners, the edges and the faces of the first mesh
FEWEST = 150  # points on the faces of the first mesh
# The surface counts as in place within the lesser of these shares of the spacing and of the mean thickness.
OF_SPACING, OF_THICKNESS = 0.02, 0.03
JITTER = 1e-6  # of the length. It keeps the corners of a box off one sphere, and is too small to open a joint
FAR_POINTS = 8  # the first points are the corners of a far box
LONGEST = 6  # times as long as wide, for the elements of an extrusion
CRUMB = 0.002  # of the volume: a smaller piece that came loose is dropped, and a larger one is tied back


def stand_in(solid: Solid, skin: Skin, size: float, budget: int) -> Mesh:
    """In mm, with about `budget` points at most, and edges of about `size` where that allows."""
    shrink = _shrinking(solid, skin, budget)
    shrunk = Skin(skin.triangles @ shrink)
    mesh = _filled(shrunk, solid.volume * np.linalg.det(shrink), len(solid.boxes), size, budget)
    mesh = replace(mesh, points=mesh.points @ np.linalg.inv(shrink))
    return replace(mesh, slack=_slack(mesh, skin, solid))


def _shrinking(solid: Solid, skin: Skin, budget: int) -> Floats:
    """The map (3, 3) that shortens an extrusion whose walls the points would not resolve. It is else 1.

    The axis of an extrusion is the direction that its normals lack. Elements are then long in that direction.
    """
    facing, directions = np.linalg.eigh((skin.areas * skin.normals.T) @ skin.normals)
    spacing, thickness = np.sqrt(solid.area / budget), 2 * solid.volume / solid.area
    factor = np.clip(min((2 * spacing / thickness) ** 2, facing[1] / max(facing[0], 1e-30) / 4), 1, LONGEST)
    return np.eye(3) - (1 - 1 / factor) * np.outer(directions[:, 0], directions[:, 0])


def _filled(skin: Skin, volume: float, pieces: int, size: float, budget: int) -> Mesh:
    from scipy.spatial import Delaunay, KDTree

    low, high = skin.triangles.min(axis=(0, 1)), skin.triangles.max(axis=(0, 1))
    centre, length, area = (low + high) / 2, float((high - low).max()), float(skin.areas.sum())
    random, share = np.random.default_rng(0), FIRST_SHARE * budget
    spacing = max(min(size, np.sqrt(area / FEWEST)), np.sqrt(area / share), np.cbrt(volume / share))
    on_faces, outward = skin.on_faces(CHECKS * budget, random)
    on_edges = skin.on_edges(CHECKS * budget, random)
    corners = skin.corners()
    first = _first_points(skin, corners, on_edges, on_faces, outward, spacing, int(share), random)

    # Each check is a pair of places just under and just over the true surface.
    step = min(OF_SPACING * spacing, OF_THICKNESS * 2 * volume / area) * outward
    checks, origins = np.vstack([on_faces - step, on_faces + step]), np.vstack([on_faces, on_faces])
    truth = skin.holds(checks)
    features = [(KDTree(each), each) for each in (corners, on_edges) if len(each)]
    # A far box of points keeps flat tetrahedra off the convex hull.
    box = centre + 4 * length * (np.indices((2, 2, 2)).reshape(3, 8).T - 0.5)
    points, new = box + random.normal(0, 0.1 * length, box.shape), first
    for rounds_left in range(ROUNDS, -1, -1):
        points = np.vstack([points, new + random.uniform(-1, 1, new.shape) * JITTER * length])
        delaunay = Delaunay(points - centre)
        kept = skin.holds(points[delaunay.simplices].mean(axis=1)) & (delaunay.simplices >= FAR_POINTS).all(
            axis=1
        )
        if not rounds_left or len(points) >= budget:
            break
        holder = _holders(delaunay, checks - centre)
        wrong = kept[holder] != truth
        room = max((budget - len(points)) // min(rounds_left, 3), 1)
        new = _more_points(points, origins[wrong], holder[wrong], features, room)
        if not len(new):
            break
    return _whole(points, delaunay.simplices, delaunay.neighbors, kept, pieces, length)


def _first_points(
    skin: Skin,
    corners: Floats,
    on_edges: Floats,
    on_faces: Floats,
    outward: Floats,
    spacing: float,
    most: int,
    random: np.random.Generator,
) -> Floats:
    """Corners, then edges, then faces, then the inside. Each kind keeps clear of those before it."""
    from scipy.spatial import KDTree

    def clear_of(points: Floats, others: Floats, distance: float) -> Bools:
        return np.isinf(KDTree(others).query(points, distance_upper_bound=distance)[0])

    points = corners[_spread(corners, spacing / 20, most)]
    on_edges = on_edges[clear_of(on_edges, points, spacing / 2)]
    points = np.vstack([points, on_edges[_spread(on_edges, 0.6 * spacing, most)]])
    free = clear_of(on_faces, points, 0.6 * spacing)
    # With the normal as three more coordinates, the two sides of a thin wall do not crowd each other out.
    spread = _spread(np.hstack([on_faces, 0.6 * spacing * outward])[free], 0.8 * spacing, most)
    points = np.vstack([points, on_faces[free][spread]])
    # Halfway along a ray through the solid is inside it, however small a part of its box the solid fills.
    depths = skin.depths(on_faces - 1e-3 * spacing * outward, -outward)
    deep = np.isfinite(depths) & (depths > 1.2 * spacing)
    inside = on_faces[deep] - outward[deep] * (depths[deep] * random.random(deep.sum()))[:, None]
    inside = inside[clear_of(inside, on_faces, 0.6 * spacing)]
    return np.vstack([points, inside[_spread(inside, spacing, most)]])


def _spread(points: Floats, distance: float, most: int) -> Ints:
    """The rows of a Poisson-disk sample. The `distance` between them grows until there are at `most`."""
    from scipy.spatial import KDTree

    tree = KDTree(points)
    while True:
        chosen, free = [], np.ones(len(points), dtype=bool)
        for row in range(len(points)):
            if free[row]:
                chosen.append(row)
                free[tree.query_ball_point(points[row], distance)] = False
        if len(chosen) <= most:
            return np.array(chosen, dtype=int)
        distance *= max(1.2, np.sqrt(len(chosen) / most))


def _holders(delaunay: Any, places: Floats) -> Ints:
    """The tetrahedron of each place, by a walk from its nearest point across the face that it is beyond.

    scipy's own search tries every tetrahedron as soon as it meets a flat one.
    """
    from scipy.spatial import KDTree

    points, tets = delaunay.points, delaunay.simplices
    faces = points[tets[:, CORNERS]]
    outward = normals(faces.reshape(-1, 3, 3)).reshape(-1, 4, 3)
    outward *= np.where(Mesh(points, tets, {}, {}).volumes() < 0, -1, 1)[:, None, None]
    levels = np.einsum("kij,kij->ki", outward, faces[:, :, 0])
    holder, moving = delaunay.vertex_to_simplex[KDTree(points).query(places)[1]], np.arange(len(places))
    for _ in range(100):  # a walk takes about five steps
        beyond = np.einsum("kij,kj->ki", outward[holder[moving]], places[moving]) - levels[holder[moving]]
        onward = beyond.max(axis=1) > 0
        if not onward.any():
            break
        moving = moving[onward]
        holder[moving] = delaunay.neighbors[holder[moving], beyond[onward].argmax(axis=1)]
    return holder


def _more_points(
    points: Floats, missed: Floats, holder: Ints, features: list[tuple[Any, Floats]], most: int
) -> Floats:
    """For the tetrahedra with the most `missed` places of the surface, the one furthest from any point."""
    from scipy.spatial import KDTree

    tree = KDTree(points)
    distances = tree.query(missed)[0]
    order = np.lexsort((-distances, holder))
    _, starts, counts = np.unique(holder[order], return_index=True, return_counts=True)
    rows = order[starts[np.lexsort((-distances[order[starts]], -counts))]]
    new, room, moved = missed[rows], distances[rows], np.zeros(len(rows), dtype=bool)
    # A point close beside a corner or an edge would fray it, so it goes onto that instead.
    for near, places in features:
        away, nearest = near.query(new)
        move = ~moved & (away < 0.8 * room) & (tree.query(places[nearest])[0] > 0.3 * room)
        new[move], moved = places[nearest[move]], moved | move
    chosen, free, among = list[int](), np.ones(len(new), dtype=bool), KDTree(new)
    for row in range(len(new)):
        if free[row] and len(chosen) < most:
            chosen.append(row)
            free[among.query_ball_point(new[row], 0.7 * room[row])] = False
    return new[chosen]


def _whole(points: Floats, tets: Ints, neighbours: Ints, kept: Bools, pieces: int, length: float) -> Mesh:
    """The `kept` tetrahedra, without flat ones on the surface, and in no more than so many `pieces`."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    tets = oriented(points, tets)
    every = Mesh(points, tets, {}, {})
    volumes = every.volumes()
    largest = every.areas(tets[:, CORNERS].reshape(-1, 3)).reshape(-1, 4).max(axis=1)
    flat, kept = 3 * volumes / largest < 10 * JITTER * length, kept.copy()
    while (peeled := kept & flat & ((~kept[neighbours]).sum(axis=1) >= 2)).any():
        kept &= ~peeled
    if not kept.any():
        raise MeshError("its faces enclose nothing")

    pairs = np.column_stack([np.repeat(np.arange(len(tets)), 4), neighbours.ravel()])
    pairs = pairs[(pairs[:, 1] >= 0) & (tets.min(axis=1)[pairs].min(axis=1) >= FAR_POINTS)]
    piece = components(pairs[kept[pairs].all(axis=1)], len(tets))
    sizes = np.bincount(piece, volumes * kept)
    ranked = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > CRUMB * sizes.sum()) or 1]
    roots, loose = ranked[:pieces], ranked[pieces:]
    kept = np.isin(piece, ranked)
    if len(loose):  # each is tied back by the chain of tetrahedra that adds the least volume
        costs = np.where(kept, 0, volumes)[pairs[:, 1]] + 1e-9 * volumes.mean()
        graph = coo_array((costs, tuple(pairs.T.astype(np.int32))), shape=(len(tets),) * 2).tocsr()
        starts = np.flatnonzero(np.isin(piece, roots))
        before = dijkstra(graph, indices=starts, return_predecessors=True, min_only=True)[1]
        for label in loose:
            row = (piece == label).argmax()
            while row >= 0:
                kept[row], row = True, before[row]
    used, corners = np.unique(tets[kept], return_inverse=True)
    return Mesh(points[used], corners.reshape(-1, 4), {}, {})


def _slack(mesh: Mesh, skin: Skin, solid: Solid) -> Floats:
    """How far the exterior faces of each tetrahedron may lie under the true surface."""
    rows = exterior_rows(mesh)
    faces = faces_at(mesh.tets, rows)
    depths = skin.depths(mesh.points[faces].mean(axis=1), normals(mesh.points[faces]))
    # Deeper than its own width, a facet is the side of a notch, and looks along the surface.
    under = (depths > 10 * JITTER * solid.length) & (depths < np.sqrt(mesh.areas(faces)))
    slack = np.zeros(len(mesh.tets))
    np.maximum.at(slack, rows[under] // 4, 1.5 * depths[under] + DEFLECTION * solid.length)
    return slack
