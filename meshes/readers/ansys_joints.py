"""What a pair of Ansys's contact elements, CONTA173 or CONTA174, conducts and how far it reaches.

The meanings of the key options and the default pinball are recalled, and not checked against the manual.
"""

from collections.abc import Mapping

import numpy as np

from meshes.readers.listing import Listing, Pair, Share

Settings = Mapping[int, float | None]  # by number; None where only the solver could know the value

# Real constants. A positive distance is a share of the depth of the elements, and a negative one a length.
ICONT, PINB, TCC = 5, 6, 14
# The others are of stiffness, friction, wear and other fields; but not CNOF (10) or radiation (16, 17).
HARMLESS_REALS = {1, 2, 3, 4, 7, 8, 9, 11, 12, 13, 15, *range(18, 49)}
PINBALL = 0.25  # of the depth: the default for a bond, with small deflections

# Key options
FREEDOMS, ALGORITHM, CLOSURE, BEHAVIOUR = 1, 2, 5, 12
HARMLESS_OPTIONS = {3, 4, 6, 7, 8, 9, 10, 11, 13, 14, 15, 16, 18}
WITH_TEMPERATURE, MPC, ALWAYS_CLOSED, BONDED, GAP_CLOSED = (1, 2, 3, 4), 2, (4, 5), (5, 6), (1, 3)


def add_pair(
    listing: Listing, name: str, sides: tuple[str, str], reals: Settings, options: Settings, thermal: bool
) -> None:
    """`thermal` says that the deck is one of heat conduction, and not a structural one used for its mesh."""
    for kind, given, read, harmless in (
        ("real constant", reals, (ICONT, PINB, TCC), HARMLESS_REALS),
        ("KEYOPT", options, (FREEDOMS, ALGORITHM, CLOSURE, BEHAVIOUR), HARMLESS_OPTIONS),
    ):
        for number, value in given.items():
            if number not in harmless and (value is None or (value and number not in read)):
                listing.not_read(f"{kind} {number}", f"the pair '{name}'")
    if thermal and options.get(FREEDOMS) not in (None, *WITH_TEMPERATURE):
        return listing.note(
            "tie-without-heat", f"'{name}' carries no heat: its KEYOPT(1) has no temperature."
        )
    conductance, behaviour = reals.get(TCC) or None, options.get(BEHAVIOUR)
    if options.get(ALGORITHM) == MPC and behaviour in BONDED:
        conductance = np.inf  # constraint equations take no conductance
    elif reals.get(TCC) == 0 and (thermal or options.get(FREEDOMS) in WITH_TEMPERATURE):
        conductance = 0.0  # in a structural deck, that 0 is only a constant that nobody set
        listing.note("tie-without-heat", f"'{name}' carries no heat: its TCC is 0.")
    if behaviour in ALWAYS_CLOSED or options.get(CLOSURE) in GAP_CLOSED:
        distance = reals.get(PINB) or PINBALL
    else:  # only what touches conducts
        distance = reals.get(ICONT) or 0.0
    listing.add_tie(
        Pair(name, sides, conductance, Share(distance, "depth") if distance > 0 else abs(distance))
    )
