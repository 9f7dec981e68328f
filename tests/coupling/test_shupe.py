"""The winding's weights and the coil's model, against closed forms and an exact series."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from coupling.shupe.drift import Coil
from coupling.shupe.rim import SPANS, Rim
from coupling.shupe.section import BANDS, CoilSection
from coupling.shupe.winding import PATTERNS, Stress, Winding
from coupling.units import DEG_PER_HOUR
from thermal.answers.readings import Readings
from thermal.answers.spline import Spline

OPTICS = 1.444 * (8.5e-6 + 1.444 * 5.5e-7)
FACTORS = {"cylindrical": (1 - 1 / 32**2) / 6, "dipolar": 1 / 128, "quadrupolar": 1 / 2048, "octupolar": 0}
WIDTH, CAPACITY, CONDUCTIVITY = 0.012, 2e6, 1.4
SIDES = ("inner", "outer", "low", "high")
BONDED = 2e6  # W/(m2 K), the most that a rim is given
FAR = 1e3  # m; a coil this large is a slab


def driven(coil, rates, end=4000.0, level="fine", steady=False, start=0.0):
    """The drift when the ambient of each seat rises at one of `rates` (K/s) from `start`."""
    rim, corners = coil.rim, np.array([0.0, end])
    seats = np.unique(rim.inputs // (SPANS + 1), return_inverse=True)[1]
    coefficients = np.zeros((4, 1, 2 * len(seats)))
    coefficients[2:, 0, : len(seats)] = np.array(np.broadcast_arrays(rates, start))[:, seats] * rim.couplings
    sums = dict.fromkeys(coil.sums, Readings(Spline(corners, coefficients), None))
    return getattr(coil, level).drift(SimpleNamespace(sums=sums, corners=corners, reference=20.0), steady)


def seat(side, conductance=BONDED, start=0.0, end=1.0):
    films = np.zeros((4, BANDS))
    films[SIDES.index(side), round(start * BANDS) : round(end * BANDS)] = conductance
    return films


def slab(*seats, radii=(FAR, FAR + WIDTH), height=0.018, conductivity=(CONDUCTIVITY, CONDUCTIVITY)):
    return Rim(CoilSection(*radii, np.zeros(2), np.full(2, height), CAPACITY, conductivity), sum(seats))


def seated(rim, winding, stress):
    return Coil("coil", rim.section, rim, "its sums", winding, stress)


@pytest.mark.parametrize(
    ("pattern", "published"),
    [("cylindrical", 23.0), ("dipolar", 1.08), ("quadrupolar", 0.0676), ("octupolar", 0)],
)
def test_weights_meet_the_closed_forms(pattern, published):
    weights = Winding(pattern, 500, 32).weights(0.05 - 1e-7, 0.05 + 1e-7, 5)
    drift = abs(weights.sum(axis=1) @ (0.01 * (np.arange(32) + 0.5) / 32))
    assert drift == pytest.approx(OPTICS * 5000 * 0.01 * FACTORS[pattern], rel=1e-4, abs=1e-12)
    assert drift / DEG_PER_HOUR == pytest.approx(published, rel=0.003, abs=1e-6)


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_coil_model_meets_the_closed_forms(pattern):
    """Two faces that rise at different rates leave dT/dt linear between them."""
    coil = seated(slab(seat("inner"), seat("outer")), Winding(pattern, 500, 32), Stress())
    unit = OPTICS * 500 / (2 * FAR) * 0.01
    drift = abs(driven(coil, [0.02, 0.03])(np.array([3000.0]))[0]) / unit
    assert drift == pytest.approx(FACTORS[pattern], rel=0.001, abs=0.001 * FACTORS["quadrupolar"])


@pytest.mark.parametrize("pattern", PATTERNS)
def test_uniform_heating_and_a_steady_gradient_give_nothing(pattern):
    winding = Winding(pattern, 500, 32, 3.0, tuple(0.03 * np.sin(np.arange(32))))
    section = slab(
        seat("inner"), seat("high", 300), radii=(0.03, 0.045), height=0.02, conductivity=(1.4, 0.9)
    )
    coil, times = seated(section, winding, Stress()), np.linspace(0, 4000, 200)
    ramp = driven(coil, [0.02, 0.02])(times)
    assert abs(ramp[-1]) < 1e-7 * np.abs(ramp).max()
    gradient = driven(coil, [0, 0], steady=True, start=[5.0, -3.0])(times)
    assert np.abs(gradient).max() < 1e-7 * np.abs(ramp).max()


@given(st.sampled_from(list(PATTERNS)), st.integers(1, 6), st.floats(-20, 20), st.integers(0, 99))
def test_any_winding_is_blind_to_uniform_heating(pattern, groups, offset, seed):
    errors = np.random.default_rng(seed).normal(0, 0.05, 8 * groups)
    weights = Winding(pattern, 400, 8 * groups, offset, tuple(errors)).weights(0.02, 0.04, 7)
    assert abs(weights.sum()) < 1e-12 * np.abs(weights).sum()


def test_weights_match_a_walk_along_the_fibre():
    """Turn by turn through ABBA, written out: half A inward from its end, then half B outward."""
    turns, radii = 40, 0.03 + 0.01 * (np.arange(4) + 0.5) / 4
    up = (np.arange(turns) + 0.5) / turns
    r = np.repeat(radii[[3, 0, 1, 2]], turns)
    z = np.concatenate([up, up[::-1], up, up[::-1]])
    steps = 2 * np.pi * r
    length, s = steps.sum(), steps.cumsum() - steps / 2

    def heating(r, z):
        return np.exp(100 * r) * (1 + z**2)

    expected = OPTICS * (heating(r, z) * (length - 2 * s)) @ steps / (2 * r @ steps)
    weights = Winding("quadrupolar", length, 4).weights(0.03, 0.04, turns)
    assert (weights * heating(radii[:, None], up)).sum() == pytest.approx(expected, rel=1e-9)


def test_a_midpoint_offset_weighs_the_mean_against_the_outer_layer():
    heating = (np.arange(32) + 0.5) / 32
    drift = Winding("octupolar", 500, 32, 0.5).weights(0.05, 0.0500001, 3).sum(axis=1) @ heating
    assert drift == pytest.approx(OPTICS / 0.1 * 2 * 0.5 * (heating.mean() - heating[-1]), rel=0.005)


def ramp_series(biot, times, bounds):
    """dT/dt over the ramp's rate, averaged between `bounds`, in a slab heated at x = 0 and insulated at 1."""
    from scipy.optimize import brentq

    roots = [
        brentq(lambda b: b * np.sin(b) / biot - np.cos(b), n * np.pi, (n + 0.51) * np.pi) for n in range(300)
    ]
    b = np.array(roots)
    means = -np.diff(np.sin(np.outer(1 - bounds, b)), axis=0) / b / np.diff(bounds)[:, None]
    decay = np.exp(-np.outer(times, b**2) * CONDUCTIVITY / CAPACITY / WIDTH**2)
    return 1 - (decay * 4 * np.sin(b) / (2 * b + np.sin(2 * b))) @ means.T


