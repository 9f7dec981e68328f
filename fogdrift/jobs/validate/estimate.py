"""The search for the best values, and its confirmation on a freshly built model."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fogdrift.case.schema import CaseSpec
from fogdrift.errors import Message
from fogdrift.files.documents import Document
from fogdrift.jobs.validate.levels import weigh_levels, with_air_offset
from fogdrift.jobs.validate.objective import REACH, Objective
from fogdrift.jobs.validate.optimum import Found, find
from fogdrift.jobs.validate.parameters import Parameter, assign
from fogdrift.jobs.validate.trials import Trial, first_readings, reopened, with_values
from fogdrift.progress import progress
from fogdrift.simulation.simulation import Simulation
from meshes.arrays import Floats
from thermal.solve import one_thread
from validation.dispersion import Comparison

ROUNDS = 4  # bases, at most
AGREEMENT = 2  # times the solver's tolerance, since each of the two models may be off by that


@dataclass(frozen=True, eq=False)
class Estimate:
    document: Document  # with the fitted values
    objective: Objective  # its parameters are the user's, and then any levels that had to be fitted
    found: Found  # the unknowns are those, and then what is added to the offset of each of `probes`
    probes: list[str]
    before: list[Comparison]
    after: list[tuple[Simulation, Comparison]]  # on the freshly built model
    search: dict[str, Any]  # for summary.json
    warnings: list[str]


@one_thread
def estimate(
    document: Document,
    parameters: Sequence[Parameter],
    trials: Sequence[Trial],
    held_out: Collection[str],
    offsets: bool,
) -> Estimate:
    """`held_out` names probes that the search does not see."""
    if offsets:
        document = with_air_offset(document, parameters, trials)
    objective = Objective(document, parameters, trials, held_out)
    probes = objective.probes if offsets else []
    if (readings := len(objective.sensors)) <= 2 * (unknowns := len(parameters) + len(probes)):
        message = f"{readings} readings are too few for {unknowns} unknowns. Free fewer, or log for longer."
        raise document.error((), message)
    values, tolerance, shared = objective.start, objective.tolerance, objective.reason is None
    for rounds in range(1, ROUNDS + 1):
        if shared:
            # A later round starts near the optimum, and so needs less reach.
            objective.centre(values, tolerance / rounds**2, REACH / rounds**3)
            shared = objective.reason is None
        if rounds == 1:
            before = [
                t.compare(objective.temperatures(i, t.case.problem)) if shared else t.simulate()[1]
                for i, t in enumerate(trials)
            ]
            start_gap = max(abs(np.subtract(*first_readings(each) or (0, 0))) for each in before)
        with progress("Fitting") as advance:
            if offsets:
                found = find_with_levels(objective, values, start_gap, advance)
            else:
                found = find(objective, values, False, advance)
        optimum, values = found.fit.optimum, found.values[: len(objective.parameters)]
        fitted = _fitted(document, objective.parameters, probes, found.values)
        after = [reopened(fitted, trial).simulate() for trial in trials]
        gap = _disagreement(objective, after) if shared else 0.0
        if gap <= AGREEMENT * tolerance:
            break
    search = {
        "method": "one basis" if shared else "plain solves",
        "reason": objective.reason or "the matrices are affine in the parameters",
        "size": objective.size,
        "rounds": rounds,
        "solves": objective.solves,
        "converged": optimum.converged,
        "disagreement": gap,
        "readings": readings,
    }
    warnings = [*_warnings(optimum.converged, gap, tolerance)]
    return Estimate(fitted, objective, found, probes, before, after, search, warnings)


def find_with_levels(
    objective: Objective, start: Floats, gap: float, advance: Callable[[float], None] = lambda _: None
) -> Found:
    """The optimum with offsets, whose intervals allow for a wrong level of the air or of a start.

    Levels that the readings contradict join the objective's parameters. `gap` is as for `weigh_levels`.
    """
    found = find(objective, start, True, advance)
    found, wrong = weigh_levels(objective, found, gap)
    if wrong:
        start = np.append(found.values[: len(start)], [each.start for each in wrong])
        objective.free(wrong)
        found = weigh_levels(objective, find(objective, start, True, advance), gap)[0]
    return found


def _warnings(converged: bool, gap: float, tolerance: float) -> Iterator[str]:
    if not converged:
        yield Message(
            "not-converged",
            "the search stopped before it converged.",
            "Fit again from fitted.yaml, or free fewer values.",
        )
    if gap > AGREEMENT * tolerance:
        yield Message(
            "surrogate-off",
            f"the search's model and a fresh one differ by {gap:.2g} K at the optimum, so the values "
            "may not be the best. The dispersion is the fresh model's.",
            "Fit again from fitted.yaml.",
        )


def _fitted(
    document: Document, parameters: Sequence[Parameter], probes: list[str], values: Floats
) -> Document:
    # Rounded here, so that the figures are those of the file that is written.
    rounded = [
        float(np.clip(float(f"{x:.8g}"), p.low, p.high)) for p, x in zip(parameters, values, strict=False)
    ]
    document = assign(document, parameters, rounded)
    if not probes:
        return document
    given = document.parse(CaseSpec).log.offsets
    added = zip(probes, values[len(parameters) :].tolist(), strict=True)
    return with_values(
        document, {"log.offsets": given | {p: round(given.get(p, 0) + x, 6) for p, x in added}}
    )


def _disagreement(objective: Objective, after: Sequence[tuple[Simulation, Comparison]]) -> float:
    """K, the most by which the search's model differs from the fresh one at a fitted sensor."""
    gaps = []
    for index, (simulation, _) in enumerate(after):
        searched = objective.temperatures(index, simulation.case.problem)(simulation.time)
        for probe, trace in zip(simulation.case.problem.probes, searched.T, strict=True):
            if probe in objective.readings[index].probes:
                gaps.append(np.abs(trace - simulation.temperatures[probe]).max())
    return float(max(gaps))
