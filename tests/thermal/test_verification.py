"""Both solvers against exact solutions, a published benchmark and each other."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import simpson

import fogdrift
from fogdrift.case.build import load_case
from meshes.bodies.primitives import box_mesh
from thermal.boundaries.linear import Dirichlet, Neumann, Robin
from thermal.problem import Material, Problem, Source
from thermal.signals import Signal
from thermal.solve import solve
from validation.exact import Slab, cooled_box, flux_heated_bar, sine_driven_bar

both_solvers = pytest.mark.parametrize("method", ["full", "reduced"])
both_orders = pytest.mark.parametrize("order", [1, 2])

STEEL = Material(7200, 440.5, 35)
CAPACITY = STEEL.density * STEEL.specific_heat
LENGTH, FILM = 0.04, 800.0
WALL = Slab(LENGTH, STEEL, FILM)  # its slowest time constant is 210 s
X = np.array([0.0, 0.013, 0.029, LENGTH])
CELLS = 20
AREA = (LENGTH / CELLS) ** 2
ZERO = Signal.constant(0)


def bar(end, boundaries, *, length=LENGTH, cells=CELLS, x=X, initial=0.0, **more):
    """A steel bar along x, one cell across."""
    width = length / cells
    probes = {str(i): np.array([each, width / 2, width / 2]) for i, each in enumerate(x)}
    mesh = box_mesh((length, width, width), width)
    return Problem(mesh, {"body": STEEL}, end, initial, boundaries, probes=probes, **more)


def wall(air, end, **more):
    return bar(end, {"xmax": Robin(FILM, air)}, **more)


def error(computed, expected):
    assert np.shape(computed) == np.shape(expected)
    return np.abs(computed - expected).max()


def test_the_series_agree_with_published_values():
    # Heisler's one-term coefficients for a wall at a Biot number of 1: mu = 0.8603, C = 1.1191.
    unit = Material(1, 1, 1)
    assert 1 - Slab(1, unit, 1).step([0], [2]) == pytest.approx(1.1191 * np.exp(-2 * 0.8603**2), rel=2e-4)
    # Until the heat reaches the far end, the face of a heated bar rises as 2 sqrt(t / pi).
    assert flux_heated_bar(1, unit, [1], [0.01]) == pytest.approx(2 * np.sqrt(0.01 / np.pi))
    assert 100 * sine_driven_bar(0.1, STEEL, np.pi / 40, [0.08], [32]) == pytest.approx(36.6, abs=0.005)


@pytest.mark.parametrize("kind", ["film", "temperature", "source"])
def test_a_fixed_step_is_second_order_in_time(kind):
    wave = Signal.sine(0, 10, 160)
    problem = {
        "film": wall(wave, 128),
        "temperature": bar(128, {"xmax": Dirichlet(wave)}, x=X[:-1]),
        "source": wall(ZERO, 128, sources={"heater": Source("body", wave.scaled(0.01))}),
    }[kind]
    t = np.arange(32, 129, 32)
    traces = [solve(problem, method="full", step=step).temperature(t) for step in (4, 2, 1, 0.5)]
    # Differences on one mesh cancel the error in space.
    changes = np.abs(np.diff(traces, axis=0)).max(axis=(1, 2))
    assert np.log2(changes[:-1] / changes[1:]) == pytest.approx(2, abs=0.15)
    assert error(traces[-1], solve(problem, method="reduced", tolerance=1e-6).temperature(t)) < changes[-1]


@both_solvers
@pytest.mark.parametrize(("order", "cells"), [(1, (8, 16)), (2, (4, 8))])
def test_the_error_in_space_falls_as_size_to_the_order_plus_one(method, order, cells):
    # An eighth of a cube, whose planes of symmetry are adiabatic.
    points = np.random.default_rng(1).uniform(0, LENGTH, (300, 3))
    exact = cooled_box([2 * LENGTH] * 3, STEEL, FILM, points + LENGTH, [60])
    films = {name: Robin(FILM, ZERO) for name in ("xmax", "ymax", "zmax")}
    probes = {str(i): point for i, point in enumerate(points)}
    errors = []
    for count in cells:
        mesh = box_mesh([LENGTH] * 3, LENGTH / count)
        problem = Problem(mesh, {"body": STEEL}, 60, 1.0, films, probes=probes, order=order)
        computed = solve(problem, method=method, tolerance=1e-6, step=0.5).temperature([60])
        errors.append(np.sqrt(np.mean((computed - exact) ** 2)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order + 1, abs=0.25)


@both_solvers
def test_a_cooled_box_follows_its_series(method):
    sides, film = np.array([0.06, 0.04, 0.02]), 300.0
    points = sides * np.array([[0.5, 0.5, 0.5], [0, 0, 0], [1, 0.5, 0.5], [0.3, 0.8, 1], [0.21, 0.37, 0.66]])
    probes = {str(i): point for i, point in enumerate(points)}
    films = {"outer": Robin(film, Signal.constant(20))}
    problem = Problem(box_mesh(sides, 0.005), {"body": STEEL}, 300, 80.0, films, probes=probes)
    t = np.arange(1, 301)
    exact = 20 + 60 * cooled_box(sides, STEEL, film, points, t)
    assert error(solve(problem, method=method).temperature(t), exact) < 0.05


@both_solvers
@pytest.mark.parametrize(("order", "cells"), [(1, 200), (2, 40)])
def test_nafems_t3(method, order, cells):
    ends = {"xmin": Dirichlet(ZERO), "xmax": Dirichlet(Signal.sine(0, 100, 80))}
    solution = solve(bar(32, ends, length=0.1, cells=cells, x=[0.08], order=order), method=method)
    assert solution.temperature([32])[0, 0] == pytest.approx(36.6, abs=0.05)
    t = np.arange(33)
    assert error(solution.temperature(t), 100 * sine_driven_bar(0.1, STEEL, np.pi / 40, [0.08], t)) < 0.02
    assert abs(solution.energy.imbalance) < 1e-6


@both_solvers
@both_orders
def test_an_insulated_body_stores_the_heat_it_is_given(method, order):
    heater = Source("body", Signal.table([0, 10, 30, 30], [0, 0.4, 0.4, -0.05]))
    flux = Neumann(Signal.table([0, 40], [2e4, 1e4]))
    problem = bar(100, {"xmax": flux}, initial=20.0, sources={"heater": heater}, order=order)
    given = (2 + 8 - 0.05 * 70) + AREA * (1e4 * 100 + 1e4 * 40 / 2)  # J, by hand
    energy = solve(problem, method=method).energy
    assert energy.stored == pytest.approx(given, rel=1e-6)
    assert abs(energy.imbalance) < 1e-6


@both_solvers
def test_the_stored_heat_is_that_of_the_field_and_of_the_series(method):
    problem = wall(Signal.constant(30), 150, order=1, cells=80)
    solution = solve(problem, method=method, field_times=[150])
    mesh = problem.mesh
    in_field = CAPACITY * mesh.volumes() @ solution.field(150)[mesh.tets].mean(axis=1)
    x = np.linspace(0, LENGTH, 201)
    in_series = CAPACITY * (LENGTH / 80) ** 2 * simpson(30 * WALL.step(x, [150])[0], x=x)
    assert solution.energy.stored == pytest.approx(in_field, rel=1e-6)
    assert solution.energy.stored == pytest.approx(in_series, rel=1e-4)
    assert abs(solution.energy.imbalance) < 1e-6


@both_solvers
def test_a_flux_heats_an_insulated_bar(method):
    t = np.arange(5, 301, 5)
    problem = bar(300, {"xmax": Neumann(Signal.constant(2e4))}, initial=-10.0)
    exact = -10 + 2e4 * flux_heated_bar(LENGTH, STEEL, X, t)
    assert error(solve(problem, method=method).temperature(t), exact) < 2e-3


@both_solvers
@pytest.mark.parametrize("power", [0.05, -0.05])
def test_a_source_heats_or_cools(method, power):
    t = np.arange(0, 601, 5)
    problem = wall(ZERO, 600, sources={"peltier": Source("body", Signal.constant(power))})
    exact = power / (AREA * LENGTH) * WALL.source(X, t)
    assert error(solve(problem, method=method).temperature(t), exact) < 2e-3


@both_solvers
def test_a_steady_start_holds_until_an_input_moves(method):
    air = Signal.table([0, 100, 200], [20, 20, 30])
    problem = wall(air, 500, initial=None, sources={"heater": Source("body", Signal.constant(0.05))})
    density = 0.05 / (AREA * LENGTH)
    steady = 20 + density * (LENGTH / FILM + (LENGTH**2 - X**2) / (2 * STEEL.conductivity))
    t = np.arange(501)
    exact = steady + 0.1 * (WALL.ramp(X, t - 100) - WALL.ramp(X, t - 200))
    assert error(solve(problem, method=method).temperature(t), exact) < 2e-3


@both_solvers
def test_jumps_of_the_air(method):
    air = Signal.table([50.3, 50.3, 200, 200], [0, 20, 20, -10])
    t = np.arange(0, 401, 5)
    exact = 20 * WALL.step(X, t - 50.3) - 30 * WALL.step(X, t - 200)
    assert error(solve(wall(air, 400), method=method).temperature(t), exact) < 2e-3


@both_solvers
def test_a_jump_of_a_set_temperature(method):
    held = Dirichlet(Signal.table([20, 20], [10, 15]))
    t = np.arange(30, 201, 10)
    stiff = Slab(LENGTH, STEEL, 1e11)
    exact = 10 * stiff.step(X, t) + 5 * stiff.step(X, t - 20)
    assert error(solve(bar(200, {"xmax": held}), method=method).temperature(t), exact) < 2e-3


@both_solvers
def test_a_short_pulse_between_output_times_is_not_missed(method):
    pulse = Source("body", Signal.table([130.2, 130.2, 130.21, 130.21], [0, 500, 500, 0]))
    t = np.arange(0, 601, 100)
    solution = solve(wall(ZERO, 600, sources={"laser": pulse}), method=method, resolution=100)
    exact = 500 / (AREA * LENGTH) * (WALL.source(X, t - 130.2) - WALL.source(X, t - 130.21))
    assert exact.max() > 5
    assert error(solution.temperature(t), exact) < 2e-3


@both_solvers
@pytest.mark.parametrize("interval", [1, 600])
def test_the_output_step_does_not_set_the_accuracy(method, interval):
    t = np.arange(0, 2401, interval)
    problem = wall(Signal.table([0, 500, 1000, 1700], [0, -30, -30, 5]), 2400)
    slopes = {0: -0.06, 500: 0.06, 1000: 0.05, 1700: -0.05}
    exact = sum(change * WALL.ramp(X, t - start) for start, change in slopes.items())
    assert error(solve(problem, method=method, resolution=interval).temperature(t), exact) < 2e-3


@both_solvers
def test_the_rate_of_heating(method):
    # False wiggles in dT/dt would become false drift, so look between the output times too.
    t = np.arange(1, 1000, 0.37)
    t = t[(t < 500) | (t > 501)]
    solution = solve(wall(Signal.table([0, 500], [0, -30]), 1000), method=method)
    exact = -0.06 * (WALL.step(X, t) - WALL.step(X, t - 500))
    assert error(solution.rate(t), exact) < 0.005 * np.abs(exact).max()


@both_solvers
def test_the_rate_does_not_ring_after_a_jump(method):
    t = np.arange(5, 600, 0.37)
    solution = solve(wall(Signal.constant(20), 600), method=method)
    exact = 20 * WALL.step_rate(X, t)
    assert error(solution.rate(t), exact) < 0.005 * np.abs(exact).max()


@both_solvers
@pytest.mark.parametrize("seed", range(3))
def test_random_programmes_of_the_air(method, seed):
    rng = np.random.default_rng(seed)
    times, values = np.r_[0, np.sort(rng.uniform(0, 900, 8))], np.r_[0, rng.uniform(-10, 10, 8)]
    changes = np.diff(np.r_[0, np.diff(values) / np.diff(times), 0])
    t = np.arange(0, 1001, 10)
    exact = sum(change * WALL.ramp(X, t - start) for start, change in zip(times, changes, strict=True))
    solution = solve(wall(Signal.table(times, values), 1000, cells=40), method=method)
    assert error(solution.temperature(t), exact) < 2e-3
    assert abs(solution.energy.imbalance) < 1e-6


def test_reduced_is_within_a_millikelvin_of_full_on_the_reference_gyro():
    case = load_case(Path(fogdrift.__file__).parent / "examples" / "chamber" / "case.yaml")
    problem = replace(case.problem, order=1)  # benchmarks/accuracy.py does order 2
    full = solve(problem, method="full", tolerance=3e-4)
    reduced = solve(problem, method="reduced")
    assert error(reduced.temperature(case.times), full.temperature(case.times)) < 1e-3
    assert abs(full.energy.imbalance) < 1e-6
    assert abs(reduced.energy.imbalance) < 1e-6
