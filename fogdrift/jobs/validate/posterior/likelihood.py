"""The readings as a function of the model's outputs, linearised about a point.

    sensor = reading(x) + offset + noise
    gyro   = sign * coil(x) + bias + k1 u + k2 u^2 + k3 u^3 + noise

u is the temperature of the gyro's own sensor, from -1 to 1 over the logs. Its terms are the drift of the
source and the electronics, and are the same in every log. Each log has its own bias. The offsets, biases
and terms follow x in the vector of unknowns.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fogdrift.jobs.validate.posterior.experiments import Experiments
from fogdrift.jobs.validate.posterior.unknowns import Options
from meshes.arrays import Floats, Ints
from validation.noise_shapes import MISFIT, first_guess, gyro_shapes, sensor_shapes
from validation.posterior import Channel, Noise, Posterior

POWERS = np.arange(1, 4)
LEAST_SPAN = 1.0  # K: u is scaled by at least this, so that a log at one temperature shows no terms
DRIFT_FLOOR = 1e-3  # of the output's rms: the reduced model's error, under which no noise is believed
VAGUE_BIAS = 100.0  # times the output's rms
TERMS_SHOWN = 2.0  # of ln evidence: a slope of 2.6 standard deviations, which chance gives once in a hundred
SHORTEST = 5  # blocks, to tell whether two sensors' residuals go together


@dataclass(frozen=True, eq=False)
class Point:
    """The model at one set of values."""

    x: Floats
    options: Options
    signs: Mapping[str, int]  # by region, against the case's own
    outputs: Floats
    slopes: Floats  # (outputs, x)
    linear: Floats | None = None  # the offsets, biases and terms, once they have been estimated


class Likelihood:
    """`offset` is the prior's deviation of each sensor's offset in K, or 0 if they have none."""

    def __init__(self, experiments: Experiments, offset: float, outputs: Floats) -> None:
        self.experiments, self.count = experiments, len(experiments.unknowns.scales)
        sensors, gyros = experiments.sensors, experiments.gyros
        probes = dict.fromkeys(blocks.name for _, blocks, _ in sensors) if offset else {}
        self.offsets = {probe: column for column, probe in enumerate(probes, self.count)}
        self.biases = self.count + len(probes) + np.arange(len(gyros))
        scales = [*experiments.unknowns.scales, *[offset] * len(probes)]
        scales += [VAGUE_BIAS * blocks.values.std() for _, blocks, *_ in gyros]

        self.terms: dict[str, Ints] = {}
        self.spans: dict[str, tuple[float, float]] = {}  # degC: the middle and the half-width of u
        for region in dict.fromkeys(blocks.name for _, blocks, *_ in gyros):
            own = [each for each in gyros if each[1].name == region]
            temperature = np.concatenate([outputs[rows] for *_, rows in own])
            low, high = temperature.min(), temperature.max()
            self.spans[region] = (low + high) / 2, max(high - low, LEAST_SPAN) / 2
            self.terms[region] = len(scales) + POWERS - 1
            scales += [max(blocks.values.std() for _, blocks, *_ in own)] * len(POWERS)
        self.scales = np.array(scales)
        # A slope is usual and a bend less so, so each has a scale of its own for the data to set.
        self.groups = [part for each in self.terms.values() for part in (each[:1], each[1:])]
        if any("coil.stress.temperature" in each.paths for each in experiments.unknowns.free):
            self.scales[[each[0] for each in self.terms.values()]] *= 1e-9  # that is the slope
            self.groups = self.groups[1::2]

    def powers(self, region: str, temperature: Floats) -> Floats:
        """u, u^2 and u^3, (times, 3)."""
        middle, half = self.spans[region]
        return ((temperature[:, None] - middle) / half) ** POWERS

    def rows(self, point: Point, experiments: Experiments | None = None) -> list[tuple[Floats, Floats]]:
        """Each channel's design and values, the sensors first. Other `experiments` get no biases."""
        found: list[tuple[Floats, Floats]] = []
        own = experiments is None
        experiments = experiments or self.experiments
        for _, blocks, rows in experiments.sensors:
            design = np.zeros((len(blocks.values), len(self.scales)))
            design[:, : self.count] = point.slopes[rows]
            if blocks.name in self.offsets:
                design[:, self.offsets[blocks.name]] = 1
            found.append((design, blocks.values - point.outputs[rows] + point.slopes[rows] @ point.x))
        for index, (_, blocks, coil, sensor) in enumerate(experiments.gyros):
            design, sign = np.zeros((len(blocks.values), len(self.scales))), point.signs.get(blocks.name, 1)
            slopes = sign * point.slopes[coil]
            if blocks.name in self.terms:
                powers, terms = self.powers(blocks.name, point.outputs[sensor]), self.terms[blocks.name]
                design[:, terms] = powers
                if point.linear is not None:  # the terms move with the sensor's temperature
                    lower = np.column_stack([np.ones(len(powers)), powers[:, :-1]])
                    per_kelvin = (
                        lower @ (POWERS * point.linear[terms - self.count]) / self.spans[blocks.name][1]
                    )
                    slopes = slopes + per_kelvin[:, None] * point.slopes[sensor]
            design[:, : self.count] = slopes
            if own:
                design[:, self.biases[index]] = 1
            values = blocks.values - blocks.values.mean() - sign * point.outputs[coil] + slopes @ point.x
            found.append((design, values))
        return found

    def posterior(self, point: Point, like: Posterior) -> Posterior:
        """With the noise and the scales of `like`."""
        rows = zip(self.rows(point), like.channels, strict=True)
        return Posterior([Channel(*each, old.noise) for each, old in rows], like.scales)

    def tuned(self, point: Point, exact: str = "", terms: bool = True) -> Posterior:
        """With the noise that the data favour.

        With `exact`, no gyro has a misfit, since one coil's would pass to another by their shared values.
        The gyro of that region then has its own `terms`, or none.
        """
        rows = self.rows(point)
        noises = self._noises(point, rows)
        for index, (_, blocks, *_) in enumerate(self.experiments.gyros, len(self.experiments.sensors)):
            if exact:
                noises[index] = noises[index].without(MISFIT)
                if not terms and blocks.name == exact:
                    rows[index][0][:, self.terms[exact]] = 0
        channels = [Channel(*each, noise) for each, noise in zip(rows, noises, strict=True)]
        return self._shared(Posterior(channels, self.scales).tuned(self.groups))

    def shows_terms(self, point: Point, region: str) -> bool:
        """Whether the gyro's own terms beat slow noise, which over one ramp has much their shape."""
        with_terms, without = (self.tuned(point, region, terms).log_evidence for terms in (True, False))
        return with_terms - without > TERMS_SHOWN

    def _noises(self, point: Point, rows: Sequence[tuple[Floats, Floats]]) -> list[Noise]:
        shapes = [
            (sensor_shapes(blocks.time, blocks.counts), one.trial.case.spec.solver.tolerance)
            for one, blocks, _ in self.experiments.sensors
        ]
        shapes += [
            (
                gyro_shapes(blocks.time, blocks.counts, point.outputs[sensor]),
                DRIFT_FLOOR * blocks.values.std(),
            )
            for _, blocks, _, sensor in self.experiments.gyros
        ]
        both = zip(shapes, rows, strict=True)
        return [first_guess(each, values, floor**2) for (each, floor), (_, values) in both]

    def _shared(self, posterior: Posterior) -> Posterior:
        """Sensors of one log whose residuals go together are not so many witnesses.

        Each one's variance is multiplied by the sum of its squared correlations with all: n for n copies.
        """
        channels, sensors = list(posterior.channels), self.experiments.sensors
        for one in self.experiments.each:
            own = [
                i for i, (log, blocks, _) in enumerate(sensors) if log is one and len(blocks.time) > SHORTEST
            ]
            if len(own) < 2:
                continue
            times, residuals = sensors[own[0]][1].time, []
            for index in own:
                design, values = channels[index].whitened
                residuals.append(np.interp(times, sensors[index][1].time, values - design @ posterior.mean))
            squares = np.nan_to_num(np.corrcoef(residuals)) ** 2
            factors = squares.sum(axis=1) - (len(own) - 1) / len(times)  # less what chance gives
            for index, factor in zip(own, factors, strict=True):
                channels[index] = replace(channels[index], noise=channels[index].noise.times(max(factor, 1)))
        return Posterior(channels, posterior.scales)
