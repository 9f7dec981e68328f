"""Plain solves of many points at once, on workers."""

import shutil
import sys
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from fogdrift.case.accuracy import Refinement
from fogdrift.case.build import Case, build_case
from fogdrift.errors import InputError
from fogdrift.files.documents import Document
from fogdrift.simulation.parametric.outcome import Outcome, Values
from fogdrift.simulation.parametric.plain import plain_outcome, simulate_plainly
from fogdrift.simulation.parametric.ranges import Ranges, Variants
from fogdrift.simulation.workers.cluster import Cluster
from fogdrift.simulation.workers.local import Processes, cores
from fogdrift.simulation.workers.parcel import Parcel, Watched
from fogdrift.simulation.workers.pool import Pool, check_choice
from fogdrift.version import __version__
from meshes.arrays import Floats
from meshes.children import scratch_folder
from meshes.memory import free_memory
from meshes.read import Imported

WORTH = (
    10.0  # s of solving, from which workers that nobody asked for repay the seconds that they take to start
)


@dataclass(frozen=True, eq=False)
class Job:
    """The case's document goes with its refined mesh, so that a worker solves on the very same one."""

    document: Document
    mesh: Imported
    refinement: Refinement | None
    times: Floats
    figures: Collection[str] | None
    parcel: Parcel
    version: str = __version__

    @classmethod
    def of(cls, case: Case, ranges: Ranges, times: Floats, figures: Collection[str] | None) -> Self:
        watched = Watched.of(case.document)
        for text in _texts([case.document.data, ranges]):
            with suppress(InputError):
                watched.file((), text)
        parcel = Parcel.of([*case.document.files, *watched.files], watched.found)
        return cls(case.document, case.built, case.refinement, times, figures, parcel)

    def unpack(self, folder: Path) -> Case:
        case = build_case(self.parcel.unpack(self.document, folder), mesh=self.mesh)
        return replace(case, refinement=self.refinement)


def perform(job: Job, values: Values, folder: Path) -> tuple[Outcome, float] | None:
    """A worker's outcome, with the seconds that it took. None if it failed."""
    from threadpoolctl import threadpool_limits

    if job.version != __version__:
        raise RuntimeError(f"a worker has fogdrift {__version__}, not {job.version}")
    start = time.perf_counter()
    try:
        with threadpool_limits(1):
            case = Variants(job.unpack(folder / "in"))(values)
            simulation = simulate_plainly(case, job.figures, cache=False)
            return plain_outcome(simulation, job.times, job.figures, cache=False), time.perf_counter() - start
    except Exception:  # the caller tries it again, and meets the fault itself
        return None
    finally:
        shutil.rmtree(folder, ignore_errors=True)


class Farm:
    """`workers` processes, or the cluster at `scheduler`. They serve one model until the block is left.

    With neither, there is a process for each core that has the memory, once there is enough to do.
    """

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        check_choice(workers, scheduler)
        self._workers, self._stack = workers, ExitStack()
        self._pool: Pool | None = None
        self._spent = 0.0  # s of plain solves so far, which a search asks for a few at a time
        if scheduler is not None:  # at once, so that a wrong address shows before the long work
            self._pool = self._stack.enter_context(Cluster(scheduler, __name__))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def width(self) -> int:
        """How many points it would solve at a time."""
        if self._pool:
            return max(1, self._pool.width())
        # This process has made the same solve, so a worker needs no more than it did.
        return self._workers or int(max(1, min(cores(), free_memory() / _peak_memory())))

    def takes(self, count: int, seconds: float) -> bool:
        """Whether `count` points of `seconds` each go to workers, which start if they have not."""
        self._spent += count * seconds
        if not self._pool and count > 1 and (self._workers or self._spent > WORTH) and self.width() > 1:
            self._pool = self._stack.enter_context(Processes(self.width(), __name__))
        return bool(self._pool and count)

    def solve(self, job: Job, points: Mapping[int, Values]) -> Iterator[tuple[int, Outcome, float]]:
        """As they finish. A point that fails there, or whose worker dies, is left out."""
        assert self._pool
        with scratch_folder() as work:
            for number, result, _ in self._pool.perform(job, points, work):
                if isinstance(result, tuple):
                    yield number, result[0], result[1]


def _peak_memory() -> float:
    """The most bytes that this process has held."""
    if sys.platform == "win32":
        import psutil

        return float(psutil.Process().memory_info().peak_wset)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(each)
