"""What computed stress adds to a run, and how a potted coil's drift moves on a finer mesh."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import machine, print_table, processor_time, timed

import fogdrift
from meshes.bodies.fog import Fog, default_size

CASE = Path(fogdrift.__file__).parent / "examples" / "coil" / "case.yaml"
POTTED = {
    "regions.coil": "potted_coil",
    "coil.length": 950,
    "coil.layer_error": 0,
    "coil.midpoint_offset": 0,
    "coil.stress": False,
    "coil.refine": False,  # or the small Shupe drift alone would ask for a second solution
}
HELD = {"coil.stress": {"support": ["spool"]}}


def run(settings: dict[str, Any], repeats: int = 1) -> tuple[float, fogdrift.RunResult]:
    with tempfile.TemporaryDirectory() as folder:
        work = partial(fogdrift.run, CASE, folder, overrides=POTTED | settings, cache=False)
        return timed(work, repeats, processor_time)


def main() -> None:
    print(machine())
    (plain, _), (stressed, result) = run({}, 2), run(HELD, 2)
    print_table(
        "The example `coil`, potted, with no cache [processor s]",
        ["Shupe alone", "with stress", "ratio"],
        [[plain, stressed, stressed / plain]],
    )
    finer = run(HELD | {"geometry.size": 1e3 * default_size(Fog()) / 1.5})[1]
    coil = result.summary["coil"]
    change = np.abs(finer.coil_drift["coil"] - result.coil_drift["coil"]).max()
    print_table(
        "Its drift [deg/h]",
        ["peak", "Shupe", "estimated error", "change on elements 1.5 times smaller", "scale factor [ppm/K]"],
        [[coil["peak"], coil["winding_peak"], coil["error_estimate"], change, coil["scale_slope"]]],
    )


if __name__ == "__main__":
    main()
