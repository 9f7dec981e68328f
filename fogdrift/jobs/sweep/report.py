"""The page of a sweep."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow.parquet as pq

from fogdrift.jobs.sweep.designs import COMPARED, telling_figures
from fogdrift.jobs.sweep.spread import PEAK, STATISTICS, as_cell, numeric, shown
from fogdrift.jobs.sweep.store import DRAWN, Record, Store
from fogdrift.report.page import Page, number
from fogdrift.report.plots import Trace, thin
from fogdrift.simulation.coils import stress_caveat

ROWS = 500  # of the table of runs
SPAN, END = "_span [deg/h]", "_end [degC]"


class Plot(NamedTuple):
    column: str
    traces: list[Trace]


def lead(summary: Mapping[str, Any]) -> str:
    counts, spread = summary["runs"], summary["spread"]
    earlier = f", {counts['resumed']:,} of them earlier" if counts["resumed"] else ""
    sentence = f"{counts['ok']:,} of {counts['total']:,} synthetic runs finished{earlier}."
    if not (key := _key_figure(spread)):
        return sentence
    name, unit = key.removesuffix(SPAN).removesuffix(END), "deg/h" if key.endswith(SPAN) else "degC"
    what = f"From peak to peak, {name}" if key.endswith(SPAN) else f"At the end, probe {name}"
    if key.endswith(PEAK):
        what, unit = f"The peak drift of {key.removesuffix(PEAK)}", "deg/h"
    low, middle, high = (number(spread[key][each], 4) for each in ("min", "median", "max"))
    sentence += f" {what} is between {low} and {high} {unit}, with a median of {middle}."
    return sentence + stress_caveat(summary["notes"])


def write_report(
    path: Path, title: str, summary: dict[str, Any], records: Sequence[Record], names: list[str], store: Store
) -> None:
    """`names` are those of the runs."""
    done, spread = [each for each in records if each["status"] == "ok"], summary["spread"]
    key, compared = _key_figure(spread), len(records) <= COMPARED and bool(records[0]["values"])
    page = Page(f"Sweep of {title}", lead(summary))
    page.notice(summary["notes"])
    page.notice(summary["warnings"], warning=True)
    if compared:
        telling = telling_figures(spread)
        rows = [[names[each["run"]], *map(each["figures"].get, telling)] for each in done]
        page.table(["design", *telling], rows, title="The figures that differ most")

    page.heading("The runs in time" if len(done) <= DRAWN else f"The first {DRAWN} runs in time")
    for table, column in _plotted(spread).items():
        if plot := _in_time(table, column, records, names, store):
            label = "The coil's drift" if table == "shupe" else table.capitalize()
            page.plot(label, plot.traces, x="time [s]", y=column)

    page.heading("Spread over the runs")
    for label, unit in {"Drift": "[deg/h]", "Temperatures": "[degC]"}.items():
        figures = [name for name in shown(spread) if name.endswith(unit)]
        if rows := [[name, *(spread[name][each] for each in (*STATISTICS, "std"))] for name in figures]:
            header = ["", *STATISTICS.values(), "standard deviation"]
            page.table(header, rows, title=label, folded=compared or not key.endswith(unit))
    if key:
        _plot_causes(page, [each for each in done if key in each["figures"]], key, summary["units"])
    _list_runs(page, records, [key] if key else [])
    page.write(path)


def main_plot(
    summary: dict[str, Any], records: Sequence[Record], names: list[str], store: Store
) -> Plot | None:
    """The coil's drift, or else the probe that differs most."""
    columns = _plotted(summary["spread"])
    table = "shupe" if columns["shupe"] else "temperatures"
    return _in_time(table, columns[table], records, names, store)


def _key_figure(spread: dict[str, Any]) -> str:
    return _greatest(spread, PEAK, "max") or _greatest(spread, SPAN, "max") or _greatest(spread, END, "std")


def _plotted(spread: dict[str, Any]) -> dict[str, str]:
    """The column to plot of each table."""
    coil = _greatest(spread, SPAN, "max", "shupe_")
    return {
        "shupe": coil.replace("shupe", "drift", 1).replace(SPAN, " [deg/h]"),
        "gyro": _greatest(spread, SPAN, "max", "drift_").replace(SPAN, " [deg/h]"),
        "temperatures": _greatest(spread, END, "std").replace(END, " [degC]"),
        "ambient": "ambient [degC]",
    }


def _in_time(
    table: str, column: str, records: Sequence[Record], names: list[str], store: Store
) -> Plot | None:
    having = [each for each in records if column in each.get("tables", {}).get(table, {}).get("columns", ())]
    traces = []
    for record in having[:DRAWN]:
        run, outline = record["run"], record.get("outlines", {}).get(table, {}).get(column)
        traces.append(
            Trace(names[run], *outline) if outline else _trace(store.part(table, run), column, names[run])
        )
    return Plot(column, traces) if traces else None


def _greatest(spread: dict[str, Any], ending: str, statistic: str, start: str = "") -> str:
    names = [name for name in spread if name.startswith(start) and name.endswith(ending)]
    return max(names, key=lambda name: spread[name][statistic] or 0, default="")


def _list_runs(page: Page, records: Sequence[Record], keys: list[str]) -> None:
    rows = [
        [
            each["run"],
            each["status"],
            *(value if numeric([value]) else as_cell(value)[:80] for value in each["values"].values()),
            *(each.get("figures", {}).get(key) for key in keys),
        ]
        for each in records[:ROWS]
    ]
    title = "Every run" if len(records) <= ROWS else f"The first {ROWS} runs; runs.parquet has them all"
    page.table(["run", "status", *records[0]["values"], *keys], rows, title=title, folded=True)


def _plot_causes(page: Page, done: Sequence[Record], key: str, units: dict[str, str]) -> None:
    """The distribution of the figure `key`, and the figure against each number that was varied."""
    results = np.array([each["figures"][key] for each in done], dtype=float)
    shares = 100 * np.arange(1, len(done) + 1) / len(done)
    points = Trace("runs", np.sort(results), shares, style="points")
    page.plot("Distribution", [points], x=key, y="runs at or below [%]")
    for name in done[0]["values"]:
        if numeric(values := [each["values"][name] for each in done]):
            order = np.argsort(values, kind="stable")
            points = Trace("runs", np.array(values)[order], results[order], style="points")
            page.plot(
                f"Against {name}", [points], x=f"{name} [{units[name]}]" if units.get(name) else name, y=key
            )


def _trace(path: Path, column: str, name: str) -> Trace:
    """Thinned as it is read, since a run may not fit in memory."""
    parts = []
    with path.open("rb") as file:
        reader = pq.ParquetFile(file)
        for batch in reader.iter_batches(columns=["time [s]", column]):
            time, values = batch["time [s]"].to_numpy(), batch[column].to_numpy()
            kept = thin(values, 1 + 300 * len(time) // reader.metadata.num_rows)
            parts.append([time[kept], values[kept]])
    return Trace(name, *np.concatenate(parts, axis=1))
