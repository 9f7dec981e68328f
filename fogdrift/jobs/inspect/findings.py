"""What `inspect` and `mesh` found, in words, for the terminal, the report and the result's repr."""

from fogdrift.report.findings import Finding, Findings, Summary
from fogdrift.report.page import number
from fogdrift.report.programmes import programmes
from meshes.names import listed


def findings(summary: Summary) -> Findings:
    if summary["kind"] == "log":
        yield from log(summary)
    else:
        yield from bodies(summary)
        yield from mesh(summary)
        yield from deck(summary)


def log(summary: Summary) -> Findings:
    span = "" if summary["duration"] is None else f" over {summary['duration']:,.6g} s"
    step = "" if summary["step"] is None else f", typically {summary['step']:.4g} s apart"
    yield from list(programmes(summary)) or [Finding(f"{summary['rows']:,} rows{span}{step}.")]
    if summary["synthetic"]:
        yield Finding("Marked as synthetic.")


def bodies(summary: Summary) -> Findings:
    count, (low, high) = len(summary["bodies"]), summary["bounding_box"]
    what = "One body" if count == 1 else f"{count} separate bodies"
    sides = " × ".join(number(b - a) for a, b in zip(low, high, strict=True))
    yield Finding(f"{what}, in a box of {sides} {summary['unit'] or 'file units'}.")


def deck(summary: Summary) -> Findings:
    for what, given in summary.get("left_behind", {}).items():
        items = [f"{name} ({listed(places, 3)})" if places else name for name, places in given.items()]
        if items:
            yield Finding(f"The deck's {what} are left behind, for the case to give: {listed(items, 10)}.")
    for kind, units in summary.get("units_allowed", {}).items() if summary["unit"] is None else ():
        yield Finding(f"Its {kind} fits lengths in {' or '.join(units)}.")


def mesh(summary: Summary) -> Findings:
    count = len(summary["regions"])
    regions = f"{count:,} region{'s' * (count != 1)}"
    yield Finding(f"{summary['elements']:,} tetrahedra and {summary['nodes']:,} nodes, in {regions}.")
