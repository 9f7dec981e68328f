"""What thousands of sensors would feel on each profile, kept as a few series and each one's share of them."""

from dataclasses import dataclass, replace

import numpy as np

from coupling.filters import Lag
from meshes.arrays import Floats
from thermal.answers.readings import combine
from thermal.solution import Solution

DETAIL = 3e-3  # K; a pattern is left out if its root sum of squares, over points and snapshots, is less
DELAYS = (3.0, 12.0, 50.0, 200.0)  # s after a corner, at which snapshots are taken


@dataclass(frozen=True, eq=False)
class Record:
    """One profile."""

    kind: str
    time: Floats  # s
    series: Floats  # (times, series), behind the sensors' lag
    targets: Floats  # (times, targets): what is to be predicted


class Recorder:
    """The temperature at point i is `series @ shares[i]`. Each profile adds the patterns that are new."""

    def __init__(self, points: int, time: Floats, lag: float) -> None:
        self.shares: Floats = np.full((points, 1), points**-0.5)
        self.time, self.lag = time, lag
        self._records: list[Record] = []

    def add(self, kind: str, solution: Solution, first: int, targets: Floats) -> None:
        """The points are the solution's probes from number `first` on."""
        corners = solution.corners[:: -(-len(solution.corners) // 30)]
        times = np.append(np.add.outer(corners, DELAYS), np.linspace(0, self.time[-1], 41)[1:])
        snapshots = solution.traces(times[times <= self.time[-1]], 0)[:, first : first + len(self.shares)]
        # Twice, since a Gram matrix loses what is under 1e-8 of its largest pattern.
        for _ in range(2):
            snapshots = snapshots - snapshots @ self.shares @ self.shares.T
            squares, vectors = np.linalg.eigh(snapshots @ snapshots.T)
            new = snapshots.T @ vectors[:, squares > max(DETAIL**2, 1e-12 * squares[-1])][:, ::-1]
            new = np.linalg.qr(new - self.shares @ (self.shares.T @ new))[0]
            self.shares = np.hstack([self.shares, new])

        series = combine(solution.traces, self.shares.T, first)(self.time, 0)
        series[0] = 0
        series += solution.reference * self.shares.sum(axis=0)
        if self.lag:
            series = np.column_stack([Lag(self.lag)(self.time, each) for each in series.T])
        self._records.append(Record(kind, self.time, series, targets))

    def records(self) -> list[Record]:
        """Every profile so far, on the same series."""
        width = self.shares.shape[1]
        return [
            replace(each, series=np.pad(each.series, ((0, 0), (0, width - each.series.shape[1]))))
            for each in self._records
        ]
