"""Natural convection from a body to still air at one atmosphere, with z up.

    h = Nu k / L        Ra = g beta |T_wall - T_air| L^3 Pr / nu^2        beta = 1 / T_film

A face takes the greater of two coefficients: a vertical plate's under the part of gravity along the face, and
a horizontal plate's under the part across it. The air's properties are those at the film temperature, midway
between wall and air. The tests check each Nusselt number against the library `ht`; the constants were not
checked against the original papers.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.faces import owners
from meshes.mesh import Mesh

GRAVITY = 9.80665  # m/s2
PRANDTL = 0.71  # of air, which changes little with temperature
# Degrees of the outward normal above the horizon. Faces share these few laws, so that each is one array.
TILTS = (-90, -60, -30, 0, 30, 60, 90)
VERTICAL_RANGE = (0.1, 1e12)  # the Rayleigh numbers over which each correlation is taken to hold
HORIZONTAL_RANGE = (1e4, 1e10)
STILL = 0.68  # the least Nusselt number: air that does not move still conducts
GAS_CONSTANT, PRESSURE = 287.05, 101_325  # J/(kg K) of dry air; Pa
_PRANDTL_TERM = 1 + (0.492 / PRANDTL) ** (9 / 16)


@dataclass(frozen=True)
class Size:
    """The lengths of a body that its films depend on, in metres. Turning it about z changes none."""

    height: float
    plan: float  # the area of its outline from above, over the length of that outline

    @classmethod
    def of(cls, mesh: Mesh) -> Self:
        from scipy.spatial import ConvexHull

        outline = ConvexHull(mesh.points[:, :2])
        return cls(float(np.ptp(mesh.points[:, 2])), outline.volume / outline.area)

    def slope(self, tilt: float) -> float:
        """How far air runs up a face."""
        return self.height / np.cos(np.radians(tilt))


def air(kelvin: Floats) -> tuple[Floats, Floats]:
    """The conductivity in W/(m K), and the Rayleigh number for 1 K over 1 m.

    Viscosity and conductivity follow Sutherland's law, C T^(3/2) / (T + S), and density the ideal gas law.
    """
    kelvin = np.maximum(kelvin, 1.0)  # an iteration may stray below absolute zero
    power = kelvin * np.sqrt(kelvin)
    dynamic = 1.458e-6 * power / (kelvin + 110.4)  # Pa s
    kinematic = dynamic * kelvin * (GAS_CONSTANT / PRESSURE)  # m2/s
    conductivity = 2.495e-3 * power / (kelvin + 194)
    return conductivity, GRAVITY * PRANDTL / (kelvin * kinematic**2)


def vertical_nusselt(rayleigh: Floats) -> Floats:
    """Churchill and Chu's correlation for a vertical plate, with L its height.

    Nu = (0.825 + 0.387 Ra^(1/6) / (1 + (0.492 / Pr)^(9/16))^(8/27))^2
    """
    return np.square(0.825 + 0.387 / _PRANDTL_TERM ** (8 / 27) * np.cbrt(np.sqrt(rayleigh)))


def horizontal_nusselt(rayleigh: Floats, rising: np.ndarray) -> Floats:
    """For a horizontal plate, with L its area over its perimeter.

    Where the plume leaves freely (`rising`), McAdams: the greater of 0.54 Ra^(1/4) and 0.15 Ra^(1/3).
    Where the plate blocks it, the VDI Heat Atlas: 0.6 (Ra (1 + (0.492 / Pr)^(9/16))^(-16/9))^(1/5).
    """
    free = np.maximum(0.54 * np.sqrt(np.sqrt(rayleigh)), 0.15 * np.cbrt(rayleigh))
    blocked = 0.6 * (rayleigh / _PRANDTL_TERM ** (16 / 9)) ** 0.2
    return np.maximum(np.where(rising, free, blocked), STILL)


def natural_film(size: Size, tilt: float, wall: Floats, outside: Floats) -> Floats:
    """W/(m2 K) between a `wall` and the air `outside`, both in K."""
    conductivity, rayleigh = air((wall + outside) / 2)
    rayleigh = rayleigh * np.abs(wall - outside)
    along, across = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
    films = []
    if abs(tilt) < 90:
        length = size.slope(tilt)
        films.append(vertical_nusselt(along * length**3 * rayleigh) / length)
    if tilt:
        rising = across * (wall - outside) > 0
        films.append(horizontal_nusselt(abs(across) * size.plan**3 * rayleigh, rising) / size.plan)
    return conductivity * (films[0] if len(films) == 1 else np.maximum(*films))


def tilt_shares(mesh: Mesh, faces: Ints) -> dict[int, Floats]:
    """Each face's share in the films of the two `TILTS` nearest its own. Unused tilts are left out."""
    a, b, c = mesh.points[faces.T]
    normals = np.cross(b - a, c - a)
    inward = mesh.points[mesh.tets[owners(mesh, faces)]].mean(axis=1) - a
    up = -np.sign(np.einsum("ij,ij->i", normals, inward)) * normals[:, 2]
    tilts = np.degrees(np.arctan2(up, np.hypot(normals[:, 0], normals[:, 1]))).round(1)
    shares = {tilt: np.interp(tilts, TILTS, np.equal(TILTS, tilt)) for tilt in TILTS}
    return {tilt: share for tilt, share in shares.items() if share.any()}


def beyond_range(size: Size, tilt: float, wall: float, outside: float) -> tuple[float, float, float] | None:
    """The Rayleigh number of a face and the limits of its main correlation, if it is outside them."""
    rayleigh = float(air(np.array((wall + outside) / 2))[1]) * abs(wall - outside)
    if abs(tilt) < 90:
        rayleigh, (low, high) = rayleigh * np.cos(np.radians(tilt)) * size.slope(tilt) ** 3, VERTICAL_RANGE
    else:
        rayleigh, (low, high) = rayleigh * size.plan**3, HORIZONTAL_RANGE
    return (rayleigh, low, high) if rayleigh < low or rayleigh > high else None