@pytest.mark.parametrize("pattern", ["cylindrical", "dipolar", "quadrupolar"])
@pytest.mark.parametrize("kind", ["bonded", "film"])
def test_a_transient_meets_the_series_solution(pattern, kind):
    conductance, times = BONDED if kind == "bonded" else 400.0, np.linspace(2, 600, 150)
    rim = slab(seat("inner", conductance), conductivity=(CONDUCTIVITY, 50.0))
    coil = seated(rim, Winding(pattern, 500, 32), Stress())
    layers = 0.01 * ramp_series(conductance * WIDTH / CONDUCTIVITY, times, np.linspace(0, 1, 33))
    exact = layers @ coil.winding.weights(FAR, FAR + WIDTH, 1)[:, 0]
    fine, coarse = (driven(coil, [0.01], level=x)(times) for x in ("fine", "coarse"))
    assert np.abs(fine - exact).max() < 0.01 * np.abs(exact).max()
    # The ring is a slab only to about a part in ten thousand.
    assert np.abs(fine - exact).max() < np.abs(fine - coarse).max() + 2e-4 * np.abs(exact).max()


def test_the_stress_term_follows_the_mean_of_a_coil_heated_from_below():
    section = slab(seat("low"), height=WIDTH, conductivity=(50.0, CONDUCTIVITY))
    times = np.linspace(1, 3000, 3000)
    coil = seated(section, Winding("quadrupolar", 500, 32), Stress(rate=2.0))
    exact = 0.01 * ramp_series(np.inf, times, np.array([0.0, 1.0]))[:, 0]
    assert driven(coil, [0.01]).parts(times)[2] == pytest.approx(2 * exact, abs=2e-5)
    coil = replace(coil, stress=Stress(temperature=3.0, reference=25.0))
    lag = WIDTH**2 * CAPACITY / CONDUCTIVITY / 3
    assert driven(coil, [0.01]).parts(times)[2, -1] == pytest.approx(3 * (0.01 * (3000 - lag) - 5), rel=1e-4)


def test_a_seat_on_half_of_a_side_passes_half_the_heat():
    section = slab(seat("inner", 5.0, 0.25, 0.75), conductivity=(500.0, 500.0))
    coil = seated(section, Winding("dipolar", 500, 32), Stress(rate=1.0))
    expected = 0.01 * -np.expm1(-3000 * 2.5 / (CAPACITY * WIDTH))
    assert driven(coil, [0.01]).parts(np.array([3000.0]))[2, 0] == pytest.approx(expected, rel=1e-3)
