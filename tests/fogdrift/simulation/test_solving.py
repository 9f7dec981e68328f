"""Every command solves a case by the same rules."""

import pytest

from fogdrift.case.build import build_case
from fogdrift.files.documents import Document
from fogdrift.simulation.solving import reduce_case, resolution, solve_case


def block(step, power=1.0):
    content = {
        "geometry": {"box": [24, 12, 8], "size": 4, "order": 1},
        "regions": {"body": "stainless_304"},
        "ambient": 20,
        "initial": 30,
        "boundaries": {"zmax": {"convection": 300}},
        "sources": {"heater": {"region": "body", "power": power}},
        "probes": {"corner": [0, 0, 8]},
        "time": {"end": 20_000, "step": step},
    }
    return build_case(Document.load(content))


def test_the_resolution_is_the_least_of_the_interval_a_second_and_half_a_pulse():
    assert [resolution(block(step)) for step in (0.25, 100)] == [0.25, 1]
    assert [resolution(block(100), interval) for interval in (0.5, 10)] == [0.5, 1]
    assert resolution(block(100, [[0, 0], [5, 0], [5, 9], [5.2, 9], [5.2, 0]])) == pytest.approx(0.1)


def test_an_exported_model_is_the_one_that_a_run_solves_however_seldom_it_is_read():
    solution, model = solve_case(block(1), cache=False), reduce_case(block(100))
    assert (len(model.response.rates), model.error_estimate) == (solution.size, solution.error_estimate)
