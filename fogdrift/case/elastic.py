"""A material's `elastic` key."""

from typing import Annotated, Generic, TypeVar

from pydantic import PositiveFloat

from coupling.shupe.elastic import Elastic
from fogdrift.case.kinds import DIRECTED_POISSON, ELASTIC, POISSON
from fogdrift.files.documents import Document
from fogdrift.files.sections import Section
from fogdrift.files.units import Ratio, Unit

LEAST_MODULUS = 1e3  # Pa, of the softest gel
MOST_EXPANSION = 2e-3  # 1/K

Pascals = Annotated[PositiveFloat, Unit("Pa"), ELASTIC]
PerKelvin = Annotated[float, Unit("1/K"), ELASTIC]
Value = TypeVar("Value")


class Directions(Section, Generic[Value]):
    """Along the fibre, which is round the coil's axis, and across it."""

    along: Value
    across: Value


class ElasticSpec(Section):
    modulus: Pascals | Directions[Pascals] | None = None
    poisson: Annotated[Ratio, POISSON] | Annotated[Directions[Ratio], DIRECTED_POISSON] | None = None
    bulk: Pascals | None = None  # for a rubber, in place of `poisson`
    expansion: PerKelvin | Directions[PerKelvin] | None = None
    source: str | None = None


def build_elastic(name: str, spec: ElasticSpec | None, document: Document) -> Elastic:
    place, spec = ("materials", name, "elastic"), spec or ElasticSpec()
    poisson = spec.poisson
    if spec.bulk is not None:
        if poisson is not None or isinstance(spec.modulus, Directions):
            raise document.error(place, "bulk takes the place of poisson, in a solid with one modulus.")
        poisson = 0.5 - (spec.modulus or 0) / (6 * spec.bulk)
    if spec.modulus is None or poisson is None or spec.expansion is None:
        example = "{modulus: 70e9, poisson: 0.33, expansion: 23e-6}"
        raise document.error(place, f"the coil needs all three, in Pa and 1/K, as in elastic: {example}.")
    elastic = Elastic(_pair(spec.modulus), _pair(poisson), _pair(spec.expansion))
    if min(elastic.modulus) < LEAST_MODULUS:
        raise document.error((*place, "modulus"), "no solid is this soft. Give it in Pa, as in 70e9.")
    if max(map(abs, elastic.expansion)) > MOST_EXPANSION:
        raise document.error((*place, "expansion"), "no solid swells this much. Give it in 1/K, as in 23e-6.")
    if not elastic.stable:
        message = "no solid has these constants. Lower poisson; for a rubber give bulk, in Pa, in its place."
        raise document.error(place, message)
    return elastic


def elastic_spec(elastic: Elastic) -> ElasticSpec:
    pairs = {key: {"along": along, "across": across} for key, (along, across) in vars(elastic).items()}
    return ElasticSpec.model_validate(pairs)


def _pair(given: float | Directions[float]) -> tuple[float, float]:
    return (given.along, given.across) if isinstance(given, Directions) else (given, given)
