"""The maximum principle on a mesh: how hot, or how cold, each place can have been.

Heat flows downhill. So a place can reach a temperature only if it starts there, or if a path of places that
reach it too leads to a source of heat, or to a surface that is given at least that temperature. After a
sudden change, elements overshoot in islands that have no such path. Flooding the peak temperatures from the
sources levels those islands, and leaves the rest as it is. In image processing this is called greyscale
reconstruction by dilation.
"""

from typing import NamedTuple

import numpy as np

from meshes.arrays import Bools, Floats, Ints
from meshes.faces import owners, possible_owners
from thermal.inputs import TEMPERATURES, list_inputs
from thermal.problem import Contact, Problem

LEVEL = 1e-9  # K: a smaller rise is not passed on


class Reach(NamedTuple):
    """Levels are of sign * T, in degC."""

    supply: Floats  # for each unknown, the most that the sources or its neighbours can bring it to
    peaks: Floats  # its own peak, or the supply if that is less
    driven: Bools  # the tetrahedra that take in heat at any temperature. Their supply is infinite


def reach(problem: Problem, unknowns: Ints, history: Floats, sign: int) -> Reach:
    """`history` is the field in degC at some times from 0, (times, unknowns). `sign` is 1 for the hottest.

    `unknowns` are those of each tetrahedron.
    """
    peaks, start = history.max(axis=0) if sign > 0 else -history.min(axis=0), sign * history[0]
    supply, driven = start.copy(), np.zeros(len(unknowns), dtype=bool)
    for tets, level in _sources(problem, sign):
        own = unknowns[tets]
        supply[own] = np.maximum(supply[own], level)
        driven[tets] |= level == np.inf
    # Each cell is a column, since numpy reduces across long rows several times faster than along short ones.
    rows = [unknowns, *_across_contacts(problem, unknowns)]
    groups: list[Ints] = [each.T.astype(np.intp, order="C") for each in rows]
    # Nearly everywhere the steepest way up ends at a place that is supplied. Only the rest need the flood.
    supplied = (supply >= peaks - LEVEL)[_summits(groups, peaks)]
    reached = np.where(supplied, peaks, np.minimum(peaks, supply))
    while True:
        for cells in groups:
            _raise_to(supply, cells, reached[cells].max(axis=0))
        before, reached = reached, np.maximum(reached, np.minimum(peaks, supply))
        if not (reached > before + LEVEL).any():
            break
        # Once more for what has just risen, and for what still may.
        unsettled = peaks > before + LEVEL
        groups = [cells.compress(unsettled[cells].any(axis=0), axis=1) for cells in groups]
    return Reach(supply, reached, driven)


def _raise_to(values: np.ndarray, cells: Ints, levels: np.ndarray) -> None:
    """Raise the `values` of each cell's unknowns to at least its level."""
    for row in cells:
        np.maximum.at(values, row, levels)


def _summits(groups: list[Ints], peaks: Floats) -> Ints:
    """For each unknown, the one at which going on to the highest neighbour ends."""
    order = np.argsort(peaks)
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(order))
    highest = ranks.copy()
    for cells in groups:
        _raise_to(highest, cells, ranks[cells].max(axis=0))
    above = order[highest]
    while (above != (further := above[above])).any():
        above = further
    return above


def _sources(problem: Problem, sign: int) -> list[tuple[Ints, float]]:
    """Tetrahedra that are driven from outside the solid, and the highest sign * T to which."""
    mesh, found = problem.mesh, []
    for each in list_inputs(problem):
        highest = float(np.max(sign * np.array(each.signal.bounds())))
        if each.kind == "power" and highest > 0:
            found.append((mesh.regions[problem.sources[each.targets[0]].region], np.inf))
        elif each.conditions and (each.kind in TEMPERATURES or (each.kind == "flux" and highest > 0)):
            level = np.inf if each.kind == "flux" else highest
            found += [(possible_owners(mesh, mesh.surfaces[name]), level) for name in each.targets]
    for thermostat in problem.thermostats.values():
        found += [(mesh.regions[name], np.inf) for name in (thermostat.region, thermostat.sink)]
    # A link, the gas and radiation bring heat from afar. Those paths are not followed, but taken as open.
    far = [np.vstack(each.faces) for each in problem.contacts.values() if not isinstance(each, Contact)]
    far += [problem.gas.lattice.faces] if problem.gas else []
    far += [problem.enclosure.faces] if problem.enclosure else []
    return found + [(possible_owners(mesh, faces), np.inf) for faces in far]


def _across_contacts(problem: Problem, unknowns: Ints) -> list[Ints]:
    """The unknowns of each pair of tetrahedra that a contact joins, in one array, if there are any."""
    contacts = [each.faces for each in problem.contacts.values() if isinstance(each, Contact)]
    if not contacts:
        return []
    sides = [owners(problem.mesh, np.vstack(faces)) for faces in zip(*contacts, strict=True)]
    pairs = np.unique(np.column_stack(sides), axis=0)
    return [unknowns[pairs].reshape(len(pairs), -1)]
