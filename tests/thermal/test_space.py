"""Our assembly from the reference element, against scikit-fem's own on the whole mesh."""

from dataclasses import replace

import numpy as np
import pytest
import skfem
from skfem.models import laplace, mass

from meshes.bodies.primitives import box_mesh
from thermal.matrices.space import TETRAHEDRA, Space


@pytest.mark.parametrize("order", [1, 2])
def test_matrices_equal_scikit_fem_on_a_distorted_mesh(order, monkeypatch):
    monkeypatch.setattr("thermal.matrices.space.BATCH", 50)
    mesh = box_mesh((1.0, 0.8, 0.6), 0.3)
    mesh = replace(
        mesh, points=mesh.points + np.random.default_rng(0).uniform(-0.03, 0.03, mesh.points.shape)
    )
    space, tets = Space(mesh, order), np.arange(len(mesh.tets))
    basis = skfem.Basis(skfem.MeshTet(mesh.points.T.copy(), mesh.tets.T.copy()), TETRAHEDRA[order])
    # Interpolating at scikit-fem's nodes gives the permutation between the two numberings.
    theirs = space.interpolation(basis.doflocs.T).toarray()
    for ours, form, where in [
        (space.mass(tets), mass, basis),
        (space.stiffness(tets), laplace, basis),
        (space.surface_mass(mesh.surfaces["outer"]), mass, basis.boundary()),
    ]:
        np.testing.assert_allclose(theirs @ ours @ theirs.T, form.assemble(where).toarray(), atol=1e-11)
