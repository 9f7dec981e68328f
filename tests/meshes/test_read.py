"""Small files in each format, of bodies whose volumes and areas are known."""

import importlib.util
import subprocess
import sys
from itertools import product

import meshio
import numpy as np
import pytest
from gmsh_check import package
from hypothesis import given, strategies as st

from meshes.bodies.primitives import box_mesh
from meshes.cells import subdivide
from meshes.faces import exterior_faces, owners
from meshes.mesh import MeshError
from meshes.read import convert, read_mesh
from meshes.readers.listing import Listing
from meshes.survey import bodies, quality
from meshes.write import write_mesh

CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1.0]])
NODES = "".join(f"{i}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(CUBE, 1))
BRICK = f"*NODE\n{NODES}*ELEMENT, TYPE=DC3D8, ELSET=Brick\n1, 1, 2, 3, 4,\n5, 6, 7, 8\n"
needs_package = pytest.mark.skipif(not package, reason="the gmsh package cannot load")


def needs(module):
    return pytest.mark.skipif(not importlib.util.find_spec(module), reason=f"{module} is not installed")


def sizes(mesh):
    """The volume of each region, and the area of each surface."""
    return (
        {name: round(mesh.volumes()[rows].sum(), 6) for name, rows in mesh.regions.items()},
        {name: round(mesh.areas(faces).sum(), 6) for name, faces in mesh.surfaces.items()},
    )


@pytest.fixture
def read(tmp_path):
    def read(name, text, encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_mesh(tmp_path / name)

    return read


@given(st.integers(0, 10**6))
def test_mixed_cells_conform_in_any_numbering(seed):
    """A 3 x 3 x 3 block, bent inside, of hexahedra, pyramids, wedges and wedges written as hexahedra."""
    rng = np.random.default_rng(seed)
    points = np.array(list(product(range(4), repeat=3)), dtype=float)
    points += ((points > 0) & (points < 3)) * rng.uniform(-0.2, 0.2, points.shape)
    cells, columns = [], rng.integers(0, 3, (3, 3))
    for i, j, k in product(range(3), repeat=3):
        c = ((CUBE + np.array([i, j, k])) @ [16, 4, 1]).astype(int)
        if columns[i, j] == 0:
            cells += [("wedge", c[[0, 1, 2, 4, 5, 6]]), ("hexahedron", c[[0, 2, 3, 3, 4, 6, 7, 7]])]
        elif rng.random() < 0.3:
            faces = ["0123", "4567", "0154", "1265", "2376", "3047"]
            cells += [("pyramid", np.append(c[list(map(int, face))], len(points))) for face in faces]
            points = np.vstack([points, points[c].mean(axis=0)])
        else:
            cells.append(("hexahedron", c))
    order, listing = rng.permutation(len(points)), Listing()
    listing.add_nodes([*order, 999], [*points[order], [9, 9, 9]])
    listing.add_rows((shape, i, nodes.tolist()) for i, (shape, nodes) in enumerate(cells))
    mesh = convert(listing, 1.0).mesh
    assert sizes(mesh) == ({"body": 27}, {"outer": 54})
    assert mesh.volumes().min() > 0
    assert mesh.points.max() == 3


@pytest.mark.parametrize("ending", [".msh", ".vtu", ".inp"])
def test_what_we_write_loads_back(tmp_path, ending):
    box = box_mesh([1, 2, 3], 1)
    box.regions["xmin"] = np.flatnonzero(box.points[box.tets, 2].max(axis=1) <= 1)
    write_mesh(box, tmp_path / f"a{ending}")
    back = read_mesh(tmp_path / f"a{ending}")
    assert sizes(back.mesh) == sizes(box)
    assert back.warnings == []


GMSH = """
import gmsh
gmsh.initialize(readConfigFiles=False)
occ, group, option = gmsh.model.occ, gmsh.model.addPhysicalGroup, gmsh.option.setNumber
occ.addBox(0, 0, 0, 1, 2, 1)
occ.synchronize()
for _, tag in gmsh.model.getEntities(1):
    gmsh.model.mesh.setTransfiniteCurve(tag, 3)
occ.extrude([(2, 6)], 0, 0, 2, [2], recombine=True)
occ.synchronize()
group(3, [1], 1, "lower part"), group(3, [1, 2], 2, "all"), group(3, [2], 7), group(2, [5], 1, "all")
gmsh.model.mesh.generate(3)
option("Mesh.SecondOrderIncomplete", 1)
gmsh.model.mesh.setOrder(2)
for version, binary, everything in [(2.2, 0, 0), (2.2, 1, 0), (4.1, 0, 0), (4.1, 1, 0), (4.1, 0, 1)]:
    option("Mesh.MshFileVersion", version), option("Mesh.Binary", binary), option("Mesh.SaveAll", everything)
    gmsh.write(f"{version}-{binary}{everything}.msh")
option("Mesh.SaveAll", 0)
gmsh.write("a.unv"), gmsh.write("a.inp")
for field in range(3):
    option("Mesh.BdfFieldFormat", field)
    gmsh.write(f"{field}.bdf")
"""


@needs_package
def test_files_from_gmsh_with_quadratic_wedges_and_overlapping_groups(tmp_path):
    subprocess.run([sys.executable, "-c", GMSH], cwd=tmp_path, check=True, capture_output=True)
    files = sorted(tmp_path.iterdir())
    assert len(files) == 10
    for path in files:
        found = read_mesh(path)
        regions, surfaces = sizes(found.mesh)
        assert (found.mesh.volumes().sum(), surfaces["outer"]) == pytest.approx((6, 22)), path
        assert found.warnings == [], path
        if path.suffix == ".msh":
            assert (regions, surfaces["all"]) == ({"lower part": 2, "all": 6, "7": 4}, 2), path
        elif path.suffix != ".bdf":
            assert regions["all"] == 6, path


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_abaqus_assembly(read, tmp_path, encoding):
    (tmp_path / "brick.inc").write_text(BRICK)
    text = """*Heading
*Part, name=P
*Include, input=brick.inc
*End Part
*Assembly, name=A
*Instance, name=Gehäuse, part=P
*End Instance
*Instance, name=Two, part=P
5., 0., 0.
0., 0., 0., 0., 0., 1., 90.
*End Instance
*Elset, elset=_s, internal, instance=Two, generate
1, 1, 1
*Surface, type=ELEMENT,
 name="Hot face"
_S, S2
*Nset, nset=foot, instance=Two
1, 2, 3, 4
*Nset, nset=corner
Two.1, Two.2, Two.3, Two.5
*End Assembly
"""
    found = read("a.inp", text.replace("\n", "\r\n"), encoding)
    regions, surfaces = sizes(found.mesh)
    assert regions == {"Gehäuse": 1, "Gehäuse.Brick": 1, "Two": 1, "Two.Brick": 1, "body": 2}
    assert surfaces == {"Hot face": 1, "foot": 1, "outer": 12}
    hot = found.mesh.points[found.mesh.surfaces["Hot face"]].reshape(-1, 3)
    np.testing.assert_allclose([hot.min(axis=0), hot.max(axis=0)], [[-1, 5, 1], [0, 6, 1]], atol=1e-12)
    assert "'corner' covers no whole" in found.warnings[0]
    assert len(bodies(found.mesh)) == 2
    assert found.included == [tmp_path / "brick.inc"]


def test_nastran_fields_systems_and_names(read):
    text = """SOL 153
CEND
BEGIN BULK
$HMNAME PROP                   4"Spool" 5
CORD2C,1,,0.,0.,0.,0.,0.,1.,+A
+A,1.,0.,0.
GRID           1              0.      0.      0.
GRID*                  2                            2.+0              0.
*                     0.
GRID,3,1,3.,90.,0.
GRID           4              0.      0.  40.0-1
GRID,5,,0.,0.,-1.D0
CTETRA         1       4       1       2       3       4
CTETRA,2,9,1,2,3,5
CTRIA3         3       7       1       2       4
ENDDATA
"""
    regions, surfaces = sizes(read("a.dat", text).mesh)
    assert (regions, surfaces["7"]) == ({"Spool": 4, "9": 1}, 4)
    with pytest.raises(MeshError, match="ENDDATA"):
        read("a.bdf", text[:-40])


def test_vtu_voxels_and_numbered_regions(tmp_path):
    import pyvista

    grid = pyvista.ImageData(dimensions=(4, 2, 2)).cast_to_unstructured_grid()
    grid.cell_data["material"], grid.cell_data["heat"] = [3, 3, 8], [0.5, 0.25, 1.0]
    grid.point_data["end"] = grid.points[:, 0] == 0
    grid.save(tmp_path / "a.vtu")
    assert sizes(read_mesh(tmp_path / "a.vtu").mesh) == (
        {"material_3": 2, "material_8": 1},
        {"end": 1, "outer": 14},
    )


@needs("h5py")
def test_med_families(tmp_path, monkeypatch):
    cells = [("hexahedron", [list(range(8))]), ("quad", [[0, 1, 2, 3]])]
    mesh = meshio.Mesh(2 * CUBE, cells, cell_data={"cell_tags": [[-1], [-2]]})
    mesh.cell_tags = {-1: ["a", "b"], -2: ["foot"]}
    meshio.med.write(tmp_path / "a.med", mesh)
    assert sizes(read_mesh(tmp_path / "a.med").mesh) == ({"a": 8, "b": 8}, {"foot": 4, "outer": 24})


def test_ansys_components(read):
    nodes = "".join(
        f"{i:9}{0:9}{0:9}" + "".join(f"{x:20.13E}" for x in p) + "\n" for i, p in enumerate(2 * CUBE, 1)
    )
    element = "".join(f"{x:9}" for x in (5, 1, 1, 1, 0, 0, 0, 0, 8, 0, 1, *range(1, 9)))
    text = (
        f"/PREP7\nET,1,70\nNBLOCK,6,SOLID,8,8\n(3i9,6e20.13)\n{nodes}N,R5.3,LOC,       -1,\n"
        f"EBLOCK,19,SOLID,1,1\n(19i9)\n{element}\n       -1\nCMBLOCK,FOOT,NODE,2\n(8i10)\n{1:10}{-4:10}\n"
    )
    assert sizes(read("a.cdb", text).mesh) == ({"material_5": 8}, {"FOOT": 4, "outer": 24})


def test_a_missing_reader_names_its_extra(read, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    with pytest.raises(MeshError, match=r"fogdrift\[med\]"):
        read("a.med", "x")


def test_curved_tetrahedron_keeps_its_volume(read):
    corners = CUBE[[0, 1, 3, 4]]
    points = np.vstack([corners, (corners[[0, 1, 2, 0, 1, 2]] + corners[[1, 2, 0, 3, 3, 3]]) / 2])
    points[4, 2] -= 0.1  # the face on z = 0 sinks by 4 a b times this, so by a third of it on average
    nodes = "".join(f"{i}, {x}, {y}, {z}\n" for i, (x, y, z) in enumerate(points, 1))
    found = read("a.inp", f"*NODE\n{nodes}*ELEMENT,TYPE=C3D10\n1,1,2,3,4,5,6,7,8,9,10\n")
    assert found.mesh.volumes().sum() == pytest.approx(1 / 6 + 0.1 / 6, rel=0.01)
    assert "cut into 64" in found.warnings[0]


def test_the_files_own_outer_is_kept_under_another_name(read):
    found = read("a.inp", BRICK + "*SURFACE,NAME=outer\n1,S1\n")
    assert sizes(found.mesh)[1] == {"outer": 6, "outer_2": 1}
    assert "outer_2" in found.warnings[0]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.inp", f"*NODE\n{NODES}*ELEMENT,TYPE=S4\n1,1,2,3,4\n", "2-D"),
        ("a.inp", f"*NODE\n{NODES}*ELEMENT,TYPE=C3D4\n17,1,2,3,4\n", "element 17 is degenerate"),
        ("a.inp", f"*NODE\n{NODES}*ELEMENT,TYPE=C3D4\n17,1,2,3,3\n", "element 17 is degenerate"),
        ("a.inp", f"*NODE\n{NODES}*ELEMENT,TYPE=C3D8\n1,1,2,4,3,5,6,8,7\n", "degenerate"),
        ("a.inp", f"*NODE\n{NODES}*ELEMENT,TYPE=C3D4\n1,1,2,3,5\n2,1,2,3,6\n", "overlap"),
        ("a.inp", f"*NODE\n{NODES}*ELEMENT,TYPE=C3D4\n1,1,2,3,9\n", "not in the file"),
        ("a.inp", BRICK[:-6], "lacks some"),
        ("a.inp", BRICK.replace("1.0", "nan", 1), "finite"),
        ("a.inp", "*INCLUDE,INPUT=a.inp\n", "includes itself"),
        ("a.inp", BRICK + "*NGEN\n1,2\n", "NGEN"),
        ("a.msh", "Point(1) = {0, 0, 0};\n", "not a Gmsh mesh"),
        ("a.msh", "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 2", "ends before"),
        ("a.unv", "    -1\n  2411\n", "not a whole"),
        ("a.vtu", "<VTKFile", "not a whole"),
        ("a.bdf", "", "empty"),
        ("a.xyz", "1", "ending"),
    ],
)
def test_refusals_give_the_cause(read, capfd, name, text, cause):
    with pytest.raises(MeshError, match=cause):
        read(name, text)
    assert capfd.readouterr() == ("", "")


def test_subdivision_keeps_the_body_and_the_shape_of_its_elements():
    box = box_mesh([1, 2, 3], 1)
    fine = subdivide(subdivide(box))
    assert (len(fine.tets), sizes(fine)) == (64 * len(box.tets), sizes(box))
    assert len(exterior_faces(fine)) == len(owners(fine, fine.surfaces["outer"]))
    assert quality(fine).min() > 0.8 * quality(box).min()
