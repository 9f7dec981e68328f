"""One writer to a folder, no stale file that looks current, and no damage to a dataset."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from command_line import read_summary
from tiny_jobs import CALLS, CUBE, MODEL, one_gyro

import fogdrift
from fogdrift import InputError
from fogdrift.files import outputs
from fogdrift.files.ledger import LEDGER

DATASET = Path(__file__).parents[2] / "released" / "v1" / "dataset"
OLD = {"version": "0.2.0", "warnings": [], "seed": None, "inputs": {}}
HOLDER = """
import sys
from pathlib import Path
from fogdrift.files.folders import locked
with locked(Path(sys.argv[1])):
    print(flush=True)
    sys.stdin.read()
"""


def names(folder):
    return {path.name for path in folder.iterdir()} - {LEDGER}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_second_writer_is_refused_at_once_but_a_killed_one_blocks_nobody(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        first.stdout.readline()
        with pytest.raises(InputError, match="another fogdrift command is writing here"):
            fogdrift.run("not even read.yaml", tmp_path)
        first.kill()
    CALLS["run"](tmp_path)
    assert names(tmp_path) == {"summary.json", *read_summary(tmp_path)["outputs"]}


def test_bad_input_leaves_no_folder_behind(tmp_path):
    with pytest.raises(InputError):
        fogdrift.run(CUBE | {"ambient": "hot"}, tmp_path / "new" / "out")
    assert not names(tmp_path)


def test_another_commands_files_go_and_a_users_stay(tmp_path):
    fogdrift.run(CUBE, tmp_path, fields=True, report=False)
    (tmp_path / "notes.csv").write_text("mine")
    CALLS["validate"](tmp_path)
    assert names(tmp_path) == {"summary.json", "comparison.csv", "notes.csv"}


def test_the_files_of_a_killed_command_go_too(tmp_path):
    with outputs.guarded(list):
        outputs.result_folder(tmp_path, ["temperatures.csv", "gyro.parquet"], ())
        outputs.write_text(tmp_path / "temperatures.csv", "old")
    (tmp_path / ".gyro.parquet.0123abcd.partial").write_text("old")
    CALLS["validate"](tmp_path)
    assert names(tmp_path) == {"summary.json", "comparison.csv"}


def test_a_model_and_an_input_stay_and_are_named_as_earlier(tmp_path):
    CALLS["allan"](tmp_path)
    CALLS["run"](tmp_path)
    assert read_summary(tmp_path)["earlier"] == ["twin.yaml"]
    assert fogdrift.inspect(tmp_path / "temperatures.csv", tmp_path).summary["earlier"] == [
        "earlier_summary.json",
        "heat_flows.csv",
        "temperatures.csv",
        "twin.yaml",
    ]
    CALLS["validate"](tmp_path)
    assert names(tmp_path) == {"summary.json", "comparison.csv", "twin.yaml"}


def test_a_summary_cannot_have_files_elsewhere_removed(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "mine.csv").write_text("mine")
    listed = ["../mine.csv", str(tmp_path / "mine.csv"), "..", 5]
    (tmp_path / "out" / "summary.json").write_text(json.dumps(OLD | {"outputs": listed}))
    CALLS["inspect a log"](tmp_path / "out")
    assert (tmp_path / "mine.csv").exists()


@pytest.mark.parametrize(
    "damage",
    [
        CALLS["run"],
        CALLS["allan"],
        lambda dataset: CALLS["validate"](dataset / "gyro"),
        lambda dataset: CALLS["sweep"](dataset / "gyro"),
        lambda dataset: fogdrift.compensate(MODEL, one_gyro(), dataset / "runs.parquet"),
        lambda dataset: fogdrift.compensate(MODEL, one_gyro(), dataset / "gyro" / "more.parquet"),
    ],
)
def test_a_dataset_is_left_as_it_is(tmp_path, damage):
    dataset = shutil.copytree(DATASET, tmp_path / "dataset")
    before = contents(dataset)
    with pytest.raises(InputError, match="holds a sweep's dataset"):
        damage(dataset)
    assert contents(dataset) == before


def test_a_dataset_may_hold_a_folder_of_other_results(tmp_path):
    dataset = shutil.copytree(DATASET, tmp_path / "dataset")
    assert CALLS["inspect a log"](dataset / "analysis").output == dataset / "analysis"
