"""The steady state as an answer of its own: K theta = B u + flow(theta, u), with u constant."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from meshes.arrays import Floats
from thermal.answers.readings import Readings
from thermal.answers.spline import Spline
from thermal.inputs import Drive, ambient_inputs
from thermal.matrices.system import balance
from thermal.problem import Problem, Source, Thermostat
from thermal.signals import Signal
from thermal.solution import Solution
from thermal.solve import one_thread

Part = TypeVar("Part", Source, Thermostat)


def last_value(signal: Signal) -> Signal:
    """The value at which a signal ends, or about which it swings."""
    return Signal.constant(signal.values[-1])


def settled(problem: Problem) -> Problem:
    """`problem` long after its signals have stopped changing. It lasts a second, so its joules are watts."""

    def last_values(part: Part) -> dict[str, Any]:
        return {key: last_value(value) for key, value in vars(part).items() if isinstance(value, Signal)}

    def hold(parts: dict[str, Part]) -> dict[str, Part]:
        return {name: replace(part, **last_values(part)) for name, part in parts.items()}

    return replace(
        problem,
        end=1.0,
        initial=None,
        boundaries={
            name: each.with_signals(lambda _, signal: last_value(signal))
            for name, each in problem.boundaries.items()
        },
        sources=hold(problem.sources),
        thermostats=hold(problem.thermostats),
    )


@one_thread
@np.errstate(over="ignore", invalid="ignore")
def solve_steady(problem: Problem) -> Solution:
    """The steady state of a problem that is `settled`, as a solution that is the same at all times."""
    from thermal.answers.fields import Fields
    from thermal.full.stepper import STEADY, Stepper
    from thermal.laws.nonlinear import Nonlinear
    from thermal.laws.thermostat import Controller
    from thermal.matrices.assembly import Assembly
    from thermal.steady.existence import require_steady_state

    require_steady_state(problem)
    assembly, drive = Assembly.of(problem), Drive.of(problem)
    system = assembly.system(problem)
    nonlinear = Nonlinear(problem, assembly) if problem.nonlinearity() else None
    controller, u = Controller(problem, system.outputs), np.array([each(0.0) for each in drive.signals])
    theta = Stepper(system, 1.0, controller, nonlinear).steady(u)
    u = controller.at(theta, u)

    times = np.array([0.0, problem.end])

    def constant(values: Floats) -> Spline:
        return Spline(times, np.array([0 * values, 0 * values, 0 * values, values])[:, None])

    films = ambient_inputs(problem)
    let_in = nonlinear.flow(theta, u) if nonlinear else 0.0
    outputs, points = system.outputs @ theta, system.field @ theta
    solution = Solution(
        method="full",
        reason="a steady state",
        probes=tuple(problem.probes),
        traces=constant(outputs),
        corners=times,
        fields=Fields(
            Readings(constant(np.ones(1)), np.ones(1)), lambda: theta[:, None], lambda: points[:, None]
        ),
        reference=drive.reference,
        start=outputs,
        error_estimate=STEADY,
        energy=balance(system, films, 0 * theta, theta, u, 0.0, (0.0, let_in)),
        unknowns=len(theta),
        size=1,
        pumped=(times, np.array([controller.pumped(u)] * 2)) if problem.thermostats else None,
        span=drive.reference + np.array([points, points]),
        assembly=assembly,
    )
    return solution.with_sums(problem.sums)
