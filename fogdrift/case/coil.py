"""The coils that a case's `coil:` section describes."""

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from coupling.noise import streams
from coupling.shupe.winding import PATTERNS, Stress, Winding
from coupling.shupe.wound import PACKING
from coupling.units import DEG_PER_HOUR, MINUTE
from fogdrift.case.build import Case
from fogdrift.case.coil_spec import Coil
from fogdrift.case.elastic import build_elastic
from fogdrift.case.materials import build_wound
from fogdrift.case.names import expand, require
from fogdrift.files.documents import Document
from thermal.problem import Problem

if TYPE_CHECKING:
    from coupling.shupe import drift as shupe_drift
    from coupling.shupe.rings import Polar
    from coupling.shupe.section import CoilSection
    from coupling.shupe.support import Support

PITCHES = (80e-6, 1e-3)  # m, from the thinnest coated fibre to the thickest
FILLS = (0.5, 1.03)  # of a coil's section, by a winding of known pitch


def _listed(names: str | list[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else names or []


def coil_regions(spec: Coil | None, known: Collection[str]) -> list[str]:
    if spec and spec.region:
        return _listed(spec.region)
    return ["coil"] if "coil" in known else [name for name in known if name.startswith("coil_")]


def coil_gyros(spec: Coil, problem: Problem, document: Document) -> dict[str, str]:
    """The gyro of each region, if the section names them."""
    regions, gyros = coil_regions(spec, problem.mesh.regions), _listed(spec.gyro)
    if gyros and (len(gyros) != len(regions) or len(set(gyros)) < len(gyros)):
        raise document.error("coil.gyro", f"name one gyro for each of {', '.join(regions)}, in that order.")
    if len(gyros) > 1 and not spec.region:  # the order of a mesh's regions is not one that users see
        if sorted(f"coil_{name}" for name in gyros) != sorted(regions):
            message = f"say which coil is whose: list {', '.join(regions)} under region, in the gyros' order."
            raise document.error("coil.gyro", message)
        return {f"coil_{name}": name for name in gyros}
    return dict(zip(regions, gyros, strict=False))


def build_coils(case: Case) -> dict[str, "shupe_drift.Coil"]:
    """The coils by region."""
    spec, problem, document = case.spec.coil, case.problem, case.document
    if spec is None:
        return {}
    from coupling.shupe.section import CoilError

    _check(spec, document)
    regions = coil_regions(spec, problem.mesh.regions) or ["coil"]
    for region in regions:
        require(region, problem.mesh.regions, "region", ("coil", "region"), document)
    holders = {} if spec.stress.support is None else _holders(spec.stress.support, regions, problem, document)
    coils = {}
    for region in regions:
        try:
            coils[region] = _coil(case, spec, region, holders.get(region))
        except CoilError as error:
            raise document.error("coil", f"cannot compute the drift of region '{region}': {error}") from None
        if coils[region].rim_sums is None:
            document.warn(
                "coil",
                f"no heat reaches region '{region}', so its temperature never changes.",
                code="coil-unheated",
            )
        _check_fit(spec, case, region, coils[region].section)
    return coils


def _coil(case: Case, spec: Coil, region: str, holders: list[str] | None) -> "shupe_drift.Coil":
    from coupling.shupe import drift as shupe_drift
    from coupling.shupe.jacket import find_jacket
    from coupling.shupe.rim import find_rim
    from coupling.shupe.section import find_section

    problem, stress, tets = case.problem, spec.stress, case.problem.mesh.regions[region]
    section, polar = find_section(problem, region, None if spec.axis is None else np.array(spec.axis))
    jacket = find_jacket(problem, tets, section, polar)
    rim, sums = find_rim(
        problem, jacket.tets if jacket else tets, jacket.section if jacket else section, polar
    )
    support = None if holders is None else _support(case, region, holders, section, polar)
    terms = Stress(stress.rate * DEG_PER_HOUR * MINUTE, stress.temperature * DEG_PER_HOUR, stress.reference)
    coil = shupe_drift.Coil(region, section, rim, sums, _winding(spec, region), terms, support, jacket)
    coil.fine  # noqa: B018 (built now, so that a fault in the support shows before the solve)
    return coil


def _materials_in(case: Case, region: str) -> list[str]:
    tets = case.problem.mesh.regions
    return sorted({name for each, name in case.regions.items() if np.isin(tets[each], tets[region]).any()})


def material_of(case: Case, region: str) -> str:
    """The one material that a part must have for its stress to be computed."""
    names = _materials_in(case, region)
    if len(names) > 1:
        message = f"region '{region}' holds several materials. Name the regions that it is made of."
        raise case.document.error("coil.stress.support", message)
    return names[0]


def _holders(
    given: list[str], coils: list[str], problem: Problem, document: Document
) -> dict[str, list[str]]:
    """For each coil, those of the `given` regions that hold it, directly or through one another."""
    from coupling.shupe.support import held_together

    place, regions = ("coil", "stress", "support"), problem.mesh.regions
    fibre = np.concatenate([regions[name] for name in coils])
    names = expand(given, regions, "region", place, document)
    names = [name for name in names if not np.isin(regions[name], fibre).any()]
    holders = {coil: held_together(problem, coil, names) for coil in coils}
    for name in names:
        if not any(name in each for each in holders.values()):
            message = (
                f"'{name}' is joined neither to a coil nor to the rest of its support. "
                "Add the part that lies between, close the gap with geometry.join, or leave it out."
            )
            raise document.error(place, message)
    return holders


def _support(
    case: Case, region: str, holders: list[str], section: "CoilSection", polar: "Polar"
) -> "Support":
    from coupling.shupe.support import find_support

    names = {each: material_of(case, each) for each in (region, *holders)}
    solids = {
        each: build_elastic(name, case.materials[name].elastic, case.document) for each, name in names.items()
    }
    support = find_support(case.problem, region, section, polar, solids)
    if make_up := case.materials[names[region]].wound:
        wound = build_wound(names[region], make_up, case.materials, case.document)
        # The glass's stress is a small difference of large terms, so it needs the make-up's own constants.
        if wound.elastic == support.winding:
            return replace(support, glass_stress=wound.glass_stress)
    return support


def _check_fit(spec: Coil, case: Case, region: str, section: "CoilSection") -> None:
    """Fibres lie in hexagons at best."""
    document, make_up = case.document, case.materials[_materials_in(case, region)[0]].wound
    room = np.sqrt(section.volume / spec.length / PACKING)  # the pitch at which the fibre fills the coil
    pitch = make_up and make_up.pitch
    least, most = (pitch / np.sqrt(FILLS[1]), pitch / np.sqrt(FILLS[0])) if pitch else PITCHES
    own = f"at its pitch of {pitch * 1e6:.3g} um" if pitch else f"even at a pitch of {least * 1e6:.3g} um"
    holds = section.volume / PACKING / (pitch or least) ** 2
    if room < least:
        message = f"{spec.length:g} m of fibre cannot fit region '{region}', which holds {holds:.0f} m {own}."
        document.warn(
            "coil.length", message, code="coil-size", fix="Check the length, in metres, and the coil's size."
        )
    elif room > most:
        message = f"{spec.length:g} m fills region '{region}' only if the fibre is {room * 1e6:.3g} um thick."
        document.warn(
            "coil.length", message, code="coil-size", fix="Check the length, in metres, and the coil's size."
        )
    elif spec.layers * PACKING * least > section.width:
        fitting = section.width / PACKING / (pitch or least)
        message = f"{spec.layers} layers cannot fit region '{region}', which holds {fitting:.0f} {own}."
        document.warn("coil.layers", message, code="coil-layers", fix="Count the layers from the inside out.")


def _check(spec: Coil, document: Document) -> None:
    if spec.layers % (period := len(PATTERNS[spec.winding])):
        raise document.error("coil.layers", f"a {spec.winding} winding takes a multiple of {period} layers.")
    if abs(spec.midpoint_offset) > spec.length / 10:
        raise document.error("coil.midpoint_offset", "it is over a tenth of the length. Give both in metres.")
    if spec.axis is not None and not any(spec.axis):
        raise document.error("coil.axis", "has no direction. Give one, such as [0, 0, 1].")


def _winding(spec: Coil, region: str) -> Winding:
    errors = spec.layer_error * streams(spec.seed, region)("layers").standard_normal(spec.layers)
    optics = spec.index, spec.thermo_optic, spec.expansion
    return Winding(spec.winding, spec.length, spec.layers, spec.midpoint_offset, tuple(errors), *optics)
