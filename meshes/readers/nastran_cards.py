"""Nastran's cards other than nodes and elements: joints, materials, loads, and those known to be harmless."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from meshes.cells import FACES as CORNERS
from meshes.mesh import MOST_TETS, MeshError
from meshes.readers.constants import DENSITY, MODULUS, STEFAN_BOLTZMANN
from meshes.readers.elements import Elements, by_value
from meshes.readers.listing import Listing, Pair

Cards = dict[str, list[list[str]]]  # the fields of each card, by its name

READ = r"GRID|GRDSET|CORD2[RCS]|PSOLID|BSURFS?|BCPROPS?|B(G|CT)(SET|ADD)|BCRPARA|B(G|CT)PARM|CHBDY[EG]"
LOADS = (
    r"CONVM?|RADBC|RADCAV|QBDY[123]|QHBDY|QVOL|QVECT|SPC[1D]?|TEMP(BC|D|P1|RB)?|SLOAD|FORCE[12]?|MOMENT[12]?"
    r"|PLOAD\w*|GRAV|ACCEL1?|RFORCE\d?"
)
# These cannot change the mesh, or which faces pass how much heat.
HARMLESS = "|".join(
    [
        r"PARAM|MDLPRM|NLPARM|NLPCI|NLSTEP|NLCNTL2?|TSTEP(NL|1)?|EIG\w+|FREQ\d?|SET[13]|[ABCQU]SET1?|SUPORT1?",
        r"ECHOON|ECHOOFF|PLOTEL|SPOINT|EPOINT|DESVAR|DRESP\d|DCONSTR|DOPTPRM|CORD\w+",
        # Materials, and what loads refer to
        r"MAT\w+|TAB\w+|RADMT?|RADLST|RADSET|VIEW(3D)?|PCONVM?|PHBDY|BDYOR|[DC]?LOAD|[TR]LOAD[12]|LSEQ|DAREA",
        r"DELAY|DPHASE|SPCADD|MPCADD|TIC",
        # Masses and acoustics
        r"CONM[12]|CMASS\d|PMASS|NSM\w*|ACADAPT|ACORDER|ACMODL|AMLREG|VATVFS|PMIC|PAABSF1?",
        # Properties and edges of elements that are themselves named as left out
        r"PSHELL|PCOMPG?|PBARL?|PBEAML?|PROD|PTUBE|PSHEAR|PELAS|PDAMP|PBUSH\w*|PGAP|PWELD|PFAST|PVISC|BEDGE",
    ]
)
OTHER_JOINTS = ("BCTABLE", "BCTABL1", "BCONECT", "BCBODY", "BCBODY1", "TIE", "CONTACT")  # MSC's and Altair's
STIFFNESSES = ("PENN", "PENGLUE")  # parameters of a joint that give its conductance in a thermal solution
SEARCH = 10.0  # BGSET's default SDIST, in the deck's unit. It is recalled, and not checked against the manual
SIDES = {  # of CHBDYE
    "tetra": ["132", "124", "234", "314"],
    "wedge": ["321", "1254", "2365", "3146", "456"],
    "hexahedron": ["4321", "1265", "2376", "3487", "4158", "5678"],
}
CONSTANTS = {"MAT1": {1: MODULUS, 4: DENSITY}, "MAT4": {3: DENSITY}, "MAT5": {8: DENSITY}}  # by field


def real(text: str) -> float:
    """1.5-3 is 1.5E-3."""
    return float(re.sub(r"(?<=[\d.])(?=[-+])", "E", text.replace("D", "E")) or 0)


def numbers(fields: Sequence[str]) -> list[int]:
    """A list in which `1 THRU 9 BY 2` may stand."""
    ranges = re.findall(r"(\d+)(?: THRU (\d+)(?: BY (\d+))?)?", " ".join(filter(None, fields)))
    if any(int(last or 0) - int(first) > MOST_TETS for first, last, _ in ranges):
        raise MeshError("a THRU range is longer than any mesh that can be solved. List its elements.")
    return [n for first, last, by in ranges for n in range(int(first), int(last or first) + 1, int(by or 1))]


def is_known(kind: str) -> bool:
    return bool(re.fullmatch(f"{READ}|{LOADS}|{HARMLESS}", kind))


def _is_thermal(cards: Cards) -> bool:
    return bool(cards.keys() & {"MAT4", "MAT5"})


def read_joints(cards: Cards, control: str, members: Mapping[int, list[int]], elements: Elements) -> None:
    """Simcenter's glue and contact sets, whose regions become surface_N. `control` is the case control."""
    listing = elements.listing
    for fields in cards.get("BSURFS", ()):
        _add_solid_faces(f"surface_{fields[0]}", [x for x in fields[4:] if x], elements)
    for fields in cards.get("BSURF", ()):
        listing.name_cells(f"surface_{fields[0]}", numbers(fields[1:]))
    for fields in (*cards.get("BCPROP", ()), *cards.get("BCPROPS", ())):
        solids = [each for number in numbers(fields[1:]) for each in members.get(number, ())]
        listing.skins.setdefault(f"surface_{fields[0]}", []).append(solids)
    for kind, command, title in (("BG", "BGSET", "glue"), ("BCT", "BCSET", "contact")):
        chosen = _chosen(control, command, cards.get(f"{kind}ADD", ()), listing)
        for fields in cards.get(f"{kind}SET", ()):
            name = f"{title}_{fields[0]}"
            if chosen is not None and int(fields[0]) not in chosen:
                cause = f"'{name}' carries no heat, since no {command} of the case control selects it."
                listing.note("tie-without-heat", cause)
                continue
            for row in (fields[i : i + 8] for i in range(0, len(fields), 8) if fields[i + 1]):
                listing.add_tie(_pair(name, row, kind == "BG", listing))
        for fields in cards.get(f"{kind}PARM", ()) if _is_thermal(cards) else ():
            for word in set(fields) & set(STIFFNESSES):
                listing.not_read(word, f"{kind}PARM {fields[0]}")
    for fields in cards.get("BCRPARA", ()):
        if real(fields[2]):
            listing.not_read("the offset", f"BCRPARA {fields[0]}")
    if cards.keys() & set(OTHER_JOINTS):  # each is named as not read
        listing.add_tie(Pair("contact", None, None))


