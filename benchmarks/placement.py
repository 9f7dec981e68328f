"""The cost of `place` against one uncached `run`, and how the coil's drift moves on a finer mesh.

python benchmarks/placement.py [--quick] [speed] [mesh]

--quick uses linear elements. Every result is simulated.
"""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import machine, peak_memory, print_table

import fogdrift
from meshes.bodies.fog import Fog, default_size

EXAMPLES = Path(fogdrift.__file__).parent / "examples"
IDEAL = {"coil.layer_error": 0, "coil.midpoint_offset": 0, "coil.stress.rate": 0}
REFINEMENT = 1.5


def measure(*arguments: str) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds and peak MB of one command, start-up included."""
    start, before = time.perf_counter(), os.times()
    peak = peak_memory([sys.executable, "-m", "fogdrift", *arguments, "--no-cache", "--no-report"])
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4]), peak / 1e6


def speed(order: int, folder: Path) -> None:
    shared = [str(EXAMPLES / "placement" / "case.yaml"), "--set", f"geometry.order={order}"]
    run = measure("run", *shared, "-o", str(folder / "run"))
    place = measure("place", *shared, "--set", "placement.candidates=5000", "-o", str(folder / "place"))
    summary = json.loads((folder / "place" / "summary.json").read_text(encoding="utf-8"))
    print_table(
        f"The example `placement`: {summary['candidates']:,} candidates, three sensors, order {order}",
        ["command", "wall [s]", "CPU [s]", "peak memory [MB]"],
        [["run", *run], ["place", *place], ["ratio", *np.divide(place, run)]],
    )
    best = summary["best"][-1]
    figures = {
        "raw": summary["raw_rms"],
        "built-in, equation 4": summary["builtin"]["held_out_rms"],
        "random": best["random_rms"]["median"],
        "pivoted QR": best["qr_rms"],
        "placed": best["held_out_rms"],
    }
    print_table("Simulated drift that is left [deg/h rms]", list(figures), [list(figures.values())])


def refinement(order: int) -> None:
    finer, rows = {"geometry.size": 1e3 * default_size(Fog()) / REFINEMENT}, []
    for name, settings in {"the example": {}, "ideal quadrupolar": IDEAL}.items():
        coarse, fine = (
            fogdrift.run(
                EXAMPLES / "coil" / "case.yaml", overrides={"geometry.order": order, **settings, **mesh}
            )
            for mesh in ({}, finer)
        )
        peak = coarse.summary["coil"]["peak"]
        change = np.abs(fine.coil_drift["coil"] - coarse.coil_drift["coil"]).max()
        rows.append([name, peak, change, 100 * change / peak, coarse.summary["coil"]["error_estimate"]])
    sizes = " to ".join(f"{each.summary['mesh']['elements']:,}" for each in (coarse, fine))
    print_table(
        f"The example `coil`, from {sizes} tetrahedra of order {order}",
        [
            "winding",
            "peak [deg/h]",
            "largest change [deg/h]",
            "of the peak [%]",
            "own error estimate [deg/h]",
        ],
        rows,
    )


def main(arguments: list[str]) -> None:
    order, parts = 1 if "--quick" in arguments else 2, {"speed", "mesh"} & set(arguments) or {"speed", "mesh"}
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        os.environ["FOGDRIFT_CACHE"] = folder
        if "speed" in parts:
            speed(order, Path(folder))
        if "mesh" in parts:
            refinement(order)


if __name__ == "__main__":
    main(sys.argv[1:])
