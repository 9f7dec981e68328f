"""The reference problem as a user of NGSolve or of plain scikit-fem would solve it.

Both step by Crank-Nicolson, which is second order for one solve a step, on a factor that they reuse.
They know films, sources and a uniform start, which is all that the reference problem has.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from meshes.arrays import Floats
from thermal.matrices.system import System
from thermal.problem import Problem


@dataclass(frozen=True)
class Peer:
    """A model that is assembled and factorised."""

    advance: Callable[[float], Floats]  # takes the step with this mid-time, and reads the probes
    solve: Callable[[], object]  # one solve on the factor, alone


def ngsolve_peer(problem: Problem, step: float) -> Peer:
    """Call it, and use the result, inside an `ngsolve.TaskManager`."""
    import netgen.meshing
    import ngsolve as ng

    source, built = problem.mesh, netgen.meshing.Mesh(dim=3)
    built.AddPoints(np.ascontiguousarray(source.points))
    for dim, names, cells in (
        (3, problem.materials, lambda name: source.tets[source.regions[name]]),
        (2, problem.boundaries, source.surfaces.get),
    ):
        for name in names:
            built.AddElements(dim, built.AddRegion(name, dim), np.ascontiguousarray(cells(name), np.int32))
    mesh = ng.Mesh(built)
    space = ng.H1(mesh, order=problem.order)
    u, v = space.TnT()
    capacity = mesh.MaterialCF({name: m.density * m.specific_heat for name, m in problem.materials.items()})
    conductivity = mesh.MaterialCF({name: m.conductivity for name, m in problem.materials.items()})
    film = mesh.BoundaryCF({name: b.film for name, b in problem.boundaries.items()})
    mass = ng.BilinearForm(capacity * u * v * ng.dx).Assemble().mat
    stiffness = conductivity * ng.grad(u) * ng.grad(v) * ng.dx + film * u * v * ng.ds
    conductance = ng.BilinearForm(stiffness).Assemble().mat
    forms = [(b.ambient, b.film * v * ng.ds(name)) for name, b in problem.boundaries.items()]
    for heater in problem.sources.values():
        volume = ng.Integrate(1, mesh, definedon=mesh.Materials(heater.region))
        forms.append((heater.power, 1 / volume * v * ng.dx(heater.region)))
    loads = [(signal, ng.LinearForm(form).Assemble().vec) for signal, form in forms]

    implicit = mass.CreateMatrix()
    implicit.AsVector().data = mass.AsVector() + step / 2 * conductance.AsVector()
    inverse = implicit.Inverse(space.FreeDofs(), inverse="sparsecholesky")
    field = ng.GridFunction(space)
    field.Set(problem.initial)
    heat, change = field.vec.CreateVector(), field.vec.CreateVector()
    probes = mesh(*np.array(list(problem.probes.values())).T)

    def solve() -> None:
        change.data = inverse * heat

    def advance(t: float) -> Floats:
        heat.data = -conductance * field.vec
        for signal, load in loads:
            heat.data += float(signal(t)) * load
        solve()
        field.vec.data += step * change
        return field(probes).ravel()

    return Peer(advance, solve)


def skfem_peer(problem: Problem, step: float) -> Peer:
    import skfem
    from scipy.sparse.linalg import splu
    from skfem.models import laplace, mass, unit_load

    source = problem.mesh
    mesh = skfem.MeshTet(np.ascontiguousarray(source.points.T), np.ascontiguousarray(source.tets.T))
    element = skfem.ElementTetP1() if problem.order == 1 else skfem.ElementTetP2()
    parts = {name: skfem.Basis(mesh, element, elements=source.regions[name]) for name in problem.materials}
    materials = problem.materials.items()
    capacity = sum(m.density * m.specific_heat * mass.assemble(parts[name]) for name, m in materials)
    conductance = sum(m.conductivity * laplace.assemble(parts[name]) for name, m in materials)
    numbers = {frozenset(mesh.facets[:, i].tolist()): i for i in mesh.boundary_facets()}
    loads = []
    for name, boundary in problem.boundaries.items():
        facets = np.array([numbers[frozenset(face)] for face in source.surfaces[name].tolist()])
        surface = skfem.FacetBasis(mesh, element, facets=facets)
        conductance += boundary.film * mass.assemble(surface)
        loads.append((boundary.ambient, boundary.film * unit_load.assemble(surface)))
    for heater in problem.sources.values():
        load = unit_load.assemble(parts[heater.region])
        loads.append((heater.power, load / load.sum()))

    # SuperLU's settings for a symmetric positive definite matrix. Its defaults are slower.
    implicit = (capacity + step / 2 * conductance).tocsc()
    factor = splu(implicit, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    field = np.full(capacity.shape[0], float(problem.initial))
    # scikit-fem does not find a point that lies on a face, so each moves a nanometre inwards.
    points = np.array(list(problem.probes.values()))
    points += 2e-8 * (source.points.mean(axis=0) - points)
    probes = skfem.Basis(mesh, element, intorder=1).probes(points.T).tocsr()

    def advance(t: float) -> Floats:
        field[:] += step * factor.solve(sum(signal(t) * load for signal, load in loads) - conductance @ field)
        return probes @ field

    return Peer(advance, lambda: factor.solve(field))


def pymor_model(full: System, shift: float, modes: int) -> System:
    """`full` on a block Krylov basis of so many `modes`, by pyMOR with its own default solver, SuperLU."""
    from pymor.algorithms.krylov import arnoldi
    from pymor.algorithms.projection import project
    from pymor.core.logger import set_log_levels
    from pymor.operators.numpy import NumpyMatrixOperator
    from scipy.sparse import csc_matrix

    set_log_levels({"pymor": "ERROR"})
    mass, conductance = (NumpyMatrixOperator(csc_matrix(each)) for each in (full.mass, full.conductance))
    shifted = (conductance + shift * mass).assemble()
    loads = mass.source.from_numpy(full.loads)
    basis = arnoldi(mass, shifted, loads, -(-modes // len(loads)))
    vectors = basis.to_numpy()
    matrices = (project(each, basis, basis).matrix for each in (mass, conductance))
    return System(*matrices, vectors.T @ full.loads, full.outputs @ vectors, None, vectors.T @ full.ones, 0)
