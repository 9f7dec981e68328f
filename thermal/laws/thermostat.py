"""Thermostats: proportional controllers with saturation, each driving a Peltier element of constant COP."""

import numpy as np

from meshes.arrays import Floats
from thermal.inputs import input_columns
from thermal.matrices.system import Matrix
from thermal.problem import Problem, SolveError

# Swings to the limit that no signal accounts for. A damped loop makes a few, and a limit cycle never stops.
HUNTING = 20
SWEEPS = 200  # of Gauss-Seidel; if they do not suffice, the step is shortened, which weakens the coupling
SETTLED = 1e-11  # of the limit: a change in the heat pumped that is near rounding


class Controller:
    """All of a problem's thermostats. Each pumps q = limit clip((T - setpoint) / band, -1, 1) watts.

    Its region gets -q and its sink q + |q| / cop, through two columns of the loads.
    """

    def __init__(self, problem: Problem, outputs: Matrix) -> None:
        self.names, thermostats = list(problem.thermostats), problem.thermostats.values()
        self.setpoints, self.pumps, self.sinks = (
            list(input_columns(problem, kind).values()) for kind in ("setpoint", "pump", "sink")
        )
        self.columns = self.pumps + self.sinks
        self.sensors = outputs[[list(problem.probes).index(each.probe) for each in thermostats]]
        self.cop = np.array([each.cop for each in thermostats])
        self.limit = self.cop * [each.max_power for each in thermostats]
        self.droop = np.array([each.band for each in thermostats]) / self.limit  # K/W

    def pumped(self, u: Floats) -> Floats:
        """q of each thermostat, in W out of its region."""
        return -u[self.pumps]

    def refuse_hunting(self, swings: Floats, since: float) -> None:
        """A limit cycle would take millions of steps, and tell of this controller rather than of the gyro."""
        for index in np.flatnonzero(swings > HUNTING):
            raise SolveError(
                f"it hunts after t = {since:g} s, because its probe lags the heat that it pumps. "
                "Put the probe inside its region, or widen band.",
                f"thermostats.{self.names[index]}",
            )

    def _powers(self, q: Floats) -> Floats:
        """The watts into each region, and then into each sink."""
        return np.concatenate([-q, q + np.abs(q) / self.cop])

    def kink(self, before: Floats, u: Floats) -> Floats:
        """The change in the powers from pumping `before`, of those that reach a limit, leave one, or reverse.

        No step is of second order across such a point.
        """
        q = np.array([before, self.pumped(u)])
        stretch = np.sign(q) * (1 + (np.abs(q) >= self.limit))
        return (self._powers(q[1]) - self._powers(q[0])) * np.tile(stretch[0] != stretch[1], 2)

    def at(self, theta: Floats, u: Floats) -> Floats:
        """`u` with the powers that the temperatures `theta` call for."""
        u = u.copy()
        errors = self.sensors @ theta - u[self.setpoints]
        u[self.columns] = self._powers(np.clip(errors / self.droop, -self.limit, self.limit))
        return u

    def settle(self, theta: Floats, u: Floats, response: Floats) -> Floats:
        """Set the powers in `u` to agree with the temperatures that they cause, and give the change in theta.

        `theta` came from the powers now in `u`, and moves by `response` for each watt more. A band of
        millikelvins makes the loop very stiff, so it is solved implicitly, by nonlinear Gauss-Seidel. With
        the others held, each thermostat's equation is piecewise linear, and is solved exactly:

            droop q = error with q = 0, plus the effect of the loads -q and q + |q| / cop on the probe
        """
        old, q, count = u[self.columns], self.pumped(u), len(self.pumps)
        effect = self.sensors @ response
        idle = self.sensors @ theta - u[self.setpoints] - effect @ old
        for _ in range(SWEEPS):
            before = q.copy()
            for i in range(count):
                q[i] = 0
                error = idle[i] + effect[i] @ self._powers(q)
                sign = np.sign(error)
                slope = self.droop[i] + effect[i, i] - effect[i, count + i] * (1 + sign / self.cop[i])
                # With no slope to stop it, the element's own waste heat drives it to its limit.
                q[i] = sign * (self.limit[i] if abs(error) >= slope * self.limit[i] else abs(error) / slope)
            if count < 2 or (np.abs(q - before) <= SETTLED * self.limit).all():
                u[self.columns] = self._powers(q)
                return response @ (u[self.columns] - old)
        raise ArithmeticError("the thermostats do not settle")
