"""The reduced solver for radiation and varying films: a basis that grows from its own residual.

A basis grown on one linearisation stalls: it converges, but to the answer for the wrong loads, and no
comparison of its levels shows that. Here each level's solution is put back into the full nonlinear
equations, and the next level adds the response to the heat that is then out of balance.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import count
from typing import Self

import numpy as np

from meshes.arrays import Floats
from thermal.full.stepper import Stepper
from thermal.inputs import Drive
from thermal.laws.exchanges import Exchanges, Points
from thermal.laws.fluxes import INTERIOR, Law, Term
from thermal.laws.nonlinear import Nonlinear
from thermal.laws.thermostat import Controller
from thermal.matrices.assembly import Assembly
from thermal.matrices.cholesky import Solver, factorize
from thermal.matrices.system import System, each_row, free, steady_matrix
from thermal.problem import Problem, ReductionError, SolveError
from thermal.reduced.krylov import GROWTH, SPAN, Basis, driving_loads
from thermal.reduced.marching import Marched, Schedule, first_schedule, march, march_within
from thermal.reduced.modes import Response, diagonalise
from thermal.reduced.sampling import project_points, sample_points
from thermal.reduced.shift import choose_shift
from thermal.reduced.solver import FIELD_SLACK, Judge, Reduction, with_witnesses
from thermal.reduced.store import entry_key
from thermal.solution import Solution
from thermal.steady.existence import floating_points

FIRST_BLOCKS = 4  # of Krylov vectors on the loads, before the first solution
WIDTH = 6  # mixtures of the residual that start each later level, at least
DEPTH = 3  # Krylov blocks on them, at least
FLUX_SHAPES = 16  # mixtures of the last solution's fluxes that the sampled points must reproduce
SLOW = 4  # the level from which the steps are shortened, lest their error hide the change between levels
ROUGH = 5  # times the tolerance, the error of those steps
KEPT = 200_000  # unknowns of the largest model that stays in memory for the next run
SNAPSHOTS = 200  # times at which the residual is taken, at most


@dataclass(frozen=True)
class Snapshots:
    """A reduced solution at some times, in rows."""

    times: Floats
    states: Floats
    rates: Floats
    inputs: Floats


@dataclass(frozen=True)
class FullModel:
    """All that a basis is grown from. No signal changes it."""

    assembly: Assembly
    system: System
    solve: Solver  # with K + shift M

    @classmethod
    def of(cls, problem: Problem, assembly: Assembly, shift: float) -> Self:
        s = with_witnesses(assembly.system(problem))
        return cls(assembly, s, factorize(free(s.conductance + shift * s.mass, s.held), s.coarse, SPAN))


_last_model: dict[str, FullModel] = {}  # a sweep or a placement runs one model under many signals


@dataclass(frozen=True)
class Run:
    """One level, and what it does under the problem's signals."""

    system: System
    exchanges: Exchanges
    response: Response
    marched: Marched | None = None  # with no thermostat
    loop: Solution | None = None  # with one
    error: float = 0.0  # K


def reduce_nonlinear(
    problem: Problem,
    tolerance: float,
    resolution: float,
    field_times: Sequence[float],
    keep: bool,
    progress: Callable[[float], None],
) -> Reduction:
    """With `keep`, the assembly and the factor serve the next call too. That changes no result."""
    shift = choose_shift(problem, resolution)
    key = entry_key(problem, shift)
    full = _last_model.get(key) if keep else None
    _last_model.clear()
    full = full or FullModel.of(problem, Assembly.of(problem), shift)
    if keep and len(full.system.ones) <= KEPT:
        _last_model[key] = full
    enrichment = Enrichment(full, Judge(problem, tolerance, resolution, field_times, progress))
    run, field, vectors = enrichment.converge(), full.system.field, enrichment.basis.vectors
    return Reduction(
        replace(run.system, outputs=run.system.outputs[: problem.output_count]),
        run.response,
        run.loop,
        run.error,
        unknowns=len(full.system.ones),
        shapes=cache(lambda name: vectors.T if name == "unknowns" else each_row(field, vectors).T),
        let_in=run.marched.let_in if run.marched else 0.0,
        assembly=full.assembly,
    )


