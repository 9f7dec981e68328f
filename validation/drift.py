"""How far a computed drift lies from a resting gyro's output. Rates are in deg/h.

    measured = bias + sign * coil + own + residual

The bias is constant, so it takes the Earth's rate too. `own` is what the gyro's model gives for temperature.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshes.arrays import Bools, Floats
from validation.residuals import find_structure

SPIKE = 10.0  # times the rms distance from the running median
RARE = 0.001  # of the readings. What happens more often, such as a count of a quiet gyro, is no fault


@dataclass(frozen=True, eq=False)
class DriftComparison:
    column: str
    time: Floats  # s
    measured: Floats  # less the bias
    coil: Floats  # times the sign
    own: Floats
    bias: float
    sign: int
    band: Floats | None = None  # the half-width of the 90% band about `computed`

    @property
    def computed(self) -> Floats:
        return self.coil + self.own


def compare_drift(
    column: str,
    time: Floats,
    measured: Floats,
    coil: Floats,
    own: Floats,
    sign: int | None = None,
    tied: bool = False,
) -> DriftComparison:
    """Without a `sign`, the one that leaves less is taken. If `tied`, it turns the gyro's own drift too."""
    turned = -own if tied else own
    if sign is None:
        sign = -1 if np.var(measured - turned + coil) < np.var(measured - own - coil) else 1
    own = turned if sign < 0 else own
    bias = float(np.mean(measured - own - sign * coil))
    return DriftComparison(column, time, measured - bias, sign * coil, own, bias, sign)


def drift_figures(runs: Sequence[DriftComparison]) -> dict[str, Any]:
    """Of one gyro, pooled over its runs. Each run has a bias of its own, of which this gives the mean."""
    residual = np.concatenate([each.measured - each.computed for each in runs])
    structure = find_structure(((each.measured, each.computed) for each in runs), floor=0.0)
    return {
        "column": runs[0].column,
        "rms": float(residual.std()),
        "dispersion": float(residual.var()),
        "max_abs": float(np.abs(residual).max()),
        "samples": len(residual),
        "bias": float(np.mean([each.bias for each in runs])),
        "sign": runs[0].sign,
        "measured_rms": _scatter([each.measured for each in runs]),
        "coil_rms": _scatter([each.coil for each in runs]),
        "own_rms": _scatter([each.own for each in runs]),
        "noise": structure.noise,
        "slow": structure.slow,
    }


def _scatter(runs: Sequence[Floats]) -> float:
    """The rms about each run's own mean."""
    return float(np.concatenate([each - each.mean() for each in runs]).std())


def mean_over(span: float, time: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean time, the mean value and the count of the readings in each `span` that has any."""
    starts = np.flatnonzero(np.diff((time - time[0]) // span, prepend=-1))
    counts = np.diff(starts, append=len(time))
    return np.add.reduceat(time, starts) / counts, np.add.reduceat(values, starts) / counts, counts * 1.0


def find_spikes(values: Floats) -> Bools:
    """Lone readings far from their neighbours, by Hampel's test on a running median of five."""
    from scipy.ndimage import median_filter

    median = median_filter(values, 5, mode="mirror")
    distance = np.abs(values - median)
    # The median also cuts the tip off a true peak, but never by as much as the whole drift.
    spikes = distance > max(SPIKE * np.sqrt(np.mean(distance**2)), np.ptp(median) / 2)
    return spikes if spikes.sum() <= max(2, RARE * len(values)) else np.zeros(len(values), dtype=bool)
