"""Processes are stopped at chosen events, not after chosen times, so a busy machine changes nothing."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import polars as pl
import psutil
import pytest
from command_line import cli, read_summary
from sweep_cases import COMMAND, data, hooked, starts, table, wait_for, write_case

import fogdrift


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return data(fogdrift.sweep(write_case(folder), folder / "data", workers=1, report=False).output)


def dies_before_renaming(tmp_path, target):
    body = [f"if event == 'os.rename' and str(args[1]).replace(os.sep, '/').endswith({target!r}): die()"]
    return hooked(tmp_path / "hook", body)


def holds(tmp_path, run):
    """The first worker to take `run` says who it is, and then stays in it for ever."""
    flag = tmp_path / "held"
    body = [
        f"if {starts(run)} and not os.path.exists({str(flag)!r}):",
        f"    with open({str(flag)!r}, 'w') as file: file.write(str(os.getpid()))",
        "    time.sleep(3600)",
    ]
    return body, lambda: psutil.Process(int(wait_for(lambda: flag.exists() and flag.read_text(), "the run")))


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


def test_killed_run_leaves_no_partial_file_that_looks_whole(tmp_path):
    case, out = write_case(tmp_path), tmp_path / "out"
    fogdrift.run(case, out, report=False)
    whole = {path.name: path.read_bytes() for path in out.iterdir()}
    for target in ("temperatures.csv", "gyro.parquet", "summary.json"):
        command = [*COMMAND, "run", case, "-o", out, "--no-report"]
        assert subprocess.run(command, env=dies_before_renaming(tmp_path, target), timeout=300).returncode
        left = {path.name: path.read_bytes() for path in out.iterdir() if not path.name.startswith(".")}
        assert not {target, "summary.json"} & left.keys()
        assert left.items() <= whole.items()
    fogdrift.run(case, out, report=False)
    assert {path.name for path in out.iterdir()} == whole.keys()


def test_killed_sweep_holds_only_whole_files_and_resumes(tmp_path, whole):
    case, out = write_case(tmp_path), tmp_path / "out"
    for target in ("manifest.json", "temperatures/run=000001", "records/000003.json", "out/runs.parquet"):
        command = [*COMMAND, "sweep", case, "-o", out, "--workers", "1", "--no-report"]
        assert subprocess.run(command, env=dies_before_renaming(tmp_path, target), timeout=300).returncode
        assert not (out / "summary.json").exists()
        assert data(out).items() <= whole.items()
        if target != "manifest.json":
            assert json.loads((out / "manifest.json").read_text())["complete"] is False
            assert len(table(out, "gyro")) % 1201 == 0
    assert fogdrift.sweep(case, out, report=False).summary["runs"]["resumed"] == 6
    assert data(out) == whole
    assert [path.name for path in out.rglob(".*")] == [".fogdrift-written"]


def test_a_busy_folder_is_refused_and_workers_end_with_their_parent(tmp_path):
    case, out = write_case(tmp_path), tmp_path / "out"
    body, held = holds(tmp_path, 1)
    command = [*COMMAND, "sweep", case, "-o", out, "--workers", "2"]
    with psutil.Popen(command, env=hooked(tmp_path / "hook", body)) as parent:
        try:
            busy, workers = held(), parent.children()
            assert busy in workers and busy.environ()["OPENBLAS_NUM_THREADS"] == "1"
            assert (
                "another fogdrift command is writing here"
                in cli("sweep", case, "-o", out, "--workers", 1).err
            )
        finally:
            parent.kill()
    wait_for(lambda: not any(map(alive, workers)), "the workers to end")


def test_a_run_that_kills_its_worker_is_reported_and_the_rest_go_on(tmp_path, whole):
    case, out = write_case(tmp_path), tmp_path / "out"
    environment = hooked(tmp_path / "hook", [f"if {starts(2)}: die()"])
    command = [*COMMAND, "sweep", case, "-o", out, "--workers", "1", "--no-report"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 1, done.stderr
    assert "Run 2 failed: its worker process died" in done.stderr
    assert [each["run"] for each in read_summary(out)["failures"]] == [2]
    assert table(out, "runs.parquet").filter(pl.col("status") == "ok")["run"].to_list() == [0, 1, 3, 4, 5]
    fogdrift.sweep(case, out, workers=1, report=False)
    assert data(out) == whole


def test_dask_gives_the_local_data_though_a_worker_is_killed(tmp_path, whole):
    distributed = pytest.importorskip("distributed")
    (home := tmp_path / "home").mkdir()
    case, out = write_case(home), tmp_path / "out"
    body, held = holds(tmp_path, 2)
    # The workers cannot open the client's files, and each has an empty cache.
    body += [f"if event == 'open' and str(args[0]).startswith({str(home)!r}): raise FileNotFoundError"]
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    with ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor(1))
        server = distributed.SpecCluster(
            scheduler={"cls": distributed.Scheduler, "options": loopback | {"port": 0}}
        )
        address = stack.enter_context(server).scheduler_address
        for index in range(2):
            command = [sys.executable, "-m", "dask", "worker", address, "--nthreads", "1", "--no-nanny"]
            command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command += ["--local-directory", tmp_path / f"scratch{index}"]
            environment = hooked(tmp_path / "hook", body) | {
                "FOGDRIFT_CACHE": str(tmp_path / f"cache{index}")
            }
            stack.callback(stack.enter_context(subprocess.Popen(command, env=environment, cwd=tmp_path)).kill)
        wait_for(lambda: len(server.scheduler.workers) == 2, "two workers")
        sweeping = pool.submit(fogdrift.sweep, case, out, scheduler=address, report=False)
        held().kill()
        assert sweeping.result(300).summary["runs"]["ok"] == 6
        assert len(server.scheduler.workers) == 1
    assert data(out) == whole
    assert all(json.loads(path.read_text())["solver"]["cached"] for path in (out / "records").iterdir())


def test_an_unreachable_scheduler_gets_one_message(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("fogdrift.simulation.workers.cluster.CONNECT", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        done = cli("sweep", write_case(tmp_path), "-o", tmp_path / "out", "--scheduler", address)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert f"{address}: no Dask scheduler answers" in done.err
    assert not (tmp_path / "out").exists()
