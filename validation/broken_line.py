"""A noisy thermometer's readings as the broken line of fewest corners that its noise allows.

A drift follows the rate of change of temperature, so a model turns the noise of the air's sensor into a drift
that the gyro never had. A fit would then favour whatever values respond least (regression dilution).
A filter would round the corners of a ramp, which show the most; a broken line keeps them.
"""

from itertools import pairwise

import numpy as np
from scipy.linalg import solveh_banded

from meshes.arrays import Floats

PASSES = 40  # in each of which every piece may be cut once
COARSEST = 0.5  # K: a larger step between repeated readings is no rounding
FEWEST = 20  # readings, under which their noise is not known


def broken_line(time: Floats, values: Floats) -> tuple[Floats, Floats] | None:
    """The times and values of its corners. None if the readings are too few, too clean or too lively."""
    if len(time) < FEWEST or np.diff(time).min() <= 0 or not (variance := _noise(values)):
        return None
    # A corner must lower the sum of squares by more than the best of so many would by chance.
    least = (2 * np.log(len(time)) + 2) * variance
    corners = [0, len(time) - 1]
    for _ in range(PASSES):
        left = values - np.interp(time, time[corners], _levels(time, values, corners))
        cuts = [_best_corner(time, left, first, last) for first, last in pairwise(corners)]
        if not (added := [index for gain, index in cuts if gain > least]):
            return time[corners], _levels(time, values, corners)
        if len(corners) + len(added) > len(time) / 3:
            break
        corners = _moved(time, values, sorted(corners + added))
    return None


def _noise(values: Floats) -> float:
    """The variance, from second differences: robustly, unless rounding makes most of them zero."""
    bends, changes = np.diff(values, 2), np.abs(np.diff(values))
    step = changes[changes > 0].min(initial=np.inf)
    rounding = step**2 / 12 if step <= COARSEST else 0.0
    robust = (1.48 * np.median(np.abs(bends))) ** 2 / 6
    return float(min(np.mean(bends**2) / 6, 1.5 * robust + rounding))


def _levels(time: Floats, values: Floats, corners: list[int]) -> Floats:
    """The values at the corners, by least squares."""
    count = len(corners)
    piece = np.searchsorted(corners[1:-1], np.arange(len(time)), side="right")
    after = (time - time[corners][piece]) / np.diff(time[corners])[piece]
    before = 1 - after

    def sums(first: Floats, second: Floats) -> Floats:
        return (np.bincount(piece, first, count) + np.bincount(piece + 1, second, count)).astype(float)

    bands = np.array([np.bincount(piece + 1, before * after, count), sums(before**2, after**2)])
    return solveh_banded(bands, sums(before * values, after * values))


def _best_corner(time: Floats, left: Floats, first: int, last: int) -> tuple[float, int]:
    """The hat function between two readings that takes most from `left`: how much, and where its tip is."""
    if last - first < 2:
        return 0.0, first
    rising, left = time[first : last + 1] - time[first], left[first : last + 1]
    falling = rising[-1] - rising

    def on_hats(up: Floats, down: Floats, power: int) -> Floats:
        later = np.cumsum(down[::-1])[::-1][2:]
        return np.cumsum(up)[1:-1] / rising[1:-1] ** power + later / falling[1:-1] ** power

    gains = on_hats(rising * left, falling * left, 1) ** 2 / on_hats(rising**2, falling**2, 2)
    return float(gains.max()), first + 1 + int(gains.argmax())


def _moved(time: Floats, values: Floats, corners: list[int]) -> list[int]:
    """Each corner at its best place between its neighbours."""
    for parity in (1, 2, 1, 2):
        levels = _levels(time, values, corners)
        others = [0, *range(3 - parity, len(corners) - 1, 2), len(corners) - 1]
        left = values - np.interp(time, time[corners][others], levels[others])
        for index in range(parity, len(corners) - 1, 2):
            corners[index] = _best_corner(time, left, corners[index - 1], corners[index + 1])[1]
    return corners
