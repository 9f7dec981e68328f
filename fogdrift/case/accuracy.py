"""`geometry.accuracy`: the error allowed to the mesh, as a share of the largest temperature difference."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from fogdrift.files.units import RATIO

OFF = "off"  # the first mesh is kept


def _read(given: Any) -> Any:
    if given is False:  # what `off` is to a YAML 1.1 reader, and the natural spelling in Python
        return OFF
    if type(given) in (int, float) and given >= 1:
        raise ValueError(f"a bare number is a fraction. For {given:g} per cent write {given:g}%")
    return given


Share = Annotated[float, Field(gt=0, lt=1), RATIO]
Accuracy = Annotated[Share | Literal["off"], BeforeValidator(_read)]
