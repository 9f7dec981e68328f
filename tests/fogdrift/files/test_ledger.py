"""A command removes or replaces only what fogdrift wrote, and never an input."""

import json
import os

import pytest
from command_line import read_summary
from tiny_jobs import CALLS, CUBE, MODEL, one_gyro

import fogdrift
from fogdrift import InputError
from fogdrift.files.ledger import LEDGER

MINE = "time [s],T [degC]\n0,20\n100,21\n"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def refused(call, folder, match="would be lost"):
    before = contents(folder)
    with pytest.raises(InputError, match=match):
        call(folder)
    assert contents(folder) == before


def test_another_tools_summary_gives_no_leave_to_remove_what_it_lists(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps({"tool": "my pipeline", "outputs": ["measured.csv"]}))
    for name in ("measured.csv", "temperatures.csv"):
        (tmp_path / name).write_text(MINE)
    refused(CALLS["run"], tmp_path)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        ("run", "temperatures.csv"),
        ("run", "heat_flows.csv"),
        ("validate", "comparison.csv"),
        ("fit", "fitted.yaml"),
        ("place", "probes.yaml"),
        ("calibrate", "model.yaml"),
        ("allan", "twin.yaml"),
        ("attitude", "attitude.csv"),
        ("magnetic", "magnetic.csv"),
        ("track-scale", "scale.csv"),
        ("inspect a case", "summary.json"),
        ("mesh", "cube.msh"),
        ("compensate", "corrected.csv"),
        ("export", "cube.mat"),
    ],
)
def test_a_users_file_in_the_way_is_refused_before_the_work(tmp_path, monkeypatch, call, name):
    monkeypatch.delattr("fogdrift.files.outputs.summary")  # which follows the work in every command
    (tmp_path / name).write_text(MINE)
    refused(CALLS[call], tmp_path, f"{name}: this file is not on fogdrift's record")


@pytest.mark.parametrize(
    ("call", "name"),
    [("run", "temperatures.csv"), ("run", "summary.json"), ("compensate", "corrected.csv")],
)
def test_a_result_is_replaced_until_the_user_edits_it(tmp_path, call, name):
    CALLS[call](tmp_path)
    CALLS[call](tmp_path)
    with (tmp_path / name).open("a") as file:
        file.write("\n")
    refused(CALLS[call], tmp_path, "has changed since")


def test_an_edited_result_and_a_single_output_outlast_the_next_command(tmp_path):
    CALLS["run"](tmp_path)
    CALLS["mesh"](tmp_path)
    (tmp_path / "temperatures.csv").write_text(MINE)
    CALLS["validate"](tmp_path)
    assert (tmp_path / "temperatures.csv").read_text() == MINE and (tmp_path / "cube.msh").exists()
    assert not (tmp_path / "heat_flows.csv").exists()


def test_a_file_that_the_case_names_stays_though_the_command_does_not_read_it(tmp_path):
    CALLS["run"](tmp_path)
    before = (tmp_path / "temperatures.csv").read_bytes()
    case = tmp_path / "two.yaml"
    case.write_text(json.dumps(CUBE | {"ambient": {"file": "temperatures.csv", "column": "builtin"}}))
    for _ in range(2):
        fogdrift.inspect(case, tmp_path, report=False)
    assert (tmp_path / "temperatures.csv").read_bytes() == before
    refused(lambda out: fogdrift.run(case, out), tmp_path, "this is an input")


def test_allan_keeps_the_whole_run_that_it_reads(tmp_path):
    (tmp_path / "model.yaml").write_text(
        str(MODEL | {"gyros": {"x": {"noise": {"angle_random_walk": 0.01}}}})
    )
    out = tmp_path / "out"
    fogdrift.run(CUBE | {"gyro": {"model": tmp_path / "model.yaml", "rate": 1}}, out, report=False)
    run = {data for path, data in contents(out).items() if path.name != LEDGER}
    for _ in range(2):
        fogdrift.allan(out / "gyro.parquet", out, report=False)
        assert run <= set(contents(out).values())
    earlier = ["earlier_summary.json", "gyro.parquet", "heat_flows.csv", "temperatures.csv"]
    assert read_summary(out)["earlier"] == earlier


def test_rounds_of_commands_on_a_model_in_the_folder_do_not_pile_up_results(tmp_path):
    CALLS["allan"](tmp_path)
    counts = []
    for _ in range(2):
        fogdrift.run(CUBE | {"gyro": {"model": tmp_path / "twin.yaml", "rate": 1}}, tmp_path, report=False)
        fogdrift.inspect(tmp_path / "gyro.parquet", tmp_path)
        counts.append(len(contents(tmp_path)))
    fogdrift.run(CUBE | {"gyro": {"model": tmp_path / "twin.yaml", "rate": 1}}, tmp_path, report=False)
    assert read_summary(tmp_path)["earlier"] == ["twin.yaml"] and counts[1] <= counts[0]


