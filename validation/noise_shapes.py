"""The shapes of noise that a fit weighs its channels by, as covariances of the means over blocks of time."""

from collections.abc import Mapping

import numpy as np

from meshes.arrays import Floats
from validation.posterior import Noise, centred

WHITE, FLICKER, WALK, MISFIT = "white", "flicker", "walk", "misfit"
POLE_RATIO = 4.0  # between the correlation times whose sum stands for flicker noise
PLAY = 0.05  # of a log's range of temperature: how far it must turn back for a hysteresis to change sides


def sensor_shapes(time: Floats, counts: Floats) -> dict[str, Floats]:
    """White noise, and a slow error of no set pace: a thermometer's drift, or a flaw of the model."""
    return {WHITE: np.diag(counts.mean() / counts), FLICKER: _flicker(time)}


def gyro_shapes(time: Floats, counts: Floats, temperature: Floats) -> dict[str, Floats]:
    """Angle random walk, bias instability and rate random walk, and a misfit that follows temperature.

    The misfit is any smooth function of temperature, of its rate and of the way that it last moved. It
    holds still in a soak and repeats itself in a cycle, which is what tells it from the gyro's slow noise.
    """
    elapsed = (time - time[0]) / np.ptp(time)
    states = np.column_stack([temperature, np.gradient(temperature, time), _direction(temperature)])
    states /= np.maximum(np.ptp(states, axis=0), 1e-12)
    distance = np.sqrt(3) * np.linalg.norm(states[:, None] - states, axis=2)
    misfit = (1 + distance) * np.exp(-distance)  # Matern 3/2, over the range of each state
    return sensor_shapes(time, counts) | {WALK: np.minimum.outer(elapsed, elapsed), MISFIT: misfit}


def first_guess(shapes: Mapping[str, Floats], values: Floats, floor: float) -> Noise:
    """Second differences leave the white noise. The other shapes start as large as that."""
    white = max(float(np.mean(np.diff(values, 2) ** 2)) / 6 if len(values) > 2 else 0.0, floor)
    return Noise(shapes, {name: white / max(centred(shape), 1e-3) for name, shape in shapes.items()}, floor)


def _flicker(time: Floats) -> Floats:
    """Gauss-Markov processes of equal variance, evenly spaced in the logarithm of their correlation times.

    Each of variance B^2 ln(ratio) / pi, they sum to the spectrum B^2 / (2 pi f) of a bias instability B. This
    is for B = 1.
    """
    apart, span = np.abs(time[:, None] - time), max(float(np.ptp(time)), 1e-9)
    count = 1 + int(np.log(len(time)) / np.log(POLE_RATIO))
    poles = span / POLE_RATIO ** np.arange(count)
    return np.log(POLE_RATIO) / np.pi * np.sum([np.exp(-apart / pole) for pole in poles], axis=0)


def _direction(temperature: Floats) -> Floats:
    """From -1 after cooling to 1 after warming, and held in between: the stop operator of hysteresis."""
    width, direction = max(PLAY * np.ptp(temperature), 1e-9), np.zeros(len(temperature))
    for index, change in enumerate(np.diff(temperature), 1):
        direction[index] = min(max(direction[index - 1] + change / width, -1.0), 1.0)
    return direction
