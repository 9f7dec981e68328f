"""What holds each coil of a case, and what it is made of at each temperature."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from coupling.shupe.elastic import Elastic
from fogdrift.case.build import Case
from fogdrift.case.coil_spec import StressSpec
from fogdrift.case.elastic import ElasticSpec, build_elastic, elastic_spec, table_knots
from fogdrift.case.kinds import GAS_DENSITY, POLYMER_MODULUS
from fogdrift.case.materials import build_wound
from fogdrift.case.names import expand
from meshes.arrays import Floats

if TYPE_CHECKING:
    from coupling.shupe.rings import Polar
    from coupling.shupe.section import CoilSection
    from coupling.shupe.support import Support

SUPPORT = ("coil", "stress", "support")
# A thin sleeve has half of its skin on the core behind it, and a spool a few per cent on its seat.
BACKED = 0.25  # of a holder's skin: bonded over more than this, it moves with what lies behind it
BACKING = 0.05  # of that skin, the least that counts for one part, which leaves out pins and screws
PATCH = 0.25  # of a turn: a part that is solid for less restrains only the fibre next to it
Knots = tuple[tuple[float, "Support"], ...]


def materials_in(case: Case, region: str) -> list[str]:
    tets = case.problem.mesh.regions
    return sorted({name for each, name in case.regions.items() if np.isin(tets[each], tets[region]).any()})


def material_of(case: Case, region: str) -> str:
    """The one material that a part must have for its stress to be computed."""
    names = materials_in(case, region)
    if len(names) > 1:
        message = f"region '{region}' holds several materials. Name the regions that it is made of."
        raise case.document.error(SUPPORT, message)
    return names[0]


def elastic_specs(case: Case, regions: list[str]) -> dict[str, ElasticSpec]:
    """By material: those of the regions, and those that a wound one is made of."""
    return _specs_of(case, [material_of(case, region) for region in regions])


def _specs_of(case: Case, materials: list[str]) -> dict[str, ElasticSpec]:
    names = list(materials)
    names += [part for name in names if (wound := case.materials[name].wound) for part in wound.materials]
    return {name: elastic for name in names if (elastic := case.materials[name].elastic)}


def computes_stress(case: Case, region: str) -> bool:
    """Whether the case asks for this coil's stress, or gets it by default.

    An empirical `rate` without a `support` stands for the whole stress drift, so none is added to it.
    """
    assert case.spec.coil
    stress = case.spec.coil.stress
    if stress.support is not None:
        return stress.support is not False
    is_wound = any(case.materials[name].wound for name in materials_in(case, region))
    return stress.hub == "sliding" or (is_wound and not stress.rate)


def find_holders(case: Case, stress: StressSpec, coils: list[str]) -> dict[str, list[str]]:
    """The regions that hold each coil whose stress is computed."""
    regions = case.problem.mesh.regions
    fibre = np.concatenate([regions[name] for name in coils])

    def without_fibre(names: list[str]) -> list[str]:
        return [name for name in names if not np.isin(regions[name], fibre).any()]

    if isinstance(stress.support, list):
        named = expand(stress.support, regions, "region", SUPPORT, case.document)
        return _named_holders(case, coils, without_fibre(named))
    solids = [
        region for region, name in case.regions.items() if (case.materials[name].density or 0) >= GAS_DENSITY
    ]
    stressed = [coil for coil in coils if computes_stress(case, coil)]
    return {coil: _touching_holders(case, coil, without_fibre(solids)) for coil in stressed}


def _named_holders(case: Case, coils: list[str], names: list[str]) -> dict[str, list[str]]:
    """For each coil, those of `names` that hold it, directly or through one another."""
    from coupling.shupe.support import held_together

    holders = {coil: held_together(case.problem, coil, names) for coil in coils}
    for name in names:
        if not any(name in each for each in holders.values()):
            message = (
                f"'{name}' is joined neither to a coil nor to the rest of its support. "
                "Add the part that lies between, close the gap with geometry.join, or leave it out."
            )
            raise case.document.error(SUPPORT, message)
    return holders


def _touching_holders(case: Case, coil: str, solids: list[str]) -> list[str]:
    """The solids that touch the coil. Glue or a sleeve only passes the load on, so what is behind counts."""
    from coupling.shupe.support import covered_shares, touching

    def is_known(region: str) -> bool:
        return case.materials[case.regions[region]].elastic is not None

    def is_polymer(region: str) -> bool:
        name = case.regions[region]
        elastic = build_elastic(name, case.materials[name].elastic, case.document)
        return min(elastic.modulus) < POLYMER_MODULUS

    found = touching(case.problem, coil, solids)
    for layer in [region for region in found if is_known(region) and is_polymer(region)]:
        found += touching(case.problem, layer, [region for region in solids if region not in found])
    for holder in filter(is_known, found):  # which also visits those that it adds
        rest = [region for region in solids if region not in found]
        # Metal on metal with a conductance is a clamped joint, which may slip.
        behind = covered_shares(case.problem, holder, rest, apart=case.spec.contacts)
        if sum(behind.values()) > BACKED:
            found += [region for region, share in behind.items() if share > BACKING]

    for region in found:
        if not is_known(region):
            case.document.warn(
                SUPPORT,
                f"'{region}' holds '{coil}', but has no elastic constants, so the stress leaves it out.",
                code="support-left-out",
                fix=f"Give materials.{case.regions[region]}.elastic, or list what holds the coil.",
            )
    return [region for region in found if is_known(region)]


def build_support(
    case: Case, stress: StressSpec, region: str, holders: list[str], section: "CoilSection", polar: "Polar"
) -> tuple["Support", Knots]:
    """The support at `stress.reference`, and at each knot if any of its constants is a table."""
    from coupling.shupe.support import find_support

    materials = {each: material_of(case, each) for each in (region, *holders)}
    solids = _solids_at(case, materials, region, stress.reference)[0]
    shapes = find_support(case.problem, region, section, polar, solids)
    if not isinstance(stress.support, list) and (loose := _loose_patches(case, shapes)):
        return build_support(
            case, stress, region, [each for each in holders if each not in loose], section, polar
        )
    _warn_of_stiff_patches(case, region, shapes)
    return with_constants(shapes, case, stress, region, materials)


def _loose_patches(case: Case, support: "Support") -> list[str]:
    """Small parts that only the coil carries, such as a sensor. Smeared, they would grip it all round."""
    from coupling.shupe.support import held_together

    patches = [part.name for part in support.parts if part.roundness < PATCH]
    names = [part.name for part in support.parts]
    return [name for name in patches if set(held_together(case.problem, name, names)) <= set(patches)]


def _warn_of_stiff_patches(case: Case, coil: str, support: "Support") -> None:
    """A small share of a metal is still far stiffer than a winding, so it grips like a whole ring."""
    from coupling.shupe.support import touching

    stiff = [part for part in support.parts if min(part.elastic.modulus) >= POLYMER_MODULUS]
    if patches := touching(case.problem, coil, [part.name for part in stiff if part.roundness < PATCH]):
        case.document.warn(
            SUPPORT,
            f"'{coil}' is bonded to {', '.join(patches)} over only a small part of a turn. The stress model "
            "smears that into a ring, which grips the coil too firmly.",
            code="support-patchy",
            fix="Run it with a support that leaves that out too: expect the drift between the two.",
        )


def with_constants(
    shapes: "Support", case: Case, stress: StressSpec, region: str, materials: Mapping[str, str]
) -> tuple["Support", Knots]:
    """`build_support` on shapes that are known. `materials` names that of the coil, and of each holder."""
    solids, glass_stress = _solids_at(case, materials, region, stress.reference)
    support = replace(shapes.made_of(solids[region], solids, glass_stress), sliding=stress.hub == "sliding")

    temperatures = table_knots(_specs_of(case, list(materials.values())).values())
    if temperatures and temperatures[0] < stress.reference < temperatures[-1]:
        temperatures = sorted({*temperatures, stress.reference})
    knots = []
    for temperature in temperatures:
        solids, glass_stress = _solids_at(case, materials, region, temperature)
        knots.append((temperature, support.made_of(solids[region], solids, glass_stress)))
    return support, tuple(knots)


def _solids_at(
    case: Case, materials: Mapping[str, str], coil: str, temperature: float
) -> tuple[dict[str, Elastic], Floats | None]:
    """The constants of each region, and the stress in the coil's glass as in `Wound`, if that is known."""
    solids, glass_stress = {}, None
    for region, name in materials.items():
        spec, make_up = case.materials[name].elastic, case.materials[name].wound
        if spec and make_up:
            # The case holds what the make-up gives at room temperature, but for the keys that it overrides.
            at_room = elastic_spec(build_wound(name, make_up, case.materials, case.document).elastic)
            wound = build_wound(name, make_up, case.materials, case.document, temperature)
            derived = {
                key: value
                for key, value in elastic_spec(wound.elastic)
                if value is not None and getattr(spec, key) == getattr(at_room, key)
            }
            spec = spec.model_copy(update=derived)
        solids[region] = build_elastic(name, spec, case.document, temperature)
        # The glass's stress is a small difference of large terms, so it needs the make-up's own constants.
        if region == coil and make_up and solids[region] == wound.elastic:
            glass_stress = wound.glass_stress
    return solids, glass_stress
