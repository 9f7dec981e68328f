"""Natural convection against the `ht` library, with air's properties from a table."""

from dataclasses import replace

import ht
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

import fogdrift
from meshes.bodies.primitives import box_mesh
from thermal.boundaries.nonlinear import NaturalConvection
from thermal.laws.convection import Body, air, horizontal_nusselt, natural_film, tilt_shares, vertical_nusselt
from thermal.problem import Material, Problem, Source
from thermal.signals import Signal
from thermal.solve import solve

# Dry air at 1 atm: conductivity in W/(m K), kinematic viscosity in m2/s, Prandtl number.
AIR = {250: (0.0223, 11.44e-6, 0.720), 300: (0.0263, 15.89e-6, 0.707), 350: (0.0300, 20.92e-6, 0.700)}
UP = np.array([0.0, 0.0, 1.0])


def film(correlation, length, wall, outside, gravity=9.81):
    kelvin = (wall + outside) / 2
    k, nu, prandtl = (np.interp(kelvin, list(AIR), column) for column in zip(*AIR.values(), strict=True))
    return k / length * correlation(prandtl, gravity / kelvin * abs(wall - outside) * length**3 / nu**2)


def blocked(prandtl, grashof):
    return ht.Nu_horizontal_plate_VDI(prandtl, grashof, buoyancy=False)


@pytest.mark.parametrize("rayleigh", [1e4, 3e5, 2e7, 1e10])
def test_the_correlations_are_the_published_ones(rayleigh):
    ra, given = np.array(rayleigh), (0.71, rayleigh / 0.71)
    assert vertical_nusselt(ra) == pytest.approx(ht.Nu_vertical_plate_Churchill(*given))
    assert horizontal_nusselt(ra, np.array(True)) == pytest.approx(ht.Nu_horizontal_plate_McAdams(*given))
    assert horizontal_nusselt(ra, np.array(False)) == pytest.approx(blocked(*given))


@pytest.mark.parametrize("kelvin", AIR)
def test_the_properties_of_air(kelvin):
    k, nu, prandtl = AIR[kelvin]
    conductivity, rayleigh = air(np.array(kelvin, dtype=float))
    assert conductivity == pytest.approx(k, rel=0.01)
    assert rayleigh == pytest.approx(9.81 / kelvin * prandtl / nu**2, rel=0.05)


def test_a_tilted_face_feels_the_part_of_gravity_along_it():
    expected = film(ht.Nu_vertical_plate_Churchill, 0.2, 320, 280, 9.81 / 2)
    plate = Body(0.1, 0.05, size=0.2, closure=0, slenderness=1, gravity=1, tilts={-60: 1})
    assert natural_film(plate, -60, np.array(320.0), np.array(280.0)) == pytest.approx(expected, rel=0.02)


def test_tilts_follow_the_body_whichever_way_its_faces_are_listed():
    mesh = box_mesh((0.1, 0.1, 0.1), 0.1)
    mesh = replace(mesh, points=Rotation.from_euler("x", 45, degrees=True).apply(mesh.points))
    for faces in (mesh.surfaces["zmin"], mesh.surfaces["zmin"][:, ::-1]):
        assert {k: v.mean() for k, v in tilt_shares(mesh, faces, UP).items()} == {-60: 0.5, -30: 0.5}


@pytest.mark.parametrize(("method", "power"), [("reduced", 2.0), ("reduced", -2.0), ("full", 2.0)])
def test_a_lone_level_face_settles_where_the_correlations_say(method, power):
    """Cold air leaves the bottom freely, and hot air is held under it."""
    mesh = box_mesh((0.15, 0.1, 0.05), 0.05)
    mesh = replace(mesh, points=Rotation.from_euler("z", 30, degrees=True).apply(mesh.points))
    still = NaturalConvection(Signal.constant(26.85))
    problem = Problem(
        mesh,
        {"body": Material(2700, 900, 1e4)},
        end=10.0,
        initial=None,
        boundaries={"zmin": still},
        sources={"heater": Source("body", Signal.constant(power))},
        probes={"middle": mesh.points.mean(axis=0)},
    )

    def lost(wall):
        bottom = film(blocked if power > 0 else ht.Nu_horizontal_plate_McAdams, 0.03, wall, 300)
        return 0.015 * bottom * (wall - 300)

    expected = brentq(lambda wall: lost(wall) - power, 250, 350) - 300
    assert solve(problem, method=method).temperature(10)[0, 0] - 26.85 == pytest.approx(expected, rel=0.015)


@pytest.mark.parametrize(("side", "warned"), [(150, False), (20, True)])
def test_a_case_says_when_it_leaves_the_range_of_the_correlations(side, warned):
    case = {
        "version": 1,
        "geometry": {"box": [side, side, 20], "unit": "mm", "size": side / 2, "order": 1},
        "regions": {"body": "aluminium_6061"},
        "initial": 40,
        "ambient": 20,
        "boundaries": {"zmax": {"convection": "natural"}},
        "probes": {"middle": [5, 5, 5]},
        "time": {"end": 600, "step": 60},
    }
    result = fogdrift.run(case)
    assert 20 < result.temperatures["middle"][-1] < 40
    assert any("Rayleigh" in each for each in result.warnings) == warned
