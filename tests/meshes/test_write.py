import json
import shutil
import subprocess
import sys
from dataclasses import replace

import gmsh_check
import meshio
import numpy as np
import pytest

from meshes.bodies.primitives import box_mesh
from meshes.mesh import MeshError
from meshes.write import plain_names, write_mesh

BOX = box_mesh((0.01, 0.02, 0.03), 0.005)
MESH = replace(BOX, regions=BOX.regions | {"some": np.arange(10)})
COUNTS = {name: len(part) for name, part in (MESH.regions | MESH.surfaces).items()}

COUNT_IN_GMSH = """
import json, sys, gmsh
gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)
gmsh.open(sys.argv[1])
model = gmsh.model
print(json.dumps({
    model.getPhysicalName(dim, tag): sum(
        len(model.mesh.getElements(dim, part)[1][0]) for part in model.getEntitiesForPhysicalGroup(dim, tag)
    )
    for dim, tag in model.getPhysicalGroups()
}))
"""


@pytest.mark.skipif(not gmsh_check.package, reason="the gmsh package cannot start")
def test_gmsh_reads_overlapping_names(tmp_path):
    write_mesh(MESH, tmp_path / "a.msh")
    assert (
        json.loads(subprocess.check_output([sys.executable, "-c", COUNT_IN_GMSH, tmp_path / "a.msh"]))
        == COUNTS
    )


@pytest.mark.parametrize("suffix", [".msh", ".vtu"])
def test_meshio_reads_it_back_in_the_given_unit(tmp_path, suffix):
    write_mesh(MESH, tmp_path / "a.partial", suffix.upper(), 1e-3)
    back = meshio.read((tmp_path / "a.partial").rename(tmp_path / f"a{suffix}"))
    assert replace(MESH, points=back.points, tets=back.cells_dict["tetra"]).volumes().sum() == pytest.approx(
        6000
    )
    if suffix == ".msh":
        counts = {name: sum(map(len, back.cell_sets[name])) for name in back.field_data}
    else:
        counts = {k.partition("_")[2]: np.concatenate(v).sum() for k, v in back.cell_data.items() if "_" in k}
    assert counts == COUNTS


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX (ccx) is not installed")
def test_calculix_solves_on_the_named_faces(tmp_path):
    write_mesh(MESH, tmp_path / "mesh.inp")
    (tmp_path / "job.inp").write_text(
        "*INCLUDE, INPUT=mesh.inp\n*MATERIAL, NAME=M\n*CONDUCTIVITY\n2.\n"
        "*SOLID SECTION, ELSET=body, MATERIAL=M\n"
        "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nxmin, 0.\n*STEP\n*HEAT TRANSFER, STEADY STATE\n1., 1.\n"
        "*BOUNDARY\nxmin, 11, 11, 0.\n*DFLUX\nxmax, S, 1000.\n*NODE PRINT, NSET=xmax\nNT\n*END STEP\n"
    )
    subprocess.run(["ccx", "job"], cwd=tmp_path, check=True, capture_output=True)
    temperatures = np.loadtxt(tmp_path / "job.dat", comments=["temperatures", "S T E P", "INCREMENT"])[:, 1]
    assert temperatures == pytest.approx(1000 * 0.01 / 2)


def test_inp_sides_follow_the_abaqus_numbering(tmp_path):
    write_mesh(MESH, tmp_path / "a.inp")
    lines = (tmp_path / "a.inp").read_text().partition("*SURFACE, NAME=outer, TYPE=ELEMENT\n")[2].splitlines()
    corners = {"S1": [0, 1, 2], "S2": [0, 3, 1], "S3": [1, 3, 2], "S4": [2, 3, 0]}
    faces = [MESH.tets[int(tet) - 1, corners[side]] for tet, side in (line.split(", ") for line in lines)]
    assert np.array_equal(np.sort(faces), np.sort(MESH.surfaces["outer"]))


def test_names_become_plain_and_stay_distinct():
    assert plain_names(["a b", "A,b", "7", "top"]) == ["a_b", "A_b_2", "n7", "top"]


def test_unknown_format_lists_the_known(tmp_path):
    with pytest.raises(MeshError, match=r"\.msh, \.vtu, \.inp"):
        write_mesh(MESH, tmp_path / "a.stl")
