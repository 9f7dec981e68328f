"""A problem's contacts and links, as elements that conduct and hold no heat."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from meshes.arrays import Floats, Ints
from thermal.matrices.joints import couple
from thermal.matrices.space import Space
from thermal.problem import Contact, Link, Problem
from validation.calculix.cards import EDGES, TEMPERATURE, comment, row, tie

WEDGE_EDGES = np.array([(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5)])  # C3D15


def joint_cards(problem: Problem, nodes: Floats, elements: Ints) -> Iterator[str]:
    """On each face of a joint, a wedge too thin to hold heat or to carry it sideways, tied to both sides.

    It is quadratic at either order, since a linear wedge has one integration point across a face.
    """
    node, element = len(nodes) + len(problem.probes), len(elements)
    pairs = np.vstack([np.repeat(np.arange(6), 2).reshape(-1, 2), WEDGE_EDGES])  # each node is between two
    conducting = {name: each for name, each in problem.contacts.items() if each.conductance}
    joints = {name: each for name, each in conducting.items() if _matched(each)}
    middles = {}
    if joints and problem.order == 2:
        edges = np.sort(elements[:, EDGES]).reshape(-1, 2).tolist()
        middles = dict(zip(map(tuple, edges), elements[:, 4:].ravel().tolist(), strict=True))
    for i, (name, contact) in enumerate(joints.items(), 1):
        thickness = 1e-3 * float(np.sqrt(np.median(problem.mesh.areas(contact.faces[0]))))
        yield comment([name])
        for corners in np.hstack(contact.faces):
            base = nodes[corners[:3]]
            normal = np.cross(base[1] - base[0], base[2] - base[0])
            points = np.vstack([base, base + thickness * normal / np.linalg.norm(normal)])[pairs].mean(axis=1)
            numbers, element = range(node + 1, node + 16), element + 1
            yield "*NODE, NSET=NALL"
            yield from (row(n, *point) for n, point in zip(numbers, points.tolist(), strict=True))
            yield from [f"*ELEMENT, TYPE=C3D15, ELSET=C{i}", row(element, *numbers[:8], "").rstrip()]
            yield row(*numbers[8:])
            for node, ends in zip(numbers, np.sort(corners[pairs]).tolist(), strict=True):
                tied = [middles[tuple(ends)]] if tuple(ends) in middles else ends
                yield from tie(node, np.array(tied), np.full(len(tied), 1 / len(tied)))
        yield from [f"*MATERIAL, NAME=C{i}", "*DENSITY", "1e-6", "*SPECIFIC HEAT", "1e-6", "*CONDUCTIVITY"]
        yield from [row(contact.conductance * thickness), f"*SOLID SECTION, ELSET=C{i}, MATERIAL=C{i}"]
    if others := {name: each for name, each in conducting.items() if name not in joints}:
        yield from _conductors(problem, others, node, element)


def _matched(joint: Contact | Link) -> bool:
    return isinstance(joint, Contact) and joint.corners is None and joint.factors is None


def _conductors(
    problem: Problem, joints: dict[str, Contact | Link], node: int, element: int
) -> Iterator[str]:
    """Joints as tetrahedra of 1 W/K from base to tip. The base is at 0, and the tip is tied to a jump.

    `node` and `element` are the last numbers in use. Our unknowns are numbered as the deck's nodes are.
    """
    space, base = Space(problem.mesh, problem.order), range(node + 1, node + 4)
    yield from ["*NODE, NSET=BASE", row(base[0], 0, 0, 0), row(base[1], 1, 0, 0), row(base[2], 0, 1, 0)]
    yield from ["*BOUNDARY", row("BASE", TEMPERATURE, TEMPERATURE)]
    node = base[-1]
    for name, joint in joints.items():
        rows = np.sqrt(joint.conductance) * couple(space, joint).root()
        yield comment([name])
        for start, end in pairwise(rows.indptr):
            node, element = node + 1, element + 1
            yield from ["*NODE", row(node, 0, 0, 1), "*ELEMENT, TYPE=C3D4, ELSET=JOINTS"]
            yield row(element, *base, node)
            yield from tie(node, rows.indices[start:end], rows.data[start:end])
    yield from ["*MATERIAL, NAME=JOINTS", "*DENSITY", "1e-9", "*SPECIFIC HEAT", "1e-9", "*CONDUCTIVITY", "6."]
    yield "*SOLID SECTION, ELSET=JOINTS, MATERIAL=JOINTS"
