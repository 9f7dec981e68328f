"""What a fit found, by either of its two estimators, and the one that needs no priors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from coupling.model import ModuleModel
from fogdrift.files.documents import Document
from fogdrift.files.frames import Source
from fogdrift.jobs.validate.estimate import estimate
from fogdrift.jobs.validate.findings import Findings, findings
from fogdrift.jobs.validate.mesh_change import MeshChange, mesh_change
from fogdrift.jobs.validate.parameters import Parameter
from fogdrift.jobs.validate.trials import Trial, reopened
from fogdrift.simulation.simulation import Simulation
from validation.dispersion import Comparison

Pairs = Sequence[tuple[Comparison, Comparison]]  # before and after


@dataclass(frozen=True, eq=False)
class Outcome:
    document: Document  # with the fitted values
    trials: Sequence[Trial]  # those that were fitted
    held: Sequence[Trial]
    probes: set[str]  # those that were held out
    before: list[Comparison]  # of each log, the fitted ones first
    after: list[tuple[Simulation, Comparison]]  # the same, by fresh solves
    findings: Findings
    search: dict[str, Any]
    gyros: ModuleModel | None = None  # with the fitted terms
    drift_figures: Sequence[dict[str, dict[str, Any]]] = ()  # more by region: of fitted logs, and held-out

    @property
    def files(self) -> list[Source]:
        both = zip(self.after, [*self.trials, *self.held], strict=True)
        return [path for (each, _), trial in both for path in (*each.case.document.files, *trial.log.paths)]

    @cached_property
    def fitted(self) -> Pairs:
        """Of the readings that the search saw."""
        pairs = self._pairs[: len(self.trials)]
        return [
            (a.only(a.sensors.keys() - self.probes), b.only(b.sensors.keys() - self.probes)) for a, b in pairs
        ]

    @cached_property
    def judged(self) -> Pairs:
        """Of those that it did not."""
        count = len(self.trials)
        pairs = [pair for pair in self._pairs[:count] if self.probes & pair[1].sensors.keys()]
        return [(self._held_part(a), self._held_part(b)) for a, b in pairs] + self._pairs[count:]

    @property
    def _pairs(self) -> list[tuple[Comparison, Comparison]]:
        return [(before, after) for before, (_, after) in zip(self.before, self.after, strict=True)]

    def _held_part(self, comparison: Comparison) -> Comparison:
        part = comparison.only(self.probes)
        return replace(part, label=f"{', '.join(part.sensors)} in {part.label}", drifts={})


def by_least_squares(
    document: Document,
    parameters: Sequence[Parameter],
    trials: Sequence[Trial],
    held: Sequence[Trial],
    probes: set[str],
    offsets: bool,
    check_mesh: bool,
) -> Outcome:
    """For named values on temperatures alone, with intervals that assume no shape of noise."""
    best = estimate(document, parameters, trials, probes, offsets)
    after = [*best.after, *(reopened(best.document, trial).simulate() for trial in held)]
    before = [*best.before, *(trial.simulate()[1] for trial in held)]
    mesh = mesh_change(best) if check_mesh and parameters else MeshChange(None, "the check is turned off")
    found = findings(
        best, parameters, [each.only(each.sensors.keys() - probes) for _, each in best.after], mesh
    )
    return Outcome(best.document, trials, held, probes, before, after, found, best.search)
