"""The search against trying every pair, and its shortcuts against the long way round."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import scipy.linalg

from coupling.filters import Lag
from coupling.history import WorkingRange
from coupling.noise import Sensor
from coupling.placement.profiles import Limits, draw_profiles, expose, with_conductivity, with_films
from coupling.placement.records import Recorder
from coupling.placement.score import (
    CALIBRATE,
    CHOOSE,
    FINAL,
    MEANS,
    SAMPLES,
    Bench,
    Compensator,
    Errors,
    rms,
    score,
)
from coupling.placement.search import Judge, Sites, pivoted_qr, search
from coupling.placement.sites import Skin, by_direction, free_faces, roomy
from coupling.structures.breslavsky import Breslavsky
from coupling.structures.memory import Memory
from meshes.bodies.fog import fog_mesh
from meshes.bodies.primitives import box_mesh
from meshes.faces import among
from thermal.boundaries.linear import Robin
from thermal.boundaries.nonlinear import VaryingRobin
from thermal.problem import Directional, Material, Problem, Source
from thermal.signals import Signal
from thermal.solve import solve

MEMORY = Compensator(Memory(lags=(10.0, 60.0), degree=1))
LIMITS = Limits(-20.0, 40.0, 2 / 60, 500.0, 1200.0, ("xmin", "ymax"), ("heater",))
TIME = np.arange(0, 1201, 3.0)
SENSOR_LAG = 4.0


@pytest.fixture(scope="module")
def block(tmp_path_factory):
    """A steel block with 28 candidates on it. The target is dT/dt at a point inside, in K/min."""
    mesh = box_mesh([0.06, 0.04, 0.02], 0.01)
    points = Skin(mesh, free_faces(mesh, [], []), lambda x: np.ones(len(x), dtype=bool)).spread(28)[0]
    probes = {"target": np.array([0.04, 0.015, 0.008])} | {str(i): x for i, x in enumerate(points)}
    films = {name: Robin(100.0, Signal.constant(0)) for name in ("zmax", "xmax", "ymin")}
    heater = {"heater": Source("body", Signal.constant(2.0))}
    problem = Problem(mesh, {"body": Material(7900, 500, 15)}, 1.0, 0.0, films, heater, probes, order=1)
    recorder, exact, cache = Recorder(len(points), TIME, SENSOR_LAG), [], tmp_path_factory.mktemp("models")
    for profile in draw_profiles(LIMITS, 18, np.random.default_rng(0)):
        solution = solve(expose(problem, profile, LIMITS), cache=cache)
        recorder.add(profile.kind, solution, 1, 60 * solution.rate(TIME)[:, :1])
        exact.append(solution.temperature(TIME)[:, 1:])
    records = recorder.records()
    sets = {CALIBRATE: records[:6], CHOOSE: records[6:12], FINAL: records[12:]}
    bench = Bench(recorder.shares, sets, Sensor(0.0625, 0.03), WorkingRange(-60, 80, 2 / 60), 0)
    return bench, Judge(bench.shares, *bench.moments(MEMORY)), points, exact


def test_the_records_hold_every_candidates_lagged_temperature(block):
    bench, _, _, exact = block
    records = [record for each in bench.sets.values() for record in each]
    for record, temperatures in zip(records, exact, strict=True):
        felt = np.column_stack([Lag(SENSOR_LAG)(TIME, each) for each in temperatures.T])
        assert np.abs(record.series @ bench.shares.T - felt).max() < 3e-3


def test_the_best_pair_is_within_five_percent_of_the_exhaustive_best(block):
    """Every pair is read, rounded, calibrated and scored in full, with none of the search's algebra."""
    bench, judge, points, _ = block
    scores = {
        pair: rms(bench.residuals(pair, MEMORY, CHOOSE)) for pair in combinations(range(len(points)), 2)
    }
    _, pair = search(judge, Sites(points, len(points)), 2, np.random.default_rng(0))
    assert scores[tuple(sorted(pair))] < 1.05 * min(scores.values())
    assert np.median(list(scores.values())) > 1.3 * min(scores.values())  # so the choice matters


