"""Radiation inside and out, and films that vary: both solvers against closed forms and against each other."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from meshes.bodies.primitives import box_mesh
from meshes.mesh import Mesh
from thermal.boundaries.linear import Dirichlet, Neumann, Robin
from thermal.boundaries.nonlinear import NaturalConvection, Radiation, VaryingRobin
from thermal.problem import Enclosure, Material, Problem, Source, Thermostat
from thermal.signals import Signal
from thermal.solve import solve

constant = Signal.constant
BOTH = pytest.mark.parametrize("method", ["reduced", "full"])
SIGMA = 5.670374419e-8


def plates(material, size, boundary, initial, power, **more):
    """Two plates of 40 by 40 by 4 mm, 10 mm apart. Each face on the gap sees only the face opposite."""
    one = box_mesh((0.04, 0.04, 0.004), size)
    points, tets, up = len(one.points), len(one.tets), one.surfaces["zmax"]
    # The upper plate is the mirror image of the lower, so their faces match.
    mesh = Mesh(
        np.vstack([one.points, one.points * [1, 1, -1] + [0, 0, 0.018]]),
        np.vstack([one.tets, one.tets[:, [1, 0, 2, 3]] + points]),
        {"lower": np.arange(tets), "upper": tets + np.arange(tets)},
        {"top": one.surfaces["zmin"] + points, "edge": one.surfaces["xmin"] + points},
    )
    exchange = np.kron([[0, 1], [1, 0]], np.diag(0.8 * one.areas(up)))
    return Problem(
        mesh,
        {"lower": material, "upper": material},
        end=3600.0,
        initial=initial,
        boundaries=boundary,
        sources={"heater": Source("lower", constant(power))},
        probes={"lower": np.array([0.01, 0.02, 0.002]), "upper": np.array([0.03, 0.02, 0.016])},
        enclosure=Enclosure(np.vstack([up, up + points]), np.arange(len(exchange)), exchange),
        **more,
    )


@BOTH
def test_radiation_across_a_gap_against_two_lumps(method):
    air, t = Signal.table([0, 1800], [-40, 70]), np.linspace(0, 3600, 361)
    problem = plates(Material(2700, 900, 1e6), 0.04, {"top": Robin(20, air)}, -40.0, 0.1, order=1)

    def rate(t, T):
        across = 0.8 * 16e-4 * SIGMA * ((T[0] + 273.15) ** 4 - (T[1] + 273.15) ** 4)
        return np.array([0.1 - across, across + 20 * 16e-4 * (air(t) - T[1])]) / (2700 * 900 * 6.4e-6)

    exact = solve_ivp(rate, (0, 3600), [-40, -40], t_eval=t, rtol=1e-10, atol=1e-10).y.T
    solution = solve(problem, method=method)
    assert np.abs(solution.temperature(t) - exact).max() < 1e-3
    assert solution.energy.imbalance < 1e-6


@BOTH
@pytest.mark.parametrize("film", [0.1, 100])
def test_a_body_that_only_radiation_cools_has_a_steady_state(method, film):
    problem = plates(Material(2700, 900, 1e3), 0.02, {"top": Robin(film, constant(0))}, None, 0.02)
    upper = 273.15 + 0.02 / (film * 16e-4)
    lower = (upper**4 + 0.02 / (0.8 * 16e-4 * SIGMA)) ** 0.25
    temperatures = solve(problem, method=method).temperature([0, 3600])
    assert temperatures + 273.15 == pytest.approx(np.array([[lower, upper]] * 2), abs=1e-3)


@BOTH
def test_an_enclosure_at_one_temperature_exchanges_nothing(method):
    problem = plates(Material(2700, 900, 1.0), 0.02, {}, 70.0, 0.0)
    assert solve(replace(problem, order=1), method=method).temperature(3600) == pytest.approx(70, abs=1e-9)


PLASTIC, STEEL = Material(1200, 1200, 0.5), Material(7800, 460, 15)
RAMP = Signal.table([0, 1800], [-40, 70])
SPACE = Neumann(Signal.table([1500, 1600], [400, 0])) + Radiation(0.8, Signal.sine(0, 120, 3600))
FAN = VaryingRobin(Signal.table([600, 600, 2000, 2100], [0, 80, 80, 2]), constant(20))
HARD = {
    "a cavity from -40 to 70 C": (PLASTIC, {"edge": Robin(200, RAMP), "top": Robin(5, RAMP)}, -40.0),
    "an orbit": (STEEL, {"top": SPACE}, 20.0),
    "a fan, and a set temperature": (PLASTIC, {"top": FAN, "edge": Dirichlet(RAMP)}, -40.0),
    "a bench, from steady": (STEEL, {"top": NaturalConvection(RAMP)}, None),
}


def compare_solvers(problem, tolerance):
    t = np.linspace(0, 3600, 361)
    reduced = solve(problem, method="reduced", tolerance=tolerance, resolution=10)
    full = solve(problem, method="full", tolerance=tolerance / 4, resolution=10)
    error = np.abs(reduced.temperature(t) - full.temperature(t)).max()
    assert error <= reduced.error_estimate + full.error_estimate
    assert max(error, reduced.error_estimate) <= tolerance
    assert reduced.energy.imbalance < 1e-6
    assert reduced.size < reduced.unknowns / 2


@pytest.mark.parametrize("name", HARD)
def test_the_reduced_model_is_within_its_estimate_of_the_full_one(name):
    material, boundaries, initial = HARD[name]
    compare_solvers(plates(material, 0.005, boundaries, initial, 0.2, order=1), 0.03)


def test_a_thermostat_with_radiation():
    thermostat = Thermostat("lower", "upper", "lower", constant(25), max_power=0.3, band=0.5)
    problem = plates(STEEL, 0.005, {"top": SPACE}, 20.0, 0.1, order=1, thermostats={"tec": thermostat})
    compare_solvers(problem, 0.05)


def test_a_kept_model_changes_no_result(tmp_path):
    problem = plates(STEEL, 0.02, {"top": SPACE}, 20.0, 0.2, order=1)
    solve(problem, tolerance=0.1, cache=tmp_path)
    for other in (
        replace(problem, initial=50.0),
        replace(problem, materials={"lower": STEEL, "upper": PLASTIC}),
    ):
        kept, fresh = (solve(other, tolerance=0.1, cache=each) for each in (tmp_path, None))
        np.testing.assert_array_equal(kept.temperature(3600), fresh.temperature(3600))
        solve(problem, tolerance=0.1, cache=tmp_path)
