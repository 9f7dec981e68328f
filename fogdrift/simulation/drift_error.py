"""Solving a case again, more finely, until the estimated error of each coil's drift is small."""

from dataclasses import replace
from typing import TYPE_CHECKING

from fogdrift.case.build import Case, build_case
from fogdrift.case.coil import build_coils
from fogdrift.case.geometry import build_geometry
from fogdrift.errors import InputError
from fogdrift.progress import progress
from fogdrift.simulation.coils import NEGLIGIBLE, SolvedCoil, with_coils
from fogdrift.simulation.simulation import Simulation
from fogdrift.simulation.solving import solve_case
from meshes.cells import subdivide
from meshes.mesh import MeshError
from thermal.problem import Problem, SolveError

if TYPE_CHECKING:
    from coupling.shupe.drift import Coil

FINENESS = 1.5
MOST_TETS = 200_000  # of order 2, in a solution that nobody asked for
MESH_SHARE, SOLVER_SHARE = 0.05, 0.02  # of the peak: errors that are worth another solution
TIGHTER, TIGHTENINGS = 20, 2  # the tolerance is divided by so much, at most so often
# The error that is left, for each unit of change. Both allow for the slow convergence at the edge of a pad.
LEFT_BY_ORDER, LEFT_BY_SIZE = 0.6, 1 / (FINENESS - 1)

Coils = dict[str, SolvedCoil]


def finer_case(case: Case, fineness: float = FINENESS) -> Case:
    """On a copy of the document, so that its warnings stay out of the first run's.

    A mesh from a file cannot be made again, so each of its tetrahedra is cut in eight.
    """
    spec, document = case.spec.geometry, case.document.with_values({})
    if spec.mesh is None:
        return build_case(document, mesh=build_geometry(spec, document, fineness))
    built = build_geometry(spec, document)
    return build_case(document, mesh=replace(built, mesh=subdivide(built.mesh)))


def refine_coils(simulation: Simulation, *, cache: bool) -> Simulation:
    """The same simulation, with each coil's drift from a solution that is fine enough, if one can be had."""
    case, coils = simulation.case, simulation.coils
    if not (case.spec.coil and case.spec.coil.refine):
        return simulation
    refiner = _Refiner(simulation, cache)
    try:
        coils = refiner.tighten(coils)
        if any(each.coil.rim.is_delicate for each in coils.values()):
            coils = refiner.compare_orders(coils)
            while any(map(_is_coarse, coils.values())) and (finer := refiner.compare_sizes(coils)):
                coils = finer
    except (InputError, MeshError, SolveError) as error:
        cause = error.message if isinstance(error, InputError) else error
        case.document.warn(
            "coil", f"the drift could not be checked on a finer solution: {cause}", code="drift-unchecked"
        )
    return replace(simulation, coils=coils)


def _is_coarse(coil: SolvedCoil) -> bool:
    return (coil.mesh_error or 0.0) > max(MESH_SHARE * coil.peak, NEGLIGIBLE)


class _Refiner:
    def __init__(self, simulation: Simulation, cache: bool) -> None:
        self.case, self.cache = simulation.case, cache
        self.tolerance, self.fineness = self.case.spec.solver.tolerance, 1.0

    def tighten(self, coils: Coils) -> Coils:
        """The solver's estimate only bounds its effect on a drift. A tighter solution measures that."""
        for _ in range(0 if self.case.spec.solver.step else TIGHTENINGS):
            if all(each.solver_error <= SOLVER_SHARE * max(each.peak, NEGLIGIBLE) for each in coils.values()):
                break
            self.tolerance /= TIGHTER
            tighter = self._again(coils, self.case.problem)
            coils = {
                k: replace(new, solver_change=new.distance(coils[k].drift)) for k, new in tighter.items()
            }
        return coils

    def compare_orders(self, coils: Coils) -> Coils:
        """Linear elements against quadratic ones, whose drift is kept."""
        problem = self.case.problem
        if problem.order == 1 and len(problem.mesh.tets) > MOST_TETS:
            return coils
        other = self._again(coils, replace(problem, order=3 - problem.order))
        linear, quadratic = (coils, other) if problem.order == 1 else (other, coils)
        return {
            name: replace(each, mesh_error=LEFT_BY_ORDER * each.distance(linear[name].drift))
            for name, each in quadratic.items()
        }

    def compare_sizes(self, coils: Coils) -> Coils | None:
        """The present mesh against a finer one, unless that would be too large."""
        is_file = self.case.spec.geometry.mesh is not None
        tets = len(next(iter(coils.values())).problem.mesh.tets)
        if (is_file and self.fineness > 1) or tets * (8 if is_file else FINENESS**3) > MOST_TETS:
            return None
        self.fineness *= FINENESS
        case = finer_case(self.case, self.fineness)
        problem = replace(case.problem, order=2)
        if not 1.2 * tets < len(problem.mesh.tets) <= MOST_TETS:
            return None
        finer = self._solve(build_coils(case), problem, coils)
        return {
            name: replace(each, mesh_error=LEFT_BY_SIZE * each.distance(coils[name].drift))
            for name, each in finer.items()
        }

    def _again(self, coils: Coils, problem: Problem) -> Coils:
        return self._solve({name: each.coil for name, each in coils.items()}, problem, coils)

    def _solve(self, models: dict[str, "Coil"], problem: Problem, earlier: Coils) -> Coils:
        """At the tolerance reached so far, and so with the solver's error that `earlier` has measured."""
        read = with_coils(problem, models.values())
        with progress("Checking the drift") as advance:
            solution = solve_case(
                self.case, read, tolerance=self.tolerance, cache=self.cache, progress=advance
            )
        return {
            k: SolvedCoil(each, problem, solution, earlier[k].solver_change) for k, each in models.items()
        }
