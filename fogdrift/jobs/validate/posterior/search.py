"""The likeliest values by Gauss-Newton, for each combination of the choices and of the coils' signs.

Slopes cost a solve for each unknown, so all combinations start from one set of them, which Broyden's update
corrects along each step. Those that come out best get fresh slopes until they stop moving.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fogdrift.errors import InputError
from fogdrift.jobs.validate.posterior.experiments import Experiments
from fogdrift.jobs.validate.posterior.likelihood import Likelihood, Point
from fogdrift.jobs.validate.posterior.unknowns import Options
from meshes.arrays import Floats
from validation.posterior import Posterior

# Finite differences, in prior deviations or scales. A plain solve adapts itself, so it is less smooth.
SMOOTH_STEP, PLAIN_STEP = 1e-3, 2e-2
STRIDE = 2.0  # the longest step in any unknown, in the same measure, until steps succeed
STEPS = 8  # on one set of slopes
ROUNDS = 6  # sets of slopes after the first, at most
SETTLED = 0.1  # of chi-square: a step that promises less is not taken
CONVERGED = 2.0  # the same, for fresh slopes: a move of about one standard deviation
FAINT = 0.3  # of chi-square: an unknown that does less over its prior's deviation keeps its first slopes
RIVALS = 3  # other combinations of the choices that are polished too
DAMPED_FROM = 3  # sets of slopes, after which a search is taken to be stuck in a curved valley
REVERSAL = np.log(20)  # by which the other sign must be likelier, before it replaces the case's own


@dataclass(frozen=True, eq=False)
class Mode:
    point: Point
    posterior: Posterior
    chance: float  # under the prior
    converged: bool = False

    @property
    def log_evidence(self) -> float:
        return self.posterior.log_evidence + float(np.log(self.chance))

    @property
    def merit(self) -> float:
        return self.log_evidence - REVERSAL * sum(sign < 0 for sign in self.point.signs.values())


def slopes_at(
    experiments: Experiments, x: Floats, options: Options, outputs: Floats, known: dict[int, Floats]
) -> Floats:
    """By forward differences, or backward ones at a bound. The columns `known` are taken as they are."""
    unknowns, (low, high) = experiments.unknowns, experiments.unknowns.bounds
    reshapes = any(each.reshapes for each in unknowns.free)
    size = PLAIN_STEP if experiments.model.reason or reshapes else SMOOTH_STEP
    slopes = np.zeros((len(outputs), len(x)))
    for index in range(len(x)):
        if index in known:
            slopes[:, index] = known[index]
            continue
        for step in (size, -size):
            if low[index] <= x[index] + step <= high[index]:
                with suppress(InputError):
                    moved = experiments(x + step * (np.arange(len(x)) == index), options)
                    slopes[:, index] = (moved - outputs) / step
                    break
    return slopes


def _damped(step: Floats, covariance: Floats, stride: float) -> Floats:
    """Levenberg's step (I + damping C)^-1 step, within `stride`. It keeps what the data fix best."""
    variances, axes = np.linalg.eigh(covariance)
    for damping in (0, *np.geomspace(1e-3, 1e9, 49)):
        shorter = axes @ (axes.T @ step / (1 + damping * np.abs(variances)))
        if np.abs(shorter).max() <= stride:
            break
    return shorter


