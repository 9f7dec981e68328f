"""The solvers against each other and against CalculiX, on the whole reference gyro.

    python benchmarks/accuracy.py [--order 1|2]

The exit status is 1 if a difference is over its limit.
"""

import argparse
import shutil
import sys
from dataclasses import replace

import numpy as np
from common import print_table, reference_problem

from meshes.arrays import Floats
from thermal.problem import Problem
from thermal.signals import Signal
from thermal.solve import solve
from validation.calculix.run import superposed

STEPS = np.geomspace(1, 1000, 18)  # s, CalculiX's


def calculix(problem: Problem, times: Floats) -> Floats:
    """The sum of the responses to the chamber's air and to the constant sources."""

    def from_zero(air: float) -> Problem:
        films = {name: b.exposed_to(Signal.constant(air)) for name, b in problem.boundaries.items()}
        return replace(problem, initial=0.0, boundaries=films)

    air = problem.boundaries["top"].ambient(times) - problem.initial
    by_air = superposed(replace(from_zero(1), sources={}), STEPS, times, air)
    return problem.initial + by_air + superposed(from_zero(0), STEPS, times, np.ones_like(times))


def compare(problem: Problem) -> bool:
    times = np.arange(problem.end + 1)
    converged = solve(problem, method="full", tolerance=1e-4).temperature(times)
    reduced, full = (solve(problem, method=method) for method in ("reduced", "full"))
    rows = []
    for solution in (reduced, full):
        difference = np.abs(solution.temperature(times) - converged).max()
        rows += [
            (f"{solution.method} against converged full, K", difference, 1e-3),
            (f"{solution.method}: its own error estimate, K", solution.error_estimate, 1e-3),
            (f"{solution.method}: energy imbalance", solution.energy.imbalance, 1e-6),
        ]
    if shutil.which("ccx"):
        difference = np.abs(full.temperature(times) - calculix(problem, times)).max()
        rows.append(("full against CalculiX, K", difference, 0.02))
    else:
        print("CalculiX is left out: ccx is not on PATH.")
    title = f"Order {problem.order}, {len(problem.mesh.tets):,} tetrahedra: worst of all probes and seconds"
    print_table(title, ["figure", "value", "limit"], rows)
    return all(value <= limit for _, value, limit in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--order", type=int, choices=[1, 2], help="default: both")
    order = parser.parse_args().order
    passed = [compare(reference_problem(each)) for each in ([order] if order else [1, 2])]
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
