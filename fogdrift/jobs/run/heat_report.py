"""The part of a run's report that says how hot each part gets, and where the heat goes."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from fogdrift.jobs.run.findings import TIME, moment
from fogdrift.report.page import Page, number
from fogdrift.report.plots import INK, Trace, literal
from fogdrift.simulation.answers import Answers
from thermal.answers.flows import Route

PARTS = 16  # drawn on their own, at most; the same goes for what brings or takes heat, and for lines
FAINT = 0.005  # of the heat moved: a flow that is not drawn
AIRBORNE = ("convection", "radiation")  # one boundary may have both, and they are drawn apart
NONE = 1e-6  # W
SHADES = {"part": "#778899", "in": "#d55e00", "out": "#0072b2", "stored": "#009e73", "across": "#cc79a7"}
Node = tuple[str, str]  # one of SHADES, and a label
Links = dict[tuple[Node, Node], float]  # W


def add_regions(page: Page, regions: Mapping[str, Any], steady: bool) -> None:
    page.heading("Temperatures of the parts")
    hottest_first = sorted(regions.items(), key=lambda item: -item[1]["max"])
    rows = [[name, *(f"{each[key]:z.2f}" for key in ("min", "max", "mean"))] for name, each in hottest_first]
    header = ("region", "lowest [°C]", "highest [°C]", "mean [°C]" if steady else "mean at the end [°C]")
    page.table(header, rows[:PARTS], title="Anywhere in each region" + ("" if steady else ", at any time"))
    if rows[PARTS:]:
        page.table(header, rows[PARTS:], title=f"The other {len(rows) - PARTS} regions", folded=True)


def add_flows(page: Page, answers: Answers, summary: Mapping[str, Any]) -> None:
    if not summary["heat_flows"]:
        return
    simulation = answers.simulation
    steady = simulation.case.steady
    page.heading("Where the heat goes")
    time, links = _busy_moment(answers)
    if _moved(links) > NONE:
        page.figure("In the steady state" if steady else f"After {moment(time)}", sankey(links))
    if not steady:
        traces = answers.traces(answers.named)
        found = simulation.solution.scan(traces, NONE)
        names, watts = list(answers.named), traces(found.times)
        largest = np.sort(np.argsort(-found.peak)[:PARTS])
        title = "Heat flows" if len(names) <= PARTS else f"The {PARTS} largest heat flows"
        page.plot(
            title, [Trace(names[i], found.times, watts[:, i]) for i in largest], x=TIME, y="heat flow [W]"
        )
    when, rows = "" if steady else ", at the end", [[k, _watts(x)] for k, x in summary["heat_flows"].items()]
    title = f"Into the body, or through a contact from its first side to its second{when}"
    page.table(("name", "heat flow [W]"), rows, title=title, folded=len(rows) > PARTS)
    if any(len(each) > 1 for each in summary["boundary_flows"].values()):
        header, cells = _by_mode(list(summary["boundary_flows"].values()))
        rows = [[name, *each] for name, each in zip(summary["boundary_flows"], cells, strict=True)]
        page.table(("surface", *header), rows, title=f"Into the body, by how the heat travels{when}")
    if parts := summary["part_flows"]:
        header, cells = _by_mode([each["by"] for each in parts])
        rows = [
            [each["from"], each["to"], _watts(each["heat"]), *by]
            for each, by in zip(parts, cells, strict=True)
        ]
        page.table(
            ("from", "to", "heat flow [W]", *header), rows, title=f"Between the parts{when}", folded=True
        )


def _by_mode(flows: list[dict[str, float]]) -> tuple[list[str], list[list[float]]]:
    """A column for each mode that any of the `flows` has: their titles, and the rows."""
    modes = list(dict.fromkeys(mode for each in flows for mode in each))
    return [f"{mode} [W]" for mode in modes], [
        [_watts(each.get(mode, 0.0)) for mode in modes] for each in flows
    ]


def _watts(value: float) -> float:
    return round(value, 9)


def _busy_moment(answers: Answers) -> tuple[float, Links]:
    """The end; or, if the body has come to rest by then, the moment of the picture."""
    end, telling = float(answers.simulation.time[-1]), answers.telling_time
    last, earlier = (links_of(answers.routes_at(time)) for time in (end, telling))
    return (end, last) if telling == 0 or _moved(last) >= _moved(earlier) / 4 else (telling, earlier)


def _moved(links: Links) -> float:
    return sum(watts for (start, _), watts in links.items() if start[0] == "in")


def links_of(flows: Mapping[Route, float]) -> Links:
    """The flows as arrows, each with positive watts."""
    links: Links = defaultdict(float)
    for (kind, name, start, end, mode), watts in flows.items():
        if start and end:
            ends = ("part", start), ("part", end)
        elif kind == "stored":
            ends = ("part", start), ("stored", "stored") if watts > 0 else ("in", "from stored heat")
        elif kind == "gas":
            ends = ("across", "stored in the gas"), ("part", end)
        else:
            ends = (
                ("in" if watts > 0 else "out", f"{name} ({mode if mode in AIRBORNE else kind})"),
                ("part", end),
            )
        links[ends] += watts
    return _forward(links)


def _forward(links: Mapping[tuple[Node, Node], float]) -> Links:
    """One net arrow for each pair of nodes."""
    net = {(a, b): watts - links.get((b, a), 0.0) for (a, b), watts in links.items() if a != b}
    return {(a, b) if watts > 0 else (b, a): abs(watts) for (a, b), watts in net.items() if watts}


def _totals(links: Links) -> dict[Node, float]:
    """The heat that passes through each node."""
    gained: dict[Node, float] = defaultdict(float)
    lost: dict[Node, float] = defaultdict(float)
    for (start, end), watts in links.items():
        lost[start] += watts
        gained[end] += watts
    return {node: max(gained[node], lost[node]) for node in [*gained, *lost]}


def simplified(links: Links) -> Links:
    """With all but the busiest nodes of each kind as one, and without the faintest arrows."""
    totals = _totals(links)
    merged: dict[Node, Node] = {}
    for kind, noun in (("part", "parts"), ("in", "inflows"), ("out", "outflows")):
        busiest = sorted((node for node in totals if node[0] == kind), key=lambda node: -totals[node])
        if len(busiest) > PARTS:
            rest = busiest[PARTS // 2 :]
            merged |= dict.fromkeys(rest, (kind, f"{len(rest)} other {noun}"))
    sums: Links = defaultdict(float)
    for (start, end), watts in links.items():
        sums[merged.get(start, start), merged.get(end, end)] += watts
    return {ends: watts for ends, watts in _forward(sums).items() if watts > FAINT * _moved(links)}


def _label(node: Node, watts: float) -> str:
    """In short lines, or it would run into the next column."""
    name, kind = re.findall(r"(?s)(.+?)( \(\w+\))?$", literal(node[1]))[0]
    return f"{name}<br>{number(watts, 3)} W{kind}"


def sankey(links: Links) -> dict[str, Any]:
    """For plotly: a band for each flow, as wide as its watts."""
    exact, links = _totals(links), simplified(links)
    totals = _totals(links)
    nodes = list(totals)
    diagram = {
        "type": "sankey",
        "valueformat": ".3~g",
        "valuesuffix": " W",
        "node": {
            "label": [_label(node, exact.get(node, totals[node])) for node in nodes],
            "color": [SHADES[kind] for kind, _ in nodes],
            "pad": 30,
            "thickness": 14,
            "line": {"width": 0},
        },
        "link": {
            "source": [nodes.index(start) for start, _ in links],
            "target": [nodes.index(end) for _, end in links],
            "value": list(links.values()),
            "color": [SHADES[start[0] if end[0] == "part" else end[0]] + "44" for start, end in links],
        },
    }
    font = {"family": "system-ui, sans-serif", "size": 12, "color": INK}
    layout = {"font": font, "margin": dict.fromkeys("lrb", 24) | {"t": 40}}
    return {"data": [diagram], "layout": layout}
