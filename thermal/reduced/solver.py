"""The reduced solver: grow a basis until the probes stop changing."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache as once, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from meshes.arrays import Floats
from thermal.answers.fields import Fields
from thermal.answers.readings import Readings
from thermal.inputs import Drive, ambient_inputs, shortest_time
from thermal.laws.exchanges import Exchanges
from thermal.matrices.system import System, balance, each_row
from thermal.problem import Problem, ReductionError, SolveError
from thermal.reduced import store
from thermal.reduced.krylov import Basis, Ladder, Level
from thermal.reduced.modes import Response, Segments, diagonalise
from thermal.reduced.shift import choose_shift
from thermal.solution import Solution

if TYPE_CHECKING:
    from thermal.matrices.assembly import Assembly

MAX_SIZE = 600
WITNESSES = 200  # points of the mesh at which the error of a field is judged
FIELD_SLACK = 10  # a field may have this many times the probes' tolerance

Choice = tuple[System, Response, Solution | None, float]  # a level, what it does, and its estimated error


@dataclass(frozen=True)
class Reduction:
    """A reduced system with the probes as outputs, and its response to the problem's own signals."""

    system: System
    response: Response  # with any thermostats switched off
    closed_loop: Solution | None  # with them on; its fields' states are the reduced unknowns
    error_estimate: float  # K
    unknowns: int  # of the full system
    # From the reduced unknowns to the full system's "unknowns", or to the mesh's "points".
    shapes: Callable[[str], Floats]
    cached: bool = False
    let_in: Floats | float = 0.0  # J through the nonlinear boundaries, in `response`
    assembly: "Assembly | None" = None


def solution_of(problem: Problem, model: Reduction) -> Solution:
    system, response, reference = model.system, model.response, Drive.of(problem).reference
    shapes = partial(model.shapes, "unknowns"), partial(model.shapes, "points")
    if loop := model.closed_loop:
        return replace(
            loop,
            method="reduced",
            fields=Fields(loop.fields.states, *shapes),
            error_estimate=model.error_estimate,
            unknowns=model.unknowns,
            size=len(response.rates),
            cached=model.cached,
            span=None,
            assembly=model.assembly,
        )
    states = response.observe(np.eye(len(system.ones)))
    changes = states(np.linspace(0, problem.end, 33)[1:]) - response.start
    films = ambient_inputs(problem)
    peak = np.abs(changes @ (system.mass @ system.ones)).max()
    supplied = response.segments.supplied()[: len(films)]
    return Solution(
        method="reduced",
        probes=tuple(problem.probes),
        traces=response.observe(system.outputs),
        corners=response.segments.knots,
        fields=Fields(Readings(states, response.start), *shapes),
        reference=reference,
        start=system.outputs @ response.start,
        error_estimate=model.error_estimate,
        energy=balance(system, films, changes[-1], response.integral(), supplied, peak, (0.0, model.let_in)),
        unknowns=model.unknowns,
        size=len(response.rates),
        cached=model.cached,
        assembly=model.assembly,
    )


