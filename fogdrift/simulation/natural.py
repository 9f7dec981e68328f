"""Whether a solved case kept to the range of its boundaries' correlations, such as natural convection's."""

from functools import partial

import numpy as np

from fogdrift.case.build import Case
from fogdrift.simulation.air import MOMENTS
from meshes.arrays import Floats, Ints
from meshes.mesh import Mesh
from meshes.rays.mirrors import images
from thermal.boundaries.nonlinear import NaturalConvection
from thermal.laws.blackbody import KELVIN
from thermal.laws.convection import bodies_apart, rises_of
from thermal.laws.moving_gas import MovingGas
from thermal.solution import Solution

EVEN_TIMES, MOST_CORNERS = 200, 500  # enough to find when a wall is furthest from its air, to a few percent
UNEVEN = 1.25  # times the film that was used. Below that, the correlations are no surer
WARM = 1.0  # K from the air, under which a patch's film hardly matters
NARROW = 4  # a cavity's width over its height, from which it is within about 20 % of Hollands' wide layer
LEVEL = 0.7  # the upward part of the normal of a floor: it slopes by under 45 degrees


def check_natural(case: Case, solution: Solution) -> None:
    problem, mesh = case.problem, case.problem.mesh
    corners = solution.corners[:: len(solution.corners) // MOST_CORNERS + 1]
    times = np.union1d(np.linspace(0, problem.end, EVEN_TIMES), corners)

    for name, condition in problem.conditions():
        if not len(mesh.surfaces[name]):
            continue
        mean = partial(_mean, solution, mesh, times, mesh.surfaces[name])
        if message := condition.extrapolation(problem.wall(name), times, mean):
            case.document.warn(("boundaries", name, condition.key), message, code="correlation-exceeded")
    _check_even(case, solution, times)
    _check_narrow_floors(case, solution, times[:: len(times) // MOMENTS + 1])


def _check_even(case: Case, solution: Solution, times: Floats) -> None:
    """Warn where only a small part of a body is warm, since its boundary layer is shorter than the body's.

    The warm area is (integral of dT)^2 / (integral of dT^2), and a laminar film goes as area^(-1/8).
    A body is judged when its mean is furthest from the air.
    """
    mesh = case.problem.mesh
    films = [
        (name, each)
        for name, each in case.problem.conditions()
        if isinstance(each, NaturalConvection) and len(mesh.surfaces[name])
    ]
    if not films:
        return
    every = np.vstack([mesh.surfaces[name] for name, _ in films])
    numbers = np.repeat(np.arange(len(films)), [len(mesh.surfaces[name]) for name, _ in films])
    airs = np.array([each.ambient(times, "left") for _, each in films])
    for rows, _ in bodies_apart(mesh, every):
        faces, areas = every[rows], mesh.areas(every[rows])
        air = np.bincount(numbers[rows], areas, len(films)) @ airs / areas.sum()
        worst = np.abs(_mean(solution, mesh, times, faces, np.ones(len(faces))) - air).argmax()
        excess = np.abs(solution.field(times[worst])[faces].mean(axis=1) - airs[numbers[rows], worst])
        if areas @ excess**2 <= WARM * (areas @ excess):
            continue
        warm = (areas @ excess) ** 2 / (areas @ excess**2) / areas.sum()
        name, film = films[np.bincount(numbers[rows], areas * excess**2).argmax()]
        # A factor that the case sets is taken to allow for this.
        if (factor := warm ** (-1 / 8)) > UNEVEN and film.scale == 1:
            case.document.warn(
                ("boundaries", name, film.key),
                f"only {100 * warm:.2g}% of a body's surface is far from the air's temperature, but the film "
                f"is that of the whole body. There it is about {factor:.2g} times too weak.",
                code="correlation-exceeded",
                fix=f"Set convection_factor: {factor:.2g} on this surface.",
            )
            return


def _check_narrow_floors(case: Case, solution: Solution, times: Floats) -> None:
    """Warn of a narrow cavity that is heated from below. The law misses the drag of its sides."""
    problem, mesh = case.problem, case.problem.mesh
    # A factor that the case sets is taken to allow for this.
    if problem.gas is None or (zones := problem.gas.zones) is None or problem.gas.scale != 1:
        return
    gas, areas = MovingGas.of(problem.gas, zones, mesh, KELVIN), mesh.areas(zones.faces)
    rises = rises_of(mesh, zones.faces, np.array(problem.up))
    floor, lid = (np.bincount(zones.patches, areas * (sign * rises > LEVEL)) for sign in (1, -1))
    floors = floor @ gas.members  # m2 in each cavity
    narrow = np.sqrt(floors * len(images(mesh))) * floors < NARROW * (floor * zones.gaps) @ gas.members
    if not narrow.any():
        return
    faces = (solution.field(time)[zones.faces].mean(axis=1) for time in times)
    walls = np.array([np.bincount(zones.patches, areas * each) / gas.areas for each in faces])
    flux = gas.flux(walls, walls)
    given, taken = (-flux).clip(0), flux.clip(0)
    upwards = np.minimum((given * floor) @ gas.members, (taken * lid) @ gas.members)
    moved = (given * gas.areas) @ gas.members
    if (narrow & (upwards > moved / 2) & (moved > moved.max() / 2)).any():
        case.document.warn(
            "interior.convection",
            f"a cavity is heated from below and is under {NARROW} times as wide as it is high. Its gas may "
            "carry up to 35% more heat here than it should, and more still if it is taller than a cube.",
            code="correlation-exceeded",
            fix="Run it with interior.convection_factor: 0.75 too, or for a bound with the gas still.",
        )


def _mean(solution: Solution, mesh: Mesh, times: Floats, faces: Ints, shares: Floats) -> Floats:
    """The mean temperature at `times` of these `shares` of the areas of `faces`, in degC."""
    weights = np.bincount(faces.ravel(), np.repeat(shares * mesh.areas(faces), 3), len(mesh.points))
    mean = weights @ solution.fields.at_points() / weights.sum()
    return solution.reference + solution.fields.states(times) @ mean
