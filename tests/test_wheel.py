"""A user's type checker, outside the checkout, learns our types from the wheel."""

import os
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

SCRIPT = """\
import fogdrift
result = fogdrift.run("case.yaml")
reveal_type(result.summary["hot_spot"]["temperature"])
reveal_type(fogdrift.validate("case.yaml", "log.csv").passed)
reveal_type(result.mesh)
fogdrift.rnu("case.yaml")
result.temperature
result.summary["hotspot"]
fogdrift.run("case.yaml", feilds=True)
"""
EXPECTED = {
    3: 'Revealed type is "float"',
    4: 'Revealed type is "bool"',
    5: 'Revealed type is "meshes.mesh.Mesh"',
    6: 'Module has no attribute "rnu"',
    7: '"RunResult" has no attribute "temperature"',
    8: 'TypedDict "RunSummary" has no key "hotspot"',
    9: 'Unexpected keyword argument "feilds"',
}


def test_mypy_knows_a_result_and_catches_a_misspelling(tmp_path):
    [wheel] = WheelBuilder(str(Path(__file__).parents[1])).build(
        directory=str(tmp_path), versions=["standard"]
    )
    # The wheel alone, since reading the types of its dependencies would take most of the time.
    venv.create(home := tmp_path / "env", symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(paths["purelib"])
    typed = {each.parent.name for each in Path(paths["purelib"]).glob("*/py.typed")}
    assert typed == {"fogdrift", "validation", "coupling", "thermal", "meshes"}

    (tmp_path / "mine.py").write_text(SCRIPT)
    python = Path(paths["scripts"], "python")
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--python-executable",
        python,
        "--cache-dir",
        os.devnull,
        "mine.py",
    ]
    env = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "MYPYPATH")}
    said = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True).stdout
    for line, text in EXPECTED.items():
        assert any(each.startswith(f"mine.py:{line}:") and text in each for each in said.splitlines()), said
    assert "Found 4 errors in 1 file" in said
