"""Whether a solved case kept to the range of the correlations for natural convection."""

import numpy as np

from fogdrift.case.build import Case
from thermal.laws.convection import Size, beyond_range, tilt_shares
from thermal.laws.fluxes import KELVIN
from thermal.solution import Solution

NOTICED = 0.1  # K between wall and air, below which no film matters


def check_natural(case: Case, solution: Solution) -> None:
    """Each surface is judged when it is furthest from its air, since most heat crosses it then."""
    problem, mesh = case.problem, case.problem.mesh
    for name, boundary in problem.boundaries.items():
        if not (boundary.natural and boundary.ambient):
            continue
        faces, size = mesh.surfaces[name], Size.of(mesh)
        times = np.union1d(
            np.linspace(0, problem.end, 200), solution.corners[:: len(solution.corners) // 500 + 1]
        )
        states, air = solution.fields.states(times), boundary.ambient(times, "left")
        for tilt, shares in tilt_shares(mesh, faces).items():
            weights = np.bincount(faces.ravel(), np.repeat(shares * mesh.areas(faces), 3), len(mesh.points))
            wall = solution.reference + states @ (weights @ solution.fields.at_points()) / weights.sum()
            worst = np.abs(wall - air).argmax()
            difference = abs(wall[worst] - air[worst])
            found = beyond_range(size, tilt, wall[worst] + KELVIN, air[worst] + KELVIN)
            if found and difference > NOTICED:
                rayleigh, low, high = found
                message = (
                    f"at {difference:.3g} K from the air, some faces reach a Rayleigh number of "
                    f"{rayleigh:.2g}, and their correlation holds from {low:.0e} to {high:.0e}. "
                    "The film is extrapolated: fit a number to a log, if you have one."
                )
                case.document.warn(("boundaries", name, "convection"), message)
                break
