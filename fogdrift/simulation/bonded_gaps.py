"""Whether a bond across a drawn gap changes the answer, found by solving again with air in the gap."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sparse

from fogdrift.case.connections import BondedGap
from fogdrift.errors import InputError, Message
from fogdrift.simulation.answers import Answers
from fogdrift.simulation.solving import solve_case
from meshes.arrays import Floats
from meshes.faces import owners
from meshes.rays.overlap import Overlap
from thermal.problem import Contact, Problem

AIR = 0.026  # W/(m K), near room temperature
CHANGE = 0.03  # of the largest temperature difference: more than the mesh's error is held to by default
LEAST_CHANGE = 0.01  # K, which a laboratory's sensor barely shows
SAMPLES = 50  # times at which flows are read
FIELDS = 10  # of those, at which temperatures are compared
LISTED = 6  # pairs in the warning


def check_bonded_gaps(answers: Answers, *, cache: bool = True) -> None:
    """Warn if air in the gaps that the automatic bond spans would move a temperature noticeably."""
    simulation = answers.simulation
    case, solution = simulation.case, simulation.solution
    if not case.bonded_gaps:
        return
    times = simulation.time[:: 1 + len(simulation.time) // SAMPLES]
    times = np.union1d(times, [answers.hot_spot.time, simulation.time[-1]])
    extremes = [spot.temperature for pair in answers.regions.values() for spot in pair]
    noticeable = max(CHANGE * float(np.ptp(extremes)), LEAST_CHANGE)

    # Air of conductance G adds at most the drop Q / G, and less where heat has another way round.
    weights = np.array([_routes(each, answers) for each in case.bonded_gaps])
    watts = np.abs(answers.flows.summed(weights)(times)).max(axis=0)
    drops = watts / [AIR * each.area / each.gap for each in case.bonded_gaps]
    if drops.sum() <= noticeable:
        return
    try:
        opened = solve_case(case, _with_air(case.problem, case.bonded_gaps), cache=cache)
    except InputError:
        effect = f"adds up to {drops.max():.2g} K across one"
    else:
        means = _means(case.problem)
        moments = np.union1d(times[:: 1 + len(times) // FIELDS], [answers.hot_spot.time, times[-1]])
        before, after = (np.array([means @ each.field(t) for t in moments]) for each in (solution, opened))
        changes = (after - before)[np.abs(after - before).argmax(axis=0), np.arange(before.shape[1])]
        worst = int(np.abs(changes).argmax())
        if abs(changes[worst]) <= noticeable:
            return
        region = list(case.problem.materials)[worst]
        effect = (
            f"makes '{region}' {abs(changes[worst]):.3g} K {'warmer' if changes[worst] > 0 else 'cooler'}"
        )

    geometry = case.spec.geometry
    culprits = [i for i in np.argsort(-drops) if drops[i] > min(noticeable, drops.max() / 2)]
    pairs = [
        f"'{each.regions[0]}' and '{each.regions[1]}' across {each.gap / geometry.scale:.2g} {geometry.unit}"
        + " that only coarse facets close" * each.by_facets
        + f", with {heat:.2g} W"
        for each, heat in ((case.bonded_gaps[i], watts[i]) for i in culprits[:LISTED])
    ]
    more = f"; and {len(culprits) - LISTED} more pairs" if len(culprits) > LISTED else ""
    message = Message(
        "gap-bonded",
        f"parts are bonded across drawn gaps: {'; '.join(pairs)}{more}. Air in the gaps {effect}.",
        "Give each pair a contact for what fills it, or lower geometry.join and add interior: {gas: air}.",
    )
    case.document.warn("geometry.join", message)


def _routes(gap: BondedGap, answers: Answers) -> Floats:
    """The weights on the routes that give the heat through one pair's bond."""
    signs = {("contact", gap.joint, *gap.regions): 1.0, ("contact", gap.joint, *gap.regions[::-1]): -1.0}
    return np.array([signs.get(route[:4], 0.0) for route in answers.flows.routes])


def _means(problem: Problem) -> sparse.csr_array:
    """From the temperatures at the mesh's points to the mean of each region that has a material."""
    mesh = problem.mesh
    regions, volumes = mesh.region_numbers(problem.materials), mesh.volumes()
    shares = volumes / np.bincount(regions, volumes)[regions] / 4
    entries = np.repeat(shares, 4), (np.repeat(regions, 4), mesh.tets.ravel())
    return sparse.csr_array(entries, (len(problem.materials), len(mesh.points)))


def _with_air(problem: Problem, gaps: tuple[BondedGap, ...]) -> Problem:
    """`problem` with the conductance k / gap on the pieces of the bond that span `gaps`."""
    mesh, joint, names = problem.mesh, gaps[0].joint, list(problem.materials)
    bond = problem.contacts[joint]
    assert isinstance(bond, Contact) and bond.factors is not None
    numbers, factors = mesh.region_numbers(names), bond.factors.copy()
    sides = np.sort([numbers[owners(mesh, faces)] for faces in bond.faces], axis=0).T
    for each in gaps:
        rows = np.flatnonzero((sides == sorted(map(names.index, each.regions))).all(axis=1))
        if each.touches:
            rows = rows[Overlap.of(bond.faces, bond.corners)[rows].gaps(mesh) > each.gap / 2]
        factors[rows] = np.minimum(factors[rows], AIR / each.gap / bond.conductance)
    return replace(problem, contacts=problem.contacts | {joint: replace(bond, factors=factors)})
