"""Synthetic gyro output from temperature histories and a true motion, a chunk at a time."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from coupling.history import History
from coupling.model import GyroModel, ModuleModel
from coupling.motion import Motion, SignalMotion, Turning
from coupling.noise import NoiseSource, Sensor, streams, switch_on
from meshes.arrays import Floats

Temperatures = Callable[[str, Floats], tuple[Floats, Floats]]  # probe, times to T (degC), dT/dt (K/s)
DriftTerm = Callable[[Floats], Floats]  # times (s) to rad/s


@dataclass(frozen=True, eq=False)
class GyroRun:
    """Everything but the temperatures that settles a set of gyro data."""

    model: ModuleModel
    rate: float  # Hz
    end: float  # s
    seed: int = 0
    motion: Motion = field(default_factory=SignalMotion)
    # By gyro: drift from other causes than its sensors' temperatures, such as the coil's field.
    extra_drift: Mapping[str, Sequence[DriftTerm]] = field(default_factory=dict)
    # By gyro: the relative change of its scale factor from such causes, against time.
    extra_scale: Mapping[str, Callable[[Floats], Floats]] = field(default_factory=dict)
    magnetic_field: Floats | None = None  # (3,) T along north, west and up; it needs a Turning motion
    temperature_rates: bool = False  # whether the data include each probe's exact dT/dt

    @property
    def rows(self) -> int:
        """The samples from 0 to `end`, both included."""
        return math.floor(self.end * self.rate * (1 + 1e-14)) + 1

    @property
    def probes(self) -> tuple[str, ...]:
        return self.model.probes

    @property
    def note(self) -> str:
        return self.model.note


@dataclass(frozen=True, eq=False)
class Output:
    """One gyro over one chunk."""

    measured: Floats  # rad/s
    drift: Floats  # rad/s, without any random part
    readings: list[Floats]  # degC, as each of its temperature sensors reports


@dataclass(frozen=True, eq=False)
class Chunk:
    time: Floats  # (n,) s
    true: Floats  # (3, n) rad/s
    probes: dict[str, tuple[Floats, Floats]]  # the exact T and dT/dt
    gyros: dict[str, Output]


def synthesise(run: GyroRun, temperatures: Temperatures, chunk_rows: int) -> Iterator[Chunk]:
    """Equation 2 at every sample. The values do not depend on `chunk_rows`."""
    histories = {probe: History(run.model.working_range) for probe in run.probes}
    gyros = {name: _RunningGyro(name, gyro, run, histories) for name, gyro in run.model.gyros.items()}
    for start in range(0, run.rows, chunk_rows):
        time = np.arange(start, min(start + chunk_rows, run.rows), dtype=float) / run.rate
        time[-1] = min(time[-1], run.end)
        probes = {probe: temperatures(probe, time) for probe in histories}
        for probe, history in histories.items():
            history.advance(time, *probes[probe])
        true = run.motion(time)
        flux = None
        if run.magnetic_field is not None and isinstance(run.motion, Turning):
            flux = run.motion.in_body(run.magnetic_field, time)
        yield Chunk(
            time, true, probes, {name: gyro(time, true, flux, probes) for name, gyro in gyros.items()}
        )


def _sensor_stream(run: GyroRun, probe: str, sensor: Sensor) -> np.random.Generator:
    """One sensor gives one reading, so each gyro that has it draws the same noise as the first."""
    gyros = run.model.gyros.items()
    first = next(name for name, gyro in gyros if probe in gyro.probes and gyro.sensor == sensor)
    return streams(run.seed, first)(f"sensor {probe}")


class _RunningGyro:
    """One gyro from its turn-on, called with consecutive chunks."""

    def __init__(self, name: str, model: GyroModel, run: GyroRun, histories: Mapping[str, History]):
        rng = streams(run.seed, name)
        self._model = model
        self._histories = [histories[probe] for probe in model.probes]
        self._extra_drift = run.extra_drift.get(name, ())
        self._extra_scale = run.extra_scale.get(name)
        self._offset, self._phi = switch_on(model.noise.turn_on, model.phi, rng("turn_on"))
        self._noise = NoiseSource(model.noise, run.rate, run.rows, rng)
        self._sensor_rngs = {probe: _sensor_stream(run, probe, model.sensor) for probe in model.probes}

    def __call__(
        self, time: Floats, true: Floats, flux: Floats | None, probes: Mapping[str, tuple[Floats, Floats]]
    ) -> Output:
        drift = self._model.drift(self._histories)
        for term in self._extra_drift:
            drift += term(time)
        if flux is not None and self._model.magnetic is not None:
            drift += (self._model.magnetic[:, None] * flux).sum(axis=0)
        rate = self._model.response(self._histories[0].tau, true, self._phi)
        if self._extra_scale:
            rate *= 1 + self._extra_scale(time)
        rate += drift
        rate += self._offset
        readings = [self._model.sensor.read(probes[name][0], rng) for name, rng in self._sensor_rngs.items()]
        return Output(self._noise(rate), drift, readings)
