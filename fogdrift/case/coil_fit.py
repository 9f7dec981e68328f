"""Whether a coil's fibre and layers fit its section."""

from typing import TYPE_CHECKING

import numpy as np

from coupling.shupe.winding import Winding
from coupling.shupe.wound import PACKING
from fogdrift.case.materials import WoundSpec
from fogdrift.files.documents import Document

if TYPE_CHECKING:
    from coupling.shupe.section import CoilSection

PITCHES = (80e-6, 1e-3)  # m, from the thinnest coated fibre to the thickest
FILLS = (0.5, 1.03)  # of a coil's section, by a winding of known pitch
SLACK = 1.03  # on a fibre's diameter: a drawing's dimensions are rounded, and coatings give a little
# Of the layers' spacing to the turns', for a fibre of unknown thickness. Hexagons have 0.87, and
# layers that do not nest have 1, so this leaves room for a sheet between them.
LOOSEST_LAYERS = 2.0


def check_fit(
    region: str, winding: Winding, section: "CoilSection", make_up: WoundSpec | None, document: Document
) -> None:
    """Warns of a length that is wrong for the section, or else of a number of layers that is."""
    if fault := _length_fault(region, winding.length, section, make_up.pitch if make_up else None):
        document.warn("coil.length", fault[0], code="coil-size", fix=fault[1])
    elif cause := _layers_fault(region, winding, section, _diameter(make_up)):
        document.warn("coil.layers", cause, code="coil-layers", fix="Count the layers from the inside out.")


def _diameter(make_up: WoundSpec | None) -> float | None:
    """Of the coated fibre."""
    if make_up is None or make_up.fibre is None:
        return None
    return (make_up.coatings or [make_up.fibre])[-1].diameter


def _length_fault(
    region: str, length: float, section: "CoilSection", pitch: float | None
) -> tuple[str, str] | None:
    """The cause and the fix. Fibres lie in hexagons at best."""
    room = np.sqrt(section.volume / length / PACKING)  # the pitch at which the fibre fills the coil
    least, most = (pitch / np.sqrt(FILLS[1]), pitch / np.sqrt(FILLS[0])) if pitch else PITCHES
    fix = "Check the length, in metres, and the coil's size."
    if room > most:
        return f"{length:g} m fills region '{region}' only if the fibre is {room * 1e6:.3g} um thick.", fix
    if room >= least:
        return None

    holds = section.volume / PACKING / (pitch or least) ** 2
    own = f"at its pitch of {pitch * 1e6:.3g} um" if pitch else f"even at a pitch of {least * 1e6:.3g} um"
    if pitch:
        fix += f" If wide turns let the layers sink, give the pitch of equal area, {room * 1e6:.3g} um."
    return f"{length:g} m of fibre cannot fit region '{region}', which holds {holds:.0f} m {own}.", fix


def _layers_fault(
    region: str, winding: Winding, section: "CoilSection", diameter: float | None
) -> str | None:
    """Turns of diameter d that lie p apart let the next layer sink to sqrt(d^2 - p^2 / 4) above them.

    That ends at p = sqrt(3) d, where a layer meets the one below the last.
    """
    layers, turn_pitch = winding.layers, winding.turn_pitch(section)
    spacing = section.width / layers
    turns = winding.length / layers / (np.pi * (section.inner + section.outer))
    needs = f"{winding.length:g} m takes {turns:.0f} turns a layer, {turn_pitch * 1e6:.3g} um apart"

    least = diameter / SLACK if diameter else PITCHES[0]
    fibre = f"a fibre of {diameter * 1e6:.3g} um" if diameter else "any fibre"
    if turn_pitch < least:
        return f"{layers} layers are too few for region '{region}': {needs}, which is too close for {fibre}."
    if not diameter and spacing > LOOSEST_LAYERS * turn_pitch:
        apart = f"in layers {spacing * 1e6:.3g} um apart"
        return f"{layers} layers are too few for region '{region}': {needs}, {apart}."

    sunk = np.sqrt(max(least**2 - turn_pitch**2 / 4, least**2 / 4))
    falls_through = diameter and turn_pitch > np.sqrt(3) * diameter * SLACK
    if spacing < sunk or falls_through:
        apart = f"in layers {spacing * 1e6:.3g} um apart"
        return f"{layers} layers cannot fit region '{region}': {needs}, {apart}, too close for {fibre}."
    return None
