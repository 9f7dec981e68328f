"""Nested reduced systems of growing size, whose differences estimate their error."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from thermal.matrices.system import System
from thermal.matrices.threads import together
from thermal.reduced.krylov import Basis, Pole, driving_loads, rate_loads

# Each level has at least this many times the vectors of the one before. The error falls about geometrically
# with the size, so the later level is then much the better, and yet few vectors are spent on the check.
GROWTH = 1.3
GAP = 4  # it also has this many more, and two blocks more, since two small bases can agree by chance


@dataclass(frozen=True)
class Level:
    """A reduced system. Its unknowns are the first of every later level's."""

    system: System
    complete: bool  # the Krylov space is invariant: it holds all that the inputs can reach, so is exact

    def leading(self, size: int) -> "Level":
        """The earlier level that has `size` unknowns."""
        s = self.system
        if size == len(s.ones):
            return self
        system = replace(
            s,
            mass=s.mass[:size, :size],
            conductance=s.conductance[:size, :size],
            loads=s.loads[:size],
            outputs=s.outputs[:, :size],
            ones=s.ones[:size],
        )
        return Level(system, complete=False)


@dataclass(frozen=True)
class Hierarchy:
    """Every level of a basis. The matrices of each are the leading blocks of the largest one's."""

    top: Level
    sizes: list[int]
    unknowns: int  # of the full system

    def __iter__(self) -> Iterator[Level]:
        yield from (replace(self.top.leading(size), complete=False) for size in self.sizes[:-1])
        yield self.top


def grow_levels(basis: Basis, pole: Pole) -> Iterator[Level]:
    """Grow `basis` on its system's own loads, and yield each level, until the Krylov space is exhausted."""
    driving = driving_loads(basis.system)
    together(lambda: pole.solve, lambda: basis.add_first_rates(driving))  # the factor is made meanwhile
    loads = np.hstack([driving, rate_loads(basis.system)])
    growth = 1.0  # the first level has none before it
    while True:
        size = max(growth * basis.size, basis.size + max(2 * loads.shape[1], GAP))
        loads = basis.grow(pole, loads, size=size)
        yield Level(basis.reduced(), complete=not loads.size)
        if not loads.size:
            return
        growth = GROWTH
