"""Joints between meshes that do not match, against exact solutions and conforming meshes."""

import shutil
from dataclasses import dataclass, replace

import numpy as np
import pytest
from blocks import MM, assembly, block, half_tube, turned
from scipy.sparse.linalg import spsolve

from meshes.parts import Parts
from thermal.answers.sums import Sums
from thermal.boundaries.linear import Dirichlet, Neumann, Robin
from thermal.matrices import joints
from thermal.matrices.assembly import Assembly
from thermal.matrices.bonds import bond
from thermal.matrices.space import Space
from thermal.problem import Contact, Link, Material, Problem, Source
from thermal.signals import Signal
from thermal.solve import solve
from validation.calculix.deck import step_times
from validation.calculix.run import run

constant = Signal.constant
COLD, FLUX = Dirichlet(constant(0)), 1e4


def joined(mesh, conductivities, boundaries, order, conductance=None, reach=0.0, **more):
    materials = {name: Material(2700, 900, k) for name, k in zip(mesh.regions, conductivities, strict=True)}
    parts = Parts(mesh, mesh.regions)
    overlap = parts.within(reach * MM, parts.everywhere())[0]
    contacts = {}
    if len(overlap):
        bonded = conductance is None
        contacts["joint"] = (
            bond(overlap, mesh, materials) if bonded else Contact(overlap.faces, conductance, overlap.corners)
        )
    return Problem(mesh, materials, 20, 0.0, boundaries, order=order, contacts=contacts, **more)


def steady(problem):
    """The temperature at each point, with every set temperature at 0 and every flux or power as given."""
    system = Assembly.of(problem).system(problem)
    held, given = system.held, [b.inputs()[0][1] for b in problem.boundaries.values()]
    inputs = [each(0.0) for each in (*given, *(s.power for s in problem.sources.values()))]
    free = spsolve(system.conductance[held:, held:].tocsc(), (system.loads @ inputs)[held:])
    return system.field @ np.r_[np.zeros(held), free]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("conductance", [None, 2000])
@pytest.mark.parametrize(("sizes", "gap"), [((4, 2.3), 0), ((1.7, 10), 0.05), ((3.4, 2.6), -0.002)])
def test_an_even_flux_crosses_a_flat_joint_evenly(order, conductance, sizes, gap):
    mesh = assembly(
        a=block([0, 0, 0], [10, 8, 3], sizes[0]), b=block([0, 0, 3 + gap], [10, 8, 5 + gap], sizes[1])
    )
    ends = {"a_zmin": COLD, "b_zmax": Neumann(constant(FLUX))}
    found = steady(joined(turned(mesh), [15, 160], ends, order, conductance, max(gap, 0)))
    z, upper = mesh.points[:, 2], np.isin(np.arange(len(found)), mesh.tets[mesh.regions["b"]])
    beyond = 3 * MM / 15 + (1 / conductance if conductance else 0) + (z - (3 + gap) * MM) / 160
    exact = FLUX * np.where(upper, beyond, z / 15)
    assert np.abs(found - exact).max() < (1e-6 if conductance else 2.1e-3) * exact.max()


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("conductance", [None, 5000])
@pytest.mark.parametrize("facets", [(32, 47), (43, 34)])
def test_heat_crosses_a_cylindrical_joint_of_unlike_facets(order, conductance, facets):
    mesh = assembly(a=half_tube(4, 6, 1.5, facets[0], 3), b=half_tube(6, 9, 1.5, facets[1], 3))
    ends = {"b_xmax": COLD, "a_xmin": Neumann(constant(FLUX))}
    found = steady(joined(turned(mesh), [15, 30], ends, order, conductance))
    radius, inner = np.hypot(*mesh.points.T[:2]), np.isin(np.arange(len(found)), mesh.tets[mesh.regions["a"]])
    within = (
        np.log(9 / 6) / 30 + (1 / (conductance * 6 * MM) if conductance else 0) + np.log(6 * MM / radius) / 15
    )
    exact = FLUX * 4 * MM * np.where(inner, within, np.log(9 * MM / radius) / 30)
    assert np.abs(found - exact).max() < 0.01 * exact.max()


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("conductance", [None, 1e9])
def test_two_thin_sheets_do_not_lock(order, conductance):
    """Heated evenly and held at one end, they take a parabola, which neither mesh can copy from the other."""
    mesh = assembly(a=block([0, 0, 0], [40, 12, 0.1], 5), b=block([0, 0, 0.1], [40, 12, 0.2], 3.1))
    sources = {"heat": Source("b", constant(0.1))}
    found = steady(joined(mesh, [100, 100], {"a_xmin": COLD}, order, conductance, sources=sources))
    assert found.max() == pytest.approx(0.1 * 0.04 / (2 * 100 * 12 * 0.2 * MM**2), rel=0.01)


