"""The files in v2/, which version 0.2.0 (commit 1c50e37) read or wrote, open whole. All are synthetic.

values.json holds each case as 0.2.0 read it, and corrected.csv what its `compensate` made of rates.csv.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import fogdrift

V2 = Path(__file__).with_name("v2")
VALUES = json.loads((V2 / "values.json").read_text(encoding="utf-8"))
CORRECTED = pl.read_csv(V2 / "corrected.csv")


def lost(stored, found, place=""):
    """The places of the stored values that `found` lacks, or has otherwise."""
    if isinstance(stored, dict) and isinstance(found, dict):
        return [each for key in stored for each in lost(stored[key], found.get(key), f"{place}.{key}")]
    if isinstance(stored, list) and isinstance(found, list) and len(stored) == len(found):
        return [each for i, item in enumerate(stored) for each in lost(item, found[i], f"{place}.{i}")]
    return [] if found == (pytest.approx(stored) if isinstance(stored, float) else stored) else [place]


def run_whole(name, **options):
    result = fogdrift.run(V2 / name, **options)
    assert lost(VALUES[name], result.summary["inputs"]["case"]) == []
    return result


@pytest.mark.parametrize(("name", "power"), [("cube.yaml", 1), ("fit/fitted.yaml", 2)])
def test_a_case_and_its_fit(name, power):
    """A cube of 20 J/K has 0.1 W/K to its air. The fit was to its exact temperatures at 2 W."""
    result = run_whole(name)
    exact = 20 + 10 * power * (1 - np.exp(-result.time / 200))
    np.testing.assert_allclose(result.temperatures["builtin"], exact, atol=0.02)


def test_a_steady_case_with_a_contact():
    """1 W crosses 0.5 W/K, and the metal adds 0.01 K."""
    assert run_whole("steady.yaml").summary["probes"]["top"]["end"] == pytest.approx(22.01, abs=0.01)


def test_a_case_with_an_interior():
    """The air has warmed by 5.2 K at the end, and the body follows it."""
    assert 20 < run_whole("enclosed.yaml").summary["probes"]["builtin"]["end"] < 25.2


def test_a_coil_with_the_sensors_that_were_placed_on_it():
    summary = run_whole("ring.yaml", placed=V2 / "placed").summary
    assert summary["placed"]["probes"] == ["sensor1"]
    assert summary["inputs"]["case"]["probes"]["sensor1"] == pytest.approx([-0.003333333, 0.018440169, 0.01])
    assert summary["placed"]["rms"] != summary["placed"]["raw_rms"]


@pytest.mark.parametrize("model", CORRECTED.columns)
def test_a_gyro_model_corrects_as_it_did(model):
    table = fogdrift.compensate(V2 / model, V2 / "rates.csv").table
    rate = table[f"gyro_{'z' if model.startswith('placed') else 'x'} [deg/h]"].cast(pl.Float64)
    np.testing.assert_allclose(rate, CORRECTED[model], atol=2e-6)


def test_a_dataset_grows_and_keeps_its_first_run(tmp_path):
    """An insulated cube of 20 J/K takes 0.2 W for 600 s."""
    folder = shutil.copytree(V2 / "dataset", tmp_path / "dataset")
    first = {
        path: path.read_bytes() for path in folder.rglob("*") if "000000" in str(path) and path.is_file()
    }
    result = fogdrift.sweep(V2 / "swept.yaml", folder, runs=2, workers=1, report=False)
    assert (result.summary["runs"]["ok"], result.summary["runs"]["resumed"]) == (2, 1)
    assert first and first == {path: path.read_bytes() for path in first}
    assert result.table["builtin_end [degC]"].to_list() == pytest.approx([26, 26])
    assert len(pl.read_parquet(folder / "gyro" / "**" / "*.parquet")) == 2 * 61


def test_a_folder_of_results_takes_new_ones_and_keeps_its_models(tmp_path):
    folder = shutil.copytree(V2 / "placed", tmp_path / "placed")
    fogdrift.run(V2 / "cube.yaml", folder, report=False)
    assert (folder / "temperatures.csv").exists()
    for name in ("model.yaml", "probes.yaml"):
        assert (folder / name).read_bytes() == (V2 / "placed" / name).read_bytes()
