"""`uncertain` and `correlations`: the distribution of a case's inputs."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

from fogdrift import InputError
from fogdrift.case.build import load_case
from fogdrift.case.distributions import Spread
from fogdrift.case.numbers import with_numbers
from fogdrift.case.uncertainty import assumptions, uncertainty_of

CASE = {
    "geometry": {"cylinder": {"radius": 10, "length": 10}, "size": 10, "order": 1},
    "regions": {"body": "potted_coil"},
    "ambient": 20,
    "boundaries": {"outer": {"convection": 10, "emissivity": 0.9}},
    "sources": {"laser": {"region": "body", "power": [[0, 1], [60, 2]]}},
    "coil": {"region": "body", "length": 500, "layers": 4, "layer_error": 0.01},
}
FILM, POWER, MIDPOINT = "boundaries.outer.convection", "sources.laser.power@scale", "coil.midpoint_offset"


def uncertainty(uncertain=None, **more):
    return uncertainty_of(load_case(CASE | {"uncertain": uncertain} | more))


def test_defaults_are_those_of_the_kinds_and_are_called_assumptions():
    found = uncertainty()
    deviations = {path: each.deviation for path, each in found.numbers.items()}
    assert [deviations[path] for path in (FILM, POWER, MIDPOINT)] == pytest.approx([3, 0.05, 0.5])
    assert deviations["materials.coil_potting.conductivity"] == pytest.approx(0.2 * 0.21)
    assert deviations["materials.primary_coating.elastic.modulus"] == pytest.approx(2e5)
    assert not any("elastic" in path for path in uncertainty(coil=CASE["coil"] | {"stress": False}).numbers)
    assert "coil.seed" in found.choices
    assert "assumptions" in assumptions(found)[0]


def test_a_path_beats_a_pattern_in_any_order_and_takes_units():
    given = {MIDPOINT: "20 cm", "sources.laser.power": "10%", "ambient": "9 degF", "*": 0}
    found = uncertainty(given)
    assert {path: each.deviation for path, each in found.inputs.items()} == pytest.approx(
        {MIDPOINT: 0.2, POWER: 0.1, "ambient": 5}
    )
    assert not assumptions(found)
    assert not any(path.endswith("density") for path in uncertainty({"materials.*.density": 0}).numbers)


def test_set_reaches_a_dotted_key():
    case = load_case(CASE, {f"uncertain.{FILM}": "50%", "requirements.probes.p.max.max": 85})
    assert uncertainty_of(case).numbers[FILM].deviation == pytest.approx(5)
    assert case.spec.requirements["probes.p.max"].max == 85


def test_draws_have_the_stated_moments_and_build():
    given = {
        "*": 0,
        FILM: "50%",
        MIDPOINT: 0.2,
        "coil.winding": {"choice": ["dipolar", "quadrupolar"], "weights": [1, 3]},
    }
    found = uncertainty(given, correlations={FILM: [], MIDPOINT: [-0.8]})
    draws = found.draw(4096)
    film, midpoint = (np.array([each[path] for each in draws]) for path in (FILM, MIDPOINT))
    assert (np.median(film), film.std() / film.mean()) == pytest.approx((10, 0.5), rel=0.02)
    assert midpoint.std() == pytest.approx(0.2, rel=0.01)
    assert np.corrcoef(np.log(film), midpoint)[0, 1] == pytest.approx(-0.8, abs=0.01)
    assert np.mean([each["coil.winding"] == "dipolar" for each in draws]) == pytest.approx(0.25, abs=0.01)
    assert with_numbers(load_case(CASE), draws[0]).spec.coil.winding == draws[0]["coil.winding"]


@given(st.floats(0, 1), st.floats(1e-3, 10), st.floats(-6, 6))
def test_a_bounded_number_keeps_its_median_and_its_bounds(value, deviation, score):
    spread = Spread("e", value, deviation, low=0, high=1)
    assert spread.at(0) == value
    assert 0 <= spread.at(score) <= spread.at(score + 0.1) <= 1


def test_what_a_fit_learnt_is_stored_and_read_back():
    """The data fix one combination to a thousandth, and that must survive the file."""
    prior = uncertainty({"*": 0, FILM: "30%", POWER: "5%", MIDPOINT: 0.5})
    mean, fixed = np.array([0.5, -1.0, 2.0]), np.array([1.0, 2.0, -2.0]) / 3
    posterior = prior.learnt(mean, np.eye(3) - (1 - 1e-6) * np.outer(fixed, fixed))
    fitted = with_numbers(load_case(CASE), prior.values(mean))
    read = uncertainty_of(load_case(fitted.document.data | posterior.sections()))
    scale = prior.values(mean)[POWER]
    scores = []
    for draw in read.draw(256):
        draw[POWER] *= scale  # the factor is now in the table's own values
        scores.append(
            [np.interp(draw[path], [each.at(z) for z in GRID], GRID) for path, each in prior.numbers.items()]
        )
    assert np.mean(scores, axis=0) == pytest.approx(mean, abs=0.02)
    assert np.std(np.array(scores) @ fixed) == pytest.approx(1e-3, rel=0.1)


GRID = np.linspace(-6, 6, 601)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"boundaries.outer.convecton": "5%"}, "boundaries.outer.convection"),
        ({"materials.unobtainium.density": "5%"}, "no number"),
        ({FILM: "-5%"}, "not an uncertainty"),
        ({FILM: "2 m"}, "unit of length"),
        ({MIDPOINT: "5%"}, "Give it in m"),
        ({"ambient": "5%"}, "Give it in K"),
        ({"coil.layers": 1}, "List its values"),
        ({"coil.winding": []}, "list the values"),
    ],
)
def test_mistakes_are_named(given, said):
    with pytest.raises(InputError, match="uncertain") as raised:
        uncertainty(given)
    assert said in str(raised.value)


def test_impossible_correlations_are_refused():
    with pytest.raises(InputError, match="contradict"):
        uncertainty(correlations={FILM: [], POWER: [0.9], MIDPOINT: [0.9, -0.9]})


@pytest.mark.parametrize(
    ("uncertain", "words"),
    [
        ({"sources.laser.power": 0.2}, "Give a percentage"),  # 0.2 W is not 20%
        ({"sources.*.power": "0.2 W"}, "Give a percentage"),
        ({"boundaries.outer": 0.1}, "unlike units"),
        ({"boundaries.outr.convection": "5%"}, "Did you mean 'boundaries.outer.convection'"),
        ({"correlations": {FILM: [], MIDPOINT: [0.5]}}, "a section of its own"),
    ],
)
def test_a_deviation_that_could_be_misread_is_refused(uncertain, words):
    with pytest.raises(InputError, match=words):
        uncertainty(uncertain)


def test_the_advice_for_a_signal_names_a_value_and_not_a_time():
    with pytest.raises(InputError, match=r"such as ambient\.0\.1"):
        uncertainty({"ambient": 2}, ambient=[[0, 20], [60, 40]])


def test_a_resistance_per_area_answers_to_the_key_it_was_written_with():
    halves = {"top": {"box": [[-11, -11, 5], [11, 11, 11]]}, "rest": {"without": "top"}}
    joint = {
        "geometry": {"box": [10, 10, 10], "size": 5, "order": 1, "regions": halves},
        "regions": {"top": "invar", "rest": "invar"},
        "contacts": {"glue": {"regions": ["top", "rest"], "resistance": "40 K cm2/W"}},
        "ambient": 20,
        "boundaries": {"outer": {"convection": 10}},
        "time": "steady",
    }
    written, read = "contacts.glue.resistance", "contacts.glue.area_resistance"
    given, cleared = (
        uncertainty_of(load_case(joint | {"uncertain": {written: x}})) for x in ("4 K cm2/W", 0)
    )
    assert given.numbers[read].deviation == pytest.approx(4e-4)
    assert read not in cleared.numbers
