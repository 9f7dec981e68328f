"""Today's solvers beside those of an earlier commit: `python benchmarks/speedup.py [--commit edd864e]`.

Each case is solved with no cache, by each version in turn, in a process of its own, on the same mesh.
The times are medians: of the solver alone, and of a whole `fogdrift.run` with its start-up.
It needs a quiet machine, and the project's git history.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import ROOT, check_out, machine, print_table

import fogdrift
from fogdrift.case.build import load_case

# The example, what is changed in it, and how many times each version runs.
CASES = {
    "orbit": ("orbit", {"geometry.order": 2}, 1),
    "gyro": ("chamber", {"gyro": None}, 7),
    "large": ("chamber", {"gyro": None, "geometry.size": 1.46}, 1),
}
RUN = """
import time
begun = time.perf_counter()
import json, sys, thermal.solve

def solve(*given, inner=thermal.solve.solve, **named):
    wall, processor = time.perf_counter(), time.process_time()
    solution = inner(*given, **named)
    solving.append((time.perf_counter() - wall, time.process_time() - processor))
    return solution

solving, thermal.solve.solve = [], solve
import fogdrift
result = fogdrift.run(sys.argv[1], overrides=json.loads(sys.argv[2]), cache=False)
traces = [each.tolist() for each in result.temperatures.values()]
seconds = [*map(sum, zip(*solving)), time.perf_counter() - begun]
print(json.dumps([seconds, result.summary["mesh"]["elements"], traces]))
"""


def python(version: Path, program: str, *arguments: object) -> str:
    command = [sys.executable, "-c", program, *map(str, arguments)]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONPATH": str(version), "FOGDRIFT_CACHE": cache}
        return subprocess.check_output(command, cwd=version, env=environment, text=True)


def compare(name: str, versions: list[Path], folder: Path) -> list[str | float]:
    example, changes, repeats = CASES[name]
    # The earlier version's example, which today's must read too.
    case, mesh = versions[0] / "fogdrift" / "examples" / example / "case.yaml", folder / f"{name}.vtu"
    fogdrift.mesh(case, mesh, overrides=changes)
    built = load_case(case, changes)
    changes = {key: value for key, value in changes.items() if not key.startswith("geometry")}
    changes["geometry"] = {"mesh": str(mesh), "unit": "mm", "order": 2}
    changes["probes"] = {probe: (1e3 * position).tolist() for probe, position in built.problem.probes.items()}
    changes["regions"] = built.regions
    runs = [
        [json.loads(python(each, RUN, case, json.dumps(changes))) for each in versions]
        for _ in range(repeats)
    ]
    then, now = np.median([[run[0] for run in pair] for pair in runs], axis=0)
    (_, _, earlier), (_, tetrahedra, today) = runs[0]
    wall, processor, whole = np.column_stack([then, now, then / now]).tolist()
    return [name, tetrahedra, *wall, processor[2], *whole, np.abs(np.subtract(earlier, today)).max()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="edd864e")
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=list(CASES))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["FOGDRIFT_CACHE"] = str(folder / "cache")
        earlier = check_out(options.commit, folder / "earlier")
        rows = [compare(each, [earlier, ROOT], folder) for each in options.cases]
    header = [
        "case",
        "tetrahedra",
        "solver then [s]",
        "now",
        "ratio",
        "in processor time",
        "run then [s]",
        "now",
        "ratio",
        "apart [K]",
    ]
    print(machine())
    print_table(f"Order 2, beside {options.commit}", header, rows)


if __name__ == "__main__":
    main()
