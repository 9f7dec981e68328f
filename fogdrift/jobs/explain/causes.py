"""What a figure is the sum of.

The drift is linear in the glass's dn/dT, in each material's expansion and in the empirical terms, and is zero
without them. So by Euler's theorem it is the sum of each of those times its slope. A temperature is linear in
the powers in the same way, unless the case is nonlinear. Then one solve without any of them gives the whole
rise, and what the slopes miss of it is shared out in proportion to the parts' sizes.
"""

from collections.abc import Collection, Mapping
from fnmatch import fnmatchcase

import numpy as np

from fogdrift.case.build import Case
from fogdrift.case.numbers import AT_SCALE, Number
from fogdrift.errors import InputError
from fogdrift.jobs.explain.slopes import Slope
from fogdrift.simulation.bands import Study
from fogdrift.simulation.figures import unit_of
from fogdrift.simulation.parametric.outcome import Outcome

SHUPE, EMPIRICAL = "the Shupe effect", "the empirical stress term"
# The name of each part, where {} stands for that of the material, source or boundary.
OF_DRIFT = {
    "coil.thermo_optic": SHUPE,
    "coil.expansion": SHUPE,
    "coil.stress.rate": EMPIRICAL,
    "coil.stress.temperature": EMPIRICAL,
    "materials.*.elastic.expansion*": "the expansion of {}",
}
OF_TEMPERATURE = {
    "sources.*.power*": "source {}",
    "boundaries.*.flux*": "the flux into {}",
    "boundaries.*.power*": "the power into {}",
}


def find_rises(study: Study, inputs: Mapping[str, Number], centre: Outcome) -> dict[str, float]:
    """What all the powers together add to each temperature of a nonlinear case, in K, by figure."""
    off = {path: 0.0 for path in _terms(inputs, OF_TEMPERATURE) if inputs[path].value}
    problem = study.case.problem
    if not (off and (problem.nonlinearity() or problem.thermostats)):
        return {}
    (cold,) = study.model.evaluate_many([off], "Causes")
    if isinstance(cold, InputError):
        return {}
    figures = (each for each in study.figures if unit_of(each) == "degC")
    return {each: centre.figures[each] - cold.figures[each] for each in figures}


def find_causes(
    figure: str,
    case: Case,
    inputs: Mapping[str, Number],
    slopes: Mapping[str, Slope],
    centre: Outcome,
    rise: float | None = None,
) -> dict[str, float]:
    """The parts of a figure by name, the largest first, in its unit. A part that opposes it is negative.

    With a `rise`, they are made to add up to it.
    """
    if figure == "coil.peak":
        region = max(centre.drifts, key=lambda name: np.abs(centre.drifts[name]).max())
        trace = centre.drifts[region]
        moment = np.abs(trace).argmax()
        # The true peak may lie between two of the times.
        scale = centre.figures[figure] / trace[moment] if trace[moment] else 0.0
        rates, names = {path: scale * each.drifts[region][moment] for path, each in slopes.items()}, OF_DRIFT
    elif figure == "coil.rms" or unit_of(figure) == "degC":
        rates = {path: each.figures[figure] for path, each in slopes.items()}
        names = OF_DRIFT if figure == "coil.rms" else OF_TEMPERATURE
    else:
        return {}
    parts: dict[str, float] = {}
    for path, name in _terms(rates, names).items():
        if part := rates[path] * (inputs[path].value or 0.0):
            name = name.format(case.document.place(path)[1])
            parts[name] = parts.get(name, 0.0) + float(part)
    if rise is not None and (size := sum(map(abs, parts.values()))):
        missed = rise - sum(parts.values())
        parts = {name: part + missed * abs(part) / size for name, part in parts.items()}
    return dict(sorted(parts.items(), key=lambda item: -abs(item[1])))


def _terms(paths: Collection[str], names: Mapping[str, str]) -> dict[str, str]:
    """Those of `paths` that a figure is linear in, each with the name of its part."""
    terms = {}
    for path in paths:
        name = next((name for pattern, name in names.items() if fnmatchcase(path, pattern)), None)
        # A table counts once, by its scale, though some of its points may be uncertain too.
        is_point = any(path.startswith(each.removesuffix(AT_SCALE) + ".") for each in paths if each != path)
        if name and not is_point:
            terms[path] = name
    return terms
