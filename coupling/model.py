"""The error model of a module of gyros: equations 2-4 of Breslavsky et al.

measured = sum over body axes j of f_j(tau) true_j + drift + noise
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from coupling.history import History, WorkingRange
from coupling.noise import Noise, Sensor
from coupling.structures.base import Limits, Structure
from coupling.structures.breslavsky import Breslavsky
from meshes.arrays import Bools, Floats

RATE_FILTER = 20.0  # s


@dataclass(frozen=True)
class Drift:
    """A structure and its coefficients, in rad/s. An absent coefficient is zero."""

    structure: Structure = field(default_factory=Breslavsky)
    coefficients: Mapping[str, float] = field(default_factory=dict)
    limits: Limits = field(default_factory=dict)  # without any, the structure extrapolates

    def __call__(self, sensors: Sequence[History]) -> Floats:
        """The drift (rad/s) over the sensors' present chunk."""
        features = self.structure.features(sensors, self.limits)
        drift = np.zeros(len(sensors[0].time))
        # Not a matrix product: BLAS would round a sample differently with its place in the chunk.
        for name, coefficient in self.coefficients.items():
            drift += coefficient * features[name]
        return drift

    def outside(self, sensors: Sequence[History]) -> Bools:
        """Where a state of the sensors is beyond its limits."""
        outside = np.zeros(len(sensors[0].time), bool)
        for index, sensor in enumerate(sensors):
            for beyond in self.structure.excursions(sensor, self.limits, index):
                outside |= beyond
        return outside


@dataclass(frozen=True)
class Nonlinearity:
    """Odd terms in rate, which do not follow temperature.

    A rate w about the gyro's axis reads as `w (gain + n3 u^2 + n5 u^4)`, with `u = w / full_scale`.
    """

    full_scale: float  # rad/s
    n3: float = 0.0
    n5: float = 0.0

    def __call__(self, rate: Floats, gain: Floats | float = 1.0) -> Floats:
        square = self._square(rate)
        return rate * (gain + square * (self.n3 + self.n5 * square))

    def inverse(self, reading: Floats, gain: Floats | float = 1.0) -> Floats:
        rate = reading / gain
        for _ in range(8):  # Newton's method; a fixed count, so that no sample depends on its neighbours
            square = self._square(rate)
            bend = np.where(square < 1, square * (3 * self.n3 + 5 * self.n5 * square), self.n3 + self.n5)
            rate = rate - (self(rate, gain) - reading) / (gain + bend)
        return rate

    @property
    def invertible(self) -> bool:
        """Whether `inverse` undoes the curve over the full scale."""
        rates = np.linspace(0, 1.1 * self.full_scale, 111)
        with np.errstate(all="ignore"):
            return bool(np.allclose(self.inverse(self(rates)), rates, rtol=1e-10, atol=0))

    def _square(self, rate: Floats) -> Floats:
        """Held at 1 beyond the full scale, where a quintic would soon turn back."""
        return np.minimum((rate / self.full_scale) ** 2, 1.0)


@dataclass(frozen=True, eq=False)
class GyroModel:
    """One gyro. The first of its probes is its own sensor, which `matrix` follows."""

    probes: tuple[str, ...] = ("builtin",)
    drift: Drift = field(default_factory=Drift)
    matrix: Floats | None = None  # (3, powers): phi0, phi1 ... for body x, y, z; None if never calibrated
    axis: Floats | None = None  # (3,) the nominal input axis, a unit vector; None if unknown
    noise: Noise = field(default_factory=Noise)
    sensor: Sensor = field(default_factory=Sensor)
    nonlinearity: Nonlinearity | None = None
    magnetic: Floats | None = None  # (3,) rad/s per tesla along body x, y, z
    counts: float | None = None  # per rad/s: the nominal scale of a log in raw counts

    @property
    def direction(self) -> Floats:
        """`axis`; failing that, where `matrix` points; failing that, zero."""
        row = self.phi[:, 0] if self.axis is None else self.axis
        return row / (np.linalg.norm(row) or 1.0)

    def gain(self, tau: Floats) -> Floats:
        """The scale factor along `direction`; 1 if there is none."""
        along = self.direction @ self.phi
        return gain_at(along if along.any() else np.ones(1), tau, self.span)

    def response(self, tau: Floats, true: Floats, phi: Floats | None = None) -> Floats:
        """Its reading of the rates `true` (3, n), without drift. `phi` replaces its own matrix."""
        rate = sensed_rate(self.phi if phi is None else phi, tau, true, self.span)
        if self.nonlinearity:
            gain = self.gain(tau)
            rate = self.nonlinearity(rate / gain, gain)
        return rate

    def gains(self, tau: Floats) -> Floats:
        """f_x, f_y and f_z, (n, 3)."""
        return np.column_stack([gain_at(row, tau, self.span) for row in self.phi])

    @property
    def span(self) -> tuple[float, float] | None:
        """The range of tau beyond which the gains go straight on."""
        return self.drift.limits.get("tau")

    @property
    def phi(self) -> Floats:
        """`matrix`; failing that, a perfect gyro on the nominal axis; failing that, zero."""
        if self.matrix is not None:
            return self.matrix
        return np.zeros((3, 1)) if self.axis is None else self.axis[:, None]


@dataclass(frozen=True, eq=False)
class ModuleModel:
    """Any number of gyros, by name, calibrated over one working range."""

    working_range: WorkingRange
    gyros: Mapping[str, GyroModel]
    note: str = ""
    rate_filter: float = RATE_FILTER  # s, of the filter that takes dT/dt from a sensor's readings
    # Probes that are one input, however many gyros read them. Other names may stand for each gyro's own.
    shared_sensors: tuple[str, ...] = ()

    @property
    def common_probes(self) -> tuple[str, ...]:
        """The names that several gyros read."""
        gyros = self.gyros.values()
        return tuple(probe for probe in self.probes if sum(probe in each.probes for each in gyros) > 1)

    @property
    def probes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(probe for gyro in self.gyros.values() for probe in gyro.probes))


def gain_at(phi: Floats, tau: Floats, span: tuple[float, float] | None = None) -> Floats:
    """A polynomial in tau. Beyond `span` it goes on at its mean slope: a scale factor keeps changing."""
    inside = tau if span is None else tau.clip(*span)
    gain = np.full(len(tau), phi[-1], dtype=float)
    for coefficient in phi[-2::-1]:
        gain *= inside
        gain += coefficient
    if span is not None:
        gain += mean_slope(phi, span) * (tau - inside)
    return gain


def mean_slope(phi: Floats, span: tuple[float, float]) -> float:
    low, high = gain_at(phi, np.array(span))
    return (high - low) / (span[1] - span[0])


def sensed_rate(phi: Floats, tau: Floats, true: Floats, span: tuple[float, float] | None = None) -> Floats:
    """`sum_j f_j(tau) true_j`, for `phi` (3, powers), `tau` (n,) and `true` (3, n)."""
    total = np.zeros(len(tau))
    for row, rate in zip(phi, true, strict=True):
        if row.any() and rate.any():
            gain = gain_at(row, tau, span)
            gain *= rate
            total += gain
    return total
