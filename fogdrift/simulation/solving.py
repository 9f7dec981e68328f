"""From a case to a solution: the one place where a case's settings reach the solvers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from fogdrift.case.build import Case
from fogdrift.files.cache import cache_folder
from fogdrift.simulation.limits import within_limits
from thermal.answers.extremes import briefest_pulse
from thermal.problem import Problem, SolveError
from thermal.reduced.solver import Reduction, reduce
from thermal.solution import Solution
from thermal.solve import one_thread, solve
from thermal.steady.solver import solve_steady

RESOLUTION = 1.0  # s: the solver is held to its tolerance this soon after any change, or sooner


def resolution(case: Case, interval: float | None = None) -> float:
    """The shortest time of interest, in s, if the solution is read every `interval`, or every time.step.

    Reading seldom does not lengthen it, so costs no accuracy. Half the briefest pulse puts a check in each.
    """
    return min(interval or case.spec.time.step, RESOLUTION, briefest_pulse(case.problem) / 2)


def solve_case(
    case: Case,
    problem: Problem | None = None,
    *,
    method: str | None = None,
    tolerance: float | None = None,
    interval: float | None = None,
    field_times: Sequence[float] = (),
    cache: bool | Path = True,
    progress: Callable[[float], None] | None = None,
) -> Solution:
    """Solve `case` as its `solver` and `time` say. A failure is an InputError at the key to change.

    Args:
        problem: in place of the case's own, such as one with more outputs, other signals or another mesh.
        method: in place of solver.method.
        tolerance: in K, in place of solver.tolerance.
        interval: the time in s between readings, in place of time.step.
        field_times: when the whole field is held to the tolerance, in s.
        cache: whether to keep and reuse the reduced model, or the folder to keep it in.
        progress: takes the fraction that is done.
    """
    settings = case.spec.solver
    with within_limits(case), located(case):
        case = replace(case, problem=problem or case.problem)
        if case.steady:
            return _steady(case)
        return solve(
            case.problem,
            method=method or settings.method,
            tolerance=tolerance or settings.tolerance,
            resolution=resolution(case, interval),
            step=settings.step,
            field_times=field_times,
            cache=_folder(cache),
            progress=progress,
        )


@one_thread
def reduce_case(case: Case) -> Reduction:
    """The matrices of a linear case's reduced model, by the same rules as `solve_case`."""
    with located(case):
        return reduce(case.problem, case.spec.solver.tolerance, resolution(case), (), cache_folder())


@contextmanager
def located(case: Case) -> Iterator[None]:
    """Report a solver's failure at the line of the case that can mend it."""
    try:
        yield
    except SolveError as error:
        raise case.document.error(error.setting, error.cause, code="unsolved", fix=error.fix) from None


def _folder(cache: bool | Path) -> Path | None:
    if isinstance(cache, Path):
        return cache
    return cache_folder() if cache else None


def _steady(case: Case) -> Solution:
    from thermal.steady.existence import floating_points

    problem = case.problem
    try:
        solution = solve_steady(problem)
    except SolveError as error:
        # The solver's advice is for a run that only starts from the steady state.
        fix = "Check the boundaries, contacts and powers, or give time: {end: SECONDS}."
        raise SolveError(error.cause, "time", fix if error.setting == "initial" else error.fix) from None
    mesh, floating = problem.mesh, floating_points(problem)
    if loose := [name for name in problem.materials if floating[mesh.tets[mesh.regions[name]]].any()]:
        message = f"no heat reaches or leaves {', '.join(loose)}, so any temperature is steady there."
        case.document.warn(
            "time", f"{message} It is shown at {solution.reference:g} degC.", code="floating-region"
        )
    return solution
