"""The one entry to the solvers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import ThreadpoolController

from thermal.answers.extremes import Timeline
from thermal.problem import Problem, ReductionError, SolveError
from thermal.reduced.solver import reduce, solution_of
from thermal.solution import Solution

# The dense products here are small or bound by memory: BLAS threads only add waiting, and would make
# the last bits of a result depend on the number of cores.
one_thread = ThreadpoolController().wrap(limits=1, user_api="blas")


@one_thread
@np.errstate(over="ignore", invalid="ignore")  # an overflow ends as a SolveError, not as numpy's warnings
def solve(
    problem: Problem,
    *,
    method: str = "auto",
    tolerance: float = 1e-3,
    resolution: float = 1.0,
    step: float | None = None,
    field_times: Sequence[float] = (),
    cache: Path | None = None,
    progress: Callable[[float], None] | None = None,
) -> Solution:
    """Solve `problem` by `method`: "reduced", "full", or "auto" for the first of them that can.

    `tolerance` (K) bounds the estimated error at the probes, and `resolution` (s) is the interval at
    which they will be read. `step` (s) replaces the full solver's error control by even steps.
    `cache` is a folder for reduced models, and `progress` takes the fraction done.
    """
    progress = progress or (lambda _: None)
    if problem.initial is None:
        from thermal.steady.existence import require_steady_state

        require_steady_state(problem)
    timeline = Timeline.of(problem, resolution)
    reason = problem.varying_material()
    if reason and method == "reduced":
        raise SolveError(
            f"the reduced model is not valid, since {reason}. Use auto or full.", "solver.method"
        )
    if method == "reduced" or (method == "auto" and not reason and step is None):
        try:
            solution = _reduced(problem, tolerance, resolution, field_times, cache, progress)
            return replace(solution.with_sums(problem.sums), timeline=timeline)
        except ReductionError:
            if method == "reduced":
                raise
            reason = "the reduced model did not converge"
    from thermal.full.solver import solve_full

    solution = solve_full(problem, tolerance, resolution, step, field_times, progress)
    return replace(
        solution.with_sums(problem.sums), timeline=timeline, reason=reason or "the case asks for it"
    )


def _reduced(
    problem: Problem,
    tolerance: float,
    resolution: float,
    field_times: Sequence[float],
    cache: Path | None,
    progress: Callable[[float], None],
) -> Solution:
    if not problem.varying_boundary():
        return solution_of(problem, reduce(problem, tolerance, resolution, field_times, cache, progress))
    from thermal.reduced.enrichment import reduce_nonlinear

    model = reduce_nonlinear(problem, tolerance, resolution, field_times, cache is not None, progress)
    return replace(solution_of(problem, model), reason="the materials are constant")
