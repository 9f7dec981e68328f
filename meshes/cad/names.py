"""A name for each solid, from the names in its STEP file."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from meshes.arrays import Floats
from meshes.cad.step import Body, unescaped
from meshes.names import free_name

_UNNAMED = r"(?i)|shapes|solid|compound|none|unnamed|open cascade step translator.*|=>.*"
# What programs call a use of a part that nobody named.
_UNNAMED_USE = rf"{_UNNAMED}|\d+|nauo\d*|next assembly relationship"
_DESIGNATOR = r"[A-Z]{1,4}\d+"  # of a component on a circuit board: R1, IC12


def identify(corners: Sequence[Floats], bodies: Sequence[Body]) -> list[Body | None]:
    """For each of gmsh's solids, the body of the file that has the most of its corners in the same places."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial import KDTree

    points, counts = np.vstack(corners), np.array([len(each) for each in corners])
    owners, tree = np.repeat(np.arange(len(corners)), counts), KDTree(points)
    reach = 1e-5 * np.abs(points).max(initial=1.0)
    likeness = np.zeros((len(corners), len(bodies)))
    for column, body in enumerate(bodies):
        near = [row for rows in tree.query_ball_point(body.corners, reach) for row in set(owners[rows])]
        shared = np.bincount(near, minlength=len(corners))
        # A sheet that copies a solid's skin must not take the solid's place.
        weight = 1.0 if body.kind == "solid" else 0.5
        likeness[:, column] = weight * shared / np.maximum(counts, max(len(body.corners), 1))
    # Solids in the very same place pair off in the order of the file.
    apart = np.subtract.outer(np.arange(len(corners)), np.arange(len(bodies))) ** 2
    pairs = dict(zip(*linear_sum_assignment(1e-12 * apart - likeness), strict=True))
    return [bodies[pairs[i]] if i in pairs and likeness[i, pairs[i]] else None for i in range(len(corners))]


def part_names(bodies: Sequence[Body | None], spare: Sequence[str], instances: bool = True) -> list[str]:
    """A different name for each solid. One of `spare` serves where its body is not known.

    Without `instances` they are named after their parts alone. Stored cases use that rule, so keep it.
    """
    known = [body for body in bodies if body]
    is_board = 2 * len({designator(body) for body in known} - {""}) > max(2, len({b.path[:2] for b in known}))
    # The bodies of one use of a part share one path object, while two uses may read alike.
    in_part = Counter(id(body.path) for body in known)
    names = []
    for i, body in enumerate(bodies):
        if body is None:
            names.append(spare[i])
        elif is_board and designator(body):
            names.append(designator(body))
        else:
            alone = in_part[id(body.path)] == 1
            own = _instance_name(*body.path[-1]) if instances and alone else ""
            names.append(own or body_name(body, alone))
    return _numbered(_told_apart(names, bodies) if instances else names)


def _instance_name(use: str, product: str) -> str:
    """The name that somebody gave to one use of a part. Programs make one of the part's name and a count."""
    stem = re.sub(r"\s*(:\d+|<\d+>)$", "", use)
    counted = rf"{re.escape(product)}([\W_]+\d+\W*|\d{{3}})"
    if re.fullmatch(_UNNAMED_USE, stem) or re.fullmatch(counted, use, re.IGNORECASE) or stem == product:
        return ""
    return stem


def _told_apart(names: list[str], bodies: Sequence[Body | None]) -> list[str]:
    """A repeated name gains that of the nearest named instance that holds it: coil_left and coil_right."""
    holders = [
        next(filter(None, (_instance_name(*use) for use in reversed(body.path))), "") if body else ""
        for body in bodies
    ]
    pairs = list(zip(names, holders, strict=True))
    kinds = Counter(name for name, _ in set(pairs))
    return [
        f"{name}_{holder}" if kinds[name] > 1 and holder not in ("", name) else name for name, holder in pairs
    ]


def designator(body: Body) -> str:
    return next((name for use in body.path[1:] for name in use if re.fullmatch(_DESIGNATOR, name)), "")


def body_name(body: Body, alone: bool = True) -> str:
    """A part's only body goes by the part's name, and others by their own. Failing both, look further up."""
    part = body.path[-1][1]
    above = [
        name
        for use, product in reversed(body.path[1:])
        for name in (product, use)
        if not re.fullmatch(_UNNAMED_USE, name)
    ]
    return _first_named([part, body.name, *above] if alone else [body.name, part, *above])


def _first_named(names: list[str]) -> str:
    return next((name for name in names if not re.fullmatch(_UNNAMED, name)), "body")


def _numbered(names: list[str]) -> list[str]:
    copies, seen, result = Counter(names), Counter[str](), dict[str, None]()
    for name in names:
        seen[name] += 1
        result[free_name(f"{name}_{seen[name]}" if copies[name] > 1 else name, result)] = None
    return list(result)


def label_names(labels: Sequence[str], faces: Sequence[int], text: str) -> list[str]:
    """Names from gmsh's labels alone, which lose much. Stored cases use them, so keep this rule."""
    names = [label.rpartition("/")[2].strip() for label in labels]
    parts = _parts(text)
    for label, count in Counter(labels).items():
        rows = [i for i, each in enumerate(labels) if each == label]
        alike = [part for part in parts if [n for _, n in part] == [faces[i] for i in rows]]
        if len(alike) == 1 and (count > 1 or re.fullmatch(_UNNAMED, names[rows[0]])):
            for row, (name, _) in zip(rows, alike[0], strict=True):
                names[row] = names[row] if re.fullmatch(_UNNAMED, name) else name
    return _numbered([_first_named([name]) for name in names])


def _parts(text: str) -> list[list[tuple[str, int | None]]]:
    """The name and the number of faces of each body of each part."""

    def entities(kind: str) -> dict[str, str]:
        return dict(re.findall(rf"#(\d+)\s*=\s*{kind}\s*\(((?:'[^']*'|[^';])*);", text))

    shells = {number: given.count("#") for number, given in entities("CLOSED_SHELL").items()}
    bodies = {}
    for number, given in entities("MANIFOLD_SOLID_BREP").items():
        if found := re.match(r"\s*'(.*)'\s*,\s*#(\d+)", given.replace("\n", "")):
            bodies[number] = (unescaped(found[1]), shells.get(found[2]))
    return [
        [bodies[number] for number in re.findall(r"#(\d+)", given) if number in bodies]
        for given in entities("ADVANCED_BREP_SHAPE_REPRESENTATION").values()
    ]