def test_a_folder_without_hashes_is_used_and_a_newer_file_in_it_is_kept(tmp_path):
    fogdrift.run(CUBE, tmp_path, fields=True, report=False)
    (tmp_path / LEDGER).unlink()
    (tmp_path / "temperatures.csv").write_text(MINE)
    os.utime(tmp_path / "temperatures.csv", (2**32, 2**32))
    CALLS["validate"](tmp_path)
    assert {path.name for path in tmp_path.glob("[!.]*")} == {
        "summary.json",
        "comparison.csv",
        "temperatures.csv",
        *(f"earlier_{name}" for name in ("summary.json", "heat_flows.csv", "fields.pvd")),
        "fields",
    }
    for _ in range(2):
        CALLS["run"](tmp_path)
    assert (tmp_path / "earlier_temperatures.csv").read_text() == MINE


def test_an_old_release_may_take_turns_with_this_one(tmp_path):
    summary = CALLS["run"](tmp_path).summary
    (tmp_path / "temperatures.csv").write_text("as 0.2 wrote it")
    (tmp_path / "summary.json").write_text(
        json.dumps({k: v for k, v in summary.items() if k != "warning_details"})
    )
    for _ in range(2):
        CALLS["run"](tmp_path)
    # A copy of a folder has new dates, so an edited file may well be older than the summary.
    assert (tmp_path / "earlier_temperatures.csv").read_text() == "as 0.2 wrote it"


def test_a_users_file_with_the_name_of_the_lock_stays(tmp_path):
    (tmp_path / ".lock").write_text(MINE)
    CALLS["run"](tmp_path)
    assert (tmp_path / ".lock").read_text() == MINE


def test_frames_that_were_moved_behind_a_link_stay(tmp_path):
    out, kept = tmp_path / "out", tmp_path / "kept"
    fogdrift.run(CUBE, out, fields=True, report=False)
    (out / "fields").rename(kept)
    (out / "fields").symlink_to(kept)
    before = contents(kept)
    CALLS["run"](out)
    assert before and contents(kept) == before


def test_a_single_output_does_not_take_the_place_of_part_of_a_result(tmp_path):
    CALLS["run"](tmp_path)
    refused(lambda out: fogdrift.compensate(MODEL, one_gyro(), out / "temperatures.csv"), tmp_path, "part of")


def test_a_resumed_sweep_keeps_what_differs_from_the_run_that_it_makes_again(tmp_path):
    CALLS["sweep"](tmp_path)
    partition, manifest = tmp_path / "temperatures" / "run=000000", tmp_path / "manifest.json"
    (partition / "data.parquet").write_text("edited")
    (partition / "notes.txt").write_text("notes")
    manifest.write_text(edited := json.dumps(json.loads(manifest.read_text()) | {"owner": "us"}))
    assert any("earlier/" in each for each in CALLS["sweep"](tmp_path).warnings)
    kept = {path.name: text for path, text in contents(tmp_path / "earlier").items()}
    assert kept["temperatures_000000_data.parquet"] == b"edited"
    assert kept["temperatures_000000_notes.txt"] == b"notes"
    assert kept["manifest.json"] == edited.encode()
    assert "ambient_000000_data.parquet" not in kept


def test_an_exported_folder_is_replaced_only_if_it_is_ours(tmp_path):
    data = {"time [s]": [0.0, 1], **{f"gyro_{axis} [deg/s]": [1.0, 2] for axis in "xyz"}}
    files = fogdrift.export("pyins", data, tmp_path).files
    (tmp_path / LEDGER).unlink()  # as 0.2 left it
    for _ in range(2):
        fogdrift.export("pyins", data, tmp_path)
    assert len(list(tmp_path.glob("earlier*"))) == len(files)
    files[0].write_text(MINE)
    refused(lambda out: fogdrift.export("pyins", data, out), tmp_path)


def test_a_sweep_spares_an_edited_table(tmp_path):
    CALLS["sweep"](tmp_path)
    (tmp_path / "runs.parquet").write_text(MINE)
    refused(CALLS["sweep"], tmp_path, "has changed since")


def test_an_empty_file_such_as_tempfile_makes_is_filled(tmp_path):
    (tmp_path / "empty.csv").touch()
    assert fogdrift.compensate(MODEL, one_gyro(), tmp_path / "empty.csv").output.stat().st_size
