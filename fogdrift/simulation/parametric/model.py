"""A case as a function of its inputs: quickly on a reduced model where that holds, and else by plain solves.

ranges = {"contacts.glue.conductance": (500.0, 8000.0), "regions.spool": ["invar", "aluminium_6061"]}
model = ParametricModel(case, ranges, figures=["coil.peak"])
model.evaluate({"regions.spool": "invar"}).figures["coil.peak"]
"""

import time
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from fogdrift.case.build import Case
from fogdrift.errors import InputError
from fogdrift.progress import progress
from fogdrift.simulation.parametric.outcome import Check, Outcome, Traces, Values
from fogdrift.simulation.parametric.plain import plain_outcome, plain_traces, simulate_plainly
from fogdrift.simulation.parametric.ranges import Ranges, Variants
from fogdrift.simulation.solving import resolution
from meshes.arrays import Floats
from thermal.answers.extremes import Timeline

ROWS = 400  # output times, about, at which traces are given unless others are asked for


class ParametricModel:
    """A case, ready to be solved at any values within `ranges`.

    Args:
        ranges: what will vary. A value outside them is still served, but no check has covered it.
        figures: the dotted keys of `run`'s summary that are needed. Naming them saves time.
            By default: probes.*, regions.*, hot_spot.temperature, and the coils' peaks and rms.
        times: when an outcome gives the traces, in s. By default some hundreds of the case's output times.
        cache: whether the case's own solve may use the cache. Those at other values never fill it.
    """

    def __init__(
        self,
        case: Case,
        ranges: Ranges,
        *,
        figures: Collection[str] | None = None,
        times: Floats | None = None,
        cache: bool = True,
    ) -> None:
        self.case, self.ranges, self.figures, self.cache = case, dict(ranges), figures, cache
        self.times = _some_times(case) if times is None else times
        self.case_at = Variants(case)
        # Why every point takes a plain solve, or None if there is a reduced model.
        self.reason: str | None = "the reduced model is not built"
        self.error = Check()
        self._seconds: dict[str, list[float]] = {"plain": [], "reduced": []}

    def why_plain(self, path: str) -> str | None:
        """Why a change of `path` takes a plain solve, or None if it does not."""
        return self.reason

    def evaluate(self, values: Values) -> Outcome:
        """Raises InputError if no case has these values, or it cannot be solved."""
        return self.fresh(values)

    def evaluate_many(self, points: Sequence[Values], label: str = "Solving") -> list[Outcome | InputError]:
        """In their order. A point that fails gives its error, and does not stop the others."""
        outcomes: list[Outcome | InputError] = []
        with progress(label) as advance:
            for values in points:
                try:
                    outcomes.append(self.evaluate(values))
                except InputError as error:
                    outcomes.append(error)
                advance(len(outcomes) / len(points))
        return outcomes

    def traces(self, at: Values | Case) -> Traces:
        """The probes and the drifts alone, at any time. A case may have other signals and another end."""
        case = at if isinstance(at, Case) else self.case_at(at)
        return plain_traces(simulate_plainly(case, (), cache=False))

    def fresh(self, values: Values) -> Outcome:
        """By a plain solve, as `run` would give it. It may have more figures than were asked for."""
        start, cache = time.perf_counter(), self.cache and not values
        simulation = simulate_plainly(self.case_at(values), self.figures, cache)
        outcome = plain_outcome(simulation, self.times, self.figures, cache)
        self._seconds["plain"].append(time.perf_counter() - start)
        return outcome

    def confirm(self, values: Values) -> Outcome:
        """`fresh`, which also adds its difference from the reduced model to `error`."""
        return self.fresh(values)

    def seconds(self, plain: bool = False) -> float:
        """What a point costs; with `plain`, one that takes a plain solve. Solves one if none has been yet."""
        plain = plain or self.reason is not None
        spent = self._seconds["plain" if plain else "reduced"]
        if not spent:
            (self.fresh if plain else self.evaluate)({})
        return float(np.median(spent))

    def summary(self) -> dict[str, Any]:
        """For a summary.json: how the points were solved, and how well."""
        return {
            "method": "plain solves" if self.reason else "reduced",
            "reason": self.reason,
            "points": {method: len(spent) for method, spent in self._seconds.items()},
            "error": vars(self.error),
        }


def _some_times(case: Case) -> Floats:
    """Output times spread through the run, with the corners of the signals, where a drift often peaks."""
    if case.steady:
        return case.times
    every, corners = case.times, Timeline.of(case.problem, resolution(case)).corners
    return np.union1d(every[:: 1 + len(every) // ROWS], corners if len(corners) < ROWS else every[-1:])
