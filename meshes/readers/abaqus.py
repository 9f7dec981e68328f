"""Abaqus and CalculiX input files.

meshio's reader knows no heat-transfer elements, surfaces or instances, and keeps only the last *NODE block.
"""

from pathlib import Path

from meshes.readers.abaqus_cards import Card, read_cards
from meshes.readers.abaqus_joints import read_joints
from meshes.readers.abaqus_keywords import name_the_rest
from meshes.readers.abaqus_loads import read_loads, read_materials
from meshes.readers.abaqus_model import Deck, Scope, in_any_order
from meshes.readers.listing import Listing

REFUSED = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")


def read_inp(path: Path) -> Listing:
    """In passes, since a deck may use a name before it defines it."""
    deck = Deck()
    cards = read_cards(path, deck.listing)
    entries = list(deck.instantiate(cards))
    in_any_order(entries, {"NODE": deck.nodes, "ELEMENT": deck.element} | dict.fromkeys(REFUSED, _refuse))
    in_any_order(entries, {"NSET": deck.set, "ELSET": deck.set})
    in_any_order(entries, {"SURFACE": deck.surface})
    deck.name_sets()
    deck.count_sections(entries)
    read_joints(deck, entries)
    read_materials(deck, entries)
    read_loads(deck, entries)
    name_the_rest(cards, deck.listing)
    return deck.listing


def _refuse(card: Card, _: Scope) -> None:
    if card.rows or card.keyword != "SYSTEM":
        raise card.error("this is not read. Export the mesh with every node and element written out.")
