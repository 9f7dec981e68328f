"""`run`, `init` and `mesh`, from case files."""

import hashlib
import subprocess
import sys
from pathlib import Path

import meshio
import numpy as np
import polars as pl
import pytest
from command_line import cli, read_summary

import fogdrift
from fogdrift.case.build import load_case

# A small copper-like cube of 27 J/K, so nearly uniform that it follows the lumped solution.
CASE = """\
version: 1
geometry: {box: [20, 20, 20], unit: mm, size: 10, accuracy: off}
materials:
  metal: {density: 9000, specific_heat: 375, conductivity: 4000}
regions: {body: metal}
ambient: 20
initial: 20
boundaries:
  outer: {convection: 25}
sources:
  heater: {region: body, power: 0.6}
probes: {middle: [10, 10, 10]}
time: {end: 600, step: 10}
"""


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case.yaml").write_text(CASE)
    return Path("case.yaml")


@pytest.mark.parametrize("method", ["auto", "full"])
def test_run_writes_the_lumped_solution(case, method):
    outcome = cli("run", case, "-o", "out", "--no-report", "--set", f"solver.method={method}")
    assert (outcome.status, outcome.err) == (0, "")
    table, summary = pl.read_csv("out/temperatures.csv"), read_summary("out")
    assert table.columns == ["time [s]", "middle [degC]"]
    t = table["time [s]"].to_numpy()
    np.testing.assert_array_equal(t, np.arange(0, 601, 10))
    np.testing.assert_allclose(table["middle [degC]"], 20 + 10 * (1 - np.exp(-t * 0.06 / 27)), atol=2e-3)
    assert summary["solver"]["method"] == {"auto": "reduced", "full": "full"}[method]
    assert summary["energy"]["imbalance"] < 1e-9
    assert summary["inputs"]["files"] == {"case.yaml": hashlib.sha256(case.read_bytes()).hexdigest()}


def test_gyro_data_follow_the_solver_between_coarse_outputs(case):
    Path("gyro.yaml").write_text(
        "temperature_range: [0, 40]\nmax_rate: 2\n"
        "gyros: {x: {probe: middle, drift: {structure: breslavsky, k10: 1, k01: 3}}}"
    )
    fogdrift.run(
        case, "out", overrides={"gyro": {"model": "gyro.yaml", "rate": 7}, "time.step": 600}, report=False
    )
    table = pl.read_parquet("out/gyro.parquet")
    decay = np.exp(-table["time [s]"].to_numpy() / 450)
    expected = 10 * (1 - decay) / 20 + 3 * (60 * 10 / 450 * decay) / 2
    np.testing.assert_allclose(table["drift_x [deg/h]"], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("signal", "expected"),
    [
        ([[10, 1], [20, 3], [20, 5]], {0: 1, 15: 2, 20: 5, 99: 5}),
        ({"sine": {"mean": 5, "amplitude": 2, "period": 40}}, {0: 5, 10: 7, 30: 3}),
        ({"file": "air.csv", "column": "a"}, {0: 0, 5: 5, 600: 10}),
        ({"file": "air.csv", "column": ["a", "b"]}, {0: 2, 5: 4.5}),
        (
            {
                "programme": [
                    {"soak": 10},
                    {
                        "repeat": 2,
                        "steps": [{"ramp": 22, "rate": 6}, {"jump": 0}, {"ramp": 20, "duration": 5}],
                    },
                ]
            },
            {0: 20, 10: 20, 20: 21, 30: 0, 32.5: 10, 45: 21, 100: 20},
        ),
    ],
)
def test_every_kind_of_signal(case, signal, expected):
    Path("air.csv").write_text("time [s],a [degC],b [degC]\n0,0,4\n10,10,4\n")
    np.testing.assert_allclose(
        load_case(case, {"ambient": signal}).ambient(list(expected)), list(expected.values())
    )


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("convection", "convektion", 9, "Did you mean 'convection'"),
        ("outer:", "outter:", 9, "Did you mean 'outer'"),
        ("4000", "-4", 4, "greater than 0"),
        ("ambient: 20", "ambient: .nan", 6, "number"),
        ("ambient: 20", "ambient: -300", 6, "absolute zero"),
        ("ambient: 20", "ambient: [[0, 1], [9, 2], [5, 3]]", 6, "backwards"),
        ("ambient: 20", "ambient: {file: gone.csv, column: a}", 6, "no file gone.csv"),
        ("ambient: 20", "ambient: {programme: [{ramp: 5}]}", 6, "either rate"),
        ("ambient: 20", "#", 9, "Add 'ambient'"),
        ("[10, 10, 10]", "[10, 10, 50]", 12, "30 mm outside"),
        ("{body: metal}", "{body: metl}", 5, "Did you mean 'metal'"),
        ("region: body", "region: lid", 11, "no region 'lid'"),
        ("density: 9000, ", "", 4, "'density' is missing"),
        ("{convection: 25}", "{convection: 25, temperature: 3}", 9, "set temperature"),
        ("power: 0.6", "power: -600", 10, "absolute zero"),
        ("power: 0.6", "power: 1e300", 10, "overflow"),
        ("step: 10", "step: 1e-9", 13, "Raise time.step"),
    ],
)
def test_bad_input_exits_2_with_the_file_line_and_fix(case, old, new, line, words):
    case.write_text(CASE.replace(old, new))
    outcome = cli("run", case, "-o", "out")
    assert outcome.status == 2
    assert outcome.err.startswith(f"error: case.yaml, line {line}: ")
    assert words in outcome.err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"materials.metal.specific_heat": 0.93}, "kJ/(kg K)"),
        ({"materials.metal.density": 2.7}, "g/cm3"),
        ({"geometry.unit": "m"}, "slip of unit"),
        ({"ambient": 293.15}, "kelvin"),
        ({"sources.heater.power": 600}, "mW"),
        ({"materials.metl.density": 2000}, "no region uses"),
        ({"boundaries.xmin.convection": 5}, "coefficients add"),
        ({"boundaries": {}, "ambient": 80}, "no surface feels it"),
        ({"solver.step": 300}, "estimated error"),
        ({"materials.metal.conductivity": 0.1, "boundaries.outer": {"temperature": 100}}, "overshoots"),
    ],
)
def test_likely_slips_are_warned_of(case, overrides, words):
    assert any(words in warning for warning in fogdrift.run(case, overrides=overrides).warnings)


