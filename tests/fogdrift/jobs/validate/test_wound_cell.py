"""A wound battery cell measured in a chamber by Richardson et al., Oxford: a dict and DataFrames, no files.

Like a coil, it conducts poorly across its layers.
"""

import pandas as pd
import polars as pl
import pytest
from scatter_cases import CELL

import fogdrift


@pytest.fixture(scope="module")
def runs(data):
    first, second = (data / "wound-cell" / f"cell32113_uninsulated_{n}_extracted.csv" for n in (1, 2))
    return pl.read_csv(first), pd.read_csv(second)


def test_the_authors_constants_predict_run_1(runs):
    assert fogdrift.validate(CELL, runs[0]).summary["overall"]["rms"] <= 0.35


def test_films_fitted_on_run_2_predict_run_1_as_well(runs):
    films = [f"boundaries.{name}.convection" for name in CELL["boundaries"]]
    found = fogdrift.fit(
        CELL, runs[1], free=films, overrides={"boundaries.*.convection": 30}, check_mesh=False
    )
    assert fogdrift.validate(CELL, runs[0], overrides=found.values).summary["overall"]["rms"] <= 0.35


def test_linear_elements_are_warned_of_where_they_halve_the_radial_conductivity(runs):
    radial = "materials.cell.conductivity.radial"
    result = fogdrift.fit(
        CELL, runs[1], free=[radial, "boundaries.side.convection"], overrides={"geometry.order": 1}
    )
    found = result.summary["parameters"][radial]
    assert found["high"] < 0.25 and 0.3 < found["value"] + found["mesh_change"] < 0.45
    assert "the mesh is too coarse" in " ".join(result.warnings)


def test_priors_learnt_on_run_2_predict_run_1_as_well(runs):
    found = fogdrift.fit(CELL, runs[1], priors=True, hold_out=runs[0], check_mesh=False)
    assert found.summary["held_out"]["overall"]["rms"] <= 0.33
