"""Air and radiation as a gap or a vent opens in steps of 10 %: the largest step that gets no warning.

Each step is a share of the rise: of the held plate over the air, or of the heated unit.
"""

import argparse
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common import machine, print_table

import fogdrift
from meshes.mesh import Mesh
from meshes.write import write_mesh

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from blocks import MM, apart, blocks

FILMS = {"10 W/(m2 K)": {"convection": 10}, "natural, grey": {"convection": "natural", "emissivity": 0.8}}


def solve(mesh: Mesh, folder: Path, surfaces: dict[str, Any], **keys: Any) -> dict[str, Any]:
    write_mesh(mesh, folder / "body.msh", scale=MM)
    geometry = {"mesh": str(folder / "body.msh"), "order": 1, "accuracy": "off", "join": 0}
    case = {"geometry": geometry | {"surfaces": surfaces}, "regions": {"*": "aluminium_6061"}}
    return fogdrift.run(case | {"ambient": 20, "time": "steady"} | keys).summary


def gap(width: float, film: dict[str, Any], folder: Path) -> tuple[float, float, bool]:
    """A plate of 100 x 100 over one at 70 degC: its temperature, the rise, and if the run is in doubt."""
    levels = {"low": 0, "up": 2 + width}
    mesh = apart(*(blocks({name: [(0, 0, z), (100, 100, z + 2)]}, 25) for name, z in levels.items()))
    surfaces = {"foot": {"plane": {"z": "min"}}, "air": {"outside": True, "without": "foot"}}
    found = solve(mesh, folder, surfaces, boundaries={"foot": {"temperature": 70}, "air": film})
    return found["regions"]["up"]["mean"], 50.0, _in_doubt(found)


def vent(side: float, film: dict[str, Any], folder: Path) -> tuple[float, float, bool]:
    """The same for a unit of 2 W in a box of 60 x 60 x 40, with a square hole in its lid."""
    holes = [[(-28, -28, 2), (28, 28, 38)], [(-side / 2, -side / 2, 38), (side / 2, side / 2, 40)]]
    box = blocks({"box": [(-30, -30, 0), (30, 30, 40)]}, 15, holes)
    found = solve(
        apart(box, blocks({"unit": [(-15, -15, 10), (15, 15, 25)]}, 15)),
        folder,
        {"air": {"outside": True}},
        boundaries={"air": film},
        interior={"gas": "air", "emissivity": 0.8},
        sources={"heat": {"region": "unit", "power": 2}},
    )
    mean = found["regions"]["unit"]["mean"]
    return mean, mean - 20, _in_doubt(found)


def _in_doubt(summary: dict[str, Any]) -> bool:
    return any(each["code"] == "cavity-doubt" for each in summary["warning_details"])


def sweep(name: str, body: Callable, sizes: np.ndarray, film: str) -> list[Any]:
    with tempfile.TemporaryDirectory() as folder:
        values, rises, doubts = np.array([body(size, FILMS[film], Path(folder)) for size in sizes]).T
    steps = np.abs(np.diff(values)) / np.minimum(rises[1:], rises[:-1])
    silent, warned = steps * (1 - doubts[1:] * doubts[:-1]), sizes[doubts > 0]
    doubted = f"{warned.min():.3g} to {warned.max():.3g}" if len(warned) else "none"
    return [name, film, values[0], values[-1], 100 * silent.max(), sizes[silent.argmax()], doubted]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="three steps of each")
    some = slice(4 if parser.parse_args().quick else None)
    gaps, vents = 0.1 * 1.1 ** np.arange(50), 56 / 1.1 ** np.arange(22.0)[::-1]
    rows = [sweep("gap, 0.1 to 10.7 mm", gap, gaps[some], film) for film in FILMS]
    rows.append(sweep("vent, 7.6 mm to the whole lid", vent, vents[some], "natural, grey"))
    header = ["opening", "film", "first [C]", "last [C]", "largest silent step [%]", "at [mm]", "warned [mm]"]
    print_table(machine(), header, rows)


if __name__ == "__main__":
    main()
