"""The thermal solvers beside NGSolve, pyMOR, plain scikit-fem with SuperLU, and CalculiX.

    python benchmarks/thermal_speed.py [--order 1|2] [--budget SECONDS | --quick] [--threads N]

Each takes the reference gyro from its mesh to the probes' traces over 2 h at 1 s. A peer that has stepped
for longer than the budget is stopped, and its time is scaled to the whole run; the table says so.
NGSolve and CalculiX have two threads, as our solvers do, and the times are wall times, which need a quiet
machine. With `--threads 1` they are processor times, of all our threads together.
"""

import argparse
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import ngsolve
import numpy as np
from common import machine, print_table, processor_time, reference_problem, timed
from peers import Peer, ngsolve_peer, pymor_model, skfem_peer
from scipy.interpolate import CubicSpline
from threadpoolctl import threadpool_limits

from meshes.arrays import Floats
from thermal.inputs import Drive
from thermal.matrices.assembly import assemble
from thermal.matrices.cholesky import factorize
from thermal.problem import Problem
from thermal.reduced.modes import Response, Segments, diagonalise
from thermal.reduced.shift import choose_shift
from thermal.reduced.solver import reduce
from thermal.solve import solve
from validation.calculix import run as calculix_run

ACCURACY = 0.01  # K, of the comparison at equal accuracy
# The probe under the sources answers their switching on within a second, which would hold every peer to
# steps under 1 s. To be fair to them, equal accuracy is judged only once that is long past.
SETTLED = 300  # s
AGREEMENT = 0.05  # K; a run at 1 s that is further than this from the exact traces solved another problem


def clock() -> float:
    return processor_time() if os.environ["OMP_NUM_THREADS"] == "1" else time.perf_counter()


@dataclass(frozen=True)
class Run:
    name: str
    seconds: float  # for the whole programme
    traces: Floats  # at 1 s, as far as the run went
    note: str


def ours(problem: Problem, tolerance: float, repeats: int) -> list[Run]:
    times = np.arange(problem.end + 1)

    def run(name: str, repeats: int, method: str, cache: Path | None = None) -> Run:
        def work() -> tuple[int, Floats]:
            solution = solve(problem, method=method, tolerance=tolerance, cache=cache)
            return solution.size, solution.temperature(times)

        seconds, (size, traces) = timed(work, repeats, clock)
        return Run(name, seconds, traces, f"{size} {'steps' if method == 'full' else 'modes'}")

    with tempfile.TemporaryDirectory() as folder:
        solve(problem, method="reduced", tolerance=tolerance, cache=Path(folder))
        cached = run("reduced, cached", 5 * repeats, "reduced", Path(folder))
    return [cached, run("reduced, no cache", repeats, "reduced"), run("full", 1, "full")]


def block_arnoldi(problem: Problem, tolerance: float) -> Run:
    """pyMOR on our matrices, told our shift and our size. Our assembly and closed form finish the job."""
    shift, modes = choose_shift(problem, 1.0, tolerance), len(reduce(problem, tolerance).system.ones)

    def work() -> Floats:
        system, drive = pymor_model(assemble(problem), shift, modes), Drive.of(problem)
        response = Response(diagonalise(system), Segments.of(drive))
        return drive.reference + response.observe(system.outputs)(np.arange(problem.end + 1))

    with threadpool_limits(1):
        seconds, traces = timed(work, 2, clock)
    return Run("pyMOR, block Arnoldi", seconds, traces, f"{modes} modes")


def stepped(
    name: str, make: Callable[[Problem, float], Peer], problem: Problem, step: float, budget: float
) -> Run:
    setup, peer = timed(lambda: make(problem, step), 1, clock)
    count, rows = round(problem.end / step), [np.full(len(problem.probes), problem.initial)]
    start = clock()
    while len(rows) <= count and (len(rows) < 5 or clock() - start < budget):
        rows.append(peer.advance((len(rows) - 0.5) * step))
    done = len(rows) - 1
    seconds = setup + (clock() - start) * count / done
    return Run(name, seconds, each_second(np.array(rows), step), describe(done, count, step))


def calculix(problem: Problem, steps: list[float], budget: float) -> list[Run]:
    """A run for each step length. A step costs the same whatever its length, so one is timed."""
    one, _ = timed(lambda: calculix_run.run(problem, np.arange(2.0)), 1, clock)
    done = int(np.clip(budget / 2 / one, 4, problem.end))
    several, traces = timed(lambda: calculix_run.run(problem, np.arange(done + 1.0)), 1, clock)
    runs = []
    for step in steps:
        count = round(problem.end / step)
        seconds = one + (several - one) * (count - 1) / (done - 1)
        runs.append(Run("CalculiX", seconds, traces[: None if step == 1 else 0], describe(done, count, step)))
    return runs


def describe(done: int, count: int, step: float) -> str:
    return f"{count} steps of {step:g} s" + (f", scaled from {done}" if done < count else "")


