"""How heat can get from part to part: the joints, the near misses, and what is left floating."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fogdrift.case.joints import Joints, near_distance, reach_for, typical_gap
from fogdrift.errors import Message
from meshes.arrays import Floats, Ints
from meshes.faces import all_faces, among, components, owners
from meshes.mesh import Mesh
from meshes.parts import Parts, Sides
from meshes.survey import bodies, quality

SHARED, NEAR_MISS = "shared faces", "nothing"  # what joins two parts, other than a joint of that name
POOR = 0.1  # mean ratio of an element
POOR_SHARE = 0.05  # of the elements
SLIGHT = 0.05  # of the area by which its parts are joined already: a near miss that is not worth a warning
LISTED = 3  # near misses in a warning


@dataclass(frozen=True)
class Connection:
    parts: tuple[int, int]
    regions: tuple[str, str]
    area: float  # m2
    gap: float | None  # m; a link has none
    joined_by: str
    conducts: bool


def connections(joints: Joints, near: bool = True) -> list[Connection]:
    """One entry for each pair of parts and each thing that joins them. `near` adds the near misses."""
    parts, mesh = joints.parts, joints.mesh
    if len(parts.names) == 1 and not (joints.joints or joints.links):
        return []
    shared = parts.common(parts.everywhere())
    shared = shared[~np.isin(shared[:, 0], joints.cut)]
    areas = mesh.areas(all_faces(mesh.tets)[shared[:, 0]])
    found = list(_by_pair(parts, shared, areas, np.zeros(len(areas)), SHARED, True))
    for name, joint in joints.joints.items():
        sizes = joint.overlap.areas(mesh), joint.overlap.gaps(mesh)
        found += _by_pair(parts, joint.rows, *sizes, name, joint.conductance > 0)
    if near:
        found += _near_misses(joints, found)
    for name, link in joints.links.items():
        here, there = (np.unique(parts.label[owners(mesh, faces)]).tolist() for faces in link.faces)
        area = min(float(mesh.areas(faces).sum()) for faces in link.faces)
        for pair in [(here[0], b) for b in there] + [(a, there[0]) for a in here[1:]]:
            regions = parts.names[pair[0]], parts.names[pair[1]]
            found.append(Connection(pair, regions, area, None, name, link.conductance > 0))
    return found


def _near_misses(joints: Joints, joined: list[Connection]) -> Iterator[Connection]:
    """The rim of a joint is a near miss too, so one counts only if it is larger than what joins its parts."""
    parts, mesh = joints.parts, joints.parts.mesh
    free = np.ones(mesh.tets.size, dtype=bool)
    linked = [faces for link in joints.links.values() for faces in link.faces]
    free[joints.covered()] = False
    if linked:
        free[among(all_faces(joints.mesh.tets), *linked)] = False
    overlap, rows = parts.within(near_distance(mesh), Sides(free, free))
    new = ~np.isin(_keys(rows), np.concatenate([[], *(_keys(each.rows) for each in joints.joints.values())]))
    held: dict[frozenset[int], float] = {}
    for each in joined:
        held[frozenset(each.parts)] = held.get(frozenset(each.parts), 0.0) + each.area
    for miss in _by_pair(
        parts, rows[new], overlap.areas(mesh)[new], overlap.gaps(mesh)[new], NEAR_MISS, False
    ):
        if miss.area > held.get(frozenset(miss.parts), 0.0):
            yield miss


def _keys(rows: Ints) -> Ints:
    """One number for each pair, in either order. The largest mesh allowed has fewer than 2**26 faces."""
    return rows.min(axis=1).astype(np.int64) * 2**26 + rows.max(axis=1)


def _by_pair(
    parts: Parts, rows: Ints, areas: Floats, gaps: Floats, name: str, conducts: bool
) -> Iterator[Connection]:
    labels = parts.label[rows // 4]
    keys = _keys(labels)
    order = np.argsort(keys, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(rows) else ():
        a, b = labels[group[0]].tolist()
        gap = typical_gap(gaps[group], areas[group])
        gap = gap if gap > parts.tolerance else 0.0
        yield Connection((a, b), (parts.names[a], parts.names[b]), areas[group].sum(), gap, name, conducts)


def joined_bodies(joints: Joints, found: list[Connection]) -> list[Ints]:
    """The tetrahedra of each group of parts between which heat can pass, the largest group first."""
    pairs = _pairs([each for each in found if each.conducts])
    return bodies(joints.mesh, components(pairs, len(joints.parts.names))[joints.parts.label])


def regions_in(mesh: Mesh, rows: Ints) -> list[str]:
    inside = np.zeros(len(mesh.tets), dtype=bool)
    inside[rows] = True
    return [name for name, members in mesh.regions.items() if inside[members].any()]


def connection_warnings(joints: Joints, found: list[Connection], scale: float, unit: str) -> list[str]:
    """Of separate bodies, near misses and poor elements."""
    # A contact that is set to conduct nothing parts its regions on purpose.
    meant = [replace(each, conducts=each.joined_by != NEAR_MISS) for each in found]
    warnings = (
        _floating(joints.mesh, joined_bodies(joints, meant)),
        _missed(_serious(meant, len(joints.parts.names)), joints.parts.tolerance, scale, unit),
        _poor(joints.mesh),
    )
    return [each for each in warnings if each]


def _serious(found: list[Connection], count: int) -> list[Connection]:
    """The near misses that could change a result, unlike those between the pins of one chip."""
    joined = [each for each in found if each.conducts]
    body, held = components(_pairs(joined), count), np.zeros(count)
    np.add.at(held, _pairs(joined), np.reshape([each.area for each in joined], (-1, 1)))

    def matters(miss: Connection) -> bool:
        a, b = miss.parts
        return body[a] != body[b] or miss.area > SLIGHT * min(held[a], held[b])

    return [each for each in found if not each.conducts and matters(each)]


def _pairs(found: list[Connection]) -> Ints:
    return np.array([each.parts for each in found], dtype=int).reshape(-1, 2)


def _floating(mesh: Mesh, groups: list[Ints]) -> str:
    if len(groups) == 1:
        return ""
    listed = [", ".join(regions_in(mesh, rows)[:4]) for rows in groups[1:6]] + ["..."] * (len(groups) > 6)
    return Message(
        "separate-bodies",
        f"It is in {len(groups)} separate bodies, each touching nothing, so no heat passes between them "
        f"unless `interior` carries it. Apart from the largest, they hold: {'; '.join(listed)}.",
        "To connect them, use geometry.join or contacts.",
    )


def _missed(misses: list[Connection], tolerance: float, scale: float, unit: str) -> str:
    if not misses:
        return ""
    largest = sorted(misses, key=lambda each: -each.area)[:LISTED]
    listed = [
        f"'{each.regions[0]}' and '{each.regions[1]}' "
        + (f"have a gap of {each.gap / scale:.2g} {unit}" if each.gap else "touch but share no nodes")
        + f" over {each.area / scale**2:.4g} {unit}2"
        for each in largest
    ]
    if len(misses) > LISTED:
        listed.append(f"and {len(misses) - LISTED} more pairs, which `fogdrift inspect` lists")
    reach = reach_for(max(10 * tolerance, *(each.gap or 0.0 for each in misses)) / scale)
    return Message(
        "near-miss",
        f"Some parts nearly meet, and are not joined there: {'; '.join(listed)}.",
        f"If they should conduct, set geometry.join: {reach:g} ({unit}), or give them contacts with that "
        "gap. If not, set it to 0.",
    )


def _poor(mesh: Mesh) -> str:
    share = float((quality(mesh) < POOR).mean())
    message = Message(
        "poor-elements",
        f"{share:.0%} of the tetrahedra are nearly flat.",
        "Check a result with `run --check-mesh`.",
    )
    return message if share > POOR_SHARE else ""
