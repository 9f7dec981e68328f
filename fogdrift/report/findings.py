"""A result in words. Each job words its findings once, for the terminal, its report and its result's repr."""

from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple


class Finding(NamedTuple):
    sentence: str
    tiles: Mapping[str, str] = MappingProxyType({})  # figures that a report also shows large, by label


Summary = Mapping[str, Any]  # the content of summary.json
Findings = Iterator[Finding]


def headline(findings: Iterable[Finding]) -> str:
    return " ".join(each.sentence for each in findings)
