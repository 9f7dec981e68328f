"""Workers of a Dask cluster. They are sent every input and send back every result, so no disk is shared."""

import importlib
import logging
import secrets
import tempfile
import warnings
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, Self

from fogdrift.errors import InputError
from fogdrift.simulation.workers.tasks import Died, awaited

CONNECT = 5  # s
PATIENCE = 5  # s between looks at the cluster while no task ends

_log = logging.getLogger(__name__)


class Cluster:
    def __init__(self, address: str, module: str, after_failure: str = ""):
        """`module` is that of the tasks, and `after_failure` what to tell the user if the cluster fails."""
        try:
            from distributed import Client
            from distributed.comm import get_address_host_port
        except ImportError:
            raise InputError("--scheduler needs Dask. Install it: pip install 'fogdrift[cluster]'") from None
        self._address, self._idle = address, False
        self._module, self._after_failure = module, after_failure
        self._job: Any = None
        self._shared: Any = None  # the job, on the cluster
        try:
            get_address_host_port(address, strict=False)  # a client fails untidily on a malformed one
            self._client: Any = Client(address, timeout=CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            why = "" if isinstance(error, OSError) else f" ({error})"
            raise InputError(
                f"--scheduler {address}: no Dask scheduler answers there{why}. "
                "Start `dask scheduler`, and give the address that it prints, as in tcp://HOST:8786."
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # Closing a client that has lost its scheduler logs a traceback, which would bury our message.
        dask = logging.getLogger("distributed.client")
        was, dask.disabled = dask.disabled, True
        try:
            with suppress(OSError):
                self._client.close()
        finally:
            dask.disabled = was

    def width(self) -> int:
        return int(sum(self._call(self._client.nthreads).values()))

    def perform(self, job: Any, tasks: Mapping[int, Any], work: Path) -> Iterator[tuple[int, Any, Path]]:
        """Each task's number, its result and the folder of its files, as they finish."""
        if job is not self._job:
            # As a task the job stays with the scheduler, and outlives any worker. Scattered data would not.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                key = f"fogdrift-job-{secrets.token_hex(8)}"
                self._job, self._shared = job, self._call(self._client.submit, _same, job, key=key)
        suspects = []
        for number, reply in self._results(tasks):
            if reply is None:
                suspects.append(number)
            else:
                yield _received(work, number, *reply)
        # Dask blames every task of a worker that dies, so each of these gets a try on its own.
        for number in suspects:
            [(_, reply)] = self._results({number: tasks[number]})
            died = Died("each Dask worker that took it died. It may need more memory.")
            yield _received(work, number, *(reply or (died, {})))

    def _results(self, tasks: Mapping[int, Any]) -> Iterator[tuple[int, Any]]:
        """Few tasks are out at a time, so that results do not pile up in the workers' memory."""
        from distributed import KilledWorker

        waiting = deque(tasks)
        out: dict[str, tuple[int, Any]] = {}
        ended: SimpleQueue[Any] = SimpleQueue()
        while waiting or out:
            for _ in range(min(len(waiting), 2 * self._threads() + 1 - len(out))):
                number = waiting.popleft()
                key = f"fogdrift-run-{secrets.token_hex(8)}"
                arguments = self._module, self._shared, number, tasks[number]
                future = self._call(self._client.submit, _perform, *arguments, key=key, priority=-number)
                out[key] = number, future
                future.add_done_callback(lambda done: ended.put(done.key))
            try:
                number, future = out.pop(awaited(ended, PATIENCE))
            except Empty:
                continue
            killed = isinstance(self._call(future.exception), KilledWorker)
            yield number, None if killed else self._call(future.result)

    def _threads(self) -> int:
        threads = self.width()
        if not threads and not self._idle:
            _log.warning("Waiting for a worker. Start one with: dask worker %s", self._address)
        self._idle = not threads
        return threads

    def _call(self, method: Any, *arguments: Any, **options: Any) -> Any:
        """A task's own faults come back in its result, so any exception here is the cluster's."""
        try:
            return method(*arguments, **options)
        except Exception as error:
            said = " ".join(str(error).split())[:200]
            raise InputError(
                f"--scheduler {self._address}: the cluster failed ({type(error).__name__}: {said}). "
                "Check that it is up, and that the scheduler and each worker have this version of fogdrift."
                + self._after_failure
            ) from None


def _same(job: Any) -> Any:
    return job


def _perform(module: str, job: Any, number: int, task: Any) -> tuple[Any, dict[str, bytes]]:
    from distributed import get_worker

    perform = importlib.import_module(module).perform
    # Dask clears this folder of what a killed worker leaves.
    with tempfile.TemporaryDirectory(prefix=f"run-{number}-", dir=get_worker().local_directory) as name:
        result = perform(job, task, Path(name))
        return result, {path.name: path.read_bytes() for path in Path(name).glob("*.*")}


def _received(work: Path, number: int, result: Any, files: dict[str, bytes]) -> tuple[int, Any, Path]:
    folder = work / f"run-{number}"
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return number, result, folder
