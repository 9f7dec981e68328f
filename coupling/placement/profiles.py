"""Random thermal profiles of the kinds that a gyro meets, and the problems that they make."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import cycle, repeat

import numpy as np

from thermal.boundaries.base import Boundary
from thermal.boundaries.linear import Neumann
from thermal.problem import Directional, Material, Problem
from thermal.signals import Signal

KINDS = (
    "mixed",
    "ramps and soaks",
    "cold start",
    "one-sided heating",
    "one-sided heating",
    "ramps and soaks",
)
POWERS = (0.7, 1.3)  # times the case's own, so that no two switch-ons are alike


@dataclass(frozen=True)
class Limits:
    low: float  # degC
    high: float
    rate: float  # K/s
    flux: float  # W/m2
    duration: float  # s
    heated: tuple[str, ...]  # surfaces
    sources: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Profile:
    """The body starts at the air's temperature, and its sources are switched on at t = 0."""

    kind: str
    air: Signal  # degC
    fluxes: dict[str, Signal]  # W/m2, by surface
    powers: dict[str, float]  # a factor, by source


def draw_profiles(limits: Limits, count: int, rng: np.random.Generator) -> list[Profile]:
    """The kinds come in a fixed order, and one-sided heating goes round the surfaces."""
    profiles, turns = [], cycle(rng.permutation(limits.heated).tolist())
    for index in range(count):
        kind = KINDS[index % len(KINDS)]
        share = rng.uniform(0, 0.2 if kind == "cold start" else 1)
        air = Signal.constant(limits.low + share * (limits.high - limits.low))
        if kind in ("ramps and soaks", "mixed"):
            air = _programme(limits, float(air.values[0]), rng)
        fluxes: dict[str, Signal] = {}
        if kind == "mixed":
            fluxes = {name: _pulses(limits, repeat(name), rng)[name] for name in limits.heated}
        elif kind == "one-sided heating" and limits.heated:
            fluxes = _pulses(limits, turns, rng)
        profiles.append(Profile(kind, air, fluxes, {name: rng.uniform(*POWERS) for name in limits.sources}))
    return profiles


def _programme(limits: Limits, start: float, rng: np.random.Generator) -> Signal:
    points = [(0.0, start)]
    while points[-1][0] < limits.duration:
        t, value = points[-1]
        rate, longest = limits.rate * rng.uniform(0.3, 1), limits.duration / 3
        target = np.clip(rng.uniform(limits.low, limits.high), value - rate * longest, value + rate * longest)
        t += abs(target - value) / rate
        points += [(t, target), (t + limits.duration * rng.uniform(0.03, 0.15), target)]
    return Signal.table(*np.transpose(points))


def _pulses(limits: Limits, surfaces: Iterator[str], rng: np.random.Generator) -> dict[str, Signal]:
    """A lamp or a warm neighbour on each of `surfaces` in turn. It takes ten seconds to come on or go off."""
    points: dict[str, list[tuple[float, float]]] = {}
    t = 0.0
    while (on := t + limits.duration * rng.uniform(0.03, 0.12)) < 0.9 * limits.duration:
        flux, off = limits.flux * rng.uniform(0.3, 1), on + 10 + limits.duration * rng.uniform(0.05, 0.2)
        pulse = [(on, 0.0), (on + 10, flux), (off, flux), (t := off + 10, 0.0)]
        points.setdefault(next(surfaces), []).extend(pulse)
    return {name: Signal.table(*np.transpose(each)) for name, each in points.items()}


def expose(problem: Problem, profile: Profile, limits: Limits) -> Problem:
    """`problem` with every ambient, surrounding and set temperature following the profile's air.

    Every profile has the same inputs, some of them zero, so that all share one reduced model.
    """
    air = profile.air
    boundaries = {name: each.exposed_to(air) for name, each in problem.boundaries.items()}
    for name in limits.heated:
        flux = profile.fluxes.get(name, Signal.constant(0))
        boundaries[name] = boundaries.get(name, Boundary()) + Neumann(flux)
    sources = {
        name: replace(s, power=s.power.scaled(profile.powers[name])) for name, s in problem.sources.items()
    }
    return replace(
        problem, boundaries=boundaries, sources=sources, initial=float(air(0.0)), end=limits.duration
    )


def with_films(problem: Problem, factor: float) -> Problem:
    boundaries = {name: each.with_film(factor) for name, each in problem.boundaries.items()}
    gas = problem.gas and replace(problem.gas, scale=factor * problem.gas.scale)
    return replace(problem, boundaries=boundaries, gas=gas)


def with_contacts(problem: Problem, factor: float) -> Problem:
    contacts = {
        k: replace(each, conductance=factor * each.conductance) for k, each in problem.contacts.items()
    }
    return replace(problem, contacts=contacts)


def with_conductivity(problem: Problem, factor: float, regions: list[str]) -> Problem:
    """The materials that `regions` are made of conduct `factor` times as well."""

    def scaled(material: Material) -> Material:
        match old := material.conductivity:
            case Directional(values=(a, b, c)):
                return replace(
                    material, conductivity=replace(old, values=(factor * a, factor * b, factor * c))
                )
            case Signal():
                return replace(material, conductivity=old.scaled(factor))
        return replace(material, conductivity=factor * old)

    tets = problem.mesh.regions
    within = np.concatenate([tets[name] for name in regions])
    changed = {k: scaled(each) for k, each in problem.materials.items() if np.isin(tets[k], within).any()}
    return replace(problem, materials=problem.materials | changed)
