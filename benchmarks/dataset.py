"""Time and memory of `fogdrift.run` on a long gyro dataset, beside the work that no program can avoid.

    python benchmarks/dataset.py [--hours 24] [--pyins PYTHON]

The case is the `chamber` example: three gyros at 100 Hz with all their noise, here turning about every
axis, with the reduced model cached and no report. The floor is numpy drawing one normal number for each
gyro sample, plus pyarrow writing the same table with the same options. Ten times 24 h needs 6 GB of disk.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from common import machine, peak_memory, print_table

import fogdrift
from fogdrift.gyros.dataset import CHUNK_ROWS, TRUE_COLUMNS

CASE = Path(fogdrift.__file__).parent / "examples" / "chamber" / "case.yaml"

# pyins (the package python-ins) has no temperature, flicker noise or file, and holds everything in memory.
PYINS = """
import sys, time
import numpy as np, pandas as pd
from pyins.inertial_sensor import Parameters
rows = int(sys.argv[1])
true = pd.DataFrame(np.full((rows, 3), 0.1), index=np.arange(rows) / 100)
errors = Parameters(np.eye(3) + 0.004, [1e-6] * 3, noise=1.5e-6, bias_walk=8e-10, rng=1)
start = time.perf_counter(), time.process_time()
errors.apply(true, "rate")
print(time.perf_counter() - start[0], time.process_time() - start[1])
"""


def run(hours: float, folder: Path, rate: float = 100) -> None:
    settings = {"time.end": hours * 3600, "time.step": 60, "gyro.rate": rate, "gyro.motion": [20, 10, 5]}
    fogdrift.run(CASE, folder, overrides=settings, report=False)


def clocks(work: Callable[[], object], repeats: int) -> np.ndarray:
    """The shortest wall time and the shortest CPU time of `work`, in seconds."""
    seconds = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        work()
        seconds.append([time.perf_counter() - wall, time.process_time() - cpu])
    return np.min(seconds, axis=0)


def speed(hours: float, folder: Path, repeats: int, pyins: str | None) -> None:
    run(hours, folder)  # fills the cache
    ours = clocks(lambda: run(hours, folder), repeats)
    table = pq.read_table(folder / "gyro.parquet")
    normals = clocks(lambda: np.random.default_rng(1).standard_normal(3 * len(table)), repeats)
    writer = clocks(
        lambda: pq.write_table(
            table, folder / "floor.parquet", row_group_size=CHUNK_ROWS, use_dictionary=TRUE_COLUMNS
        ),
        repeats,
    )
    times = {"numpy's normals": normals, "Parquet writer": writer, "fogdrift.run (target: 3)": ours}
    if pyins:
        printed = subprocess.check_output([pyins, "-c", PYINS, str(len(table))], text=True)
        times["pyins, plus the Parquet writer"] = np.array(printed.split(), dtype=float) + writer
    print_table(
        f"{hours:g} h, {len(table):,} rows; best of {repeats}",
        ["", "wall s", "CPU s", "wall / floor", "CPU / floor"],
        [[name, *each, *(each / (normals + writer))] for name, each in times.items()],
    )


def memory(hours: float, folder: Path, pyins: str | None) -> None:
    rows: list[list[str | float]] = []
    for each in (hours, 10 * hours):
        run(each, folder, rate=0.01)  # fills the cache: the reduced model depends on the duration
        peak = peak_memory([sys.executable, __file__, "--hours", str(each), "--only-run", str(folder)])
        rows.append([f"fogdrift.run, {each:g} h", peak / 1e6])
    growth = float(rows[1][1]) / float(rows[0][1]) - 1
    if pyins:
        peak = peak_memory([pyins, "-c", PYINS, str(round(hours * 360_000) + 1)])
        rows.append([f"pyins, {hours:g} h", peak / 1e6])
    print_table(f"Peak memory (target: 600 MB); growth {growth:.0%} (target: 20%)", ["", "MB"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--hours", type=float, default=24.0)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--pyins", metavar="PYTHON", help="a Python that has python-ins installed")
    parser.add_argument("--only-run", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.only_run:
        return run(args.hours, args.only_run)
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        speed(args.hours, Path(folder), args.repeats, args.pyins)
        memory(args.hours, Path(folder), args.pyins)


if __name__ == "__main__":
    main()