def start_of(problem: Problem, system: System, exchanges: Exchanges) -> Floats:
    """The unknowns of a reduced system at t = 0."""
    drive = Drive.of(problem)
    if not drive.steady:
        return np.zeros(len(system.ones))
    stepper = Stepper(system, 1.0, Controller(problem, system.outputs), exchanges)
    try:
        return stepper.steady(drive.at(np.zeros(1))[0])
    except SolveError as error:
        raise ReductionError(str(error), error.setting) from None


class Enrichment:
    def __init__(self, full: FullModel, judge: Judge) -> None:
        self.problem, self.judge, self.drive = judge.problem, judge, Drive.of(judge.problem)
        self.full, self.solve, self.basis = full.system, full.solve, Basis(full.system)
        self.nonlinear, self.random = Nonlinear(self.problem, full.assembly), np.random.default_rng(0)
        self._points: dict[Term, Points] = {}  # all of each boundary's, on the basis as it was last solved
        s, held = self.full, self.full.held
        outside = [each for term, each in self.nonlinear.points.items() if term != INTERIOR]
        evenly = [each.spread.sum(axis=1)[:, None] for each in outside]
        edges = s.mass @ self.basis.vectors[:held].T
        loads = np.hstack([driving_loads(s), *evenly])
        self.basis.add_first_rates(loads)
        self.basis.grow(self.solve, np.hstack([loads, edges]), FIRST_BLOCKS)
        if self.drive.steady:
            self._add_steady_state()

    def converge(self) -> Run:
        """The first level that is within the tolerance of the one before, with the error of its steps.

        Levels are compared on long steps, whose error they share. Only the last is stepped accurately.
        """
        judge, run = self.judge, self._first_run()
        change = np.inf
        for level in count(1):
            judge.refuse_large(self.basis.size, change)
            judge.progress(1 - 0.75**level)
            if level == SLOW:
                run = self._with_short_steps(run, ROUGH * judge.tolerance)
            before, at = judge.sample(run.system.outputs, run.response, run.loop), self.snapshots(run)
            self._enrich(at)
            run = self._run(at, run.marched.schedule if run.marched else None)
            change = float(np.abs(judge.sample(run.system.outputs, run.response, run.loop) - before).max())
            if change <= judge.tolerance * 2 / 3:
                break
            if self.basis.size == at.states.shape[1]:
                raise ReductionError("the reduced model has stalled. Set solver.method to full.")
        run = self._with_short_steps(run, judge.tolerance / 3)
        return replace(run, error=run.error + change)

    def _first_run(self) -> Run:
        for _ in range(3 if self.problem.thermostats else 0):
            # A very small model may hunt where the true one does not.
            with suppress(SolveError):
                return self._run(None, None)
            self.basis.grow(self.solve, self.full.mass @ self.basis.vectors[-WIDTH:].T, FIRST_BLOCKS)
        return self._run(None, None)

    def _enrich(self, at: Snapshots) -> None:
        target = GROWTH * self.basis.size
        loads = self.residuals(self.full, self.nonlinear.laws, at, self.mixtures(at))
        loads = self.basis.grow(self.solve, loads, DEPTH)
        while loads.size and self.basis.size < target:
            loads = self.basis.grow(self.solve, loads)

    def snapshots(self, run: Run) -> Snapshots:
        traces = run.loop.fields.states if run.loop else run.response.observe(np.eye(len(run.system.ones)))
        times = self.judge.times[:: len(self.judge.times) // SNAPSHOTS + 1]
        controller, states = Controller(self.problem, run.system.outputs), traces(times, 0)
        inputs = [controller.at(*each) for each in zip(states, self.drive.at(times, "left"), strict=True)]
        return Snapshots(times, states, traces(times, 1), np.array(inputs))

    def mixtures(self, snapshots: Snapshots, width: int = 0) -> Floats:
        """Random weights on the times. A few such sums span the main shapes of anything that they weigh."""
        return self.random.standard_normal(
            (len(snapshots.states), width or max(WIDTH, self.basis.size // 12))
        )

    def residuals(self, full: System, laws: dict[Term, Law], at: Snapshots, mixtures: Floats) -> Floats:
        """The heat out of balance in the equations of `full`, in a column for each mixture of the times."""
        vectors = self.basis.vectors[: at.states.shape[1]]
        theta, rate = ((mixtures.T @ each @ vectors).T for each in (at.states, at.rates))
        heat = full.loads @ (at.inputs.T @ mixtures) - full.conductance @ theta - full.mass @ rate
        for term, law in laws.items():
            fluxes = law.flux(at.states @ self._points[term].read[:, : len(vectors)].T, at.inputs)
            heat += self.nonlinear.points[term].spread @ (fluxes.T @ mixtures)
        return self.basis.unbalanced(heat)

    def sampled(self, snapshots: Snapshots | None) -> Exchanges:
        """The boundaries on the basis as it now is, at points that serve for the solution in `snapshots`."""
        points, laws = dict(self._project()), self.nonlinear.laws
        for term in [term for term in laws if term != INTERIOR]:
            fluxes = points[term].read[:, :0]
            if snapshots:
                values = snapshots.states @ points[term].read[:, : snapshots.states.shape[1]].T
                fluxes = laws[term].flux(values, snapshots.inputs).T @ self.mixtures(snapshots, FLUX_SHAPES)
            points[term] = sample_points(points[term], fluxes)
        return Exchanges(laws, points)

    def _project(self) -> dict[Term, Points]:
        vectors = self.basis.vectors
        self._points = {term: project_points(each, vectors) for term, each in self.nonlinear.points.items()}
        return self._points

    def _run(self, last: Snapshots | None, schedule: Schedule | None) -> Run:
        system, exchanges = self.basis.reduced(), self.sampled(last)
        if self.problem.thermostats:
            loop = self.judge.close_loop(system, exchanges)
            response = Response(diagonalise(system), self.judge.segments)
            return Run(system, exchanges, response, loop=loop, error=loop.error_estimate)
        schedule = schedule or first_schedule(self.drive, self.judge.times)
        marched = march(system, exchanges, self.drive, schedule, start_of(self.problem, system, exchanges))
        return Run(system, exchanges, marched.response, marched)

    def _with_short_steps(self, run: Run, tolerance: float) -> Run:
        if not run.marched:
            return run
        outputs = run.system.outputs.copy()
        outputs[self.problem.output_count :] /= FIELD_SLACK if self.problem.probes else 1
        again = partial(march, run.system, run.exchanges, self.drive, start=run.marched.states[0])
        marched, error = march_within(again, run.marched, outputs, tolerance)
        return replace(run, response=marched.response, marched=marched, error=error)

    def _add_steady_state(self) -> None:
        """Newton's corrections join the basis until it holds the steady state at the start."""
        if floating_points(self.problem).any():
            raise ReductionError("a body exchanges no heat at the steady start. Set solver.method to full.")
        s, held, linearised = self.full, self.full.held, np.full(len(self.full.ones), np.inf)
        for _ in range(50):
            system = self.basis.reduced()
            state = start_of(self.problem, system, Exchanges(self.nonlinear.laws, self._project()))
            u = Controller(self.problem, system.outputs).at(state, self.drive.at(np.zeros(1))[0])
            theta = state @ self.basis.vectors
            if np.abs(theta - linearised).max() > 30:
                conductance, linearised = s.conductance + self.nonlinear.jacobian(theta, u)[1], theta
                solve = factorize(free(steady_matrix(s, conductance), held), s.coarse, SPAN)
            at = Snapshots(np.zeros(1), state[None], np.zeros((1, len(state))), u[None])
            correction = solve(self.residuals(s, self.nonlinear.laws, at, np.ones((1, 1)))[held:])
            if not self.basis.extend(correction) or np.abs(correction).max() < self.judge.tolerance / 30:
                return
        raise ReductionError("the reduced steady state does not converge. Set solver.method to full.")
