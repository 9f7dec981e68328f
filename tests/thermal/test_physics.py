"""Contact, anisotropy, radiation, tables in temperature, varying films and thermostats."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erf

from meshes.bodies.primitives import box_mesh, cylinder_mesh
from meshes.split import split
from thermal.boundaries.base import Boundary
from thermal.boundaries.linear import Dirichlet, Neumann, Robin
from thermal.boundaries.nonlinear import Radiation, VaryingRobin
from thermal.problem import Contact, Directional, Material, Problem, SolveError, Source, Thermostat
from thermal.signals import Signal
from thermal.solve import solve

constant = Signal.constant
BOTH = pytest.mark.parametrize("method", ["reduced", "full"])
SIGMA = 5.670374419e-8


def held(value):
    return Dirichlet(constant(value))


def bar(material, boundaries, at, *, size=0.005, end=1.0, initial=None, **more):
    probes = {str(x): np.array([x, 0.002, 0.002]) for x in at}
    return Problem(
        box_mesh((0.1, 0.005, 0.005), size), {"body": material}, end, initial, boundaries, {}, probes, **more
    )


def halves(mesh, middle, conductance):
    left = mesh.points[mesh.tets].mean(axis=1)[:, 0] < middle
    mesh = replace(mesh, regions={"left": np.flatnonzero(left), "right": np.flatnonzero(~left)})
    mesh, (faces,) = split(mesh, [("left", "right")])
    return mesh, {"joint": Contact(faces, conductance)}


def cube(material, boundary, end, initial, power=0.0):
    """8 cm3 and 24 cm2; with a huge conductivity, one lump."""
    sources, probes = {"heater": Source("body", constant(power))}, {"p": np.full(3, 0.01)}
    return Problem(
        box_mesh((0.02,) * 3, 0.02), {"body": material}, end, initial, {"outer": boundary}, sources, probes
    )


def lumped(rate, start, t):
    return solve_ivp(rate, t[[0, -1]], start, "LSODA", t, rtol=1e-10, atol=1e-10, max_step=t[1]).y.T


@BOTH
def test_nafems_t2_radiation(method):
    radiating = Radiation(0.98, constant(300 - 273.15))
    problem = bar(Material(7850, 460, 55.6), {"xmin": held(1000 - 273.15), "xmax": radiating}, [0.1])
    assert solve(problem, method=method).temperature([0, 1]) + 273.15 == pytest.approx(927.0, abs=0.1)


def test_a_table_in_temperature_needs_the_full_solver():
    material = Material(8000, 400, Signal.table([0, 200], [10, 50]))
    problem = bar(material, {"xmin": held(20)}, [0.1], order=1)
    solution = solve(problem)
    assert (solution.method, solution.reason) == ("full", "the material of 'body' varies with temperature")
    with pytest.raises(SolveError, match="not valid"):
        solve(problem, method="reduced")


def test_nafems_t4_convection():
    film = Robin(750, constant(0))
    boundaries = {"ymin": held(100), "xmax": film, "ymax": film}
    probes = {"E": np.array([0.6, 0.2, 0.0125])}
    mesh = box_mesh((0.6, 1.0, 0.025), 0.025)
    problem = Problem(mesh, {"body": Material(7850, 460, 52)}, 1.0, None, boundaries, {}, probes)
    assert solve(problem).temperature(0) == pytest.approx(18.25, abs=0.1)


@BOTH
@pytest.mark.parametrize("order", [1, 2])
def test_contact_is_a_resistance_in_series(method, order):
    problem = bar(Material(1, 1, 1), {"xmin": held(100), "xmax": held(0)}, [0.04, 0.06], order=order)
    mesh, contacts = halves(problem.mesh, 0.05, 2000)
    materials = {"left": Material(8000, 400, 50), "right": Material(2700, 900, 200)}
    solution = solve(
        replace(problem, mesh=mesh, materials=materials, contacts=contacts), method=method, tolerance=1e-5
    )
    flux = 100 / (0.05 / 50 + 1 / 2000 + 0.05 / 200)
    assert solution.temperature(1)[0] == pytest.approx([100 - flux * 0.04 / 50, flux * 0.04 / 200], abs=1e-4)


@pytest.mark.parametrize("axis", range(3))
def test_each_cartesian_conductivity_acts_along_its_own_axis(axis):
    k, name = (1.0, 5.0, 30.0), "xyz"[axis]
    boundaries = {f"{name}min": held(0), f"{name}max": Neumann(constant(1000))}
    problem = replace(cube(Material(2000, 900, Directional(k)), Boundary(), 1.0, None), boundaries=boundaries)
    assert solve(problem).temperature(0) == pytest.approx(1000 * 0.01 / k[axis], abs=1e-3)


def test_cylindrical_conductivity():
    """Heated evenly, T = q (R^2 - r^2) / 4 k_r. Under cos(2 phi), T goes as r^(2 sqrt(k_phi / k_r))."""
    radius, mesh = 0.02, cylinder_mesh(0.02, 0.004, 0.002)
    material = Material(2200, 920, Directional((1.0, 4.0, 9.0), axis=(0, 0, 1)))
    probes = {str(r): np.array([r, 0, 0.002]) for r in (0.005, 0.01, 0.015)}
    r, power = np.array([0.005, 0.01, 0.015]), 1e5 * np.pi * radius**2 * 0.004
    problem = Problem(
        mesh, {"body": material}, 1.0, None, {"side": held(0)}, {"q": Source("body", constant(power))}, probes
    )
    assert solve(problem).temperature(0)[0] == pytest.approx(1e5 * (radius**2 - r**2) / 4, rel=3e-3)

    # A flux of cos(2 phi) through the wall, strip by strip, with a faint film to fix the level.
    side = mesh.surfaces["side"]
    x, y, _ = mesh.points[side].transpose(2, 0, 1)
    middle = np.round(np.arctan2(y.min(1) + y.max(1), x.min(1) + x.max(1)), 6)
    strips = {str(phi): side[middle == phi] for phi in np.unique(middle)}
    boundaries = {phi: Neumann(constant(1000 * np.cos(2 * float(phi)))) for phi in strips}
    mesh = replace(mesh, surfaces=mesh.surfaces | strips)
    problem = replace(
        problem, mesh=mesh, sources={}, boundaries=boundaries | {"top": Robin(0.01, constant(0))}
    )
    expected = 1000 * radius / 4 * (r / radius) ** 4
    assert solve(problem, method="full").temperature(0)[0] == pytest.approx(expected, abs=0.02)


def test_conductivity_as_a_table():
    """For k = 10 + 0.2 T, 10 T + 0.1 T^2 is linear along the bar."""
    material = Material(8000, 400, Signal.table([0, 200], [10, 50]))
    solution = solve(bar(material, {"xmin": held(200), "xmax": held(0)}, [0.025, 0.0713]))
    potential = 6000 * (1 - np.array([0.25, 0.713]))
    assert solution.temperature(1)[0] == pytest.approx((np.sqrt(100 + 0.4 * potential) - 10) / 0.2, abs=2e-3)


def test_both_tables_after_a_jump():
    """With k and c in proportion, Kirchhoff's potential diffuses linearly: an error function."""
    material = Material(8000, Signal.table([0, 100], [400, 800]), Signal.table([0, 100], [10, 20]))
    problem = bar(material, {"xmin": held(100)}, [0.01, 0.02], size=0.005, end=60.0, initial=0.0)
    solution = solve(problem, tolerance=0.03)
    potential = 1500 * (1 - erf(np.array([0.01, 0.02]) / (2 * np.sqrt(60 * 10 / 8000 / 400))))
    assert solution.temperature(60)[0] == pytest.approx((np.sqrt(100 + 0.2 * potential) - 10) / 0.1, abs=0.05)
    assert solution.energy.imbalance < 1e-6


