"""A small case to sweep, and ways to stop a process at a chosen moment."""

import os
import sys
import time

import polars as pl

CASE = """\
geometry: {box: [20, 20, 10], size: 10, order: 1}
materials: {metal: {density: 2700, specific_heat: 900, conductivity: 200}}
regions: {body: metal}
initial: 20
ambient: 20
boundaries: {zmax: {convection: 100}, zmin: {convection: 100}}
sources: {heater: {region: body, power: 1}}
probes: {builtin: [10, 10, 5]}
time: {end: 600, step: 10}
gyro: {model: ../models/module.yaml, rate: 2, motion: [10, 0, 0]}
sweep:
  runs: 6
  seed: 7
  vary: {sources.heater.power: {uniform: [0.5, 2]}}
  ambient: {range: [-10, 40], rate: [1, 5], soak: [0, 60]}
  scatter: {drift: 0.1, thermal_drift: 10, scale_error: 0.05, misalignment: 3}
"""
MODEL = """\
temperature_range: [-40, 80]
max_rate: 10
gyros:
  x:
    drift: {k00: 0.2, k10: 0.5}
    noise: {angle_random_walk: 0.005, bias_instability: 0.03}
"""
COMMAND = [sys.executable, "-m", "fogdrift"]


def write_case(folder, text=CASE):
    for name, content in {"cases/case.yaml": text, "models/module.yaml": MODEL}.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(content, encoding="utf-8")
    return folder / "cases" / "case.yaml"


def data(folder):
    """The bytes of every table and unit."""
    paths = [*folder.glob("[!.]*/run=*/*"), *folder.glob("units/*"), *folder.glob("runs.parquet")]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def table(folder, name):
    return pl.read_parquet(folder / name)


def hooked(folder, body):
    """An environment in which Python runs `body` on each audit event, such as os.rename and os.mkdir."""
    folder.mkdir(exist_ok=True)
    lines = ["import os, signal, sys, time", "seen = []"]
    lines += ["def die(): os.kill(os.getpid(), getattr(signal, 'SIGKILL', signal.SIGTERM))"]
    lines += ["def hook(event, args):", *(f"    {line}" for line in body), "sys.addaudithook(hook)"]
    (folder / "sitecustomize.py").write_text("\n".join(lines), encoding="utf-8")
    paths = [str(folder), *filter(None, [os.environ.get("PYTHONPATH")])]
    return os.environ | {"PYTHONPATH": os.pathsep.join(paths)}


def starts(run):
    """A condition for `hooked`: a worker is about to write the results of this run."""
    return f"event == 'os.mkdir' and 'run-{run}-' in str(args[0]) and str(args[0]).endswith('out')"


def wait_for(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return found
