"""Each input's share of a figure's variance: its total Sobol' index, scaled so that the shares add up to 1.

    S_i ~ E[ Var(f | every input but i) ]

On the model itself that would take thousands of solves for each input. So each input is moved alone, and the
effects are added (a first-order anchored ANOVA expansion). For a drift the effects are added on the signed
trace, and the peak is taken afterwards, so that the shares hold at a null too. What is left out is how one
input scales another's effect. The bands are sampled on the model, and leave out nothing.

Correlated inputs are moved along the symmetric root of their correlation matrix, whose columns are the
independent directions nearest to the inputs themselves.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from fogdrift.case.distributions import Choice, Uncertainty
from fogdrift.errors import InputError
from fogdrift.simulation.bands import SHOWN_OPTIONS, Study
from fogdrift.simulation.parametric.outcome import Outcome, Values
from meshes.arrays import Floats

NODE = 3**0.5  # the score of the outer nodes of three-point Gauss-Hermite quadrature
NODES = 7  # of the quadrature over one input, which must follow the kink of a peak
UNITS = 128  # draws of the other inputs that the expectation is taken over


@dataclass(frozen=True, eq=False)
class Effect:
    """What one input adds to a response at each of some values, and the chance of each value."""

    added: Floats  # (values, response)
    chances: Floats


def moves(uncertainty: Uncertainty) -> dict[str, list[Values]]:
    """By path, the points at which that input alone is moved."""
    found: dict[str, list[Values]] = {}
    for path, direction in zip(uncertainty.numbers, np.eye(len(uncertainty.numbers)), strict=True):
        moved = [uncertainty.values(score * direction) for score in (-NODE, NODE)]
        found[path] = [{k: x for k, x in each.items() if x != uncertainty.numbers[k].value} for each in moved]
    for path, choice in uncertainty.choices.items():
        found[path] = [{path: option} for option in choice.options[:SHOWN_OPTIONS]]
    return found


def find_shares(study: Study, uncertainty: Uncertainty, centre: Outcome) -> dict[str, dict[str, float]]:
    """By figure, and then by path. All are 0 for a figure that no input moves."""
    points = moves(uncertainty)
    results = iter(study.model.evaluate_many([point for each in points.values() for point in each], "Shares"))
    outcomes = {}
    for path, each in points.items():
        own = [next(results) for _ in each]
        for result in own:
            if isinstance(result, InputError) and path in uncertainty.choices:
                raise study.case.document.error(f"uncertain.{path}", result.message, code="invalid-value")
        outcomes[path] = [centre if isinstance(result, InputError) else result for result in own]

    shares = {}
    for figure in study.figures:
        middle = study.response(figure, centre)
        effects = [
            _effect(
                np.array([study.response(figure, each) - middle for each in moved]),
                uncertainty.choices.get(path),
            )
            for path, moved in outcomes.items()
        ]
        indices = _total_indices(middle, effects, partial(study.measure, figure))
        total = indices.sum()
        shares[figure] = dict(
            zip(outcomes, (indices / total if total > 0 else indices).tolist(), strict=True)
        )
    return shares


def _effect(added: Floats, choice: Choice | None) -> Effect:
    """A number's effect is the parabola in its score through the centre and its two moves."""
    if choice:
        chances = choice.chances[: len(added)]
        return Effect(added, chances / chances.sum())
    scores, weights = hermegauss(NODES)
    slope, bend = (added[1] - added[0]) / (2 * NODE), (added[1] + added[0]) / (2 * NODE**2)
    return Effect(np.outer(scores, slope) + np.outer(scores**2, bend), weights / weights.sum())


def _variance(values: Floats, chances: Floats) -> Floats:
    """The variance along the last axis."""
    values = values - values[..., :1]  # so that equal values give exactly 0
    return (values - (values @ chances)[..., None]) ** 2 @ chances


def _total_indices(middle: Floats, effects: list[Effect], measure: Callable[[Floats], Floats]) -> Floats:
    """Not yet divided by the variance."""
    random, strata = np.random.default_rng(0), (np.arange(UNITS) + 0.5) / UNITS
    picks = [np.searchsorted(np.cumsum(each.chances), random.permutation(strata)) for each in effects]
    units = middle + sum(each.added[pick] for each, pick in zip(effects, picks, strict=True))
    indices = np.zeros(len(effects))
    for index, (effect, pick) in enumerate(zip(effects, picks, strict=True)):
        if effect.added.any():
            others = units - effect.added[pick]
            indices[index] = _variance(measure(others[:, None] + effect.added), effect.chances).mean()
    return indices
