"""A problem's boundaries, sources and inside radiation, as loads with amplitudes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from meshes.arrays import Floats, Ints
from meshes.write import FACE_OPPOSITE, numbered_faces
from thermal.boundaries.base import Classical
from thermal.problem import Problem, SolveError
from thermal.signals import Signal
from validation.calculix.cards import EDGES, TEMPERATURE, row

MOST_CAVITY_FACES = 10_000
Key = TypeVar("Key")


@dataclass(frozen=True)
class Amplitude:
    """A function of the values of some signals."""

    signals: list[Signal]
    combine: Callable[[Floats], Floats]  # from (signals, times) to (times,)
    straight: bool = True  # wherever the signals are

    @classmethod
    def sum(cls, signals: list[Signal], weights: Floats | float = 1.0) -> "Amplitude":
        return cls(signals, lambda values: (values.T * weights).sum(axis=1))

    def start(self) -> float:
        return float(self.combine(np.array([signal([0.0]) for signal in self.signals]))[0])

    def table(self, times: Floats) -> Iterator[str]:
        """Rows that are exact at `times`. A jump becomes a steep ramp just after its time."""
        straight = self.straight and not any(signal.amplitude for signal in self.signals)
        knots = np.concatenate([times[[0, -1]] if straight else times, *(s.corners() for s in self.signals)])
        knots = np.unique(knots[(knots >= 0) & (knots <= times[-1])])
        before = self.combine(np.array([signal(knots, "left") for signal in self.signals]))
        after = self.combine(np.array([signal(knots) for signal in self.signals]))
        ramp = 1e-3 * float(np.diff(np.union1d(times, knots)).min())
        for t, old, new in zip(knots.tolist(), before.tolist(), after.tolist(), strict=True):
            yield row(t, old)
            if not np.isclose(old, new, rtol=1e-12, atol=1e-12):
                yield row(t + ramp, new)


@dataclass(frozen=True)
class Load:
    """`card`, applied to each target in `lines`, which have a {} for each amplitude."""

    names: list[str]
    card: str
    lines: list[str]
    amplitude: Amplitude
    film: Amplitude | None = None

    def amplitudes(self, number: int) -> list[tuple[str, str, Amplitude]]:
        """Each with its parameter on the card, and its name."""
        film = [("FILM AMPLITUDE", f"H{number}", self.film)] if self.film else []
        return [("AMPLITUDE", f"A{number}", self.amplitude), *film]


class Applied(NamedTuple):
    """A boundary condition on its surface."""

    surface: str
    condition: Classical


def loads_of(problem: Problem, elements: Ints) -> list[Load]:
    """`elements` has the nodes of each tetrahedron, in CalculiX's order."""
    forms = _by_form(problem)
    return [
        *_films(problem, forms["film"]),
        *_radiation(problem, forms["radiation"]),
        *_fluxes(problem, forms["flux"]),
        *_sources(problem),
        *_cavity(problem),
        *_temperatures(problem, forms["temperature"], elements),
    ]


def _by_form(problem: Problem) -> dict[str, list[Applied]]:
    """A condition that has none of CalculiX's forms is refused, never left out."""
    forms: dict[str, list[Applied]] = {"film": [], "radiation": [], "flux": [], "temperature": []}
    for name, condition in problem.conditions():
        classical = condition.classical(float(problem.mesh.areas(problem.mesh.surfaces[name]).sum()))
        if classical is None:
            place = f"boundaries.{name}.{condition.key}".rstrip(".")
            raise SolveError(f"CalculiX has no {condition.title}. Give a number.", place)
        forms[classical.form].append(Applied(name, classical))
    return forms


def _groups(
    problem: Problem, applied: list[Applied]
) -> Iterator[tuple[list[str], list[Classical], list[int]]]:
    """The surfaces, their conditions and the faces, for each set of conditions that some faces share."""
    for group, faces in _overlaps({each: _faces(problem, each.surface) for each in applied}):
        yield [each.surface for each in group], [each.condition for each in group], faces


def _films(problem: Problem, applied: list[Applied]) -> Iterator[Load]:
    for names, films, faces in _groups(problem, applied):
        given = [each.coefficient for each in films]
        varying = any(isinstance(h, Signal) for h in given)
        coefficients = [h if isinstance(h, Signal) else Signal.constant(h) for h in given]
        airs = [each.signal for each in films]
        air = Amplitude(coefficients + airs, _mixed_air, straight=not varying or len(names) == 1)
        total = Amplitude.sum(coefficients)
        lines = _on_faces(faces, "F", "{}", "{}" if varying else total.start())
        yield Load(names, "*FILM", lines, air, total if varying else None)


