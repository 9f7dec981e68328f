"""Draws of a case whose drift was fitted.

The values that fit a log lie along a thin, curved valley, and a normal distribution can only follow its
tangent. Solved as they are, its draws would leave the valley and give a band several times too wide. So the
model is taken as linear too, as the fit took it: each draw is solved close to the centre, and its change is
scaled up. Then what the fit could not follow is added.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from fogdrift.case.distributions import INSIDE, Spread, normal_scores
from fogdrift.case.fitted_spec import FittedDrift
from fogdrift.case.uncertainty import uncertainty_of
from fogdrift.errors import InputError
from fogdrift.simulation.fitted_band import allowance, extrapolation
from fogdrift.simulation.parametric.model import ParametricModel
from fogdrift.simulation.parametric.outcome import Outcome, Values
from meshes.arrays import Floats

SMOOTH_SHARE, PLAIN_SHARE = 0.01, 0.2  # of the way to a draw. A plain solve adapts itself, so is less smooth
# How a coil's figures follow from its trace.
MEASURES: dict[str, Callable[[Floats], float]] = {
    "peak": lambda trace: np.abs(trace).max(),
    "rms": lambda trace: np.sqrt(np.mean(trace**2)),
    "min": np.min,
    "max": np.max,
}


def fitted_outcomes(
    model: ParametricModel, points: Sequence[Values], label: str
) -> list[Outcome | InputError]:
    """In place of `model.evaluate_many`, for draws of one design."""
    case = model.case
    assert case.spec.fitted
    numbers = uncertainty_of(case).numbers if case.spec.correlations else {}
    spreads = {path: each for path, each in numbers.items() if len({point.get(path) for point in points}) > 1}
    scores = [{path: _score(each, point[path]) for path, each in spreads.items()} for point in points]
    middle = {path: fmean(each[path] for each in scores) for path in spreads}
    share = PLAIN_SHARE if model.reason else SMOOTH_SHARE

    def toward(point: Values, own: Mapping[str, float], share: float) -> Values:
        return {**point, **{k: spreads[k].at(middle[k] + share * (z - middle[k])) for k, z in own.items()}}

    near = model.evaluate_many([toward(*each, share) for each in zip(points, scores, strict=True)], label)
    errors = np.random.default_rng(0).permutation(normal_scores(max(len(points), 2), 1, 0)[:, 0])
    centres: dict[str, Outcome] = {}  # one for each combination of the choices
    outcomes: list[Outcome | InputError] = []
    for point, own, outcome, error in zip(points, scores, near, errors, strict=False):
        if isinstance(outcome, InputError):
            outcomes.append(outcome)
            continue
        if spreads and (key := repr(centre := toward(point, own, 0))) not in centres:
            centres[key] = model.evaluate(centre)
        linear = _scaled(centres[key], outcome, 1 / share) if spreads else outcome
        drifts = _widened(linear, case.spec.fitted.drift, error * (len(points) > 1))
        outcomes.append(_with_drifts(linear, centres[key] if spreads else outcome, drifts))
    return outcomes


def extrapolations(fitted: Mapping[str, FittedDrift], outcome: Outcome) -> list[str]:
    """The causes of warnings, for coils that leave their fitted temperatures."""
    if not outcome.temperatures:
        return []
    causes = (extrapolation(region, each, _mean_temperature(outcome)) for region, each in fitted.items())
    return [each for each in causes if each]


def _score(spread: Spread, value: float) -> float:
    """The inverse of `Spread.at`."""
    if spread.logarithmic:
        return math.log(value / spread.value) / math.log(spread.at(1) / spread.value)
    change = value - spread.value
    room = INSIDE * (spread.high - spread.value if change > 0 else spread.value - spread.low)
    if room and not math.isinf(room):
        change = room * math.atanh(min(max(change / room, -1 + 1e-12), 1 - 1e-12))
    return change / spread.deviation


def _scaled(centre: Outcome, near: Outcome, factor: float) -> Outcome:
    parts = {}
    for name in ("figures", "temperatures", "drifts"):
        own, other = getattr(centre, name), getattr(near, name)
        parts[name] = {key: each + factor * (other[key] - each) for key, each in own.items() if key in other}
    return Outcome(parts["figures"], centre.times, parts["temperatures"], parts["drifts"], centre.method)


def _widened(outcome: Outcome, fitted: Mapping[str, FittedDrift], score: float) -> dict[str, Floats]:
    drifts = dict(outcome.drifts)
    for region in fitted.keys() & drifts.keys():
        own, trace = fitted[region], drifts[region]
        temperature = _mean_temperature(outcome) if outcome.temperatures else 0 * trace + own.temperatures[0]
        drifts[region] = trace + score * np.copysign(allowance(own, trace, temperature), trace)
    return drifts


def _with_drifts(outcome: Outcome, solved: Outcome, drifts: dict[str, Floats]) -> Outcome:
    """A peak is not linear, so each figure of `solved` moves as that of its trace does."""
    figures = dict(outcome.figures)
    for name, measure in MEASURES.items():
        own = {}
        for region, trace in drifts.items():
            key = f"coil.regions.{region}.{name}"
            own[key] = float(solved.figures[key] + measure(trace) - measure(solved.drifts[region]))
        figures |= own
        if f"coil.{name}" in figures:
            figures[f"coil.{name}"] = max(own.values())
    return replace(outcome, figures=figures, drifts=drifts)


def _mean_temperature(outcome: Outcome) -> Floats:
    return np.mean(list(outcome.temperatures.values()), axis=0)
