"""Keeping the garbage collector off the libraries, whose objects live as long as the process.

It would walk them again and again as they load, and once more at exit: a fifth of a short command's time.
While a command works it runs as usual, because a cycle there can hold large arrays.
"""

import atexit
import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any

import fogdrift


@contextmanager
def paused() -> Iterator[None]:
    """No collections until a command that is wrapped in `resuming` has its libraries."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def resuming(command: Callable[..., None]) -> Callable[..., None]:
    """`command`, which first loads the public function of its name, and ends the pause."""

    @wraps(command)
    def resumed(*given: Any, **named: Any) -> None:
        if not gc.isenabled():
            getattr(fogdrift, command.__name__, None)
            _exempt_libraries()
            gc.enable()
        command(*given, **named)

    return resumed


@cache  # once: in a program that runs many commands, what is frozen later could be their results
def _exempt_libraries() -> None:
    gc.freeze()
    atexit.register(gc.freeze)