@pytest.mark.parametrize("facets", [(6, 6), (6, 9), (11, 7)])
def test_a_clearance_within_the_facets_is_not_taken_for_a_touch(facets):
    def share(clearance, reach):
        mesh = turned(assembly(a=half_tube(4, 6, 3, facets[0]), b=half_tube(6 + clearance, 9, 3, facets[1])))
        parts = Parts(mesh, mesh.regions)
        return parts.within(reach * MM, parts.everywhere())[0].areas(mesh).sum() / (np.pi * 18 * MM**2)

    assert [share(clearance, 0) for clearance in (0.03, 0.3, 0.4, 0.5, 0.6)] == [0] * 5
    assert share(0.4, 0.05) == 0
    assert [share(0, 0), share(-0.03, 0), share(0.03, 0.03)] == pytest.approx([1, 1, 1], abs=0.03)


def stack(order, conductance=None, **more):
    mesh = assembly(base=block([0, 0, 0], [12, 8, 2], 4), chip=block([3, 1, 2], [8, 5, 4], 2))
    film, probes = {"base_zmin": Robin(3000, constant(0))}, {"top": np.array([5, 3, 4]) * MM}
    sources = {"heat": Source("chip", constant(2))}
    return joined(mesh, [15, 160], film, order, conductance, sources=sources, probes=probes, **more)


@dataclass(frozen=True, eq=False)
class JointSums(Sums):
    """Of the heat through a joint's pieces, for each unit of its conductance."""

    joint: Contact | Link

    def rows(self, space):
        return joints.couple(space, self.joint).heat(self.scale * self.weights)


def linked(order):
    problem = stack(order)
    faces = problem.mesh.surfaces
    return replace(problem, contacts={"joint": Link((faces["base_xmin"], faces["chip_xmax"]), 0.5)})


@pytest.mark.parametrize("method", ["reduced", "full"])
@pytest.mark.parametrize("make", [stack, linked])
def test_energy_closes_and_the_heat_through_the_joint_is_the_power(method, make):
    problem = make(2)
    joint = problem.contacts["joint"]
    sums = JointSums(np.ones((1, 1 if make is linked else len(joint.faces[0]))), joint)
    solution = solve(replace(problem, end=200, sums={"heat": sums}), method=method, tolerance=0.01)
    assert solution.energy.imbalance < 1e-6
    assert joint.conductance * solution.sums["heat"](np.array([200.0])).item() == pytest.approx(-2, rel=1e-3)


@pytest.mark.parametrize("entries", [1e6, 100])
def test_a_link_passes_its_conductance_times_the_difference_of_two_means(entries, monkeypatch):
    monkeypatch.setattr(joints, "LINK_ENTRIES", entries)
    mesh = stack(1).mesh
    link = Link((mesh.surfaces["base_zmin"], mesh.surfaces["chip_zmax"]), 1.0)
    heat = joints.couple(Space(mesh, 1), link).matrix() @ mesh.points[:, 0]
    assert heat[np.unique(link.faces[0])].sum() == pytest.approx((6 - 5.5) * MM)
    assert heat.sum() == pytest.approx(0, abs=1e-15)


@pytest.mark.skipif(shutil.which("ccx") is None, reason="CalculiX's ccx is not on PATH")
@pytest.mark.parametrize("problem", [lambda: stack(2), lambda: stack(2, 2000), lambda: linked(2)])
def test_calculix_finds_the_same_steady_state(problem):
    problem = replace(problem(), initial=None, end=1)
    theirs = run(problem, step_times(problem, 1))
    assert theirs[-1] == pytest.approx(solve(problem).temperature(np.array([1.0]))[0], rel=1e-3)
