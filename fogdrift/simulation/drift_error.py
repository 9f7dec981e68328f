"""Solving a case again, more finely, until the estimated error of each coil's drift is small."""

from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np

from fogdrift.case.build import Case
from fogdrift.case.coil import build_coils
from fogdrift.errors import InputError
from fogdrift.progress import progress
from fogdrift.simulation import ladder
from fogdrift.simulation.coils import NEGLIGIBLE, SolvedCoil, with_coils
from fogdrift.simulation.simulation import Simulation
from fogdrift.simulation.solving import solve_case
from meshes.arrays import Floats
from meshes.mesh import MeshError
from thermal.problem import SolveError

if TYPE_CHECKING:
    from coupling.shupe.drift import Coil

MESH_SHARE, SOLVER_SHARE = 0.05, 0.02  # of the peak: errors that are worth another solution
MOST_TETS = 200_000  # of order 1, above which nobody who asked for speed is made to wait for order 2
TIGHTER, TIGHTENINGS = 20, 2  # the tolerance is divided by so much, at most so often
# The error left at order 2, for each unit of change from order 1. It allows for the slow convergence at the
# edge of a pad.
LEFT_BY_ORDER = 0.6

Coils = dict[str, SolvedCoil]


def refine_coils(simulation: Simulation, *, cache: bool) -> Simulation:
    """The same simulation, with each coil's drift from a solution that is fine enough, if one can be had."""
    case, coils = simulation.case, simulation.coils
    if not (case.spec.coil and case.spec.coil.refine):
        return simulation
    solver = _Solver(case.spec.solver.tolerance, cache)
    try:
        coils = solver.tighten(case, coils)
        is_large = case.problem.order == 1 and len(case.problem.mesh.tets) > MOST_TETS
        if any(each.coil.rim.is_delicate for each in coils.values()) and not is_large:
            top = ladder.climb(_Drifts(case, coils, solver))
            coils = {
                name: replace(each, mesh_error=float(error))
                for (name, each), error in zip(top.rung.coils.items(), top.errors, strict=True)
            }
    except (InputError, MeshError, SolveError) as error:
        cause = error.message if isinstance(error, InputError) else error
        case.document.warn(
            "coil", f"the drift could not be checked on a finer solution: {cause}", code="drift-unchecked"
        )
    return replace(simulation, coils=coils)


class _Solver:
    """Solves for coils at the tolerance that their drift has been found to need."""

    def __init__(self, tolerance: float, cache: bool) -> None:
        self.tolerance, self.cache = tolerance, cache

    def tighten(self, case: Case, coils: Coils) -> Coils:
        """The solver's estimate only bounds its effect on a drift. A tighter solution measures that."""
        for _ in range(0 if case.spec.solver.step else TIGHTENINGS):
            if all(each.solver_error <= SOLVER_SHARE * max(each.peak, NEGLIGIBLE) for each in coils.values()):
                break
            self.tolerance /= TIGHTER
            tighter = self.solve(case, coils)
            coils = {
                k: replace(new, solver_change=new.distance(coils[k].drift)) for k, new in tighter.items()
            }
        return coils

    def solve(self, case: Case, earlier: Coils, models: dict[str, "Coil"] | None = None) -> Coils:
        """The solver's error is the one that `earlier` has measured. So are the `models`, by default."""
        models = models or {name: each.coil for name, each in earlier.items()}
        read = with_coils(case.problem, models.values())
        with progress("Checking the drift") as advance:
            solution = solve_case(
                case,
                read,
                tolerance=self.tolerance,
                field_times=[read.end],
                cache=self.cache,
                progress=advance,
            )
        return {
            k: SolvedCoil(each, case.problem, solution, earlier[k].solver_change)
            for k, each in models.items()
        }


class _Drifts(ladder.Rung):
    """The ladder's rung for the coils' drift, in deg/h. It keeps the drift of order 2."""

    unconfirmed = LEFT_BY_ORDER

    def __init__(self, case: Case, coils: Coils, solver: _Solver) -> None:
        order, self.solver = case.problem.order, solver
        twin = replace(case, problem=replace(case.problem, order=3 - order))
        other = solver.solve(twin, coils)
        self.case, self.coils, self.linear = (twin, other, coils) if order == 1 else (case, coils, other)
        self.gap = self._distance(self.linear)
        self.allowed = np.array([max(MESH_SHARE * each.peak, NEGLIGIBLE) for each in self.coils.values()])

    def on(self, case: Case) -> Self:
        return type(self)(case, self.solver.solve(case, self.coils, build_coils(case)), self.solver)

    def distance(self, other: Self) -> Floats:
        return self._distance(other.coils)

    def _distance(self, others: Coils) -> Floats:
        return np.array([each.distance(others[name].drift) for name, each in self.coils.items()])

    def shares(self, errors: Floats) -> Floats:
        """For the sums that the drift is made of, each as far as the two orders disagree on it."""
        from thermal.accuracy.marking import error_shares
        from thermal.accuracy.readings import Reading, Schedule

        name = list(self.coils)[int((errors / self.allowed).argmax())]
        coil, linear = self.coils[name], self.linear[name]
        times = coil.extremes.times
        worst = times[[np.abs(coil.drift(times) - linear.drift(times)).argmax()]]
        reading = Reading(self.case.problem, coil.solution, Schedule.of(None, worst))
        load = np.zeros(reading.space.size)
        for key, sums in coil.coil.sums.items():
            part = (coil.solution.sums[key](worst) - linear.solution.sums[key](worst)) @ sums.rows(
                reading.space
            )
            load += part[0] / (np.abs(part).sum() or 1.0)
        return error_shares(reading, reading.gather.T @ load, worst)
