"""Both solvers keep to their tolerance at every time, against SciPy's Radau on the same matrices."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from meshes.bodies.primitives import box_mesh
from thermal.boundaries.linear import Robin
from thermal.inputs import Drive
from thermal.matrices.assembly import assemble
from thermal.problem import Material, Problem, Source, Thermostat
from thermal.reduced import krylov
from thermal.signals import Signal
from thermal.solve import solve

ALUMINIUM = Material(2700, 900, 160)
PROBES = {"face": [0.0, 0.01, 0.01], "plate": [0.01, 0.01, 0.01], "sink": [0.05, 0.01, 0.01]}


def bar(sink, end, boundaries, **more):
    mesh = box_mesh((0.06, 0.02, 0.02), 0.01)
    plate = mesh.points[mesh.tets].mean(axis=1)[:, 0] < 0.02
    mesh = replace(mesh, regions={"plate": np.flatnonzero(plate), "sink": np.flatnonzero(~plate)})
    probes = {name: np.array(each) for name, each in PROBES.items()}
    materials = {"plate": ALUMINIUM, "sink": sink}
    return Problem(mesh, materials, end, 20.0, boundaries, probes=probes, order=1, **more)


def cooled(sink, end, watts, film):
    thermostat = Thermostat(
        region="plate",
        sink="sink",
        probe="plate",
        setpoint=Signal.constant(25),
        max_power=2,
        cop=1.5,
        band=0.5,
    )
    air = {"xmax": Robin(film, Signal.constant(20))}
    sources = {"laser": Source("plate", Signal.constant(watts))}
    return bar(sink, end, air, sources=sources, thermostats={"cooler": thermostat})


def worst(problem, **settings):
    """The solver's largest error, over its tolerance."""
    s, drive = assemble(problem), Drive.of(problem)
    inverse, times = np.linalg.inv(s.mass.toarray()), np.linspace(0, problem.end, 1001)[1:]

    def rate(t, theta):
        u = drive.at(np.array([t]))[0]
        if problem.thermostats:
            pumped = 3 * np.clip(((s.outputs @ theta)[1] - 5) / 0.5, -1, 1)
            u[-2:] = -pumped, pumped + abs(pumped) / 1.5
        return inverse @ (s.loads @ u - s.conductance @ theta)

    theta, exact = np.zeros(len(s.ones)), []
    for start, end in pairwise(drive.knots()):
        piece = solve_ivp(rate, (start, end), theta, "Radau", dense_output=True, rtol=1e-8, atol=1e-7)
        theta = piece.y[:, -1]
        exact.append(20 + (s.outputs @ piece.sol(times[(times > start) & (times <= end)])).T)
    return (
        np.abs(solve(problem, **settings).temperature(times) - np.vstack(exact)).max() / settings["tolerance"]
    )


@pytest.mark.parametrize("tolerance", [0.01, 0.1])
def test_a_long_step_does_not_pass_over_the_transient_after_a_corner(tolerance):
    air = Signal(np.array([0, 40_000, 80_000.0]), np.array([20, 30, 20.0]))
    problem = bar(ALUMINIUM, 120_000.0, {"zmin": Robin(5000, air)})
    assert worst(problem, method="full", tolerance=tolerance) < 1


@pytest.mark.parametrize("method", ["full", "reduced"])
def test_a_thermostat_that_runs_away(method):
    problem = cooled(Material(3000, 800, 10), 4000.0, watts=0.5, film=100)
    assert worst(problem, method=method, tolerance=0.01) < 1


@pytest.mark.parametrize("rough", [1e-2, 1e-4])
def test_rough_first_rates_do_not_stall_the_basis(monkeypatch, rough):
    """The two regions are the whole body, so their first rates add up to nearly the uniform field."""
    monkeypatch.setattr(krylov, "FIRST_RATES", rough)
    sources = {name: Source(name, Signal.constant(watts)) for name, watts in (("plate", 3), ("sink", -1))}
    air = {"xmax": Robin(10, Signal.constant(20))}
    problem = bar(Material(6000, 1400, 2.0), 6000.0, air, sources=sources)
    assert worst(problem, method="reduced", tolerance=0.01) < 1
