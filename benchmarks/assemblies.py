"""Public STEP assemblies from the file to traces, at order 1 and with an empty cache.

    python benchmarks/assemblies.py [FILE ...]

The files are in FOGDRIFT_DATA. Every part is aluminium and makes heat, and outside air cools the whole.
"""

import json
import os
import sys
import tempfile
from pathlib import Path

from common import machine, peak_memory, print_table

import fogdrift
from meshes.cad import read_assembly

DATA = Path(os.environ.get("FOGDRIFT_DATA", Path(__file__).parents[2] / "shared" / "data"))
JOIN = 0.1  # mm


def measure(step: Path, folder: Path) -> list[str | float]:
    largest = max(read_assembly(step).solids.values(), key=lambda solid: solid.volume)
    geometry = {"cad": str(step.absolute()), "unit": "mm", "order": 1, "join": JOIN}
    case = {
        "geometry": geometry | {"surfaces": {"air": {"outside": True}}},
        "regions": {"*": "aluminium_6061"},
        "ambient": 20,
        "boundaries": {"air": {"convection": 10}},
        "sources": {"heat": {"region": "*", "power": 0.5}},
        "probes": {"corner": largest.corners[0].tolist()},
        "time": {"end": 600, "step": 10},
    }
    path = folder / "case.yaml"
    path.write_text(json.dumps(case), encoding="utf-8")
    before = sum(os.times()[2:4])
    command = [sys.executable, "-m", "fogdrift", "run", str(path), "-o", str(folder / "out")]
    memory = peak_memory(command, every=0.25)
    seconds = sum(os.times()[2:4]) - before
    found = fogdrift.inspect(path).summary
    counts = (len(found["regions"]), len(found["stand_ins"]), found["elements"], len(found["bodies"]))
    error = found["mesh_volume"] / found["volume"] - 1
    return [step.name, *(f"{count:,}" for count in counts), f"{error:+.2%}", seconds, memory / 1e9]


def main() -> None:
    shipped = [each for name in ("assemblies", "cad") for each in sorted((DATA / name).glob("*"))]
    steps = [each for each in shipped if each.suffix.lower() in (".step", ".stp")]
    rows = []
    for step in map(Path, sys.argv[1:]) if sys.argv[1:] else steps:
        with tempfile.TemporaryDirectory() as folder:
            os.environ["FOGDRIFT_CACHE"] = str(Path(folder) / "cache")
            rows.append(measure(step, Path(folder)))
            print(*rows[-1], file=sys.stderr)
    header = [
        "File",
        "Parts",
        "Stand-ins",
        "Tetrahedra",
        "Bodies",
        "Volume",
        "Processor time, s",
        "Memory, GB",
    ]
    print_table(f"{machine()}; geometry.join is {JOIN} mm; child processes count", header, rows)


if __name__ == "__main__":
    main()
