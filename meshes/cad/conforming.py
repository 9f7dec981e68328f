"""One mesh for all solids, in which those that touch share nodes."""

from dataclasses import replace
from pathlib import Path

from meshes.cad.sizes import Sizes, size_script
from meshes.cad.solids import PREAMBLE, Solid
from meshes.cad.step import step_text
from meshes.mesh import Mesh, MeshError
from meshes.mesher import GUARD_SECONDS, TOO_LONG, gmsh_session, read_tetrahedra

MOST_SOLIDS = 200  # more rarely succeed, and take minutes to fail
MOST_FACES = 800  # in all. With more, one of them usually fails, and spoils the work on all the others
TETS_PER_SECOND = 500  # that gmsh makes on a slow machine, for its guard
COARSE_VOLUME = 0.02  # a region whose volume is further out than this is worth a finer mesh
WRONG_VOLUME = 0.2  # a region further out than this is not merely coarse
_OPEN = """
Geometry.OCCTargetUnit = "MM"; Geometry.OCCImportLabels = 0;
all() = ShapeFromFile("model.step"); all() = Volume{:};
"""
# Without fragments, solids that touch share no nodes. Those that do not overlap keep their tags.
_FRAGMENT = """
before() = Volume{:};
If (#before() > 1)
  BooleanFragments{ Volume{:}; Delete; }{}
EndIf
after() = Volume{:}; count = #after(); after() -= before();
If (count != #before() || #after())
  Error("some solids overlap very slightly");
EndIf
"""


class TimeLimitError(MeshError):
    """gmsh hung, and was stopped. Nothing may be tried in its place, since a faster machine might finish."""


def guard(solids: dict[str, Solid], sizes: Sizes) -> float:
    """The processor time, in s, after which gmsh is taken to hang."""
    return GUARD_SECONDS * max(sizes.fineness, 1) ** 3 + sizes.count(solids) / TETS_PER_SECOND


def mesh_together(
    solids: dict[str, Solid], sizes: Sizes, overlaps: dict[tuple[str, str], float], step: Path | None = None
) -> Mesh:
    """The mesh in mm, with a region for each solid. Faces as near as the depths in `overlaps` merge.

    `step` is a file that holds just these solids. Their own files are rounded, which moves the nodes, so
    stored cases keep their results to the last digit only with it.
    """
    if len(solids) > MOST_SOLIDS or sum(len(solid.centres) for solid in solids.values()) > MOST_FACES:
        raise MeshError("there are too many solids or faces")
    if step:
        files = {"model.step": step_text(step).encode()}
        lines = [PREAMBLE, _OPEN, *(f"r{i}() = {{all({i})}};" for i in range(len(solids)))]
    else:
        files = {f"{i}.brep": solid.brep for i, solid in enumerate(solids.values())}
        lines = [PREAMBLE, *(f'r{i}() = ShapeFromFile("{file}");' for i, file in enumerate(files))]
    lines += [f"Geometry.ToleranceBoolean = {2 * max(overlaps.values(), default=0)!r};", _FRAGMENT]
    lines += [f'Physical Volume("{i}") = {{r{i}()}};' for i in range(len(solids))]
    volumes = {f"r{i}()": sizes.of(name) for i, name in enumerate(solids)}
    least = min(sizes.size / 4 / sizes.rounder, *volumes.values())
    lines.append(size_script(volumes, sizes.spots, least, sizes.fineness * sizes.rounder))
    with gmsh_session("\n".join(lines), files, guard(solids, sizes), 3) as session:
        if session.failure == TOO_LONG:
            raise TimeLimitError("gmsh does not finish these solids together. Add geometry.apart: true.")
        if session.failure:
            raise MeshError(session.failure)
        mesh = read_tetrahedra(session.folder / "model.msh", 1.0)
    if len(mesh.regions) < len(solids):
        raise MeshError("a solid was lost")
    mesh = replace(mesh, regions={name: mesh.regions[str(i)] for i, name in enumerate(solids)})
    if volume_error(mesh, solids) > WRONG_VOLUME:
        raise MeshError("a solid lost its shape")
    return mesh


def volume_error(mesh: Mesh, solids: dict[str, Solid]) -> float:
    """The largest of any region, as a fraction."""
    volumes = mesh.volumes()
    return max(abs(volumes[mesh.regions[name]].sum() / solid.volume - 1) for name, solid in solids.items())
