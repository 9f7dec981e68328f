"""Whether a stand-in matters to a result: it is heated or probed, or it is the way to other parts."""

import numpy as np

from fogdrift.errors import Message
from fogdrift.simulation.answers import Answers
from meshes.arrays import Bools, Floats
from meshes.faces import owners
from meshes.locate import locate
from meshes.names import quoted

MUCH = 0.1  # of all the heat that moves. A rough shape then changes other parts by about 1 % or more
SAMPLES = 50  # times at which the flows are read
FIELDS = 5  # of those, at which temperatures are


def check_stand_ins(answers: Answers) -> None:
    case = answers.simulation.case
    problem, mesh = case.problem, case.problem.mesh
    if not mesh.stand_ins:
        return
    times = answers.simulation.time
    routes = answers.flows.routes
    watts = np.abs(answers.flows.summed(np.eye(len(routes)))(times[:: -1 - len(times) // SAMPLES]))
    # What enters a part also leaves it or is stored, so the routes count it twice. So they do for the body.
    whole = watts[:, [not (each.start and each.end) for each in routes]].sum(axis=1).max()
    probed = locate(mesh, np.reshape(list(problem.probes.values()), (-1, 3))).tets
    heated = {f"the source '{name}'": [each.region] for name, each in problem.sources.items()}
    heated |= {
        f"the thermostat '{name}'": [each.region, each.sink] for name, each in problem.thermostats.items()
    }

    lit = {name: mesh.surfaces[name] for name, each in problem.boundaries.items() if each.imposes_flux}
    fluxes = {name: (owners(mesh, faces), mesh.areas(faces)) for name, faces in lit.items() if len(faces)}
    solution = answers.simulation.solution
    moments = np.union1d(times[:: -1 - len(times) // FIELDS], [answers.hot_spot.time])
    fields = np.array([solution.field(time) for time in moments])
    largest = np.ptp(np.append(fields, solution.reference)) if case.steady else np.ptp(fields)

    found: dict[str, list[str]] = {}  # the stand-ins, by what they carry
    for name in mesh.stand_ins:
        inside = np.zeros(len(mesh.tets), dtype=bool)
        inside[mesh.regions[name]] = True
        held = [
            what for what, regions in heated.items() if any(inside[mesh.regions[r]].any() for r in regions)
        ]
        held += [
            f"the heat put into '{surface}'"
            for surface, (tets, areas) in fluxes.items()
            if areas[inside[tets]].sum() > MUCH * areas.sum()
        ]
        held += [
            f"the probe '{probe}'" for probe, tet in zip(problem.probes, probed, strict=True) if inside[tet]
        ]
        own = {region for region in problem.materials if inside[mesh.regions[region]].any()}
        crossing = np.array([(each.start in own) != (each.end in own) for each in routes], dtype=bool)
        through = watts[:, crossing].sum(axis=1).max()
        drop = float(np.ptp(fields[:, np.unique(mesh.tets[inside])], axis=1).max())
        if through > MUCH * whole > 0:
            held.append(f"{min(through / whole, 1):.0%} of the heat")
        elif drop > MUCH * largest:
            # An isolator passes little heat, yet sets the temperature of what stands on it.
            shares = _dependence(answers, watts, crossing, own)
            if behind := [region for region, share in shares.items() if share * drop > MUCH * largest]:
                held.append(f"a drop of {drop:.3g} K to {quoted(behind)}")
        if held:
            found.setdefault(" and ".join(held), []).append(name)
    if found:
        clauses = [
            f"{quoted(names)} {'carry' if names[1:] else 'carries'} {held}" for held, names in found.items()
        ]
        message = Message(
            "stand-in-matters",
            f"a stand-in has only the rough shape of its part, and {'; '.join(clauses)}.",
            "Check with `run --check-mesh`, give the part a size in geometry.sizes, or simplify it in CAD.",
        )
        case.document.warn("geometry.cad", message)


def _dependence(answers: Answers, watts: Floats, crossing: Bools, own: set[str]) -> dict[str, float]:
    """For each region but the stand-in's `own`, the share of its heat that takes the `crossing` routes."""
    shares = {}
    for region in answers.simulation.case.problem.materials:
        touching = np.array([region in (each.start, each.end) for each in answers.flows.routes], dtype=bool)
        if region not in own and (heat := watts[:, touching].sum(axis=1).max()) > 0:
            # In a steady state its routes count the heat twice, as it enters and as it leaves.
            shares[region] = min(2 * float(watts[:, touching & crossing].sum(axis=1).max() / heat), 1.0)
    return shares
