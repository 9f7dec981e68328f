"""`validate` and `demo`."""

from pathlib import Path

import numpy as np
import pytest
from command_line import cli, read_summary

import fogdrift

# An insulated cube of 27 J/K that warms by exactly 0.01 K/s.
CASE = """\
geometry: {box: [20, 20, 20], size: 20, accuracy: off}
materials: {metal: {density: 9000, specific_heat: 375, conductivity: 4000}}
regions: {body: metal}
initial: 20
sources: {heater: {region: body, power: 0.27}}
probes: {top1: [5, 5, 20], top2: [15, 5, 20]}
"""
BRASS = """\
geometry: {cylinder: {radius: 15, length: 38}, unit: mm, size: 5, accuracy: off}
materials: {brass: {density: 8520, specific_heat: 380, conductivity: 109}}
regions: {body: brass}
initial: {column: thermistor_0}
boundaries: {bottom: {temperature: {column: thermistor_0}}}
solver: {method: reduced}
probes:
""" + "".join(f"  thermistor_{i}: [0, 0, {5 * i}]\n" for i in range(1, 8))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case.yaml").write_text(CASE)
    t = np.cumsum(np.resize([0.7, 1.9], 100)) - 0.7
    wobble = np.resize([0.2, -0.2], 100)
    table = np.column_stack(
        [t, 20.5 + t / 100, 20 + t / 100 + wobble, np.full(100, 30.0), np.full(100, 32.0)]
    )
    np.savetxt("log.csv", table, delimiter=",", header="time [s],TOP1,ch2,air1,air2", comments="")


def test_figures_and_exit_status():
    command = ("validate", "case.yaml", "log.csv", "-o", "out", "--no-report", "--map", "top2=ch2")
    assert cli(*command, "--max-dispersion", 0.021).status == 0
    assert cli(*command, "--max-dispersion", 0.019).status == 1
    summary = read_summary("out")
    assert summary["passed"] is False
    assert summary["sensors"]["top1"]["bias"] == pytest.approx(0.5)
    assert summary["sensors"]["top2"]["dispersion"] == pytest.approx(0.04)
    assert summary["groups"]["top"]["dispersion"] == pytest.approx(0.02)
    assert summary["overall"]["mean_square"] == pytest.approx((0.25 + 0.04) / 2)


def test_the_mean_of_the_air_channels_is_the_ambient():
    overrides = {"sources": {}, "ambient": 20, "boundaries.outer.convection": 25}
    result = fogdrift.validate("case.yaml", "log.csv", overrides=overrides)
    np.testing.assert_allclose(result.computed["top1"], 31 - 11 * np.exp(-result.time / 450), atol=2e-3)
    kept = fogdrift.validate("case.yaml", "log.csv", overrides=overrides, air=())
    np.testing.assert_allclose(kept.computed["top1"], 20)
    assert (result.summary["air"], kept.summary["air"]) == (["air1", "air2"], [])
    assert "mean of air1, air2 in log.csv, not the case's own" in result.summary["notes"][0]


def test_a_fault_in_the_air_channels_does_not_blame_set():
    Path("log.csv").write_text("time [s],top1 [degC],air [degC]\n0,20,293\n10,20,294\n")
    options = fogdrift.LogOptions(keep_faults=True)
    warnings = " ".join(fogdrift.validate("case.yaml", "log.csv", log_options=options).warnings)
    assert "kelvin" in warnings and "--set" not in warnings


def test_lag_offset_and_shift():
    overrides = {"log": {"lag": 8, "lags": {"top2": 0}, "offsets": {"top2": 0.5}, "shift": 30}}
    result = fogdrift.validate("case.yaml", "log.csv", overrides=overrides, columns={"top2": "ch2"})
    t = result.time
    assert t[0] == 30
    np.testing.assert_allclose(result.computed["top1"], 20 + (t + 8 * np.expm1(-t / 8)) / 100, atol=1e-5)
    np.testing.assert_allclose(result.computed["top2"], 20.5 + t / 100, atol=1e-5)


@pytest.mark.parametrize("file", [{}, {"file": "log.csv"}])
def test_a_shift_moves_logged_signals_with_the_readings(file):
    overrides = {"sources": {}, "boundaries.zmax.temperature": {"column": "TOP1", **file}, "log.shift": 40}
    assert fogdrift.validate("case.yaml", "log.csv", overrides=overrides).summary["overall"]["max_abs"] < 1e-6


