"""What a case gives at one set of values, however it was solved."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshes.arrays import Floats

Values = Mapping[str, Any]  # by dotted path. A path that is left out keeps the case's own value
Trace = Callable[[Floats], Floats]  # of times in s


@dataclass(frozen=True, eq=False)
class Outcome:
    """Plain arrays and numbers, so that a worker can send it."""

    figures: dict[str, float]  # by dotted key of `run`'s summary, such as coil.peak or probes.builtin.max
    times: Floats  # s. A steady state has one, 0
    temperatures: dict[str, Floats]  # degC at those times, by probe
    drifts: dict[str, Floats]  # deg/h at those times, by the coil's region
    method: str  # "reduced" or "plain"


@dataclass(frozen=True, eq=False)
class Traces:
    """A solution that can be read at any time."""

    temperature: Trace  # degC, (times, probes), in the order of the case's probes
    drifts: dict[str, Trace]  # deg/h, by the coil's region


@dataclass(frozen=True)
class Check:
    """The largest differences between the model and fresh plain solves."""

    points: int = 0  # how many were compared
    temperature: float = 0.0  # K, of the probes' traces and the regions' extremes
    drift: float = 0.0  # deg/h, of the coils' traces
    drift_share: float = 0.0  # the same, over that coil's peak at that point

    def including(self, own: Outcome, fresh: Outcome) -> "Check":
        """With one more point."""
        kelvins = [np.abs(own.temperatures[name] - each).max() for name, each in fresh.temperatures.items()]
        extremes = [key for key in own.figures if key.startswith("regions.") and key in fresh.figures]
        kelvins += [abs(own.figures[key] - fresh.figures[key]) for key in extremes]
        drifts = {name: np.abs(own.drifts[name] - each).max() for name, each in fresh.drifts.items()}
        shares = [error / max(np.abs(fresh.drifts[name]).max(), 1e-12) for name, error in drifts.items()]
        return Check(
            self.points + 1,
            float(max([self.temperature, *kelvins])),
            float(max([self.drift, *drifts.values()])),
            float(max([self.drift_share, *shares])),
        )


def flattened(results: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    """Each number in nested results, with its dotted key."""
    for key, value in results.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        elif isinstance(value, int | float | np.number) and not isinstance(value, bool):
            yield f"{prefix}{key}", float(value)
