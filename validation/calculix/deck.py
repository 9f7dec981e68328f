"""A thermal problem as an input deck for CalculiX, an independent finite-element program.

The deck shares nothing with our solvers but the mesh, the location of the probes, and the weights of
joints between faces that do not match. Sets, materials and amplitudes are numbered, because CalculiX
folds case, drops blanks and limits the length of names. The user's names stand in comments.
"""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.locate import locate
from thermal.inputs import Drive
from thermal.problem import Directional, Problem, SolveError, Source
from thermal.signals import Signal
from thermal.steady.existence import floating_points
from validation.calculix.cards import EDGES, comment, row, rows_of, tie
from validation.calculix.joints import joint_cards
from validation.calculix.loads import Load, loads_of

Pumped = tuple[Floats, Floats]  # times, and the watts of each thermostat at those


def step_times(problem: Problem, step: float) -> Floats:
    """The multiples of `step` up to the end, from 0, and every corner of an input between them."""
    fixed, grid = Drive.of(problem).knots(), np.arange(0, problem.end, step)
    # A multiple that misses a corner by rounding alone would make a step of no length.
    after = np.searchsorted(fixed, grid).clip(1, len(fixed) - 1)
    clear = np.minimum(grid - fixed[after - 1], fixed[after] - grid) > 1e-3 * min(step, problem.end)
    return np.union1d(fixed, grid[clear])


def deck(
    problem: Problem,
    times: Floats,
    *,
    pumped: Pumped | None = None,
    quick: bool = False,
    notes: Sequence[str] = (),
) -> str:
    """The text of a deck that steps by backward Euler from each of `times`, which start at 0, to the next.

    Each probe is an extra node, tied to its element by the shape functions, and printed to the .dat file.
    CalculiX has no thermostat, so it replays the powers `pumped` that our solver found.
    `quick` leaves out the Newton iteration that only confirms the first, if the problem is linear.
    """
    if problem.gas and problem.gas.declared:
        message = "CalculiX conducts through elements alone. Remove this, or draw the gas as a solid."
        raise SolveError(message, "interior.gas")
    if problem.thermostats:
        problem = _replayed(problem, pumped, times)
    nodes, elements = _elements(problem)
    loads = loads_of(problem, elements)
    lines = ["*HEADING", "Heat conduction written by fogdrift: m, s, kg, W, degC"]
    lines += (comment([line]) for note in notes for line in textwrap.wrap(note, 110))
    lines += ["*NODE, NSET=NALL", *(row(i, *point) for i, point in enumerate(nodes.tolist(), 1))]
    lines.append(f"*ELEMENT, TYPE=C3D{elements.shape[1]}, ELSET=EALL")
    lines += (row(i, *element) for i, element in enumerate((elements + 1).tolist(), 1))
    lines += [
        *_probes(problem, nodes, elements),
        *joint_cards(problem, nodes, elements),
        *_materials(problem),
    ]
    for i, load in enumerate(loads, 1):
        for _, name, amplitude in load.amplitudes(i):
            lines += [comment(load.names), f"*AMPLITUDE, NAME={name}, TIME=TOTAL TIME"]
            lines += amplitude.table(times)
    lines.append("*PHYSICAL CONSTANTS, ABSOLUTE ZERO=-273.15, STEFAN BOLTZMANN=5.670374419E-8")
    lines += _initial(problem, elements)
    controls = ["*CONTROLS, PARAMETERS=FIELD", "1e20, 1e20"] if quick and not problem.nonlinearity() else []
    return "\n".join([*lines, *_steps(problem, loads, times, controls), ""])


def _replayed(problem: Problem, pumped: Pumped | None, times: Floats) -> Problem:
    """Each thermostat as two sources, which deliver in each step the heat that it did."""
    if pumped is None:
        raise SolveError("CalculiX has no thermostat, and needs the powers that it pumped.", "thermostats")
    sources = {f"source {name}": source for name, source in problem.sources.items()}
    for (name, each), q in zip(problem.thermostats.items(), pumped[1].T, strict=True):
        for kind, region, watts in [("pump", each.region, -q), ("sink", each.sink, q + abs(q) / each.cop)]:
            means = np.diff(Signal(pumped[0], watts).integral(times)) / np.diff(times)
            sources[f"{kind} {name}"] = Source(region, Signal(times, np.r_[watts[0], means]))
    return replace(problem, sources=sources, thermostats={})


