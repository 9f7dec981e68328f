"""The joints of a case: its `contacts`, the ties in its mesh file, and `geometry.join`."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from fogdrift.case.geometry import Geometry
from fogdrift.case.kinds import CONTACT, MESHING, TOTAL_CONTACT
from fogdrift.case.names import expand, merged_faces
from fogdrift.errors import suggest
from fogdrift.files.cache import cache_folder
from fogdrift.files.documents import Document
from fogdrift.files.sections import Section
from fogdrift.files.units import LENGTH, Unit, has_unit
from meshes.arrays import Bools, Floats, Ints
from meshes.faces import among, faces_at
from meshes.mesh import Mesh
from meshes.names import free_name, matching
from meshes.parts import Parts, Sides, covered
from meshes.rays.overlap import Overlap
from meshes.read import Imported
from meshes.readers.listing import ANY, Tie
from meshes.spacers import find_spacers
from meshes.split import cut_faces, cut_open, unpinch
from thermal.matrices.bonds import bond
from thermal.problem import Boundary, Contact, Link, Material

JOIN = "join"  # the one contact that holds all that `geometry.join` bonds
NEAR = 0.25e-3  # m: a narrower gap is more likely a fit or a slip in drawing than a clearance
NEAR_SHARES = (0.001, 0.02)  # of the model's size, which bound that
FAR = 0.1  # of the model's size: how far to look for the other side of a contact that touches nothing
TIE_REACH = 0.25  # of the size of its faces, for a tie that gives no distance
PER_AREA = Unit("m2 K/W")
RESISTANCE = replace(CONTACT, name="contact resistance")
AREA_RESISTANCE = replace(RESISTANCE, step=1e-5)


class ContactSpec(Section):
    regions: tuple[str, str] | None = None
    surfaces: tuple[str, str] | None = None  # with neither, its name or pattern is of ties in the mesh file
    conductance: Annotated[NonNegativeFloat, Unit("W/(m2 K)"), CONTACT] | None = None
    total: Annotated[NonNegativeFloat, Unit("W/K"), TOTAL_CONTACT] | None = None  # between surfaces, a link
    resistance: Annotated[PositiveFloat, Unit("K/W"), RESISTANCE] | None = None  # 1 / total
    area_resistance: Annotated[PositiveFloat, PER_AREA, AREA_RESISTANCE] | None = None  # 1 / conductance
    gap: Annotated[NonNegativeFloat, LENGTH, MESHING] | None = None  # the widest that it spans

    @model_validator(mode="before")
    @classmethod
    def _resistance_by_its_unit(cls, given: Any) -> Any:
        """Data sheets call both a resistance. A value that is set as `area_resistance` replaces it."""
        if isinstance(given, dict) and has_unit(given.get("resistance")):
            with suppress(ValueError):
                per_area = PER_AREA.convert(given["resistance"])
                if per_area > 0:
                    return {"area_resistance": per_area} | given | {"resistance": None}
        return given

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if self.regions and self.surfaces:
            raise ValueError("give two regions or two surfaces, not both")
        values = self.conductance, self.total, self.resistance, self.area_resistance
        if sum(each is not None for each in values) != 1:
            raise ValueError(
                "give either a conductance, in W/(m2 K), or a total, in W/K, or a resistance, in K/W or "
                "K cm2/W"
            )
        if self.is_link and self.gap is not None:
            raise ValueError("a total between two surfaces spans any distance. Remove gap")
        return self

    @property
    def is_link(self) -> bool:
        return self.surfaces is not None and self.whole is not None

    @property
    def whole(self) -> float | None:
        """The conductance of the whole joint in W/K, unless it is given by area."""
        return 1 / self.resistance if self.resistance else self.total

    def value(self, joint: Contact | Link, mesh: Mesh) -> float:
        """The conductance, in the unit that `joint` takes."""
        if self.area_resistance:
            return 1 / self.area_resistance
        if self.whole is None or isinstance(joint, Link):
            return self.conductance or self.whole or 0.0
        return self.whole / float(Overlap.of(joint.faces, joint.corners).areas(mesh).sum())


@dataclass(frozen=True, eq=False)
class Joint:
    overlap: Overlap
    rows: Ints  # (k, 2): the two faces of each piece, in `all_faces`
    conductance: float  # W/(m2 K); infinite for a bond
    cut: int  # how many of the first pieces are whole faces, which were shared and have been cut apart
    factors: Floats | None = None  # (k,) on the conductance, where a tie's depends on the gap


@dataclass(frozen=True, eq=False)
class Joints:
    mesh: Mesh  # cut open at the contacts
    parts: Parts  # before that
    joints: dict[str, Joint] = field(default_factory=dict)
    links: dict[str, Link] = field(default_factory=dict)
    join: float = 0.0  # m: `geometry.join`
    bond: str = JOIN  # the name of the joint that it makes
    taken: Sequence[Sides] = ()  # by the contacts and ties
    # The pairs of parts with a gap that `join` leaves open, and the part that holds it so.
    spaced: dict[frozenset[int], str] = field(default_factory=dict)

    def bridged_by(self, reach: float) -> list[tuple[int, int]]:
        """The pairs of parts that a `join` of `reach` metres would bond, and this one does not."""
        meeting = [each.rows for name, each in self.joints.items() if name != self.bond]
        now = self.joints[self.bond].rows if self.bond in self.joints else self.parts.shared[:0]
        then = _bonded(self.parts, reach, self.taken, meeting)[1]
        old, new = (np.unique(np.sort(self.parts.label[rows // 4]), axis=0).tolist() for rows in (now, then))
        return sorted({(a, b) for a, b in new} - {(a, b) for a, b in old})

    def contacts(self, materials: dict[str, Material]) -> dict[str, Contact | Link]:
        def contact(joint: Joint) -> Contact:
            if np.isinf(joint.conductance):
                return bond(joint.overlap, self.mesh, materials)
            corners = None if joint.cut == len(joint.rows) else joint.overlap.corners
            return Contact(joint.overlap.faces, joint.conductance, corners, joint.factors)

        return {name: contact(joint) for name, joint in self.joints.items()} | self.links

    @property
    def cut(self) -> Ints:
        """The rows of `all_faces` that were within the solid until a contact cut it."""
        return np.concatenate([np.empty(0, int), *(j.rows[: j.cut].ravel() for j in self.joints.values())])

    def covered(self, surfaces: Collection[str] = ()) -> Ints:
        """The rows of `all_faces` in joints. Those partly in one are rounded to keep each surface's area."""
        if not self.joints:
            return self.cut
        overlap = Overlap.union([joint.overlap for joint in self.joints.values()])
        rows = np.unique(np.vstack([joint.rows for joint in self.joints.values()]))
        faces = faces_at(self.mesh.tets, rows)
        kinds = [self.parts.label[rows // 4], *(among(faces, self.mesh.surfaces[name]) for name in surfaces)]
        groups = np.unique(np.column_stack(kinds), axis=0, return_inverse=True)[1].ravel()
        return rows[covered(self.mesh, overlap, faces, groups)]


def near_distance(mesh: Mesh) -> float:
    """The widest gap that counts as a near miss, in metres."""
    return float(np.clip(NEAR, *np.multiply(NEAR_SHARES, mesh.extent)))


def typical_gap(gaps: Floats, areas: Floats) -> float:
    """The median by area, or 0 where the faces overlap."""
    order = np.argsort(gaps)
    return max(0.0, float(gaps[order][np.searchsorted(np.cumsum(areas[order]), areas.sum() / 2)]))


def reach_for(gap: float, digits: int = 1) -> float:
    """A round distance that spans a gap."""
    step = 10.0 ** (np.floor(np.log10(gap)) + 1 - digits)
    return float(f"{np.ceil(1.05 * gap / step) * step:.3g}")


def find_joints(
    built: Imported, geometry: Geometry, specs: Mapping[str, ContactSpec], document: Document
) -> Joints:
    """Faces go to the first joint that takes them: contacts from the narrowest, then ties, then `join`."""
    mesh = built.mesh
    if geometry.mesh or geometry.cad:
        mesh = unpinch(mesh, keep_faces=bool(geometry.mesh))
    # A selection is a part of its own only if a contact makes it one.
    named = {name for spec in specs.values() for name in spec.regions or ()}
    selections = set(geometry.regions or ()) - named
    parts = Parts(mesh, [name for name in mesh.regions if name not in selections], cache_folder())
    search = _Search(parts, geometry, built.ties, document)
    sides = {name: search.contact_sides(name, spec) for name, spec in specs.items() if not spec.is_link}
    for name in sorted(sides, key=lambda name: sides[name].breadth):
        search.add_contact(name, specs[name], sides[name])
    for tie in built.ties:
        search.add_tie(tie, specs)
    bond, spaced = free_name(JOIN, [*specs, *search.found]), dict[frozenset[int], str]()
    if geometry.join or mesh.slack is not None:
        meeting = [rows for each in search.found.values() for rows in (each.cut, each.rows)]
        overlap, rows, spaced = _bonded(parts, search.join, search.taken, meeting)
        if len(rows):
            search.found[bond] = _Found(parts.shared[:0], rows, overlap.corners, np.inf)

    cuts = [each.cut for each in search.found.values()]
    opened = cut_open(mesh, parts.shared, np.vstack([parts.shared[:0], *cuts]))
    order = [*sides, *(name for name in search.found if name not in sides)]
    joints = {name: search.found[name].joint(mesh, opened) for name in order}
    for name in sides:
        joints[name] = _valued(name, specs[name], joints[name], opened, document)
        _check_shared(name, specs[name], parts.label[joints[name].rows // 4], document)
    links = {name: _link(name, spec, opened, document) for name, spec in specs.items() if spec.is_link}
    return Joints(opened, parts, joints, links, search.join, bond, search.taken, spaced)


def _bonded(
    parts: Parts, reach: float, taken: Sequence[Sides], meeting: list[Ints]
) -> tuple[Overlap, Ints, dict[frozenset[int], str]]:
    """The pieces that a `join` of `reach` bonds, their rows, and the pairs that a spacer keeps apart.

    `meeting` has the rows of the other joints.
    """
    overlap, rows = parts.within(reach, parts.everywhere(), taken)
    across = np.flatnonzero(parts.gaps(overlap, rows))
    touching = np.vstack([parts.common(parts.everywhere()), rows, *meeting]) if len(across) else rows
    spacers = find_spacers(parts, overlap[across], rows[across], touching)
    held = np.column_stack([parts.label[rows[across] // 4], spacers])[spacers >= 0]
    spaced = {frozenset((a, b)): parts.names[spacer] for a, b, spacer in np.unique(held, axis=0).tolist()}
    kept = np.delete(np.arange(len(rows)), across[spacers >= 0])
    return overlap[kept], rows[kept], spaced


@dataclass(frozen=True, eq=False)
class _Found:
    cut: Ints  # (k, 2) rows of `all_faces` that are the same face
    rows: Ints  # (l, 2) those of the pieces
    corners: tuple[Floats, Floats]
    conductance: float
    factors: Floats | None = None

    def joint(self, mesh: Mesh, opened: Mesh) -> Joint:
        here, there = faces_at(opened.tets, self.rows.T)
        pieces = [Overlap((here, there), self.corners)]
        if len(self.cut):
            pieces.insert(0, Overlap.of(cut_faces(mesh, opened, self.cut)))
        rows = np.vstack([self.cut, self.rows])
        return Joint(Overlap.union(pieces), rows, self.conductance, len(self.cut), self.factors)


class _Search:
    """Joints entered one by one. What lies between the sides of one is closed to those after it."""

    def __init__(self, parts: Parts, geometry: Geometry, ties: list[Tie], document: Document) -> None:
        self.parts, self.geometry, self.document = parts, geometry, document
        self.join = (geometry.join or 0.0) * geometry.scale
        self.ties = {tie.name: (tie, self._tie_sides(tie.sides)) for tie in ties}
        self.found: dict[str, _Found] = {}
        self.taken: list[Sides] = []

    def add(
        self,
        name: str,
        sides: Sides,
        reach: float | None,
        conductance: float,
        cut: bool = False,
        depth: float = np.inf,
    ) -> bool:
        """Enter a joint if there is one. Without a `reach`, no rays are cast."""
        common = self.parts.common(sides, self.taken) if cut else self.parts.shared[:0]
        overlap, rows = Overlap.union([]), common[:0]
        if reach is not None:
            overlap, rows = self.parts.within(reach, sides, self.taken, depth)
        if len(common) or len(rows):
            self.found[name] = _Found(common, rows, overlap.corners, conductance)
            self.taken.append(sides)
        return name in self.found

    def contact_sides(self, name: str, spec: ContactSpec) -> Sides:
        mesh, document = self.parts.mesh, self.document
        if spec.surfaces:
            return Sides(*map(self.parts.of_surfaces, _named(name, "surface", spec.surfaces, mesh, document)))
        if spec.regions:
            return Sides(*map(self.parts.of_regions, _named(name, "region", spec.regions, mesh, document)))
        matched = matching(name, self.ties)
        ties = [sides for tie, sides in self.ties.values() if tie.name in matched or tie.title == name]
        if not ties:
            message = "say what it joins: add regions: [A, B] or surfaces: [A, B]."
            if self.ties:
                message += f" Or name it after a joint of the mesh file. {suggest(name, self.ties)}"
            raise document.error(("contacts", name), message)
        return Sides(np.any([each.first for each in ties], 0), np.any([each.second for each in ties], 0))

    def add_contact(self, name: str, spec: ContactSpec, sides: Sides) -> None:
        """Its conductance is set later, once its area is known."""
        pair = spec.regions or spec.surfaces
        if self.add(name, sides, self._contact_reach(spec, sides), 0.0, cut=bool(pair)):
            return
        place, scale = ("contacts", name), self.geometry.scale
        both = f"'{pair[0]}' and '{pair[1]}'" if pair else "its two sides"
        gap = self._distance(sides, self.taken)
        if gap is None and (len(self.parts.common(sides)) or self._distance(sides, []) is not None):
            raise self.document.error(place, "other joints hold all its faces. Name each joint once.")
        if gap is None:
            fix = "Name two that touch, or link two surfaces by a total in W/K."
            raise self.document.error(place, f"{both} share no face, and do not face each other. {fix}")
        message = f"{both} share no face: they are {gap / scale:.2g} {self.geometry.unit} apart."
        needed = reach_for(gap / scale)
        if spec.gap is not None or gap > near_distance(self.parts.mesh):
            raise self.document.error(place, f"{message} To span that, give it gap: {needed:g}.")
        self.document.warn(
            place,
            f"{message} The contact spans that.",
            code="contact-gap",
            fix=f"Add gap: {needed:g} if it should.",
        )
        self.add(name, sides, needed * scale, 0.0)

    def _distance(self, sides: Sides, taken: list[Sides]) -> float | None:
        """The gap across a near miss, or failing that a wider one. None if the sides do not face."""
        mesh = self.parts.mesh
        for reach in (near_distance(mesh), FAR * mesh.extent):
            overlap, rows = self.parts.within(reach, sides, taken)
            if len(overlap):
                gap = typical_gap(self.parts.gaps(overlap, rows), overlap.areas(mesh))
                return max(gap, self.parts.tolerance)
        return None

    def _contact_reach(self, spec: ContactSpec, sides: Sides) -> float | None:
        """Its own gap, or else that of any joint which it replaces."""
        if spec.gap is not None:
            return spec.gap * self.geometry.scale
        if not (self.geometry.mesh or self.geometry.cad or self.join) and len(self.parts.common(sides)):
            return None  # our own geometries share every face at which they touch
        reaches = [self._tie_reach(tie, theirs) for tie, theirs in self.ties.values() if sides.meets(theirs)]
        return max([self.join, *reaches])

    def add_tie(self, tie: Tie, specs: Collection[str]) -> None:
        sides, place = self.ties[tie.name][1], ("geometry", self.geometry.kind)
        name, reach = free_name(tie.name, [*specs, *self.found]), max(self._tie_reach(tie, sides), self.join)
        before = len(self.taken)
        self.taken += map(self._tie_sides, tie.excluded)
        conductance, depth = np.inf if tie.conductance is None else tie.conductance, max(tie.depth, self.join)
        self._mind_the_depth(tie, sides, reach, depth)
        added = self.add(name, sides, reach, conductance, depth=depth)
        del self.taken[before : before + len(tie.excluded)]  # they are closed to this tie alone
        if added:
            self._mind_the_gap(name, tie)
        if added and tie.conductance is None:
            message = f"contact pair '{tie.name}' has no conductance, so it is bonded."
            fix = f'Give it one with contacts: {{"{tie.name}": {{conductance: H}}}}, in W/(m2 K).'
            self.document.warn(place, message, code="contact-partial", fix=fix)
        if not (added or len(self.parts.within(reach, sides)[0]) or len(self.parts.common(sides))):
            within = f"{reach / self.geometry.scale:.2g} {self.geometry.unit}"
            message = f"'{tie.name}' carries no heat: its sides are not within {within}."
            self.document.warn(place, message, code="not-joined", fix="If it should, raise geometry.join.")

    def _mind_the_depth(self, tie: Tie, sides: Sides, reach: float, depth: float) -> None:
        """Say where a tie is open only because its sides overlap too far, which is seldom meant."""
        if np.isinf(depth):
            return
        overlap, rows = self.parts.within(reach, sides, self.taken)
        deepest = self.parts.facing.clearances(-overlap.gaps(self.parts.mesh), rows).max(initial=0)
        if deepest > depth + self.parts.tolerance:
            size = f"{deepest / self.geometry.scale:.2g} {self.geometry.unit}"
            self.document.warn(
                ("geometry", self.geometry.kind),
                f"'{tie.name}' carries no heat where its sides overlap by more than its tolerance, up to "
                f"{size}, as in CalculiX.",
                code="not-joined",
                fix="If it should, raise its tolerance in the deck, or geometry.join.",
            )

    def _mind_the_gap(self, name: str, tie: Tie) -> None:
        """Follow a tie's table of clearances, and say if it spans a gap that its own solver might not."""
        found, mesh = self.found[name], self.parts.mesh
        here, there = faces_at(mesh.tets, found.rows.T)
        signed = Overlap((here, there), found.corners).gaps(mesh)
        gaps, depths = (self.parts.facing.clearances(each, found.rows) for each in (signed, -signed))
        if tie.by_clearance:
            factors = np.interp(gaps, *np.transpose(tie.by_clearance))
            # The mortar method divides by each piece's weight, so none may be quite 0.
            self.found[name] = replace(found, factors=factors.clip(1e-12))
        # A contact is closed wherever its sides overlap, but CalculiX's tie has one tolerance for both ways.
        doubted = tie.conductance == np.inf and np.isinf(tie.depth)
        deepest = min(tie.certain, tie.reach or np.inf) if doubted else np.inf
        for what, sizes, limit in (("a gap", gaps, tie.certain), ("an overlap", depths, deepest)):
            if sizes.max() > max(limit, self.join):
                size = f"{sizes.max() / self.geometry.scale:.2g} {self.geometry.unit}"
                fix = "If it should, give it an entry under contacts, with a gap"
                self.document.warn(
                    ("geometry", self.geometry.kind),
                    f"'{tie.name}' conducts across {what} of {size}, which the deck's own solver may leave "
                    "open.",
                    code="tie-gap",
                    fix=fix + ("." if tie.by_clearance else ", or a tolerance above that in the deck."),
                )

    def _tie_sides(self, names: tuple[str, str] | None) -> Sides:
        def side(name: str) -> Bools:
            if name == ANY:
                return self.parts.everywhere().first
            is_surface = name in self.parts.mesh.surfaces
            return self.parts.of_surfaces([name]) if is_surface else self.parts.of_regions([name])

        return self.parts.everywhere() if names is None else Sides(*map(side, names))

    def _tie_reach(self, tie: Tie, sides: Sides) -> float:
        if tie.reach is not None:
            return tie.reach
        mesh, facing = self.parts.mesh, self.parts.facing
        if tie.sides is None or not set(tie.sides) <= mesh.surfaces.keys():
            return 0.0  # whole parts face each other in many places, most of which are not meant
        areas = [mesh.areas(facing.faces[side[facing.rows]]) for side in (sides.first, sides.second)]
        if mesh.ancestors is not None:  # refinement must not shorten the reach, so go by the first faces
            owners = (
                mesh.ancestors[facing.rows[side[facing.rows]] // 4] for side in (sides.first, sides.second)
            )
            sums = map(np.bincount, owners, areas)
            areas = [each[each > 0].astype(float) for each in sums]
        return TIE_REACH * max((float(np.median(each)) ** 0.5 for each in areas if len(each)), default=0.0)


def _named(name: str, kind: str, pair: Sequence[str], mesh: Mesh, document: Document) -> list[list[str]]:
    """The regions or surfaces on each side of a contact."""
    known, place = getattr(mesh, f"{kind}s"), ("contacts", name, f"{kind}s")
    return [expand(given, known, kind, (*place, index), document) for index, given in enumerate(pair)]


def _valued(name: str, spec: ContactSpec, joint: Joint, mesh: Mesh, document: Document) -> Joint:
    if spec.conductance and spec.conductance < 5:
        message = f"{spec.conductance:g} W/(m2 K) is less than across a wide air gap. Is it in W/K?"
        document.warn(
            ("contacts", name, "conductance"), f"{message} Then call it total.", code="contact-total"
        )
    here, there = joint.overlap.faces
    if (here[:, :, None] == there[:, None, :]).any():
        message = "another region is bonded to both sides of this joint, and carries heat round it."
        document.warn(
            ("contacts", name),
            message,
            code="contact-bypassed",
            fix="If it should not, give it a contact too.",
        )
    contact = Contact(joint.overlap.faces, 0.0, joint.overlap.corners)
    return replace(joint, conductance=spec.value(contact, mesh))


def _check_shared(name: str, spec: ContactSpec, pairs: Ints, document: Document) -> None:
    """A data sheet's K/W is that of one part. `pairs` (k, 2) has the parts that each piece joins."""
    if spec.resistance and (count := len(np.unique(np.sort(pairs), axis=0))) > 1:
        document.warn(
            ("contacts", name, "resistance"),
            f"{spec.resistance:g} K/W is taken for {count} pairs of parts together, so each has more.",
            code="contact-total",
            fix=f"If it is for each, give each a contact. If not, write total: {1 / spec.resistance:.4g}.",
        )


def _link(name: str, spec: ContactSpec, mesh: Mesh, document: Document) -> Link:
    sides = _named(name, "surface", spec.surfaces or (), mesh, document)
    here, there = (merged_faces(mesh, names) for names in sides)
    if among(here, there).any():
        raise document.error(("contacts", name, "surfaces"), "these share faces. Name two separate surfaces.")
    return Link((here, there), spec.whole or 0.0)


def uncover(mesh: Mesh, rows: Ints, boundaries: Mapping[str, Boundary], document: Document) -> Mesh:
    """`mesh` with these `rows` of `all_faces`, which lie in joints, taken out of the boundaries' surfaces."""
    if not len(rows):
        return mesh
    surfaces, hidden = dict(mesh.surfaces), faces_at(mesh.tets, rows)
    for name, boundary in boundaries.items():
        free = surfaces[name][~among(surfaces[name], hidden)]
        # A flux or a temperature on nothing but a joint is meant for it, as a foil heater's is.
        if not len(free) and (boundary.imposes_flux or boundary.fixes_temperature):
            continue
        if not len(free):
            document.warn(
                ("boundaries", name), "all its faces lie in joints, so it has no effect.", code="no-effect"
            )
        surfaces[name] = free
    return replace(mesh, surfaces=surfaces)
