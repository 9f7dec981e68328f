"""The values that a model must serve, and the case at any of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fogdrift.case.build import Case, build_case
from fogdrift.case.numbers import Numbers
from fogdrift.simulation.parametric.outcome import Values

# By dotted path: a tuple (low, high) for a number, or a list of the values to choose from.
Ranges = Mapping[str, tuple[float, float] | list[Any]]


class Variants:
    """Builds a case with other values, which may be words as well as numbers."""

    def __init__(self, case: Case) -> None:
        self.case, self.numbers = case, Numbers(case)

    def __call__(self, values: Values) -> Case:
        """Words are set first, so that a number may belong to a material that one of them brings in."""
        if not values:
            return self.case
        numbers = {path: value for path, value in values.items() if _is_number(value)}
        words = {path: value for path, value in values.items() if path not in numbers}
        case = _with(self.case, words) if words else self.case
        known = Numbers(case) if words else self.numbers
        # A constant of a material that this choice leaves unused has no effect.
        numbers = {path: value for path, value in numbers.items() if not (words and _is_unused(known, path))}
        return _with(case, known.settings(numbers)) if numbers else case


def _with(case: Case, settings: Values) -> Case:
    document = case.document.with_values(settings)
    return build_case(replace(document, overridden=case.document.overridden), like=case)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _is_unused(numbers: Numbers, path: str) -> bool:
    place = numbers.resolved.place(path)
    return len(place) > 2 and place[0] == "materials" and place[1] not in numbers.case.materials
