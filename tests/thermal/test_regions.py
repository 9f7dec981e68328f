"""The highest point of a quadratic field in a tetrahedron."""

import numpy as np
import pytest

from thermal.answers import regions
from thermal.matrices import space


def test_the_edges_are_those_of_the_space():
    np.testing.assert_array_equal(regions.EDGES, space.EDGES[4])


@pytest.mark.parametrize("seed", range(20))
def test_no_point_of_an_element_is_above_its_summit(seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(3, 10)) + 2 * (seed % 2) * (np.arange(10) > 3)
    cell, at = regions._field_maximum(values)

    def field(x):
        return values @ [space.TETRAHEDRA[2].lbasis(x[:, 1:].T, i)[0] for i in range(10)]

    assert (at.min() >= 0, at.sum()) == (True, pytest.approx(1))
    assert field(at[None])[cell, 0] >= field(rng.dirichlet([0.4] * 4, 5000)).max() - 1e-12
