"""How wrong the figures are for the mesh's sake.

Linear and quadratic elements on one mesh differ by d in some figure, and the error left in the quadratic ones
is taken as a factor times d. Nothing is known of that factor on the first mesh, so it is large there.

A pass of refinement halves the elements that hold most of the error, and so about halves the error, even at
a singular edge. What is left is then no more than the figure has just moved. That is trusted only for a
figure whose d has fallen. One whose d has grown is not resolved yet, and any other keeps its factor.

Where d falls slowly, to a share r of itself, so does the error. The moves still to come then add up to
r / (1 - r) times the last one.
"""

import numpy as np

from meshes.arrays import Floats
from meshes.rays.overlap import Overlap
from thermal.accuracy.readings import Reading
from thermal.accuracy.recovery import Recovery
from thermal.problem import Contact, Problem

# The factors on d. benchmarks/mesh_error.py shows what they make of cases with independent answers.
UNCONFIRMED = 2.0  # on the first mesh, where both orders may miss most of a small part's spreading resistance
BLINDEST = 30  # so that a sliver of a joint, which carries no heat, cannot ask for refinement without end
LEAST = 0.2  # however little one figure moved: it may have done so by chance
SETTLED = 0.05  # where every figure moved far less than its d fell, so that d is order 1's error alone
MARGIN = 3  # on that ratio of move to fall, which is the factor if both orders converge at one rate
FALL = 0.85  # of d: a refinement that leaves more than this has not reached the figure's error
SLOW = 0.75  # of d: a refinement that leaves more than this is far from halving the error
FADING = 3  # a factor above UNCONFIRMED is divided by this at each pass that neither moves its figure nor d

# For the estimate that takes no second solution.
QUADRATIC = 4.0  # at order 2, recovery sees as little as a quarter of the error at an unresolved edge
# At order 1 an estimate is about right while it is small. One that is a share x of the span is too low by
# about 1 + UNSEEN x, since what would show the rest is not resolved. It is taken no further than WORST spans.
UNSEEN, WORST = 8.0, 2.0
LEVELS = 32  # bands of temperature
SNAPSHOTS = 3  # of the field, the most uneven ones


def blindness(problem: Problem) -> float:
    """How many times wider than a joint the faces under it are, at most; and at least 1.

    At either order, elements see a foot's spreading resistance only in proportion to that, and so does d.
    """
    mesh, ratios = problem.mesh, [1.0]
    for joint in problem.contacts.values():
        if isinstance(joint, Contact) and joint.corners is not None:
            overlap = Overlap.of(joint.faces, joint.corners)
            patches = overlap.patches()
            feet = np.bincount(patches, overlap.areas(mesh))[patches]
            ratios += [np.sqrt(mesh.areas(faces) / feet).max() for faces in joint.faces]
    return float(min(max(ratios), BLINDEST))


def confirmed(errors: Floats, gap_before: Floats, gap: Floats, moved: Floats) -> Floats:
    """The error of each goal after a refinement that `moved` it. `errors` are those from before."""
    fell, grew = gap < FALL * gap_before, gap * FALL > gap_before
    kept = errors * gap / np.where(grew | (gap == 0), 1.0, gap_before)
    kept = np.maximum(np.minimum(kept, UNCONFIRMED * gap), kept / FADING)
    unresolved = np.maximum(errors, UNCONFIRMED * gap)
    slow = fell & (gap > SLOW * gap_before)
    to_come = np.divide(moved * gap, gap_before - gap, out=np.zeros_like(gap), where=slow)
    least = _least_factor(gap_before[fell] - gap[fell], moved[fell])
    left = np.clip(to_come, least * gap, gap)
    return np.maximum(moved, np.select([fell, grew], [left, unresolved], kept))


def _least_factor(falls: Floats, moved: Floats) -> float:
    """Linear elements can be far out where quadratic ones are right, as across the layers of a winding."""
    telling = falls > 0.01 * falls.max(initial=0)  # smaller falls are lost in the solver's tolerance
    if np.count_nonzero(telling) < 2:
        return LEAST
    return float(np.clip(MARGIN * (moved[telling] / falls[telling]).max(), SETTLED, LEAST))


