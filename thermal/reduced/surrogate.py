"""One reduced basis that serves a problem while its constants change.

M, K and B are affine in the constants, so each term is projected once. The basis also spans the first-order
sensitivity dx of the field x to each constant, which in the Laplace domain solves

    (K + s M) dx = dB - (dK + s dM) x

Benner, Gugercin and Willcox, "A survey of projection-based model reduction methods for parametric dynamical
systems", SIAM Review 57 (2015).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from meshes.arrays import Floats
from thermal.identity import model_key
from thermal.inputs import Drive
from thermal.matrices.assembly import Assembly
from thermal.matrices.system import System
from thermal.problem import Problem
from thermal.reduced.estimator import check_times
from thermal.reduced.krylov import Basis, Pole, driving_loads
from thermal.reduced.levels import grow_levels
from thermal.reduced.modes import Response, Segments, diagonalise
from thermal.reduced.pod import pod
from thermal.reduced.shift import choose_shift
from thermal.reduced.solver import MAX_SIZE

Temperatures = Callable[[Floats], Floats]  # from times in s to degC, (times, probes)

RATES = (1 / 64, 1 / 8, 1, 8)  # times the shift: where the responses to changed constants are sampled
DEPTH = 3  # Krylov blocks on the loads of those changes
KEEP = 0.03  # of a change's leading POD mode. Weaker ones add a few per cent to a first-order term


@dataclass(frozen=True)
class Surrogate:
    """An assembly projected on a basis. Each solve is then a small dense eigenproblem."""

    reduced: Assembly

    @property
    def size(self) -> int:
        return len(self.reduced.ones)

    def serves(self, problem: Problem) -> bool:
        return not problem.varying_boundary()

    def __call__(self, problem: Problem) -> Temperatures:
        return _temperatures(self.reduced.system(problem), Drive.of(problem))


def surrogate(
    assembly: Assembly, problems: Sequence[Problem], nearby: Sequence[Problem], tolerance: float, step: float
) -> Surrogate:
    """A basis for `problems`, within `tolerance` (K) when read every `step` (s), from one factorisation.

    It also spans the first-order change towards each of `nearby`. The projection is Galerkin's, so it then
    holds far along those directions.
    """
    centre = assembly.system(problems[0])
    shift = choose_shift(max(problems, key=lambda each: each.end), step)
    basis, pole = Basis(centre), Pole(centre, shift)
    steady = Pole(centre, 0.0) if problems[0].initial is None else None
    if steady:
        basis.grow(steady, driving_loads(centre))

    drives = [drive for drive in map(Drive.of, problems) if len(drive.signals) == centre.loads.shape[1]]
    times = [check_times(Segments.of(drive), step) for drive in drives]
    before = None
    for level in grow_levels(basis, pole):
        now = np.vstack([_temperatures(level.system, d)(t) for d, t in zip(drives, times, strict=True)])
        if basis.size >= MAX_SIZE or (before is not None and np.abs(now - before).max() <= tolerance):
            break
        before = now

    rates = [shift * each for each in RATES] + [1e-6 * shift] * bool(steady)
    states = [_states(basis, rate) for rate in rates]
    distinct = {model_key(each): each for each in (*problems, *nearby)}
    others = list(distinct.values())[1:]
    if changes := [_changes(centre, assembly.system(each), rates, states) for each in others]:
        block = np.hstack(changes)
        if steady:
            basis.grow(steady, block)
        basis.grow(pole, block, DEPTH)
    # Only probes are read, so the field is not worth projecting.
    bare = replace(assembly, field=assembly.field[:1])
    return Surrogate(bare.project(basis.vectors, basis.reduced().ones))


def _temperatures(system: System, drive: Drive) -> Temperatures:
    response = Response(diagonalise(system), Segments.of(drive))
    traces, start = response.observe(system.outputs), system.outputs @ response.start
    return lambda t: drive.reference + np.where(t[:, None] > 0, traces(t), start)


def _states(basis: Basis, rate: float) -> Floats:
    """The field that each input drives in the Laplace domain, at s = `rate`."""
    s = basis.reduced()
    matrix = s.conductance + rate * s.mass
    states = np.eye(*s.loads.shape) * (np.arange(len(s.ones)) < s.held)[:, None]
    states[s.held :] = np.linalg.solve(matrix[s.held :, s.held :], (s.loads - matrix @ states)[s.held :])
    return basis.vectors.T @ states


def _changes(centre: System, other: System, rates: Sequence[float], states: Sequence[Floats]) -> Floats:
    """The main loads whose response is the change from `centre` to `other`: dB - (dK + s dM) x."""
    alike = other.loads.shape == centre.loads.shape  # not where a film starts from zero
    pushed = other.loads - centre.loads if alike else 0.0
    conductance, mass = other.conductance - centre.conductance, other.mass - centre.mass
    blocks = [pushed - conductance @ x - rate * (mass @ x) for rate, x in zip(rates, states, strict=True)]
    loads = np.hstack(blocks if alike else [*blocks, other.loads])
    loads[: centre.held] = 0
    return pod(loads, KEEP**2)
