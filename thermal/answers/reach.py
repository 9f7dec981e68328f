"""The maximum principle on a mesh: how hot, or how cold, each place can have been.

Heat flows downhill. So a place can reach a temperature only if it starts there, or if a path of places that
reach it too leads to a source of heat, or to a surface that is given at least that temperature. After a
sudden change, elements overshoot in islands that have no such path. Flooding the peak temperatures from the
sources levels those islands, and leaves the rest as it is. In image processing this is called greyscale
reconstruction by dilation.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from meshes.arrays import Floats, Ints
from meshes.faces import owners, possible_owners
from thermal.inputs import TEMPERATURES, list_inputs
from thermal.problem import Contact, Problem

LEVEL = 1e-9  # K: a smaller rise is not passed on


class Reach(NamedTuple):
    """For each unknown, of sign * T in degC."""

    supply: Floats  # the most that the sources or the neighbours can bring it to
    peaks: Floats  # its own peak, or the supply if that is less


def reach(problem: Problem, unknowns: Ints, history: Floats, sign: int) -> Reach:
    """`history` is the field in degC at some times from 0, (times, unknowns). `sign` is 1 for the hottest.

    `unknowns` are those of each tetrahedron.
    """
    peaks, start = (sign * history).max(axis=0), sign * history[0]
    supply = start.copy()
    for tets, level in _sources(problem, sign):
        supply[unknowns[tets]] = np.maximum(supply[unknowns[tets]], level)
    reached = np.minimum(peaks, supply)
    if (reached >= peaks - LEVEL).all():
        return Reach(supply, reached)

    cells = _neighbourhoods(problem, unknowns, len(peaks))
    touching = cells.T.tocsr()
    front = np.flatnonzero(reached > start.min() + LEVEL)
    while len(front):
        near = cells[np.flatnonzero(np.bincount(touching[front].indices))]
        if near.nnz:
            levels = np.maximum.reduceat(reached[near.indices], near.indptr[:-1])
            np.maximum.at(supply, near.indices, np.repeat(levels, np.diff(near.indptr)))
        before, reached = reached, np.minimum(peaks, supply)
        front = np.flatnonzero(reached > before + LEVEL)
    return Reach(supply, reached)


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


def _neighbourhoods(problem: Problem, unknowns: Ints, size: int) -> sparse.csr_array:
    """A row for each tetrahedron, and for each pair of them across a contact, that marks its unknowns."""
    groups = [unknowns]
    contacts = [each.faces for each in problem.contacts.values() if isinstance(each, Contact)]
    if contacts:
        sides = [owners(problem.mesh, np.vstack(faces)) for faces in zip(*contacts, strict=True)]
        pairs = np.unique(np.column_stack(sides), axis=0)
        groups.append(unknowns[pairs].reshape(len(pairs), -1))
    columns = np.concatenate([each.ravel() for each in groups])
    ends = np.cumsum(np.concatenate([[0], *(np.full(len(each), each.shape[1]) for each in groups)]))
    return sparse.csr_array((np.ones(len(columns), dtype=bool), columns, ends), shape=(len(ends) - 1, size))
