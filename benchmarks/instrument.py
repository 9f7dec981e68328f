"""The example `instrument`, from its STEP file with nothing cached. Every result is simulated.

python benchmarks/instrument.py [place] [stress] [mesh]
"""

import json
import os
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from common import machine, peak_memory, print_table, timed

import fogdrift

CASE = Path(fogdrift.__file__).parent / "examples" / "instrument" / "case.yaml"
COSTS = ["processor time [s]", "peak memory [MB]"]


def cold(command: str, *arguments: str) -> tuple[float, float, dict[str, Any]]:
    """The `COSTS` of one command and its children, from start-up to its report; and its summary."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["FOGDRIFT_CACHE"] = f"{folder}/cache"
        line = [sys.executable, "-m", "fogdrift", command, str(CASE), "-o", f"{folder}/out", *arguments]
        seconds, peak = timed(partial(peak_memory, line), clock=lambda: sum(os.times()[2:4]))
        return seconds, peak / 1e6, json.loads(Path(folder, "out", "summary.json").read_bytes())


def place() -> None:
    seconds, memory, summary = cold("place")
    print_table(
        f"Three placed sensors, on {summary['mesh']['elements']:,} tetrahedra", COSTS, [[seconds, memory]]
    )

    def column(figures: dict[str, Any]) -> dict[str, float]:
        builtin, best = figures["builtin"], figures["best"][-1]
        trials = {f"{k}: {fit}": x for k, each in best["robustness"].items() for fit, x in each.items()}
        return {
            "raw": figures["raw_rms"],
            "built-in, equation 4": builtin["held_out_rms"],
            "built-in, memory": builtin["memory_rms"],
            "three at the built-in spot": best["at_builtin_rms"],
            "three by pivoted QR": best["qr_rms"],
            "three at random, median": best["random_rms"]["median"],
            **{f"{each['sensors']} placed": each["held_out_rms"] for each in figures["best"]},
            **trials,
        }

    means, samples = column(summary["averaged"]), column(summary)
    header = ["", f"means over {summary['averaged']['time']:g} s", "sample by sample"]
    print_table("Drift that is left [deg/h rms]", header, [[k, means[k], samples[k]] for k in means])


def stress() -> None:
    once = "--set=coil.refine=false"  # or the small Shupe drift alone would ask for a second solution
    plain, stressed = cold("run", once, "--set=coil.stress=false")[:2], cold("run", once)[:2]
    ratios = [after / before for before, after in zip(plain, stressed, strict=True)]
    rows = [["Shupe alone", *plain], ["with stress", *stressed], ["ratio", *ratios]]
    print_table("What computed stress adds to a run", ["", *COSTS], rows)


def mesh() -> None:
    summary = cold("run", "--check-mesh", "--no-report")[2]
    check, peak = summary["mesh_check"], summary["coil"]["peak"]
    print_table(
        f"From {summary['mesh']['elements']:,} to {check['elements']:,} tetrahedra, 1.5 times smaller",
        ["peak [deg/h]", "largest change [deg/h]", "of the peak [%]"],
        [[peak, check["coil"]["coil"], 100 * check["coil"]["coil"] / peak]],
    )


if __name__ == "__main__":
    print(machine())
    parts = {"place": place, "stress": stress, "mesh": mesh}
    for name in sys.argv[1:] or parts:
        parts[name]()
