"""Child processes and temporary files, none of which outlives the process that made them.

Ordinarily `with` blocks clean up. Each child and path is also told to a guardian (`guardian.py`), which
cleans up if this process is killed, and kills it if it is told to stop while inside a long native call.
"""

import atexit
import math
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from meshes import guardian

OUT_OF_TIME = -getattr(signal, "SIGXCPU", 24)  # the status of a child that reached its limit
POLL = 0.1  # s. Windows, and any system once polars is loaded, resumes a wait that Ctrl-C interrupts

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


class Finished(NamedTuple):
    status: int  # negative if the child crashed or was stopped
    output: bytes
    errors: bytes

    @property
    def last_error(self) -> str:
        """The last line of its standard error, where a traceback gives the cause."""
        return self.errors.decode(errors="replace").strip().rpartition("\n")[2]


def python(*arguments: str) -> list[str]:
    """The command for this interpreter. With -P it imports nothing from the folder that it runs in."""
    return [sys.executable, "-P", *arguments]


def run(
    command: Sequence[str],
    folder: Path | None = None,
    *,
    given: bytes = b"",
    environment: Mapping[str, str] | None = None,
    seconds: float | None = None,
) -> Finished:
    """Run a program in `folder` to its end, with `given` as its input and `environment` added to ours.

    `seconds` limits its processor time where the system can, so that a busy machine gives the same result.
    On Windows it gets twice as long by the clock.
    """
    deadline, abandoned = math.inf, _abandoned.get()
    if seconds and os.name == "posix":
        limits = f"ulimit -c 0; ulimit -S -t {math.ceil(seconds)}"
        command = ["/bin/sh", "-c", f'{limits}; exec "$@"', "sh", *command]
    elif seconds:
        deadline = time.monotonic() + 2 * seconds
    # The input is a file, because `communicate` does not go on feeding a pipe after a timeout.
    with tempfile.TemporaryFile() as source:
        source.write(given)
        source.seek(0)
        with started(command, folder, environment, stdin=source) as child, child.stdout, child.stderr:
            while time.monotonic() < deadline:
                if abandoned and abandoned.is_set():
                    raise KeyboardInterrupt
                with suppress(subprocess.TimeoutExpired):
                    output, errors = child.communicate(timeout=POLL)
                    # Windows gives a crash the status 0xC0000000 or more.
                    return Finished(-1 if child.returncode >= 2**31 else child.returncode, output, errors)
            stop(child)  # on Windows its pipes cannot close while they are being read
    return Finished(OUT_OF_TIME, b"", b"")


@contextmanager
def started(
    command: Sequence[str],
    folder: Path | None = None,
    environment: Mapping[str, str] | None = None,
    stdin: Any = subprocess.PIPE,
) -> Iterator[Any]:
    """A running `Popen`, which is killed when the block ends. Its pipes are the caller's to close."""
    _guardian.pipe()  # first, so that the child is never long unguarded
    child = subprocess.Popen(
        command,
        cwd=folder,
        env={**os.environ, **(environment or {})},
        stdin=stdin,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )
    with _guardian.watching(f"{guardian.PROCESS}{child.pid}"):
        try:
            yield child
        finally:
            stop(child)


def stop(child: "subprocess.Popen[bytes]") -> int:
    """Kill a child that still runs, with its own children, and return its exit status."""
    if child.poll() is None:
        guardian.kill_tree(child.pid)
        child.kill()
    return child.wait()


@contextmanager
def in_threads(
    job: Callable[[Item], Answer], items: Iterable[Item], threads: int
) -> Iterator[Iterator[Answer]]:
    """`job` of each item in turn. Leaving the block, as on Ctrl-C, ends the children that the jobs run."""
    from concurrent.futures import Future, ThreadPoolExecutor, wait

    def answer(future: Future[Answer]) -> Answer:
        while not future.done():
            wait([future], POLL)
        return future.result()

    abandoned = threading.Event()
    pool = ThreadPoolExecutor(threads, initializer=_abandoned.set, initargs=(abandoned,))
    try:
        yield map(answer, [pool.submit(job, item) for item in items])
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """An empty temporary folder."""
    _guardian.pipe()
    folder = tempfile.TemporaryDirectory(prefix="fogdrift-", ignore_cleanup_errors=True)
    with removed_if_killed(Path(folder.name)), folder:
        yield Path(folder.name)


@contextmanager
def removed_if_killed(path: Path) -> Iterator[None]:
    """Have a file or folder of our own making removed if this process dies inside the block."""
    with _guardian.watching(guardian.PATH + os.fsencode(path.absolute()).hex()):
        yield


@contextmanager
def stoppable() -> Iterator[None]:
    """Let Ctrl-C, a kill or a closed terminal end this process promptly. Only a program may ask for this.

    The signal unwinds the stack, and the exit status is 128 plus its number, as in a shell. A native call
    puts off Python's handlers until it returns, so the guardian kills what is still running after a second.
    """
    pipe = _guardian.pipe()
    if pipe is None or threading.current_thread() is not threading.main_thread():
        yield
        return

    def unwind(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    with ExitStack() as stack:
        for number in guardian.STOPPING & signal.valid_signals():
            # Ctrl-C has its KeyboardInterrupt already, and what nohup ignores stays ignored.
            if signal.getsignal(number) == signal.SIG_DFL:
                stack.callback(signal.signal, number, signal.signal(number, unwind))
        stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(pipe, warn_on_full_buffer=False))
        yield


class _Guardian:
    """Our end of the guardian, which starts on first use. Where it cannot start, work goes on without it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: Any = None
        self._tried = False

    def pipe(self) -> int | None:
        with self._lock:
            if not self._tried:
                self._tried = True
                with suppress(OSError):
                    self._start()
            return self._process and self._process.stdin.fileno()

    def _start(self) -> None:
        arguments = [guardian.__file__, str(os.getpid()), *map(os.path.abspath, sys.path)]
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", *arguments],
            bufsize=0,
            cwd=Path(sys.executable).parent,  # Windows cannot remove a folder that a process is in
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            # Out of reach of the signals that go to our whole group, such as Ctrl-C.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        if os.name == "posix":
            os.set_blocking(self._process.stdin.fileno(), False)  # as `set_wakeup_fd` demands

    @contextmanager
    def watching(self, entry: str) -> Iterator[None]:
        self._tell(f"+{entry};")
        try:
            yield
        finally:
            self._tell(f"-{entry};")

    def _tell(self, message: str) -> None:
        pipe, unsent = self.pipe(), message.encode()
        with self._lock, suppress(OSError):
            while pipe is not None and unsent:
                try:
                    unsent = unsent[os.write(pipe, unsent) :]
                except BlockingIOError:  # the pipe is full while the guardian starts
                    time.sleep(0.01)

    def dismiss(self) -> None:
        process, self._process = self._process, None
        if process:
            process.stdin.close()
            process.wait()

    def disown(self) -> None:
        """In a fork, whose copy of the pipe would hide its parent's death. It gets a guardian of its own."""
        self._lock, self._tried = threading.Lock(), False
        self.dismiss()  # waits for nothing: the guardian is not the fork's child


_guardian = _Guardian()
atexit.register(_guardian.dismiss)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_guardian.disown)