def test_a_sharp_peak_of_specific_heat_takes_its_energy():
    table = Signal.table([29, 30, 31], [1000, 21000, 1000])
    solution = solve(cube(Material(1000, table, 50), Boundary(), 100.0, 20.0, power=4.0))
    assert solution.temperature(100) == pytest.approx(20 + (400 / 0.008 - 20000) / 1000, abs=1e-4)


def test_radiation_flux_and_a_varying_film_against_the_lumped_equation():
    space, film = Signal.sine(0, 120, 900), Signal.table([0, 300, 300, 900], [0, 40, 5, 20])
    sun = Signal.table([400, 400, 600, 600], [0, 300, 300, 0])
    boundary = VaryingRobin(film, constant(10)) + Neumann(sun) + Radiation(0.8, space)
    solution, t = solve(cube(Material(2700, 900, 1e6), boundary, 1200.0, 20.0)), np.linspace(0, 1200, 601)

    def rate(t, T):
        radiated = 0.8 * SIGMA * ((space(t) + 273.15) ** 4 - (T + 273.15) ** 4)
        return 24e-4 * (radiated + film(t) * (10 - T) + sun(t)) / (2700 * 900 * 8e-6)

    assert np.abs(solution.temperature(t) - lumped(rate, [20.0], t)).max() < 1e-3
    assert solution.energy.imbalance < 1e-6


