"""Each piece of physics beyond conduction, films and sources: our solver against CalculiX on one mesh."""

import shutil
from dataclasses import fields, replace

import numpy as np
import pytest

from meshes.bodies.primitives import box_mesh
from meshes.split import split
from thermal.boundaries.linear import Neumann, Robin
from thermal.boundaries.nonlinear import Radiation, VaryingRobin
from thermal.problem import Contact, Directional, Material, Problem, SolveError, Source, Thermostat
from thermal.signals import Signal
from thermal.solve import solve
from validation.calculix.deck import deck, step_times
from validation.calculix.run import extrapolated, run

needs_ccx = pytest.mark.skipif(shutil.which("ccx") is None, reason="CalculiX's ccx is not on PATH")

STEEL, SIDES = Material(7200, 440.5, 35), np.array([0.024, 0.012, 0.008])
constant, table = Signal.constant, Signal.table
FILM = {"xmax": Robin(2000, constant(0))}


def block(order, boundaries=FILM, material=STEEL, joint=None, **changes):
    """Two halves, the left one heated."""
    mesh = box_mesh(SIDES, 0.002 * order)
    left = mesh.points[mesh.tets, 0].mean(axis=1) < SIDES[0] / 2
    mesh = replace(mesh, regions={"left": np.flatnonzero(left), "right": np.flatnonzero(~left)})
    mesh, cuts = split(mesh, [] if joint is None else [("left", "right")])
    fractions = [[0, 0, 0], [0.31, 0.47, 0.83], [0.55, 0.5, 1], [0.8, 0.13, 0.4], [1, 0.9, 0.3]]
    probes = {f"p{i}": SIDES * each for i, each in enumerate(fractions)}
    materials, sources = dict.fromkeys(mesh.regions, material), {"heater": Source("left", constant(3))}
    contacts = {"joint": Contact(cuts[0], joint)} if cuts else {}
    return replace(
        Problem(mesh, materials, 30, 20.0, boundaries, sources, probes, order, contacts), **changes
    )


ACROSS = FILM | {"ymin": Neumann(constant(8e3)), "zmax": Neumann(constant(-5e3))}
FEATURES = {
    "radiation": {
        "boundaries": {
            "outer": Radiation(0.8, table([0, 30], [-120, 400])),
            "zmax": Robin(50, constant(20)) + Neumann(constant(3e3)),
        }
    },
    "varying films": {
        "boundaries": {
            "outer": VaryingRobin(table([0, 10, 10, 20], [0, 200, 40, 90]), constant(-10)),
            "zmax": Robin(100, table([0, 30], [20, 60])),
        }
    },
    "tables": {"material": Material(7200, table([15, 25], [300, 600]), table([10, 20, 30], [20, 30, 50]))},
    "cartesian": {"boundaries": ACROSS, "material": Material(7200, 440.5, Directional((60, 10, 25)))},
    "cylindrical": {
        "boundaries": ACROSS,
        "material": Material(7200, 440.5, Directional((15, 60, 30), (0, 0.6, 0.8), (0.01, -0.01, 0.003))),
    },
    "contact": {"joint": 1500},
    "insulating contact": {"joint": 0},
}


def test_the_deck_knows_every_field_of_a_problem():
    """A new one must be written to the deck, or refused or noted as left out, before it is counted here."""
    kinds = (Problem, Material, Directional, Contact, Source, Thermostat)
    assert [len(fields(kind)) for kind in kinds] == [15, 3, 3, 4, 2, 7]


@needs_ccx
@pytest.mark.parametrize("feature", FEATURES)
def test_transients_agree(feature):
    problem = block(2, **FEATURES[feature])
    times, theirs = extrapolated(problem, 1)
    later = times >= 5  # two runs of backward Euler do not resolve the first instants
    ours = solve(problem).temperature(times[later])
    assert ours == pytest.approx(theirs[later], abs=0.02)


@needs_ccx
@pytest.mark.parametrize(
    ("feature", "order", "within"),
    [
        ("radiation", 1, 1e-3),
        ("varying films", 1, 1e-3),
        ("tables", 2, 3e-3),
        ("cartesian", 2, 1e-3),
        ("cylindrical", 2, 2e-3),
        ("contact", 1, 2e-5),
        ("contact", 2, 2e-5),
    ],
)
def test_steady_starts_agree(feature, order, within):
    problem = block(order, **FEATURES[feature], initial=None, end=0.01)
    theirs = run(problem, np.array([0, 0.01]))
    ours = solve(problem, method="full").temperature([0, 0.01])
    assert ours == pytest.approx(theirs, abs=within)


@needs_ccx
def test_radiation_alone_finds_its_steady_state():
    cold = {"outer": Radiation(0.8, constant(-270))}
    problem = block(1, cold, Material(8900, 385, 4000), initial=None, end=1)
    area = 2 * SIDES @ np.roll(SIDES, 1)
    uniform = (3 / (0.8 * 5.670374419e-8 * area)) ** 0.25 - 273.15
    assert run(problem, np.array([0.0, 1.0])) == pytest.approx(uniform, abs=0.1)


@needs_ccx
def test_loads_carry_over_to_steps_of_another_length():
    boundaries = FEATURES["varying films"]["boundaries"] | {
        "xmax": Radiation(1, table([0, 7.3, 30], [0, 500, -100]))
    }
    problem = block(1, boundaries, initial=None, sources={})
    times, theirs = extrapolated(problem, 0.7)
    assert solve(problem).temperature(times[-9:]) == pytest.approx(theirs[-9:], abs=0.01)


@needs_ccx
@pytest.mark.parametrize("order", [1, 2])
def test_an_isolated_body_starts_at_the_outside_temperature(order):
    problem = block(order, {"xmin": Robin(2000, constant(35))}, joint=0, initial=None, end=1)
    theirs = run(problem, np.array([0.0, 1.0]))
    assert theirs[:, -1] == pytest.approx(35)
    assert solve(problem).temperature([0, 1]) == pytest.approx(theirs, abs=0.01)


def cooled():
    thermostat = Thermostat("left", "right", "p1", table([10, 20], [20, 14]), max_power=4, cop=1.5)
    return block(2, joint=500, thermostats={"tec": thermostat})


@needs_ccx
def test_the_powers_of_a_thermostat_give_the_same_temperatures():
    problem = cooled()
    ours = solve(problem)
    assert ours.pumped[1].max() == pytest.approx(6)  # it saturates for a time
    times, theirs = extrapolated(problem, 0.5, ours.pumped)
    assert ours.temperature(times) == pytest.approx(theirs, abs=0.03)


def test_what_cannot_be_written_is_refused():
    with pytest.raises(SolveError, match="no thermostat"):
        deck(cooled(), step_times(cooled(), 1))
    grey = Radiation(0.5, constant(0))
    with pytest.raises(SolveError, match="both radiate"):
        deck(block(1, {"outer": grey, "zmax": grey}), np.arange(2.0))
