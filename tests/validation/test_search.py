"""The search, its intervals, the shared basis and the sensors' lag."""

import numpy as np
import pytest
from scipy.signal import lfilter

from validation.intervals import Layout, intervals
from validation.search import Search
from validation.sensors import sensed, unlagged

TIME = np.arange(400.0)
TRUTH = np.array([3.0, 40.0])


def steps(amplitude, seconds):
    """Three sensors that follow a square wave."""
    wave = lfilter([1 - np.exp(-1 / seconds)], [1, -np.exp(-1 / seconds)], TIME // 100 % 2)
    return np.concatenate([amplitude * gain * wave for gain in (1, 0.8, 0.5)])


@pytest.mark.parametrize("correlated", [0, 1])
def test_the_intervals_cover_the_truth_and_are_not_idly_wide(correlated):
    layout = Layout(np.tile(TIME, 3), np.repeat(np.arange(3), len(TIME)))
    errors, halves = [], []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        shared = lfilter([0.02], [1, -0.9], rng.normal(size=500))[100:]
        measured = steps(*TRUTH) + rng.normal(0, 0.03, 1200) + correlated * np.tile(shared, 3)
        bounds, scale = (np.zeros(2), np.full(2, np.inf)), np.array([2.0, 60.0])
        search = Search(lambda x, y=measured: y - steps(*x), *bounds, scale, 1e-5, 1e-3, layout.sensor)
        optimum = search.run(scale)
        errors.append(optimum.values[:2] - TRUTH)
        halves.append(intervals(optimum, [layout], np.append(scale, np.ones(3)), 1e-4).half_widths[:2])
    assert ((np.abs(errors) <= halves).sum(axis=0) >= 88).all()
    assert (np.median(halves, axis=0) < 1.5 * 1.96 * np.std(errors, axis=0)).all()


def test_a_lagging_sensor_on_a_ramp_and_back():
    time = np.array([-3.0, 0, 7, 20, 21, 90])
    exact = np.maximum(time, 0) + 5 * np.expm1(-np.maximum(time, 0) / 5)
    readings = sensed(lambda t: np.column_stack([t, t]), time, np.array([5.0, 0.0]))
    np.testing.assert_allclose(readings, np.column_stack([exact, np.maximum(time, 0)]), atol=1e-9)
    time = np.linspace(0, 60, 121)
    np.testing.assert_allclose(unlagged(time, time + 5 * np.expm1(-time / 5), 5), time, atol=0.01)
