"""Set fogdrift up in a virtual environment beside this file, then run it or its tests.

python start.py demo      or any other fogdrift command, with its arguments
python start.py test      the linters, the type checker, the site and the tests; more arguments go to pytest
"""

import hashlib
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
# What gmsh loads, and the Debian packages that hold them.
LIBRARIES = {
    "GLU": "libglu1-mesa",
    "GL": "libgl1",
    "Xcursor": "libxcursor1",
    "Xft": "libxft2",
    "Xinerama": "libxinerama1",
    "gomp": "libgomp1",
}
# What the tests check fogdrift against. Without one, its tests are skipped.
PROGRAMS = {"ccx": "calculix-ccx", "chromium": "chromium", "gcc": "gcc"}


def call(*command: object, cwd: Path = ROOT) -> None:
    if status := subprocess.call([str(word) for word in command], cwd=cwd):
        sys.exit(status)


def install_system_packages(testing: bool) -> None:
    """On Debian and Ubuntu, install what is missing if we are root, and otherwise say how."""
    if not shutil.which("apt-get"):
        return
    from ctypes.util import find_library

    missing = [package for name, package in LIBRARIES.items() if not find_library(name)]
    missing += [package for name, package in PROGRAMS.items() if testing and not shutil.which(name)]
    install = ["apt-get", "install", "-y", "-qq", "--no-install-recommends", *missing]
    if missing and os.geteuid() == 0:
        print("Installing", *missing, flush=True)
        subprocess.call(["apt-get", "update", "-qq"])
        quiet = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        subprocess.call(install, stdout=subprocess.DEVNULL, env=quiet)
    elif missing:
        print("For meshing, run: sudo", *install, flush=True)


def install(testing: bool) -> None:
    project = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()[:16]
    stamps = [VENV / f"installed-{project}-{kind}" for kind in ("test", "plain")]
    if stamps[0].exists() or (stamps[1].exists() and not testing):
        return
    print(f"Installing fogdrift into {VENV}", flush=True)
    call(sys.executable, "-m", "venv", VENV)
    call(BIN / "python", "-m", "pip", "install", "--quiet", "--editable", ".[test]" if testing else ".")
    stamps[not testing].touch()


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("fogdrift needs Python 3.11 or later.")
    testing = arguments[:1] == ["test"]
    with ThreadPoolExecutor() as pool:
        system = pool.submit(install_system_packages, testing)
        install(testing)
        system.result()
    if not testing:
        return call(BIN / "fogdrift", *arguments, cwd=Path.cwd())
    call(BIN / "ruff", "check", ".")
    call(BIN / "ruff", "format", "--check", ".")
    call(BIN / "lint-imports")
    call(BIN / "mkdocs", "build", "--strict")
    # The tests start many processes, each of which would otherwise compile the source again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    # They already fill every core, and idle threads would spin.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ThreadPoolExecutor() as pool:
        types = pool.submit(call, BIN / "mypy")
        pytest = BIN / "python", "-m", "pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "worksteal"
        call(*pytest, *arguments[1:])
        types.result()


if __name__ == "__main__":
    main(sys.argv[1:])
