"""Showing uncertain results: a figure with its range, a trace in its band, and ranked bars."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fogdrift.report.findings import Summary
from fogdrift.report.page import Page, number
from fogdrift.report.plots import Trace, colour, figure, literal
from meshes.arrays import Floats

Band = tuple[Floats, Floats, Floats]  # the trace as drawn, and its low and high edges


def amount(value: float | None, unit: str) -> str:
    """None is a warm-up that does not end."""
    return "longer than the run" if value is None else f"{digits(value, unit)} {_spelt(unit)}".strip()


def span(low: float | None, high: float | None, unit: str) -> str:
    if low is None or high is None:
        return amount(None, unit) if low is None else f"{amount(low, unit)} or longer"
    return f"{digits(low, unit)} to {amount(high, unit)}"


def digits(value: float | None, unit: str) -> str:
    return f"{value:z.2f}" if unit == "degC" and value is not None else number(value, 3)


def _spelt(unit: str) -> str:
    return "°C" if unit == "degC" else unit


def banded(times: Floats, bands: Mapping[str, Band], y: str) -> dict[str, Any]:
    """Each trace as a line in a shaded band."""
    traces = [
        Trace(name, times, each, colour=colour(index))
        for index, (name, (own, low, high)) in enumerate(bands.items())
        for each in (low, high, own)
    ]
    content = figure(traces, "time [s]", y)
    for index, name in enumerate(bands):
        low, high, own = content["data"][3 * index : 3 * index + 3]
        for edge, label in ((low, "5%"), (high, "95%")):
            edge |= {
                "name": literal(f"{name}, {label}"),
                "showlegend": False,
                "line": {"width": 0, "color": colour(index)},
            }
        high |= {"fill": "tonexty", "fillcolor": _faint(colour(index))}
        for each in (low, high, own):
            each["legendgroup"] = str(index)
    return content


def _faint(shade: str) -> str:
    red, green, blue = bytes.fromhex(shade[1:])
    return f"rgba({red},{green},{blue},0.2)"


def ranked_bars(labels: Sequence[str], values: Sequence[float], x: str) -> dict[str, Any]:
    """Horizontal bars, the first on top. Negative ones have a colour of their own."""
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": list(values),
        "y": [*map(literal, labels)],
        "marker": {"color": [colour(int(each < 0)) for each in np.asarray(values)]},
        "hovertemplate": "%{y}: %{x:.3~g}<extra></extra>",
    }
    layout = figure([], x, "")["layout"] | {"showlegend": False, "hovermode": "closest"}
    layout["yaxis"] |= {"type": "category", "autorange": "reversed", "ticksuffix": " "}
    layout["margin"]["r"] = 30
    return {"data": [bars], "layout": layout}


def add_method(page: Page, summary: Summary) -> None:
    """How the draws were solved, and how well."""
    model, error = summary["model"], summary["model"]["error"]
    page.heading("How it was computed")
    rows = [("Draws of the inputs", number(summary["samples"])), ("Random seed", str(summary["seed"]))]
    rows += [
        (f"Points solved: {method}", number(count)) for method, count in model["points"].items() if count
    ]
    if model["reason"]:
        rows.append(("Why every point took a plain solve", model["reason"]))
    elif error["points"]:
        drift = f" and {error['drift']:.2g} deg/h" * bool(error["drift"])
        label = f"The reduced model's largest difference from {error['points']} fresh solves"
        rows.append((label, f"{error['temperature']:.2g} K{drift}"))
    page.table((), rows)
