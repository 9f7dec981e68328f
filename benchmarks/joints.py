"""What it costs to find and to couple joints as an assembly grows: python benchmarks/joints.py

The assembly is a board with a square array of chips, each meshed alone and standing 0.02 mm above it.
Times are processor time. The peer is the assembly of the same mesh's own matrices at order 1.
"""

import time
from collections.abc import Callable
from itertools import product
from typing import TypeVar

import numpy as np
from common import machine, print_table

from meshes.bodies.primitives import box_mesh
from meshes.mesh import Mesh
from meshes.parts import Parts
from thermal.matrices.assembly import assemble
from thermal.matrices.bonds import bond
from thermal.matrices.joints import couple
from thermal.matrices.space import Space
from thermal.problem import Material, Problem

MM = 1e-3
T = TypeVar("T")


def board(side: int) -> Mesh:
    plate, chip = (
        box_mesh([8 * side * MM, 8 * side * MM, MM], 1.3 * MM),
        box_mesh([5 * MM, 5 * MM, MM], 0.9 * MM),
    )
    places = [np.array([8 * i + 1.4, 8 * j + 1.7, 1.02]) * MM for i, j in product(range(side), repeat=2)]
    points = np.vstack([plate.points, *(chip.points + place for place in places)])
    firsts = len(plate.points) + len(chip.points) * np.arange(len(places))
    tets = np.vstack([plate.tets, *(chip.tets + first for first in firsts)])
    return Mesh(points, tets, {"all": np.arange(len(tets))}, {})


def spent(work: Callable[[], T]) -> tuple[float, T]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def measure(side: int) -> list[str | float]:
    mesh, materials = board(side), {"all": Material(2700, 900, 167)}

    def find() -> tuple:
        parts = Parts(mesh, ["all"])
        return parts.within(0.03 * MM, parts.everywhere())[0], len(parts.facing.faces)

    finding, (overlap, faces) = spent(find)
    coupling, _ = spent(lambda: couple(Space(mesh, 1), bond(overlap, mesh, materials)).matrix())
    peer, _ = spent(lambda: assemble(Problem(mesh, materials, 1, 0, order=1)))
    share = overlap.areas(mesh).sum() / (25 * side**2 * MM**2)
    return [side**2, faces, f"{share:.6f}", finding, 1e6 * finding / faces, coupling, finding / peer]


if __name__ == "__main__":
    print(machine())
    measure(1)  # loads the libraries
    header = ["chips", "faces", "area / true", "finding, s", "us a face", "coupling, s", "finding / peer"]
    print_table("Joints", header, map(measure, (4, 8, 16, 32)))
