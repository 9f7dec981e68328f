"""Meshing the solids of a STEP file: together where gmsh can, and otherwise each alone."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from meshes.cad.apart import mesh_apart
from meshes.cad.conforming import COARSE_VOLUME, TimeLimitError, mesh_together, volume_error
from meshes.cad.overlaps import Cuts, cut_overlaps
from meshes.cad.sizes import Sizes, choose_sizes
from meshes.cad.solids import Assembly, Solid, read_assembly, read_label_names
from meshes.cad.step import step_unit
from meshes.faces import exterior_faces
from meshes.mesh import Mesh, MeshError, check_count
from meshes.mesher import MesherError
from meshes.names import quoted
from meshes.read import Imported, volume_warning

__all__ = ["ENDINGS", "Assembly", "mesh_solids", "read_assembly", "read_label_names", "step_unit"]

ENDINGS = (".step", ".stp")
MM = 1e-3  # gmsh converts from the file's own unit to this
MOST_RETRIED = 500  # faces
MOST_REFINED = 120_000  # tetrahedra, in a default mesh that is made a second time with more detail


def mesh_solids(
    solids: dict[str, Solid],
    ranking: list[str],
    size: float | None = None,
    own_sizes: Mapping[str, float] | None = None,
    fineness: float = 1.0,
    advance: Callable[[float], None] = lambda fraction: None,
    step: Path | None = None,
    chosen: Collection[str] = (),
    stand_ins: Collection[str] = (),
    apart: bool = False,
    uncut: Collection[str] = (),
) -> Imported:
    """A region for each solid. Where two overlap, the one that comes first in `ranking` keeps the volume.

    Sizes are in metres, and `fineness` divides them. `advance` takes the fraction that is done.
    `step` is their file, if it holds no others. What the `chosen` solids keep needs no warning.
    The solids in `stand_ins` get one without a try. With `apart`, each solid is meshed alone, and those in
    `uncut` keep any overlap.
    """
    given = {name: each / MM for name, each in (own_sizes or {}).items()}
    sizes = choose_sizes(solids, size and size / MM, given, fineness)
    check_count(sizes.count(solids))
    cuts = cut_overlaps({name: solids[name] for name in ranking}, lambda done: advance(0.2 * done), uncut)
    kept = {name: cuts.solids[name] for name in solids if name in cuts.solids}
    notes = _overlap_warnings(cuts, solids, chosen)
    alone = apart or uncut or stand_ins
    mesh = None if alone else _conforming(kept, sizes, cuts, None if cuts.shared else step)
    if mesh is None:
        mesh = mesh_apart(kept, sizes, cuts.slight, lambda done: advance(0.3 + 0.6 * done), stand_ins)
        if cuts.failed:
            pairs = ", ".join(f"'{keeper}' out of '{loser}'" for loser, keeper in cuts.failed[:4])
            notes.append(f"gmsh could not cut {pairs}. If they overlap, that volume counts twice.")
    if size is None and set(mesh.stand_ins) <= set(stand_ins):
        mesh = _refined(mesh, kept, cuts, sizes, choose_sizes(solids, None, given, fineness, detailed=True))
    mesh = replace(
        mesh,
        points=mesh.points * MM,
        surfaces={"outer": exterior_faces(mesh)},
        slack=None if mesh.slack is None else mesh.slack * MM,
        stand_ins={name: distance * MM for name, distance in mesh.stand_ins.items()},
    )
    volumes = {name: solid.volume * MM**3 for name, solid in kept.items()}
    faceted = {name: volume for name, volume in volumes.items() if name not in mesh.stand_ins}
    fix = "Lower geometry.size, or give those parts their own in geometry.sizes."
    return Imported(
        mesh, volume_warning(mesh, faceted, "Curved faces become flat facets", fix) + notes, volumes
    )


def _conforming(solids: dict[str, Solid], sizes: Sizes, cuts: Cuts, step: Path | None) -> Mesh | None:
    """Coarse facets cross each other in a thin wall or a clearance, so a simple model gets a rounder try."""
    try:
        return mesh_together(solids, sizes, cuts.slight, step)
    except (MesherError, TimeLimitError):
        raise
    except MeshError:
        if sum(len(solid.centres) for solid in solids.values()) > MOST_RETRIED:
            return None
    with _if_it_can():
        mesh = mesh_together(solids, replace(sizes, rounder=2), cuts.slight, step)
        return mesh if len(mesh.tets) <= MOST_REFINED * sizes.fineness**3 + sizes.count(solids) else None
    return None


@contextmanager
def _if_it_can() -> Iterator[None]:
    """Go on after a failure that any machine would have."""
    try:
        yield
    except TimeLimitError:
        raise
    except MeshError:
        return


def _refined(mesh: Mesh, solids: dict[str, Solid], cuts: Cuts, used: Sizes, detailed: Sizes) -> Mesh:
    """A mesh that is finer on small parts and coarse curves, if there are any and it stays affordable."""
    together, most = mesh.slack is None, MOST_REFINED * used.fineness**3
    if together and volume_error(mesh, solids) * used.fineness**2 > COARSE_VOLUME:
        detailed = replace(detailed, rounder=2)
    if (detailed.own, detailed.rounder) == (used.own, used.rounder) or len(mesh.tets) > most / 3:
        return mesh
    with _if_it_can():
        if together:
            finer = mesh_together(solids, detailed, cuts.slight)
        else:
            finer = mesh_apart(solids, detailed, cuts.slight, lambda done: None, mesh.stand_ins)
        return finer if len(finer.tets) <= most and finer.stand_ins == mesh.stand_ins else mesh
    return mesh


def _overlap_warnings(cuts: Cuts, solids: dict[str, Solid], chosen: Collection[str]) -> list[str]:
    notes = []
    largest = sorted(cuts.shared, key=lambda pair: -cuts.shared[pair])
    if partly := [pair for pair in largest if pair[0] in cuts.solids and pair[1] not in chosen]:
        shares = [
            f"'{keeper}' keeps {cuts.shared[loser, keeper]:.4g} of '{loser}'" for loser, keeper in partly
        ]
        more = f", and so on for {len(partly) - 4} more pairs" if len(partly) > 4 else ""
        notes.append(
            f"Solids overlap by {sum(cuts.shared[pair] for pair in partly):.4g} mm3, which counts once: "
            f"{', '.join(shares[:4])}{more}. To choose who keeps it, list that part in geometry.priority."
        )
    if gone := [name for name in solids if name not in cuts.solids]:
        keepers = list(dict.fromkeys(keeper for loser, keeper in largest if loser in gone))
        notes.append(
            f"Nothing is left of {quoted(gone)}: all of it lies in {quoted(keepers)}. To keep such a part, "
            "list it in geometry.priority; to drop it without this warning, in geometry.omit."
        )
    if cuts.slight:
        (one, other), depth = max(cuts.slight.items(), key=lambda pair: pair[1])
        more = f", and {len(cuts.slight) - 1} more pairs by no more" if len(cuts.slight) > 1 else ""
        notes.append(f"'{one}' and '{other}' overlap by {depth:.2g} mm{more}. They are taken to touch.")
    return notes
