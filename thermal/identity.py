"""Whether two problems are the same model.

A key is a hash of every field of the problem, less what its `Scope` sets aside. That goes by type and not by
name, so a new field is covered from the start.
"""

from dataclasses import fields, is_dataclass, replace
from enum import Enum, auto
from typing import Any

import numpy as np

from meshes.cache import content_key
from meshes.mesh import Mesh
from meshes.rays.gaps import Shelter
from meshes.rays.gas import Lattice
from meshes.rays.zones import Zones
from thermal.answers.sums import Sums
from thermal.boundaries.base import Boundary
from thermal.inputs import list_inputs
from thermal.problem import Directional, Enclosure, Material, Problem
from thermal.signals import Signal

# Their numbers enter the integrals themselves, so none is set aside.
GEOMETRY = (Mesh, Lattice, Shelter, Zones, Sums)


class Scope(Enum):
    """What problems with equal keys have in common."""

    SOLUTION = auto()  # everything
    MATRICES = auto()  # M, K, B and C. The signals, the duration and the uniform start may differ
    ASSEMBLY = auto()  # the integrals. So may the constants that multiply them, such as k, rho c and h


def model_key(problem: Problem, scope: Scope = Scope.MATRICES) -> str:
    """A hash that is equal for problems that are the same within `scope`."""
    if scope is Scope.SOLUTION:
        return content_key(problem)
    # A steady start keeps its mark, since a basis for it has more vectors.
    timeless = replace(problem, end=0.0, initial=None if problem.initial is None else 0.0)
    # Surfaces with the same ambient share a column of B, which the signals alone show.
    columns = [(each.kind, each.targets) for each in list_inputs(problem)] if scope is Scope.MATRICES else []
    return content_key(scope, columns, _within(scope, timeless))


def same_assembly(first: Problem, second: Problem) -> bool:
    """Whether their keys for Scope.ASSEMBLY are equal. It is quick, since it skips all that they share."""
    return _equal(_within(Scope.ASSEMBLY, first), _within(Scope.ASSEMBLY, second))


def _equal(first: Any, second: Any) -> bool:
    if first is second:
        return True
    if type(first) is not type(second):
        return False
    if isinstance(first, dict):
        return list(first) == list(second) and _equal(list(first.values()), list(second.values()))
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(_equal, first, second))
    if isinstance(first, np.ndarray):
        return np.array_equal(first, second)
    if isinstance(first, GEOMETRY):
        return all(_equal(getattr(first, each.name), getattr(second, each.name)) for each in fields(first))
    return first == second if isinstance(first, str | int) else content_key(first) == content_key(second)


def _within(scope: Scope, part: Any) -> Any:
    """`part` as nested lists, with a placeholder for each value that `scope` sets aside."""
    if isinstance(part, GEOMETRY):
        return part
    if scope is Scope.MATRICES and isinstance(part, Material):
        return part  # its signals are tables in temperature, and no inputs
    if isinstance(part, Signal):
        return "signal"
    if scope is Scope.ASSEMBLY and isinstance(part, float):
        return "constant"
    if scope is Scope.ASSEMBLY and isinstance(part, Directional):
        return replace(part, values=(1.0, 1.0, 1.0))
    if scope is Scope.ASSEMBLY and isinstance(part, Enclosure) and part.groups is not None:
        return [part.faces, part.patches, part.groups]  # the rest follows from the emissivities
    if scope is Scope.ASSEMBLY and isinstance(part, Boundary):
        return part.fixes_temperature  # every other kind takes the same surface mass matrix
    if is_dataclass(part):
        return [type(part).__name__, *(_within(scope, getattr(part, each.name)) for each in fields(part))]
    if isinstance(part, dict):
        return {name: _within(scope, each) for name, each in part.items()}
    if isinstance(part, list | tuple) and any(map(is_dataclass, part)):  # any other is a point or a direction
        return [_within(scope, each) for each in part]
    return part
