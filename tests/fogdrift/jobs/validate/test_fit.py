"""`fit`, against a cube that has a closed form, the synthetic chamber logs, and two measured bodies."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from browser import open_report
from command_line import cli, read_summary
from scipy.integrate import solve_ivp
from scipy.signal import lsim

import fogdrift

# A cube of 27 J/K and 0.0024 m2, which conducts so well that it has one temperature.
CASE = """\
geometry: {box: [20, 20, 20], size: 20, order: 1}
materials: {metal: {density: 9000, specific_heat: 375, conductivity: 4900}}
regions: {body: metal}
initial: 20
ambient: 20
boundaries: {outer: {convection: 10}}
sources: {heater: {region: body, power: 0.2}}
probes: {top1: [5, 5, 20], top2: [15, 5, 20]}
"""
FILM, POWER = "boundaries.outer.convection", "sources.heater.power"
TIME = np.arange(0, 2001.0, 2)
AIR = np.interp(TIME, [0, 400, 700, 1200, 1300], [20, 20, 35, 35, 25])


def lagged(x, seconds):
    return x[0] + lsim(([1], [seconds, 1]), x - x[0], TIME)[1] if seconds else x


def cube(film, power, air=AIR):
    conductance = 0.0024 * film
    return 20 + lsim(([1], [27, conductance]), conductance * (air - 20) + power, TIME)[1]


def write_log(name="log.csv", film=25, power=0.5, lag=0, offsets=(0, 0), rows=slice(None, None, 5), air=True):
    rng = np.random.default_rng(1)
    columns = {"time [s]": TIME}
    for i, offset in enumerate(offsets, 1):
        columns[f"top{i} [degC]"] = lagged(cube(film, power), lag) + offset + rng.normal(0, 0.005, len(TIME))
    if air:
        columns["air [degC]"] = lagged(AIR, lag)
    table = np.column_stack([*columns.values()])[rows]
    np.savetxt(name, table, delimiter=",", header=",".join(columns), comments="")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case.yaml").write_text(CASE)
    write_log()


def fit(*free, logs="log.csv", **options):
    return fogdrift.fit("case.yaml", logs, free=free, report=False, check_mesh=False, **options)


def test_two_logs_a_third_held_out_and_the_report():
    write_log("on.csv", offsets=(0.3, -0.2))
    write_log("off.csv", power=0, offsets=(0.3, -0.2))
    write_log("<b>.csv", offsets=(0.3, -0.2), rows=slice(None, None, 10))
    options = ("--free", FILM, "--free", POWER, "--offsets", "--set", f"off.csv:{POWER}=0")
    outcome = cli("fit", "case.yaml", "on.csv", "off.csv", *options, "--hold-out", "<b>.csv", "-o", "a/b")
    assert (outcome.status, outcome.err) == (0, "")
    summary = read_summary("a/b")
    for path, truth in {FILM: 25, POWER: 0.5}.items():
        assert summary["parameters"][path]["value"] == pytest.approx(truth, rel=2e-3)
    assert summary["offsets"]["top2"]["value"] == pytest.approx(-0.2, abs=0.003)
    assert summary["overall"]["rms"] < 0.006 and summary["held_out"]["overall"]["rms"] < 0.006
    before = fogdrift.validate("case.yaml", "on.csv").summary["overall"]
    assert summary["logs"]["on.csv"]["before"]["overall"] == pytest.approx(before, abs=2e-3)
    again = fogdrift.validate("a/b/fitted.yaml", "off.csv").summary["overall"]
    assert again == pytest.approx(summary["logs"]["off.csv"]["overall"])
    shown = open_report(Path("a/b/report.html"))
    assert "Held out: <b>.csv" in shown.text and FILM in shown.text


def test_fitted_yaml_runs_from_another_folder():
    Path("in").mkdir()
    Path("in/own.yaml").write_text(
        "materials: {metal: {density: 9000, specific_heat: 300, conductivity: 4900}}"
    )
    Path("in/power.csv").write_text("time [s],power [W]\n0,0.5\n2000,0.5\n")
    Path("in/case.yaml").write_text(CASE)
    Path("log.csv").write_text(Path("log.csv").read_text().replace("top2", "ch2"))
    overrides = {"materials": {}, "library": "own.yaml", "ambient": None, FILM: 25}
    overrides[POWER] = {"file": "power.csv", "column": "power"}
    options = {"overrides": overrides, "columns": {"top2": "ch2"}, "report": False}
    result = fogdrift.fit("in/case.yaml", "log.csv", "x/y", free=["materials.metal.specific_heat"], **options)
    assert result.values["materials.metal.specific_heat"] == pytest.approx(375, rel=2e-3)
    run = fogdrift.run("x/y/fitted.yaml")
    np.testing.assert_allclose(run.temperatures["top1"][::2], cube(25, 0.5), atol=0.01)
    assert fogdrift.validate("x/y/fitted.yaml", "log.csv").summary["sensors"] == result.summary["sensors"]


def test_lag_and_clock_shift():
    overrides = {POWER: [[300, 0], [300, 0.5]]}
    power = np.where(TIME >= 300, 0.5, 0) - 0.25 * (TIME == 300)
    write_log(power=power, lag=30, rows=slice(50, None, 2))
    values = fit(FILM, "log.lag", "log.shift=60", overrides=overrides).values
    assert values == pytest.approx({FILM: 25, "log.lag": 30, "log.shift": 100}, rel=0.02)


def test_power_against_time_and_a_factor_on_a_table():
    write_log(power=np.interp(TIME, [0, 1000, 2000], [0.2, 0.9, 0.4]))
    result = fit(f"{POWER}@3", FILM)
    assert [*result.values.values()] == pytest.approx([0.2, 0.9, 0.4, 25], rel=0.01)
    assert result.summary["parameters"][f"{POWER}.1.1"]["time"] == 1000
    halved = {POWER: [[0, 0.1], [1000, 0.45], [2000, 0.2]], FILM: 25}
    assert fit(f"{POWER}@scale", overrides=halved).values[f"{POWER}@scale"] == pytest.approx(2, rel=0.002)


def test_tied_values_and_a_value_for_one_log():
    write_log("fan.csv", film=60)
    two = {"sources.other": {"region": "body", "power": 0.1}}
    values = fit(
        f"{POWER}+sources.other.power", FILM, f"fan:{FILM}", logs=["log.csv", "fan.csv"], overrides=two
    ).values
    assert [*values.values()] == pytest.approx([0.25, 25, 60], rel=0.005)


def test_what_the_data_cannot_tell_is_named():
    pair = ["materials.metal.density", "materials.metal.specific_heat"]
    result = fit(*pair, POWER, "log.air_lag=0:0:1", overrides={FILM: 25, pair[0]: 8000})
    assert result.summary["inseparable"] == [pair]
    assert result.values[pair[0]] * result.values[pair[1]] == pytest.approx(9000 * 375, rel=0.005)
    assert result.summary["parameters"][pair[0]]["low"] == 8
    assert result.summary["parameters"][POWER]["high"] < 0.51

    result = fit(f"{FILM}=5:20", "log.lags.spare", overrides={"probes.spare": [1, 1, 1]})
    assert result.summary["parameters"][FILM]["at_bound"] and result.values[FILM] == pytest.approx(20)
    assert result.summary["no_effect"] == ["log.lags.spare"]
    assert "ends at a bound, 20" in " ".join(result.warnings)


def test_a_steady_start_leaves_every_knot_and_the_offsets_open():
    summary = fit(f"{POWER}@8", offsets=True, overrides={"initial": "steady", FILM: 25}).summary
    assert summary["inseparable"] == [[*summary["parameters"], "the offsets"]]
    assert summary["parameters"][f"{POWER}.3.1"]["high"] is None


def test_outliers_count_little_and_a_held_out_sensor_not_at_all():
    table = np.loadtxt("log.csv", delimiter=",", skiprows=1)
    table[100:120, 1] += 2
    table[:, 2] += table[:, 0] / 1000
    np.savetxt("log.csv", table, delimiter=",", header="time [s],top1,top2,air", comments="")
    result = fit(FILM, POWER, hold_out=["top2"], log_options=fogdrift.LogOptions(keep_faults=True))
    assert result.values == pytest.approx({FILM: 25, POWER: 0.5}, rel=0.005)
    assert [*result.summary["sensors"]] == ["top1"]
    assert result.summary["held_out"]["sensors"]["top2"]["dispersion"] == pytest.approx(4 / 12, rel=0.03)


def test_one_run_in_several_files():
    write_log("a.csv", offsets=(0,), air=False)
    np.savetxt("b.csv", np.column_stack([TIME, AIR])[::2], delimiter=",", header="time [s],air", comments="")
    assert fit(FILM, POWER, logs="a.csv+b.csv").values == pytest.approx({FILM: 25, POWER: 0.5}, rel=0.005)


def test_a_dimension_and_a_nonlinear_case_take_plain_solves():
    result = fit("geometry.box.0", overrides={"geometry.box.0": 17, FILM: 25, POWER: 0.5})
    assert result.summary["search"]["method"] == "plain solves"
    assert result.values["geometry.box.0"] == pytest.approx(20, rel=0.005)
    # An insulated body whose heat capacity doubles over 20 K: 27 (u + u^2 / 40) = 0.5 t.
    rise = np.sqrt(400 + 40 * 0.5 * TIME[:400:20] / 27) - 20
    np.savetxt("log.csv", np.c_[TIME[:400:20], 20 + rise], delimiter=",", header="time [s],top1", comments="")
    overrides = {"boundaries": {}, "materials.metal.specific_heat": [[20, 375], [40, 750]], "solver.step": 40}
    result = fit(f"{POWER}=0.4", overrides=overrides)
    assert "varies with temperature" in result.summary["search"]["reason"]
    assert result.values[POWER] == pytest.approx(0.5, rel=0.002)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "nothing is free"),
        (["--free", "sources.haeter.power"], "Did you mean 'sources.heater.power'"),
        (["--free", "boundaries.lid.convection"], "no surface 'lid'"),
        (["--free", "solver.tolerance"], "cannot be fitted"),
        (["--free", "ambient"], "--air none"),
        (["--free", "sources.heater"], "such as sources.heater.power"),
        (["--free", "probes.top1"], "probes.top1.0"),
        (["--free", f"{FILM}=1,5"], "decimal point"),
        (["--free", f"{FILM}=30:5"], "must lie"),
        (["--free", f"{POWER}@9,3"], "rising times"),
        (["--free", "materials.metal.density@3"], "only a signal"),
        (["--free", FILM, "--free", FILM], "twice"),
        (["--free", f"of.csv:{FILM}"], "no log 'of.csv'"),
        (["--free", FILM, "--set", f"log:{FILM}=3"], "every log has its own"),
        (["--free", FILM, "--set", "log:sources.heater.powr=0"], "for log.csv"),
        (["--free", FILM, "--hold-out", "tpo1"], "Did you mean"),
        (["--free", FILM, "--hold-out", "top"], "nothing to fit"),
        (["--free", FILM, "log.csv"], "given twice"),
    ],
)
def test_bad_options(options, words):
    outcome = cli("fit", "case.yaml", "log.csv", *options)
    assert outcome.status == 2
    assert words in outcome.err
    assert "--set" not in outcome.err and not Path("out").exists()


def test_the_chamber_logs_give_back_what_calculix_was_given():
    fogdrift.init("chamber", "chamber")
    truth = {f"boundaries.{name}.convection": h for name, h in {"top": 52, "side": 68, "bottom": 44}.items()}
    truth |= {"sources.laser.power": 1.8, "materials.aluminium_alloy.specific_heat": 930}
    overrides = {"sources.peltier.power": 0.8, "materials.aluminium_alloy.specific_heat": 850}
    result = fogdrift.fit(
        "chamber/case.yaml",
        "chamber/chamber_on.csv",
        free=truth,
        check_mesh=False,
        offsets=True,
        overrides=overrides,
    )
    assert result.values == pytest.approx(truth, rel=0.05)
    assert all(each["dispersion"] < 0.01 for each in result.summary["groups"].values())
    assert (result.summary["search"]["rounds"], result.summary["inseparable"]) == (1, [])


def test_the_measured_brass_cylinder(data):
    overrides = {
        "geometry": {"cylinder": {"radius": 15, "length": 38}, "size": 8, "accuracy": "off"},
        "materials.metal": {"density": 8520, "specific_heat": 380, "conductivity": 60},
        "initial": {"column": "thermistor_0"},
        "boundaries": {"bottom": {"temperature": {"column": "thermistor_0"}}},
        "sources": {},
        "probes": {f"thermistor_{i}": [0, 0, 5 * i] for i in range(1, 8)},
    }
    log = data / "brass-cylinder" / "brass_7V_60s_2.csv"
    result = fit("materials.metal.conductivity", logs=log, offsets=True, overrides=overrides)
    assert result.values["materials.metal.conductivity"] == pytest.approx(106.5, rel=0.01)
    assert result.summary["overall"]["rms"] <= 0.025


def test_the_measured_rod_is_fitted_without_its_faults(data):
    shutil.copy(next((data / "aluminium-rod").glob("*.csv")), "log.csv")
    switches = [150, 756, 1336, 1950, 2495, 3150]
    flux = [[t, 12620 * ((i + side) % 2)] for i, t in enumerate(switches) for side in (0, 1)]
    overrides = {
        "geometry": {"cylinder": {"radius": 11.23, "length": 300}, "size": 20, "order": 1},
        "materials.metal": {"density": 2709, "specific_heat": 950, "conductivity": 150},
        "initial": 21.9,
        "boundaries": {"side": {"convection": 10}, "bottom": {"flux": flux}},
        "sources": {},
        "probes": {f"t{i}": [0, 0, 50 * i] for i in range(1, 6)},
    }
    free = ("materials.metal.conductivity", "materials.metal.specific_heat", "boundaries.side.convection")
    columns = {f"t{i}": str(1 + 2 * i) for i in range(1, 6)}
    result = fit(*free, offsets=True, overrides=overrides, columns=columns, air=["13"])
    (masked,) = [each for each in result.summary["warning_details"] if "masked" in each["cause"]]
    assert len(masked["parts"]) == 2  # one warning for both faulty sensors
    assert 6 < result.values["boundaries.side.convection"] < 11
    assert result.summary["overall"]["rms"] < 0.6 and result.summary["overall"]["max_abs"] < 3


def test_a_thermostat_case_on_a_mesh_file():
    """The top half is held at 25 degC, so the lower one gets the 0.5 W and what the pumping draws."""
    Path("in").mkdir()
    halves = "{laser: {box: [[0, 0, 10], [20, 20, 20]]}, sink: {without: laser}}"
    Path("shape.yaml").write_text(f"geometry: {{box: [20, 20, 20], size: 10, regions: {halves}}}")
    fogdrift.mesh("shape.yaml", "in/cube.msh")
    Path("in/case.yaml").write_text(CASE)
    t = np.arange(0, 301.0, 10)
    loss = 500 * 0.0004 - 0.02 / 1.5  # W/K: the film, less the cost of pumping back what leaks up
    sink = 25 - 0.5 * (1 + 1 / 1.5) / loss * np.expm1(-loss * t / 13.5)
    np.savetxt("log.csv", np.c_[t, sink], delimiter=",", header="time [s],sink [degC]", comments="")
    tec = {"region": "laser", "sink": "sink", "probe": "laser", "setpoint": 25, "max_power": 3, "cop": 1.5}
    overrides = {
        "geometry": {"mesh": "cube.msh", "order": 1},
        "regions": {"laser": "metal", "sink": "metal"},
        "initial": 25,
        "ambient": 25,
        "contacts.gap": {"regions": ["laser", "sink"], "conductance": 50},
        "boundaries": {"zmin": {"convection": 500}},
        "sources.heater.region": "laser",
        "thermostats.tec": tec,
        "probes": {"laser": [10, 10, 15], "sink": [10, 10, 5]},
    }
    result = fogdrift.fit("in/case.yaml", "log.csv", "x/y", free=[POWER], overrides=overrides, report=False)
    assert result.values[POWER] == pytest.approx(0.5, rel=0.002)
    np.testing.assert_allclose(fogdrift.run("x/y/fitted.yaml").temperatures["sink"][::10], sink, atol=0.01)


def test_an_emissivity_and_a_power_are_fitted_on_one_basis():
    def rate(t, T):
        air = np.interp(t, TIME, AIR)
        radiated = 0.85 * 5.670374419e-8 * ((T + 273.15) ** 4 - (air + 273.15) ** 4)
        return (2.0 - 0.0024 * (radiated + 5 * (T - air))) / 27

    true = solve_ivp(rate, TIME[[0, -1]], [20.0], t_eval=TIME, rtol=1e-9, max_step=20).y[0]
    table = np.c_[TIME, true, AIR][::10]
    np.savetxt("log.csv", table, delimiter=",", header="time [s],top1,air", comments="")
    emissivity = "boundaries.outer.emissivity"
    result = fit(emissivity, POWER, overrides={emissivity: 0.3, POWER: 1.0, FILM: 5})
    assert result.summary["search"]["method"] == "one basis"
    assert result.values == pytest.approx({emissivity: 0.85, POWER: 2.0}, rel=2e-3)
