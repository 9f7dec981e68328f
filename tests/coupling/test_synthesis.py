from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from coupling.filters import Lag
from coupling.history import History, WorkingRange
from coupling.model import Drift, GyroModel, ModuleModel
from coupling.motion import SignalMotion
from coupling.noise import Noise, Sensor, TurnOn
from coupling.structures.base import Structure, structures
from coupling.structures.cubic import Cubic
from coupling.synthesis import GyroRun, synthesise
from thermal.signals import Signal

RANGE = WorkingRange(-40, 60, 1 / 60)


@dataclass(frozen=True)
class Lagged(Structure):
    name = "lagged"

    def states(self, sensor):
        return {"lag": sensor.tau - sensor.lowpass("tau", sensor.tau, 2.0)}

    def expand(self, tau, states):
        return states


def ramps(probe, t):
    slope = {"a": 0.5, "b": -1.0}[probe]
    return 20 + slope * t, np.full(len(t), slope)


def outputs(run, chunk_rows=10**6, name="x"):
    chunks = [chunk.gyros[name] for chunk in synthesise(run, ramps, chunk_rows)]
    return np.hstack([[each.measured, each.drift, *each.readings] for each in chunks])


NOISY = GyroModel(
    ("a", "b"),
    Drift(Lagged(), {"k00": 1.0, "lag": 2.0, "lag_2": 3.0}),
    np.array([[1, 0.1], [0.01, 0], [0, 0]]),
    noise=Noise(0.1, 0.2, 0.3, 0.0, TurnOn(0.1, 0.1, 0.1), lambda rate, count: np.sin(np.arange(count))),
    sensor=Sensor(0.0625, 0.1),
)
RUN = GyroRun(ModuleModel(RANGE, {"x": NOISY}), 30, 10, 5, SignalMotion([Signal.table([0, 9], [0, 2])] * 3))


@given(st.integers(1, 310), st.sampled_from([0.7, 4, 30]), st.sampled_from([0, 1e-3]))
def test_data_do_not_depend_on_chunk_size(chunk_rows, rate, pulse):
    gyro = replace(NOISY, noise=replace(NOISY.noise, quantisation=pulse))
    run = replace(RUN, rate=rate, model=ModuleModel(RANGE, {"x": gyro}))
    assert np.array_equal(outputs(run, chunk_rows), outputs(run))


def test_data_depend_on_the_seed_and_not_on_duration_or_other_gyros():
    alone = outputs(RUN)
    other = replace(NOISY, sensor=Sensor(0.5, 0.1))  # its own sensors, on the same spots
    crowd = replace(RUN, end=20, model=ModuleModel(RANGE, {"w": other, "x": NOISY}))
    assert np.array_equal(outputs(crowd)[:, :301], alone)
    assert (outputs(crowd, name="w")[0, :301] != alone[0]).all()
    assert (outputs(replace(RUN, seed=6))[0] != alone[0]).all()


def test_lags_of_two_sensors_and_an_extra_term_match_the_exact_response():
    t = np.arange(301) / 30
    expected = 1 + (2 * 0.5 - 3 * 1.0) / 50 * 2 * (1 - np.exp(-t / 2)) + np.cos(t)
    assert outputs(replace(RUN, extra_drift={"x": [np.cos]}), 64)[1] == pytest.approx(expected)


def test_lag_is_exact_on_uneven_and_repeated_times():
    t = np.array([3, 3.1, 3.1, 5, 9, 9.001, 500])
    assert Lag(4.0)(t, 2 * t) == pytest.approx(2 * t - 8 * (1 - np.exp(-(t - 3) / 4)))


def test_cubic_is_held_outside_its_range():
    sensor = History(RANGE)
    sensor.advance(np.arange(4.0), np.array([-90.0, 35, 60, 200]), np.ones(4))
    drift = Drift(Cubic(), {"k00": 1, "k10": 2, "k20": 4, "k30": 8})
    assert drift([sensor]).tolist() == [-5, 4, 15, 15]
    assert Cubic().terms(2) == ("k00", "k10", "k20", "k30", "k10_2", "k20_2", "k30_2")


@pytest.mark.parametrize("name", structures())
def test_every_structure_is_causal_and_chunk_safe(name):
    data = np.random.default_rng(0).uniform(0.1, 1, (3, 50)).cumsum(axis=1)

    def features(pieces):
        sensor, structure, found = History(RANGE), structures()[name](), []
        for piece in pieces:
            sensor.advance(*piece)
            found.append(list(structure.features([sensor]).values()))
        return np.hstack(found)

    assert np.array_equal(features(np.hsplit(data, 50)), features([data]))


@pytest.mark.parametrize(("rate", "end", "rows"), [(100, 0.29, 30), (0.1, 25, 3), (1 / 3, 9, 4), (1, 0.5, 1)])
def test_samples_run_from_zero_to_the_end(rate, end, rows):
    (chunk,) = synthesise(replace(RUN, rate=rate, end=end), ramps, 100)
    assert chunk.time == pytest.approx(np.arange(rows) / rate)
    assert chunk.time[-1] <= end


def test_gyros_that_share_a_sensor_share_its_reading():
    gyro = replace(NOISY, sensor=Sensor(0.0625, 0.05))
    alone = GyroRun(ModuleModel(RANGE, {"x": gyro}), 10, 20)
    both = replace(alone, model=ModuleModel(RANGE, {"x": gyro, "z": replace(gyro, probes=("b", "a"))}))
    assert (outputs(both) == outputs(alone)).all()
    assert (outputs(both, name="z")[[3, 2]] == outputs(both)[2:]).all()
