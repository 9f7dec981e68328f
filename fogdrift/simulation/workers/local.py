"""Workers on this machine.

They are fresh interpreters, not those of `multiprocessing`, which imports the caller's script again and
loses every pending task when one worker dies. Each talks to its parent alone, over its own pipes.
"""

import os
import pickle
import sys
import threading
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Self

from fogdrift.simulation.workers.tasks import Died, awaited
from meshes import children

ATTEMPTS = 2  # a worker's death may be no fault of its task
THREADS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "POLARS_MAX")

Replies = SimpleQueue[tuple["_Worker", list[Any]]]  # a list of its one result, which is empty if it died


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Processes:
    """The workers start at once, and load their libraries while the parent builds the shared model."""

    def __init__(self, count: int, module: str):
        self._module = module  # of the tasks
        self._replies: Replies = SimpleQueue()
        self._workers = [_Worker(module, self._replies) for _ in range(count)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for worker in self._workers:
            worker.stop()

    def width(self) -> int:
        return len(self._workers)

    def perform(self, job: Any, tasks: Mapping[int, Any], work: Path) -> Iterator[tuple[int, Any, Path]]:
        """Each task's number, its result and the folder of its files, as they finish."""
        waiting = deque((number, 1) for number in tasks)
        busy: dict[_Worker, tuple[int, int]] = {}

        def folder(number: int, attempt: int) -> Path:
            return work.absolute() / f"run-{number}-{attempt}"

        def feed() -> None:
            for index, worker in enumerate(self._workers):
                if waiting and worker not in busy:
                    if worker.ended:
                        worker = self._workers[index] = _Worker(self._module, self._replies)
                    busy[worker] = task = waiting.popleft()
                    worker.send(job, tasks[task[0]], folder(*task))

        feed()
        while busy:
            worker, reply = awaited(self._replies)
            cause = "" if reply else worker.stop()
            if worker not in busy:
                continue
            number, attempt = busy.pop(worker)
            if not reply and attempt < ATTEMPTS:
                waiting.append((number, attempt + 1))
            feed()
            if reply or attempt == ATTEMPTS:
                died = f"its worker process died twice ({cause}). It may have run out of memory."
                yield number, reply[0] if reply else Died(died), folder(number, attempt)


class _Worker:
    def __init__(self, module: str, replies: Replies):
        environment = {f"{name}_THREADS": "1" for name in THREADS}
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        self.ended = False
        self._job: Any = None
        self._last_words = b""
        self._running = ExitStack()
        command = children.python("-m", "fogdrift.simulation.workers.worker", module)
        self._process = self._running.enter_context(children.started(command, environment=environment))
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        threading.Thread(target=self._read, args=[replies], daemon=True).start()

    def send(self, job: Any, task: Any, folder: Path) -> None:
        with suppress(OSError):  # a death is told by `_read`
            pickle.dump((None if job is self._job else job, task, folder), self._process.stdin)
            self._process.stdin.flush()
        self._job = job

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

    def _read(self, replies: Replies) -> None:
        with self._process.stdout as pipe, suppress(Exception):
            while True:
                replies.put((self, pickle.load(pipe)))
        replies.put((self, []))

    def _listen(self) -> None:
        with self._process.stderr as pipe:
            for line in pipe:
                self._last_words = line.strip() or self._last_words
