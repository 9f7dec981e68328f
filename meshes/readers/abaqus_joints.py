"""The ties, contact pairs and general contact of an Abaqus or CalculiX deck."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from meshes.readers.abaqus_cards import Card, real
from meshes.readers.abaqus_model import Deck, Entry, Scope, in_any_order
from meshes.readers.listing import ANY, Listing, Pair, Share

# The default position tolerance of *TIE. Abaqus's shares are recalled, and not checked against its manual.
SURFACE_TO_SURFACE, NODE_TO_SURFACE = Share(0.10, "diagonal"), Share(0.05, "diagonal")
# CalculiX takes 2.5% of the distance from a triangle's centroid to a side, which is at least a sixth of a
# square's diagonal. Between cubes of 10 mm it ties across 0.05 mm, and not across 0.08 mm.
CALCULIX = Share(0.025 / 6, "diagonal")
# Its PRESSURE-OVERCLOSURE=TIED has no tolerance, and joins a face to whichever lies opposite.
OPPOSITE = Share(1.0, "diagonal")
_SIDES_OF_A_CLEARANCE = ("SLAVE", "SECONDARY"), ("MASTER", "MAIN")  # each under its older and newer name


@dataclass
class Interaction:
    conductance: float | None = None  # the highest
    by_clearance: tuple[tuple[float, float], ...] = ()  # without it, only faces that touch conduct
    behaviour: str | None = None  # of its *SURFACE BEHAVIOR, which CalculiX requires


def read_joints(deck: Deck, entries: Sequence[Entry]) -> None:
    joints = _Joints(deck)
    of_interactions = "SURFACEINTERACTION", "SURFACEBEHAVIOR", "GAPCONDUCTANCE"
    of_general_contact = "CONTACTINCLUSIONS", "CONTACTEXCLUSIONS", "CONTACTPROPERTYASSIGNMENT"
    in_any_order(entries, dict.fromkeys(of_interactions, joints.interaction))
    in_any_order(entries, {"TIE": joints.tie})  # faces go to the first joint that takes them
    in_any_order(entries, {"CLEARANCE": joints.clearance})
    in_any_order(entries, {"CONTACTPAIR": joints.pair})
    for _, card in joints.clearances.values():
        deck.listing.not_read("*CLEARANCE, whose surfaces are no contact pair,", card.place)
    in_any_order(entries, dict.fromkeys(of_general_contact, joints.domain))
    if any(card.keyword == "CONTACT" for card, _ in entries):
        joints.general()


class _Joints:
    def __init__(self, deck: Deck) -> None:
        self.deck, self.listing = deck, deck.listing
        self.interactions: dict[str, Interaction] = {}
        self.latest = "", Interaction()
        self.clearances: dict[frozenset[str], tuple[float, Card]] = {}  # until their pairs take them
        self.included: list[tuple[str, str]] = []
        self.excluded: list[tuple[str, str]] = []
        self.assigned: list[tuple[tuple[str, str], Interaction, Card]] = []

    def interaction(self, card: Card, _: Scope) -> None:
        name, own = self.latest
        if card.keyword == "SURFACEINTERACTION":
            self.latest = name, own = card.required("NAME"), Interaction()
            self.interactions[name.upper()] = own
        elif card.keyword == "SURFACEBEHAVIOR":
            own.behaviour = card.options.get("PRESSURE-OVERCLOSURE", "").upper()
        elif own.conductance is not None:
            self.listing.not_read(f"a second *GAPCONDUCTANCE of '{name}'", card.place)
        elif card.rows:
            own.conductance, own.by_clearance = _gap_conductance(card, name, self.listing)

    def _sides(self, row: list[str], scope: Scope) -> tuple[str, str]:
        """A blank first name is every face, and a blank second one repeats the first."""
        first, second = [*row, ""][:2]
        a, b = (self.deck.surface_named(word, scope) if word else ANY for word in (first, second or first))
        return a, b

    def _pairs(self, card: Card, scope: Scope) -> list[tuple[str, str]]:
        if any(any(row[2:]) for row in card.rows):
            self.listing.not_read(f"what follows the two surfaces of *{card.keyword}", card.place)
        return [self._sides(row, scope) for row in card.rows]

    def tie(self, card: Card, scope: Scope) -> None:
        name, options = card.options.get("NAME", "tie"), card.options
        if "CYCLICSYMMETRY" in options or "NOTEMPERATURE" in options:
            why = "of cyclic symmetry" if "CYCLICSYMMETRY" in options else "with NO TEMPERATURE"
            return self.listing.note("tie-without-heat", f"'{name}' is a tie {why}, which carries no heat.")
        default = (
            NODE_TO_SURFACE if options.get("TYPE", "").upper().startswith("NODE") else SURFACE_TO_SURFACE
        )
        stated = real(options.get("POSITIONTOLERANCE", ""))
        # CalculiX has neither instances nor types of tie. Any other deck could be for either solver.
        is_abaqus = self.deck.instances or "TYPE" in options
        certain = np.inf if stated or is_abaqus else CALCULIX
        depth = stated if stated and not is_abaqus else np.inf  # CalculiX's tolerance holds both ways
        for sides in self._pairs(card, scope):
            self.listing.add_tie(Pair(name, sides, np.inf, stated or default, certain=certain, depth=depth))

    def _named(self, name: str, card: Card) -> Interaction:
        if name and name.strip('"').upper() not in self.interactions:
            self.listing.not_read(f"the interaction '{name}', which is never defined,", card.place)
        return self.interactions.get(name.strip('"').upper(), Interaction())

    def pair(self, card: Card, scope: Scope) -> None:
        name = card.options.get("INTERACTION", "")
        own = self._named(name, card)
        pair = _governed(name or "contact", own)
        if own.behaviour == "TIED":
            pair = replace(pair, reach=OPPOSITE, by_clearance=())
        elif adjust := card.options.get("ADJUST"):
            pair = self._adjusted(pair, adjust, card)
        elif own.behaviour is not None and not self.deck.instances:
            pair = replace(pair, certain=0.0)  # CalculiX reads the table as one of pressures
        if "TIED" in card.options and pair.conductance is None:
            pair = replace(pair, conductance=np.inf)
        for sides in self._pairs(card, scope):
            self.listing.add_tie(self._cleared(replace(pair, sides=sides), own))

    def clearance(self, card: Card, scope: Scope) -> None:
        words = [card.options.get(a) or card.options.get(b) for a, b in _SIDES_OF_A_CLEARANCE]
        if all(words) and card.options.get("VALUE"):
            sides = frozenset(self.deck.surface_named(word, scope) for word in words if word)
            self.clearances[sides] = real(card.options["VALUE"]), card
        elif not {"TABULAR", "CPSET"} & card.options.keys():  # those are named as not read
            self.listing.not_read("*CLEARANCE, without its two surfaces and a VALUE,", card.place)

    def _cleared(self, pair: Pair, own: Interaction) -> Pair:
        """A stated clearance stands for the one between the nodes, whatever that is (Abaqus, *CLEARANCE)."""
        gap, card = self.clearances.pop(frozenset(pair.sides or ()), (0.0, None))
        if card is None or own.behaviour == "TIED":
            return pair
        conductance = pair.conductance if gap <= 0 else 0.0
        if own.by_clearance and own.conductance:
            gaps, factors = np.transpose(own.by_clearance)
            conductance = own.conductance * float(np.interp(gap, gaps, factors, right=0))
        if conductance == 0:
            cause = f"'{pair.name}' carries no heat across the *CLEARANCE of {gap:g} at {card.place}."
            self.listing.note("tie-without-heat", cause)
        return replace(pair, conductance=conductance, reach=OPPOSITE, by_clearance=(), certain=np.inf)

    def _adjusted(self, pair: Pair, adjust: str, card: Card) -> Pair:
        """Nodes within this distance are moved on to the main surface, so their gap is closed."""
        try:
            distance = real(adjust)
        except ValueError:
            self.listing.not_read(f"ADJUST={adjust} of *CONTACTPAIR", card.place)
            return pair
        if not distance or not pair.by_clearance:
            return replace(pair, reach=distance or pair.reach)
        gaps, factors = np.transpose(pair.by_clearance)
        closed, beyond = np.interp([0, distance], gaps, factors).tolist()
        rest = tuple(row for row in pair.by_clearance if row[0] > distance)
        table = ((distance, closed), *([(distance * (1 + 1e-9), beyond)] if rest else []), *rest)
        return replace(pair, reach=table[-1][0], by_clearance=table)

    def domain(self, card: Card, scope: Scope) -> None:
        if card.keyword == "CONTACTPROPERTYASSIGNMENT":
            rows = [[*row, "", ""] for row in card.rows]
            self.assigned += [(self._sides(row, scope), self._named(row[2], card), card) for row in rows]
        elif card.keyword == "CONTACTEXCLUSIONS":
            self.excluded += self._pairs(card, scope)
        else:
            self.included += [(ANY, ANY)] if "ALLEXTERIOR" in card.options else self._pairs(card, scope)

    def general(self) -> None:
        """Of the properties that are assigned to two faces, the last holds. Contact pairs go before all."""
        closed = [*self.excluded, *(pair.sides for pair in self.listing.ties if pair.sides)]
        whole = (ANY, ANY)
        for sides, own, card in [*self.assigned[::-1], (whole, Interaction(), None)]:
            for included in self.included or [whole]:
                common = included if _holds(sides, included) else sides if _holds(included, sides) else None
                if common:
                    pair = replace(_governed("contact", own), sides=None if common == whole else common)
                    self.listing.add_tie(replace(pair, excluded=tuple(closed)))
                elif card and not any(_holds(each, sides) for each in self.included):
                    what = f"the property of '{sides[0]}' and '{sides[1]}', which are not an included pair,"
                    self.listing.not_read(what, card.place)
            if sides == whole:
                return
            closed.append(sides)


def _holds(outer: tuple[str, str], inner: tuple[str, str]) -> bool:
    """Whether the names alone show that one pair of sides includes another."""
    return any(outer[0] in (ANY, a) and outer[1] in (ANY, b) for a, b in (inner, inner[::-1]))


def _governed(name: str, own: Interaction) -> Pair:
    """The conductance drops to zero after the table's last clearance (Abaqus, *GAP CONDUCTANCE)."""
    reach = own.by_clearance[-1][0] if own.by_clearance else 0.0
    return Pair(name, None, own.conductance, reach, by_clearance=own.by_clearance)


