"""Workers on this machine.

They are fresh interpreters, not those of `multiprocessing`, which imports the caller's script again and
loses every pending task when one worker dies. Each talks to its parent alone, over its own pipes.
"""

import os
import pickle
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import TYPE_CHECKING, Self

from fogdrift.jobs.sweep.store import Record, failure
from meshes import children

if TYPE_CHECKING:
    from fogdrift.jobs.sweep.job import Job

ATTEMPTS = 2  # a worker's death may be no fault of its run
THREADS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "POLARS_MAX")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Processes:
    """The workers start at once, and load their libraries while the parent builds the shared model."""

    def __init__(self, count: int):
        self._replies: SimpleQueue[tuple[_Worker, Record | None]] = SimpleQueue()
        self._workers = [_Worker(self._replies) for _ in range(count)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            worker.stop()

    def perform(self, job: "Job", numbers: Sequence[int], work: Path) -> Iterator[tuple[Record, Path]]:
        """Each run's record and the folder of its files, as they finish."""
        waiting = deque((number, 1) for number in numbers)
        busy: dict[_Worker, tuple[int, int]] = {}

        def folder(number: int, attempt: int) -> Path:
            return work.absolute() / f"run-{number}-{attempt}"

        def feed() -> None:
            for index, worker in enumerate(self._workers):
                if waiting and worker not in busy:
                    if worker.ended:
                        worker = self._workers[index] = _Worker(self._replies)
                    busy[worker] = task = waiting.popleft()
                    worker.send(job, task[0], folder(*task))

        feed()
        while busy:
            worker, record = self._replies.get()
            cause = worker.stop() if record is None else ""
            if worker not in busy:
                continue
            number, attempt = busy.pop(worker)
            if record is None and attempt < ATTEMPTS:
                waiting.append((number, attempt + 1))
            feed()
            if record is not None or attempt == ATTEMPTS:
                died = f"its worker process died twice ({cause}). It may have run out of memory."
                yield record or failure(job.plan.run(number), died), folder(number, attempt)


class _Worker:
    def __init__(self, replies: "SimpleQueue[tuple[_Worker, Record | None]]"):
        environment = {f"{name}_THREADS": "1" for name in THREADS}
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        self.ended = self._has_job = False
        self._last_words = b""
        self._running = ExitStack()
        command = children.python("-m", "fogdrift.jobs.sweep.worker")
        self._process = self._running.enter_context(children.started(command, environment=environment))
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        threading.Thread(target=self._read, args=[replies], daemon=True).start()

    def send(self, job: "Job", number: int, folder: Path) -> None:
        with suppress(OSError):  # a death is told by `_read`
            pickle.dump((None if self._has_job else job, number, folder), self._process.stdin)
            self._process.stdin.flush()
        self._has_job = True

    def stop(self) -> str:
        """End the process, and say how it ended."""
        self.ended = True
        self._running.close()
        status = self._process.returncode
        with suppress(OSError):
            self._process.stdin.close()
        self._listener.join(1)
        cause = f"signal {-status}" if status < 0 else f"exit status {status}"
        return ": ".join(filter(None, [cause, self._last_words.decode(errors="replace")[:200]]))

    def _read(self, replies: "SimpleQueue[tuple[_Worker, Record | None]]") -> None:
        with self._process.stdout as pipe, suppress(Exception):
            while True:
                replies.put((self, pickle.load(pipe)))
        replies.put((self, None))

    def _listen(self) -> None:
        with self._process.stderr as pipe:
            for line in pipe:
                self._last_words = line.strip() or self._last_words
