"""Extremes and rms of traces with known ones."""

import numpy as np
import pytest

from thermal.answers.extremes import Timeline, scan


@pytest.mark.parametrize("seed", range(10))
def test_a_brief_spike_after_a_corner_is_found_in_a_long_run(seed):
    rng = np.random.default_rng(seed)
    end = 10 ** rng.uniform(3.5, 7)
    corner, width = rng.uniform(0, end / 2), 10 ** rng.uniform(-0.5, 1.5)

    def spike(t):
        s = np.maximum(t - corner, 0) / width
        return -s * np.exp(-s)

    found = scan(spike, Timeline(np.array([0, corner, end])))
    assert (found.low, found.high, found.peak) == pytest.approx((-1 / np.e, 0, 1 / np.e), abs=1e-6)
    assert found.low_time - corner == pytest.approx(width, rel=0.01)
    assert (found.mean, found.rms) == pytest.approx((-width / end, np.sqrt(width / 4 / end)), rel=1e-3)
    assert spike(found.times).min() == found.low


@pytest.mark.parametrize("period", [1000.0, 4.0, 1.0, 1e-6])
def test_no_sine_is_taken_for_a_constant(period):
    found = scan(
        lambda t: np.outer(np.sin(2 * np.pi * t / period), [1, 0]),
        Timeline(np.array([0, 1000.0]), period=period),
    )
    np.testing.assert_allclose([found.low, found.high], [[-1, 0], [1, 0]], atol=1e-5)
    assert found.rms == pytest.approx([0.5**0.5, 0], rel=1e-3 if period >= 1 else 0.02)


def test_both_sides_of_each_jump_count_but_not_the_ringing_after_a_shock():
    corners = np.arange(30_001.0)
    found = scan(lambda t: np.ceil(t) - t, Timeline(corners))
    assert (found.low, found.high, found.mean) == pytest.approx((0, 1, 0.5), abs=1e-6)
    ringing = scan(lambda t: 1.0 * (t > 5) * (t < 5.5), Timeline(np.array([0, 5, 9.0]), 1.0, np.array([5.0])))
    assert ringing.high == 0
