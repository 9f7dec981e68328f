"""The extremes, mean and rms of traces that can be read at any time, whatever the output times are.

The method is adaptive bisection with five samples to a piece, and composite Simpson's rule for the integrals.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from meshes.arrays import Floats
from thermal.inputs import TEMPERATURES, Drive, list_inputs, shortest_time
from thermal.problem import Problem

SEEDS = 250  # times spread over the run before any piece is halved
SHAPE = 1e-3  # of a trace's range, how well its shape is followed: about a pixel of a plot
PEAK = 1e-7  # of its range, how well its extremes are found: beyond the digits that are reported
BATCH = 20_000  # pieces worked on at once, and so the most that are halved in one round
OUTLINE = 2000  # times of a batch that are kept for plots, about
SUDDEN = 0.05  # of a temperature's range: a smaller jump makes the elements ring too little to matter
FINEST = 1e6  # a run lasts at most this many of the briefest pulse that is followed
GOLDEN = (5**0.5 - 1) / 2  # its multiples, modulo 1, spread evenly and alias with no period
QUARTERS = np.linspace(0, 1, 5)
SIMPSON = np.array([1, 4, 2, 4, 1]) / 12  # the weights at QUARTERS of a piece of unit length


@dataclass(frozen=True)
class Timeline:
    """When things happen in a run."""

    corners: Floats  # s, from 0 to the end; traces are smooth between them
    shortest: float = 1.0  # s, the shortest time that the solver's error control covers
    shocks: Floats = field(default_factory=lambda: np.empty(0))  # s, when a given temperature jumps
    period: float = np.inf  # s, of the fastest sine

    @classmethod
    def of(cls, problem: Problem, resolution: float) -> "Timeline":
        drive, shortest, shocks = Drive.of(problem), shortest_time(problem.end, resolution), [np.empty(0)]
        for each, signal in zip(list_inputs(problem), drive.signals, strict=True):
            if each.kind in TEMPERATURES and each.kind != "setpoint":
                times = np.union1d(0.0, signal.times[signal.times > 0])
                before = signal(times, "left")
                before[0] *= drive.steady
                jumps = np.abs(signal(times + shortest / 100) - before)
                shocks.append(times[jumps > SUDDEN * np.ptp([before[0], *signal.bounds()]) + 1e-9])
        periods = [2 * np.pi / abs(each.omega) for each in drive.signals if each.amplitude and each.omega]
        return cls(drive.knots(), shortest, np.unique(np.concatenate(shocks)), min(periods, default=np.inf))

    def settled(self, t: Floats) -> Floats:
        """`t`, but later where it is just after a shock. Finite elements ring then, and the body does not."""
        shocks = self.shocks[np.diff(self.shocks, prepend=-np.inf) > self.shortest / 100]
        ends = np.minimum(shocks + self.shortest, np.append(shocks[1:], np.inf)).clip(max=self.corners[-1])
        return np.maximum(t, np.append(-np.inf, ends)[np.searchsorted(shocks, t)])

    def seeds(self) -> Floats:
        """The corners, times that crowd in after each, and a spread that is in step with no sine."""
        corners, end = self.corners, self.corners[-1]
        count = np.clip(4 * end / self.period, SEEDS, BATCH)
        seeds = [corners, end * (np.arange(count) * GOLDEN % 1)]
        widths, delay = np.diff(corners), self.shortest
        while delay < end:
            seeds.append(corners[:-1][widths > 2 * delay] + delay)
            delay *= 6
        return np.unique(np.concatenate(seeds))


def briefest_pulse(problem: Problem) -> float:
    """The shortest time, in s, in which a signal crosses most of its range and comes back."""
    drive, widths = Drive.of(problem), [np.inf]
    for signal in drive.signals:
        values = np.append(signal(0.0) * drive.steady, signal.values)  # what a run starts from comes first
        times, levels = np.append(0.0, signal.times), values - (values.max() + values.min()) / 2
        far = (np.abs(levels) > np.ptp(values) / 4) & (times >= 0) & (times < problem.end)
        crossed = np.flatnonzero(np.diff(levels[far] > 0))
        widths += list(times[far][crossed[1:] + 1] - times[far][crossed[:-1]])
        if signal.amplitude and signal.omega:
            widths.append(np.pi / abs(signal.omega))
    return max(min(width for width in widths if width > 0), problem.end / FINEST)


@dataclass(frozen=True)
class Extremes:
    """Of each of some traces, over a whole run."""

    low: Floats
    high: Floats
    low_time: Floats  # s
    high_time: Floats
    mean: Floats
    rms: Floats
    times: Floats  # s, enough to draw the traces with their peaks

    @property
    def peak(self) -> Floats:
        """The largest magnitude."""
        return np.maximum(self.high, -self.low)


def scan(traces: Callable[[Floats], Floats], timeline: Timeline, noise: float = 1e-9) -> Extremes:
    """`traces` takes times to values, (times,) or (times, traces). Changes under `noise` are not followed.

    Each piece of time is halved until a parabola follows the traces on it, and it can hide no extreme.
    """

    def read(t: Floats) -> Floats:
        return traces(timeline.settled(t.ravel())).reshape(*t.shape, -1)

    seeds = timeline.seeds()
    start = np.reshape(traces(np.zeros(1)), -1)
    tally = _Tally(start)
    if len(start):
        for first in range(0, len(seeds) - 1, BATCH):
            _refine(read, seeds[first : first + BATCH + 1], tally, noise, timeline.shortest / 1e4)
    end, (low_time, high_time) = seeds[-1], timeline.settled(tally.when)
    times = np.unique(timeline.settled(np.concatenate([[0.0, end], *tally.when, *tally.outline])))
    low, high = tally.bounds
    return Extremes(low, high, low_time, high_time, tally.sums / end, np.sqrt(tally.squares / end), times)


class _Tally:
    """The running extremes and integrals of the traces. Row 0 of `bounds` is the lows, and 1 the highs."""

    def __init__(self, start: Floats) -> None:
        self.bounds, self.when = np.array([start, start]), np.zeros((2, len(start)))
        self.sums, self.squares = np.zeros((2, len(start)))
        self.outline: list[Floats] = []

    def see(self, t: Floats, values: Floats) -> None:
        values = values.reshape(t.size, -1)
        for side, sign in enumerate((-1, 1)):
            rows = (sign * values).argmax(axis=0)
            found = values[rows, np.arange(len(rows))]
            better = sign * found > sign * self.bounds[side]
            self.bounds[side, better], self.when[side, better] = found[better], t.ravel()[rows[better]]

    def add(self, t: Floats, values: Floats) -> None:
        """Finished pieces, each with five values."""
        weights = np.outer(t[:, -1] - t[:, 0], SIMPSON).ravel()
        t, values = t.ravel(), values.reshape(t.size, -1)
        self.sums += weights @ values
        self.squares += weights @ values**2
        order = np.argsort(t)
        if len(t) > 4 * OUTLINE:
            bins = np.array_split(order, OUTLINE // 2)
            order = np.concatenate(
                [rows[pick(values[rows], 0)] for rows in bins for pick in (np.argmin, np.argmax)]
            )
        self.outline.append(t[order])


def _refine(
    read: Callable[[Floats], Floats], edges: Floats, tally: _Tally, noise: float, narrowest: float
) -> None:
    """Bisect the pieces between `edges` until each is fine enough or `narrowest` (s), and tally them."""
    t: Floats = edges[:-1, None] + np.diff(edges)[:, None] * QUARTERS
    # A trace may jump at a corner, where it gives the value just before.
    t[:, 0], t[:, -1] = np.nextafter(edges[:-1], np.inf), edges[1:]
    values, done = read(t), []
    while len(t):
        tally.see(t, values)
        need = _need(values, tally.bounds, noise) * (t[:, -1] - t[:, 0] > narrowest)
        split = need > 1
        split[np.argsort(-need)[BATCH // 2 :]] = False
        done.append((t[~split], values[~split]))
        t, values = _halve(read, t[split], values[split])
    tally.add(*map(np.concatenate, zip(*done, strict=True)))


def _need(values: Floats, bounds: Floats, noise: float) -> Floats:
    """For each piece, its error over the error allowed. `values` is (pieces, 5, traces)."""
    low, high = bounds
    extent, floor = high - low, noise + 1e-13 * np.maximum(high, -low)
    # A parabola's third differences are zero.
    misfit = np.abs(np.diff(values, 3, axis=1)).max(axis=1) / 4
    # A parabola rises between its samples by an eighth of their second difference, at most.
    bulge = np.abs(np.diff(values, 2, axis=1)).max(axis=1) / 4
    hidden = bulge + np.maximum(values.max(axis=1) - high, low - values.min(axis=1))
    return np.maximum(misfit / (SHAPE * extent + floor), hidden / (PEAK * extent + floor)).max(axis=1)


def _halve(read: Callable[[Floats], Floats], t: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The times and values of both halves of each piece. Only four of a piece's nine samples are new."""
    if not len(t):
        return t, values
    middles, between = (t[:, 1:] + t[:, :-1]) / 2, [1, 2, 3, 4]
    t, values = np.insert(t, between, middles, axis=1), np.insert(values, between, read(middles), axis=1)
    return np.concatenate([t[:, :5], t[:, 4:]]), np.concatenate([values[:, :5], values[:, 4:]])
