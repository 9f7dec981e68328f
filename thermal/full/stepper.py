"""One implicit step of a three-stage, second-order, L-stable SDIRK method.

The method stays second order and L-stable as its diagonal gamma goes from 0.19 to 0.57. Each stage solves
with M + gamma h K, so one Cholesky factor serves a threefold range of steps h, and a step can end on any
corner of a signal without a new one.

The Butcher tableau has the nodes gamma, (1 + gamma) / 2 and 1, and is stiffly accurate. For this family see
Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.6 (not checked against the book).
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm
from scipy.sparse.linalg import LinearOperator, gmres

from meshes.arrays import Floats
from thermal.boundaries.nonlinear import NUDGE
from thermal.laws.exchanges import Exchanges
from thermal.laws.fluxes import ACROSS
from thermal.laws.thermostat import Controller
from thermal.matrices.cholesky import Solver, factorize, iterate
from thermal.matrices.system import Matrix, System, each_row, free, steady_matrix
from thermal.problem import SolveError

GAMMA = 0.19  # gamma lies between this and three times this; below about 0.18 the method is not A-stable
FACTOR_MEMORY = 1.5e9  # bytes of factors kept
MAX_ITERATIONS = 100  # enough for an iteration that gains only a fifth each time
BRISK = 12  # iterations of a stage, past which new factors are cheaper
LEAP = 150.0  # K, the most that an iteration towards a nonlinear steady state may move
STEADY = 1e-6  # K, the change at which that iteration has converged: a thousandth of the default tolerance
FORCING = 1e-4  # GMRES's relative residual in a Newton step; finite differences are not much more exact
STALLED = 0.1  # a relative residual above which a small Newton step is no sign of convergence
Inputs = Callable[[float], Floats]  # u at a time, smooth within the step


def tableau(gamma: float) -> Floats:
    """The Butcher matrix. The last stage is the result, so its row holds the weights."""
    middle = (1 - 4 * gamma + 2 * gamma**2) / (1 - gamma)
    return np.array([[gamma, 0, 0], [(1 - gamma) / 2, gamma, 0], [1 - gamma - middle, middle, gamma]])


@dataclass(frozen=True)
class Factor:
    solve: Solver
    pumped: Floats  # its solutions for a watt in each thermostat's two regions


@dataclass(frozen=True)
class Step:
    theta: Floats  # at the end
    rate: Floats  # dtheta/dt at the end
    u: Floats  # at the end, with what the thermostats do
    integral: Floats  # of theta over the step, by the method's own quadrature, which conserves energy
    supplied: Floats  # the same of u
    let_in: Floats | float  # the same of the nonlinear flows
    error: Floats  # local error, before it is smoothed
    gamma: float
    solve: Solver
    response: Floats  # of theta after gamma h, to a watt in each thermostat's two regions


class Stepper:
    def __init__(
        self, system: System, unit: float, controller: Controller, nonlinear: Exchanges | None
    ) -> None:
        """Factors are made for gamma h = `unit` times a power of 3."""
        self.system, self.unit, self.held = system, unit, system.held
        self.controller, self.nonlinear = controller, nonlinear
        self.accuracy = 1e-8  # K, of the iterations
        self._stalled = False  # whether GMRES failed in the last step towards a steady state
        self._factors: dict[int, Factor] = {}
        # A factor of a three-dimensional mesh has some ten times the entries of its matrix.
        self._room = max(2, int(FACTOR_MEMORY / (80 * system.mass.size)))
        self._mass, self._conductance = system.mass, system.conductance  # the Jacobian that they are made of
        # The Dirichlet lifting: how the field follows a jump of each set temperature, with M theta conserved.
        self.lift = np.eye(len(system.ones), self.held)
        for column in self.lift.T:
            column -= self._by_mass(system.mass @ column)

    def stored(self, theta: Floats) -> Floats | float:
        """The heat held beyond M theta."""
        return self.nonlinear.stored(theta) if self.nonlinear else 0.0

    def _flow(self, theta: Floats, u: Floats) -> Floats:
        flow = self.system.loads @ u - self.system.conductance @ theta
        return flow + self.nonlinear.flow(theta, u) if self.nonlinear else flow

    def _by_mass(self, heat: Floats) -> Floats:
        """M^-1 heat on the free unknowns."""
        rates = iterate(free(self._mass, self.held), heat[self.held :], 1e-13)
        return np.concatenate([np.zeros(self.held), rates])

    def linearise(self, theta: Floats, u: Floats) -> None:
        if self.nonlinear:
            mass, conductance = self.nonlinear.jacobian(theta, u)
            self._mass, self._conductance = self.system.mass + mass, self.system.conductance + conductance
            self._factors.clear()

    def jump(self, theta: Floats, u: Floats) -> tuple[Floats, Floats]:
        """theta just after the inputs jump to `u`, and its derivative with the set temperatures still."""
        mass, change = self.system.mass, u[: self.held] - theta[: self.held]
        content, theta = mass @ theta + self.stored(theta), theta + self.lift @ change
        if self.nonlinear and self.nonlinear.capacities:
            self.linearise(theta, u)
            for count in range(1, MAX_ITERATIONS + 1):
                correction = self._by_mass(content - mass @ theta - self.stored(theta))
                theta = theta + correction / (1 if count == 1 else 2)
                if np.abs(correction).max() < self.accuracy:
                    break
            else:
                raise SolveError(
                    "a set temperature jumps too far for this specific heat. Ramp it.", "boundaries"
                )
        return theta, self._by_mass(self._flow(theta, self.controller.at(theta, u)))

    def steady(self, u: Floats) -> Floats:
        """Solve K theta = B u + flow(theta, u) by damped Newton steps."""
        s, held, u = self.system, self.held, u.copy()
        theta = np.eye(len(s.ones), held) @ u[:held]
        for count in range(MAX_ITERATIONS):
            if self.nonlinear or not count:
                self.linearise(theta, u)
                solve = self._solver(steady_matrix(s, self._conductance))
                if self.nonlinear and any(term in ACROSS for term in self.nonlinear.laws):
                    solve = self._across_cavity(solve, self.nonlinear, theta, u)
                factor = self._with_pumps(solve)
            change = np.concatenate([np.zeros(held), factor.solve(self._flow(theta, u)[held:])])
            try:
                change += self.controller.settle(theta + change, u, factor.pumped)
            except ArithmeticError:
                break
            # Radiation from a cold start would overshoot by thousands of kelvin.
            size = np.abs(change).max()
            theta += change * (min(1, LEAP / max(size, LEAP)) if self.nonlinear else 1)
            if size < STEADY and not self._stalled:
                return theta
        raise SolveError("the steady state does not converge.", "initial", "Give a temperature.")

    def _across_cavity(self, rough: Solver, nonlinear: Exchanges, theta: Floats, u: Floats) -> Solver:
        """Jacobian-free Newton-Krylov: GMRES on finite differences of the flow.

        `rough` is its preconditioner, the factor of a Jacobian that lacks what crosses a cavity.
        """
        held, flow = self.held, nonlinear.flow(theta, u)
        linear = steady_matrix(self.system, self.system.conductance)

        def product(change: Floats) -> Floats:
            x = np.concatenate([np.zeros(held), change])
            step = NUDGE / max(np.abs(x).max(), 1e-300)
            return rough((linear @ x - (nonlinear.flow(theta + step * x, u) - flow) / step)[held:])

        def solve(heat: Floats) -> Floats:
            if heat.ndim == 2:
                return np.column_stack([solve(column) for column in heat.T])
            slope = LinearOperator((len(heat), len(heat)), product, dtype=float)
            wanted = rough(heat)
            change, failed = gmres(slope, wanted, rtol=FORCING, restart=60, maxiter=1)
            # A step that misses FORCING still helps, and the next one corrects it.
            self._stalled = bool(failed and norm(product(change) - wanted) > STALLED * norm(wanted))
            return change

        return solve

    def _solver(self, matrix: Matrix) -> Solver:
        return factorize(free(matrix, self.held), self.system.coarse)

    def _with_pumps(self, solve: Solver) -> Factor:
        held, loads = self.held, self.system.loads[:, self.controller.columns]
        pumped = np.zeros(loads.shape)
        if loads.size:
            pumped[held:] = solve(loads[held:])
        return Factor(solve, pumped)

    def _factor(self, rung: int) -> Factor:
        """The factor of M + unit 3^rung K. The one that was used longest ago makes room for it."""
        factor = self._factors.pop(rung, None)
        if factor is None:
            if len(self._factors) >= self._room:
                del self._factors[next(iter(self._factors))]
            factor = self._with_pumps(self._solver(self._mass + self.unit * 3.0**rung * self._conductance))
        self._factors[rung] = factor
        return factor

    def step(self, t: float, h: float, theta: Floats, rate: Floats, inputs: Inputs) -> Step:
        """From `theta` and its derivative `rate` at `t`. ArithmeticError asks for a shorter step."""
        if self.nonlinear:
            # Old factors serve for as long as the iterations converge briskly on them.
            with suppress(ArithmeticError):
                return self._step(t, h, theta, rate, inputs, BRISK)
            self.linearise(theta, inputs(t + h / 2))
        return self._step(t, h, theta, rate, inputs, MAX_ITERATIONS)

    def _step(self, t: float, h: float, theta: Floats, rate: Floats, inputs: Inputs, iterations: int) -> Step:
        rung = int(np.ceil(np.log(GAMMA * h / self.unit) / np.log(3)))
        gamma, factor = self.unit * 3.0**rung / h, self._factor(rung)
        a = tableau(gamma)
        nodes = a.sum(axis=1)
        u = np.array([inputs(t + h * node) for node in nodes])
        # For each stage: dtheta/dt, and the nonlinear terms' rate of storing and their flow.
        k, storing, flows = np.zeros((3, 3, len(theta)))
        stored = self.stored(theta)
        for i in range(3):
            known = theta + h * a[i, :i] @ k[:i], stored + h * a[i, :i] @ storing[:i]
            if self.nonlinear:
                k[i] = k[i - 1] if i else rate
            stage = self._stage(k[i], *known, u[i], gamma * h, factor, iterations)
            if self.nonlinear:
                storing[i] = (self.stored(stage) - known[1]) / (gamma * h)
                flows[i] = self.nonlinear.flow(stage, u[i])

        # The stage derivatives differ from a straight line in proportion to the third derivative.
        third = ((k[1] - rate) / nodes[1] - (k[0] - rate) / gamma) * (1 + gamma) / (gamma * (1 - gamma))
        # The error constant passes through zero at gamma = 0.436, where higher terms take over.
        constant = max(abs(1 / 6 - 3 * gamma / 2 + 3 * gamma**2 - gamma**3), 0.04)
        integrals = h * (theta + h * a[2] @ a @ k), h * a[2] @ u, h * a[2] @ flows
        response = gamma * h * factor.pumped
        return Step(stage, k[2], u[2], *integrals, constant * h * third, gamma, factor.solve, response)

    def _stage(
        self, k: Floats, known: Floats, stored: Floats, u: Floats, gh: float, factor: Factor, iterations: int
    ) -> Floats:
        """Solve one implicit stage, theta = known + gh k, by simplified Newton iterations on `factor`.

        Corrects the guess `k`, and the thermostats' part of `u`, in place. Returns the stage's theta.
        """
        held, before = self.held, np.inf
        k[:held] = (u[:held] - known[:held]) / gh
        for _ in range(iterations):
            theta = known + gh * k
            heat = self._flow(theta, u) - (self.system.mass @ k if k.any() else 0)
            if self.nonlinear:
                heat -= (self.stored(theta) - stored) / gh
            change = np.concatenate([np.zeros(held), factor.solve(heat[held:])])
            if self.controller.columns:
                change += self.controller.settle(theta + gh * change, u, gh * factor.pumped) / gh
            k += change
            size = gh * np.abs(change).max()
            # The error that is left is the last change times the rate of convergence, once that is known.
            if (
                not self.nonlinear
                or size * (min(1, 2 * size / before) if before < np.inf else 1) < self.accuracy
            ):
                return known + gh * k
            if not size < 2 * before:
                break
            before = size
        raise ArithmeticError("a stage does not converge")

    def smooth(self, step: Step, errors: Floats) -> Floats:
        """(M + gamma h K)^-1 M e for each row e of `errors`: Shampine's filter for stiff error estimates.

        It is also what is left of an error after an implicit Euler step of gamma h.
        """
        smoothed = np.zeros_like(errors)
        smoothed[:, self.held :] = step.solve(each_row(self._mass, errors).T[self.held :]).T
        if self.controller.columns:
            # A thermostat answers an error at its probe, and so moves it to its sink.
            for each in smoothed:
                each += self.controller.settle(step.theta + each, step.u.copy(), step.response)
        return smoothed
