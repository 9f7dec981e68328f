"""A shifted block Krylov basis, and the system projected on it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from meshes.arrays import Floats
from thermal.matrices.cholesky import Solver, factorize, iterate
from thermal.matrices.system import System, each_row, free, steady_matrix
from thermal.matrices.threads import together

GROWTH = 1.3  # each level has at least this many times the vectors of the one before
GAP = 4  # and at least this many more, since two small bases can agree by chance
SPAN, FIRST_RATES = 1e-6, 1e-4  # the relative residuals of iterated Krylov vectors, and of those rates
FAINT = 1e-8  # of a vector's square: what is left under this has rounding errors worth a second pass


@dataclass(frozen=True)
class Level:
    """A reduced system. Its unknowns are the first of every later level's."""

    system: System
    complete: bool  # the basis holds all that the inputs can reach, so the reduction is exact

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
class Ladder:
    """Every level of a basis, which the largest holds."""

    top: Level
    sizes: list[int]
    unknowns: int  # of the full system

    def __iter__(self) -> Iterator[Level]:
        yield from (replace(self.top.leading(size), complete=False) for size in self.sizes[:-1])
        yield self.top


class Basis:
    """Rows that span the set temperatures, the uniform field, and then ((K + shift M)^-1 M)^k on the loads.

    With the uniform field in the basis, the reduced model conserves energy exactly.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.size = 0
        # Each vector, and M times it, in storage that doubles as it fills.
        self._rows = np.empty((2, 64, len(system.ones)))
        # M times the part of the first rates and steady responses that the Krylov blocks do not span.
        self._aside, self._diagonal = self._rows[1, :0], system.mass.diagonal()
        self._mass: Floats = np.zeros((0, 0))
        self._conductance: Floats = np.zeros((0, 0))
        self._loads, self._outputs = system.loads[:0], np.zeros((system.outputs.shape[0], 0))
        edges = np.eye(system.held, len(system.ones))
        self._append(edges, (system.mass @ edges.T).T)
        self.extend(system.ones[system.held :, None])

    @property
    def vectors(self) -> Floats:
        return self._rows[0, : self.size]

    def levels(self, shift: float, steady: bool = False) -> Iterator[Level]:
        """Grow the basis, and give the reduced system each time that it is `GROWTH` times as large.

        `steady` adds the steady response to each input, for a run that starts from it.
        """
        s, held = self.system, self.system.held
        edges = self.vectors[:held].T
        loads = driving_loads(s)
        if steady and loads.size:
            # The shifted sequence nears a steady state too slowly for two levels to show the error.
            self.extend(factorize(free(steady_matrix(s, s.conductance), held), s.coarse)(loads[held:]))
        # The vectors need only span the response: the projection on them is exact however they were found.
        solve, _ = together(
            lambda: factorize(free(s.conductance + shift * s.mass, held), s.coarse, SPAN),
            lambda: self.add_first_rates(loads),
        )
        block = np.hstack([loads, s.mass @ edges])
        target = float(self.size + max(2 * block.shape[1], GAP))
        while (block := self.grow(solve, block)).size:
            if self.size >= target:
                yield Level(self.reduced(), complete=False)
                target = max(GROWTH * self.size, self.size + max(2 * block.shape[1], GAP))
        yield Level(self.reduced(), complete=True)

    def add_first_rates(self, loads: Floats) -> None:
        """Add M^-1 times each load: dT/dt just after it jumps, which shifted vectors near only slowly."""
        held = self.system.held
        if loads[held:].size:
            self.extend(iterate(free(self.system.mass, held), loads[held:], FIRST_RATES))
            self._aside = self._rows[1, held + 1 : self.size]

    def grow(self, solve: Solver, loads: Floats, blocks: int = 1) -> Floats:
        """Add so many Krylov `blocks` on the columns of `loads`, and give the loads of the next.

        The first rates are not exact. If the next block took in any of them, it would leave the Krylov space
        and the levels would stall. So it comes from all that is new to the earlier blocks alone.
        """
        held = self.system.held
        for _ in range(blocks):
            if loads.size:
                block = solve(loads[held:])
                added = self.extend(block)
                heat = np.vstack([self._aside, self._rows[1, self.size - added : self.size]])
                norms = np.sqrt(np.maximum(self._diagonal[held:] @ block**2, 1e-300))
                turn, shares, _ = np.linalg.svd(heat[:, held:] @ block / norms)
                new, self._aside = np.split(turn.T @ heat, [np.count_nonzero(shares > 1e-9)])
                loads = new.T
        return loads

    def unbalanced(self, loads: Floats) -> Floats:
        """The part of each column of `loads` that the reduced system does not feel."""
        vectors, heat = self._rows[:, self.system.held : self.size]
        return loads - ((vectors @ loads).T @ heat).T

    def extend(self, block: Floats) -> int:
        """Add what is new in the columns of `block`, which leave out the set temperatures. Says how many."""
        held = self.system.held
        new = np.zeros((block.shape[1], len(self.system.ones)))
        new[:, held:] = block.T
        known = self._orthogonalise(new)
        heat = each_row(self.system.mass, new)
        if (np.einsum("ij,ij->i", new, heat) < FAINT * known).any():
            self._orthogonalise(new)
            heat = each_row(self.system.mass, new)
        gram = new @ heat.T
        norms = np.sqrt(np.maximum(gram.diagonal() + known, 1e-300))
        squares, turn = np.linalg.eigh(gram / np.outer(norms, norms))
        keep = squares > max(1e-18, 1e-12 * squares.max(initial=0))
        turn = (turn[:, keep] / np.sqrt(squares[keep])).T / norms
        self._append(turn @ new, turn @ heat)
        return len(turn)

    def _orthogonalise(self, new: Floats) -> Floats:
        """Gram-Schmidt on the rows of `new` in the inner product of M, in place. Gives the squares removed.

        Dividing by the basis's own mass keeps one block's rounding errors from growing in the next.
        """
        held = self.system.held
        old, heat = self._rows[:, held : self.size]
        shares = np.linalg.solve(self._mass[held:, held:], heat @ new.T).T
        new -= shares @ old
        return (shares**2).sum(axis=1)

    def _append(self, new: Floats, heat: Floats) -> None:
        s, start = self.system, self.size
        self.size += len(new)
        if self.size > self._rows.shape[1]:
            self._rows, rows = np.empty((2, 2 * self.size, len(s.ones))), self._rows
            self._rows[:, :start] = rows[:, :start]
        self._rows[0, start : self.size], self._rows[1, start : self.size] = new, heat
        # Block by block, so that a level is the same to the last bit however far the basis grows later.
        columns = self.vectors @ np.vstack([heat, each_row(s.conductance, new)]).T
        self._mass = _border(self._mass, columns[:, : len(new)])
        self._conductance = _border(self._conductance, columns[:, len(new) :])
        self._loads = np.vstack([self._loads, new @ s.loads])
        self._outputs = np.hstack([self._outputs, each_row(s.outputs, new).T])

    def reduced(self) -> System:
        held, ones = self.system.held, np.zeros(self.size)
        ones[:held] = 1
        if self.size > held:
            ones[held] = 1 / self.vectors[held, -1]
        return System(self._mass, self._conductance, self._loads, self._outputs, None, ones, held)


def driving_loads(system: System) -> Floats:
    """The loads that are not nil, with those that the set temperatures put on their neighbours."""
    loads = system.loads.copy()
    loads[:, : system.held] -= system.conductance @ np.eye(len(loads), system.held)
    return loads[:, loads.any(axis=0)]


def _border(matrix: Floats, columns: Floats) -> Floats:
    """The symmetric matrix that `matrix` becomes with these last columns."""
    return np.hstack([np.vstack([matrix, columns[: len(matrix)].T]), columns])
