"""A second core for the solvers. No result depends on how many there are."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any


def together(*jobs: Callable[[], Any]) -> list[Any]:
    """Run jobs that change nothing which another reads. Only calls that free the GIL gain from it."""
    context = copy_context()  # which holds numpy's errstate
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(lambda job: context.copy().run(job), jobs))
