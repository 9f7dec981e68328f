"""The CalculiX deck against exact solutions, and our solver against CalculiX."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lsim

import fogdrift
from fogdrift.case.build import load_case
from meshes.bodies.primitives import box_mesh
from thermal.boundaries.linear import Dirichlet, Neumann, Robin
from thermal.problem import Material, Problem, SolveError, Source
from thermal.signals import Signal
from thermal.solve import solve
from validation.calculix.deck import deck, step_times
from validation.calculix.run import extrapolated, run, superposed
from validation.exact import Slab, sine_driven_bar

needs_ccx = pytest.mark.skipif(shutil.which("ccx") is None, reason="CalculiX's ccx is not on PATH")
both_orders = pytest.mark.parametrize("order", [1, 2])

ALLOY, STEEL = Material(2700, 930, 140), Material(7200, 440.5, 35)
SIDES = np.array([0.024, 0.012, 0.008])
ZERO = Signal.constant(0)


def block(order, initial):
    """Two materials, every kind of load and signal, loads that overlap, and awkward names."""
    mesh = box_mesh(SIDES, 0.004 if order == 2 else 0.002)
    left = mesh.points[mesh.tets, 0].mean(axis=1) < SIDES[0] / 2
    regions = {"Left, *half*\n*STEP": np.flatnonzero(left), "правая " * 30: np.flatnonzero(~left)}
    first, second = regions
    boundaries = {
        "outer": Robin(60, Signal.table([0, 20, 40], [30, 0, 0])),
        "zmax": Robin(200, Signal.sine(20, 5, 60)) + Neumann(Signal.table([0, 30], [-500, 1500])),
        "xmax": Dirichlet(Signal.table([0, 50], [30, 25])),
    }
    sources = {
        "laser": Source(first, Signal.table([11.3, 11.3], [0.5, 1.0])),
        "peltier": Source(first, Signal.constant(-0.2)),
        "all": Source("body", Signal.constant(0.1)),
    }
    fractions = [[0, 0, 0], [0.31, 0.47, 0.83], [0.5, 0.5, 1], [0.8, 0.13, 0.4], [1, 0.3, 0.3]]
    probes = {f"={i}": SIDES * each for i, each in enumerate(fractions)}
    mesh = replace(mesh, regions=mesh.regions | regions)
    return Problem(mesh, {first: ALLOY, second: STEEL}, 60, initial, boundaries, sources, probes, order)


@both_orders
def test_every_line_and_field_fits(order):
    problem = block(order, None)
    awkward = replace(problem.mesh, points=problem.mesh.points - 1e-5 / 3)
    problem = replace(problem, mesh=awkward, probes={"p": SIDES / 3})
    lines = deck(problem, step_times(problem, 1 / 3)).encode("ascii").splitlines()
    assert max(map(len, lines)) <= 132
    data = [line for line in lines if not line.startswith((b"*", b"Heat"))]
    assert max(len(field.strip()) for line in data for field in line.split(b",")) <= 20
    assert lines.count(b"*STEP") == 1  # the steady start, and none out of a region's name


def test_steps_stop_at_corners_and_none_is_a_sliver():
    problem = block(1, 30.0)
    assert step_times(problem, 25) == pytest.approx([0, 11.3, 20, 25, 30, 50, 60])
    assert np.diff(step_times(problem, 0.1)) == pytest.approx(0.1)


def test_a_missing_program_is_named(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(SolveError, match="calculix-ccx"):
        run(block(1, 30.0), np.array([0.0, 1.0]))


@needs_ccx
def test_the_deck_passes_nafems_t3():
    ends = {"xmin": Dirichlet(ZERO), "xmax": Dirichlet(Signal.sine(0, 100, 80))}
    mesh, probe = box_mesh((0.1, 0.003, 0.003), 0.003), np.array([0.08, 0.001, 0.002])
    times, traces = extrapolated(Problem(mesh, {"body": STEEL}, 32, 0.0, ends, probes={"p": probe}), 0.25)
    assert traces == pytest.approx(100 * sine_driven_bar(0.1, STEEL, np.pi / 40, [0.08], times), abs=0.02)


@needs_ccx
@both_orders
def test_a_pulse_delivers_its_heat_however_long_the_step(order):
    pulse = Source("body", Signal.table([3.3, 3.3, 3.4, 3.4], [0, 50, 50, 0]))
    mesh = box_mesh(SIDES, 0.008)
    problem = Problem(mesh, {"body": ALLOY}, 100, 20.0, {}, {"laser": pulse}, {"p": SIDES / 3}, order)
    rise = 5 / (2700 * 930 * SIDES.prod())
    assert run(problem, step_times(problem, 50))[:, 0] == pytest.approx(20 + rise * np.r_[0, 0, 1, 1, 1])


@needs_ccx
@pytest.mark.parametrize(("order", "initial"), [(1, 30.0), (2, None)])
def test_full_agrees_with_calculix_on_the_same_mesh(order, initial):
    problem = block(order, initial)
    times, theirs = extrapolated(problem, 0.5)
    ours = solve(problem, method="full").temperature(times)
    assert np.ptp(theirs, axis=0).min() > 2
    assert ours == pytest.approx(theirs, abs=0.02)


@needs_ccx
@both_orders
def test_without_films_the_steady_states_agree_to_the_printed_digits(order):
    # CalculiX integrates capacity and films more coarsely than we do, and everything else exactly.
    boundaries = {
        "xmax": Dirichlet(Signal.constant(-5)),
        "ymin": Dirichlet(Signal.constant(10)),
        "outer": Neumann(Signal.constant(3e3)),
        "zmax": Neumann(Signal.constant(-1e4)),
    }
    problem = replace(block(order, None), boundaries=boundaries, end=1)
    theirs = run(problem, np.array([0.0, 1.0]))
    assert solve(problem, method="full").temperature([0, 1]) == pytest.approx(theirs, abs=2e-5)


@needs_ccx
def test_a_few_growing_steps_give_the_response_to_a_ramp():
    mesh, x = box_mesh((0.04, 0.004, 0.004), 0.004), [0, 0.023, 0.04]
    probes = {str(each): np.array([each, 0.002, 0.002]) for each in x}
    problem = Problem(mesh, {"body": STEEL}, 1, 0.0, {"xmax": Robin(800, Signal.constant(1))}, {}, probes)
    t, wall = np.arange(2000.0), Slab(0.04, STEEL, 800)
    traces = superposed(problem, np.geomspace(3, 1000, 16), t, np.minimum(t, 900) / 30)
    assert traces == pytest.approx((wall.ramp(x, t) - wall.ramp(x, t - 900)) / 30, abs=0.005)


def test_the_shipped_log_is_the_reference_gyro_with_the_values_in_its_header():
    """If the geometry or the programme has changed, run scripts/make_chamber_logs.py again."""
    folder = Path(fogdrift.__file__).parent / "examples" / "chamber"
    lines = (folder / "chamber_on.csv").read_text().splitlines()
    films, powers, offsets = (
        {name: float(value) for name, value in map(str.split, lines[i].split(": ")[1].split(";"))}
        for i in (2, 3, 6)
    )
    settings = {f"boundaries.{name}.convection": value for name, value in films.items()}
    settings |= {f"sources.{name}.power": value for name, value in powers.items()}
    solution = solve(load_case(folder / "case.yaml", settings).problem)
    t, *columns = np.loadtxt(lines[8:], delimiter=",").T
    traces = dict(zip(solution.probes, solution.temperature(t).T, strict=True))
    for (name, offset), column in list(zip(offsets.items(), columns, strict=True))[:12]:
        residual = column - offset - 30 - lsim(([1], [4, 1]), traces[name] - 30, t)[1]
        assert abs(residual.mean()) < 0.01
        assert residual.std() == pytest.approx(np.hypot(0.03, 0.0625 / np.sqrt(12)), rel=0.1)
