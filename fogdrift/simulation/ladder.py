"""The one ladder of finer meshes: estimate the error of some goals, refine where it arises, and repeat."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

from fogdrift.case.build import Case, build_case
from fogdrift.errors import InputError
from fogdrift.progress import progress
from meshes.arrays import Floats
from meshes.mesh import Mesh, MeshError
from thermal.problem import SolveError
from thermal.solve import one_thread

MOST_ADDED = 200_000  # tetrahedra of order 2 that nobody asked for: a few minutes, and a few GB
MOST_PASSES = 10  # each halves the smallest elements, so these reach a thousandth of the first size
AIM = 0.5  # of its allowance: a goal with a larger error is refined for, along with those that fail
FAILED = "a finer mesh failed"


class Rung(ABC):
    """A case that is solved on one mesh at both orders, and what that shows of each of some goals."""

    case: Case
    gap: Floats  # between the orders
    allowed: Floats | float
    unconfirmed: Floats | float  # the error for each unit of gap, before any refinement has measured that

    @abstractmethod
    def on(self, case: Case) -> Self:
        """The same goals on another mesh."""

    @abstractmethod
    def distance(self, other: Self) -> Floats:
        """How far each goal is from its value on another rung."""

    @abstractmethod
    def shares(self, errors: Floats) -> Floats:
        """Each tetrahedron's share in these errors of the goals."""


R = TypeVar("R", bound=Rung)


@dataclass(frozen=True, eq=False)
class Top(Generic[R]):
    rung: R
    errors: Floats  # of each goal
    passes: int
    stopped: str = ""  # why the errors are still too large, as a clause


@one_thread
def climb(rung: R) -> Top[R]:
    """Refine until each goal's error is within its allowance, or a limit is reached."""
    from thermal.accuracy.estimate import confirmed

    top = Top(rung, rung.unconfirmed * rung.gap, 0)
    most = len(rung.case.problem.mesh.tets) + MOST_ADDED
    while (top.errors > rung.allowed).any():
        if top.passes == MOST_PASSES:
            return replace(top, stopped=f"it reached the limit of {MOST_PASSES} passes")
        try:
            with progress(f"Refining the mesh, pass {top.passes + 1}"):
                case = finer(rung.case, rung.shares(top.errors * (top.errors > AIM * rung.allowed)), most)
                if case is None:
                    return replace(top, stopped=f"it may add only {MOST_ADDED:,} tetrahedra")
                before, rung = rung, rung.on(case)
        except (InputError, MeshError, SolveError, MemoryError) as error:
            return replace(top, stopped=f"{FAILED} ({_cause(error)})")
        top = Top(rung, confirmed(top.errors, before.gap, rung.gap, rung.distance(before)), top.passes + 1)
        del before  # its matrices are large
    return top


def finer(case: Case, shares: Floats, most: int) -> Case | None:
    """`case`, refined by its tetrahedra's `shares` of an error. None if that would make over `most`."""
    from thermal.accuracy.marking import refine_where

    mesh = refine_where(case.built.mesh, case.problem, shares, most)
    return None if mesh is case.built.mesh else on_mesh(case, mesh)


def on_mesh(case: Case, mesh: Mesh) -> Case:
    """`case` on a refinement of its mesh, with its joints, probes and interior found again there.

    Its document is a copy, so that nothing is warned of twice.
    """
    other = build_case(case.document.with_values({}), mesh=replace(case.built, mesh=mesh), like=case)
    if lost := [name for name in case.problem.contacts if name not in other.problem.contacts]:
        raise MeshError(f"the joint '{lost[0]}' was not found on it")
    return replace(other, problem=replace(other.problem, order=case.problem.order))


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "it needs more memory than there is"
    text = error.record.cause if isinstance(error, InputError) else str(error)
    return text.split(". ")[0].rstrip(".")
