"""Ranking the combinations: a short search of each, a full one of the best, and fresh draws to judge.

The draws that judge are not those of the search, which a design could have been fitted to.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fogdrift.jobs.design.search import Point, Search
from fogdrift.jobs.design.space import Space
from fogdrift.simulation.bands import HIGH, LOW, Sample, Study, band
from fogdrift.simulation.parametric.outcome import Values
from meshes.arrays import Floats

SCREENING_UNITS, SCREENING_ROUNDS = 16, 1
UNITS, ROUNDS = 32, 15
FINALISTS = 3  # combinations that are searched in full
FEW = 8  # without ranges, so many combinations are all judged in full
CORRECTIONS = 3  # searches that follow a judgement, to bring a requirement's chance to 95%
RESAMPLES = 400  # of the bootstrap


@dataclass(frozen=True, eq=False)
class Candidate:
    values: dict[str, Any]
    sample: Sample
    level: float  # the 95th percentile of the figure
    margins: Floats  # of each requirement: what 95% of the units have, at least
    shortfall: float  # 0 if all of those are met
    is_finalist: bool = True

    @property
    def rank(self) -> tuple[bool, float, float]:
        return not self.is_finalist, self.shortfall, self.level


class Contest:
    def __init__(self, study: Study, space: Space, figure: str, samples: int, seed: int) -> None:
        self.study, self.space, self.figure, self.samples, self.seed = study, space, figure, samples, seed

    def ranked(self) -> list[Candidate]:
        """The best design of each combination, the best first."""
        space = self.space
        starts = [
            np.array([each.start for each in space.free_in(one).values()]) for one in space.combinations
        ]
        entries = list(zip(space.combinations, starts, strict=True))
        is_certain = not space.uncertainty(space.design(*entries[0])).inputs
        count = len(entries) if is_certain else FINALISTS if space.free else FEW
        dropped = []
        if len(entries) > count:
            rough = [
                self._search(each, SCREENING_UNITS).descend(start, SCREENING_ROUNDS)
                for each, start in entries
            ]
            order = sorted(range(len(entries)), key=lambda index: rough[index].rank)
            entries = [(entries[index][0], rough[index].positions) for index in order]
            dropped = [self.judge(space.design(*each), SCREENING_UNITS) for each in entries[count:]]
        finalists = [self._finished(*each) for each in entries[:count]]
        return sorted([*finalists, *dropped], key=lambda each: each.rank)

    def plain_solves(self) -> int:
        """About how many the contest takes, if each search in full takes four steps."""
        space = self.space
        if not any(map(self.study.model.why_plain, space.ranges)):
            return 0
        count, points = len(space.combinations), len(space.free) + 1
        if not space.uncertainty({}).inputs:
            return count * (4 * points * bool(space.free) + 2)
        finalists = min(count, FINALISTS if space.free else FEW)
        screening = count * SCREENING_UNITS * (points + 2) * (count > finalists)
        return screening + finalists * 4 * UNITS * points * bool(space.free) + (finalists + 1) * self.samples

    def judge(self, values: Values, count: int | None = None) -> Candidate:
        """With a `count`, roughly, on the search's own units."""
        units = self.space.units(values, count or self.samples, self.seed + (count is None))
        sample = self.study.sample(units, "Comparing designs")
        requirements, total = self.study.requirements.values(), len(units)
        unsolved = np.full(len(sample.failures), -np.inf)
        ordered = [np.sort([*each.margin(sample.figures[each.figure]), *unsolved]) for each in requirements]
        margins = np.array([each[int(LOW * total)] for each in ordered])
        shortfall = sum(
            max(-margin, 0) / each.scale for margin, each in zip(margins, requirements, strict=True)
        )
        level = float(band(sample.figures[self.figure])[1])
        return Candidate(dict(values), sample, level, margins, float(shortfall), count is None)

    def _search(self, combination: Values, count: int) -> Search:
        return Search(self.study, self.space, self.figure, combination, count, self.seed)

    def _finished(self, combination: Values, start: Floats) -> Candidate:
        search = self._search(combination, UNITS)
        if not search.free:
            return self.judge(combination)
        point = search.descend(start, ROUNDS)
        best = last = self.judge(self.space.design(combination, point.positions))
        for _ in range(CORRECTIONS):
            if not _needs_correcting(point, last, search.scales):
                break
            search.offsets = search.offsets + last.margins - point.margins
            corrected = search.descend(point.positions, ROUNDS)
            if np.array_equal(corrected.positions, point.positions):
                break
            point, last = corrected, self.judge(self.space.design(combination, corrected.positions))
            best = min(best, last, key=lambda each: each.rank)
        return best

    def doubt(self, first: Candidate, second: Candidate) -> float:
        """How far two levels must differ to be told apart: twice the standard error, and the model's error.

        The standard error is a bootstrap's, over units that the two designs share.
        """
        a, b = (each.sample.figures[self.figure] for each in (first, second))
        random = np.random.default_rng(self.seed)
        rows = random.integers(len(a), size=(RESAMPLES, len(a)))
        others = rows if len(a) == len(b) else random.integers(len(b), size=(RESAMPLES, len(b)))
        with np.errstate(invalid="ignore"):
            differences = np.quantile(a[rows], HIGH, axis=1) - np.quantile(b[others], HIGH, axis=1)
            error = float(np.nan_to_num(differences.std(), nan=np.inf))
        return 2 * error + self.study.model_error(self.figure) + 1e-9 * abs(first.level)


def _needs_correcting(point: Point, judged: Candidate, scales: Floats) -> bool:
    """Whether the search and the larger sample disagree on a requirement that binds in either."""
    if not np.isfinite(judged.margins).all():
        return False
    difference = np.abs(judged.margins - point.margins)
    is_held_back = (point.margins < difference) & (difference > 0.002 * scales)
    return bool((is_held_back | ((judged.margins < 0) & (point.margins >= 0))).any())
