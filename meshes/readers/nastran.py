"""Nastran bulk data, in small, large or free fields.

meshio's reader ignores coordinate systems, includes and names, and misreads elements in large fields.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from meshes.arrays import Floats
from meshes.mesh import MOST_TETS, MeshError
from meshes.readers.elements import Elements
from meshes.readers.listing import CORNER_COUNT, Listing, include, read_lines
from meshes.readers.nastran_cards import Cards, is_known, read_joints, read_loads, read_materials, real

SOLIDS = {
    "CTETRA": "tetra",
    "CPYRAM": "pyramid",
    "CPYRA": "pyramid",
    "CPENTA": "wedge",
    "CHEXA": "hexahedron",
}
FACES = dict.fromkeys(("CTRIA3", "CTRIA6", "CTRIAR"), "triangle")
FACES |= dict.fromkeys(("CQUAD4", "CQUAD8", "CQUADR"), "quad")
RIGID = ("RBE1", "RBE2", "RBE3", "RBAR", "RROD", "RSPLINE", "MPC")
# Preprocessors keep a property's name in a comment: HyperMesh, ANSA and Femap.
NAMES = (
    r'\$HMNAME PROP\s+(\d+)\s*"([^"]+)"',
    r"\$ANSA_NAME_COMMENT;(\d+);P\w+;([^;]+);",
    r"\$ Femap.* Property (\d+) : (.+)",
)


def read_nastran(path: Path) -> Listing:
    listing = Listing()
    lines = list(_lines(path, path, listing))
    comments = "\n".join(line for line in lines if line.startswith("$"))
    names = {int(number): name.strip() for form in NAMES for number, name in re.findall(form, comments)}
    cards: dict[str, list[list[str]]] = {}
    for kind, *fields in _cards(lines, listing):
        cards.setdefault(kind, []).append(fields)
    _read_grids(cards, listing)
    members = _read_elements(cards, listing)
    regions = {number: names.get(number, str(number)) for number in members}
    for number, name in regions.items():
        listing.name_cells(name, members[number])
    elements = Elements(listing)
    read_joints(cards, _case_control(lines), members, elements)
    read_materials(cards, regions, listing)
    read_loads(cards, elements)
    return listing


def _case_control(lines: list[str]) -> str:
    head = "\n".join(line.partition("$")[0] for line in lines[: max(0, _bulk_start(lines) - 1)]).upper()
    return re.split(r"(?m)^\s*CEND", head)[-1]


def _bulk_start(lines: list[str]) -> int:
    return next((i + 1 for i, line in enumerate(lines) if re.match(r"\s*BEGIN\s+BULK", line, re.I)), 0)


def _read_grids(cards: Cards, listing: Listing) -> None:
    default = next((int(fields[1] or 0) for fields in cards.get("GRDSET", ())), 0)
    systems = {
        int(fields[0]): (kind, int(fields[1] or 0), [real(x) for x in fields[2:11]])
        for kind in ("CORD2R", "CORD2C", "CORD2S")
        for fields in cards.get(kind, ())
    }
    grids = [[int(f[0]), int(f[1] or default), *map(real, f[2:5])] for f in cards.get("GRID", ())]
    table = np.reshape(grids, (-1, 5))
    for system in np.unique(table[:, 1]):
        rows = table[table[:, 1] == system]
        listing.add_nodes(rows[:, 0], _basic(rows[:, 2:], int(system), systems))


def _read_elements(cards: Cards, listing: Listing) -> dict[int, list[int]]:
    """Gives the elements of each property. Meshers mark faces and edges by elements that have none."""
    defined = {fields[0] for kind in cards if re.match("PSHELL|PCOMP|PBAR", kind) for fields in cards[kind]}
    cells, members = [], dict[int, list[int]]()
    for kind, rows in cards.items():
        if shape := SOLIDS.get(kind) or FACES.get(kind):
            corners = CORNER_COUNT[shape]
            for fields in rows:
                nodes = [int(x or 0) for x in fields[2 : 22 if kind in SOLIDS else 2 + corners]]
                middles = np.trim_zeros(nodes[corners:], "b") if any(nodes[corners:]) else []
                cells.append((shape, int(fields[0]), nodes[:corners] + (middles if all(middles) else [])))
                members.setdefault(int(fields[1] or fields[0]), []).append(int(fields[0]))
            if kind in FACES:
                listing.left_out[f"{kind} with a PSHELL or PCOMP"] += sum(f[1] in defined for f in rows)
        elif re.match(r"C\w*(HEX|TET|PEN|PYR|WEDG)", kind):
            raise MeshError(f"elements of type {kind} cannot be read. Export CTETRA, CPENTA or CHEXA.")
        elif kind == "CBAR" and not any(fields[1] in defined for fields in rows):
            listing.lines.append(np.array([fields[2:4] for fields in rows], dtype=int))
        elif is_known(kind):
            continue
        elif kind in RIGID or (kind.startswith("C") and kind != "CONTACT"):  # as every element does
            listing.left_out[kind] += len(rows)
        elif kind:
            for fields in rows:
                listing.not_read(kind, f"card {fields[0]}".strip())
    listing.add_rows(cells)
    return members


def _lines(main: Path, path: Path, listing: Listing) -> Iterator[str]:
    lines = iter(read_lines(path))
    for line in lines:
        if not re.match(r"\s*INCLUDE", line, re.IGNORECASE):
            yield line
            continue
        given = line.strip()[7:]
        while given.count("'") == 1 and (more := next(lines, None)) is not None:  # a name may span lines
            given += more.strip()
        quoted = re.match(r"""\s*(['"])(.*?)\1""", given)
        name = quoted[2] if quoted else given.partition("$")[0]
        yield from _lines(main, include(listing, main, path, name), listing)


def _cards(lines: list[str], listing: Listing) -> list[list[str]]:
    """Each card's name and fields, with its continuations joined on."""
    begin = _bulk_start(lines)
    cards: list[list[str]] = []
    texts = (line.partition("$")[0].expandtabs(8).upper().rstrip() for line in lines[begin:])
    for head, *fields in _replicated(map(_fields, filter(None, texts))):
        if head.startswith("ENDDATA"):
            return cards
        if head[:1].isalpha() or not cards:
            cards.append([head.rstrip("* ")])
        cards[-1] += fields
    if begin:
        raise MeshError("the file ends without ENDDATA, so it may be cut short. Export or copy it again.")
    listing.ending = lines[-1][-1:] or "\n"
    return cards


def _fields(line: str) -> list[str]:
    """A line's first field and its data, without the mark of a continuation."""
    head = (line.partition(",")[0] if "," in line else line[:8]).strip()
    count = 4 if "*" in head else 8
    if "," in line:
        fields = line.split(",")[1:]
        marked = len(fields) == count + 1 and not fields[-1].strip().isdecimal()
        fields = fields[:count] if marked else fields + [""] * (-len(fields) % count)
    else:
        fields = [line[i : i + 64 // count] for i in range(8, 72, 64 // count)]
    return ["ENDDATA" if line.lstrip().startswith("ENDDATA") else head, *map(str.strip, fields)]


def _replicated(lines: Iterator[list[str]]) -> Iterator[list[str]]:
    """= repeats the field above, == all the rest, *x adds x, and a line =n repeats the one above n times."""
    above: list[str] = []
    rule: list[str] = []
    for line in lines:
        again = re.fullmatch(r"=\s*\(?\s*(\d+)\s*\)?", line[0])
        if not again and line[0] != "=" and not any(each[:1] in ("=", "*") for each in line[1:]):
            yield (above := line)
            continue
        if not again or any(line[1:]):
            rule = ["=" if again else line[0], *line[1:]]
        for _ in range(min(int(again[1]), MOST_TETS) if again else 1):
            rest = rule.index("==") if "==" in rule else len(rule)
            filled = [*map(_follow, rule[:rest], [*above, *[""] * rest]), *above[rest:]]
            yield (above := filled)


def _follow(rule: str, above: str) -> str:
    if not re.match(r"\*.", rule):
        return above if rule == "=" else rule
    step = rule.strip("*() ")
    return str(real(above) + real(step)) if "." in above + step else str(int(above) + int(step))


def _basic(points: Floats, system: int, systems: dict[int, tuple[str, int, list[float]]]) -> Floats:
    """Coordinates in `system`, as x, y and z of the basic one."""
    if not system:
        return points
    if system not in systems:
        raise MeshError(
            f"coordinate system {system} has no CORD2 card. Export the nodes in the basic system."
        )
    kind, parent, given = systems[system]
    origin, on_z, in_xz = _basic(np.reshape(given, (3, 3)), parent, systems)
    r, a, b = points.T
    if kind == "CORD2C":
        points = np.column_stack([r * np.cos(np.radians(a)), r * np.sin(np.radians(a)), b])
    elif kind == "CORD2S":
        a, b = np.radians(a), np.radians(b)
        points = np.column_stack([r * np.sin(a) * np.cos(b), r * np.sin(a) * np.sin(b), r * np.cos(a)])
    z = on_z - origin
    y = np.cross(z, in_xz - origin)
    axes = np.array([np.cross(y, z), y, z])
    return origin + points @ (axes / np.linalg.norm(axes, axis=1, keepdims=True))
