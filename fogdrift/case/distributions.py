"""The joint distribution of a case's inputs: a Gaussian copula over one marginal for each.

Every input is a rising function of its own standard normal score, and the score 0 gives the case's value.
The scores of numbers may be correlated. A choice is independent of all else.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from meshes.arrays import Floats

INSIDE = 0.999  # of the way to a bound, at most: a Poisson's ratio of exactly 0.5 is refused
DIGITS = 10  # of what is stored: a fit may fix a combination 10,000 times better than its members


def normal_scores(count: int, inputs: int, seed: int) -> Floats:
    """Independent standard normal scores, (count, inputs), from a scrambled Sobol' sequence."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    if not inputs:
        return np.zeros((count, 0))
    sequence = qmc.Sobol(inputs, seed=seed).random_base2(math.ceil(math.log2(count)))
    return ndtri(sequence[:count].clip(1e-9, 1 - 1e-9))


@dataclass(frozen=True)
class Spread:
    """An uncertain number, whose median is the case's value.

    One that cannot be negative is log-normal, with `deviation / value` as its coefficient of variation.
    Any other is normal, and is bent by a tanh where it nears a bound, so that it never reaches it.
    """

    path: str
    value: float
    deviation: float  # one standard deviation, in its unit
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    assumed: bool = False  # whether the deviation is the default of its kind, and not the case's own

    @property
    def logarithmic(self) -> bool:
        return self.low == 0 and self.high == math.inf and self.value > 0

    @property
    def _log_deviation(self) -> float:
        return math.sqrt(math.log1p((self.deviation / self.value) ** 2))

    def at(self, score: float) -> float:
        """The value at a standard normal score."""
        if self.logarithmic:
            return self.value * math.exp(self._log_deviation * score)
        change = self.deviation * score
        room = INSIDE * (self.high - self.value if change > 0 else self.value - self.low)
        if math.isinf(room):
            return self.value + change
        return self.value + (room * math.tanh(change / room) if room else 0.0)

    def narrowed(self, score: float, factor: float) -> "Spread":
        """The spread whose score, on this one's scale, has the mean `score` and the deviation `factor`."""
        value, step = self.at(score), 1e-4
        if self.logarithmic:
            deviation = value * math.sqrt(math.expm1((factor * self._log_deviation) ** 2))
        else:
            deviation = factor * (self.at(score + step) - self.at(score - step)) / (2 * step)
        return replace(self, value=value, deviation=deviation, assumed=False)

    def written(self) -> str | float:
        """As `uncertain` takes it."""
        if self.logarithmic:
            return f"{100 * self.deviation / self.value:.{DIGITS}g}%"
        return float(f"{self.deviation:.{DIGITS}g}")


@dataclass(frozen=True)
class Choice:
    """An input that takes one of some values, such as coil.nesting. The case's own need not be among them."""

    path: str
    value: Any
    options: Sequence[Any]
    weights: Sequence[float] | None = None  # default: equal
    assumed: bool = False

    @cached_property
    def chances(self) -> Floats:
        weights = np.ones(len(self.options)) if self.weights is None else np.array(self.weights, dtype=float)
        return weights / weights.sum()

    def at(self, score: float) -> Any:
        index = np.searchsorted(np.cumsum(self.chances), NormalDist().cdf(score), side="right")
        return self.options[min(int(index), len(self.options) - 1)]


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The uncertain inputs of a case, by path. An input that is in neither mapping is certain."""

    numbers: dict[str, Spread]
    choices: dict[str, Choice] = field(default_factory=dict)
    correlation: Floats | None = None  # of the scores of `numbers`, in their order; None if independent

    @property
    def inputs(self) -> dict[str, Spread | Choice]:
        return {**self.numbers, **self.choices}

    @cached_property
    def mixing(self) -> Floats:
        """The symmetric root of `correlation`, which turns independent scores into the numbers' own."""
        if self.correlation is None:
            return np.eye(len(self.numbers))
        variances, axes = np.linalg.eigh(self.correlation)
        return (axes * np.sqrt(variances.clip(0))) @ axes.T

    def values(self, scores: Floats) -> dict[str, Any]:
        """The values, by path, at independent standard normal scores: one for each of `numbers`.

        More scores go to the `choices`. Without them the choices are left out.
        """
        count = len(self.numbers)
        own = [*(self.mixing @ scores[:count]).tolist(), *scores[count:]]
        return {path: each.at(score) for (path, each), score in zip(self.inputs.items(), own, strict=False)}

    def draw(self, count: int, seed: int = 0) -> list[dict[str, Any]]:
        """`count` units, each as the values that `with_numbers` takes."""
        return [self.values(each) for each in normal_scores(count, len(self.inputs), seed)]

    def only(self, paths: Sequence[str]) -> "Uncertainty":
        """The marginal distribution of those of `paths` that are uncertain."""
        kept = [index for index, path in enumerate(self.numbers) if path in paths]
        return Uncertainty(
            {path: each for path, each in self.numbers.items() if path in paths},
            {path: each for path, each in self.choices.items() if path in paths},
            None if self.correlation is None else self.correlation[np.ix_(kept, kept)],
        )

    def learnt(
        self, scores: Floats, covariance: Floats, choices: Mapping[str, Choice] | None = None
    ) -> "Uncertainty":
        """The posterior of a fit, from the mean and covariance of the independent scores that `values` takes.

        `choices` replaces the choices: leave out one that the fit has settled.
        """
        means, covariance = self.mixing @ scores, self.mixing @ covariance @ self.mixing.T
        factors = np.sqrt(np.diag(covariance))
        numbers = {
            path: each.narrowed(float(mean), float(factor))
            for (path, each), mean, factor in zip(self.numbers.items(), means, factors, strict=True)
        }
        kept = dict(self.choices if choices is None else choices)
        return Uncertainty(numbers, kept, covariance / np.outer(factors, factors))

    def sections(self) -> dict[str, Any]:
        """The keys `uncertain` and `correlations` that give this, in a case with these values."""
        uncertain: dict[str, Any] = {"*": 0} | {path: each.written() for path, each in self.numbers.items()}
        for path, each in self.choices.items():
            if isinstance(each.options, range):
                uncertain[path] = "any"
            else:
                uncertain[path] = {"choice": list(each.options), "weights": each.chances.round(6).tolist()}
        if self.correlation is None:
            return {"uncertain": uncertain}
        rows = np.round(self.correlation, DIGITS) + 0.0
        lower = {path: rows[index, :index].tolist() for index, path in enumerate(self.numbers)}
        return {"uncertain": uncertain, "correlations": lower}
