"""The conditions of the first, second and third kind, which constant matrices hold."""

from dataclasses import dataclass, replace

from thermal.boundaries.base import Boundary, Classical
from thermal.signals import Signal


@dataclass(frozen=True)
class Dirichlet(Boundary):
    """A set temperature: T = T_s(t)."""

    temperature: Signal  # T_s, degC

    roles = {"temperature": "temperature"}
    fixes_temperature = True
    anchors = True

    def classical(self, area: float) -> Classical:
        return Classical("temperature", self.temperature)


@dataclass(frozen=True)
class Neumann(Boundary):
    """A set flux: q = q_s(t). The weak form adds the integral of q_s v to the load."""

    flux: Signal  # q_s, W/m2 into the body

    roles = {"flux": "flux"}
    imposes_flux = True

    def classical(self, area: float) -> Classical:
        return Classical("flux", self.flux.scaled(self.load_factor(area)))


@dataclass(frozen=True)
class SurfacePower(Neumann):
    """A set power, spread evenly over the surface: q = P(t) / A. The signal `flux` holds P, in W."""

    def load_factor(self, area: float) -> float:
        return 1 / area


@dataclass(frozen=True)
class Robin(Boundary):
    """Newton's law of cooling: q = h (T_a(t) - T).

    The weak form adds the integral of h T v to K, and that of h T_a v to the load.
    """

    coefficient: float  # h, W/(m2 K)
    ambient: Signal  # T_a, degC

    roles = {"ambient": "ambient"}
    convects = True

    @property
    def film(self) -> float:
        return self.coefficient

    @property
    def anchors(self) -> bool:
        return self.coefficient > 0

    def load_factor(self, area: float) -> float:
        return self.coefficient

    def classical(self, area: float) -> Classical:
        return Classical("film", self.ambient, self.coefficient)

    def with_film(self, factor: float) -> Boundary:
        return replace(self, coefficient=factor * self.coefficient)
