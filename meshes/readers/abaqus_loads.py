"""The materials and loads of an Abaqus or CalculiX deck. They are listed, and what they act on is named."""

import re
from collections.abc import Sequence
from contextlib import suppress

from meshes.readers.abaqus_cards import Card, real
from meshes.readers.abaqus_keywords import LOADS
from meshes.readers.abaqus_model import SIDES, Deck, Entry, Scope, UndefinedError
from meshes.readers.constants import DENSITY, MODULUS, STEFAN_BOLTZMANN
from meshes.readers.elements import by_value
from meshes.readers.listing import joined

ON_SURFACES = ("SFILM", "DSFLUX", "SRADIATE")
ON_ELEMENTS = ("FILM", "DFLUX", "RADIATE")
ON_NODES = ("BOUNDARY", "CFLUX", "CFILM", "CRADIATE")
TEMPERATURE = 11  # its degree of freedom


def read_materials(deck: Deck, entries: Sequence[Entry]) -> None:
    left = deck.listing.left_behind
    spelt = {
        name.upper(): name
        for card, _ in entries
        if card.keyword == "MATERIAL" and (name := card.options.get("NAME"))
    }
    for name in spelt.values():
        left.material(name)
    for card, scope in entries:
        if card.keyword == "SOLIDSECTION":
            region = deck.show("ELSET", card.options.get("ELSET", ""), scope)
            if region and (material := card.options.get("MATERIAL")):
                left.material(spelt.get(material.upper(), material), region)
        with suppress(ValueError, IndexError, KeyError):  # these only serve to check the unit
            if card.keyword == "PHYSICALCONSTANTS":
                left.constant(STEFAN_BOLTZMANN, real(card.options["STEFANBOLTZMANN"]))
            else:
                left.constant({"DENSITY": DENSITY, "ELASTIC": MODULUS}[card.keyword], real(card.rows[0][0]))


def read_loads(deck: Deck, entries: Sequence[Entry]) -> None:
    for card, scope in entries:
        if card.keyword in LOADS and card.rows:
            names: list[str] = []
            try:
                names = _loaded(deck, card, scope)
            except (UndefinedError, ValueError):
                deck.listing.not_read(f"what *{card.keyword} acts on", card.place)
            deck.listing.left_behind.load(f"*{card.keyword}", *names)


def _loaded(deck: Deck, card: Card, scope: Scope) -> list[str]:
    """The names of what a thermal load acts on. What has none is called after the keyword, as in film_1."""
    rows = [[*row, "", ""] for row in card.rows]
    if card.keyword in ON_SURFACES:
        return [deck.surface_named(row[0], scope) for row in rows]
    if card.keyword == "BOUNDARY":
        rows = [r for r in rows if r[1].isdecimal() and int(r[1]) <= TEMPERATURE <= int(r[2] or r[1])]
    if card.keyword not in ON_ELEMENTS + ON_NODES:
        return []
    kind, names, nameless = "NSET" if card.keyword in ON_NODES else "ELSET", [], []
    for word, label, *values in rows:
        face = re.match(r"[FSR]([1-6])", label.upper()) if kind == "ELSET" else None
        if not face and (name := deck.show(kind, word, scope)):
            names.append(name)
        else:
            value = bool(face), *filter(None, values)
            nameless.append((value, (int(face[1]) if face else 0, deck.members(kind, word, scope))))
    for group in by_value(nameless):
        names.append(name := deck.listing.load_name(card.keyword))
        for side in {side for side, _ in group}:
            numbers = joined(members for each, members in group if each == side)
            if side:
                deck.elements.name_side(name, numbers, side, SIDES)
            elif kind == "NSET":
                deck.listing.name_nodes(name, numbers, quietly=True)
            else:
                deck.listing.name_cells(name, numbers)
    return names