def _chosen(control: str, command: str, unions: Sequence[list[str]], listing: Listing) -> set[int] | None:
    """The sets that the first subcase with any selects. Bulk data with no case control offers them all."""
    if not control.strip():
        return None
    selected = list(dict.fromkeys(map(int, re.findall(rf"(?m)^\s*{command[:4]}\w*\s*=\s*(\d+)", control))))
    for later in selected[1:]:
        listing.not_read(f"{command} = {later}", "a later subcase")
    united = (numbers(fields[1:]) for fields in unions if int(fields[0]) in selected[:1])
    return set(selected[:1]).union(*united)


def _pair(name: str, row: list[str], glued: bool, listing: Listing) -> Pair:
    sides = f"surface_{row[1]}", f"surface_{row[2]}"
    if glued:
        return Pair(name, sides, np.inf, real(row[3]) or SEARCH, certain=np.inf if real(row[3]) else 0.0)
    if real(row[4]) > 0:
        listing.not_read("the least search distance", f"'{name}'")
    return Pair(name, sides, None, real(row[5]) or None)


def _add_solid_faces(name: str, fields: Sequence[str], elements: Elements) -> None:
    """Each face is given as an element and three of its corners."""
    given = np.array(fields, dtype=int).reshape(-1, 4)
    found = 0
    for shape, own, nodes in elements.find(given[:, 0]):
        rows, order = given[np.isin(given[:, 0], own)], np.argsort(own)
        cells = nodes[order[np.searchsorted(own, rows[:, 0], sorter=order)]]
        for side in CORNERS.get(shape, ()):
            faces = cells[:, side]
            faces = faces[(rows[:, 1:, None] == faces[:, None]).any(axis=2).all(axis=1)]
            elements.listing.add_faces(name, faces)
            found += len(faces)
    if found < len(given):
        cause = f"Surface '{name}' is without {len(given) - found} of its faces, which no solid has."
        elements.listing.note("surface-incomplete", cause)


