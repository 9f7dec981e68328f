"""The reduced model as A, B, C, D in a MATLAB file."""

from pathlib import Path
from typing import Any

import numpy as np

from fogdrift.case.build import Case
from fogdrift.files.outputs import atomic
from fogdrift.simulation.solving import reduce_case
from meshes.arrays import Floats
from thermal.boundaries.linear import SurfacePower
from thermal.inputs import Drive, Input, input_columns, list_inputs
from thermal.problem import Problem
from thermal.reduced.solver import Reduction

UNITS = {"temperature": "degC", "ambient": "degC", "flux": "W/m2", "power": "W", "pump": "W", "sink": "W"}


def write_state_space(case: Case, path: Path) -> dict[str, Any]:
    """Write the model, and give its figures for the summary."""
    from scipy.io import savemat

    problem, step = case.problem, case.spec.time.step
    model = _reduce(case)
    modes, system, reference = model.response.modes, model.system, Drive.of(problem).reference
    inputs = {index: each for index, each in enumerate(list_inputs(problem)) if each.kind in UNITS}
    columns = list(inputs)
    kinds = [_kind(each) for each in inputs.values()]
    notes = case.notes
    if problem.thermostats:
        notes.append("The model is open loop: the inputs pump and sink are the heat that a thermostat adds.")
    start = model.closed_loop.field(0.0) - reference if model.closed_loop else model.response.start
    times = step * np.arange(int(problem.end / step + 1e-6) + 1)  # even, as lsim needs
    names = {
        "inputs": [
            f"{kind}:{'+'.join(each.targets)}" for kind, each in zip(kinds, inputs.values(), strict=True)
        ],
        "input_units": [UNITS[kind] for kind in kinds],
        "outputs": list(problem.probes),
        "notes": notes,
    }
    content = {
        "A": np.diag(-modes.rates),
        "B": modes.gains[:, columns],
        "C": system.outputs @ modes.shapes,
        "D": (system.outputs @ modes.lift)[:, columns],
        # The basis holds the uniform field, so the same matrices serve in degC, with no offset.
        "x0": modes.shapes.T @ system.mass @ (start + reference * system.ones),
        "t": times,
        "u": _signals(problem, model, times)[:, columns],
        "error_estimate": model.error_estimate,
    }
    cells = {key: np.array(value, dtype=object) for key, value in names.items()}
    with atomic(path, case.document.files) as partial, partial.open("wb") as file:
        savemat(file, content | cells, oned_as="column", do_compression=True)
    return {
        "notes": notes,
        "states": len(modes.rates),
        "input_names": names["inputs"],
        "output_names": names["outputs"],
        "error_estimate": model.error_estimate,
    }


def _kind(given: Input) -> str:
    return "power" if any(isinstance(each, SurfacePower) for each in given.conditions) else given.kind


def _reduce(case: Case) -> Reduction:
    problem, document = case.problem, case.document
    if reason := problem.nonlinearity():
        raise document.error((), f"A, B, C and D cannot describe this case, since {reason}. Make it linear.")
    if not problem.probes:
        raise document.error((), "the model would have no outputs. Add probes: {NAME: [x, y, z]}.")
    return reduce_case(case)


def _signals(problem: Problem, model: Reduction, times: Floats) -> Floats:
    """Every input of the case at `times`, with the powers that its thermostats called for."""
    u = np.array([each.signal(times) for each in list_inputs(problem)]).reshape(-1, len(times)).T
    if model.closed_loop and model.closed_loop.pumped:
        steps, watts = model.closed_loop.pumped
        pumps, sinks = input_columns(problem, "pump"), input_columns(problem, "sink")
        for (name, thermostat), each in zip(problem.thermostats.items(), watts.T, strict=True):
            q = np.interp(times, steps, each)
            u[:, pumps[name]], u[:, sinks[name]] = -q, q + np.abs(q) / thermostat.cop
    return u
