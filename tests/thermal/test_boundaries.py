"""Kinds of boundary that the program has never heard of work everywhere, and meet exact answers."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.optimize import brentq

from coupling.placement.profiles import Limits, Profile, expose
from meshes.bodies.primitives import box_mesh
from thermal.answers.flows import Flows, network_of
from thermal.boundaries.base import Boundary
from thermal.boundaries.linear import Dirichlet, Neumann, Robin
from thermal.boundaries.nonlinear import NonlinearBoundary, Radiation
from thermal.problem import Material, Problem, SolveError
from thermal.signals import Signal
from thermal.solve import solve
from thermal.steady.solver import settled, solve_steady
from validation.calculix.loads import loads_of

constant = Signal.constant
LENGTH, AREA = 0.02, 1e-4


@dataclass(frozen=True)
class PowerLaw(NonlinearBoundary):
    """q = c |T_a - T|^(1/4) (T_a - T)."""

    factor: float
    ambient: Signal

    roles = {"ambient": "outside"}
    title = "power law"

    def inflow(self, wall, air):
        return self.factor * np.abs(air - wall) ** 0.25 * (air - wall)


@dataclass(frozen=True)
class Watts(Neumann):
    """q = P(t) / A."""

    def load_factor(self, area):
        return 1 / area


def bar(conductivity, boundaries, initial):
    mesh = box_mesh((LENGTH, 0.01, 0.01), 0.01)
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
    materials = {name: Material(2000, 500, conductivity) for name in mesh.regions}
    return Problem(mesh, materials, 1000.0, initial, boundaries, probes={"min": low, "max": high}, order=1)


def watts(problem, solution, surface, time):
    flows = Flows(problem, solution, network_of(problem, solution))
    return flows.at(time) @ [route[:2] == ("boundary", surface) for route in flows.routes]


@pytest.mark.parametrize("method", ["reduced", "full"])
def test_a_new_kind_cools_a_lump_as_its_equation_says(method):
    """rho c L d(dT)/dt = -c dT^(5/4) gives dT = (dT_0^(-1/4) + c t / (4 rho c L))^-4."""
    problem = bar(1e6, {"xmax": PowerLaw(20, constant(10))}, 91.0)
    solution, times = solve(problem, method=method, field_times=[400]), np.array([100.0, 400, 1000])
    excess = (81**-0.25 + 20 * times / (4 * 1e6 * LENGTH)) ** -4
    assert solution.temperature(times)[:, 0] == pytest.approx(10 + excess, abs=3e-3)
    assert watts(problem, solution, "xmax", 400) == pytest.approx(-20 * excess[1] ** 1.25 * AREA, rel=1e-3)
    assert solution.energy.imbalance < 1e-6


def test_new_kinds_add_to_the_old_in_a_steady_state():
    """Each term has its own outside temperature, so none can be read from another's column."""
    cooled = (
        Radiation(0.9, constant(-50)) + PowerLaw(20, Signal.table([0, 9], [0, 10])) + Robin(7, constant(30))
    )
    problem = settled(bar(5, {"xmin": Watts(constant(0.3)), "xmax": cooled}, 0.0))

    def lost(t):
        return 0.9 * 5.670374e-8 * ((t + 273.15) ** 4 - 223.15**4) + 20 * (t - 10) ** 1.25 + 7 * (t - 30)

    wall, solution = brentq(lambda t: lost(t) - 0.3 / AREA, 10, 500), solve_steady(problem)
    assert solution.temperature([1.0])[0] == pytest.approx([wall + 0.3 / AREA * LENGTH / 5, wall], abs=1e-4)
    assert [watts(problem, solution, name, 1) for name in ("xmin", "xmax")] == pytest.approx([0.3, -0.3])


def test_a_new_kind_follows_the_chamber_in_a_placement():
    limits = Limits(-40, 70, 0.1, 100, 1000, ("xmax",), ())
    profile = Profile("soak", constant(55), {"xmax": constant(20 * 16**1.25)}, {})
    problem = expose(bar(5, {"xmax": PowerLaw(20, constant(10))}, 0.0), profile, limits)
    assert solve_steady(settled(problem)).temperature([1.0])[0] == pytest.approx(55 + 16, abs=1e-4)


def test_the_export_takes_a_new_kind_or_refuses_it():
    problem = bar(5, {"xmin": Watts(constant(0.3))}, 0.0)
    (load,) = loads_of(problem, problem.mesh.tets)
    assert (load.card, load.amplitude.start()) == ("*DFLUX", pytest.approx(0.3 / AREA))
    with pytest.raises(SolveError, match="CalculiX has no power law"):
        loads_of(replace(problem, boundaries={"xmax": PowerLaw(20, constant(10))}), problem.mesh.tets)


def test_conditions_that_contradict_each_other_do_not_add():
    held, film = Dirichlet(constant(0)), Robin(5, constant(0))
    assert Boundary() + held == held
    for other in (held, film):
        with pytest.raises(ValueError, match="one condition of each kind"):
            film + other
