"""The keys `uncertain`, `correlations` and `requirements` of a case.

Their own keys are dotted paths, so their units are known only once the case is built. `uncertainty.py` and
`fogdrift/simulation/requirements.py` read them then.
"""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from fogdrift.files.sections import Section

SECTIONS = ("uncertain", "correlations", "requirements")


class Limits(Section):
    """Each is a number in the figure's unit, or text with a unit."""

    min: Any = None
    max: Any = None
    drift: Any = None  # of coil.warm_up alone: the drift that the coil must stay within

    @model_validator(mode="before")
    @classmethod
    def _keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping | Limits):
            raise ValueError("say which way the limit goes, as in {max: 0.1} or {min: -40}")
        return given

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.min is None and self.max is None and self.drift is None:
            raise ValueError("give max, min or both")
        return self


def _dotted_keys(given: Any, own: Collection[str]) -> Any:
    """Nested keys as dotted ones, since `--set uncertain.a.b=1` nests them. A value has some of `own`."""
    if not isinstance(given, Mapping):
        return given
    flat: dict[str, Any] = {}
    for key, value in given.items():
        inner = value.items() if isinstance(value, Mapping) else ()
        # In requirements, probes.top.max is a figure and its `max` a limit: only a limit holds no keys.
        if inner and not any(name in own and not isinstance(each, Mapping) for name, each in inner):
            deeper = _dotted_keys(value, own)
            if not own or "choice" in own or all(isinstance(each, Mapping) for each in deeper.values()):
                flat |= {f"{key}.{name}": each for name, each in deeper.items()}
                continue
        flat[key] = value
    return flat


Uncertain = Annotated[dict[str, Any], BeforeValidator(lambda given: _dotted_keys(given, ["choice"]))]
Correlations = Annotated[dict[str, list[Any]], BeforeValidator(lambda given: _dotted_keys(given, []))]
Requirements = Annotated[
    dict[str, Limits], BeforeValidator(lambda given: _dotted_keys(given, list(Limits.model_fields)))
]
