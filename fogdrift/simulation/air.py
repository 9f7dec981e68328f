"""Whether what a case assumes of its air changed the answer: a gas that is still, and a cavity's side."""

import numpy as np

from fogdrift.case.build import Case, build_case
from fogdrift.errors import InputError
from fogdrift.files.cache import cache_folder
from fogdrift.simulation.solving import solve_case
from meshes.arrays import Floats
from meshes.faces import owners
from thermal.answers.flows import Flows, network_of
from thermal.laws.blackbody import KELVIN
from thermal.laws.moving_gas import MovingGas
from thermal.solution import Solution

MOMENTS = 25  # even times at which a run is judged
AT_STAKE = 0.1  # of the heat through a part. The correlations are not surer than that
NOTICED = 0.1  # K: parts that are nearer than this to each other, or to another answer, are alike
DIFFERENT = 0.05  # of the largest temperature difference, between the answers with a cavity in and out


def _moments(case: Case) -> Floats:
    return np.zeros(1) if case.steady else np.linspace(0, case.problem.end, MOMENTS)


def check_still_gas(case: Case, solution: Solution) -> None:
    """Warn if the gas, were it free to move, would carry much of the heat through some part."""
    problem, zones = case.problem, case.interior.zones
    if problem.gas is None or zones is None or problem.gas.zones:
        return
    mesh, names, times = problem.mesh, list(problem.materials), _moments(case)
    gas, areas = MovingGas.of(problem.gas, zones, mesh, KELVIN), mesh.areas(zones.faces)
    faces = (solution.field(time)[zones.faces].mean(axis=1) for time in times)
    walls = np.array([np.bincount(zones.patches, areas * each) / gas.areas for each in faces])
    regions = np.zeros(len(gas.areas), dtype=np.int64)
    regions[zones.patches] = mesh.region_numbers(names)[owners(mesh, zones.faces)]
    extra = np.abs(gas.flux(walls, walls) * gas.areas @ np.eye(len(names))[regions]).max(axis=0)
    if np.ptp(walls, axis=1).max() < NOTICED or not extra.any():
        return

    network = network_of(problem, solution, cache_folder() if solution.cached else None)
    flows = Flows(problem, solution, network)
    watts = np.abs(flows.summed(np.eye(len(flows.routes)))(times))
    touching = np.array([[name in (route.start, route.end) for name in names] for route in flows.routes])
    through = (watts @ touching).max(axis=0) / 2
    # A part that next to no heat passes is carried along by the others, and tells nothing.
    shares = extra / np.maximum(through, 1e-3 * extra.max())
    if (shares > AT_STAKE).any():
        worst = int(np.where(shares > AT_STAKE, extra, 0).argmax())
        case.document.warn(
            "interior.gas",
            f"the gas is taken as still, but its Rayleigh number lets it move. It would then carry about "
            f"{extra[worst]:.2g} W more to or from '{names[worst]}', through which "
            f"{through[worst]:.2g} W pass.",
            code="gas-moves",
            fix="Add interior.convection: natural.",
        )


def check_vents(case: Case, solution: Solution) -> None:
    """Where a cavity might as well be on the other side, solve it so too, and give both answers."""
    for vent in case.interior.other_vents:
        own, ours = case.spec.geometry.vent, _means(case, solution)
        side, other_side = ("outside", "inside") if vent > own else ("inside", "outside")
        doubt = f"a cavity's openings leave it in doubt whether the outside air fills it. It counts as {side}"
        fix = (
            f"Set geometry.vent: {max(vent, 2 * own):.2g} to count it as inside, or "
            f"{max(min(vent, own / 2), 0.001):.2g} as outside."
        )
        if not (case.spec.interior and case.spec.interior.gas):
            fix += " Inside, it is a vacuum until you add interior: {gas: air}."
        try:
            other = build_case(case.document.with_values({"geometry.vent": vent}), log=case.log, advise=False)
            theirs = _means(other, solve_case(other, cache=False))
        except InputError as error:
            cause = f"{doubt}. As {other_side}, the case has no answer: {error.record.cause}"
            case.document.warn("geometry.vent", cause, code="cavity-doubt", fix=fix)
            continue
        moment, region = np.unravel_index(np.abs(theirs - ours).argmax(), ours.shape)
        here, there = ours[moment, region], theirs[moment, region]
        rise = min(np.ptp(np.append(each, solution.reference)) for each in (ours, theirs))
        if abs(here - there) > max(DIFFERENT * rise, NOTICED):
            when = "" if case.steady else f" at {_moments(case)[moment]:.4g} s"
            case.document.warn(
                "geometry.vent",
                f"{doubt}, and '{list(case.problem.materials)[region]}' has a mean of {here:.1f} degC{when}. "
                f"As {other_side}, it has {there:.1f} degC.",
                code="cavity-doubt",
                fix=fix,
            )


def _means(case: Case, solution: Solution) -> Floats:
    """Of each region that has a material, (moments, regions) in degC."""
    mesh = case.problem.mesh
    volumes, regions = mesh.volumes(), mesh.region_numbers(case.problem.materials)
    sums = [np.bincount(regions, volumes * solution.field(t)[mesh.tets].mean(axis=1)) for t in _moments(case)]
    return np.array(sums) / np.bincount(regions, volumes)