def rough_error(reading: Reading) -> float:
    """The error in K from one solution alone, for a run that asks for speed.

    The elements between two isotherms dT apart hold the energy Q dT, where Q is the heat that crosses them.
    An error eta^2 in that energy is an error eta^2 / Q in the drop across them, and those add up.
    """
    recovery, history = Recovery(reading.problem), reading.history
    uneven = np.argsort(np.ptp(history, axis=1))[-SNAPSHOTS:]
    errors = [_across_isotherms(recovery, field[reading.unknowns]) for field in history[uneven]]
    errors += _early_errors(reading, recovery)
    if reading.problem.order == 1:
        return linear_error(reading, max(errors))
    return QUADRATIC * blindness(reading.problem) ** 0.5 * max(errors)


def linear_error(reading: Reading, seen: float) -> float:
    """The error at order 1 in K, of which recovery or a solution of order 2 has `seen` so much."""
    seen *= blindness(reading.problem) ** 0.5
    span = reading.span
    return float(min(seen * (1 + UNSEEN * seen / span), WORST * span)) if span else 0.0


def _early_errors(reading: Reading, recovery: Recovery) -> list[float]:
    """At the probes, in the first row after a signal turns, when heat has yet to cross an element.

    Each element at a probe is wrong by its share eta^2 / energy of the drop across it.
    """
    problem, timeline, rows = reading.problem, reading.solution.timeline, reading.schedule.rows
    if not (timeline and problem.probes):
        return []
    points = np.array(list(problem.probes.values()))
    nearest = (reading.space.interpolation(points) @ reading.gather).argmax(axis=1)
    near = np.isin(reading.unknowns, nearest).any(axis=1)
    turns = np.union1d(timeline.shocks[:SNAPSHOTS], timeline.corners[:SNAPSHOTS])
    after = np.unique(np.searchsorted(rows, turns, side="right"))
    errors = []
    for field in reading.fields(rows[after[after < len(rows)]]):
        values = field[reading.unknowns]
        wrong, energies = (each[near] for each in recovery.energies(values))
        shares = np.divide(wrong, energies, out=np.ones_like(wrong), where=energies > wrong)
        errors.append(float((shares * np.ptp(values[near], axis=1)).max()))
    return errors


def _across_isotherms(recovery: Recovery, values: Floats) -> float:
    """Each element's energy, and its error, are spread evenly over the temperatures that it spans."""
    low, high = values.min(axis=1), values.max(axis=1)
    width = (high.max() - low.min()) / LEVELS
    if not width > 0:
        return 0.0
    first, last = (((each - low.min()) / width).astype(int).clip(max=LEVELS - 1) for each in (low, high))

    def by_band(amounts: Floats) -> Floats:
        each = amounts / (last - first + 1)
        return np.cumsum(np.bincount(first, each, LEVELS + 1) - np.bincount(last + 1, each, LEVELS + 1))[:-1]

    errors, energies = map(by_band, recovery.energies(values))
    crossed = energies > 1e-12 * energies.max()
    shares = (errors[crossed] / energies[crossed]).clip(0, 1)
    return float(_spanned(low, high, low.min() + width * np.arange(LEVELS + 1))[crossed] @ shares)


def _spanned(low: Floats, high: Floats, levels: Floats) -> Floats:
    """How much of each band between `levels` some element spans. The rest lies in the jumps at joints."""
    order = np.argsort(low)
    tops = np.maximum.accumulate(high[order])
    starts = np.maximum(low[order], np.append(-np.inf, tops[:-1]))
    totals = np.cumsum(tops - starts)
    ends, lengths = np.column_stack([starts, tops]), np.column_stack([totals - (tops - starts), totals])
    return np.diff(np.interp(levels, ends.ravel(), lengths.ravel()))
