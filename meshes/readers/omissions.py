"""What a file holds beside its solids, said so that nothing vanishes silently."""

from collections.abc import Iterator, Mapping

import numpy as np

from meshes.cells import FACES
from meshes.mesh import MeshError
from meshes.names import listed
from meshes.readers.listing import Listing, joined
from meshes.readers.notes import Note


def omissions(listing: Listing) -> Iterator[Note]:
    if listing.unread:
        yield Note(
            "deck-not-read",
            f"Not read, though it may change the mesh or its joints: {_with_places(listing.unread)}.",
            "Compare the regions and joints that `fogdrift inspect` lists with the deck's own.",
        )
    if listing.constraints:
        places = _with_places(listing.constraints)
        cause = f"A constraint between nodes is not read, and carries no heat: {places}."
        yield Note("constraint-left-out", cause, "Add contacts in its place.")
    left_out = listing.left_out.copy()
    left_out["line"] += _free_lines(listing)
    if left_out := +left_out:
        counts = ", ".join(f"{count:,} {kind}" for kind, count in left_out.items())
        yield Note(
            "elements-left-out",
            f"Only solid elements conduct and hold heat, so these are left out: {counts}.",
            "Model a shell as a thin solid, and a rod or strap as a link: "
            "contacts: {NAME: {surfaces: [A, B], total: W/K}}.",
        )
    elif listing.ending and (unused := _unused_nodes(listing)):
        message = f"{unused:,} nodes are in no element, and the file ends among its elements"
        if listing.ending not in "\r\n":
            raise MeshError(f"{message}, within a line. Copy it again; or if it is whole, add a line break.")
        yield Note("file-cut-short", f"{message}.", "Check that it is not cut short.")


def _with_places(places: Mapping[str, list[str]]) -> str:
    return "; ".join(f"{what} ({listed(list(dict.fromkeys(own)), 3)})" for what, own in places.items())


def _unused_nodes(listing: Listing) -> int:
    used = joined(each.ravel() for each in (*listing.lines, *(nodes for _, _, nodes in listing.blocks)))
    return int(np.isin(listing.nodes, used, invert=True).sum())


def _free_lines(listing: Listing) -> int:
    """How many line elements lie within no solid element. Those that do are a mesher's marks of its edges."""
    if not listing.lines:
        return 0
    ends = np.unique(np.sort(np.vstack(listing.lines), axis=1), axis=0)
    edges: set[tuple[int, int]] = set()
    for shape, _, nodes in listing.blocks:
        for row in nodes[np.isin(nodes, ends).sum(axis=1) > 1].tolist() if shape in FACES else ():
            edges.update((a, b) for a in row for b in row if a <= b)
    return sum((a, b) not in edges for a, b in ends.tolist())
