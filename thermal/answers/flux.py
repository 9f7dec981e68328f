"""The heat flux inside the body, by Fourier's law: q = -k grad T, at the centre of each tetrahedron.

The flux along a joint between two materials jumps, so it is given by element and never averaged at points.
With barycentric coordinates x_i, which are all 1/4 at the centre,

    order 1:  grad T = sum_i T_i grad x_i
    order 2:  grad T = sum_ij T_ij (grad x_i + grad x_j)

where T_ij is the value at the middle of the edge from corner i to corner j. The corners' shape functions
of order 2, x_i (2 x_i - 1), have no slope at the centre.
"""

import numpy as np

from meshes.arrays import Floats
from thermal.answers.regions import EDGES
from thermal.problem import Directional, Problem, principal_direction
from thermal.signals import Signal

# The value of each shape function at the centre, by their number.
AT_CENTRE = {4: np.full(4, 1 / 4), 10: np.r_[np.full(4, -1 / 8), np.full(6, 1 / 4)]}


def heat_flux(problem: Problem, temperatures: Floats) -> Floats:
    """q in W/m2, (tetrahedra, 3, times), from degC at each one's unknowns, (tetrahedra, 4 or 10, times)."""
    mesh, count = problem.mesh, temperatures.shape[1]
    slopes = barycentric_slopes(mesh.sides(mesh.tets)).transpose(2, 1, 0)
    if count == 4:
        gradients = slopes @ temperatures
    else:
        gradients = (slopes[:, :, EDGES[:, 0]] + slopes[:, :, EDGES[:, 1]]) @ temperatures[:, 4:]
    flux = np.zeros_like(gradients)
    for name, material in problem.materials.items():
        tets, k = mesh.regions[name], material.conductivity
        if isinstance(k, Directional):
            centres = mesh.points[mesh.tets[tets]].mean(axis=1)
            axes = np.stack([principal_direction(k, index)(centres) for index in range(3)], axis=2)
            flux[tets] = -((axes * k.values) @ axes.transpose(0, 2, 1)) @ gradients[tets]
        elif isinstance(k, Signal):
            flux[tets] = -k(AT_CENTRE[count] @ temperatures[tets])[:, None] * gradients[tets]
        else:
            flux[tets] = -k * gradients[tets]
    return flux


def barycentric_slopes(sides: Floats) -> Floats:
    """grad x_i, (4 corners, 3, tetrahedra), from the three sides that leave each one's first corner."""
    a, b, c = sides
    normals = np.array([np.cross(*pair, axis=0) for pair in ((b, c), (c, a), (a, b))])
    return np.concatenate([-normals.sum(axis=0, keepdims=True), normals]) / (a * normals[0]).sum(axis=0)
