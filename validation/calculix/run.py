"""Running CalculiX on a thermal problem."""

import re
import shutil

import numpy as np

from meshes import children
from meshes.arrays import Floats
from thermal.problem import Problem, SolveError
from validation.calculix.deck import Pumped, deck, step_times


def run(problem: Problem, times: Floats, pumped: Pumped | None = None) -> Floats:
    """The temperatures at the probes, (times, probes), after one backward Euler step to each of `times`.

    `pumped` is what our solver found for any thermostats. CalculiX prints seven digits.
    """
    program = shutil.which("ccx")
    if program is None:
        raise SolveError("CalculiX's ccx is not on PATH. On Debian and Ubuntu, install calculix-ccx.")
    with children.scratch_folder() as folder:
        (folder / "job.inp").write_text(deck(problem, times, pumped=pumped, quick=True), encoding="ascii")
        done = children.run([program, "-i", "job"], folder)
        printed = done.output.decode(errors="replace")
        # Its exit status is 0 after some errors.
        if done.status or "*ERROR" in printed:
            raise SolveError(f"CalculiX failed: {printed[printed.find('*ERROR') :][:400]}")
        blocks = re.split(r"temperatures for set PROBES and time", (folder / "job.dat").read_text())[1:]
    rows = [[_number(cell) for cell in block.split()[2::2]] for block in blocks]
    if problem.initial is not None:
        rows.insert(0, [problem.initial] * len(problem.probes))
    if len(rows) != len(times):
        raise SolveError(f"CalculiX gave results for {len(rows)} times out of {len(times)}.")
    return np.array(rows)


def extrapolated(problem: Problem, step: float, pumped: Pumped | None = None) -> tuple[Floats, Floats]:
    """Times about `step` apart, and the temperatures there with backward Euler's first-order error removed.

    This is Richardson's extrapolation from a run with those steps and a run with each one halved.
    """
    times = step_times(problem, step)
    halved = np.union1d(times, (times[1:] + times[:-1]) / 2)
    return times, 2 * run(problem, halved, pumped)[::2] - run(problem, times, pumped)


def superposed(problem: Problem, steps: Floats, times: Floats, signal: Floats) -> Floats:
    """The probes at the even `times`, had the inputs been multiplied by `signal`, free of stepping error.

    `problem` is linear, starts at zero and has constant inputs. CalculiX computes its response in a few
    `steps` that grow from below its time constants to above them. A mode that decays at the rate r shrinks
    by exactly 1 / (1 + r h) in a step h, so a sum of such modes is fitted, and then driven by `signal`.
    """
    from scipy.signal import lsim

    rates = np.geomspace(0.5 / steps.max(), 30 / steps.min(), 40)
    response = run(problem, np.r_[0, np.cumsum(steps)])[1:]
    stepped = 1 - np.cumprod(1 / (1 + np.outer(steps, rates)), axis=0)
    weights = np.linalg.lstsq(stepped, response, rcond=1e-7)[0]  # CalculiX prints seven digits
    return np.column_stack([lsim(([rate], [1, rate]), signal, times)[1] for rate in rates]) @ weights


def _number(text: str) -> float:
    """Fortran leaves out the E of a three-digit exponent."""
    return float(re.sub(r"(?<=\d)(?=[+-])", "E", text))
