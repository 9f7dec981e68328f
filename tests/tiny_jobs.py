"""Every command on the smallest input that it takes, as dicts and tables in memory."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
from bobbins import write_pair

import fogdrift

# A cube of 20 J/K with 0.1 W/K to its air, and so conductive that it has one temperature.
CUBE = {
    "geometry": {"box": [20, 20, 20], "size": 10, "order": 1},
    "materials": {"metal": {"density": 2500, "specific_heat": 1000, "conductivity": 4000}},
    "regions": {"body": "metal"},
    "boundaries": {"outer": {"convection": 0.1 / 0.0024}},
    "sources": {"heater": {"region": "body", "power": 1}},
    "probes": {"builtin": [10, 10, 10]},
    "ambient": 20,
    "time": {"end": 600, "step": 10},
}
MODEL = {"temperature_range": [-40, 80], "max_rate": 10, "gyros": {"x": {"drift": {"k00": 3.6}}}}
PROFILES = {"duration": 600, "calibrate": 1, "choose": 1, "final": 1}
SEARCH = {"candidates": 20, "profiles": PROFILES, "sensor": {"period": 10}}
COOLED = {
    "geometry.regions": {
        "low": {"box": [[0, 0, 0], [20, 20, 10]]},
        "high": {"box": [[0, 0, 10], [20, 20, 20]]},
    },
    "thermostats.cooler": {
        "region": "low",
        "sink": "high",
        "probe": "builtin",
        "setpoint": 50,
        "max_power": 0.1,
    },
    "time.end": 20,
    "solver.tolerance": 0.1,
}
LIMITED = {
    "uncertain": {"*": 0, "boundaries.outer.convection": "10%"},
    "requirements": {"hot_spot.temperature": {"max": 85}},
}
TIME = np.arange(0.0, 601, 10)


def warming(time=TIME, power=1.0):
    """The cube's exact temperature."""
    return {"time [s]": time, "builtin [degC]": 20 + 10 * power * (1 - np.exp(-time / 200))}


@cache
def gyros():
    time = np.arange(3000.0)
    temperature = 20 + 15 * np.sin(time / 240)
    noise = np.random.default_rng(0).normal(0, 1e-4, (3, len(time)))
    rates = {
        f"gyro_{axis} [deg/s]": 1e-4 * temperature + each for axis, each in zip("xyz", noise, strict=True)
    }
    return {"time [s]": time, **rates, "temperature [degC]": temperature}


def one_gyro():
    return {name: gyros()[name] for name in ("time [s]", "gyro_x [deg/s]", "temperature [degC]")}


def table_means():
    rate, temperature = (each.ravel() for each in np.meshgrid([-20.0, -10, 10, 20], np.linspace(0, 50, 12)))
    reading = rate * (1 + 1e-5 * temperature) + np.random.default_rng(0).normal(0, 1e-5, len(rate))
    return {"true_x [deg/s]": rate, "gyro_x [deg/s]": reading, "temperature [degC]": temperature}


def azimuths():
    angle, earth = np.arange(0, 361, 15), 15.041 * np.cos(np.radians(50))
    rates = {
        "gyro_x [deg/h]": earth * np.cos(np.radians(angle)),
        "gyro_y [deg/h]": earth * np.sin(np.radians(angle)),
    }
    return {"azimuth [deg]": angle, **rates}


def spin():
    return {"time [s]": TIME, "gyro [deg/s]": np.full(len(TIME), 1.001), "encoder [deg]": TIME}


CALLS = {
    "run": lambda out: fogdrift.run(CUBE, out, report=False),
    "run with a gyro": lambda out: fogdrift.run(
        CUBE | {"gyro": {"model": _model_file(out), "rate": 1}}, out, report=False
    ),
    "run with a thermostat": lambda out: fogdrift.run(
        CUBE, out, overrides=COOLED, check_mesh=True, report=False
    ),
    "run with coils": lambda out: fogdrift.run(_coils(out), out, report=False),
    "validate": lambda out: fogdrift.validate(CUBE, warming(), out, report=False),
    "fit": lambda out: fogdrift.fit(
        CUBE,
        [warming(power=2), warming(TIME[::2], 2)],
        out,
        free="sources.heater.power",
        offsets=True,
        hold_out="log 2",
        report=False,
    ),
    "explain": lambda out: fogdrift.explain(CUBE | LIMITED, out, samples=32, report=False),
    "design": lambda out: fogdrift.design(
        CUBE | LIMITED, out, vary={"sources.heater.power": [1, 2]}, samples=32, report=False
    ),
    "inspect a case": lambda out: fogdrift.inspect(CUBE, out, report=False),
    "inspect a log": lambda out: fogdrift.inspect(_log_file(out), out, report=False),
    "mesh": lambda out: fogdrift.mesh(CUBE, out / "cube.msh"),
    "place": lambda out: fogdrift.place(
        CUBE | {"placement": SEARCH},
        out,
        sensors=1,
        objective="field",
        report=False,
    ),
    "place for drift": lambda out: fogdrift.place(
        _coils(out),
        out,
        overrides={"placement": SEARCH | {"builtin": ["tube", "top"]}, "probes.top": [0.019, 0, 0.01]},
        sensors=1,
        report=False,
    ),
    "sweep": lambda out: fogdrift.sweep(
        CUBE, out, vary={"sources.heater.power": range(1, 3)}, workers=1, report=False
    ),
    "calibrate": lambda out: fogdrift.calibrate(one_gyro(), out, structure="cubic", report=False),
    "calibrate on a table": lambda out: fogdrift.calibrate(table_means(), out, degree=1, report=False),
    "compensate": lambda out: fogdrift.compensate(MODEL, one_gyro(), out / "corrected.csv"),
    "allan": lambda out: fogdrift.allan(one_gyro(), out, report=False),
    "attitude": lambda out: fogdrift.attitude(gyros(), out, latitude=50, report=False),
    "magnetic": lambda out: fogdrift.magnetic(azimuths(), out, latitude=50, report=False),
    "track-scale": lambda out: fogdrift.track_scale(spin(), out, bias=0, report=False),
    "export": lambda out: fogdrift.export("state-space", CUBE, out / "cube.mat"),
}


def _coils(out):
    out.mkdir(exist_ok=True)
    return write_pair(out)


def _log_file(out):
    path = out.with_name(f"{out.name}.csv")
    pl.DataFrame(warming()).write_csv(path)
    return path


def _model_file(out):
    path = out.with_name(f"{out.name}.yaml")
    path.write_text(str(MODEL), encoding="utf-8")
    return path


@cache
def result_of(name):
    """Made once for all the tests that only read it."""
    return CALLS[name](Path(_scratch().name, name.replace(" ", "_")))


@cache
def _scratch():
    return tempfile.TemporaryDirectory(prefix="fogdrift-")
