"""Whatever ends a process ends its children, and takes its temporary files."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from fogdrift.files.folders import LOCK, locked
from meshes import children, guardian

SLEEP = children.python("-S", "-c", "import time; time.sleep(60)")
# A launcher, whose own child does the work.
LAUNCHER = children.python("-S", "-c", f"import subprocess; subprocess.run({SLEEP!r})")
PROGRAM = f"""
import pathlib, sys
from meshes import children

partial = pathlib.Path("half.partial")
with children.stoppable(), children.scratch_folder() as folder, children.removed_if_killed(partial):
    try:
        partial.touch(), (folder / "mesh").touch()
        with children.started({LAUNCHER!r}):
            print("ready", flush=True)
            if sys.argv[1] == "native":
                sum(range(10**12))  # one call in C, which keeps the GIL and runs no signal handler
            with children.in_threads(children.run, [{SLEEP!r}] * 5, 2) as answers:
                list(answers)
    finally:
        partial.unlink()
"""
posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def launched(command, folder, descendants):
    """The process, once it has so many `descendants`, and then they. Its temporary files go in `folder`."""
    environment = os.environ | {"TMPDIR": str(folder), "PYTHONPATH": os.pathsep.join(sys.path)}

    def as_in_a_terminal():
        for number in (signal.SIGINT, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)

    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "preexec_fn": as_in_a_terminal}
    with subprocess.Popen(command, cwd=folder, env=environment, **options) as process:
        family = [psutil.Process(process.pid)]
        try:
            wait_until(lambda: len(family[0].children(recursive=True)) >= descendants, 120)
            family += family[0].children(recursive=True)
            yield process, family
        finally:
            for each in filter(alive, family):
                each.kill()


@posix
@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("SIGINT", "threads"),
        ("SIGTERM", "threads"),
        ("SIGHUP", "threads"),
        ("SIGKILL", "threads"),
        ("SIGINT", "native"),
        ("SIGTERM", "native"),
    ],
)
def test_a_signal_leaves_no_process_and_no_file(tmp_path, name, place):
    # The guardian, the launcher and its child; and a child for each of two threads.
    descendants = 3 if place == "native" else 5
    with launched([sys.executable, "-c", PROGRAM, place], tmp_path, descendants) as (process, family):
        assert process.stdout.readline() == b"ready\n"
        time.sleep(0.2)  # a child is guarded once `Popen` has returned
        assert len(list(tmp_path.iterdir())) == 2
        process.send_signal(getattr(signal, name))
        # Unaided they would go on for a minute or more. The margin is for a busy machine.
        wait_until(lambda: not any(map(alive, family)), 20)
        assert process.wait() != 0
    assert not list(tmp_path.iterdir())


def test_an_error_in_the_caller_ends_the_children_of_its_threads():
    def job(command):
        return children.run(command).status

    before = set(psutil.Process().children())
    quick = children.python("-S", "-c", "raise SystemExit(3)")
    with pytest.raises(KeyError), children.in_threads(job, [quick, SLEEP, SLEEP, SLEEP], 2) as statuses:
        assert next(statuses) == 3
        start = time.monotonic()
        raise KeyError
    assert time.monotonic() - start < 30
    assert not [each for each in set(psutil.Process().children()) - before if each.cmdline() == SLEEP]


@posix
def test_a_lock_that_the_next_command_has_taken_is_left(tmp_path):
    with locked(tmp_path):
        guardian._remove({guardian.PATH + os.fsencode(tmp_path / LOCK).hex()}, dead=True)
        assert (tmp_path / LOCK).exists()


def test_a_slow_child_gets_all_of_a_long_input(tmp_path):
    code = "import os, sys, time; time.sleep(0.3); print(len(sys.stdin.buffer.read()))"
    code += "; sys.exit(os.environ['A'])"
    done = children.run(
        children.python("-S", "-c", code), tmp_path, given=bytes(10**6), environment={"A": "why"}
    )
    assert (done.status, int(done.output), done.last_error) == (1, 10**6, "why")


def test_without_a_limit_on_processor_time_the_clock_serves(monkeypatch):
    monkeypatch.setattr(children, "os", type("Windows", (), vars(os) | {"name": "nt"}))
    assert children.run(SLEEP, seconds=0.1).status == children.OUT_OF_TIME


@posix
def test_a_kill_while_a_result_is_written_leaves_no_partial_file_and_no_lock(tmp_path):
    program = """
import os, pathlib
from fogdrift.files import folders, outputs

folder = pathlib.Path("out")
with folders.locked(folder), outputs.atomic(folder / "gyro.csv") as partial:
    partial.write_text("half")
    print(*sorted(path.suffix or path.name for path in folder.iterdir()), flush=True)
    os.kill(os.getpid(), 9)
"""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    # This returns once the guardian, which shares the standard error, has ended too.
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True)
    assert done.stdout.split() == [b".lock", b".partial"]
    assert not list((tmp_path / "out").iterdir())