class Search:
    def __init__(self, experiments: Experiments, offset: float, advance: Callable[[float], None]) -> None:
        self.experiments, self.advance = experiments, advance
        x, options = np.zeros(len(experiments.unknowns.scales)), experiments.unknowns.options[0][0]
        outputs = experiments(x, options)
        self.start = Point(x, options, {}, outputs, slopes_at(experiments, x, options, outputs, {}))
        self.likelihood = Likelihood(experiments, offset, outputs)
        self.rounds = 1

    def modes(self) -> list[Mode]:
        """The best first."""
        modes, regions = [], list(self.likelihood.terms)
        for options, chance in self.experiments.unknowns.options:
            outputs = self.experiments(self.start.x, options)
            start = replace(self.start, options=options, outputs=outputs, signs=dict.fromkeys(regions, 1))
            own = [self._rough(start, chance)]
            for region in regions:  # one at a time, since the coils hardly bear on each other's sign
                signs = max(own, key=lambda each: each.merit).point.signs
                own.append(self._rough(replace(start, signs={**signs, region: -1}), chance))
            modes += own
        self.advance(0.5)
        modes.sort(key=lambda each: -each.merit)
        modes[0] = self.polished(modes[0])
        self.advance(0.8)
        # Rough slopes understate a mode by far more than the odds between two nestings, so a choice is
        # judged only against polished rivals.
        best = modes[0]
        rivals = [i for i, each in enumerate(modes) if i and each.point.signs == best.point.signs][:RIVALS]
        if len(modes) > 1 and modes[1].merit > best.merit:
            rivals.append(1)
        for index in set(rivals):
            modes[index] = self.polished(modes[index])
        return sorted(modes, key=lambda each: (not each.converged, -each.merit))

    def polished(self, mode: Mode) -> Mode:
        point, posterior = mode.point, mode.posterior
        for count in range(ROUNDS):
            self.rounds += 1
            effects = sum(
                (each.whitened[0][:, : len(point.x)] ** 2).sum(axis=0) for each in posterior.channels
            )
            faint = np.flatnonzero(effects * self.experiments.unknowns.scales**2 < FAINT)
            known = {int(index): point.slopes[:, index] for index in faint}
            outputs = self.experiments(point.x, point.options)
            slopes = slopes_at(self.experiments, point.x, point.options, outputs, known)
            fresh = replace(point, outputs=outputs, slopes=slopes)
            posterior = self.likelihood.tuned(fresh)
            before = self._cost(fresh, posterior)
            point = self._descend(fresh, posterior, damped=count >= DAMPED_FROM)
            gain = before - self._cost(point, posterior)
            # Broyden's slopes are good along the steps only, and the covariance needs them every way.
            point = replace(point, slopes=slopes)
            if gain < CONVERGED:
                return Mode(point, self.likelihood.posterior(point, posterior), mode.chance, True)
        return Mode(point, self.likelihood.tuned(point), mode.chance)

    def _rough(self, point: Point, chance: float) -> Mode:
        point = self._descend(point, self.likelihood.tuned(point))
        return Mode(point, self.likelihood.tuned(point), chance)

    def _descend(self, point: Point, noise: Posterior, damped: bool = False) -> Point:
        """The best point on the way. A step along a curved valley rises, and the next comes down again."""
        count, extra = len(point.x), np.full(len(noise.scales) - len(point.x), np.inf)
        low, high = self.experiments.unknowns.bounds
        best, least, stride, misses = point, self._cost(point, noise), STRIDE, 0
        for _ in range(STEPS):
            posterior = self.likelihood.posterior(point, noise)
            target = posterior.mode_within(np.append(low, -extra), np.append(high, extra))
            step: Floats = target[:count] - point.x
            point = replace(point, linear=target[count:])
            if best.linear is None:
                best = replace(best, linear=point.linear)
            if step @ np.linalg.solve(posterior.covariance[:count, :count], step) < SETTLED:
                break
            if damped:
                step = _damped(step, posterior.covariance[:count, :count], stride)
                step = np.clip(point.x + step, low, high) - point.x
                if not step.any():
                    break
            step *= min(1.0, stride / np.abs(step).max())
            try:
                outputs = self.experiments(point.x + step, point.options)
            except InputError:
                stride = np.abs(step).max() / 2
                continue
            surprise = outputs - point.outputs - point.slopes @ step
            slopes = point.slopes + np.outer(surprise, step) / (step @ step)
            point = replace(point, x=point.x + step, outputs=outputs, slopes=slopes)
            if (cost := self._cost(point, noise)) < least:
                best, least, stride, misses = point, cost, 1.5 * stride, 0
            elif (misses := misses + 1) == 2:
                point, stride, misses = best, min(stride, np.abs(point.x - best.x).max()) / 4, 0
        return best

    def _cost(self, point: Point, noise: Posterior) -> float:
        """Chi-square with the prior's, at the point's x and the best offsets, biases and terms for it."""
        posterior, count = self.likelihood.posterior(point, noise), len(point.x)
        away = point.x - posterior.mean[:count]
        return posterior.squares + float(away @ np.linalg.solve(posterior.covariance[:count, :count], away))