def read_materials(cards: Cards, regions: Mapping[int, str], listing: Listing) -> None:
    """`regions` has the name of each property."""
    left = listing.left_behind
    for kind in filter(re.compile(r"MAT\d+").fullmatch, cards):
        for fields in cards[kind]:
            left.material(f"material {fields[0]}")
            for index, constant in CONSTANTS.get(kind, {}).items():
                with suppress(ValueError, IndexError):  # these only serve to check the unit
                    left.constant(constant, real(fields[index]))
    for fields in cards.get("PSOLID", ()):
        left.material(f"material {fields[1]}", regions.get(int(fields[0]), ""))
    for name, value, *_ in cards.get("PARAM", ()):
        if name == "SIGMA":
            left.constant(STEFAN_BOLTZMANN, real(value))
        elif name == "UNITSYS":  # a force and a length, as in MN-MM
            listing.unit = {"M": "m", "CM": "cm", "MM": "mm", "IN": "in", "FT": "ft"}.get(
                value.split("-")[-1]
            )


def read_loads(cards: Cards, elements: Elements) -> None:
    """What a thermal load acts on is called after its card, as in conv_1."""
    listing = elements.listing
    for kind in filter(re.compile(LOADS).fullmatch, cards):
        listing.left_behind.load(kind)
    faces: dict[str, list[tuple[object, list[int]]]] = {
        "CONV": [((f[1], f[4]), [int(f[0])]) for f in cards.get("CONV", ())],
        "RADBC": [(tuple(f[:2]), numbers(f[3:])) for f in cards.get("RADBC", ())],
        "QBDY1": [(tuple(f[:2]), numbers(f[2:])) for f in cards.get("QBDY1", ())],
        "QBDY2": [(f[0], [int(f[1])]) for f in cards.get("QBDY2", ())],
        "QBDY3": [(tuple(f[:2]), numbers(f[3:])) for f in cards.get("QBDY3", ())],
    }
    sides = {int(f[0]): (int(f[2]), int(f[1])) for f in cards.get("CHBDYE", ())}
    grids = {
        int(f[0]): [int(x) for x in f[8 : 11 if f[2] in ("AREA3", "AREA6") else 12]]
        for f in cards.get("CHBDYG", ())
        if f[2].startswith("AREA")
    }
    loaded = {number for each in faces.values() for _, own in each for number in own}
    if rest := sorted((sides.keys() | grids.keys()) - loaded):  # such as the walls of a radiating cavity
        faces["CHBDY"] = [("", rest)]
    for kind, each in faces.items():
        for group in by_value(each):
            name, own = listing.load_name(kind), {number for part in group for number in part}
            listing.left_behind.load(kind, name)
            on_solids = [sides[number] for number in own & sides.keys()]
            for side in {side for side, _ in on_solids}:
                elements.name_side(name, [solid for s, solid in on_solids if s == side], side, SIDES)
            for count in (3, 4):
                corners = [grids[number] for number in own & grids.keys() if len(grids[number]) == count]
                listing.add_faces(name, np.array(corners, dtype=int).reshape(-1, count))
    if _is_thermal(cards):  # in which a constraint is a temperature
        _name_held_nodes(cards, listing)


def _name_held_nodes(cards: Cards, listing: Listing) -> None:
    held = {
        kind: [((f[0], f[i + 2]), numbers([f[i]])) for f in cards.get(kind, ()) for i in (1, 4) if f[i]]
        for kind in ("SPC", "SPCD")
    }
    held["SPC1"] = [((f[0], ""), numbers(f[2:])) for f in cards.get("SPC1", ())]
    held["TEMPBC"] = [
        ((f[0], f[i]), numbers([f[i + 1]])) for f in cards.get("TEMPBC", ()) for i in (2, 4, 6) if f[i]
    ]
    for kind, each in held.items():
        for group in by_value(each):
            name = listing.load_name(kind)
            listing.name_nodes(name, [node for part in group for node in part], quietly=True)
            listing.left_behind.load(kind, name)
