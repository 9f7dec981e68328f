"""One reduced basis that serves a problem with radiation or varying films while its constants change.

As in `surrogate`, the basis also spans the sensitivities. Their loads are the changes of the residual.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from thermal.answers.readings import Readings
from thermal.inputs import Drive
from thermal.laws.exchanges import Exchanges, Points
from thermal.laws.fluxes import Term, list_laws
from thermal.matrices.assembly import Assembly
from thermal.problem import Problem
from thermal.reduced.enrichment import Enrichment, FullModel, start_of
from thermal.reduced.estimator import Estimator
from thermal.reduced.marching import Schedule, first_schedule, march
from thermal.reduced.shift import choose_shift
from thermal.reduced.surrogate import Surrogate, Temperatures, surrogate

WIDTH = 3  # columns of the sketch of the loads that a changed constant adds
DEPTH = 4  # Krylov blocks on them


@dataclass(frozen=True)
class NonlinearSurrogate(Surrogate):
    """The points and the steps are fixed, so that the temperatures are smooth in the constants."""

    points: dict[Term, Points]
    schedule: Schedule

    def serves(self, problem: Problem) -> bool:
        return list_laws(problem).keys() == self.points.keys()

    def __call__(self, problem: Problem) -> Temperatures:
        laws, drive = list_laws(problem), Drive.of(problem)
        system, exchanges = self.reduced.system(problem), Exchanges(laws, self.points)
        schedule = replace(self.schedule, times=first_schedule(drive, self.schedule.times).times)
        response = march(system, exchanges, drive, schedule, start_of(problem, system, exchanges)).response
        probes = Readings(response.observe(system.outputs), system.outputs @ response.start)
        return lambda t: drive.reference + probes(t)


def nonlinear_surrogate(
    assembly: Assembly, problem: Problem, nearby: Sequence[Problem], tolerance: float, step: float
) -> Surrogate:
    """A basis for `problem`, which also spans the first-order change towards each of `nearby`."""
    if not problem.varying_boundary():
        return surrogate(assembly, [problem], nearby, tolerance, step)
    full = FullModel.of(problem, assembly, choose_shift(problem, step))
    grower = Enrichment(full, Estimator(problem, tolerance, step))
    run = grower.converge()
    assert run.marched  # a fit with a thermostat takes plain solves
    snapshots = grower.snapshots(run)
    sketch, changes = grower.sketch(snapshots, WIDTH), []
    own = grower.residuals(full.system, grower.nonlinear.laws, snapshots, sketch)
    for other in nearby:
        at = replace(snapshots, inputs=Drive.of(other).at(snapshots.times, "left"))
        laws = {term: law for term, law in list_laws(other).items() if term in grower.nonlinear.laws}
        change = grower.residuals(assembly.system(other), laws, at, sketch) - own
        if change.any():
            changes.append(change)
    if changes:
        grower.basis.grow(full.pole, np.hstack(changes), DEPTH)
    # Only probes are read, so the field is not worth projecting.
    bare = replace(assembly, field=assembly.field[:1])
    reduced = bare.project(grower.basis.vectors, grower.basis.reduced().ones)
    return NonlinearSurrogate(reduced, grower.sampled(snapshots).points, run.marched.schedule)
