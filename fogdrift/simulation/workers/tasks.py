"""What both kinds of worker do.

A kind of task is a module with `perform(job, task, folder)`, which returns a result and may leave files in
that new folder. The job is what all the tasks share, and reaches each worker once.
"""

import time
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import TypeVar

from meshes.children import POLL

Reply = TypeVar("Reply")


@dataclass(frozen=True)
class Died:
    """Stands for the result of a task whose workers did not live to give one."""

    cause: str


def awaited(replies: "SimpleQueue[Reply]", seconds: float = float("inf")) -> Reply:
    """The next reply, in short waits that let Ctrl-C through. Raises Empty after `seconds`."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(Empty):
            return replies.get(timeout=POLL)
    raise Empty
