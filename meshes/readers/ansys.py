"""Ansys decks in blocked form: an archive from CDWRITE, or the input file that Workbench writes.

mapdl-archive misreads Workbench's nodes, and keeps neither its bodies nor its contacts.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from meshes.mesh import MOST_TETS, MeshError
from meshes.names import free_name
from meshes.readers.ansys_commands import HARMLESS
from meshes.readers.ansys_joints import TCC, add_pair
from meshes.readers.ansys_loads import Loads
from meshes.readers.apdl import Script
from meshes.readers.listing import CORNER_COUNT, Listing

# Elements by their number in the library, as in SOLID70.
BRICKS = {5, 30, 45, 46, 62, 64, 65, 69, 70, 90, 95, 96, 97, 117, 120, 122, 164, 185, 186, 190, 191, 220}
BRICKS |= {225, 226, 231, 236, 239, 278, 279}
TETRAHEDRA = {72, 87, 92, 98, 119, 123, 168, 187, 221, 227, 232, 237, 240, 285, 291}
SHELLS = {41, 43, 57, 63, 93, 131, 132, 143, 157, 163, 181, 281, 294}
PLANES = {13, 25, 35, 42, 55, 75, 77, 78, 82, 83, 182, 183, 222, 223, 292, 293}
LOADS = {152, 154, 252}  # faces that carry a film or a pressure
TARGET, CONTACTS = 170, {173, 174}
OTHERS = {4, 8, 10, 11, 14, 21, 31, 32, 33, 34, 39, 40, 44, 68, 71, 116, 151, 153, 156, 169, 171, 172, 175}
OTHERS |= {176, 177, 178, 179, 180, 184, 188, 189, 200, 201, 214, 250, 288, 289, 290}
COLLAPSED = [0, 1, 2, 4, 8, 9, 11, 16, 17, 18]  # the nodes of a tetrahedron that is written as a brick
THERMAL = {70, 87, 90, 278, 279, 291}
SOLID_OPTIONS = {0, 1, 2, 4, 5, 6, 9, 10}  # harmless KEYOPTs; the others make layers, or transport mass
UNITS = {"SI": "m", "MKS": "m", "UMKS": "um", "CGS": "cm", "MPA": "mm", "BIN": "in", "BFT": "ft"}
UNREAD = ("E", "EN", "EGEN", "NGEN", "VMES")
# Workbench's comment before the elements of a body, a contact or a load.
TITLE = r"""\s*/com,\W*(Elements for Body \d+|Create Contact|Create(?= *["']))\s*(?:(["'])(.*)\2)?"""


@dataclass
class Group:
    """Elements that are alike in all but their nodes."""

    numbers: list[int] = field(default_factory=list)
    nodes: list[list[int]] = field(default_factory=list)


def read_ansys(path: Path) -> Listing:
    listing = Listing()
    script = Script(path, listing)
    deck = Deck(script, listing, Loads(script, listing))
    for words in script.commands():
        try:
            deck.obey(words)
        except (ValueError, IndexError, OverflowError) as error:
            if isinstance(error, MeshError):
                raise
            cause = "a line lacks a value, or has text for a number. Mend it."
            raise MeshError(f"{words[0]} at {script.place}: {cause}") from None
    if deck.unfinished:
        raise MeshError("the file ends among its elements, so it is cut short. Write or copy it again.")
    if not deck.groups:
        raise MeshError("it has no EBLOCK of elements. Write it again with CDWRITE, in blocked form.")
    return deck.finish()


@dataclass
class Deck:
    script: Script
    listing: Listing
    loads: Loads
    current: dict[str, int | None] = field(default_factory=dict)  # what TYPE, MAT and REAL last set
    types: dict[int, int] = field(default_factory=dict)  # the library's number for each
    options: dict[int, dict[int, float | None]] = field(default_factory=dict)  # the KEYOPTs of each type
    reals: dict[int, dict[int, float | None]] = field(default_factory=dict)  # each set of real constants
    title: str = ""  # Workbench's name for the body or contact whose elements come next
    groups: dict[tuple[int, int, int, str, int], Group] = field(default_factory=dict)
    blocks: int = 0
    last_reals: tuple[int | None, int] = (0, 0)  # the set that R began, and how many constants it has
    unfinished: bool = False  # within Workbench's elements or contacts
    reviewing: bool = False  # in a postprocessor, where nothing changes the model
    selected: str = ""  # the place of the command that left only some elements selected
    solved: bool = False

    def number(self, word: str) -> int | None:
        value = self.script.value(word)
        return None if value is None else round(value)

    def obey(self, words: list[str]) -> None:
        name, place = words[0][:4], self.script.place
        if name == "/COM":
            if title := re.match(TITLE, words[1], re.IGNORECASE):
                self.title = title[3] or title[1].removeprefix("Elements for ")
        elif name in ("/POS", "/PRE", "/SOL", "FINI"):
            self.reviewing = name == "/POS"
        elif name == "/WB" and words[1].lower() in ("elem", "contact"):
            self.unfinished = words[2].lower() == "start"
        elif name in ("*PRE", "SECB"):  # an array's values, and a shell's layers
            self.script.skip_data()
        elif self.reviewing or self._select(name, words) or self.loads.obey(words) or name in HARMLESS:
            return
        elif name in UNREAD:
            self.listing.left_out[f"made by the command {words[0]}"] += 1
        elif name in ("CE", "CP", "CEIN", "CPIN", "CERI"):
            self.listing.constraint(words[0], place)
        elif name == "CNCH" and words[1].upper()[:3] in ("", "DET", "SUM", "POS", "DMP", "TRI"):
            return  # CNCHECK's other options move nodes, or change a pair's settings
        elif name == "NUMO" and not len(self.listing.nodes):
            return  # an archive first makes room for itself
        elif not self._build(name, words):
            self.listing.not_read(words[0], place)
            self.script.skip_data()
        elif self.script.doubt and name not in ("TYPE", "MAT", "REAL"):
            self.listing.not_read(f"the condition on {words[0]}", self.script.doubt)

    def _select(self, name: str, words: list[str]) -> bool:
        """Ansys solves only the elements that are selected."""
        how = words[1].upper()
        if name == "SOLV":
            self.solved = True
            if self.selected:
                self.listing.not_read("the selection of elements for SOLVE", self.selected)
        elif name in ("ALLS", "ESEL", "CMSE") and "ALL" in (how or "ALL", how == "S" and words[2].upper()):
            self.selected = ""
        elif name in ("ESEL", "ESLN") or (name == "CMSE" and words[2].upper() in self.loads.of_elements):
            self.selected = self.selected or self.script.place
        elif name not in ("CMSE", "ALLS"):
            return False
        self.loads.select(name, words)
        return True

    def _build(self, name: str, words: list[str]) -> bool:
        """Obey a command that defines the model. False if it is not known, or its values are not."""
        if name == "/UNI":
            self.listing.unit = UNITS.get(words[1].upper())
        elif name == "ET":
            kind, library = self.number(words[1]), self.number(re.sub(r"^[A-Za-z]+(?=\d+$)", "", words[2]))
            if kind is None or library is None:
                return library in LOADS  # a script's new type for a load leaves the model as it is
            self.types[kind] = library
            self.options[kind] = {i: self.script.value(word) for i, word in enumerate(words[3:9], 1) if word}
        elif name == "KEYO":
            kind, option = self.number(words[1]), self.number(words[2])
            if kind is None or option is None:
                return False
            self.options.setdefault(kind, {})[option] = self.script.value(words[3])
        elif name in ("TYPE", "MAT", "REAL"):
            self.current[name] = None if self.script.doubt else self.number(words[1])
        elif name in ("R", "RMOR", "RMOD"):
            return self._reals(name, words)
        elif words[0] in ("NBLOCK", "EBLOCK", "ETBLOCK", "CMBLOCK", "RLBLOCK"):
            getattr(self, f"_{words[0].lower()}")(words)
        else:
            return False
        return True

    def _rows(self, layout: str) -> Iterator[list[str]]:
        """The fields of each line of a block, by its Fortran format."""
        widths = re.findall(r"(\d*)[aefgi](\d+)(?:\.\d+(?:e\d)?)?", layout.lower())
        edges = list(pairwise(accumulate((int(w) for n, w in widths for _ in range(int(n or 1))), initial=0)))
        # Workbench may put the next command straight after the last row, with no -1.
        while not re.match(r"\s*(-1\s*(!.*)?$|[A-Za-z/*_])", line := self.script.peek()):
            self.script.line()
            if line := line.partition("!")[0].rstrip():
                yield [line[start:end] for start, end in edges if start < len(line)]
        if re.match(r"\s*(-1|N\s*,\s*(R5|UNBL))", line, re.IGNORECASE):
            self.script.line()

    def _nblock(self, words: list[str]) -> None:
        layout = self.script.line()
        first = int(re.findall(r"(\d*)i", layout.lower())[0] or 1)  # Workbench has one integer, CDWRITE three
        rows = list(self._rows(layout))
        points = [[float(x.strip() or 0) for x in [*row[first:], "", "", ""][:3]] for row in rows]
        self.listing.add_nodes([int(row[0]) for row in rows], points)

    def _etblock(self, words: list[str]) -> None:
        for kind, library, *options in (map(int, row) for row in self._rows(self.script.line())):
            self.types[kind] = library
            self.options[kind] = {i: value for i, value in enumerate(options[:18], 1) if value}

    def _eblock(self, words: list[str]) -> None:
        form, rows = words[2].upper(), ([int(x) for x in row] for row in self._rows(self.script.line()))
        material, kind, reals = (self.current.get(key, 1) for key in ("MAT", "TYPE", "REAL"))
        self.blocks += 1
        for row in rows:
            if form == "SOLID":
                material, kind, reals, count, number, nodes = *row[:3], row[8], row[10], row[11:]
            elif form == "COMPACT":
                count, number, nodes = int(words[1]), row[0], row[1:]
            else:
                count, number, reals, material, nodes = 0, row[0], row[2], row[3], row[5:]
                kind = self.current.get("TYPE", row[1])
            while len(nodes) < count and (more := next(rows, None)):
                nodes = nodes + more
            if kind is None or material is None or reals is None:
                raise MeshError(
                    f"the TYPE, MAT or REAL of the EBLOCK at {self.script.place} is known only to Ansys. "
                    "Write the model with CDWRITE."
                )
            key = kind, material, reals, self.title, self.blocks if self.title else 0
            group = self.groups.setdefault(key, Group())
            group.numbers.append(number)
            group.nodes.append(nodes)
        self.title = ""
        self.current.pop("TYPE", None)  # a later block of Workbench's has its types in its rows

    def _cmblock(self, words: list[str]) -> None:
        """A negative number ends a range."""
        name, count, given = words[1], int(words[3]), list[int]()
        rows = self._rows(self.script.line())
        while len(given) < count:
            given += map(int, next(rows, [""]))
        ends = [(before, -now) for before, now in pairwise(given) if now < 0 < before]
        ranges = [np.arange(first, min(last, first + 10 * MOST_TETS) + 1) for first, last in ends]
        members = np.concatenate([np.abs(np.array(given, dtype=int)), *ranges])
        self.loads.component(name, words[2].upper() == "NODE", members)

    def _rlblock(self, words: list[str]) -> None:
        self.script.line(), self.script.line()
        for _ in range(int(words[1])):
            line = self.script.line()
            number, count, text = int(line[:8]), int(line[8:16]), line[16:].ljust(6 * 16)
            while len(text) < 16 * count:
                text += self.script.line().ljust(7 * 16)
            self.reals[number] = {i + 1: float(text[16 * i : 16 * i + 16].strip() or 0) for i in range(count)}

    def _reals(self, name: str, words: list[str]) -> bool:
        """R gives constants 1 to 6, each RMORE the next six, and RMODIF any from a given one on."""
        number, known = self.last_reals if name == "RMOR" else (self.number(words[1]), 0)
        first, values = (self.number(words[2]), words[3:9]) if name == "RMOD" else (known + 1, words[2:8])
        if name != "RMOD":
            self.last_reals, values = (number, known + 6), words[1:7] if name == "RMOR" else values
        if number is None or first is None or self.solved:  # a change between load steps is not followed
            return False
        if name == "R":
            self.reals[number] = {}
        for index, word in enumerate(values, first):
            # Workbench writes an expression for a bond, far above the parts' own conductance.
            bond = index == TCC and "_maxcond" in self.script.texts.get(word.upper(), word).lower()
            if word:
                self.reals.setdefault(number, {})[index] = np.inf if bond else self.script.value(word)
        return True

    def finish(self) -> Listing:
        listing, pairs = self.listing, dict[tuple[str, int], dict[int, set[int]]]()
        solids = [key for key in self.groups if self.types.get(key[0]) in BRICKS | TETRAHEDRA]
        copies, seen = Counter(title for *_, title, _ in solids), Counter[str]()
        for key, group in self.groups.items():
            kind, material, reals, title, block = key
            library = self.types.get(kind)
            if library is None:
                raise MeshError(f"no ET command defines element type {kind}. Write the whole model again.")
            if library in OTHERS | SHELLS:
                listing.left_out[f"of type {library}"] += len(group.numbers)
            elif library not in BRICKS | TETRAHEDRA | PLANES | LOADS | CONTACTS | {TARGET}:
                raise MeshError(f"elements of type {library} cannot be read. Mesh with SOLID87 or SOLID90.")
            if library not in OTHERS:
                listing.add_rows(_cells(library, group))
            if library in CONTACTS | {TARGET}:
                listing.name_cells(f"{'target' if library == TARGET else 'contact'}_{reals}", group.numbers)
                pairs.setdefault((title, block or reals), {}).setdefault(reals, set()).add(kind)
                continue
            if library in LOADS:
                title = free_name(title, listing.cell_sets) if title else listing.load_name(f"SURF{library}")
                listing.left_behind.load(f"SURF{library}", title)
            elif title:
                seen[title] += 1
                title = f"{title}_{seen[title]}" if copies[title] > 1 else title
            if title:
                listing.name_cells(title, group.numbers)
            listing.name_cells(f"material_{material}", group.numbers)
            if library in BRICKS | TETRAHEDRA:
                listing.left_behind.material(f"material {material}", f"material_{material}")
                for option, value in self.options.get(kind, {}).items():
                    if value != 0 and option not in SOLID_OPTIONS:
                        listing.not_read(f"KEYOPT {option}", f"element type {kind}")
        self._tie(pairs, any(self.types[kind] in THERMAL for kind, *_ in solids))
        self.loads.finish()
        return listing

    def _tie(self, pairs: dict[tuple[str, int], dict[int, set[int]]], thermal: bool) -> None:
        """Faces with one set of real constants are a pair. Workbench adds its mirror image, under another."""
        tied: set[int] = set()
        for (title, _), sets in pairs.items():
            reals = max(sets, key=lambda number: len(sets[number]))
            name, given = title or f"pair_{reals}", self.reals.get(reals, {})
            if reals not in tied:
                kinds = [kind for own in pairs.values() for kind in own.get(reals, ())]
                options = next((self.options.get(k, {}) for k in kinds if self.types[k] in CONTACTS), {})
                add_pair(self.listing, name, (f"contact_{reals}", f"target_{reals}"), given, options, thermal)
            for mirror in sets:
                if self.reals.get(mirror, {}).get(TCC) not in (None, 0, given.get(TCC)):
                    self.listing.not_read(f"the conductance in real set {mirror}", f"the pair '{name}'")
            tied |= sets.keys()


def _cells(library: int, group: Group) -> Iterator[tuple[str, int, list[int]]]:
    for number, nodes in zip(group.numbers, group.nodes, strict=True):
        if library in BRICKS | TETRAHEDRA:
            shape = "tetra" if len(nodes) in (4, 10) else "hexahedron"
            if len(nodes) in (8, 20) and nodes[2] == nodes[3] and len(set(nodes[4:8])) == 1:
                shape = "tetra"
                nodes = [nodes[index] for index in COLLAPSED if index < len(nodes)][: len(nodes) // 2]
            yield shape, number, nodes if all(nodes) else nodes[: CORNER_COUNT[shape]]
        elif len(nodes) >= 3 and all(nodes[:3]):  # a target may be a lone pilot node
            quad = len(nodes) not in (3, 6) and nodes[3]
            yield ("quad", number, nodes[:4]) if quad else ("triangle", number, nodes[:3])