def _gap_conductance(
    card: Card, name: str, listing: Listing
) -> tuple[float, tuple[tuple[float, float], ...]]:
    """Rows are of a conductance, a clearance or a pressure, a temperature, and further variables."""
    width = max(3, *map(len, card.rows))
    table = np.array([[real(cell) for cell in row] + [0.0] * (width - len(row)) for row in card.rows])
    if (table[:, 0] < 0).any():
        raise card.error("a conductance is negative. Correct it.")
    first = (table[:, 2:] == table[0, 2:]).all(axis=1)
    values, gaps = table[first, :2].T
    # CalculiX's tables are all of pressure, without saying so. No conductance rises with the clearance.
    of_gap = "PRESSURE" not in card.options and (np.diff(gaps) > 0).all() and values[-1] <= values[0]
    of_gap = of_gap and len(gaps) > 1 and gaps[-1] > 0
    taken = np.interp(table[:, 1], gaps, values) if of_gap else values[0]
    if (table[:, 0] != taken).any():
        what = "its first temperature" if of_gap else f"its first value, {values[0]:g},"
        listing.note(
            "conductance-table",
            f"The gap conductance of '{name}' at {card.place} is a table, and {what} is taken throughout.",
            "Give another under contacts if the joint is pressed, or at another temperature.",
        )
    if not of_gap or not values.max():
        return float(values[0]), ()
    return float(values.max()), tuple(zip(gaps.tolist(), (values / values.max()).tolist(), strict=True))