def test_a_library_of_ones_own_and_a_partial_override(case):
    Path("mine.yaml").write_text("materials: {metal: {density: 1000, specific_heat: 500, conductivity: 2}}")
    overrides = {"library": "mine.yaml", "materials": {"metal": {"conductivity": 3}}}
    material = load_case(case, overrides).problem.materials["body"]
    assert (material.density, material.specific_heat, material.conductivity) == (1000, 500, 3)


def test_an_input_is_never_overwritten_and_a_users_file_never_cleared(case):
    log = Path("temperatures.csv")
    log.write_text("time [s],air [degC]\n0,20\n600,21\n")
    outcome = cli("run", case, "-o", ".", "--set", "ambient={file: temperatures.csv, column: air}")
    assert (outcome.status, log.read_text().count("\n")) == (2, 3)
    log.rename("gyro.csv")
    fogdrift.run(case, ".", report=False, fields=True)
    fogdrift.run(case, ".", report=False)
    assert Path("gyro.csv").read_text() == "time [s],air [degC]\n0,20\n600,21\n"
    assert not Path("fields.pvd").exists()


def test_a_probe_named_like_a_formula_stays_text(case):
    fogdrift.run(case, "out", overrides={"probes": {"=1+1": [1, 1, 1]}}, report=False)
    assert Path("out/temperatures.csv").read_text().startswith("time [s],'=1+1 [degC]\n")


def test_an_isolated_coil_never_changes(tmp_path):
    overrides = {"geometry.fog.isolated": True, "geometry.order": 1, "probes.coil": [40, 0, 17], "gyro": None}
    result = fogdrift.run(fogdrift.init(output=tmp_path).case, overrides=overrides)
    assert np.ptp(result.temperatures["builtin"]) > 25
    np.testing.assert_allclose(result.temperatures["coil"], 30, atol=1e-3)


def test_init_keeps_an_edited_case(case):
    assert cli("init").status == 2
    assert case.read_text() == CASE
    assert cli("init", "-o", "new").status == cli("init", "-o", "new").status == 0
    assert "chamber" in cli("init", "--list").out


def test_mesh_writes_names_in_the_cases_unit(case):
    assert cli("mesh", case, "-o", "cube.msh").status == 0
    mesh = meshio.read("cube.msh", "gmsh")
    assert mesh.points.max() == pytest.approx(20)
    assert {"body", "xmin", "outer"} <= set(mesh.field_data)


def test_a_users_module_that_shadows_ours_is_named(tmp_path):
    (tmp_path / "thermal.py").touch()
    done = subprocess.run(
        [sys.executable, "-c", "import fogdrift"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "thermal.py shadows fogdrift's own package 'thermal'" in done.stderr


def test_every_public_name_exists():
    assert all(callable(getattr(fogdrift, name)) for name in fogdrift.__all__)
