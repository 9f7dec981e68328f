"""The parametric model of `instrument`, with no cache: its cost in plain runs, its slopes and its error."""

import argparse
import resource
import time

import numpy as np
from common import print_table

import fogdrift
from fogdrift.case.build import load_case
from fogdrift.case.uncertainty import uncertainty_of
from fogdrift.simulation.parametric.model import ParametricModel
from fogdrift.simulation.parametric.ranges import draw

CASE = f"{fogdrift.__path__[0]}/examples/instrument/case.yaml"
SLOPES = (
    "coil.midpoint_offset",
    "materials.primary_coating.elastic.expansion",
    "materials.aluminium_6061.elastic.expansion",
    "materials.coil_potting.elastic.modulus",
    "materials.aluminium_6061.conductivity",
    "contacts.glue.conductance",
    "boundaries.air.convection",
)
SCORE = 2.5  # standard deviations each way
STEP = 0.05  # of a central difference


def main(differences: bool) -> None:
    case = load_case(CASE)
    uncertainty = uncertainty_of(case)
    ranges = {path: (each.at(-SCORE), each.at(SCORE)) for path, each in uncertainty.numbers.items()}
    ranges |= {"coil.nesting": ["low", "high"], "coil.seed": (0, 1000)}

    start = time.process_time()
    model = ParametricModel(case, ranges, cache=False)
    built = time.process_time()
    points = draw(model.case_at, ranges, 30, seed=2)
    model.evaluate_many(points)
    point = (time.process_time() - built) / len(points)
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    row = [len(ranges), model.summary()["size"], f"{built - start:.0f}", f"{point:.3f}", f"{gigabytes:.1f}"]
    row += [f"{model.error.temperature:.2g}", f"{model.error.drift_share:.2%}"]
    header = [
        "inputs",
        "vectors",
        "build with two plain solves, s",
        "a point, s",
        "GB",
        "error, K",
        "of the drift",
    ]
    print_table(f"Parametric model ({model.reason or 'reduced'})", header, [list(map(str, row))])

    def slope(solve, path: str) -> str:
        value = model.case_at.numbers[path].value
        low, high = (solve({path: value * np.exp(each)}).figures["coil.peak"] for each in (-STEP, STEP))
        return f"{np.log(high / low) / (2 * STEP):.4f}"

    rows = [
        [path, slope(model.evaluate, path), slope(model.fresh, path) if differences else ""]
        for path in SLOPES
    ]
    print_table("d ln(peak) / d ln(input)", ["input", "reduced", "plain solves"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--differences", action="store_true", help="find each slope by plain solves too")
    main(parser.parse_args().differences)
