"""The figures by which a mesh is judged: the probes, and the highest, lowest and mean of each region."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshes.arrays import Floats, Ints
from thermal.answers.extremes import Timeline
from thermal.answers.reach import reach
from thermal.matrices.assembly import gather_unknowns
from thermal.matrices.space import Space
from thermal.problem import Problem
from thermal.solution import Solution

MOST_ROWS = 400  # times at which the probes are compared
MOST_CORNERS = 12  # of the signals, at which the whole field is read
SPREAD = 8  # times at which it is read besides, evenly over the run
# The share of each unknown in the mean over a tetrahedron, by their number.
MEAN_SHARES = {4: np.full(4, 1 / 4), 10: np.repeat([-1 / 20, 1 / 5], [4, 6])}


@dataclass(frozen=True, eq=False)
class Schedule:
    """When solutions are read, in s. It is the same on every mesh."""

    rows: Floats  # the probes' traces
    watch: Floats  # the probes' extremes, which may fall between the rows
    fields: Floats  # the whole field, from 0 to the end

    @classmethod
    def of(cls, timeline: Timeline | None, rows: Floats) -> "Schedule":
        """`rows` are the times at which a command reads the probes. A steady state has no timeline."""
        if timeline is None:
            return cls(*np.zeros((3, 1)))
        corners, end = timeline.corners, timeline.corners[-1]
        # The mesh is worst just after a signal turns, so the first rows after each corner are kept.
        after = np.searchsorted(rows, _some(corners, MOST_CORNERS))[:, None] + [0, 1, 2, 4, 8, 16, 32]
        rows = np.union1d(_some(rows, MOST_ROWS), rows[after.clip(max=len(rows) - 1)])
        fields = np.union1d(_some(corners, MOST_CORNERS), np.linspace(0, end, SPREAD + 1))
        watch = np.union1d(_some(timeline.seeds(), MOST_ROWS), rows)
        return cls(rows, timeline.settled(watch), np.union1d(0.0, timeline.settled(fields)))


def _some(items: Floats, count: int) -> Floats:
    return items[np.unique(np.linspace(0, len(items) - 1, count).round().astype(int))]


@dataclass(frozen=True, eq=False)
class Figures:
    """In degC. Each probe is one goal, and each region is three: its highest, its lowest and its mean."""

    traces: Floats  # (rows + 2, probes): each row, and then the highest and the lowest
    regions: Floats  # (3, regions)
    times: Floats  # s, of each entry of `traces`

    def distance(self, other: "Figures") -> Floats:
        """The largest difference in each goal, in K: the probes, and then `regions` row by row."""
        return np.append(np.abs(self.traces - other.traces).max(axis=0), np.abs(self.regions - other.regions))

    def worst_times(self, other: "Figures") -> Floats:
        """When each probe differs most, in s. An extreme counts at the time of the one that goes further."""
        ahead = self.traces - other.traces
        ahead[-1] *= -1
        times = np.where(ahead > 0, self.times, other.times)
        return times[np.abs(ahead).argmax(axis=0), np.arange(ahead.shape[1])]


class Reading:
    """A solution, read by a schedule."""

    def __init__(self, problem: Problem, solution: Solution, schedule: Schedule) -> None:
        self.problem, self.solution, self.schedule = problem, solution, schedule
        if solution.assembly:
            self.space, self.gather = solution.assembly.space, solution.assembly.gather
        else:
            gas = len(problem.gas.lattice.volumes) if problem.gas else 0
            self.space = Space(problem.mesh, problem.order, gas)
            self.gather = gather_unknowns(self.space, problem)
        self.unknowns: Ints = self.gather.indices[self.space.in_tets]
        self.shapes = solution.fields.shapes()
        self.history = self.fields(schedule.fields)

    def fields(self, times: Floats) -> Floats:
        """In degC, (times, unknowns)."""
        return self.solution.reference + self.solution.fields.states(times) @ self.shapes.T

    @cached_property
    def members(self) -> list[Ints]:
        """The unknowns of each region."""
        regions = self.problem.mesh.regions.values()
        return [np.flatnonzero(np.bincount(self.unknowns[tets].ravel())) for tets in regions]

    @cached_property
    def peaks(self) -> dict[int, Floats]:
        """By sign, the highest sign * T of each unknown. Overshoot is left out, as in what a run reports."""
        return {sign: reach(self.problem, self.unknowns, self.history, sign).peaks for sign in (1, -1)}

    @cached_property
    def figures(self) -> Figures:
        watched, volumes = self.solution.temperature(self.schedule.watch), self.space.volumes
        traces = [self.solution.temperature(self.schedule.rows), watched.max(axis=0), watched.min(axis=0)]
        regions = [[sign * peaks[each].max() for each in self.members] for sign, peaks in self.peaks.items()]
        means = self.history[-1][self.unknowns] @ MEAN_SHARES[self.unknowns.shape[1]]
        regions.append([np.average(means[t], weights=volumes[t]) for t in self.problem.mesh.regions.values()])
        rows = np.repeat(self.schedule.rows[:, None], watched.shape[1], axis=1)
        extremes = self.schedule.watch[[watched.argmax(axis=0), watched.argmin(axis=0)]]
        return Figures(np.vstack(traces), np.array(regions), np.vstack([rows, extremes]))

    @cached_property
    def span(self) -> float:
        """The largest temperature difference, in K: within the body over the run, or from its start.

        A steady state counts from the mean of the temperatures that it is given.
        """
        reached = np.append(self.figures.regions, self.solution.reference)
        return float(np.ptp(reached))
