"""The gas's lattice against the reference gyro with its cavity meshed as air: python benchmarks/interior.py

The coil conducts 0.3 W/(m K), as a potted one does, and the air outside ramps at 1 K/min.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from common import machine, print_table

import fogdrift
from meshes.bodies.fog import FACETS, PARTS, Fog, coil_size, default_size, solids
from meshes.mesher import run_gmsh
from meshes.write import write_mesh

MM = 1e-3
WINDINGS = ("dipolar", "quadrupolar")
CASE = """
geometry: {fog: {}, surfaces: {air: {cavity: false}}}
materials: {fibre_coil: {conductivity: 0.3}}
ambient: [[0, 20], [1800, 50], [3600, 50]]
boundaries: {air: {convection: 60}}
probes: {coil: [45, 0, 25]}
coil: {length: 500, layers: 32}
solver: {tolerance: 1.0e-5}
time: {end: 3600, step: 10}
"""


def write_with_air(path: Path) -> None:
    fog = Fog()
    size, hollow = default_size(fog), fog.height - fog.base - fog.cover
    groups = " ".join(f'Physical Volume("{name}") = {{{i}}};' for i, name in enumerate((*PARTS, "gas"), 1))
    script = f"""
SetFactory("OpenCASCADE");
{solids(fog, MM)}
Cylinder(100) = {{0, 0, {fog.base / MM}, 0, 0, {hollow / MM}, {(fog.radius - fog.wall) / MM}}};
BooleanDifference(6) = {{ Volume{{100}}; Delete; }}{{ Volume{{2:5}}; }};
BooleanFragments{{ Volume{{1:6}}; Delete; }}{{}}
{groups}
Mesh.MeshSizeMax = {coil_size(fog, size) / MM};
Mesh.MeshSizeFromCurvature = {FACETS};
"""
    write_mesh(run_gmsh(script, scale=MM), path, scale=MM)


def main() -> None:
    regions = dict.fromkeys(PARTS, "aluminium_alloy") | {"coil": "fibre_coil", "gas": "air"}
    models = {
        "meshed air": {"geometry.fog": None, "geometry.mesh": "air.msh", "regions": regions},
        "gas: air": {"interior.gas": "air"},
        "vacuum": {},
    }
    rows, reference = [], {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "case.yaml").write_text(CASE)
        write_with_air(folder / "air.msh")
        for model, overrides in models.items():
            row: list[str | float] = [model]
            for winding in WINDINGS:
                start = time.process_time()
                settings = overrides | {"coil.winding": winding}
                result = fogdrift.run(folder / "case.yaml", folder / "out", overrides=settings, report=False)
                if winding == WINDINGS[0]:
                    row += [result.summary["mesh"]["unknowns"], time.process_time() - start]
                drift = np.loadtxt(folder / "out" / "shupe.csv", delimiter=",", skiprows=1, usecols=1)
                exact = reference.setdefault(winding, drift)
                row += [np.abs(drift).max(), 100 * np.abs(drift - exact).max() / np.abs(exact).max()]
            rows.append(row)
    header = ["cavity", "unknowns", "processor s"]
    header += [f"{winding}, {what}" for winding in WINDINGS for what in ("peak deg/h", "off by % of peak")]
    print_table(f"The reference gyro ({machine()})", header, rows)


if __name__ == "__main__":
    main()
