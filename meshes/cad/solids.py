"""The solids of a STEP file, measured and named, each as a file of its own.

gmsh runs any file that it does not recognise as a script, and FILE.opt too. So it gets a copy under a name
of ours in an empty folder, to open as STEP and nothing else. Only numbers go into the scripts.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from meshes.arrays import Floats
from meshes.cad.names import body_name, designator, identify, label_names, part_names
from meshes.cad.step import Step, check_solids, step_text
from meshes.mesh import MeshError
from meshes.mesher import Session, gmsh_session

READ_SECONDS = 900  # of processor time
PREAMBLE = """
SetFactory("OpenCASCADE");
Mesh.MshFileVersion = 4.1;
"""
# Measure the solid that is made of the volumes v(), and save it as TAG.brep. An old gmsh, such as the 4.8
# of Debian 12, can only save the whole model. So it deletes the other solids, and must load them again.
MEASURE = """
is_old = GMSH_MAJOR_VERSION == 4 && GMSH_MINOR_VERSION < 13;
Macro Measure
  volume = 0; area = 0;
  For j In {0:#v() - 1}
    volume += Abs(Mass Volume{v(j)}); b() = BoundingBox Volume{v(j)};
    Printf("box %g %.17g %.17g %.17g %.17g %.17g %.17g", tag, b(0), b(1), b(2), b(3), b(4), b(5))
      >> "report.txt";
  EndFor
  s() = Unique(Abs(Boundary{ Volume{v()}; }));
  For j In {0:#s() - 1}
    area += Mass Surface{s(j)}; x() = CenterOfMass Surface{s(j)};
    Printf("centre %g %.17g %.17g %.17g", tag, x(0), x(1), x(2)) >> "report.txt";
  EndFor
  p() = Unique(PointsOf{ Volume{v()}; });
  For j In {0:#p() - 1}
    x() = Point{p(j)};
    Printf("corner %g %.17g %.17g %.17g", tag, x(0), x(1), x(2)) >> "report.txt";
  EndFor
  If (is_old)
    others() = Volume{:}; others() -= v(); Recursive Delete{ Volume{others()}; }
  Else
    Geometry.OCCExportOnlyVisible = 1; Hide{:} Recursive Show{ Volume{v()}; }
  EndIf
  Save Sprintf("%g.brep", tag);
  Printf("solid %g %.17g %.17g", tag, volume, area) >> "report.txt";
Return
"""
_LABELS = """
Geometry.OCCTargetUnit = "MM";
all() = ShapeFromFile("model.step"); all() = Volume{:};
For i In {0:#all() - 1}
  s() = Boundary{ Volume{all(i)}; };
  Printf(StrCat(Sprintf("%g ", #s()), Volume{all(i)})) >> "report.txt";
EndFor
"""
_SURVEY = """
Geometry.OCCTargetUnit = "MM"; Geometry.OCCImportLabels = 0;
Merge "model.step";
all() = Volume{:}; sheets() = Surface{:}; wires() = Curve{:};
If (#all())
  wires() -= Abs(Boundary{ Surface{sheets()}; });
  sheets() -= Abs(Boundary{ Volume{all()}; });
  For i In {0:#sheets() - 1}
    Printf("sheet 0 %.17g", Mass Surface{sheets(i)}) >> "report.txt";
  EndFor
  For i In {0:#wires() - 1}
    Printf("wire 0 %.17g", Mass Curve{wires(i)}) >> "report.txt";
  EndFor
  Save "all.brep";
EndIf
For i In {0:#all() - 1}
  If (is_old)
    Delete Model; all() = ShapeFromFile("all.brep");
  EndIf
  tag = i; v() = {all(i)};
  Call Measure;
EndFor
"""


@dataclass(frozen=True, eq=False)
class Solid:
    """In mm. Where another solid has been cut out of it, it may be in several pieces."""

    brep: bytes
    volume: float
    area: float
    boxes: Floats  # (pieces, 6) the lowest and the highest corner of each
    corners: Floats  # (n, 3)
    centres: Floats  # (faces, 3)

    @property
    def box(self) -> Floats:
        return np.array([self.boxes[:, :3].min(axis=0), self.boxes[:, 3:].max(axis=0)])

    @property
    def length(self) -> float:
        """Its longest extent."""
        return float(np.ptp(self.box, axis=0).max())


@dataclass(frozen=True, eq=False)
class Assembly:
    solids: dict[str, Solid]
    unit: str  # the file's own
    sheets: list[str]  # the parts that hold faces of no solid
    sheet_area: float  # mm2
    wires: list[str]  # the parts that hold curves of no face
    wire_length: float  # mm
    by_part: list[str]  # the solids' names if those of the instances are ignored

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = {key: np.array(value) for key, value in vars(self).items() if key != "solids"}
        arrays["names"] = np.array(list(self.solids))
        for i, solid in enumerate(self.solids.values()):
            arrays |= {f"{key}{i}": np.array(value) for key, value in vars(solid).items()}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Assembly":
        solids = {}
        for i, name in enumerate(arrays["names"].tolist()):
            brep, volume, area, *places = (arrays[f"{key}{i}"] for key in Solid.__annotations__)
            solids[name] = Solid(brep.item(), volume.item(), area.item(), *places)
        return cls(solids, *(arrays[key].tolist() for key in list(cls.__annotations__)[1:]))


def read_assembly(path: Path) -> Assembly:
    text = step_text(path)
    step = Step(text)
    bodies = step.bodies()
    with gmsh_session(PREAMBLE + MEASURE + _SURVEY, {"model.step": text.encode()}, READ_SECONDS) as session:
        if session.failure:
            raise MeshError(f"gmsh cannot read this file ({session.failure}). Check it, and export again.")
        solids, rows = list(measured(session).values()), report_rows(session.report)
    if not solids:
        raise MeshError("it holds no solids, only faces or curves. Sew them into solids, and export again.")
    check_solids(len(solids))
    own = identify([solid.corners for solid in solids], [body for body in bodies if body.kind != "wire"])
    loose = [(body.kind, designator(body) or body_name(body)) for body in bodies if body not in own]
    spare = [] if all(own) else read_label_names(path)
    return Assembly(
        dict(zip(part_names(own, spare), solids, strict=True)),
        step.unit(),
        list(dict.fromkeys(name for kind, name in loose if kind == "sheet")),
        float(np.sum(rows["sheet", 0])),
        list(dict.fromkeys(name for kind, name in loose if kind == "wire")),
        float(np.sum(rows["wire", 0])),
        part_names(own, spare, instances=False),
    )


def read_label_names(path: Path) -> list[str]:
    """The solids' names from gmsh's labels, which can take ten times as long to read as the shapes."""
    text = step_text(path)
    with gmsh_session(PREAMBLE + _LABELS, {"model.step": text.encode()}, READ_SECONDS) as session:
        if session.failure:
            raise MeshError(f"gmsh cannot read the names in this file ({session.failure}). Export it again.")
        rows = [line.split(" ", 1) for line in session.report.split("\n")[:-1]]
    return label_names([label for _, label in rows], [int(faces) for faces, _ in rows], text)


def report_rows(report: str) -> dict[tuple[str, int], list[list[float]]]:
    """The numbers on each line of a report, by the word and the tag that start it."""
    rows = defaultdict[tuple[str, int], list[list[float]]](list)
    for word, tag, numbers in re.findall(r"(?m)^([a-z]+) (\d+)\b([-+ .\deinfa]*)\n", report):
        rows[word, int(tag)].append([float(each) for each in numbers.split()])
    return rows


def measured(session: Session) -> dict[int, Solid]:
    """The solids that a script called Measure on, by their tags."""
    rows, solids = report_rows(session.report), {}
    for tag in [tag for word, tag in rows if word == "solid"]:
        volume, area = rows["solid", tag][0]
        corners, centres = (np.reshape(rows[word, tag], (-1, 3)) for word in ("corner", "centre"))
        brep = (session.folder / f"{tag}.brep").read_bytes()
        solids[tag] = Solid(brep, volume, area, np.array(rows["box", tag]), corners, centres)
    return solids
