"""Saying what is going on: one moving line on a terminal, or a line now and then in a command's pipe or log.

Both come from a thread of their own, so they show through a step that reports nothing.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

QUIET = 0.5  # s before the line appears, so that quick work shows none
INTERVAL = 30.0  # s between the lines in a pipe or a log
STARTING = "Starting"  # a step that ends with the first one inside it, after which a command prints

_line: ContextVar[Any] = ContextVar("line", default=None)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Name a step, and give a function that takes the fraction done. Of nested steps, the innermost shows."""
    # While the line shows, standard error is rich's stand-in, which may deny being a terminal.
    is_terminal = bool(sys.stderr and sys.stderr.isatty())
    if _line.get() is None and not is_terminal and label != STARTING:  # a script or a notebook
        yield lambda fraction: None
        return
    with _shown(_new_line if is_terminal else _Lines) as line:
        task = line.add_task(label, total=None)
        try:
            yield lambda fraction: line.update(task, total=1.0, completed=min(fraction, 0.999))
        finally:
            line.remove_task(task)
            if [each.description for each in line.tasks] == [STARTING]:
                line.stop()


@contextmanager
def _shown(new: Callable[[], Any]) -> Iterator[Any]:
    if (line := _line.get()) is not None:
        yield line
        return
    with new() as line:
        token = _line.set(line)
        try:
            yield line
        finally:
            _line.reset(token)


@dataclass(eq=False)
class _Task:
    description: str
    completed: float | None = None


class _Lines:
    """For a pipe or a log, which cannot be redrawn. It has those methods of rich's Progress that we use."""

    def __init__(self) -> None:
        self.tasks: list[_Task] = []
        self._start, self._stopped = time.monotonic(), threading.Event()
        self._thread = threading.Thread(target=self._tell, daemon=True)

    def __enter__(self) -> "_Lines":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    def add_task(self, label: str, total: None) -> _Task:
        self.tasks.append(task := _Task(label))
        return task

    def update(self, task: _Task, total: float, completed: float) -> None:
        task.completed = completed / total

    def remove_task(self, task: _Task) -> None:
        self.tasks.remove(task)

    def _tell(self) -> None:
        while not self._stopped.wait(INTERVAL):
            for task in self.tasks[-1:]:
                minutes, seconds = divmod(round(time.monotonic() - self._start), 60)
                done = "" if task.completed is None else f", {int(100 * task.completed)}%"
                with suppress(OSError, ValueError):  # a closed pipe must not end the work
                    line = f"progress: {minutes}:{seconds:02} {task.description}{done}"
                    print(line, file=sys.stderr, flush=True)


def _new_line() -> Any:
    from rich import progress as parts
    from rich.console import Console

    start = time.monotonic()

    class Line(parts.Progress):
        def get_renderables(self) -> Iterator[Any]:
            if time.monotonic() - start > QUIET:
                yield self.make_tasks_table(self.tasks[-1:])

    label = parts.TextColumn("{task.description}", markup=False)
    columns = (
        parts.SpinnerColumn(),
        label,
        parts.BarColumn(),
        parts.TaskProgressColumn(),
        parts.TimeElapsedColumn(),
    )
    return Line(
        *columns,
        console=Console(file=sys.stderr),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
