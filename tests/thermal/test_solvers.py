"""The solvers against each other, their error estimates, and the cache."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from meshes.bodies.primitives import box_mesh
from thermal.boundaries.linear import Dirichlet, Neumann, Robin
from thermal.full import stepper
from thermal.problem import Material, Problem, SolveError, Source
from thermal.signals import Signal
from thermal.solve import solve

STEEL = Material(7800, 460, 45)
TIMES = np.linspace(0, 300, 301)


def block(**changes):
    problem = Problem(
        box_mesh((0.04, 0.02, 0.02), 0.007),
        {"body": STEEL},
        end=300.0,
        initial=20.0,
        boundaries={"xmax": Robin(200, Signal.table([0, 100], [20, 60]))},
        sources={"heater": Source("body", Signal.constant(2))},
        probes={"a": np.array([0.01, 0.01, 0.01]), "b": np.array([0.04, 0.003, 0.02])},
    )
    return replace(problem, **changes)


@pytest.mark.parametrize("gamma", np.linspace(stepper.GAMMA, 3 * stepper.GAMMA, 9))
def test_every_method_of_the_family_is_second_order_and_l_stable(gamma):
    a = stepper.tableau(gamma)
    assert a[2].sum() == pytest.approx(1)
    assert a[2] @ a.sum(axis=1) == pytest.approx(1 / 2)

    def amplification(z):
        return abs(np.linalg.solve(np.eye(3) - z * a, np.ones(3))[2])

    assert max(amplification(1j * y) for y in np.logspace(-2, 4, 300)) <= 1 + 1e-12
    assert amplification(-1e9) < 1e-6


@settings(max_examples=8)
@given(st.integers(0, 2**32), st.sampled_from([None, 20.0]))
def test_solvers_agree_within_their_tolerances_on_random_signals(seed, initial):
    rng = np.random.default_rng(seed)

    def signal(scale):
        times = np.sort(rng.uniform(0, 300, 4))
        return Signal.table(np.sort([*times, times[1]]), rng.uniform(-scale, scale, 5))

    problem = block(
        order=1,
        initial=initial,
        boundaries={
            "xmin": Dirichlet(signal(30)),
            "xmax": Robin(rng.uniform(5, 500), Signal.sine(20, 15, rng.uniform(40, 400), 1.0)),
            "ymin": Neumann(signal(3000)),
        },
        sources={"heater": Source("body", signal(5))},
    )
    exact, reduced, full = solve(problem, tolerance=1e-8), solve(problem), solve(problem, method="full")
    for each in (reduced, full):
        assert np.abs(each.temperature(TIMES) - exact.temperature(TIMES)).max() < 1e-3
        assert each.energy.imbalance < 1e-8
        np.testing.assert_allclose(each.energy.gained, exact.energy.gained, atol=0.2)
        assert np.abs(each.field(0.0) - exact.field(0.0)).max() < 0.05


@pytest.mark.parametrize("method", ["reduced", "full"])
def test_history_is_the_trace_at_any_sample_rate(method):
    solution = solve(block(initial=0.0), method=method)
    t = np.arange(0, 300, 0.013)
    temperature, rate = solution.history("b", t)
    np.testing.assert_allclose(temperature, solution.temperature(t)[:, 1], atol=3e-7)
    np.testing.assert_allclose(rate[1:], solution.rate(t)[1:, 1], atol=2e-5)


def test_an_uneven_log_reuses_a_few_factors(monkeypatch):
    made, factorize = [], stepper.factorize
    monkeypatch.setattr(stepper, "factorize", lambda *given: made.append(1) or factorize(*given))
    times = np.cumsum(np.random.default_rng(1).uniform(0.5, 1.5, 300))
    air = Signal.table(times, 20 + np.sin(times / 30))
    assert solve(block(order=1, boundaries={"xmax": Robin(200, air)}), method="full").size >= 290
    assert len(made) <= 5


def test_one_cache_entry_serves_other_signals_and_never_changes_a_result(tmp_path):
    assert not solve(block(), tolerance=1e-6, cache=tmp_path).cached
    other = block(initial=25.0, sources={"heater": Source("body", Signal.sine(1, 1, 100))})
    reused = solve(other, cache=tmp_path)
    assert reused.cached
    np.testing.assert_array_equal(reused.temperature(TIMES), solve(other).temperature(TIMES))


@pytest.mark.parametrize(
    "changes",
    [
        {"materials": {"body": replace(STEEL, conductivity=45.001)}},
        {"boundaries": {"xmax": Robin(201, Signal.constant(20))}},
        {"boundaries": {"xmin": Robin(200, Signal.constant(20))}},
        {"probes": {"a": np.array([0.01, 0.01, 0.01]), "b": np.array([0.039, 0.003, 0.02])}},
        {"order": 1},
    ],
)
def test_the_cache_knows_a_changed_model(changes, tmp_path):
    solve(block(), tolerance=1e-6, cache=tmp_path)
    assert not solve(block(**changes), cache=tmp_path).cached


@pytest.mark.parametrize("where", [None, 0.0, 0.02, 0.1, 0.5, 0.9, 0.999])
def test_a_damaged_cache_is_rebuilt(where, tmp_path):
    first = solve(block(), cache=tmp_path)
    (entry,) = tmp_path.iterdir()
    content = bytearray(entry.read_bytes())
    if where is None:
        del content[len(content) // 2 :]
    else:
        start = int(where * len(content))
        content[start : start + 16] = bytes(255 - byte for byte in content[start : start + 16])
    entry.write_bytes(content)
    again = solve(block(), cache=tmp_path)
    np.testing.assert_array_equal(again.temperature(TIMES), first.temperature(TIMES))
    np.testing.assert_allclose(again.field(300.0), first.field(300.0), atol=1e-12)
    assert solve(block(), cache=tmp_path).cached


def test_auto_falls_back_on_the_full_model(monkeypatch):
    monkeypatch.setattr("thermal.reduced.solver.MAX_SIZE", 3)
    assert solve(block(order=1), tolerance=1e-5).method == "full"
    with pytest.raises(SolveError, match="from converged"):
        solve(block(order=1), tolerance=1e-5, method="reduced")


@pytest.mark.parametrize("method", ["reduced", "full"])
def test_a_body_with_no_inputs_stays_as_it_is(method):
    solution = solve(block(boundaries={}, sources={}), method=method)
    np.testing.assert_allclose(solution.temperature(TIMES), 20)


def test_an_insulated_body_has_no_steady_state():
    with pytest.raises(SolveError, match="no steady state"):
        solve(block(boundaries={}, initial=None))
