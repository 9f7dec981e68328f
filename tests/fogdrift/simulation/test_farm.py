"""Plain solves on workers give what they give in this process."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
from sweep_cases import hooked, wait_for

from fogdrift.case.build import load_case
from fogdrift.errors import InputError
from fogdrift.files.documents import dump
from fogdrift.simulation.parametric.farm import Farm
from fogdrift.simulation.parametric.model import ParametricModel

LENGTH, K = "geometry.box.0", "materials.solid.conductivity"
SLAB = {
    "geometry": {"box": [20, 4, 4], "unit": "mm", "size": 4, "accuracy": "off"},
    "library": "own.yaml",
    "regions": {"*": "solid"},
    "ambient": 20,
    "boundaries": {"xmax": {"convection": 200}},
    "sources": {"heater": {"region": "*", "power": 0.1}},
    "time": "steady",
}


@pytest.fixture
def case(tmp_path):
    solid = {"density": 2000, "specific_heat": 900, "conductivity": 2}
    solid["elastic"] = {"modulus": {"along": 7e10, "across": 1e9}}  # which pickle cannot take, once parsed
    (tmp_path / "own.yaml").write_text(dump({"version": 1, "materials": {"solid": solid}}))
    (tmp_path / "case.yaml").write_text(dump(SLAB))
    return tmp_path / "case.yaml"


def meets_the_exact_slab(case, farm):
    model = ParametricModel(load_case(case), {LENGTH: (10.0, 30.0)}, farm=farm)
    for lengths in ([30.0, 10.0, 25.0], [12.0]):
        *outcomes, impossible = model.evaluate_many([{LENGTH: each} for each in [*lengths, -1.0]])
        exact = [20 + 6250 / 200 + 6250 * each / 1000 / 4 for each in lengths]
        assert [each.figures["hot_spot.temperature"] for each in outcomes] == pytest.approx(exact, abs=0.01)
        assert isinstance(impossible, InputError)
        assert impossible.file == case
    assert model.summary()["on_workers"] == 4


def test_on_processes(case):
    with Farm(2) as farm:
        meets_the_exact_slab(case, farm)


def test_on_a_cluster(case):
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", protocol="tcp", **options) as cluster,
        Farm(scheduler=cluster.scheduler_address) as farm,
    ):
        meets_the_exact_slab(case, farm)


def test_little_work_starts_no_process():
    with Farm() as farm:
        assert not farm.takes(20, 0.01)


@pytest.mark.skipif(os.name != "posix", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_ends_a_script_with_no_main_guard_and_its_workers(case, tmp_path):
    flag, script = tmp_path / "held", tmp_path / "script.py"
    body = [
        "if event == 'os.mkdir' and 'run-0-' in str(args[0]):",
        f"    with open({str(flag)!r}, 'w') as file: file.write(str(os.getpid()))",
        "    time.sleep(3600)",
    ]
    lines = ["import signal, fogdrift", "signal.signal(signal.SIGINT, signal.default_int_handler)"]
    lines += [f"fogdrift.design({str(case)!r}, vary={{{LENGTH!r}: [10, 30]}}, samples=16, workers=2)"]
    script.write_text("\n".join(lines))
    environment = hooked(tmp_path / "hook", body)
    with subprocess.Popen([sys.executable, script], env=environment, stderr=subprocess.PIPE) as parent:
        try:
            worker = int(wait_for(lambda: flag.exists() and flag.read_text(), "a worker"))
            parent.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in parent.communicate(timeout=60)[1]
        finally:
            parent.kill()
    assert not psutil.pid_exists(worker)
