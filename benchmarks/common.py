"""Timing, peak memory and tables for the benchmarks.

A script here must not be named after one of the project's packages, which it would hide from the others.
"""

import compileall
import io
import os
import platform
import subprocess
import tarfile
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from thermal.problem import Problem

T = TypeVar("T")
ROOT = Path(__file__).parents[1]


def processor_time() -> float:
    """Seconds, of this process and of its finished children. Other load changes it less than wall time."""
    return time.process_time() + sum(os.times()[2:4])


def timed(
    work: Callable[[], T], repeats: int = 1, clock: Callable[[], float] = time.perf_counter
) -> tuple[float, T]:
    """The shortest time of `work` in seconds, and its last result."""
    seconds = []
    for _ in range(repeats):
        start = clock()
        result = work()
        seconds.append(clock() - start)
    return min(seconds), result


def peak_memory(command: Sequence[str], every: float = 0.01) -> int:
    """Run `command`, and return the most bytes that it and its children held together, polled `every` s."""
    import psutil

    peak = 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(every)
        if status := process.wait():
            raise subprocess.CalledProcessError(status, command)
    return peak


def check_out(commit: str, folder: Path) -> Path:
    """The project as of `commit`, in `folder`, with its bytecode compiled as an installation's is."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, stdout=subprocess.PIPE, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    compileall.compile_dir(folder, quiet=1)
    return folder


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> None:
    """A Markdown table, ready for the docs."""
    cells = [header, *([cell if isinstance(cell, str) else figure(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    print(f"\n{title}\n")
    for row in cells:
        print("|", " | ".join(map(str.ljust, row, widths)), "|", flush=True)


def machine() -> str:
    system = f"{platform.system()} {platform.machine()}"
    return f"{system}, {os.cpu_count()} cores, Python {platform.python_version()}"


def reference_problem(order: int) -> Problem:
    """The `chamber` example: the reference gyro, switched on, through a 2 h programme."""
    import fogdrift
    from fogdrift.case.build import load_case

    case = load_case(Path(fogdrift.__file__).parent / "examples" / "chamber" / "case.yaml")
    return replace(case.problem, order=order)