def test_a_steady_start_in_deep_space():
    boundary = Radiation(0.5, constant(-270))
    solution = solve(cube(Material(2700, 900, 1e4), boundary, 1.0, None, power=1.0))
    assert solution.temperature(0) + 273.15 == pytest.approx((1 / (0.5 * SIGMA * 24e-4)) ** 0.25, abs=0.01)


def test_a_steady_state_that_does_not_exist_is_an_error():
    boundary = Radiation(0.5, constant(0))
    with pytest.raises(SolveError):
        solve(cube(Material(2700, 900, 100), boundary, 1.0, None, power=-5.0))


def cooled_laser(air, initial):
    """Two lumps of 10 J/K, joined by 0.02 W/K. The left one makes 0.5 W; the right one loses 0.4 W/K."""
    mesh, contacts = halves(box_mesh((0.04, 0.02, 0.02), 0.02), 0.02, 50)
    return Problem(
        mesh,
        dict.fromkeys(("left", "right"), Material(1250, 1000, 1e6)),
        1500.0,
        initial,
        {"xmax": Robin(1000, air)},
        {"laser": Source("left", constant(0.5))},
        {"laser": np.full(3, 0.01), "sink": np.array([0.03, 0.01, 0.01])},
        contacts=contacts,
        thermostats={"tec": Thermostat("left", "right", "laser", constant(25), max_power=0.6, cop=2)},
    )


@pytest.mark.parametrize(("method", "emissivity"), [("reduced", 0), ("full", 0), ("full", 0.9)])
def test_a_thermostat_holds_heats_saturates_and_closes_its_energy(method, emissivity):
    air, t = Signal.table([200, 400, 600, 900], [20, -30, -30, 80]), np.linspace(0, 1500, 751)

    def rate(t, y):
        q, leak = 1.2 * np.clip((y[0] - 25) / 0.01, -1, 1), 0.02 * (y[0] - y[1])
        radiated = emissivity * SIGMA * 4e-4 * ((y[0] + 273.15) ** 4 - 3.15**4)
        return [
            (0.5 - q - leak - radiated) / 10,
            (q + abs(q) / 2 + leak + 0.4 * (air(t) - y[1])) / 10,
            abs(q) / 2,
        ]

    problem = cooled_laser(air, 20.0)
    problem.boundaries["xmin"] = Radiation(emissivity, constant(-270))
    solution, exact = solve(problem, method=method), lumped(rate, [20.0, 20.0, 0.0], t)
    assert solution.method == method
    assert np.abs(solution.temperature(t) - exact[:, :2]).max() < 1e-3
    assert solution.temperature([150, 590])[:, 0] == pytest.approx(25, abs=0.01)
    assert solution.temperature(1500)[0, 0] > 30
    assert solution.energy.imbalance < 1e-6
    assert solution.energy.gained[-3:-1].sum() == pytest.approx(exact[-1, 2], rel=1e-4)


@BOTH
def test_a_steady_start_under_a_thermostat(method):
    q = brentq(lambda q: 0.5 - q - 0.02 * (25 + q / 120 - 40 - (0.5 + q / 2) / 0.4), 0, 1.2)
    solution = solve(cooled_laser(constant(40), None), method=method)
    expected = [25 + q / 120, 40 + (0.5 + q / 2) / 0.4]
    np.testing.assert_allclose(solution.temperature([0, 1500]), [expected] * 2, atol=1e-3)
    np.testing.assert_allclose(solution.pumped[1], q, atol=1e-4)


@BOTH
def test_a_model_too_large_to_factorise_gives_the_same_traces(method, monkeypatch):
    boundaries = {
        "xmin": Dirichlet(Signal.table([0, 50], [0, 80])),
        "xmax": Robin(500, constant(5)),
    }
    problem = bar(Material(8000, 400, 50), boundaries, [0.02, 0.1], size=0.01, end=100.0, initial=0.0)
    direct = solve(problem, method=method, tolerance=0.01).temperature([30, 100])
    monkeypatch.setattr("thermal.matrices.cholesky.MEMORY_SHARE", 0)
    np.testing.assert_allclose(
        solve(problem, method=method, tolerance=0.01).temperature([30, 100]), direct, atol=1e-5
    )