def test_a_long_log_keeps_exact_figures_of_sensors_that_take_turns(monkeypatch):
    rows = [
        f"{t},top{1 + t % 2},{20 + t / 100 + 0.1 * (t == 503) + 0.01 * (-1) ** (t // 2)}" for t in range(1000)
    ]
    Path("log.csv").write_text("\n".join(["time [s],sensor,temperature [degC]", *rows]))
    whole = fogdrift.validate("case.yaml", "log.csv")
    monkeypatch.setattr("fogdrift.jobs.validate.trials.MAX_POINTS", 100)
    thinned = fogdrift.validate("case.yaml", "log.csv")
    assert thinned.summary["overall"] == pytest.approx(whole.summary["overall"])
    assert thinned.summary["overall"]["samples"] == 1000 and len(thinned.time) < 210
    assert np.isfinite(thinned.measured["top2"]).sum() >= 100


def test_what_is_left_out_is_said():
    warnings = " ".join(fogdrift.validate("case.yaml", "log.csv", overrides={"time.end": 50}).warnings)
    assert "no readings for top2" in warnings
    assert "the rest is left out" in warnings


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--map", "tpo2=ch2"], "Did you mean 'top2'"),
        (["--map", "top2=ch9"], "ch2"),
        (["--map", "top2"], "PROBE=COLUMN"),
        (["--set", "probes={a: [1, 1, 1]}"], "--map"),
        (["--sample-rate", "-1"], "--sample-rate"),
    ],
)
def test_bad_options(options, words):
    outcome = cli("validate", "case.yaml", "log.csv", *options)
    assert outcome.status == 2
    assert words in outcome.err


def test_the_measured_brass_cylinder(data):
    Path("brass.yaml").write_text(BRASS)
    summary = fogdrift.validate("brass.yaml", data / "brass-cylinder" / "brass_7V_60s_2.csv").summary
    assert len(summary["sensors"]) == 7
    assert summary["overall"]["rms"] <= 0.10


def write_late_log(start):
    rows = [f"{start + t},{20 + (60 + t) / 100}" for t in range(0, 200, 5)]
    Path("log.csv").write_text("\n".join(["time [s],top1 [degC]", *rows]))


@pytest.mark.parametrize(
    ("start", "overrides", "bias", "words"),
    [
        (60, {}, 0, "starts at 60 s, which is taken as the case's time"),
        (60, {"log.shift": 0}, 0.6, None),
        (5000, {}, 0.6, "starts at 5000 s, but its first row is taken as t = 0"),
        (5000, {"log.shift": 60}, 0, None),
        (1_700_000_000, {}, 0.6, None),
    ],
)
def test_a_log_that_starts_late(start, overrides, bias, words):
    write_late_log(start)
    result = fogdrift.validate("case.yaml", "log.csv", overrides=overrides)
    assert result.summary["overall"]["bias"] == pytest.approx(bias, abs=1e-5)
    assert [words in each for each in result.warnings if "starts at" in each] == [True] * bool(words)


def test_a_fit_keeps_the_times_of_a_log_that_starts_late():
    write_late_log(60)
    result = fogdrift.fit("case.yaml", "log.csv", "out", free=["sources.heater.power=0.1"], report=False)
    assert result.values["sources.heater.power"] == pytest.approx(0.27, rel=1e-4)
    assert fogdrift.run("out/fitted.yaml").time[-1] == 255


@pytest.mark.parametrize(("shift", "rise"), [({}, 1), ({"shift": 0}, 2), ({"shift": 50}, 1.5)])
def test_a_profile_keeps_its_times(shift, rise):
    Path("power.csv").write_text("time [s],power [W]\n100,0\n200,0.54\n")
    overrides = {"sources.heater.power": {"file": "power.csv", "column": "power", **shift}, "time.end": 200}
    result = fogdrift.run("case.yaml", overrides=overrides)
    assert result.temperatures["top1"][-1] == pytest.approx(20 + 2 * rise - 1, abs=1e-4)
    assert any("starts at 100 s" in each for each in result.warnings) == (not shift)


def test_stamped_files_that_start_apart_are_not_lined_up_silently():
    Path("log.csv").write_text("time,top1 [degC]\n2024-03-05 10:00:00,20\n2024-03-05 10:05:00,23\n")
    Path("power.csv").write_text("time,power [W]\n2024-03-05 10:01:00,1\n2024-03-05 10:06:00,1\n")
    overrides = {"sources.heater.power": {"file": "power.csv", "column": "power"}}
    assert "60 s after log.csv" in " ".join(
        fogdrift.validate("case.yaml", "log.csv", overrides=overrides).warnings
    )
