"""The drift of a coil, from a fine axisymmetric model of it that the 3-D solution drives.

A quadrupolar winding takes second differences from layer to layer, so the kinks of a tetrahedral field
would swamp its signal. Each turn feels the mean round the axis, and in a ring that mean obeys a 2-D heat
equation of its own. It is solved here on quadratic elements that line up with the layers.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sparse

from coupling.shupe.grid import Grid, graded, integral
from coupling.shupe.jacket import Jacket
from coupling.shupe.rim import SPANS, Rim, RimSums, tents
from coupling.shupe.section import CoilSection
from coupling.shupe.stress import stress_weights
from coupling.shupe.support import Support
from coupling.shupe.winding import Stress, Winding
from meshes.arrays import Floats
from thermal.answers.readings import Readings
from thermal.answers.spline import Spline, follow
from thermal.answers.sums import Sums
from thermal.matrices.system import System
from thermal.reduced.krylov import Basis, Pole
from thermal.reduced.modes import Modes, Observation, Response, Segments, diagonalise
from thermal.solution import Solution

ACROSS, ALONG = 16, 10  # cells at level 1, the first at least
SHIFTS = (0.01, 3, 30, 300, 3000)  # of the Krylov basis, in diffusivity over the longer side squared
STRAIGHTNESS = 2e-4  # K, of the lines that stand for the inputs' history at level 1
ERROR_PACE = 3  # over the coil's lag
RINGING = 1.0  # s after a corner, for which tetrahedra may ring, and the drift is taken as straight
THINNEST = 1e-3  # of the section, for a jacket to have cells of its own
BATCH = 200_000  # samples worked on at once
SHUPE, MEAN, STRAIN, SCALE = range(4)  # the outputs of the coil's model


@dataclass(frozen=True, eq=False)
class Coil:
    """A solution that has its `sums` serves it, and any other coil that differs only in winding or stress."""

    name: str
    drawn: CoilSection
    rim: Rim
    rim_sums: RimSums | None
    winding: Winding
    stress: Stress
    support: Support | None = None  # without one, no stress is computed
    jacket: Jacket | None = None  # with one, the rim is the jacket's

    @property
    def section(self) -> CoilSection:
        return self.drawn.squared()

    @property
    def sums(self) -> dict[str, Sums]:
        """What it needs of the 3-D solution, for Problem.sums."""
        rim = {f"rim of {self.name}": self.rim_sums} if self.rim_sums else {}
        parts = self.support.parts if self.support else ()
        return rim | {f"{each.name} holding {self.name}": each.sums for each in parts}

    @cached_property
    def fine(self) -> "CoilModel":
        return CoilModel(self, 2)

    @cached_property
    def coarse(self) -> "CoilModel":
        return CoilModel(self, 1)


@dataclass(frozen=True, eq=False)
class CoilDrift:
    """Call it with times (s) for the drift (rad/s)."""

    stress: Stress
    outputs: Observation  # of the coil's model, for theta
    correction: Observation  # to the rates of those
    held: list[Readings]  # what each part of the support adds to the last two
    corners: Floats  # s, of the solution
    reference: float  # degC
    scale_slope: float  # 1/K, when all is heated evenly

    def __call__(self, t: Floats) -> Floats:
        return self.parts(t).sum(axis=0)

    def parts(self, t: Floats) -> Floats:
        """The Shupe drift, the computed stress drift and the empirical term, (3, times)."""
        piece = np.searchsorted(self.corners[1:-1], t)
        start = self.corners[piece]
        settled = np.minimum(start + RINGING, self.corners[piece + 1])
        early, parts = (start < t) & (t < settled), np.empty((3, len(t)))
        parts[:, ~early] = self._unsmoothed(t[~early])
        if early.any():
            ends = np.union1d(start[early], settled[early])
            parts[:, early] = [np.interp(t[early], ends, each) for each in self._unsmoothed(ends)]
        return parts + 0.0  # and so no -0.0

    def _unsmoothed(self, t: Floats) -> Floats:
        parts = []
        for times in np.array_split(t, len(t) // BATCH + 1):
            rates = self.outputs(times, 1) + self.correction(times)
            computed = rates[:, STRAIN] + sum(each(times, 1)[:, 0] for each in self.held)
            each = np.array([rates[:, SHUPE], computed, self.stress.rate * rates[:, MEAN]]) * (times > 0)
            if self.stress.temperature:
                mean = self.outputs(times)[:, MEAN] + self.reference
                each[2] += self.stress.temperature * (mean - self.stress.reference)
            parts.append(each)
        return np.hstack(parts)

    def scale(self, t: Floats) -> Floats:
        """The relative change of the scale factor from its value at `stress.reference`."""
        even = self.scale_slope * (self.reference - self.stress.reference)
        return even + self.outputs(t)[:, SCALE] + sum(each(t)[:, 1] for each in self.held)


class CoilModel:
    """The section in cells, reduced to a few modes. `level` 2 is twice as fine as 1 in every respect."""

    def __init__(self, coil: Coil, level: int) -> None:
        self.coil, self.level, self.section = coil, level, coil.rim.section
        wound, layers = coil.section, coil.winding.layers
        radii = np.linspace(wound.inner, wound.outer, layers * -(-level * ACROSS // layers) + 1)
        heights = graded(wound.low.min(), wound.high.max(), level * ALONG)
        across, along = (radii - self.section.inner), heights - self.section.low.min()
        self.grid = Grid(self._lines(across / self.section.width), self._lines(along / self.section.height))
        mass, conductance, mean = self._interior()
        r, z, areas = Grid(radii, heights).points()
        shupe = coil.winding.optics * coil.winding.spread(wound, r, z, areas)[0] @ self._values(r, z)
        outputs = np.vstack([shupe, mean, np.zeros((2, len(shupe)))])

        # The effects of 1 K everywhere: on the drift, in rad/s for each K/s, and on the scale factor.
        self.even, self.held = np.zeros(2), []
        if coil.support:
            own, *others = stress_weights(coil.winding, coil.support, level)
            outputs[STRAIN:] = own.effects @ self._values(own.r, own.z)
            self.even = np.sum([each.effects.sum(axis=1) for each in (own, *others)], axis=0)
            for part, each in zip(coil.support.parts, others, strict=True):
                self.held.append(part.on_sums(each.r, each.z, each.effects))
        films, loads = self._rim()
        self.modes, self.outputs = self._reduce(mass, conductance + films, loads, outputs)

    def drift(self, solution: Solution, steady: bool) -> CoilDrift:
        """`solution` has the coil's sums. `steady` says that it starts from a steady state."""
        readings = [solution.sums[name] for name in self.coil.sums]
        tolerance = STRAIGHTNESS / self.level**3
        inputs = Spline(solution.corners[[0, -1]], np.zeros((4, 1, 0)))
        if self.coil.rim_sums:
            inputs = self._ambients(readings.pop(0), solution.corners, tolerance / 10)
        knots, values, slopes, bends = _straighten(inputs, tolerance)
        still = np.zeros(values.shape[1])
        lines = Segments(knots, values, slopes, still, still, steady)
        # The layer on a seat feels every kink between the lines, so their slopes' errors are put back.
        errors = Segments(knots, -bends * np.diff(knots)[:, None] / 2, bends, still, still, False)
        outputs, correction = (Response(self.modes, each).observe(self.outputs) for each in (lines, errors))
        held = [each.combine(weights) for each, weights in zip(readings, self.held, strict=True)]
        return CoilDrift(
            self.coil.stress, outputs, correction, held, solution.corners, solution.reference, self.even[1]
        )

    def gain(self) -> float:
        """The drift (rad/s) for 1 K of error in every input, at about the pace of a solver's errors."""
        stress, s = self.coil.stress, 1j * ERROR_PACE / self.section.lag
        outputs = np.array([s, s * stress.rate + stress.temperature, s, 0]) @ self.outputs @ self.modes.shapes
        return float(np.abs((outputs / (self.modes.rates + s)) @ self.modes.gains).sum())

    def _values(self, r: Floats, z: Floats) -> sparse.csr_array:
        return self.grid.shapes(*self.section.place(r, z)).matrix()

    def _ambients(self, sums: Readings, corners: Floats, tolerance: float) -> Spline:
        """The rim's inputs from its sums."""
        spline = sums.traces if isinstance(sums.traces, Spline) else follow(sums.traces, corners, tolerance)
        inputs, stored = np.split(spline.coefficients.copy(), 2, axis=2)
        inputs[1:] += self.section.lag * np.array([3, 2, 1])[:, None, None] * stored[:3]
        return Spline(spline.times, inputs)

    def _lines(self, wound: Floats) -> Floats:
        """Lines from 0 to 1: those in the winding, and more through a jacket on either side."""
        before = graded(0, wound[0], 2 * self.level)[:-1] if wound[0] > THINNEST else np.empty(0)
        after = graded(wound[-1], 1, 2 * self.level)[1:] if wound[-1] < 1 - THINNEST else np.empty(0)
        return np.r_[0, np.concatenate([before, wound, after])[1:-1], 1]

    def _interior(self) -> tuple[sparse.csr_array, sparse.csr_array, Floats]:
        """The heat capacity and the conductance between the nodes, and their shares of the winding."""
        section, jacket, (x, y, sizes) = self.section, self.coil.jacket, self.grid.points()
        shapes, lengths, (r, z) = self.grid.shapes(x, y), section.length(x), section.position(x, y)
        volumes = 2 * np.pi * r * section.width * lengths * sizes
        by_z = shapes.by_y / lengths[:, None]
        by_r = shapes.by_x / section.width - section.slope(x, y)[:, None] * by_z
        values, by_r, by_z = shapes.matrix(), shapes.matrix(by_r), shapes.matrix(by_z)

        is_wound = np.ones(len(r), dtype=bool)
        constants = np.outer([section.capacity, *section.conductivity], volumes)
        if jacket:
            is_wound = np.all([(each > 0) & (each < 1) for each in self.coil.section.place(r, z)], axis=0)
            potting = [jacket.capacity, jacket.conductivity, jacket.conductivity]
            constants[:, ~is_wound] = np.outer(potting, volumes[~is_wound])
        capacities, radial, axial = constants
        conductance = integral(by_r, radial, by_r) + integral(by_z, axial, by_z)
        mean = (volumes * is_wound) @ values / volumes[is_wound].sum()
        return integral(values, capacities, values), conductance, mean

    def _rim(self) -> tuple[sparse.csr_array, Floats]:
        """The conductance of the films, and the loads of the inputs."""
        rim = self.coil.rim
        along, links = rim.quadrature(np.append(self.grid.x, self.grid.y), 3)
        values = self.grid.shapes(*self.section.rim(along)[:2]).matrix()
        loads = integral(values, links, tents(along)).toarray()
        if self.level == 1:
            longer = tents(np.linspace(0, 1, SPANS + 1), SPANS // 2).toarray()
            loads = loads @ longer @ np.linalg.pinv(longer.T @ rim.gram @ longer) @ longer.T @ rim.gram
        return integral(values, links, values), loads[:, rim.inputs] / rim.grips

    def _reduce(
        self, mass: sparse.csr_array, conductance: sparse.csr_array, loads: Floats, outputs: Floats
    ) -> tuple[Modes, Floats]:
        """K and M are symmetric, so the basis can grow from the few outputs in place of the many inputs."""
        section = self.section
        adjoint = System(mass, conductance, outputs.T, loads.T, None, np.ones(len(loads)), 0)
        basis = Basis(adjoint)
        pace = min(np.divide(section.conductivity, [section.width**2, section.height**2])) / section.capacity
        # Every block is made orthogonal to the uniform field, so the sequence must continue from that too.
        start = np.column_stack([outputs[outputs.any(axis=1)].T, mass @ adjoint.ones])
        for shift in SHIFTS:
            basis.grow(Pole(adjoint, shift * pace), start, self.level + 1)
        dual = basis.reduced()
        system = System(dual.mass, dual.conductance, dual.outputs.T, dual.loads.T, None, dual.ones, 0)
        return diagonalise(system), system.outputs


def _straighten(spline: Spline, tolerance: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Straight lines within `tolerance` of a spline.

    Returns their knots, each line's first value and slope, and the spline's mean curvature along it.
    """
    a, b, c, d = spline.coefficients
    widths = np.diff(spline.times)
    bend = np.maximum(np.abs(2 * b), np.abs(6 * a * widths[:, None] + 2 * b)).max(axis=1, initial=0)
    counts = np.ceil(widths * np.sqrt(bend / 8 / tolerance)).clip(1, 200).astype(int)
    piece = np.repeat(np.arange(len(widths)), counts)
    h = (widths / counts)[piece]
    s = (np.arange(len(piece)) - (counts.cumsum() - counts)[piece]) * h
    knots = np.append(spline.times[piece] + s, spline.times[-1])
    a, b, c, d, s, e = a[piece], b[piece], c[piece], d[piece], s[:, None], (s + h)[:, None]
    slopes = a * (s * s + s * e + e * e) + b * (s + e) + c
    return knots, ((a * s + b) * s + c) * s + d, slopes, 3 * a * (s + e) + 2 * b
