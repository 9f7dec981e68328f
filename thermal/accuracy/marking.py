"""Where the error of the figures arises, and a mesh that is finer there.

The error of a figure g . theta is the product of two errors in energy: that of the field, and that of the
adjoint field z, which solves (K + s M) z = g. So an element's share is at most eta_K(theta) eta_K(z). This is
the dual-weighted residual method (Becker and Rannacher, Acta Numerica 10, 2001; cited from memory). It leaves
alone what no figure feels, such as the far rim of a set temperature.

One adjoint serves all the figures, each weighted by its error, so the cost does not grow with their number.
For a run in time, s = 1 / t stands for the time t that heat has had to spread.
"""

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.bisection import bisect
from meshes.mesh import Mesh
from thermal.accuracy.readings import MEAN_SHARES, Figures, Reading
from thermal.accuracy.recovery import Recovery, conductivity_power
from thermal.matrices.assembly import Assembly
from thermal.matrices.cholesky import factorize
from thermal.matrices.system import free
from thermal.problem import Problem

# Three bisections halve an element's size. Each takes the fewest elements that hold this share of the error:
# Doerfler's bulk criterion.
BULK = (0.8, 0.6, 0.4)
# A child's share of the error goes as this power of its share of the volume: 1 at a singular edge, and 7/3
# where the field is smooth.
INHERITED = 4 / 3
MOMENTS = 3  # times at which the field's error is weighed, at most
# Of K over M. It makes K + s M regular for a body that only radiates, and rounding still spares the gradient.
LEAST_SHIFT = 1e-10


def goal_load(reading: Reading, other: Figures, errors: Floats) -> tuple[Floats, Floats]:
    """The sum g of the goals, each times its entry in `errors`; and when the worst of them are most wrong.

    The errors are in K, and in the order of `Figures.distance`. `other` is a second opinion of the figures.
    """
    problem, schedule, figures = reading.problem, reading.schedule, reading.figures
    count = len(problem.probes)
    points = np.array(list(problem.probes.values()))
    load = reading.gather.T @ (reading.space.interpolation(points).T @ errors[:count])

    times = list(figures.worst_times(other))
    highs, lows, means = errors[count:].reshape(3, -1)
    for (sign, peaks), weights in zip(reading.peaks.items(), (highs, lows), strict=True):
        for members, error in zip(reading.members, weights, strict=True):
            # On a finer mesh the extreme may be at any place that is now within the error of it.
            near = members[peaks[members] >= peaks[members].max() - error]
            load[near] += error / len(near)
            times.append(schedule.fields[(sign * reading.history[:, near[peaks[near].argmax()]]).argmax()])
    weights, volumes = np.zeros(len(reading.unknowns)), reading.space.volumes
    for tets, error in zip(problem.mesh.regions.values(), means, strict=True):
        weights[tets] += error * volumes[tets] / volumes[tets].sum()
        times.append(schedule.fields[-1])
    shares = np.outer(weights, MEAN_SHARES[reading.unknowns.shape[1]])
    load += np.bincount(reading.unknowns.ravel(), shares.ravel(), len(load))
    worst = np.argsort(-errors, kind="stable")[: np.count_nonzero(errors)]
    return load, np.array(list(dict.fromkeys(np.array(times)[worst]))[:MOMENTS])


def error_shares(reading: Reading, load: Floats, times: Floats) -> Floats:
    """Each element's share of the error in load . theta at `times`, but for a common factor."""
    problem, timeline = reading.problem, reading.solution.timeline
    system = (reading.solution.assembly or Assembly.of(problem)).system(problem)
    shift = LEAST_SHIFT * system.conductance.diagonal().sum() / system.mass.diagonal().sum()
    if timeline and times[0] > 0:
        since = timeline.shocks[timeline.shocks < times[0]].max(initial=0.0)
        shift += 1 / (times[0] - since)
        # The error at one time was made over all the time before it.
        times = np.append(times, since + (times[0] - since) / 2)
    adjoint, held = np.zeros(len(load)), system.held
    matrix = free(system.conductance + shift * system.mass, held)
    adjoint[held:] = factorize(matrix, system.coarse, rtol=1e-6)(load[held:])

    recovery = Recovery(problem)
    own = sum(recovery.energies(field[reading.unknowns])[0] for field in reading.fields(times))
    return np.sqrt(own * recovery.energies(adjoint[reading.unknowns])[0])


def refine_where(mesh: Mesh, problem: Problem, shares: Floats, most: int) -> Mesh:
    """`mesh`, which has the tetrahedra of `problem`, bisected by their `shares` into at `most` so many.

    Lengths are measured in coordinates stretched by 1 / sqrt(k), in which a material is isotropic.
    """
    stretches = conductivity_power(problem, -0.5)
    # Scaled to keep the volume, so that lengths compare across materials.
    stretches /= np.cbrt(np.linalg.det(stretches))[:, None, None]
    for bulk in BULK:
        finer, parents = bisect(mesh, _bulk(shares, bulk), stretches)
        if len(finer.tets) > most:
            break
        shares = shares[parents] * (finer.volumes() / mesh.volumes()[parents]) ** INHERITED
        mesh, stretches = finer, stretches[parents]
    return mesh


def _bulk(shares: Floats, fraction: float) -> Ints:
    order = np.argsort(-shares, kind="stable")
    totals = np.cumsum(shares[order])
    return order[: np.searchsorted(totals, fraction * totals[-1]) + 1]
