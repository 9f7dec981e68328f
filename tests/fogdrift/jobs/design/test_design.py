"""`design`, on cases whose optimum is known exactly."""

import math
from statistics import NormalDist

import pytest
from browser import open_report
from command_line import cli, read_summary
from scatter_cases import AREA, BLOCK, FILM, HOT, POWER, wound

import fogdrift
from fogdrift import InputError
from fogdrift.files.documents import dump

Z95 = NormalDist().inv_cdf(0.95)
CERTAIN = BLOCK | {"uncertain": {"*": 0}}
MIDPOINT = "coil.midpoint_offset"


def test_a_requirement_holds_the_search_back_at_its_limit():
    case = CERTAIN | {"requirements": {"probes.builtin.end": {"min": 30}}}
    result = fogdrift.design(case, free={FILM: (5, 500)})
    assert result.values[FILM] == pytest.approx(1.2 / (10 * AREA), rel=0.01)
    assert result.summary["best"]["requirements"]["probes.builtin.end"]["met"]


def test_under_scatter_95_of_100_units_meet_the_requirement():
    case = BLOCK | {"uncertain": {"*": 0, FILM: "30%"}, "requirements": {HOT: {"min": 30}}}
    best = fogdrift.design(case, free={POWER: "100 mW:5 W"}, samples=64).summary["best"]
    exact = 10 * 25 * AREA * math.exp(Z95 * math.sqrt(math.log(1.09)))
    assert best["values"][POWER] == pytest.approx(exact, rel=0.04)
    assert best["requirements"][HOT]["chance"] >= 0.95


def test_a_tie_is_told_and_so_is_an_impossible_requirement(tmp_path):
    twin = {"twin": BLOCK["materials"]["metal"] | {"density": 9000}}  # which a steady state does not feel
    case = CERTAIN | {"materials": BLOCK["materials"] | twin, "requirements": {HOT: {"max": 30}}}
    (tmp_path / "case.yaml").write_text(dump(case))
    done = cli("design", tmp_path / "case.yaml", "-o", tmp_path, "--vary", "regions.body=invar,metal,twin")
    designs = read_summary(tmp_path)["designs"]
    assert [(each["values"]["regions.body"] == "invar", each["tied"]) for each in designs] == [
        (False, False),
        (False, True),
        (True, False),
    ]
    assert "cannot be told apart" in done.out
    assert done.status == 1
    assert "no design was found" in done.err
    assert "cannot be told apart" in open_report(tmp_path / "report.html").text


def test_a_trim_for_one_nesting_is_not_taken_for_a_design(tmp_path):
    """The best trim is that of the worse nesting, and plain runs on either side of it do worse."""
    case = wound(tmp_path) | {"uncertain": {"*": 0, "coil.nesting": ["low", "high"]}}
    result = fogdrift.design(case, tmp_path / "out", free={MIDPOINT: (-2, 2)}, samples=16, report=False)

    def worst(step):
        """By `run` of best.yaml, whose range covers both nestings."""
        moved = {MIDPOINT: result.values[MIDPOINT] + step}
        return fogdrift.run(tmp_path / "out" / "best.yaml", overrides=moved).summary["coil"]["winding_range"][
            "high"
        ]

    best = result.summary["best"]["figures"]["coil.peak"]["high"]
    assert best < min(worst(-0.01), worst(0.01)) < 1.1 * best


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({}, "say what may change"),
        ({"free": {FILM: "9:3"}}, "lower end first"),
        ({"free": {FILM: "3"}}, "LOW:HIGH"),
        ({"free": {FILM: "-3:3"}}, "at least 0"),
        ({"free": {FILM: "1 m:3 m"}}, "unit of length"),
        ({"free": {"boundaries.outer.convecton": (1, 3)}}, f"Did you mean '{FILM}'"),
        ({"vary": {"regions.body": ["invar", "invarr"]}}, "Did you mean 'invar'"),
        ({"free": {FILM: (1, 3)}, "minimise": "coil.peak"}, "no coil"),
    ],
)
def test_mistakes_are_named(options, said):
    with pytest.raises(InputError, match=said):
        fogdrift.design(CERTAIN, **options)


def test_what_is_drawn_at_random_cannot_be_designed():
    with pytest.raises(InputError, match="drawn at random"):
        fogdrift.design(BLOCK | {"uncertain": {POWER: [0.5, 2]}}, free={POWER: (0.1, 1)})
