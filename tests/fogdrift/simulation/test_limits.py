"""Work that cannot finish or fit is refused before it starts, in a message that names the key."""

import shutil
import sys
from types import SimpleNamespace

import pytest
from tiny_jobs import CUBE, MODEL, one_gyro

import fogdrift
from fogdrift import InputError
from meshes import memory


def fail(*_, **__):
    raise MemoryError


@pytest.fixture
def unsolved(monkeypatch):
    monkeypatch.setattr("fogdrift.simulation.solving.solve", lambda *_, **__: pytest.fail("it was solved"))


@pytest.fixture
def with_gyro(tmp_path):
    (tmp_path / "model.yaml").write_text(str(MODEL))
    return CUBE | {"gyro": {"model": tmp_path / "model.yaml", "rate": 1e6}}


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the limit")
def test_a_mesh_too_large_for_the_address_space(monkeypatch, unsolved):
    monkeypatch.setattr("resource.getrlimit", lambda _: (4 * 10**9, 4 * 10**9))
    with pytest.raises(InputError, match=r"geometry.size: .* need at least 4.5 GB of memory"):
        fogdrift.run(CUBE, overrides={"geometry.size": 0.22})


@pytest.mark.parametrize(
    ("line", "file"),
    [("0::/jobs/7", "jobs/memory.max"), ("4:cpu,memory:/jobs/7", "memory/jobs/7/memory.limit_in_bytes")],
)
def test_a_containers_limit_counts(tmp_path, monkeypatch, line, file):
    for name, text in {"own": f"3:pids:/\n{line}\n", file: "2000000000\n", "memory.max": "max\n"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "OWN_CGROUPS", tmp_path / "own")
    assert memory.room() < 2e9
    assert memory.shortage(3e9).startswith("at least 3 GB")


def test_order_2_is_checked_once_the_mesh_is_known(monkeypatch, unsolved):
    monkeypatch.setattr(memory, "room", lambda: 1e8)
    with pytest.raises(InputError, match=r"geometry.size: 48,000 tetrahedra .* set geometry.order: 1"):
        fogdrift.run(CUBE, overrides={"geometry.size": 1, "geometry.order": 2})


def test_running_out_of_memory_is_a_message(monkeypatch):
    monkeypatch.setattr("fogdrift.simulation.solving.solve", fail)
    with pytest.raises(InputError, match=r"geometry.size: 48 tetrahedra"):
        fogdrift.run(CUBE)
    monkeypatch.setattr("fogdrift.jobs.bench.allan.allan_deviation", fail)
    with pytest.raises(InputError, match="more memory than is free"):
        fogdrift.allan(one_gyro())


def test_a_sine_too_fast_to_step_through(unsolved):
    fast = {
        "ambient": {"sine": {"mean": 20, "amplitude": 5, "period": 1e-6}},
        "boundaries.outer.emissivity": 0.9,
    }
    with pytest.raises(InputError, match=r"ambient.sine.period: .* 9.6e\+09 steps"):
        fogdrift.run(CUBE, overrides=fast)


def test_gyro_data_too_large_for_the_disk(tmp_path, monkeypatch, unsolved, with_gyro):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=5e9))
    with pytest.raises(InputError, match=r"gyro.rate: .* 600,000,001 rows, about 1\d.\d GB.* 5.0 GB free"):
        fogdrift.run(with_gyro, tmp_path / "out")
    with pytest.raises(InputError, match=r"gyro.rate: .* 600,001,000 rows"):
        fogdrift.sweep(with_gyro, tmp_path / "out", runs=1000, overrides={"gyro.rate": 1000}, workers=1)
    assert not (tmp_path / "out").exists()


def test_the_size_of_large_gyro_data_is_told_first(tmp_path, monkeypatch, caplog, with_gyro):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e12))
    monkeypatch.setattr("fogdrift.simulation.solving.solve", fail)
    with pytest.raises(InputError):
        fogdrift.run(with_gyro, tmp_path / "out")
    assert "600,000,001 rows" in caplog.text
