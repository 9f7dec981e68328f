"""The full solver: error-controlled implicit steps that end on every corner of every signal.

The tolerance bounds the global error, and not only each step's. A step's local error l is filtered (see
`Stepper.smooth`), and the global error e is carried along with the solution:

    e_next = (e, decayed over the step) + l

If its largest size exceeds the tolerance, the run is repeated with a tighter local tolerance. Between the
steps, the outputs are Hermite cubics.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from meshes.arrays import Floats
from thermal.answers.fields import Recorder
from thermal.answers.spline import Spline, cubic
from thermal.full.stepper import Inputs, Step, Stepper
from thermal.inputs import Drive, ambient_inputs, shortest_time
from thermal.laws.exchanges import Exchanges
from thermal.laws.nonlinear import Nonlinear
from thermal.laws.thermostat import Controller
from thermal.matrices.assembly import Assembly
from thermal.matrices.system import System, balance
from thermal.problem import Problem, SolveError
from thermal.reduced.marching import STEPS_PER_PERIOD
from thermal.reduced.modes import Segments
from thermal.solution import Solution

# Of the tolerance, what any step may use at the first attempt. It allows for 20 steps' errors adding up.
SHARE = 1 / 20
AIM = 0.6  # of the tolerance: the margin makes it likely that an attempt is the last
ATTEMPTS = 4  # each aims at the tolerance from the last one's error, so more would not help
SAFETY = 0.85  # on the step that the error suggests, since a rejected step costs as much as a good one
LEAST_CHANGE, MOST_CHANGE = 0.2, 3  # of the step; a factor of 3 moves it to the next Cholesky factor
GROWTH = 1.1  # the most by which a thermostat that runs away is taken to raise an error in gamma h


def solve_full(
    problem: Problem,
    tolerance: float,
    resolution: float,
    step: float | None,
    field_times: Sequence[float],
    progress: Callable[[float], None],
) -> Solution:
    assembly = Assembly.of(problem)
    nonlinear = Nonlinear(problem, assembly) if problem.nonlinearity() else None
    system = assembly.system(problem)
    solution = integrate(problem, system, tolerance, resolution, field_times, progress, step, nonlinear)
    return replace(solution, assembly=assembly)


def integrate(
    problem: Problem,
    system: System,
    tolerance: float,
    resolution: float,
    field_times: Sequence[float],
    progress: Callable[[float], None],
    step: float | None = None,
    nonlinear: Exchanges | None = None,
) -> Solution:
    """Step the problem's `system`, which may be a reduced one, to within `tolerance`."""
    drive, controller = Drive.of(problem), Controller(problem, system.outputs)
    # Even steps use gamma = 1/4, in the middle of a factor's range, so that they are all of one method.
    stepper = Stepper(system, (step or 1.0) / 4, controller, nonlinear)
    segments = Segments.of(drive)
    start: Floats = np.zeros(len(system.ones))
    if drive.steady:
        start = stepper.steady(segments.values[0] + segments.amplitudes.imag)

    # A thermostat's loop can make an error grow, so its steps leave the rest of the tolerance unused.
    local, budget = SHARE * tolerance, 0.0 if problem.thermostats else AIM * tolerance
    for _ in range(ATTEMPTS):
        control = Control(local, budget, shortest_time(problem.end, resolution), step)
        # The iterations' error is kept far below the steps', and above rounding.
        stepper.accuracy = float(np.clip(1e-3 * local, 1e-11, 1e-7))
        march = March(stepper, control, start, keep_fields=len(field_times) > 0)
        march.run(segments, progress)
        if step or march.estimate <= tolerance:
            break
        # The error of a second-order method goes as the local tolerance to the power 2/3.
        local, budget = local * (AIM * tolerance / march.estimate) ** 1.5, 0.0
    else:
        raise SolveError(f"time stepping reached {march.estimate:.2g} K at best. Raise solver.tolerance.")

    films = ambient_inputs(problem)
    extra = stepper.stored(march.theta) - stepper.stored(start), march.let_in
    return Solution(
        method="full",
        probes=tuple(problem.probes),
        traces=Spline(np.array(march.times), np.stack(march.pieces, axis=1)),
        corners=segments.knots,
        fields=march.recorder.fields(np.array(march.times)),
        reference=drive.reference,
        start=system.outputs @ start,
        error_estimate=march.estimate,
        energy=balance(system, films, march.theta - start, march.integral, march.supplied, march.peak, extra),
        unknowns=len(start),
        size=len(march.pieces),
        pumped=(np.array(march.times), np.array(march.pumped)) if problem.thermostats else None,
        span=drive.reference + march.span,
    )


