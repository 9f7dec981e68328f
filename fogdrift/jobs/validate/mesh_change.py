"""How far the fitted values would move on a better mesh."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fogdrift.case.build import Case, build_case
from fogdrift.case.geometry import build_geometry
from fogdrift.errors import InputError
from fogdrift.jobs.validate.estimate import Estimate
from fogdrift.jobs.validate.trials import with_values
from fogdrift.simulation.drift_error import FINENESS, MOST_TETS
from meshes.arrays import Floats
from meshes.cells import subdivide
from meshes.mesh import MeshError
from meshes.read import Imported

MODEST = 30_000  # tetrahedra of order 2, which take a few seconds
UNLIKE = 1.2  # the least ratio of two meshes' counts


@dataclass(frozen=True, eq=False)
class MeshChange:
    moves: Floats | None  # of each unknown; None if they could not be had
    against: str  # the other mesh, or else why there is none
    rough: bool = False  # the other mesh is the worse one, so the moves probably overstate


@dataclass(frozen=True, eq=False)
class Rival:
    name: str
    order: int
    mesh: Callable[[Case], Imported]
    better: bool = True


def mesh_change(estimate: Estimate) -> MeshChange:
    """Each log is solved on another mesh, and one Gauss-Newton step follows the change of the residuals."""
    reason = "no other mesh of a modest size can be made"
    for rival in _rivals(estimate.after[0][0].case):
        try:
            change = _residual_change(estimate, rival)
        except (InputError, MeshError) as error:
            reason = f"{rival.name} failed: {getattr(error, 'message', error)}".rstrip(".")
            continue
        if change is not None:
            moves = estimate.found.fit.follow(change)[0]
            return MeshChange(moves if rival.better else -moves, rival.name, not rival.better)
    return MeshChange(None, reason)


def _rivals(case: Case) -> Iterator[Rival]:
    """The best first."""

    def made(fineness: float) -> Callable[[Case], Imported]:
        return lambda each: build_geometry(each.spec.geometry, each.document.with_values({}), fineness)

    def cut(each: Case) -> Imported:
        built = made(1)(each)
        return replace(built, mesh=subdivide(built.mesh))

    tets, from_file = len(case.problem.mesh.tets), case.spec.geometry.mesh is not None
    if case.problem.order == 1:
        if tets <= MOST_TETS:
            yield Rival("order 2", 2, made(1))
    else:
        if not from_file and tets * FINENESS**3 <= MODEST:
            yield Rival("a finer mesh", 2, made(FINENESS))
        if tets * 8 <= MODEST:
            yield Rival("a finer mesh", 2, cut)
    if not from_file:
        yield Rival("a coarser mesh", case.problem.order, made(1 / FINENESS), better=False)
    if case.problem.order == 2:
        yield Rival("order 1", 1, made(1), better=False)


def _residual_change(estimate: Estimate, rival: Rival) -> Floats | None:
    """None if the rival turns out to be much the same mesh."""
    objective, changes = estimate.objective, []
    for trial, readings, (own, _) in zip(objective.trials, objective.readings, estimate.after, strict=True):
        document = with_values(own.case.document, {"geometry.order": rival.order})
        case = build_case(document, log=trial.log, mesh=rival.mesh(own.case))
        counts = sorted(len(each.problem.mesh.tets) for each in (case, own.case))
        if rival.order == own.case.problem.order and counts[1] < UNLIKE * counts[0]:
            return None
        other = replace(trial, case=case).simulate()[0]
        new, old = (readings.residuals(each.case, each.solution.temperature) for each in (other, own))
        changes.append(new - old)
    return np.concatenate(changes)