def each_second(rows: Floats, step: float) -> Floats:
    times = step * np.arange(len(rows))
    return CubicSpline(times, rows)(np.arange(round(times[-1]) + 1))


def longest_step(problem: Problem, exact: Floats, theta: float) -> float:
    """The longest even step that meets the programme's corners and keeps a theta method within ACCURACY.

    The search is in whole seconds down to 1 s. It steps a small model, and is not charged to the peers.
    """
    system, drive = reduce(problem, tolerance=1e-5).system, Drive.of(problem)
    period = int(np.gcd.reduce(drive.knots().astype(int)))
    for step in [*(float(n) for n in range(period, 0, -1) if period % n == 0), 0.5, 0.25]:
        gain = step * np.linalg.inv(system.mass + theta * step * system.conductance)
        states = [np.zeros(len(system.mass))]
        for u in drive.lines(np.arange(theta * step, problem.end + step / 4, step), "left")[0]:
            states.append(states[-1] + gain @ (system.loads @ u - system.conductance @ states[-1]))
        traces = each_second(drive.reference + np.array(states) @ system.outputs.T, step)
        if np.abs(traces - exact)[SETTLED:].max() <= ACCURACY:
            return step
    sys.exit(f"no step reaches {ACCURACY} K")


def median(work: Callable[[], object]) -> float:
    """Seconds. The quickest of many short calls is a fluke of the processor's cache that no run sustains."""
    return float(np.median([timed(work, 1, clock)[0] for _ in range(50)]))


def one_solve(problem: Problem) -> None:
    system = assemble(problem)
    with threadpool_limits(1):  # as the solvers run
        factor = factorize(system.mass + system.conductance / 2, system.coarse)
        own = median(lambda: factor(system.ones))
    with ngsolve.TaskManager():
        theirs = median(ngsolve_peer(problem, 1.0).solve)
    print_table(
        f"Order {problem.order}: one implicit solve, {len(system.ones):,} unknowns, median of 50",
        ["solver", "ms", "times as fast as NGSolve"],
        [("full (CHOLMOD)", 1e3 * own, theirs / own), ("NGSolve", 1e3 * theirs, 1.0)],
    )


def compare(problem: Problem, budget: float, repeats: int) -> bool:
    """Print the tables of one element order. False if some run's traces are wrong."""
    one_solve(problem)
    exact = solve(problem, method="reduced", tolerance=1e-6).temperature(np.arange(problem.end + 1))
    crank_nicolson, backward_euler = (longest_step(problem, exact, theta) for theta in (0.5, 1.0))
    slow = calculix(problem, [1.0, backward_euler], budget) if shutil.which("ccx") else []
    agree = True
    for i, (title, tolerance, step) in enumerate(
        [("2 h at 1 s", 1e-3, 1.0), (f"at equal accuracy, {ACCURACY} K", ACCURACY, crank_nicolson)]
    ):
        runs = ours(problem, tolerance, repeats)
        runs.append(block_arnoldi(problem, tolerance))
        with ngsolve.TaskManager():
            peer = stepped("NGSolve", ngsolve_peer, problem, step, budget)
        runs += [peer, stepped("scikit-fem, SuperLU", skfem_peer, problem, step, budget), *slow[i : i + 1]]
        rows = []
        for run in runs:
            errors = np.abs(run.traces - exact[: len(run.traces)])
            agree &= bool(
                (errors[SETTLED:] <= 1.1 * ACCURACY).all() and (step > 1 or (errors <= AGREEMENT).all())
            )
            worst = [f"{part.max():.1e}" if part.size else "-" for part in (errors, errors[SETTLED:])]
            rows.append((run.name, run.seconds, peer.seconds / run.seconds, *worst, run.note))
        header = ["solver", "seconds", "times as fast as NGSolve", "error, K", f"after {SETTLED} s", "work"]
        print_table(f"Order {problem.order}: mesh to traces, {title}", header, rows)
    return agree


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--order", type=int, choices=[1, 2], help="default: both")
    parser.add_argument("--budget", type=float, default=45, help="seconds of stepping for each peer, or inf")
    parser.add_argument("--quick", action="store_true", help="a budget of 1 s, and no repeats")
    parser.add_argument("--threads", type=int, default=2, help="of NGSolve and CalculiX")
    options = parser.parse_args()
    budget, repeats = (1, 1) if options.quick else (options.budget, 3)
    os.environ["OMP_NUM_THREADS"] = str(options.threads)  # for CalculiX
    ngsolve.SetNumThreads(options.threads)
    print(f"{machine()}, NGSolve {ngsolve.__version__}, threads: {options.threads}")
    if not shutil.which("ccx"):
        print("CalculiX is left out: ccx is not on PATH.")
    orders = [options.order] if options.order else [1, 2]
    agreed = [compare(reference_problem(order), budget, repeats) for order in orders]
    if not all(agreed):
        sys.exit("Some traces disagree with the others, so these times compare nothing.")


if __name__ == "__main__":
    main()
