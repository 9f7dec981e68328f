"""A reduced model of the heat that serves a whole family of problems.

M, K and B are affine in the constants: M = sum_i (rho c)_i M_i and K = sum_j k_j K_j, where the k_j include
films and contacts. So each term is projected once on one basis V, which `training` finds, and a member of
the family costs only a small dense eigenproblem. Radiation and varying films are marched as in `marching`.

Benner, Gugercin and Willcox, "A survey of projection-based model reduction methods for parametric dynamical
systems", SIAM Review 57 (2015), section 4.1.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

import numpy as np

from meshes.arrays import Floats
from thermal.answers.extremes import Timeline
from thermal.answers.readings import Readings
from thermal.inputs import Drive
from thermal.laws.exchanges import Exchanges, Points
from thermal.laws.fluxes import Term, list_laws
from thermal.matrices.assembly import Assembly
from thermal.matrices.system import Matrix, System
from thermal.problem import Problem
from thermal.reduced.affine import on_basis
from thermal.reduced.enrichment import start_of
from thermal.reduced.estimator import check_times
from thermal.reduced.family import Family
from thermal.reduced.marching import Marched, Schedule, first_schedule, march, march_within
from thermal.reduced.modes import Response, Segments, diagonalise
from thermal.reduced.solver import Reduction, solution_of
from thermal.solution import Solution

ALIKE = 0.1  # runs whose corners differ by less than this share, in count and in time, take the same steps
DENSE = 200  # corners, as in a log: so many set the steps by themselves, wherever they are


@dataclass(frozen=True, eq=False)
class Motion:
    """One member's reduced system, and its response to that member's signals."""

    problem: Problem
    system: System
    response: Response
    let_in: Floats | float = 0.0  # J through the nonlinear boundaries

    @cached_property
    def drive(self) -> Drive:
        return Drive.of(self.problem)

    def read(self, rows: Floats) -> Readings:
        """The traces of `rows` times the reduced unknowns, for theta."""
        return Readings(self.response.observe(rows), rows @ self.response.start)


@dataclass(frozen=True, eq=False)
class HeatModel:
    family: Family
    full: Assembly
    reduced: Assembly  # its outputs are those of the family's centre
    vectors: Callable[[], Floats]  # V', (size, unknowns)
    points: dict[Term, Points]  # at which each nonlinear boundary is worked out
    resolution: float  # s
    step_tolerance: float = np.inf  # K, for a nonlinear member's steps
    # Steps are kept from one member to the next, so that the results are smooth in the constants.
    _schedules: list[tuple[Drive, Schedule]] = field(default_factory=list, init=False)

    @property
    def size(self) -> int:
        return len(self.reduced.ones)

    def serves(self, problem: Problem) -> bool:
        return problem in self.family and list_laws(problem).keys() <= self.points.keys()

    def move(self, problem: Problem) -> Motion:
        """Solve a problem that it `serves`."""
        problem = self.family.written_alike(problem)
        system, drive = self.reduced.system(problem), Drive.of(problem)
        if not problem.varying_boundary():
            return Motion(problem, system, Response(diagonalise(system), Segments.of(drive)))
        exchanges = Exchanges(list_laws(problem), self.points)
        run = partial(march, system, exchanges, drive, start=start_of(problem, system, exchanges))
        marched = self._march(run, drive, exchanges, system.outputs[: len(self.family.centre.probes)])
        return Motion(problem, system, marched.response, marched.let_in)

    def probe_rows(self, problem: Problem) -> Floats:
        """From the reduced unknowns to the probes of `problem`, wherever they are."""
        own, wanted = (np.array(list(each.probes.values())) for each in (self.family.centre, problem))
        if np.array_equal(own, wanted):
            return self.reduced.outputs[: len(own)]
        return self.on_basis(self.full.space.interpolation(wanted) @ self.full.gather)

    def on_basis(self, rows: Matrix) -> Floats:
        """Sparse rows over the full system's unknowns, as rows over the reduced ones."""
        return on_basis(rows, self.vectors())

    def solution(self, motion: Motion, outputs: Floats) -> Solution:
        """As a solver would give it. `outputs` has the rows of the problem's probes, and then of its sums."""
        shapes = cache(
            lambda name: self.vectors().T if name == "unknowns" else self.full.field @ self.vectors().T
        )
        system, problem = replace(motion.system, outputs=outputs), motion.problem
        reduction = Reduction(
            system, motion.response, None, 0.0, len(self.full.ones), shapes, let_in=motion.let_in
        )
        solution = solution_of(problem, reduction).with_sums(problem.sums)
        return replace(solution, timeline=Timeline.of(problem, self.resolution))

    def bare_solution(self, motion: Motion) -> Solution:
        """With the field alone."""
        bare = replace(motion, problem=replace(motion.problem, probes={}, sums={}))
        return self.solution(bare, np.empty((0, self.size)))

    def _march(
        self, run: Callable[[Schedule], Marched], drive: Drive, exchanges: Exchanges, probes: Floats
    ) -> Marched:
        for known, schedule in self._schedules:
            if are_alike(known, drive) and schedule.strengths.keys() == exchanges.laws.keys():
                return run(replace(schedule, times=first_schedule(drive, schedule.times).times))
        marched = run(first_schedule(drive, check_times(Segments.of(drive), self.resolution)))
        if np.isfinite(self.step_tolerance):
            # The steps' error enters at the nonlinear boundaries, so it is largest there.
            watched = np.vstack(
                [probes, *(each.read[:: 1 + len(each.read) // 20] for each in self.points.values())]
            )
            marched = march_within(run, marched, watched, self.step_tolerance)[0]
        self._schedules.append((drive, marched.schedule))
        return marched


def are_alike(first: Drive, second: Drive) -> bool:
    """Whether two drives are one test with other numbers, and not two different tests."""
    own, other = first.knots(), second.knots()
    if first.steady != second.steady or abs(len(own) - len(other)) > ALIKE * len(own):
        return False
    if len(own) != len(other) or len(own) > DENSE:
        own, other = own[-1:], other[-1:]
    return bool(np.allclose(own, other, rtol=ALIKE, atol=0))
