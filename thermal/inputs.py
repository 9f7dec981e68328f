"""The signals that drive a problem, one for each column of its load matrix."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from meshes.arrays import Floats
from thermal.boundaries.base import TEMPERATURE_ROLES, Boundary, Role
from thermal.problem import Problem
from thermal.signals import Side, Signal

# Beside the roles of the boundaries' signals: a source's power, a thermostat's set point, and the two loads
# that the thermostat decides. Only "ambient", "flux", "power", "pump" and "sink" have a column of B.
Kind = Role | Literal["power", "setpoint", "pump", "sink"]
TEMPERATURES = (*TEMPERATURE_ROLES, "setpoint")
READ_BY_LAWS = ("outside", "coefficient")


@dataclass(frozen=True)
class Input:
    """One component of u(t) in M dtheta/dt + K theta = B u."""

    kind: Kind
    targets: tuple[str, ...]  # the surfaces it acts on, or the name of its source or thermostat
    signal: Signal
    conditions: tuple[Boundary, ...] = ()  # through which it acts on each of those surfaces


def list_inputs(problem: Problem) -> list[Input]:
    """The components of u, in order. The Dirichlet values are first, since input j sets unknown j."""
    given = [
        Input(role, (name,), signal, (condition,))
        for name, condition in problem.conditions()
        for role, signal in condition.inputs()
    ]
    inputs = [each for each in given if each.kind == "temperature"]
    inputs += _merged([each for each in given if each.kind == "ambient"])
    inputs += [each for each in given if each.kind == "flux"]
    inputs += [Input("power", (name,), source.power) for name, source in problem.sources.items()]
    inputs += [each for each in given if each.kind in READ_BY_LAWS]
    for name, thermostat in problem.thermostats.items():
        inputs.append(Input("setpoint", (name,), thermostat.setpoint))
        inputs += [Input("pump", (name,), Signal.constant(0)), Input("sink", (name,), Signal.constant(0))]
    return inputs


def _merged(inputs: list[Input]) -> list[Input]:
    """One input for all the surfaces that share a signal, since a Krylov basis grows with each input."""
    merged: dict[Signal, Input] = {}
    for each in inputs:
        old = merged.get(each.signal, Input(each.kind, (), each.signal))
        merged[each.signal] = Input(
            each.kind, old.targets + each.targets, each.signal, old.conditions + each.conditions
        )
    return list(merged.values())


def input_columns(problem: Problem, kind: Kind) -> dict[str, int]:
    """The column of each input of one kind, by the name of its first target."""
    return {each.targets[0]: index for index, each in enumerate(list_inputs(problem)) if each.kind == kind}


def ambient_inputs(problem: Problem) -> list[bool]:
    """Whether each input is the ambient temperature of a Robin condition with constant h."""
    return [each.kind == "ambient" for each in list_inputs(problem)]


def shortest_time(end: float, resolution: float) -> float:
    """In s, the shortest that error control covers: the `resolution` asked for, or less in a short run."""
    return min(resolution, end / 1000)


@dataclass(frozen=True)
class Drive:
    """The inputs u(t) from 0 to `end`, with temperatures counted from `reference`.

    The solvers work in theta = T - reference, so a uniform start is theta = 0.
    """

    signals: tuple[Signal, ...]
    end: float
    reference: float  # degC
    steady: bool  # start from the steady state of u(0), not from theta = 0

    @classmethod
    def of(cls, problem: Problem) -> "Drive":
        inputs = list_inputs(problem)
        temperatures = [each for each in inputs if each.kind in TEMPERATURES]
        reference = problem.initial
        if reference is None:
            outside = [float(each.signal(0.0)) for each in temperatures if each.kind != "setpoint"]
            reference = float(np.mean(outside or [0.0]))
        signals = [e.signal.scaled(offset=-reference) if e in temperatures else e.signal for e in inputs]
        return cls(tuple(signals), problem.end, reference, steady=problem.initial is None)

    def knots(self) -> Floats:
        """0, every corner of every signal, and the end."""
        times = np.concatenate([[0.0, self.end], *(signal.corners() for signal in self.signals)])
        return np.unique(times[(times >= 0) & (times <= self.end)])

    def lines(self, t: Floats, side: Side = "right") -> tuple[Floats, Floats]:
        """Values and slopes of the piecewise-linear parts, each (times, inputs)."""
        both = np.array([signal.lines(t, side) for signal in self.signals]).reshape(-1, 2, len(t))
        return both[:, 0].T, both[:, 1].T

    def at(self, t: Floats, side: Side = "right") -> Floats:
        """u, (times, inputs)."""
        return np.array([signal(t, side) for signal in self.signals]).reshape(-1, len(t)).T

    def waves(self) -> tuple[np.ndarray, Floats]:
        """Complex amplitudes a and frequencies omega of the sine parts, Im(a exp(i omega t))."""
        amplitudes = [signal.amplitude * np.exp(1j * signal.phase) for signal in self.signals]
        return np.array(amplitudes, dtype=complex), np.array([signal.omega for signal in self.signals])