def _mixed_air(values: Floats) -> Floats:
    """The temperatures in the last half of the rows, weighted by the film coefficients in the first."""
    coefficients, airs = np.split(values, 2)
    return np.average(airs, axis=0, weights=np.maximum(coefficients, 1e-30))


def _radiation(problem: Problem, applied: list[Applied]) -> Iterator[Load]:
    for names, (grey, *others), faces in _groups(problem, applied):
        if others:
            raise SolveError(f"'{names[0]}' and '{names[1]}' share faces, and both radiate.", "boundaries")
        if isinstance(grey.coefficient, Signal):
            raise SolveError("the export takes only a constant emissivity.", f"boundaries.{names[0]}")
        lines = _on_faces(faces, "R", "{}", float(grey.coefficient))
        yield Load(names, "*RADIATE", lines, Amplitude.sum([grey.signal]))


def _cavity(problem: Problem) -> Iterator[Load]:
    """CalculiX finds its own view factors. A sink below absolute zero has it scale them to add up to 1."""
    if (enclosure := problem.enclosure) is None:
        return
    inside = (
        np.ones(len(enclosure.faces), dtype=bool)
        if enclosure.outside is None
        else ~enclosure.outside[enclosure.patches]
    )
    if not inside.any():
        return
    if enclosure.emissivities is None or inside.sum() > MOST_CAVITY_FACES:
        raise SolveError(
            f"CalculiX needs a view factor for each pair of the {inside.sum():,} inside faces, and "
            f"the limit is {MOST_CAVITY_FACES:,} faces. Remove this, or raise geometry.size.",
            "interior.emissivity",
        )
    faces, greys = (
        _numbered(problem, enclosure.faces[inside]),
        enclosure.emissivities[enclosure.patches[inside]],
    )
    lines = [
        row(face // 4 + 1, f"R{face % 4 + 1}CR", "{}", grey)
        for face, grey in zip(faces.tolist(), greys.tolist(), strict=True)
    ]
    yield Load(["interior"], "*RADIATE", lines, Amplitude.sum([Signal.constant(-1000.0)]))


def _fluxes(problem: Problem, applied: list[Applied]) -> Iterator[Load]:
    for names, fluxes, faces in _groups(problem, applied):
        total = Amplitude.sum([each.signal for each in fluxes])
        yield Load(names, "*DFLUX", _on_faces(faces, "S", "{}"), total)


def _on_faces(faces: list[int], label: str, *fields: str | float) -> list[str]:
    return [row(face // 4 + 1, f"{label}{face % 4 + 1}", *fields) for face in faces]


def _sources(problem: Problem) -> Iterator[Load]:
    volumes = problem.mesh.volumes()
    heated = {name: problem.mesh.regions[source.region] for name, source in problem.sources.items()}
    for names, tets in _overlaps(heated):
        weights = 1 / np.array([volumes[heated[name]].sum() for name in names])
        density = Amplitude.sum([problem.sources[name].power for name in names], weights)
        yield Load(names, "*DFLUX", [row(tet + 1, "BF", "{}") for tet in tets], density)


def _temperatures(problem: Problem, applied: list[Applied], elements: Ints) -> Iterator[Load]:
    corners = np.eye(4, dtype=bool)[np.argsort(FACE_OPPOSITE)]  # row f: the corner that face f lacks
    on_face = ~np.hstack([corners, corners[:, EDGES].any(axis=2)])[:, : elements.shape[1]]
    held = {name: condition.signal for name, condition in applied}
    faces = {name: _faces(problem, name) for name in held}
    for names, nodes in _overlaps({name: elements[f // 4][on_face[f % 4]] for name, f in faces.items()}):
        lines = [row(node + 1, TEMPERATURE, TEMPERATURE, "{}") for node in nodes]
        yield Load(names, "*BOUNDARY", lines, Amplitude.sum([held[names[-1]]]))  # the later holds


def _faces(problem: Problem, surface: str) -> Ints:
    return _numbered(problem, problem.mesh.surfaces[surface])


def _numbered(problem: Problem, faces: Ints) -> Ints:
    """Each face as 4 times its element plus CalculiX's number for it, both from zero."""
    tets, numbers = numbered_faces(problem.mesh, faces)
    return 4 * tets.astype(np.int64) + numbers - 1


def _overlaps(sets: dict[Key, Ints]) -> Iterator[tuple[list[Key], list[int]]]:
    """Split the members by the sets they are in. CalculiX replaces a second load where we add it."""
    if not sets:
        return
    members = np.unique(np.concatenate(list(sets.values())))
    inside = np.column_stack([np.isin(members, each) for each in sets.values()])
    for pattern in np.unique(inside, axis=0):
        names = [name for name, chosen in zip(sets, pattern, strict=True) if chosen]
        yield names, members[(inside == pattern).all(axis=1)].tolist()