def _initial(problem: Problem, elements: Ints) -> Iterator[str]:
    """A steady start iterates from 0 degC, and leaves a body that exchanges no heat where it is put."""
    yield from ["*INITIAL CONDITIONS, TYPE=TEMPERATURE", row("NALL", float(problem.initial or 0))]
    if problem.initial is None:
        floating, outside = floating_points(problem)[problem.mesh.tets[:, 0]], Drive.of(problem).reference
        yield from (row(node + 1, outside) for node in np.unique(elements[floating]).tolist())


def _steps(problem: Problem, loads: Sequence[Load], times: Floats, controls: list[str]) -> Iterator[str]:
    """One *STEP for a steady start, and one for each run of increments of equal length."""
    output = ["*NODE PRINT, NSET=PROBES", "NT", "*END STEP"]
    if problem.initial is None:
        yield from ["*STEP", "*HEAT TRANSFER, STEADY STATE, TIME RESET", "1., 1."]
        for i, load in enumerate(loads, 1):
            values = [row(amplitude.start()) for *_, amplitude in load.amplitudes(i)]
            yield from [load.card, *(line.format(*values) for line in load.lines)]
        yield from output
    lengths = np.diff(times)
    changes = np.flatnonzero(~np.isclose(lengths[1:], lengths[:-1], rtol=1e-9, atol=0)) + 1
    for first, last in pairwise([0, *changes.tolist(), len(lengths)]):
        count, duration = last - first, float(times[last] - times[first])
        yield from [f"*STEP, INC={count + 1}", *controls, "*HEAT TRANSFER, DIRECT"]
        yield row(duration / count, duration)
        for i, load in enumerate(loads if first == 0 else [], 1):  # later steps inherit them
            yield row(load.card, *(f"{parameter}={name}" for parameter, name, _ in load.amplitudes(i)))
            yield from (line.format("1.", "1.") for line in load.lines)
        yield from output


def _elements(problem: Problem) -> tuple[Floats, Ints]:
    """The positions of the nodes, and the nodes of each element in CalculiX's order."""
    points, tets = problem.mesh.points, problem.mesh.tets
    if problem.order == 1:
        return points, tets
    edges, index = np.unique(np.sort(tets[:, EDGES]).reshape(-1, 2), axis=0, return_inverse=True)
    middles = len(points) + index.reshape(-1, 6)
    return np.vstack([points, points[edges].mean(axis=1)]), np.hstack([tets, middles])


def _probes(problem: Problem, nodes: Floats, elements: Ints) -> Iterator[str]:
    if not problem.probes:
        yield "*NSET, NSET=PROBES"
        return
    found = locate(problem.mesh, np.array(list(problem.probes.values())))
    for i, (name, tet, w) in enumerate(zip(problem.probes, found.tets, found.weights, strict=True), 1):
        node = len(nodes) + i
        position = w @ nodes[elements[tet, :4]]
        shape = w if problem.order == 1 else np.r_[w * (2 * w - 1), 4 * w[EDGES].prod(axis=1)]
        yield from [comment([name]), "*NODE, NSET=PROBES", row(node, *position.tolist())]
        yield from tie(node, elements[tet], shape)


def _materials(problem: Problem) -> Iterator[str]:
    for i, (region, material) in enumerate(problem.materials.items(), 1):
        yield from [comment([region]), f"*ELSET, ELSET=R{i}"]
        yield from rows_of((problem.mesh.regions[region] + 1).tolist())
        yield from [f"*MATERIAL, NAME=M{i}", "*DENSITY", row(float(material.density))]
        yield from ["*SPECIFIC HEAT", *_property(material.specific_heat)]
        k, section = material.conductivity, f"*SOLID SECTION, ELSET=R{i}, MATERIAL=M{i}"
        if not isinstance(k, Directional):
            yield from ["*CONDUCTIVITY", *_property(k), section]
            continue
        yield from ["*CONDUCTIVITY, TYPE=ORTHO", row(*map(float, k.values))]
        if k.axis is not None:
            yield f"*ORIENTATION, NAME=O{i}, SYSTEM=CYLINDRICAL"
            yield row(*map(float, [*k.origin, *np.add(k.origin, k.axis)]))
            section += f", ORIENTATION=O{i}"
        yield section


def _property(value: float | Signal) -> list[str]:
    if not isinstance(value, Signal):
        return [row(float(value))]
    return [row(*pair) for pair in zip(value.values.tolist(), value.times.tolist(), strict=True)]
