"""Weighted sums of the field, as outputs of both solvers."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from meshes.bodies.primitives import box_mesh
from thermal.answers.sums import CellSums, Sums
from thermal.boundaries.linear import Neumann
from thermal.problem import Material, Problem, Source
from thermal.signals import Signal
from thermal.solve import solve

MESH = box_mesh((0.04, 0.02, 0.02), 0.012)
TIMES = np.linspace(0, 100, 11)
HEATED = Problem(
    MESH,
    {"body": Material(8000, 500, 5)},
    end=100.0,
    initial=20.0,
    boundaries={"xmax": Neumann(Signal.constant(5000))},
    sources={"heater": Source("body", Signal.constant(1.2))},
    probes={"a": np.array([0.01, 0.01, 0.01]), "b": np.array([0.04, 0.003, 0.02])},
)


@dataclass(frozen=True, eq=False)
class PointSums(Sums):
    points: np.ndarray

    def places(self, space):
        return space.interpolation(self.points)


@pytest.mark.parametrize("method", ["reduced", "full"])
@pytest.mark.parametrize("slack", [None, 0.5])
def test_sums_give_the_mean_that_the_heat_put_in_calls_for(method, slack, tmp_path):
    volumes, face = MESH.volumes(), MESH.surfaces["xmax"][:1]
    sums = {
        "mean": CellSums(volumes[None] / volumes.sum(), MESH.tets, slack=slack),
        "across": PointSums(np.array([[-1.0, 1.0]]), np.array(list(HEATED.probes.values())), slack=slack),
        "corner": CellSums(np.eye(1), face, at=np.array([[0.0, 1.0, 0.0]])),
    }
    for _ in range(2):
        solution = solve(replace(HEATED, sums=sums), method=method, field_times=[100.0], cache=tmp_path)
    assert solution.cached == (method == "reduced")
    rate = (2.0 + 1.2) / (8000 * 500 * 1.6e-5)
    np.testing.assert_allclose(solution.sums["mean"](TIMES)[:, 0], rate * TIMES, atol=1e-8)
    np.testing.assert_allclose(solution.sums["mean"](TIMES[1:], 1), rate, rtol=1e-6)
    np.testing.assert_allclose(
        solution.sums["across"](TIMES), np.diff(solution.temperature(TIMES)), atol=1e-9
    )
    assert 20 + solution.sums["corner"](100.0)[0, 0] == pytest.approx(solution.field(100.0)[face[0, 1]])


@pytest.mark.parametrize("method", ["reduced", "full"])
def test_only_sums_with_a_slack_make_the_solver_work_harder(method):
    def size(**slack):
        sums = {"edge": PointSums(np.eye(1), np.array([[0.04, 0.0, 0.0]]), **slack)} if slack else {}
        return solve(replace(HEATED, order=1, sums=sums), method=method, tolerance=0.1).size

    assert size() == size(slack=None) < size(slack=1e-2)
