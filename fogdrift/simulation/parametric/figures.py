"""The figures of `run`'s summary from a reduced solution, in milliseconds."""

from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

import numpy as np

from coupling.units import DEG_PER_HOUR
from fogdrift.simulation.parametric.outcome import Trace
from meshes.arrays import Floats
from thermal.answers.extremes import Timeline

if TYPE_CHECKING:
    from coupling.shupe.drift import CoilDrift

COIL_PEAKS = ("peak", "winding_peak", "stress_peak", "computed_stress_peak", "empirical_stress_peak")
OF_WORST_COIL = ("peak", "rms", "winding_peak", "stress_peak")
GIVEN = (
    *(f"probes.*.{each}" for each in ("min", "max", "end")),
    *(f"regions.*.{each}" for each in ("min", "max", "mean")),
    "hot_spot.temperature",
    *(f"coil.{each}" for each in OF_WORST_COIL),
    *(f"coil.regions.*.{each}" for each in (*COIL_PEAKS, "rms", "min", "max")),
)
CROWDING = 2.5  # the ratio of one delay after a corner to the last, which `Timeline.seeds` leaves at 6
CLOSER = np.linspace(0, 1, 13)  # where a trace is read again, between the neighbours of its extreme sample


def is_given(figure: str) -> bool:
    return any(fnmatchcase(figure, each) for each in GIVEN)


@dataclass(frozen=True, eq=False)
class Sampler:
    """Finds extremes in two passes, where `extremes.scan` takes a dozen to find seven digits of them."""

    timeline: Timeline
    times: Floats  # the ends and the middles of some pieces
    weights: Floats  # Simpson's, for a mean over the run

    @classmethod
    def of(cls, timeline: Timeline) -> "Sampler":
        corners, widths = timeline.corners[:-1], np.diff(timeline.corners)
        delays = (
            timeline.shortest
            * CROWDING
            * 6.0 ** np.arange(np.log(widths.max() / timeline.shortest) / np.log(6))
        )
        ends = np.union1d(timeline.seeds(), np.add.outer(corners, delays)[widths[:, None] > 2 * delays])
        times = np.interp(np.arange(2 * len(ends) - 1) / 2, np.arange(len(ends)), ends)
        pieces, weights = np.diff(ends) / ends[-1] / 6, np.zeros(len(times))
        weights[:-1:2] += pieces
        weights[1::2] += 4 * pieces
        weights[2::2] += pieces
        return cls(timeline, times, weights)

    def extremes(
        self, trace: Trace, groups: list[slice] | None = None, kinks: Floats | tuple[()] = ()
    ) -> tuple[Floats, Floats, Floats]:
        """The lows, highs and rms of each column. Of each of `groups`, only the extremes are sharpened.

        `kinks` are times, other than corners, where the slope jumps. Only a sample there finds such a peak.
        """
        values = trace(self.timeline.settled(self.times))
        low, high = values.min(axis=0), values.max(axis=0)
        lowest, highest = values.argmin(axis=0), values.argmax(axis=0)
        if groups is not None:
            lowest = np.array([lowest[each][low[each].argmin()] for each in groups], dtype=int)
            highest = np.array([highest[each][high[each].argmax()] for each in groups], dtype=int)
        found = np.union1d(lowest, highest)
        if len(found):
            before, after = (
                self.times[np.maximum(found - 1, 0)],
                self.times[np.minimum(found + 1, len(self.times) - 1)],
            )
            between = before[:, None] + np.outer(after - before, CLOSER)
            closer = trace(self.timeline.settled(np.append(between, kinks)))
            low, high = np.minimum(low, closer.min(axis=0)), np.maximum(high, closer.max(axis=0))
        return low, high, np.sqrt(self.weights @ values**2)


def coil_figures(drifts: Mapping[str, "CoilDrift"], sampler: Sampler) -> dict[str, float]:
    figures: dict[str, float] = {}
    for name, each in drifts.items():

        def traces(t: Floats, each: "CoilDrift" = each) -> Floats:
            shupe, computed, empirical = each.parts(t) / DEG_PER_HOUR
            return np.column_stack(
                [shupe + computed + empirical, shupe, computed + empirical, computed, empirical]
            )

        low, high, rms = sampler.extremes(traces, kinks=each.kinks)
        own = dict(zip(COIL_PEAKS, np.maximum(high, -low), strict=True)) | {
            "rms": rms[0],
            "min": low[0],
            "max": high[0],
        }
        figures |= {f"coil.regions.{name}.{key}": float(value) for key, value in own.items()}
    for key in OF_WORST_COIL if drifts else ():
        figures[f"coil.{key}"] = max(figures[f"coil.regions.{name}.{key}"] for name in drifts)
    return figures