@pytest.mark.parametrize("seed", range(4))
def test_the_best_triple_is_the_judges_own_exhaustive_best(block, seed):
    _, judge, points, _ = block
    count = len(points)
    least = min(
        judge(pair, np.arange(pair[1] + 1, count)).min() for pair in combinations(range(count - 1), 2)
    )
    *_, (first, *others) = search(judge, Sites(points, count), 3, np.random.default_rng(seed))
    assert judge(others, np.array([first]))[0] < 1.02 * least


@pytest.mark.parametrize("chosen", [(), (3,), (20, 7, 11)])
def test_the_judge_predicts_a_full_simulation(block, chosen):
    bench, judge, _, _ = block
    others = np.array([0, 5, 14, 27])
    simulated = [rms(bench.residuals([*chosen, other], MEMORY, CHOOSE)) for other in others]
    assert judge(chosen, others) == pytest.approx(simulated, rel=0.08)


@pytest.mark.parametrize("aim", [SAMPLES, MEANS])
@pytest.mark.parametrize("errors", [Errors(), Errors(offset=0.3), Errors(gain=0.02)])
def test_the_judge_allows_for_means_and_for_the_sensors_errors(block, aim, errors):
    bench = replace(block[0], errors=errors, window=10, aim=aim, _features={})
    judge, others = Judge(bench.shares, *bench.moments(MEMORY)), np.array([0, 5, 14, 27])
    simulated = [score(bench.squares([20, 7, other], MEMORY, CHOOSE))[aim] for other in others]
    assert judge([20, 7], others) == pytest.approx(simulated, rel=0.1)


@pytest.mark.parametrize("compensator", [MEMORY, Compensator(Breslavsky(), 10.0)])
def test_the_score_is_that_of_sensors_that_are_really_off(block, compensator):
    """Each error is one deviation up or down, in a pattern that leaves no two of them correlated."""
    exact, errors, sensors = replace(block[0], window=10, _features={}), Errors(0.8, 0.01), [20, 7]
    bench = replace(exact, errors=errors)
    fit, squares = exact.calibrate(sensors, compensator), []
    readings = [bench.readings(FINAL, index, slot) for slot, index in enumerate(sensors)]
    for signs in scipy.linalg.hadamard(8)[:, 1:5].reshape(8, 2, 2):
        for record, *read in zip(bench.sets[FINAL], *readings, strict=True):
            off = [
                x + a * errors.offset + b * errors.gain * (x - 10)
                for x, (a, b) in zip(read, signs, strict=True)
            ]
            features = [compensator.features(compensator.variables(TIME, x, bench.limits)) for x in off]
            left = (record.targets - fit[0] - np.hstack(features) @ fit[1:])[:, 0]
            squares.append([np.mean(left**2), np.mean(np.convolve(left, np.full(10, 0.1), "valid") ** 2)])
    heedless = score(bench.squares(sensors, compensator, fit=fit))
    assert heedless == pytest.approx(np.sqrt(np.mean(squares, axis=0)), rel=0.01)
    assert heedless[SAMPLES] > 1.5 * score(exact.squares(sensors, compensator))[SAMPLES]  # so they matter
    assert score(bench.squares(sensors, compensator))[SAMPLES] < 0.8 * heedless[SAMPLES]


def test_spacing_and_fixed_sensors_are_kept(block):
    _, judge, points, _ = block
    sites = Sites(points, len(points) - 1, (len(points) - 1,), spacing=0.03)
    found = list(search(judge, sites, 12, np.random.default_rng(0)))
    assert 2 <= len(found) < 12
    for count, chosen in enumerate(found, 1):
        assert len(chosen) == count
        for a, b in combinations([*chosen, *sites.fixed], 2):
            assert np.linalg.norm(points[a] - points[b]) >= 0.03


