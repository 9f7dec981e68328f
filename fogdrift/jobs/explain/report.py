"""The report and the tables of `explain`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fogdrift.files.units import Unit
from fogdrift.jobs.explain import findings
from fogdrift.report.bands import add_method, banded, digits, ranked_bars
from fogdrift.report.findings import Summary
from fogdrift.report.page import Page, case_title, number
from fogdrift.report.requirements import add_requirements
from fogdrift.simulation.figures import name_of
from meshes.arrays import Floats

BARS = 12  # inputs in a chart, at most
FAINT = 0.001  # of the variance: an input with less has no bar
AXES = {"deg/h": "drift [deg/h]", "degC": "temperature [°C]"}


def write_report(path: Path, case: Path, summary: Summary, bands: Mapping[str, Floats]) -> None:
    page = Page.headed(f"Explained: {case_title(case)}", findings.findings(summary))
    page.notice(summary["notes"])
    page.notice(summary["warnings"], warning=True)
    add_requirements(page, summary)
    lead = summary["figure"]
    if len(bands["time [s]"]) > 1:
        for unit, title in (("deg/h", "The coil's drift"), ("degC", "The probes")):
            if any(header.endswith(f"[{unit}]") for header in bands):
                page.figure(f"{title} as drawn, in the band of 5 to 95% of units", band_figure(bands, unit))
    if parts := summary["figures"][lead]["causes"]:
        unit = Unit(summary["figures"][lead]["unit"]).difference.name
        bars = ranked_bars(list(parts)[:BARS], list(parts.values())[:BARS], f"part [{unit}]")
        page.figure(f"What causes {name_of(lead)}", bars)
    for figure in dict.fromkeys([lead, "hot_spot.temperature", *summary.get("requirements", ())]):
        explained = summary["figures"][figure]
        if findings.scatters(explained) and any(each["share"] for each in explained["inputs"].values()):
            page.figure(f"What makes {name_of(figure)} uncertain", shares_figure(summary, figure))
    page.heading("Figures and inputs")
    page.table(*figure_table(summary))
    page.table(*_input_table(summary, lead), title=f"Every input, and the slope of {lead} to it", folded=True)
    add_method(page, summary)
    page.write(path)


def band_figure(bands: Mapping[str, Floats], unit: str) -> dict[str, Any]:
    """The columns come in threes after the time: as drawn, low and high."""
    headers = [header for header in bands if header.endswith(f"[{unit}]")]
    traces = {
        own.rpartition(" ")[0]: (bands[own], bands[low], bands[high])
        for own, low, high in zip(headers[::3], headers[1::3], headers[2::3], strict=True)
    }
    return banded(bands["time [s]"], traces, AXES[unit])


def shares_figure(summary: Summary, figure: str) -> dict[str, Any]:
    shares = {path: each["share"] for path, each in summary["figures"][figure]["inputs"].items()}
    shown = [path for path, share in shares.items() if share >= FAINT][:BARS]
    return ranked_bars(shown, [100 * shares[path] for path in shown], "share of the variance [%]")


def figure_table(summary: Summary) -> tuple[list[str], list[list[str]]]:
    rows = []
    for figure, each in summary["figures"].items():
        path, first = next(iter(each["inputs"].items()), ("", {"share": 0}))
        most = f"{path} ({first['share']:.0%})" if first["share"] and findings.scatters(each) else "-"
        rows.append(
            [
                figure,
                each["unit"],
                *(digits(each[key], each["unit"]) for key in ("value", "low", "high")),
                most,
            ]
        )
    return ["figure", "unit", "as drawn", "5%", "95%", "most uncertain through"], rows


def _input_table(summary: Summary, figure: str) -> tuple[list[str], list[list[str]]]:
    rows = []
    for path, each in summary["figures"][figure]["inputs"].items():
        value = each["value"] if isinstance(each["value"], str) else number(each["value"])
        rows.append(
            [
                path,
                value,
                each["unit"],
                _uncertainty(summary, path),
                number(each["slope"], 3),
                f"{each['share']:.3f}",
            ]
        )
    return ["input", "value", "unit", "uncertainty", "slope", "share"], rows


def _uncertainty(summary: Summary, path: str) -> str:
    if (given := summary["uncertain"].get(path)) is None:
        return "certain"
    if "deviation" in given:
        text = f"{given['deviation']:.3g}"
    else:
        text = "any" if given["options"] == "any" else " or ".join(map(str, given["options"]))
    return f"{text}, assumed" if given["assumed"] else text


def input_columns(summary: Summary) -> dict[str, list[Any]]:
    """inputs.csv: a row for each input, ranked by its share in the leading figure."""
    figures, uncertain = summary["figures"], summary["uncertain"]
    inputs = figures[summary["figure"]]["inputs"]
    columns: dict[str, list[Any]] = {
        "input": list(inputs),
        "value": [
            each["value"] if isinstance(each["value"], int | float) else None for each in inputs.values()
        ],
        "unit": [each["unit"] for each in inputs.values()],
        "deviation": [uncertain[path].get("deviation") if path in uncertain else 0.0 for path in inputs],
        "assumed": [path in uncertain and uncertain[path]["assumed"] for path in inputs],
    }
    for figure, explained in figures.items():
        for key in ("slope", "share"):
            columns[f"{figure} {key}"] = [explained["inputs"][path][key] for path in inputs]
    return columns
