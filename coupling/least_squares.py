"""Linear least squares, in batch or recursively, by QR and SVD: never the normal equations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from meshes.arrays import Floats

_RANK_TOLERANCE = 1e-10  # of the largest singular value, once the columns have unit length
_HUBER = 1.345  # standard deviations; 95% efficient on normal errors
MAD_TO_SIGMA = 1.4826  # the standard deviation of normal errors, over their median size


@dataclass(frozen=True, eq=False)
class Fit:
    """A solution. Its errors take the residuals as independent: fit block means where they are not."""

    names: tuple[str, ...]
    values: Floats
    covariance: Floats
    sigma: float  # the standard deviation of a residual of weight 1; NaN with no row to spare
    freedom: float  # rows less the effective number of coefficients
    # Columns that are zero or a combination of others. The values still fit, as the smallest that do,
    # but mean nothing singly.
    undetermined: tuple[str, ...]

    @property
    def errors(self) -> Floats:
        """Standard errors; infinite for the undetermined columns."""
        unknown = [name in self.undetermined for name in self.names]
        return np.where(unknown, np.inf, np.sqrt(np.diag(self.covariance)))


class Recursive:
    """Takes rows as they come, and keeps only the triangular factor of `[design | observed]`."""

    def __init__(self, names: Sequence[str]):
        self.names = tuple(names)
        self.rows = 0
        self._factor: Floats = np.zeros((len(names) + 1, len(names) + 1))

    def update(self, design: ArrayLike, observed: ArrayLike, weights: ArrayLike = 1.0) -> None:
        """Add one row or many. Weights are inverse variances, up to a common factor."""
        rows = np.column_stack([np.atleast_2d(design), np.atleast_1d(observed)])
        weights = np.broadcast_to(np.asarray(weights, dtype=float), len(rows))
        if not (np.isfinite(weights) & (weights >= 0)).all():
            raise ValueError("weights must be finite and not negative")
        rows = rows[weights > 0] * np.sqrt(weights[weights > 0])[:, None]
        if not np.isfinite(rows).all():
            raise ValueError("a row that is not finite must have weight 0")
        self._factor = np.asarray(np.linalg.qr(np.vstack([self._factor, rows]), mode="r"))
        self.rows += len(rows)

    def fit(self, *, ridge: ArrayLike = 0.0) -> Fit:
        """The solution so far. `ridge` is as in `solve`."""
        factor, target = self._factor[:, :-1], self._factor[:, -1]
        lengths = np.linalg.norm(factor, axis=0)
        lengths[lengths == 0] = 1.0
        scaled = factor / lengths
        penalty = np.diag(np.sqrt(np.broadcast_to(ridge, len(lengths))))
        inverse = np.linalg.pinv(np.vstack([scaled, penalty]), rcond=_RANK_TOLERANCE)[:, : len(target)]
        gain = inverse / lengths[:, None]
        values = gain @ target
        freedom = self.rows - float(np.trace(inverse @ scaled))
        sigma = np.linalg.norm(target - factor @ values) / np.sqrt(freedom) if freedom > 1e-3 else np.nan
        _, singular, directions = np.linalg.svd(scaled)
        blind = np.linalg.norm(directions[singular <= _RANK_TOLERANCE * singular[0]], axis=0) > 1e-5
        undetermined = tuple(name for name, lost in zip(self.names, blind, strict=True) if lost)
        return Fit(self.names, values, sigma**2 * gain @ gain.T, float(sigma), freedom, undetermined)


def robust_sigma(residual: Floats, shares: Floats) -> float:
    """The standard deviation of normal errors, from the weighted median of their sizes."""
    order = np.argsort(abs(residual))
    below = np.cumsum(shares[order]) - shares[order] / 2
    return MAD_TO_SIGMA * float(np.interp(shares.sum() / 2, below, abs(residual)[order]))


def solve(
    design: Floats,
    observed: Floats,
    names: Sequence[str],
    *,
    weights: ArrayLike = 1.0,
    ridge: ArrayLike = 0.0,
    robust: bool = False,
    shares: ArrayLike = 1.0,
    resolution: float = 0.0,
) -> Fit:
    """Minimise `sum_i w_i (observed_i - design_i x)^2 + sum_j ridge_j (x_j |column j|)^2`.

    `design` is (rows, columns). `ridge` is one number, or one for each column, and has no unit, since
    |column j| is the column's weighted length. `robust` takes Huber's loss, so that outliers count little.
    `shares` multiply the rows' losses, but unlike `weights` say nothing of their noise; the fit's errors
    do not allow for them. A residual within `resolution` is never an outlier: most readings of a coarse
    counter are equal, and the rest still count.
    """

    def weighted(by: ArrayLike) -> Fit:
        problem = Recursive(names)
        problem.update(design, observed, np.multiply(by, shares))
        return problem.fit(ridge=ridge)

    plain = fit = weighted(weights)
    if not (robust and plain.sigma > 0):
        return plain
    prior = np.broadcast_to(np.asarray(weights, dtype=float), len(observed))
    used, trust = prior > 0, np.ones(len(observed))
    for _ in range(100):
        size = np.abs(np.sqrt(prior) * (observed - design @ fit.values))[used]
        usual = robust_sigma(size, np.broadcast_to(shares, len(used))[used])
        limit = _HUBER * max(usual, resolution, 1e-12 * plain.sigma)
        before, trust[used] = trust[used], limit / np.maximum(size, limit)
        last, fit = fit, weighted(prior * trust)
        if np.abs(trust[used] - before).max() < 1e-6:
            break
    else:
        # Weights may go on moving once the values have settled. If those have not, the plain fit stands,
        # whose errors own to the outliers.
        if (np.abs(fit.values - last.values) > 0.1 * plain.errors).any():
            return plain
    # Huber's asymptotic covariance: clipped residuals, over the share of them that was not clipped.
    sigma = float(np.linalg.norm(np.minimum(size, limit)) / np.sqrt(plain.freedom) / np.mean(size <= limit))
    return replace(
        plain, values=fit.values, sigma=sigma, covariance=plain.covariance * (sigma / plain.sigma) ** 2
    )
