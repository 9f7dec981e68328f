"""The keywords of an Abaqus or CalculiX deck, with their parameters and data lines."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from meshes.mesh import MeshError
from meshes.readers.expressions import evaluate
from meshes.readers.listing import Listing, include, read_lines

# A keyword or parameter may be cut to its first letters. These are the ones that are read.
KEYWORDS = ("ELEMENT", "ELSET", "INCLUDE", "INSTANCE", "SURFACE", "CONTACTPAIR", "GAPCONDUCTANCE")
PARAMETERS = (
    "COMBINE", "ELSET", "GENERATE", "INPUT", "INSTANCE", "INTERACTION", "INTERNAL", "NAME", "NSET", "PART",
    "POSITIONTOLERANCE", "SYSTEM", "TYPE",
)  # fmt: skip
FLAGS = ("GENERATE", "INTERNAL", "UNSORTED", "SMALLSLIDING", "NOROTATION", "NOTEMPERATURE", "ALLEXTERIOR")


@dataclass
class Card:
    keyword: str
    options: dict[str, str]
    place: str  # its line, and its file if that is an included one
    rows: list[list[str]] = field(default_factory=list)

    def error(self, message: str) -> MeshError:
        return MeshError(f"*{self.keyword} at {self.place}: {message}")

    def required(self, parameter: str) -> str:
        if not self.options.get(parameter):
            raise self.error(f"{parameter}= is missing. Add it, or export the mesh again.")
        return self.options[parameter]


def read_cards(main: Path, listing: Listing) -> list[Card]:
    cards: list[Card] = []

    def read(path: Path) -> None:
        lines, heading = read_lines(path), ""
        for number, line in enumerate(map(str.strip, lines), 1):
            if not line or line.startswith("**"):
                continue
            # A keyword line that ends in a comma may go on, though some writers end every line so.
            if heading.endswith(",") and not line.startswith("*") and _continues(line):
                line = heading + line
                cards.pop()
            heading = line if line.startswith("*") else ""
            if not heading:
                if cards:
                    cards[-1].rows.append([cell.strip() for cell in line.rstrip(", \t").split(",")])
                continue
            cards.append(card := _card(line, f"line {number}" + (f" of {path.name}" if path != main else "")))
            if "INPUT" in card.options and card.keyword in ("INCLUDE", "NODE", "ELEMENT"):
                if card.keyword == "INCLUDE":
                    cards.pop()
                heading = ""
                read(include(listing, main, path, card.options["INPUT"]))
        if path == main and [card.keyword for card in cards if card.rows][-1:] == ["ELEMENT"]:
            listing.ending = lines[-1][-1:] or "\n"

    read(main)
    _fill_in_parameters(cards)
    return cards


def _fill_in_parameters(cards: list[Card]) -> None:
    """Put the value of each *PARAMETER for its <name>. One that is not plain arithmetic stays as text."""
    values: dict[str, float | None] = {}
    for row in (row for card in cards if card.keyword == "PARAMETER" for row in card.rows):
        name, _, expression = ",".join(row).partition("#")[0].partition("=")
        values[name.strip().upper()] = evaluate(expression, values)

    def filled(cell: str) -> str:
        value = values.get(cell[1:-1].upper()) if cell.startswith("<") else None
        return cell if value is None else f"{value:.17g}"

    for card in cards if values else ():
        card.options = {key: filled(value) for key, value in card.options.items()}
        card.rows = [list(map(filled, row)) for row in card.rows]


def _continues(line: str) -> bool:
    return "=" in line or _in_full(line.partition(",")[0], PARAMETERS, 3) in FLAGS


def _card(line: str, place: str) -> Card:
    keyword, *given = re.findall(r'(?:"[^"]*"|[^,])+', line[1:]) or [""]
    pairs = (each.partition("=") for each in given)
    options = {_in_full(key, PARAMETERS, 3): value.strip().strip('"') for key, _, value in pairs}
    return Card(_in_full(keyword, KEYWORDS, 4), options, place)


def _in_full(word: str, known: tuple[str, ...], shortest: int) -> str:
    word = "".join(word.split()).upper()
    matches = [each for each in known if each.startswith(word)]
    return matches[0] if len(word) >= shortest and len(matches) == 1 and word != "CONTACT" else word


def real(text: str) -> float:
    return float(text.upper().replace("D", "E") or 0)
