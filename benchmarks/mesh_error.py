"""The mesh's true error against its estimate, on cases with independent answers.

    python benchmarks/mesh_error.py [WORD...] [--set PATH=VALUE] [--moved] [--parts] [--cold] [--references]

Only cases with one of the words in their name are run. `--moved` turns some models and coarsens others, and
`--parts` times boards with few and many chips. `--cold` times the reference gyro with an empty cache,
beside an earlier commit. `--references` solves the finite-volume models again.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from common import ROOT, check_out, machine, print_table, processor_time, timed
from finite_volumes import Block, converged
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation
from scipy.special import erfc, erfcx, j1, jn_zeros

import fogdrift
from meshes.bodies.primitives import box_mesh
from meshes.mesh import Mesh
from meshes.write import write_mesh

sys.path.append(str(ROOT / "tests"))
from step_files import box, write_step

TURN = Rotation.from_rotvec([0.3, -0.7, 0.5])
FOAM = {"density": 1000, "specific_heat": 1000, "conductivity": 0.1}  # diffusivity 0.1 mm2/s


def on_board(k: Any, thickness: float, half: tuple[float, float], power: float) -> list[Block]:
    """A silicon chip in the middle of a board 60 mm square."""
    chip = Block((0, 0, thickness), (*half, thickness + 0.5), 150, power / 4)
    return [Block((0, 0, 0), (30, 30, thickness), k), chip]


# The blocks, the film, the half-width of a pad at a set temperature, and the last block's mean rise in K as
# `--references` gives it.
MODELS = {
    "bare epoxy": (on_board(0.35, 1.6, (1.5, 1.5), 0.1), 10, 0, 50.37),
    "a multilayer board": (on_board((20, 20, 0.35), 1.6, (1.5, 1.5), 1), 10, 0, 64.81),
    "aluminium": (on_board(170, 5, (0.5, 2), 20), 2000, 0, 30.4),
    "resistor": (
        [*on_board((20, 20, 0.35), 1.6, (8, 8), 3), Block((20, 20, 1.6), (21, 22, 2.1), 150, 0.06)],
        *(10, 0, 45.39),
    ),
    "pad": ([Block((0, 0, 0), (10, 10, 10), 15, 0.25)], 0, 2, 5.749),
}
CHIPS = {"bare epoxy": (2, 20), "aluminium": (4, 40), "a multilayer board": (4, 40)}  # for `--parts`


@dataclass(frozen=True)
class Trial:
    name: str
    case: dict[str, Any]
    read: Callable[[Any], Any]  # from the result, in degC from a start or an ambient of 0
    exact: Any
    known_by: str = "finite volumes"


def whole(blocks: list[Block]) -> dict[str, Block]:
    """The full body of a quarter. A block off the mirror planes becomes four, of which `part` is the last."""
    found = {}
    for name, each in zip([*["board", "chip"][: len(blocks) - 1], "part"], blocks, strict=True):
        (x, y, z), (right, back, top) = each.low, each.high
        if x == 0:
            found[name] = replace(each, low=(-right, -back, z), power=4 * each.power)
            continue
        for i, (xs, ys) in enumerate(
            (a, b) for a in ((x, right), (-right, -x)) for b in ((y, back), (-back, -y))
        ):
            found[name + "_" * i] = replace(each, low=(xs[0], ys[0], z), high=(xs[1], ys[1], top))
    return found


def assembly(parts: dict[str, Block], film: float, geometry: dict[str, Any]) -> dict[str, Any]:
    def material(k: Any) -> dict[str, Any]:
        return FOAM | {"conductivity": dict(zip("xyz", k, strict=True)) if isinstance(k, tuple) else k}

    return {
        "geometry": geometry | {"surfaces": {"air": {"outside": True}}},
        "materials": {name: material(each.conductivity) for name, each in parts.items()},
        "regions": {name: name for name in parts},
        "sources": {name: {"region": name, "power": p.power} for name, p in parts.items() if p.power},
        "boundaries": {"air": {"convection": film}},
        "ambient": 0,
        "time": "steady",
    }


def bonded(parts: dict[str, Block], path: Path, turned: bool = False) -> dict[str, Any]:
    """A STEP file, whose solids are meshed together."""
    axis, angle = ", ".join(map(str, TURN.as_rotvec())), TURN.magnitude()
    turn = f"Rotate {{{{{axis}}}, {{0, 0, 0}}, {angle}}} {{ Volume{{#}}; }}" * turned
    shapes = {name: box(*each.low, *np.subtract(each.high, each.low)) + turn for name, each in parts.items()}
    return {"cad": str(write_step(path.with_suffix(".step"), shapes))}


def joined(parts: dict[str, Block], path: Path, turned: bool = False, size: float = 6.5) -> dict[str, Any]:
    """A mesh file, whose parts are meshed apart and know nothing of each other."""
    points, tets, regions = np.empty((0, 3)), np.empty((0, 4), dtype=int), {}
    for name, each in parts.items():
        mesh = box_mesh(np.subtract(each.high, each.low).tolist(), size)
        regions[name] = len(tets) + np.arange(len(mesh.tets))
        points, tets = np.vstack([points, mesh.points + each.low]), np.vstack([tets, len(points) + mesh.tets])
    write_mesh(Mesh(TURN.apply(points) if turned else points, tets, regions, {}), path.with_suffix(".msh"))
    return {"mesh": str(path.with_suffix(".msh")), "join": 0.01}


def chip(
    model: str, how: Callable[..., dict[str, Any]], folder: Path, note: str = "", **options: Any
) -> Trial:
    blocks, film, _, exact = MODELS[model]
    name = "resistor beside a 3 W chip" if model == "resistor" else f"chip on {model}"
    name = f"{name}, {how.__name__}{note}"
    case = assembly(whole(blocks), film, how(whole(blocks), folder / name.replace(" ", "_"), **options))
    return Trial(name, case, lambda result: result.summary["regions"]["part"]["mean"], exact)


def solid(geometry: dict[str, Any], k: float, **rest: Any) -> dict[str, Any]:
    return {
        "geometry": geometry,
        "materials": {"m": FOAM | {"conductivity": k}},
        "regions": {"body": "m"},
    } | rest


def trace(result: Any) -> Any:
    return result.temperatures["p"][1:]


def body(key: str) -> Callable[[Any], float]:
    return lambda result: result.summary["regions"]["body"][key]


def trials(folder: Path) -> Iterator[Trial]:
    for how in (bonded, joined):
        yield from (chip(model, how, folder) for model in ("bare epoxy", "a multilayer board", "aluminium"))
    yield chip("resistor", bonded, folder)

    pad = {"box": [20, 20, 10], "size": 2, "surfaces": {"pad": {"box": [[8, 8, -1], [12, 12, 0.01]]}}}
    heated = {"sources": {"q": {"region": "body", "power": 1}}, "time": "steady"}
    case = solid(pad, 15, boundaries={"pad": {"temperature": 0}}, **heated)
    yield Trial("constriction at a cooled pad", case, body("mean"), MODELS["pad"][-1])

    # A fin with a Biot number of 0.004, whose first mode across the wall is all that is left at the probe.
    mode = brentq(lambda m: m * np.tan(m * 0.15e-3) - 400 / 15, 1, 1e4)
    walls = {"xmin": {"temperature": 100}, "zmin": {"convection": 400}, "zmax": {"convection": 400}}
    fin = {"boundaries": walls, "ambient": 0, "probes": {"p": [2, 10, 0.15]}, "time": "steady"}
    exact = 400 * np.sin(mode * 0.15e-3) / (mode * 0.3e-3 + np.sin(mode * 0.3e-3)) * np.exp(-mode * 2e-3)
    case = solid({"box": [200, 20, 0.3], "size": 10}, 15, **fin)
    yield Trial("thin steel wall, as a fin", case, lambda r: r.temperatures["p"][0], exact, "series")

    t = np.arange(1.0, 21)
    depth, slab = np.sqrt(0.1 * t), {"box": [30, 10, 10], "size": 2.5}
    start = {"initial": 0, "time": {"end": 20}}
    case = solid(slab, 0.1, boundaries={"xmin": {"temperature": -60}}, probes={"p": [1, 4, 4]}, **start)
    yield Trial("quenched foam, 1 mm deep", case, trace, -60 * erfc(0.5 / depth), "erfc")
    case = solid(slab, 0.1, boundaries={"xmin": {"convection": 200}}, probes={"p": [0, 4, 4]}, **start)
    yield Trial(
        "foam in a blast, at its face", case | {"ambient": -60}, trace, 60 * erfcx(2 * depth) - 60, "erfc"
    )
    case = solid(slab, 0.1, boundaries={"xmin": {"flux": 5000}}, initial=0, time={"end": 1})
    yield Trial("foam under a flux for 1 s", case, body("max"), 100 * np.sqrt(0.1 / np.pi), "exact")

    roots, rod = jn_zeros(0, 200), {"cylinder": {"radius": 10, "length": 5}}
    exact = 60 * (2 / (roots * j1(roots))) @ np.exp(-np.outer(roots**2, 0.1 * 20 * t / 100)) - 60
    times = {"initial": 0, "time": {"end": 400, "step": 20}}
    case = solid(rod, 0.1, boundaries={"side": {"temperature": -60}}, probes={"p": [0, 0, 2]}, **times)
    yield Trial("quenched rod, on its axis", case, trace, exact, "Bessel series")


def moved_trials(folder: Path) -> Iterator[Trial]:
    yield chip("bare epoxy", bonded, folder, ", turned", turned=True)
    yield chip("aluminium", joined, folder, ", turned", turned=True)
    yield chip("aluminium", joined, folder, ", twice as coarse", size=13)
    yield chip("a multilayer board", joined, folder, ", twice as coarse", size=13)
    for each in trials(folder):
        if each.name.startswith(("constriction", "thin", "quenched foam")):
            geometry = each.case["geometry"] | {"size": 2 * each.case["geometry"]["size"]}
            yield replace(each, name=f"{each.name}, twice as coarse", case=each.case | {"geometry": geometry})


def run(case: dict[str, Any], overrides: dict[str, Any]) -> tuple[float, Any]:
    return timed(
        lambda: fogdrift.run({"version": 1} | case, overrides=overrides, cache=False), 1, processor_time
    )


def row(trial: Trial, overrides: dict[str, Any]) -> list[Any]:
    seconds, result = run(trial.case, overrides)
    mesh, errors = result.summary["mesh"], np.atleast_1d(trial.read(result) - trial.exact)
    error, rise = errors[np.abs(errors).argmax()], np.abs(trial.exact).max()
    estimate = mesh["error_estimate"] + result.summary["solver"]["error_estimate"]
    elements = f"{mesh['first_elements']:,} to {mesh['elements']:,}"
    shown = [f"{error:+.2g}", f"{abs(error) / rise:.1%}", f"{estimate:.2g}"]
    cells = [trial.name, trial.known_by, rise, *shown, elements, f"{seconds:.0f}"]
    print(*cells, *result.summary["warnings"], file=sys.stderr, flush=True)
    return cells


def many_parts(board: str, count: int, folder: Path) -> list[Any]:
    """A board of the same size, with `count` chips of 50 mW."""
    parts = {"board": Block((0, 0, 0), (100, 60, 1.6), MODELS[board][0][0].conductivity)}
    for i, place in enumerate(range(0, 40, 40 // count)):
        x, y = 8 + 12 * (place % 8), 6 + 11 * (place // 8)
        parts[f"chip{i}"] = Block((x, y, 1.6), (x + 2, y + 2, 2.1), 150, 0.05)
    seconds, result = run(assembly(parts, 10, bonded(parts, folder / f"parts{count}")), {})
    mesh = result.summary["mesh"]
    share = mesh["error_estimate"] / mesh["largest_difference"]
    return [board, str(count), mesh["first_elements"], mesh["elements"], share, seconds]


def cold_runs(folder: Path, commit: str = "1c50e37", repeats: int = 3) -> list[list[Any]]:
    """The whole command on the `chamber` example, by turns."""
    roots = {"this tree": ROOT, commit: check_out(commit, folder / commit)}
    seconds: dict[str, list[float]] = {name: [] for name in roots}
    for _ in range(repeats):
        for name, root in roots.items():
            scratch = tempfile.mkdtemp(dir=folder)
            case = root / "fogdrift" / "examples" / "chamber" / "case.yaml"
            command = [sys.executable, "-m", "fogdrift", "run", case, "-o", Path(scratch, "out")]
            settings = os.environ | {"PYTHONPATH": str(root), "FOGDRIFT_CACHE": scratch}
            start = processor_time()
            subprocess.run(command, cwd=scratch, env=settings, check=True, capture_output=True)
            seconds[name].append(processor_time() - start)
    return [[name, statistics.median(each)] for name, each in seconds.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--set", action="append", default=[])
    for flag in ("--moved", "--parts", "--cold", "--references"):
        parser.add_argument(flag, action="store_true")
    options = parser.parse_args()
    if options.references:
        found = {name: converged(*model[:3]) for name, model in MODELS.items()}
        rows = [[name, f"{rise[-1]:.4g}", change[-1]] for name, (rise, change) in found.items()]
        print_table("Finite volumes", ["model", "rise, K", "last correction, K"], rows)
        return
    with tempfile.TemporaryDirectory() as folder:
        if options.cold:
            print_table(machine(), ["a cold run", "processor s"], cold_runs(Path(folder)))
            return
        if options.parts:
            boards = [name for name in CHIPS if any(word in name for word in options.words or [""])]
            rows = [many_parts(name, count, Path(folder)) for name in boards for count in CHIPS[name]]
            header = ["board", "chips", "first elements", "elements", "estimate, of the rise", "processor s"]
            print_table(machine(), header, rows)
            return
        overrides = dict(each.split("=") for each in options.set)
        chosen = (moved_trials if options.moved else trials)(Path(folder))
        rows = [row(t, overrides) for t in chosen if any(word in t.name for word in options.words or [""])]
    header = ["case", "known by", "rise, K", "error, K", "of the rise", "estimate, K", "elements", "s"]
    print_table(machine(), header, rows)


if __name__ == "__main__":
    main()
