"""A case on a mesh that meets `geometry.accuracy`, and what a run says of that mesh's error."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from fogdrift.case.accuracy import OFF, Refinement
from fogdrift.case.build import Case
from fogdrift.files.cache import cache_folder
from fogdrift.progress import progress
from fogdrift.simulation.ladder import Rung, blindness, climb, on_mesh
from fogdrift.simulation.simulation import Simulation, checked, likely_peaks, solved
from fogdrift.simulation.solving import resolution, solve_case
from meshes import cache as store
from meshes.arrays import Floats
from meshes.mesh import Mesh
from thermal.identity import Scope, model_key
from thermal.solve import one_thread

if TYPE_CHECKING:
    from thermal.accuracy.readings import Reading, Schedule

NOISE = 1e-5  # K: a steady state's error that is not worth a finer mesh, however small the span
SOLVER_NOISE = 4  # tolerances: the same in time, where two solutions differ by that for the solver's sake
LINEAR_TOLERANCE = 0.05  # of the error allowed: enough for a solution that only measures an error
UNRESOLVED = 0.1  # of the span: a rough estimate above this may itself be far too low


def refined(case: Case, times: Floats | None = None, *, cache: bool = True) -> Case:
    """`case` on a mesh that is fine enough for its regions, and for its probes at `times` or at its rows.

    `case.refinement` then tells the error. `build_case(document, like=case)` keeps that mesh, and a case
    that has been refined is not refined again.
    """
    if case.refinement:
        return case
    quiet = replace(case, document=case.document.with_values({}))
    found = _refine(quiet, times, likely_peaks(case), cache)[0]
    return _announced(replace(found, document=case.document))


def simulate_refined(
    case: Case, times: Floats | None = None, field_times: Sequence[float] = (), *, cache: bool = True
) -> Simulation:
    """`simulate(refined(case))`, without solving twice. The simulation's case is the refined one."""
    simulation = None
    if not case.refinement:
        found, simulation = _refine(case, times, field_times, cache)
        case = _announced(replace(found, document=case.document))
    simulation = simulation or solved(case, times, field_times, cache=cache)
    return checked(replace(simulation, case=case), times)


def _refine(
    case: Case, times: Floats | None, field_times: Sequence[float], cache: bool
) -> tuple[Case, Simulation | None]:
    """The case with its `refinement`, and its simulation unless the cache has spared that."""
    folder, spec = cache_folder() if cache else None, case.spec
    rows = case.times if times is None else times
    settings = spec.geometry.accuracy, spec.solver.model_dump(), resolution(case), rows, list(field_times)
    key = store.content_key("refinement", model_key(case.problem, Scope.SOLUTION), settings) if cache else ""
    if arrays := store.load(folder, key):
        refinement = Refinement(**json.loads(str(arrays["refinement"])))
        found = on_mesh(case, Mesh.from_arrays(arrays)) if refinement.passes else case
        return replace(found, refinement=refinement), None

    def solve(case: Case) -> Simulation:
        return solved(case, times, field_times, cache=cache)

    simulation, refinement = _measured(solve(case), solve, cache)
    # A mesh that failed for want of memory may succeed next time.
    if "failed" not in refinement.stopped:
        arrays = simulation.case.built.mesh.to_arrays() if refinement.passes else {}
        store.store(folder, key, arrays | {"refinement": np.array(json.dumps(asdict(refinement)))})
    return replace(simulation.case, refinement=refinement), simulation


@one_thread
def _measured(
    first: Simulation, solve: Callable[[Case], Simulation], cache: bool
) -> tuple[Simulation, Refinement]:
    from thermal.accuracy.estimate import rough_error
    from thermal.accuracy.facets import facet_error
    from thermal.accuracy.readings import Reading, Schedule

    case, count = first.case, len(first.case.problem.mesh.tets)
    with progress("Estimating the mesh's error"):
        reading = Reading(case.problem, first.solution, Schedule.of(first.solution.timeline, first.time))
        facets = 0.0 if case.spec.geometry.kind == "box" else facet_error(reading)
        if case.spec.geometry.accuracy == OFF or case.problem.order == 1 or reading.span < NOISE:
            return first, Refinement(rough_error(reading) + facets, facets, reading.span, count, rough=True)
        top = climb(_Temperatures(first, reading, solve, cache))
    error, span = float(top.errors.max()) + facets, top.rung.reading.span
    return top.rung.simulation, Refinement(error, facets, span, count, top.passes, stopped=top.stopped)


class _Temperatures(Rung):
    """The goals are the probes, and each region's highest, lowest and mean."""

    def __init__(
        self, simulation: Simulation, reading: "Reading", solve: Callable[[Case], Simulation], cache: bool
    ) -> None:
        from thermal.accuracy.estimate import UNCONFIRMED

        self.simulation, self.reading, self.solve, self.cache = simulation, reading, solve, cache
        self.case = case = simulation.case
        self.allowed = _allowed(case, reading.span)
        self.unconfirmed = UNCONFIRMED * blindness(case)
        self.linear = _linear(case, reading.schedule, self.allowed, cache).figures
        self.gap = reading.figures.distance(self.linear)

    def on(self, case: Case) -> Self:
        from thermal.accuracy.readings import Reading

        simulation = self.solve(case)
        reading = Reading(case.problem, simulation.solution, self.reading.schedule)
        return type(self)(simulation, reading, self.solve, self.cache)

    def distance(self, other: Self) -> Floats:
        return self.reading.figures.distance(other.reading.figures)

    def shares(self, errors: Floats) -> Floats:
        from thermal.accuracy.marking import error_shares, goal_load

        return error_shares(self.reading, *goal_load(self.reading, self.linear, errors))


def _linear(case: Case, schedule: "Schedule", allowed: float, cache: bool) -> "Reading":
    """The case at order 1, on the same mesh."""
    from thermal.accuracy.readings import Reading

    problem = replace(case.problem, order=1)
    solution = solve_case(
        replace(case, document=case.document.with_values({})),
        problem,
        tolerance=max(case.spec.solver.tolerance, LINEAR_TOLERANCE * allowed),
        field_times=schedule.fields[1:].tolist(),
        cache=cache,
    )
    return Reading(problem, solution, schedule)


def _allowed(case: Case, span: float) -> float:
    """The error in K that `geometry.accuracy` allows."""
    accuracy = case.spec.geometry.accuracy
    noise = NOISE if case.steady else SOLVER_NOISE * case.spec.solver.tolerance
    return np.inf if accuracy == OFF else max(accuracy * span, noise)


def _announced(case: Case) -> Case:
    """Warn if the mesh misses the accuracy, and say by how much."""
    found, geometry = case.refinement, case.spec.geometry
    assert found
    allowed = _allowed(case, found.span)
    if not (found.stopped or (found.error if found.rough else found.facets) > allowed):
        return case
    more = " or more" * (found.rough and found.error > UNRESOLVED * found.span)
    size = f"{found.error:.2g} K{more}, which is {found.error / found.span:.1%} of the largest difference"
    smaller = "Mesh it finer" if geometry.mesh else "Lower geometry.size"
    if found.stopped:
        cause, fix = f"Refinement stopped, since {found.stopped}.", f"{smaller}, or raise geometry.accuracy."
    elif found.facets > allowed:
        cause, fix = "Its facets cut the curved faces short, which refinement does not mend.", f"{smaller}."
    else:
        cause, fix = "Order 1 is not refined.", "Use geometry.order: 2, which refines the mesh where needed."
    message = f"the mesh may put temperatures out by {size}. {cause}"
    case.document.warn("geometry", message, code="mesh-inaccurate", fix=fix)
    return case
