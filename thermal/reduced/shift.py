"""The rate about which a Krylov basis is built."""

import numpy as np

from thermal.inputs import shortest_time
from thermal.problem import Directional, Material, Problem
from thermal.signals import Signal

# K. From this tolerance up the fastest modes have no say, and a lower shift needs fewer vectors.
LOOSE = 0.005


def choose_shift(problem: Problem, resolution: float, tolerance: float = 0.0) -> float:
    """1/s, between the rate at which heat crosses the body and the fastest rate of interest.

    It goes in coarse steps, so that runs of different lengths share a basis.
    """
    mesh, shortest = problem.mesh, shortest_time(problem.end, resolution)
    volumes = mesh.volumes()
    weights = [volumes[mesh.regions[name]].sum() for name in problem.materials]
    logs = [np.log(_diffusivity(each)) for each in problem.materials.values()]
    crossing = np.exp(np.average(logs, weights=weights)) / np.sum(np.ptp(mesh.points, axis=0) ** 2)
    # Films and joints make a body slower than its materials do, and a short run shows no slow mode.
    slowest = np.clip(crossing, 0.01 / problem.end, 0.003 / shortest)
    return 2.0 ** round(np.log2((1 if tolerance >= LOOSE else 4) * np.sqrt(slowest / shortest)))


def _diffusivity(material: Material) -> float:
    conductivity, heat = (
        float(np.mean(each.values)) if isinstance(each, Signal | Directional) else each
        for each in (material.conductivity, material.specific_heat)
    )
    return conductivity / (material.density * heat)
