"""Grey, diffuse radiation between the patches of an enclosure, and with the surroundings that they see.

    q(x) = -epsilon E(x) + (sum_j S_ij mean(E)_j + sum_s S_is E_s) / A_i        for x on patch i

with E = sigma T^4. This is Hottel's zone method, whose total exchange areas S hold all the reflections. But
each point emits at its own temperature, so a hot spot is right however large the patch round it is.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy.sparse as sparse

from meshes.arrays import Floats, Ints
from meshes.mesh import Mesh
from thermal.laws.blackbody import emissive_power, emissive_slope
from thermal.problem import Enclosure


@dataclass(frozen=True, eq=False)
class Sample:
    """Some of a cavity's points, which stand for all."""

    chosen: Ints
    means: Floats  # (patches, chosen): from their emissive powers to each patch's mean


@dataclass(frozen=True, eq=False)
class Cavity:
    """The law of an enclosure. Its points are the nodes of each patch."""

    faces: Ints
    cells: Ints  # the points of each face
    patches: Ints  # of each point
    groups: Ints  # of each point: those with one label have one emissivity
    means: Any  # sparse, (patches, points)
    areas: Floats  # A, m2
    exchange: Floats  # S_ij, m2
    sky: Floats  # S_is, (patches, surroundings)
    columns: list[int]  # of the surroundings in u
    zero: float  # K at theta = 0

    @classmethod
    def of(cls, enclosure: Enclosure, mesh: Mesh, order: int, columns: list[int], zero: float) -> Self:
        from thermal.matrices.space import face_mass, face_nodes

        nodes, sizes = face_nodes(enclosure.faces, order), mesh.areas(enclosure.faces)
        slots = enclosure.patches[:, None].astype(np.int64) * nodes.size + nodes
        points, cells = np.unique(slots, return_inverse=True)
        patches, cells = points // nodes.size, cells.reshape(slots.shape)
        areas = np.bincount(enclosure.patches, sizes).astype(float)
        weights = np.bincount(cells.ravel(), np.outer(sizes, face_mass(order).sum(axis=1)).ravel())
        means = sparse.csr_array((weights / areas[patches], (patches, np.arange(len(patches)))))
        sky = np.reshape([*enclosure.skies.values()], (-1, len(areas))).T
        groups = enclosure.groups
        if groups is None:
            groups = np.unique((enclosure.exchange.sum(axis=1) / areas).round(9), return_inverse=True)[1]
        return cls(
            enclosure.faces,
            cells,
            patches,
            groups[patches],
            means,
            areas,
            enclosure.exchange,
            sky,
            columns,
            zero,
        )

    @cached_property
    def members(self) -> Any:
        """(points, patches), with a 1 for each point's own."""
        return sparse.csr_array((np.ones(len(self.patches)), (np.arange(len(self.patches)), self.patches)))

    @cached_property
    def emissivities(self) -> Floats:
        """Of each point. They are taken from the exchange areas, so that energy is conserved exactly."""
        return ((self.exchange.sum(axis=1) + self.sky.sum(axis=1)) / self.areas)[self.patches]

    @cached_property
    def from_patches(self) -> Floats:
        """S_ij / A_i."""
        return self.exchange / self.areas[:, None]

    @cached_property
    def from_sky(self) -> Floats:
        """S_is / A_i."""
        return self.sky / self.areas[:, None]

    def emitted(self, theta: Floats) -> Floats:
        """E, less its value at theta = 0."""
        return emissive_power(theta + self.zero) - emissive_power(np.array(self.zero))

    def powers(self, theta: Floats, u: Floats) -> tuple[Floats, Floats]:
        """E at the points and of the surroundings, less a common part, so that equal ones cancel exactly."""
        emitted = emissive_power(theta + self.zero)
        return emitted - emitted[..., :1], emissive_power(u[..., self.columns] + self.zero) - emitted[..., :1]

    def flux(self, theta: Floats, u: Floats) -> Floats:
        emitted, surroundings = self.powers(theta, u)
        absorbed = (self.means @ emitted.T).T @ self.from_patches.T + surroundings @ self.from_sky.T
        return absorbed[..., self.patches] - self.emissivities * emitted

    def film(self, theta: Floats, u: Floats) -> Floats:
        return self.emissivities * emissive_slope(theta + self.zero)

    def at(self, sample: Sample) -> "SampledCavity":
        return SampledCavity(self, self.emissivities[sample.chosen], (self.from_patches @ sample.means).T)


@dataclass(frozen=True, eq=False)
class SampledCavity:
    """The same law on a `Sample`. Its flux is what the points emit, and then what the patches absorb."""

    whole: Cavity
    emissivities: Floats
    absorbing: Floats  # (points, patches)

    def flux(self, theta: Floats, u: Floats) -> Floats:
        emitted, surroundings = self.whole.powers(theta, u)
        absorbed = emitted @ self.absorbing + surroundings @ self.whole.from_sky.T
        return np.concatenate([-self.emissivities * emitted, absorbed], axis=-1)

    def film(self, theta: Floats, u: Floats) -> Floats:
        return self.emissivities * emissive_slope(theta + self.whole.zero)