def reduce(
    problem: Problem,
    tolerance: float = 1e-3,
    resolution: float = 1.0,
    field_times: Sequence[float] = (),
    folder: Path | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Reduction:
    """The first level of the basis whose traces are within `tolerance` of the level before.

    The basis does not depend on the signals, so one cache entry serves every ambient profile and power.
    The level is chosen afresh each time, so a result never depends on what the cache holds.
    """
    shift = choose_shift(problem, resolution, tolerance)
    key = store.entry_key(problem, shift) if folder else ""
    judge = Judge(problem, tolerance, resolution, field_times, progress)

    @once
    def build() -> tuple[Choice, Ladder, store.Shapes, "Assembly"]:
        # Imported here so that a cached run loads neither scikit-fem nor its share of scipy.
        from thermal.matrices.assembly import Assembly

        assembly = Assembly.of(problem)
        chosen, ladder, shapes = project(assembly.system(problem), shift, judge)
        store.save(folder, key, ladder, shapes)
        return chosen, ladder, shapes, assembly

    stored = store.load(folder, key)
    found = judge.choose(stored) if stored else None
    (system, response, loop, estimate), ladder = (found, stored) if found and stored else build()[:2]

    @once
    def shapes(name: str) -> Floats:
        kept = store.load_shapes(folder, key, name, len(system.ones)) if found else None
        return build()[2][name] if kept is None else kept

    probes = replace(system, outputs=system.outputs[: problem.output_count])
    assembly = None if found else build()[3]
    return Reduction(probes, response, loop, estimate, ladder.unknowns, shapes, bool(found), 0.0, assembly)


def project(full: System, shift: float, judge: "Judge") -> tuple[Choice, Ladder, store.Shapes]:
    """Reduce `full` until `judge` is content. Gives its choice, the levels, and the basis."""
    basis, seen = Basis(with_witnesses(full)), []

    def levels() -> Iterator[Level]:
        for level in basis.levels(shift, steady=judge.problem.initial is None):
            seen.append(level)
            yield level
            judge.refuse_large(basis.size, judge.estimate)

    chosen = judge.choose(levels())
    assert chosen  # the last level of a basis is complete
    ladder = Ladder(seen[-1], [len(each.system.ones) for each in seen], len(full.ones))
    return chosen, ladder, {"unknowns": basis.vectors.T, "points": each_row(full.field, basis.vectors).T}


def with_witnesses(full: System) -> System:
    """`full` with the temperatures at some points of its mesh as further outputs."""
    from scipy.sparse import vstack

    count = full.field.shape[0]
    witnesses = full.field[np.linspace(0, count - 1, min(count, WITNESSES)).astype(int)]
    return replace(full, outputs=vstack([full.outputs, witnesses], format="csr"))


def check_times(segments: Segments, resolution: float) -> Floats:
    """Where a reduced model errs most: soon after the sharpest corners, and evenly through the run."""
    knots, values, slopes = segments.knots, segments.values, segments.slopes
    end = knots[-1]
    shortest = shortest_time(end, resolution)
    before = np.vstack([np.zeros_like(values[:1]), (values + slopes * np.diff(knots)[:, None])[:-1]])
    kicks = np.abs(values - before) + shortest * np.abs(np.diff(slopes, axis=0, prepend=0))
    sharpest = knots[np.union1d([0], np.argsort(-kicks, axis=0, kind="stable")[:12]).astype(int)]
    delays = shortest * 2.0 ** np.arange(min(12, np.log2(end / shortest)))
    next_output = (np.floor(sharpest / resolution + 1e-6) + 1) * resolution
    times = np.concatenate([np.add.outer(sharpest, delays).ravel(), next_output, np.linspace(0, end, 98)])
    return np.unique(times[(times > 0) & (times <= end)])


class Judge:
    """Compares each level with the one before. The change bounds the error of the later, better one."""

    def __init__(
        self,
        problem: Problem,
        tolerance: float,
        resolution: float,
        field_times: Sequence[float],
        progress: Callable[[float], None],
    ) -> None:
        self.segments = Segments.of(Drive.of(problem))
        self.times = check_times(self.segments, resolution)
        self.field_times = np.array([t for t in field_times if t > 0])
        self.rows, self.tolerance, self.progress = problem.output_count, tolerance, progress
        self.problem, self.resolution, self.estimate = problem, resolution, np.inf

    def choose(self, levels: Iterable[Level]) -> Choice | None:
        before = None
        for count, level in enumerate(levels):
            response = Response(diagonalise(level.system), self.segments)
            try:
                loop = self.close_loop(level.system) if self.problem.thermostats else None
            except SolveError:
                # A very small model may hunt where the true one does not.
                if level.complete or count >= 3:
                    raise
                continue
            stepping = loop.error_estimate if loop else 0.0
            if level.complete:
                return level.system, response, loop, stepping
            now = self.sample(level.system.outputs, response, loop)
            if before is not None:
                self.estimate = float(np.abs(now - before).max()) + stepping
                if self.estimate <= self.tolerance:
                    return level.system, response, loop, self.estimate
            before = now
            self.progress(1 - 0.75 ** (count + 1))
        return None

    def refuse_large(self, size: int, change: float) -> None:
        if size > MAX_SIZE:
            raise ReductionError(
                f"the reduced model is still {change:.2g} K from converged with {size} "
                "vectors. Raise solver.tolerance, or set solver.method to full."
            )

    def close_loop(self, system: System, boundaries: Exchanges | None = None) -> Solution:
        """A thermostat that saturates has no closed form, so the reduced system is stepped too."""
        from thermal.full.solver import integrate

        system = replace(system, outputs=system.outputs[: self.rows], field=np.eye(len(system.ones)))
        problem, tolerance = self.problem, self.tolerance / 3
        return integrate(problem, system, tolerance, self.resolution, [0.0], lambda _: None, None, boundaries)

    def sample(self, outputs: Floats, response: Response, loop: Solution | None) -> Floats:
        witnesses = outputs[self.rows :] / FIELD_SLACK
        if loop:
            times = np.union1d(self.times, np.linspace(0, self.problem.end, 1001))
            parts = [
                loop.temperature(times),
                *(witnesses @ (loop.field(t) - loop.reference) for t in self.field_times),
            ]
        else:
            watched = (
                outputs[: self.rows] if self.problem.probes else np.vstack([outputs[: self.rows], witnesses])
            )
            parts = [response.observe(watched)(self.times), watched @ response.start]
            if len(self.field_times):
                parts.append(response.observe(witnesses)(self.field_times))
        samples = np.concatenate([part.ravel() for part in parts])
        if not np.abs(samples).max(initial=0) < 1e30:
            raise SolveError("the temperatures overflow. Check the powers and fluxes.", "sources")
        return samples
