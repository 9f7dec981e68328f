"""Each export, read by the kind of program that it is for."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import yaml
from command_line import cli
from scipy.io import loadmat
from scipy.signal import lsim

import fogdrift
from fogdrift.files.documents import Document, dump
from fogdrift.jobs.export import imu

EXAMPLES = Path(fogdrift.__file__).parent / "examples"
BLOCK = {
    "geometry": {"box": [24, 12, 8], "size": 4, "order": 1},
    "regions": {"body": "stainless_304"},
    "initial": 30,
    "ambient": [[0, 30], [20, -10], [50, 5]],
    "boundaries": {"zmax": {"convection": 300, "flux": [[0, 0], [30, 900]]}, "zmin": {"convection": 50}},
    "sources": {"лазер": {"region": "body", "power": 0.5}},
    "probes": {"builtin": [3, 4, 5], "=1+1": [23, 12, 8]},
    "time": {"end": 60, "step": 0.5},
}
COOLED = {
    "geometry": {"fog": {}, "order": 1},
    "ambient": 30,
    "boundaries": {"side": {"convection": 60}},
    "probes": {"laser": [12, 6, 12]},
    "thermostats": {
        "tec": {
            "region": "laser",
            "sink": "housing",
            "probe": "laser",
            "setpoint": 29,
            "max_power": 3,
            "band": 1,
        }
    },
    "initial": "steady",
    "sources": {"laser": {"region": "laser", "power": [[0, 0], [5, 1]]}},
    "time": {"end": 10, "step": 0.05},
    "solver": {"tolerance": 0.01},
}


def case(folder, content=BLOCK, **changes):
    (folder / "case.yaml").write_text(dump(content | changes), encoding="utf-8")
    return folder / "case.yaml"


def gyro_case(folder):
    shutil.copy(EXAMPLES / "chamber" / "module.yaml", folder)
    return case(folder, gyro={"model": "module.yaml", "rate": 30, "motion": [10, -20, 30], "seed": 3})


def simulated(path):
    model = loadmat(path)
    system = tuple(model[key] for key in "ABCD")
    return lsim(system, model["u"], model["t"].ravel(), model["x0"].ravel())[1]


def traces(path):
    return np.column_stack(list(fogdrift.run(path).temperatures.values()))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"initial": "steady"},
        {"boundaries": {}},
        {"boundaries": {"xmax": {"temperature": [[0, 80], [10, 40]]}, "zmin": {"convection": 50}}},
        {"boundaries": {"xmax": {"temperature": 80}, "zmin": {"convection": 50}}, "initial": "steady"},
    ],
)
def test_scipy_gives_our_traces_from_the_state_space(tmp_path, changes):
    path = case(tmp_path, **changes)
    assert cli("export", "state-space", path, "-o", tmp_path / "m.mat").status == 0
    full = traces(case(tmp_path, **changes, solver={"method": "full", "tolerance": 2e-4}))
    assert simulated(tmp_path / "m.mat")[1:] == pytest.approx(full[1:], abs=1.2e-3)


def test_inputs_and_outputs_are_named_and_absolute(tmp_path):
    fogdrift.export("state-space", case(tmp_path), tmp_path / "m.mat")
    model = loadmat(tmp_path / "m.mat", squeeze_me=True)
    assert list(model["inputs"]) == ["ambient:zmax+zmin", "flux:zmax", "power:лазер"]
    assert list(model["input_units"]) == ["degC", "W/m2", "W"]
    assert list(model["outputs"]) == ["builtin", "=1+1"]
    gain = model["D"] - model["C"] @ np.linalg.solve(model["A"], model["B"])
    assert gain[:, 0] == pytest.approx(1, abs=1e-9)  # with no heat, the body comes to the ambient
    assert simulated(tmp_path / "m.mat") == pytest.approx(traces(tmp_path / "case.yaml"), abs=1e-3)


def test_a_thermostat_is_left_open_and_replayed(tmp_path):
    path = case(tmp_path, COOLED)
    result = fogdrift.export("state-space", path, tmp_path / "m.mat")
    assert result.summary["input_names"][-2:] == ["pump:tec", "sink:tec"]
    assert simulated(tmp_path / "m.mat") == pytest.approx(traces(path), abs=0.01)
    assert "replays the powers" in cli("export", "calculix", path, "-o", tmp_path / "job.inp").out
    assert "has no thermostat" in (tmp_path / "job.inp").read_text()


@pytest.mark.skipif(shutil.which("ccx") is None, reason="CalculiX's ccx is not on PATH")
def test_the_deck_runs_in_calculix(tmp_path):
    boundaries = BLOCK["boundaries"] | {"xmax": {"emissivity": 0.9}}
    path = case(tmp_path, boundaries=boundaries, note="one\n*STEP", geometry=BLOCK["geometry"] | {"order": 2})
    assert cli("export", "calculix", path, "-o", tmp_path / "job.inp").status == 0
    subprocess.run(["ccx", "job"], cwd=tmp_path, check=True, capture_output=True)
    last = (tmp_path / "job.dat").read_text().split()[-3::2]
    assert np.array(last, dtype=float) == pytest.approx(traces(path)[-1], abs=0.1)


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gyro")
    fogdrift.run(gyro_case(folder), folder / "out", report=False)
    return folder


@pytest.fixture
def rates(ran):
    return pl.read_parquet(ran / "out" / "gyro.parquet").select(f"gyro_{a} [deg/s]" for a in "xyz").to_numpy()


def test_euroc_with_kalibrs_noise(ran, rates, tmp_path):
    assert "placeholders" in cli("export", "euroc", ran / "case.yaml", "-o", tmp_path).out
    header, *rows = (tmp_path / "mav0" / "imu0" / "data.csv").read_text().splitlines()
    assert header == (
        "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],w_RS_S_z [rad s^-1],"
        "a_RS_S_x [m s^-2],a_RS_S_y [m s^-2],a_RS_S_z [m s^-2]"
    )
    assert [row.split(",")[0] for row in rows[:3]] == ["1000000000", "1033333333", "1066666667"]
    table = np.loadtxt(rows, delimiter=",")
    assert table[:, 1:4] == pytest.approx(np.radians(rates), rel=1e-15)
    assert not table[:, 4:].any()
    noise = yaml.safe_load((tmp_path / "imu.yaml").read_text())
    assert noise.pop("rostopic") == "/imu0"
    assert noise["update_rate"] == 30
    assert noise["gyroscope_noise_density"] == pytest.approx(np.radians(0.005) / 60, rel=1e-6, abs=0)
    assert noise["gyroscope_random_walk"] == pytest.approx(np.radians(0.01) / 3600 / 60, rel=1e-6, abs=0)
    assert len(noise) == 5
    assert min(noise.values()) > 0
    assert "synthetic" in (tmp_path / "PLACEHOLDERS.txt").read_text()


def test_pyins_and_gnss_ins_sim_in_any_chunks(ran, rates, tmp_path, monkeypatch):
    monkeypatch.setattr(imu, "CHUNK_ROWS", 700)
    fogdrift.export("pyins", ran / "out" / "gyro.parquet", tmp_path, rates=["y", "gyro_z", "gyro_x [deg/s]"])
    table = pl.read_csv(tmp_path / "imu.csv")
    assert table.columns == ["time", "gyro_x", "gyro_y", "gyro_z", "accel_x", "accel_y", "accel_z"]
    assert table.to_numpy()[:, 1:4] == pytest.approx(np.radians(rates[:, [1, 2, 0]]), rel=1e-15)

    pl.read_parquet(ran / "out" / "gyro.parquet").write_csv(tmp_path / "[1].csv", separator=";")
    fogdrift.export("gnss-ins-sim", tmp_path / "[1].csv", tmp_path)
    time, gyro, accel = (
        np.genfromtxt(tmp_path / f"{name}.csv", delimiter=",", skip_header=1)
        for name in ("time", "gyro-0", "accel-0")
    )
    assert time == pytest.approx(np.arange(1801) / 30)
    assert gyro == pytest.approx(rates, rel=1e-14)
    assert accel.shape == gyro.shape
    assert (tmp_path / "gyro-0.csv").read_text().startswith("gyro_x (deg/s),gyro_y (deg/s),gyro_z (deg/s)\n")


@pytest.mark.parametrize("rows", ["", "0,1,2,3\n1,1,,3\n", "0,1,2,3\n1,one,2,3\n"])
def test_spoilt_gyro_data_leave_no_file(tmp_path, rows):
    (tmp_path / "g.csv").write_text(f"time [s],gyro_x [deg/s],gyro_y [deg/s],gyro_z [deg/s]\n{rows}")
    assert cli("export", "gnss-ins-sim", tmp_path / "g.csv", "-o", tmp_path).status == 2
    assert [each.name for each in tmp_path.iterdir()] == ["g.csv"]


@pytest.mark.parametrize("time", [{"time [s]": [0, 0]}, {"time [s]": ["a", "b"]}, {"t": [0, 1]}])
def test_parquet_needs_a_rising_time(tmp_path, time):
    pl.DataFrame(time | {f"gyro_{a} [deg/s]": [1.0, 2.0] for a in "xyz"}).write_parquet(
        tmp_path / "g.parquet"
    )
    with pytest.raises(fogdrift.InputError, match="time"):
        fogdrift.export("pyins", tmp_path / "g.parquet", tmp_path)


def test_every_example_meets_the_schema(tmp_path):
    jsonschema = pytest.importorskip("jsonschema")
    assert cli("export", "schema", "-o", tmp_path / "case.json").status == 0
    schema = json.loads((tmp_path / "case.json").read_text())
    kind = jsonschema.validators.validator_for(schema)
    kind.check_schema(schema)
    paths = list(EXAMPLES.glob("*/case.yaml"))
    assert len(paths) >= 2
    for path in paths:
        kind(schema).validate(Document.load(path).data)
    for slip in [{"ambiant": 20}, {"time": {"end": -1}}, {"boundaries": {"top": {"emissivity": 2}}}]:
        assert not kind(schema).is_valid(BLOCK | slip)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("statespace case.yaml -o m.mat", "'state-space'"),
        ("state-space -o m.mat", "needs a case"),
        ("state-space case.yaml -o case.yaml", "writes a .mat file"),
        ("state-space case.yaml -o m.mat --set boundaries.zmax.emissivity=1", "'zmax' radiates"),
        ("state-space case.yaml -o m.mat --rate x", "Remove it"),
        ("calculix case.yaml -o m.inp --set time.step=1e-5", "time.step"),
        ("calculix case.yaml -o m.inp --set initial=steady --set boundaries={}", "steady"),
        ("c case.yaml -o m.c", "this is a case"),
        ("c module.yaml -o 1;m.c", "named after this file"),
        ("schema case.yaml -o s.json", "only the output"),
        ("euroc case.yaml -o imu.csv", "a folder"),
        ("euroc case.yaml -o out --rate x", "three times"),
        ("euroc case.yaml -o out --rate x --rate y --rate w", "no gyro 'w'"),
        ("euroc case.yaml -o out --set gyro=null", "no gyro data"),
        ("pyins none.parquet -o out", "no such file"),
        ("pyins none.parquet -o out --set time.end=1", "reads none"),
    ],
)
def test_bad_input_gets_one_message(tmp_path, monkeypatch, arguments, words):
    gyro_case(tmp_path)
    monkeypatch.chdir(tmp_path)
    outcome = cli("export", *arguments.split())
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert words in outcome.err
    assert len(list(tmp_path.glob("[!.]*"))) == 2
