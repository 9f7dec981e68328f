"""Runs named by what differs between them, and the figures that tell them apart."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from fogdrift.jobs.sweep.spread import PEAK, as_cell, shown
from fogdrift.jobs.sweep.store import Record

COMPARED = 24  # runs, past which a sweep is read as a sample and not design by design
FIGURES = 4  # in the table that compares them
LONGEST = 28  # characters of a value in a name


def run_names(records: Sequence[Record], units: Mapping[str, str], drawn: str = "") -> list[str]:
    """Such as "convection 20 W/(m2 K), body steel". Runs that are alike in their values gain their number.

    `drawn` is what else each seed draws, such as "ambient". It comes first, as it may well outweigh the rest.
    """
    keys = [
        key for key in records[0]["values"] if len({as_cell(each["values"][key]) for each in records}) > 1
    ]
    short = _short_keys(keys)
    names = [
        ", ".join(f"{short[key]} {_shown(each['values'][key], units.get(key, ''))}" for key in keys)
        for each in records
    ]
    seeds = {seed: number for number, seed in enumerate(dict.fromkeys(each["seed"] for each in records))}
    if drawn and len(seeds) > 1:
        pairs = zip(records, names, strict=True)
        names = [f"{drawn} {seeds[each['seed']]}, {name}".removesuffix(", ") for each, name in pairs]
    counts = Counter(names)
    return [
        name if name and counts[name] == 1 else ", ".join(filter(None, [name, f"run {each['run']}"]))
        for name, each in zip(names, records, strict=True)
    ]


def telling_figures(spread: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """The coils' peaks, and then the drifts and the temperatures that differ most between the runs."""
    spread = shown(spread)

    def widest(unit: str) -> list[str]:
        ranges = {name: (each["max"] or 0) - (each["min"] or 0) for name, each in spread.items()}
        return sorted(
            (name for name in spread if name.endswith(unit)), key=lambda name: -round(ranges[name], 9)
        )

    drifts = list(dict.fromkeys([*widest(PEAK), *widest("[deg/h]")]))
    return [*drifts[: FIGURES // 2], *widest("[degC]")][:FIGURES]


def _short_keys(keys: Sequence[str]) -> dict[str, str]:
    """Each path without its section and its stars, unless two would then be alike."""

    def short(key: str) -> str:
        parts = [part for part in key.partition(",")[0].split(".") if part != "*"]
        return ".".join(parts[1:] if len(parts) > 1 and parts[0] != "time" else parts)

    counts = Counter(map(short, keys))
    return {key: short(key) if counts[short(key)] == 1 else key for key in keys}


def _shown(value: Any, unit: str) -> str:
    if type(value) in (int, float):
        return f"{value:.5g} {unit}".strip()
    text = as_cell(value).replace('"', "")
    return text if len(text) <= LONGEST else f"{text[: LONGEST // 2 - 1]}…{text[-LONGEST // 2 :]}"