def test_the_pivots_are_lapacks_on_the_fields_own_modes(block):
    bench, _, points, _ = block
    field = np.vstack([record.series @ bench.shares.T for record in bench.sets[CALIBRATE]])
    modes = np.linalg.svd(field - field.mean(axis=0), full_matrices=False)[2]
    for count in (1, 3, 5):
        expected = scipy.linalg.qr(modes[:count], pivoting=True)[2][:count]
        assert pivoted_qr(bench.field_modes(len(points)), Sites(points, len(points)), count) == list(expected)


@pytest.mark.parametrize("seed", range(5))
def test_profiles_keep_their_limits_and_hold_every_kind(seed):
    profiles, t = draw_profiles(LIMITS, 6, np.random.default_rng(seed)), np.arange(1201.0)
    assert {each.kind for each in profiles} == {"mixed", "ramps and soaks", "cold start", "one-sided heating"}
    for each in profiles:
        assert LIMITS.low <= each.air(t).min() <= each.air(t).max() <= LIMITS.high
        assert np.abs(np.diff(each.air(t))).max() <= LIMITS.rate * (1 + 1e-9)
        if each.kind == "one-sided heating":
            lit = np.array([flux(t) for flux in each.fluxes.values()])
            assert (lit > 0).sum(axis=0).max() == 1
            assert 0 < lit.max() <= LIMITS.flux


def test_films_are_scaled_whether_constant_or_not():
    air = Signal.constant(20)
    boundaries = {"a": Robin(10.0, air), "b": VaryingRobin(Signal.table([0, 1], [5, 20]), air)}
    scaled = with_films(Problem(None, {}, 1.0, 0.0, boundaries), 1.3).boundaries
    assert (scaled["a"].film, scaled["b"].coefficient(1.0)) == pytest.approx((13, 26))


def test_only_the_coil_is_made_to_conduct_less():
    wound, metal = Material(1, 1, Directional((0.3, 0.5, 0.3), (0, 0, 1))), Material(1, 1, 140)
    problem = Problem(fog_mesh(), {"coil": wound, "spool": metal}, 1.0, 0.0)
    coil, spool = with_conductivity(problem, 0.5, ["coil"]).materials.values()
    assert (coil.conductivity, spool) == (Directional((0.15, 0.25, 0.15), (0, 0, 1)), metal)


def test_no_sensor_goes_on_the_fibre_or_in_the_gap_under_the_spool():
    mesh = fog_mesh()
    free = free_faces(mesh, ["coil"], [])
    assert not among(free, mesh.surfaces["coil"]).any()

    def in_gap(faces):
        x, y, z = mesh.points[faces].mean(axis=1).T
        return (np.abs(np.hypot(x, y) - 0.040) < 0.0055) & (np.abs(z - 0.005) < 0.0011)

    assert in_gap(free).sum() == in_gap(roomy(mesh, free, 0.0019)).sum() > 500  # the gap is 2 mm
    clear = roomy(mesh, free, 0.003)
    assert not in_gap(clear).any()
    assert among(np.vstack([mesh.surfaces["top"], mesh.surfaces["side"]]), clear).all()


def test_a_misplaced_sensor_stays_on_its_side_of_a_thin_wall():
    mesh = box_mesh([0.04, 0.04, 0.001], 0.004)
    faces = free_faces(mesh, [], [])
    assert among(by_direction(mesh, faces)["the -z side"], mesh.surfaces["zmin"]).all()
    centres = mesh.points[faces].mean(axis=1)
    face = np.linalg.norm(centres - [0.02, 0.02, 0.001], axis=1).argmin()
    moved = Skin(mesh, faces, None).around(face, 0.002, 11, np.random.default_rng(0)) - centres[face]
    assert np.linalg.norm(moved, axis=1) == pytest.approx(0.002, rel=0.02)
    assert np.abs(moved[:, 2]).max() < 1e-12
    assert np.linalg.norm(moved.mean(axis=0)) < 0.0015
