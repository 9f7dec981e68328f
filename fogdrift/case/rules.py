"""What a schema says of the number at a place: its unit, its bounds and its kind."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from fogdrift.case.kinds import Kind
from fogdrift.case.signals import ABSOLUTE_ZERO
from fogdrift.files.units import CHANGE, CHANGE_PER_MINUTE, VALUE, SignalOf, Unit
from fogdrift.files.yaml_tree import Place

CELSIUS = Unit("degC")


@dataclass(frozen=True)
class Rule:
    unit: Unit | None = None  # None for a count
    kind: Kind | None = None
    low: float = -inf
    high: float = inf
    positive: bool = False  # whether it must exceed 0, and may not equal it
    whole: bool = False  # a count, a seed or a version
    signal: Unit | None = None  # of the signal that it is part of
    proportional: bool = False  # whether it grows in proportion when that signal is scaled


@lru_cache(maxsize=4096)
def rule_at(model: type[BaseModel], place: Place, length_unit: str = "mm") -> Rule | None:
    """The rule for a number at `place`, whether or not a file gives one. None if no number may be there."""
    return next(_rules(model, place, Rule(), Unit(length_unit)), None)


def _rules(annotation: Any, place: Place, rule: Rule, length: Unit) -> Iterator[Rule]:
    """Follow `place` down the types, gathering their marks. Each form of a union that leads to a number."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from _rules(arguments[0], place, _marked(rule, arguments[1:], length), length)
    elif origin in (Union, UnionType):
        for form in arguments:
            yield from _rules(form, place, rule, length)
    elif not place:
        if annotation in (float, int):
            yield _finished(rule, whole=annotation is int)
    elif (inner := _inner(annotation, place[0])) is not None:
        yield from _rules(inner, place[1:], rule, length)


def _inner(annotation: Any, key: str | int) -> Any:
    """The type of what a section, mapping or list holds at `key`, or None."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is dict:
        return arguments[1]
    if origin in (list, tuple):
        if not str(key).isdecimal():
            return None
        if origin is list or arguments[-1] is ...:
            return arguments[0]
        return arguments[int(key)] if int(key) < len(arguments) else None
    field = getattr(annotation, "model_fields", {}).get(key)
    return field and Annotated[field.annotation, field]


def _marked(rule: Rule, marks: Iterable[Any], length: Unit) -> Rule:
    for mark in marks:
        if isinstance(mark, FieldInfo):
            rule = _marked(rule, mark.metadata, length)
        elif isinstance(mark, Kind):
            rule = replace(rule, kind=mark)
        elif isinstance(mark, SignalOf):
            rule = replace(rule, signal=Unit(mark.name))
        elif isinstance(mark, Unit):
            unit = mark.resolve({"length": length, "signal": rule.signal})
            rule = replace(rule, unit=unit, proportional=mark in (VALUE, CHANGE, CHANGE_PER_MINUTE))
            if mark == CHANGE and rule.kind:  # a film is never negative, but its amplitude may be
                rule = replace(rule, kind=replace(rule.kind, low=-inf, absent=None))
        else:
            low = max(rule.low, getattr(mark, "gt", -inf), getattr(mark, "ge", -inf))
            high = min(rule.high, getattr(mark, "lt", inf), getattr(mark, "le", inf))
            rule = replace(rule, low=low, high=high, positive=rule.positive or getattr(mark, "gt", -1) >= 0)
    return rule


def _finished(rule: Rule, whole: bool) -> Rule:
    low = max(rule.low, rule.kind.low if rule.kind else -inf, ABSOLUTE_ZERO if rule.unit == CELSIUS else -inf)
    high = min(rule.high, rule.kind.high if rule.kind else inf)
    return replace(rule, low=float(low), high=float(high), whole=whole)
