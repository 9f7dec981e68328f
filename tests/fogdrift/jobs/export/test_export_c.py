"""The exported C, compiled by gcc, against fogdrift.Compensator."""

import shutil
import subprocess

import numpy as np
import pytest

import fogdrift
from coupling.structures.base import structures
from fogdrift.files.documents import dump

pytestmark = pytest.mark.skipif(shutil.which("gcc") is None, reason="gcc is not on PATH")

STRICT = ["gcc", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-O2"]  # and no -lm
MAIN = r"""
#include <stdio.h>
#include <stdlib.h>
#include "fog-1.h"

int main(void)
{
    fog_1_state state;
    double row[1 + FOG_1_GYROS + FOG_1_SENSORS], body[3];
    char word[64];
    int i;
    fog_1_init(&state);
    for (;;) {
        for (i = 0; i < 1 + FOG_1_GYROS + FOG_1_SENSORS; i++) {
            if (scanf("%63s", word) != 1) return 0;
            row[i] = strtod(word, NULL);
        }
        printf("%d", fog_1_update(&state, row[0], row + 1, row + 1 + FOG_1_GYROS, row + 1, body));
        if (fog_1_update(&state, row[0] - 1, row + 1, row + 1 + FOG_1_GYROS, row + 1, NULL) != -1) return 1;
        for (i = 0; i < 3; i++) printf(" %.17g", body[i]);
        for (i = 0; i < FOG_1_GYROS; i++) printf(" %.17g", row[1 + i]);
        printf("\n");
    }
}
"""


def gyro(rng, structure, axis, probes=("a",), **more):
    """Its drift is thousands of deg/h, so that a slip in any term shows far above 1e-9 deg/s."""
    drift = {term: rng.normal() * 3600 for term in structures()[structure]().terms(len(probes))}
    matrix = rng.normal(size=(3, 4)) * 0.01
    matrix[:, 0] += axis / np.linalg.norm(axis)
    return {
        "probe": probes,
        "axis": axis,
        "drift": {"structure": structure, **drift},
        "matrix": matrix,
        **more,
    }


def compare(folder, gyros, inputs=None, **more):
    """Uneven and repeated times, a long pause, late and missing readings, and a trip out of range.

    `inputs` has the place of each gyro's sensors among the C's temperatures, if any are shared.
    """
    model = {"temperature_range": [-50, 30], "max_rate": 4, "gyros": gyros, **more}
    (folder / "model.yaml").write_text(dump(model), encoding="utf-8")
    (folder / "main.c").write_text(MAIN)
    fogdrift.export("c", folder / "model.yaml", folder / "fog-1.c")
    subprocess.run([*STRICT, "main.c", "fog-1.c", "-o", "main"], cwd=folder, check=True)

    rng, python = np.random.default_rng(5), fogdrift.Compensator(folder / "model.yaml")
    steps = rng.choice([0, 0.001, 0.5, 3], 3000)
    steps[[1500, 2800]] = 200, 5000
    time, count = np.cumsum(steps) - 7, max(inputs) + 1 if inputs else len(python.sensors)
    temperatures = -10 + 45 * np.sin(time[:, None] / 700 + 0.1 * np.arange(count))
    temperatures = np.round(temperatures + 0.02 * rng.normal(size=temperatures.shape), 2)
    rates = rng.normal(size=(3000, len(gyros))) * 40
    temperatures[:3, 0] = temperatures[:20, -1] = temperatures[400:520, 0] = rates[700, 0] = np.nan
    rows = "\n".join(
        " ".join(map(repr, row)) for row in np.column_stack([time, rates, temperatures]).tolist()
    )
    done = subprocess.run([folder / "main"], input=rows, capture_output=True, text=True, check=True)

    c = np.loadtxt(done.stdout.splitlines())
    expected = python.update(time, rates, temperatures[:, inputs or slice(None)])
    assert 0.05 < expected.out_of_range.mean() < 0.95
    assert np.isfinite(expected.rates).mean() > 0.99
    assert (c[:, 0] == expected.out_of_range).all()
    body = np.full((3000, 3), np.nan) if expected.body is None else expected.body
    both = np.hstack([body, expected.rates])
    np.testing.assert_allclose(c[:, 1:], both, rtol=0, atol=1e-9, equal_nan=True)


@pytest.mark.parametrize("structure", structures())
def test_a_module_of_each_structure(tmp_path, structure):
    rng = np.random.default_rng(1)
    curve = {"full_scale": 100, "n3": 0.01, "n5": -0.003}
    gyros = {
        "x": gyro(rng, structure, [1, 0, 0], nonlinearity=curve),
        "y": gyro(rng, structure, [0, 1, 0]) | {"matrix": None},
        "aimless": {"drift": {"k00": 50}},
        "z": gyro(rng, structure, [0, 0, 1], counts=1000),
        "skew": gyro(rng, structure, [1, -1, 1], probes=("a", "b")),
    }
    compare(tmp_path, gyros)


@pytest.mark.parametrize("structure", ["breslavsky", "vakhrameev", "memory"])
def test_limits_hold_and_flag_alike(tmp_path, structure):
    rng, names = np.random.default_rng(3), structures()[structure]().variables(2)
    limits = {name: [-rng.uniform(0.5, 0.8), rng.uniform(0.5, 0.8)] for name in names}
    curve = {"full_scale": 200, "n3": 0.01}
    compare(tmp_path, {"z": gyro(rng, structure, [0, 0, 1], ("a", "b"), limits=limits, nonlinearity=curve)})


def test_a_shared_sensor_is_one_input(tmp_path):
    rng = np.random.default_rng(4)
    gyros = {"x": gyro(rng, "memory", [1, 0, 0], ("a", "b")), "z": gyro(rng, "cubic", [0, 0, 1], ("a", "b"))}
    compare(tmp_path, gyros, inputs=[0, 1, 2, 1], shared_sensors=["b"])


def test_one_gyro_with_settings_of_its_own(tmp_path):
    drift = {"structure": "memory", "lags": [0.2, 77], "degree": 1, "k10": 900, "m1": -4000, "m2": 2000}
    one = gyro(np.random.default_rng(2), "cubic", [0, 0, -1]) | {"drift": drift}
    compare(tmp_path, {"one": one}, rate_filter=45)


def test_names_stay_in_their_comments(tmp_path):
    names = ["*/ #error out /*", "ends in ??/", "back\\", 'гиро "{{ 7 }}" %s']
    gyros = {name: {"probe": f"{name}\n#error out\n*\\\n/"} for name in names}
    compare(tmp_path, gyros, note="*/\n#error out\n/* ??/")
