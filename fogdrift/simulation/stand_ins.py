"""Whether a stand-in matters to a result: it holds a source or a probe, or much heat passes through it."""

import numpy as np

from fogdrift.errors import Message
from fogdrift.simulation.answers import Answers
from meshes.locate import locate
from meshes.names import quoted

MUCH = 0.1  # of all the heat that moves. A rough shape then changes other parts by about 1 % or more
SAMPLES = 50  # times at which the flows are read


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

    found: dict[str, list[str]] = {}  # the stand-ins, by what they carry
    for name in mesh.stand_ins:
        inside = np.zeros(len(mesh.tets), dtype=bool)
        inside[mesh.regions[name]] = True
        held = [
            what for what, regions in heated.items() if any(inside[mesh.regions[r]].any() for r in regions)
        ]
        held += [
            f"the probe '{probe}'" for probe, tet in zip(problem.probes, probed, strict=True) if inside[tet]
        ]
        own = {region for region in problem.materials if inside[mesh.regions[region]].any()}
        through = watts[:, [(each.start in own) != (each.end in own) for each in routes]].sum(axis=1).max()
        if through > MUCH * whole > 0:
            held.append(f"{min(through / whole, 1):.0%} of the heat")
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