@dataclass(frozen=True)
class Control:
    local: float  # K, the error allowed in any step
    budget: float  # K; a step may use more, up to a third of what the errors carried so far leave of this
    shortest: float  # s, the shortest time scale of interest
    step: float | None  # s, an even step in place of error control


class March:
    """One pass from start to end, and all that it records."""

    def __init__(self, stepper: Stepper, control: Control, start: Floats, *, keep_fields: bool):
        self.stepper, self.system, self.control = stepper, stepper.system, control
        self.theta, self.rate = start, np.zeros_like(start)
        self.h = control.step or control.shortest
        self.jumped = False
        self.times: list[float] = [0.0]
        self.pieces: list[Floats] = []
        self.recorder, self.keep_fields = Recorder(self.system, start, control.local / 10), keep_fields
        self.capacity = self.system.mass @ self.system.ones
        # The diagonal of M weighs a smooth error as M does, for far less work.
        self.weights = self.system.mass.diagonal() / (self.system.mass.diagonal() @ self.system.ones**2)
        self.content, self.peak = self.capacity @ start, 0.0
        self.integral, self.supplied = np.zeros_like(start), np.zeros(self.system.loads.shape[1])
        self.let_in: Floats | float = 0.0
        self.pumped: list[Floats] = []
        self.swings = np.zeros(len(stepper.controller.pumps))  # to the limit, since the last corner
        self.span = np.array([self.system.field @ start] * 2)
        self.error, self.estimate = np.zeros_like(start), 0.0

    def run(self, segments: Segments, progress: Callable[[float], None]) -> None:
        knots, waves, omegas = segments.knots, segments.amplitudes, segments.omegas
        fastest = np.abs(omegas[waves != 0]).max(initial=0)
        longest = 2 * np.pi / fastest / STEPS_PER_PERIOD if fastest and not self.control.step else np.inf
        before = None
        for t0, t1, value, slope in zip(knots, knots[1:], segments.values, segments.slopes, strict=False):
            self.swings[:] = 0

            def inputs(t: float, t0: float = t0, value: Floats = value, slope: Floats = slope) -> Floats:
                return value + slope * (t - t0) + (waves * np.exp(1j * omegas * t)).imag

            self._turn(before, inputs(t0), slope + (omegas * waves * np.exp(1j * omegas * t0)).real)
            while self.times[-1] < t1:
                self._advance(t1, longest, inputs)
                self.stepper.controller.refuse_hunting(self.swings - fastest * (self.times[-1] - t0), t0)
                progress(self.times[-1] / knots[-1])
            before = inputs(t1)

    def _turn(self, before: Floats | None, u: Floats, slope: Floats) -> None:
        """Restart at a corner, where the inputs go from `before` to `u` and take a new `slope`."""
        held, lift = self.system.held, self.stepper.lift
        if before is None or not np.allclose(u, before, rtol=1e-9, atol=1e-9):
            self.theta, self.rate = self.stepper.jump(self.theta, u)
            controller = self.stepper.controller
            self.pumped = self.pumped or [controller.pumped(controller.at(self.theta, u))]
            self.h = self.control.step or min(self.h, self.control.shortest / 4)
            self.jumped = True
        self.rate = self.rate + lift @ (slope[:held] - self.rate[:held])

    def _advance(self, corner: float, longest: float, inputs: Inputs) -> None:
        """Try one step towards `corner`, and keep it if its error allows."""
        t, control = self.times[-1], self.control
        count = max(1.0, np.ceil((corner - t) / min(self.h, longest) - 1e-6))
        h = (corner - t) / count
        if h < min(corner - t, 1e-9 * control.shortest):
            raise SolveError(
                f"time stepping does not converge at t = {t:g} s. Check the signals and tables there."
            )
        try:
            step = self.stepper.step(t, h, self.theta, self.rate, inputs)
            error, carried = self.stepper.smooth(step, np.array([step.error, self.error]))
            if self.jumped:
                # The derivative just after a jump is mostly stiff noise, which one smoothing leaves.
                error = self.stepper.smooth(step, error[None])[0]
        except ArithmeticError:
            if control.step:
                raise SolveError(
                    f"the step at t = {t:g} s does not converge. Shorten it.", "solver.step"
                ) from None
            self.h = h / 4
            return
        size = self._size(error)
        if not self.jumped:
            # Smoothing hides a transient that a long step has passed over, which spoils the cubic within it.
            size = max(size, 0.2 * self._size(step.theta - self.theta - h / 2 * (self.rate + step.rate)))
        # Across a thermostat's kink the error is of first order: about half the response to the change.
        if (kink := self.stepper.controller.kink(self.pumped[-1], step.u)).any():
            size = max(size, 0.5 * self._size(step.response @ kink))
        if not np.isfinite(size):
            raise SolveError(f"the temperatures overflow at t = {t:g} s. Check the sources and materials.")
        if not control.step:
            allowed = max(control.local, (control.budget - self._size(self.error)) / 3)
            # The elementary controller, for a local error that goes as h^3.
            change = np.clip(SAFETY * (allowed / max(size, 1e-300)) ** (1 / 3), LEAST_CHANGE, MOST_CHANGE)
            # A step that a corner cut short says nothing against the longer one that was planned.
            self.h = h * change if change < MOST_CHANGE else max(self.h, MOST_CHANGE * h)
            if size > allowed:
                return
        # The errors made so far have faded through gamma h; let them fade for the rest of h at that rate.
        fading = min(GROWTH, self._rms(carried) / max(self._rms(self.error), 1e-300))
        self.error = carried * fading ** (1 / step.gamma - 1) + error
        if self.times[-1] + h >= control.shortest:
            self.estimate = max(self.estimate, self._size(self.error))
        self._record(step, corner if count == 1 else t + h)

    def _rms(self, error: Floats) -> float:
        return float(np.sqrt(self.weights @ error**2))

    def _size(self, error: Floats) -> float:
        """An error's norm in K: the greater of its rms over the heat capacity and its largest output."""
        return max(self._rms(error), np.abs(self.system.outputs @ error).max(initial=0))

    def _record(self, step: Step, end: float) -> None:
        """Accept `step`, which ends at the time `end`, and add it to the traces and the energy balance."""
        t = self.times[-1]
        # After a jump, a parabola through the two ends is nearer the truth than the noisy derivative.
        rate = 2 * (step.theta - self.theta) / (end - t) - step.rate if self.jumped else self.rate
        ends = np.column_stack([self.theta, rate, step.theta, step.rate])
        self.pieces.append(cubic(end - t, *(self.system.outputs @ ends).T))
        if self.keep_fields:
            self.recorder.add(end - t, ends, max(end - t, self.control.shortest))
        self.times.append(end)
        self.theta, self.rate, self.jumped = step.theta, step.rate, False
        self.integral += step.integral
        self.supplied += step.supplied
        self.let_in = self.let_in + step.let_in
        self.pumped.append(self.stepper.controller.pumped(step.u))
        self.swings += (np.abs(self.pumped[-1]) >= self.stepper.controller.limit) & (
            self.pumped[-1] != self.pumped[-2]
        )
        if end >= self.control.shortest:
            field = self.system.field @ step.theta
            self.span = np.array([np.minimum(self.span[0], field), np.maximum(self.span[1], field)])
        self.peak = max(self.peak, abs(self.capacity @ step.theta - self.content))
