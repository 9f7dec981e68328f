"""Lines to plot, and their description for plotly.js."""

import base64
import html
import re
import statistics
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from meshes.arrays import Floats, Ints

if TYPE_CHECKING:
    import polars as pl

# The first six stay apart for readers with the common kinds of colour blindness.
COLOURS = (
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6f4c9b",
    "#8c613c", "#999933", "#aa3355", "#225555", "#778899", "#ee8866",
)  # fmt: skip
INK = "#1c2733"
BINS = 1000  # about one for each pixel across a plot
LONG = {"d": (86_400.0, 5), "h": (3600.0, 1)}  # the seconds in a unit, and how many of it call for it


@dataclass(frozen=True, eq=False)
class Trace:
    """A line. NaN in `y` is a missing sample."""

    name: str
    x: ArrayLike
    y: ArrayLike
    _: KW_ONLY
    colour: str | None = None  # default: the next of COLOURS
    style: Literal["solid", "dashed", "faint", "points"] = "solid"


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def figure(
    traces: Sequence[Trace], x: str, y: str, *, log_x: bool = False, log_y: bool = False
) -> dict[str, Any]:
    """The data and layout of one plot, with axes titled `x` and `y`. Long times are in hours or days."""
    if x.endswith("[s]") and not log_x:
        times = np.concatenate([[], *(np.asarray(each.x, dtype=float) for each in traces)])
        unit, seconds = time_unit(np.ptp(times[np.isfinite(times)]) if np.isfinite(times).any() else 0.0)
        x = x.replace("[s]", f"[{unit}]")
        traces = [replace(each, x=np.asarray(each.x, dtype=float) / seconds) for each in traces]

    def axis(title: str, log: bool) -> dict[str, Any]:
        return {
            "title": {"text": literal(title), "standoff": 10},
            "type": "log" if log else "linear",
            "automargin": True,
            "exponentformat": "power",  # the default writes 0.00002 as 20µ
            "minexponent": 3 if log else 6,
            "hoverformat": ".7~g",
            "gridcolor": "#e8ecf0",
            "zerolinecolor": "#c3ccd5",
        }

    layout = {
        "xaxis": axis(x, log_x),
        "yaxis": axis(y, log_y),
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": INK},
        "margin": {"l": 70, "r": 150, "t": 28, "b": 50},
        "showlegend": True,
        "hovermode": "x unified" if len(traces) <= 16 else "closest",
        "hoverlabel": {"namelength": -1},
    }
    counts = [np.asarray(each.x) for each in traces]
    if (
        counts
        and not log_x
        and all(each.dtype.kind == "i" and each.size and np.ptp(each) <= 12 for each in counts)
    ):
        layout["xaxis"] = axis(x, log_x) | {"dtick": 1}  # there is no 1.5th sensor
    return {"data": [_line(trace, index) for index, trace in enumerate(traces)], "layout": layout}


def time_unit(span: float) -> tuple[str, float]:
    """The unit that `span` seconds are best shown in, and the seconds in it."""
    return next(((unit, size) for unit, (size, least) in LONG.items() if span >= least * size), ("s", 1.0))


def table_figure(table: "pl.DataFrame", **scales: bool) -> dict[str, Any]:
    """The first column against those in the commonest unit: as lines, or as bars if it is text."""
    first, *rest = table.get_columns()
    numbers = [each for each in rest if each.dtype.is_numeric()]
    if not numbers:
        cells = [[literal(str(cell)) for cell in column] for column in table]
        header = {"values": [*map(literal, table.columns)]}
        return {"data": [{"type": "table", "header": header, "cells": {"values": cells}}], "layout": {}}
    unit = statistics.mode(_split(each.name)[1] for each in numbers)
    shown = [each for each in numbers if _split(each.name)[1] == unit]
    y = shown[0].name if len(shown) == 1 else unit.strip("[]")
    if first.dtype.is_numeric():
        traces = [Trace(_split(each.name)[0], first.to_numpy(), each.to_numpy()) for each in shown]
        return figure(traces, first.name, y, **scales)
    labels = [literal(str(each)) for each in first]
    bars = [
        {
            "type": "bar",
            "name": literal(_split(each.name)[0]),
            "x": labels,
            "y": each.to_list(),
            "marker": {"color": colour(index)},
        }
        for index, each in enumerate(shown)
    ]
    layout = figure([], first.name, y)["layout"]
    layout["xaxis"]["type"] = "category"
    return {"data": bars, "layout": layout}


def _split(header: str) -> tuple[str, str]:
    """The name in a header, and its unit with the brackets."""
    match = re.fullmatch(r"(.*?) ?(\[[^][]*\])", header)
    return (match[1], match[2]) if match else (header, "")


def _line(trace: Trace, index: int) -> dict[str, Any]:
    x, y = np.asarray(trace.x, dtype=float), np.asarray(trace.y, dtype=float)
    kept = thin(y)
    dots = trace.style == "points" or np.isfinite(y[kept]).sum() == 1
    shade = trace.colour or colour(index)
    return {
        "type": "scatter",  # SVG: WebGL is often missing on remote desktops, and does not print
        "name": literal(trace.name),
        "x": _packed(x[kept]),
        "y": _packed(y[kept]),
        "mode": "markers" if dots else "lines",
        "opacity": 0.35 if trace.style == "faint" else 1,
        "marker": {"color": shade, "size": 5},
        "line": {
            "color": shade,
            "width": 4 if trace.style == "faint" else 1.5,
            "dash": "dash" if trace.style == "dashed" else "solid",
        },
    }


def thin(y: Floats, bins: int = BINS) -> Ints:
    """The samples worth drawing: the ends, the least and greatest of each bin, and a NaN in each long gap.

    Short gaps are bridged. A sensor that is read on every third row would otherwise draw no line at all.
    """
    valid = np.flatnonzero(np.isfinite(y))
    if len(valid) < 2:
        return valid
    steps = np.diff(valid)
    gaps = np.flatnonzero(steps > max(3 * np.median(steps), len(y) / bins))
    kept = [valid[[0, -1]], valid[gaps], valid[gaps] + 1, valid[gaps + 1]]
    edges = np.linspace(0, len(valid), min(bins, len(valid)) + 1).astype(int)
    # Rows of one length: a shorter bin repeats its last sample.
    rows = valid[np.minimum(edges[:-1, None] + np.arange(np.diff(edges).max()), edges[1:, None] - 1)]
    kept += [rows[np.arange(len(rows)), pick(y[rows], axis=1)] for pick in (np.argmin, np.argmax)]
    return np.unique(np.concatenate(kept))


def _packed(values: Floats) -> dict[str, str]:
    return {"dtype": "f8", "bdata": base64.b64encode(values.astype("<f8").tobytes()).decode()}


def literal(text: str) -> str:
    """plotly reads tags and entities in its labels, links included."""
    return html.escape(text, quote=False)
