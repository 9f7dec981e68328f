"""A boundary worked out at a few of its points, against the same boundary at all of them."""

import numpy as np
import pytest

from thermal.laws.exchanges import Points
from thermal.reduced.sampling import sample_points


@pytest.mark.parametrize("seed", range(5))
def test_a_few_points_give_the_load_of_a_linear_flux_and_of_the_fluxes_shown(seed):
    rng = np.random.default_rng(seed)
    x, areas = rng.uniform(size=(3000, 1)), rng.uniform(0.1, 1, 3000)
    # Smooth shapes, and spikes that only a few points see.
    read = np.hstack([np.cos(np.pi * np.arange(10) * x), np.exp(-((x - rng.uniform(size=10)) ** 2) / 1e-6)])
    shown = (300 + 50 * read @ rng.normal(size=(20, 3))) ** 4
    every = Points(read, read.T * areas, areas)
    few = sample_points(every, shown)
    assert len(few.areas) < 100
    chosen = [np.flatnonzero((read == row).all(axis=1))[0] for row in few.read]
    for flux in (read @ rng.normal(size=20), shown @ rng.normal(size=3)):
        load = every.spread @ flux
        np.testing.assert_allclose(few.spread @ flux[chosen], load, atol=1e-7 * np.abs(load).max())
