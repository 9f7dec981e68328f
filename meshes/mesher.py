"""Running gmsh on a .geo script.

gmsh runs as a child process, whether it comes from the Python package or from a program on PATH.
Its options, signal handlers, messages and crashes then stay out of the caller's process, and any
thread may call it.
"""

import importlib.util
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meshes import children
from meshes.mesh import Mesh, MeshError, oriented

UNAVAILABLE = 97  # the child's exit status when the package cannot load its library
TOO_LONG = "it took too long"
# Of processor time, for one step that takes a few seconds. It only ends a gmsh that hangs, and the run is
# then refused: no mesh may depend on it, or a slower machine would give other results.
GUARD_SECONDS = 120
_PACKAGE = f"""
import sys
sys.modules["numpy"] = None  # gmsh does without it, and starts in half the time
try:
    import gmsh
except Exception as error:
    print(error)
    sys.exit({UNAVAILABLE})
gmsh.initialize(sys.argv, readConfigFiles=False, run=True)
gmsh.finalize()
"""
# One thread and a fixed seed give the same mesh every time.
# One failure spoils gmsh's state, so it stops at the first.
_OPTIONS = """General.NumThreads = 1; Mesh.RandomSeed = 1; General.AbortOnError = 4;
Mesh.MshFileVersion = 2.2; Mesh.Binary = 1;
"""


class MesherError(MeshError):
    """gmsh is not installed, or cannot start."""


@dataclass(frozen=True)
class Session:
    """What a script left behind, up to its first error."""

    folder: Path
    report: str  # what it printed to report.txt
    failure: str  # empty if it ran to its end


def run_gmsh(script: str, *, scale: float = 1.0) -> Mesh:
    """Mesh `script`, whose unit is `scale` metres. Its physical volumes are the regions; no surfaces."""
    with gmsh_session(script, {}, dimension=3) as session:
        if session.failure:
            raise MeshError(
                f"gmsh could not mesh this geometry ({session.failure}). Check it, or try another size."
            )
        return read_tetrahedra(session.folder / "model.msh", scale)


@contextmanager
def gmsh_session(
    script: str, files: Mapping[str, bytes], seconds: float | None = None, dimension: int = 0
) -> Iterator[Session]:
    """Run a script that reads `files`, for at most `seconds` of processor time, and mesh to `dimension`."""
    with children.scratch_folder() as folder:
        for file, content in {**files, "model.geo": (_OPTIONS + script).encode(), "report.txt": b""}.items():
            (folder / file).write_bytes(content)
        failure = _run(folder, dimension, seconds)
        yield Session(folder, (folder / "report.txt").read_text(encoding="utf-8", errors="replace"), failure)


def mesher_versions() -> list[str]:
    """What tells the meshers that are installed from others, which would give other meshes."""
    from importlib.metadata import distributions

    packages = [f"gmsh {each.version}" for each in distributions(name="gmsh")]
    programs = [Path(command[0]) for command in _commands() if len(command) == 1]
    return packages + [f"{program} {program.stat().st_mtime_ns}" for program in programs]


def _commands() -> list[list[str]]:
    package = [children.python("-c", _PACKAGE)] if importlib.util.find_spec("gmsh") else []
    # The package puts a launcher of its own on PATH, which may hide a program that works.
    programs = (shutil.which("gmsh", path=folder) for folder in os.get_exec_path())
    return package + [[str(Path(program).absolute())] for program in dict.fromkeys(programs) if program]


def _run(folder: Path, dimension: int, seconds: float | None) -> str:
    """The cause of a failure, if there was one."""
    causes = []
    environment = {"GMSH_HOME": str(folder)}  # hides the user's saved options
    for command in _commands():
        arguments = ["model.geo", f"-{dimension}", "-v", "2", "-o", "model.msh"]
        try:
            status, *printed = children.run(
                command + arguments, folder, environment=environment, seconds=seconds
            )
        except OSError as error:
            causes.append(str(error))
            continue
        lines = b"\n".join(printed).decode(errors="replace").strip().splitlines()
        if errors := [line.partition(":")[2].strip() for line in lines if line.startswith("Error")]:
            return errors[0]
        if status < 0:
            return TOO_LONG if status == children.OUT_OF_TIME else "it crashed or ran out of memory"
        if status == 0 and (folder / "model.msh").exists():
            return ""
        causes += lines[-1:]
    raise MesherError(
        f"this geometry needs gmsh, which {f'cannot start ({causes[0]})' if causes else 'is not installed'}. "
        "Run `pip install gmsh`; on Debian or Ubuntu it also needs `apt install libglu1-mesa libgl1 "
        "libxcursor1 libxft2 libxinerama1 libgomp1`. Or put a gmsh program on PATH: `apt install gmsh`."
    )


def read_tetrahedra(path: Path, scale: float) -> Mesh:
    import meshio

    raw = meshio.gmsh.read(path)
    if "tetra" not in raw.cells_dict:
        raise MeshError("gmsh made no tetrahedra from this geometry. Check it, or try another size.")
    used, corners = np.unique(raw.cells_dict["tetra"], return_inverse=True)
    points, tags = raw.points[used] * scale, raw.cell_data_dict["gmsh:physical"]["tetra"]
    regions = {name: np.flatnonzero(tags == tag) for name, (tag, dim) in raw.field_data.items() if dim == 3}
    return Mesh(points, oriented(points, corners.reshape(-1, 4)), dict(regions), {})
