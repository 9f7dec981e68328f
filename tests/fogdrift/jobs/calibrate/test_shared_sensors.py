"""Gyros whose temperature columns are copies of one reading share its sensor."""

import numpy as np
import pytest
import yaml

import fogdrift


@pytest.mark.parametrize(("offset", "shared"), [(0.0, ["builtin"]), (0.0625, None)])
def test_copies_of_one_column_are_one_sensor(tmp_path, offset, shared):
    time, rng = np.arange(3000.0), np.random.default_rng(0)
    temperature = 20 + 15 * np.sin(time / 400)
    log = {"time [s]": time}
    for name, reading in {"x": temperature, "y": temperature + offset}.items():
        log[f"gyro_{name} [deg/h]"] = 0.1 * temperature + rng.normal(0, 0.01, len(time))
        log[f"temperature_{name} [degC]"] = reading
    fogdrift.calibrate(log, tmp_path, structure="cubic", report=False)
    assert yaml.safe_load((tmp_path / "model.yaml").read_text()).get("shared_sensors") == shared
