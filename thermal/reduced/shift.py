"""The pole of a rational Krylov basis.

With one real pole s, a decay rate r becomes the eigenvalue 1 / (r + s) of (K + s M)^-1 M. The rates from
r_min to r_max then converge fastest, at a pace set by (r_max / r_min)^(1/4), near s = sqrt(r_min r_max).
"""

import numpy as np

from thermal.inputs import shortest_time
from thermal.problem import Directional, Material, Problem
from thermal.signals import Signal

# K. From this tolerance up the fastest modes have no say, and a lower shift needs fewer vectors.
LOOSE = 0.005
TIGHT_FACTOR = 4  # on the shift under that tolerance, where modes faster than the resolution count too


def choose_shift(problem: Problem, resolution: float, tolerance: float = 0.0) -> float:
    """The pole in 1/s, between the rate at which heat crosses the body and the fastest rate of interest.

    It is rounded to a power of 2, so that runs of different lengths share a basis.
    """
    mesh, shortest = problem.mesh, shortest_time(problem.end, resolution)
    volumes = mesh.volumes()
    weights = [volumes[mesh.regions[name]].sum() for name in problem.materials]
    logs = [np.log(_diffusivity(each)) for each in problem.materials.values()]
    diffusivity = np.exp(np.average(logs, weights=weights))  # the geometric mean over the volume
    crossing = diffusivity / np.sum(np.ptp(mesh.points, axis=0) ** 2)
    # Films and joints make a body slower than its materials do, and a short run shows no slow mode.
    slowest = np.clip(crossing, 0.01 / problem.end, 0.003 / shortest)
    shift = np.sqrt(slowest / shortest) * (1 if tolerance >= LOOSE else TIGHT_FACTOR)
    return 2.0 ** round(np.log2(shift))


def _diffusivity(material: Material) -> float:
    conductivity, heat = (
        float(np.mean(each.values)) if isinstance(each, Signal | Directional) else each
        for each in (material.conductivity, material.specific_heat)
    )
    return conductivity / (material.density * heat)
