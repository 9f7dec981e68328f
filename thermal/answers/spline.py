"""Cubic Hermite splines, through values and derivatives: traces that are cheap at any sample rate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meshes.arrays import Floats


def cubic(h: float | Floats, y0: Floats, rate0: Floats, y1: Floats, rate1: Floats) -> Floats:
    """Hermite's cubic over a step h, as coefficients in the time since its start, highest power first."""
    slope = (y1 - y0) / h
    return np.array([(rate0 + rate1 - 2 * slope) / h**2, (3 * slope - 2 * rate0 - rate1) / h, rate0, y0])


@dataclass(frozen=True)
class Spline:
    times: Floats  # (pieces + 1,)
    coefficients: Floats  # (4, pieces, columns)

    def __call__(self, t: Floats, derivative: int = 0) -> Floats:
        piece = np.searchsorted(self.times[1:-1], t)
        s = (t - self.times[piece])[:, None]
        a, b, c, d = self.coefficients.take(piece, axis=1)
        return (3 * a * s + 2 * b) * s + c if derivative else ((a * s + b) * s + c) * s + d

    def column(self, index: int, t: Floats) -> tuple[Floats, Floats]:
        """One column and its derivative, for the price of one search."""
        piece = np.searchsorted(self.times[1:-1], t)
        s = t - self.times.take(piece)
        a, b, c, d = (each[:, index].take(piece) for each in self.coefficients)
        a *= s
        return ((a + b) * s + c) * s + d, (3 * a + 2 * b) * s + c


def follow(traces: Callable[[Floats, int], Floats], corners: Floats, tolerance: float = 1e-7) -> Spline:
    """A spline within `tolerance` of traces that are smooth between `corners`, by halving its pieces."""
    left, right = corners[:-1], corners[1:]
    starts, pieces = [], []
    while len(left):
        h, after = right - left, np.nextafter(left, np.inf)
        piece = cubic(h[:, None], traces(after, 0), traces(after, 1), traces(right, 0), traces(right, 1))
        # Off centre, since Hermite's error has parts that vanish in the middle.
        s = 0.382 * h
        error = np.abs(np.polyval(piece, s[:, None]) - traces(left + s, 0)).max(axis=1, initial=0)
        split = (error > tolerance) & (h > 1e-9 * corners[-1])
        starts.append(left[~split])
        pieces.append(piece[:, ~split])
        middle = (left + h / 2)[split]
        left, right = np.concatenate([left[split], middle]), np.concatenate([middle, right[split]])
    times = np.concatenate(starts)
    order = np.argsort(times)
    return Spline(np.append(times[order], corners[-1]), np.concatenate(pieces, axis=1)[:, order])
