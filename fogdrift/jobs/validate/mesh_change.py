"""How far the fitted values would move on a better mesh."""

from dataclasses import dataclass, replace

import numpy as np

from fogdrift.case.build import Case
from fogdrift.errors import InputError
from fogdrift.jobs.validate.estimate import Estimate
from fogdrift.jobs.validate.trials import Trial
from fogdrift.simulation.ladder import MOST_ADDED
from fogdrift.simulation.simulation import Simulation
from meshes.arrays import Floats
from meshes.mesh import MeshError


@dataclass(frozen=True, eq=False)
class MeshChange:
    moves: Floats | None  # of each unknown; None if they could not be had
    against: str  # the other mesh, or else why there is none


def mesh_change(estimate: Estimate) -> MeshChange:
    """Each log is solved one rung higher, and one Gauss-Newton step follows the change of the residuals."""
    objective, changes = estimate.objective, []
    name = "order 2" if estimate.after[0][0].case.problem.order == 1 else "a finer mesh"
    for trial, readings, (own, _) in zip(objective.trials, objective.readings, estimate.after, strict=True):
        try:
            if (other := on_better_mesh(trial, own)) is None:
                return MeshChange(None, "no better mesh of a modest size can be made")
        except (InputError, MeshError) as error:
            return MeshChange(None, f"{name} failed: {getattr(error, 'message', error)}".rstrip("."))
        new, old = (readings.residuals(each.case, each.solution.temperature) for each in (other, own))
        changes.append(new - old)
    return MeshChange(estimate.found.fit.follow(np.concatenate(changes))[0], name)


def on_better_mesh(trial: Trial, own: Simulation) -> Simulation | None:
    """The case of `own`, solved for `trial`'s log one rung higher, if that is of a modest size."""
    if (case := _better(own)) is None:
        return None
    return replace(trial, case=replace(case, refinement=own.case.refinement)).simulate()[0]


def _better(simulation: Simulation) -> Case | None:
    from fogdrift.simulation.temperature_error import finer_for_probes

    case = simulation.case
    count = len(case.problem.mesh.tets)
    if case.problem.order == 2:
        return finer_for_probes(simulation, count + MOST_ADDED)
    if count > MOST_ADDED:
        return None
    return replace(case, document=case.document.with_values({}), problem=replace(case.problem, order=2))
