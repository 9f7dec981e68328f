"""The commands that show how a file is read, and write its mesh."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fogdrift.cli import display
from fogdrift.cli.options import CaseFile, NoReport, Settings, overrides, reads_logs

MOST_ROWS = 40  # of joints or bodies, printed


@reads_logs
def inspect(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Logs, or a mesh, CAD or case file.")],
    log_options: Any,
    json_: Annotated[bool, Option("--json", help="Print JSON, and nothing else.")] = False,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="Save it, and draw a geometry.")
    ] = None,
    settings: Settings = None,
    no_report: NoReport = False,
) -> None:
    """Show how a log, a mesh, a CAD file or a case's geometry is read."""
    from fogdrift.jobs.inspect import findings, inspect as job

    result = job.inspect(
        files, output, log_options=log_options, overrides=overrides(settings), report=not no_report
    )
    if json_:
        print(json.dumps(result.summary, indent=2))
        return
    display.say(findings.findings(result.summary))
    (_log if result.summary["kind"] == "log" else _geometry)(result.summary)
    display.finish(result)


def _geometry(found: Mapping[str, Any]) -> None:
    low, high = (", ".join(f"{x:.6g}" for x in corner) for corner in found["bounding_box"])
    shape, unit = found["quality"], found["unit"] or "the file's unit"
    print(f"In {unit}: volume {found['volume']:,.6g}, from [{low}] to [{high}].")
    print(f"Quality, where 1 is regular: median {shape['median']:.2f}, worst {shape['min']:.2g}.")
    for header, key in ((["region", "volume"], "volumes"), (["surface", "area"], "areas")):
        print()
        display.table(header, [[name, f"{size:,.6g}"] for name, size in found[key].items()])
    _joints(found["joints"], found["bodies"])
    if found["probes"]:
        print(f"\nProbes: {', '.join(found['probes'])}.")


def _joints(joints: list[dict[str, Any]], bodies: list[dict[str, Any]]) -> None:
    from fogdrift.jobs.inspect.report import joint_rows

    if joints:
        print()
        display.table(["joint", "area", "gap", "joined by"], joint_rows(joints[:MOST_ROWS]))
    if len(joints) > MOST_ROWS:
        print(f"And {len(joints) - MOST_ROWS:,} more joints, which --json and the report list.")
    if len(bodies) > 1:
        print()
        rows = [[", ".join(each["regions"])[:70], f"{each['volume']:,.6g}"] for each in bodies[:MOST_ROWS]]
        display.table([f"{len(bodies)} separate bodies", "volume"], rows)


def _log(found: Mapping[str, Any]) -> None:
    for file in found["files"]:
        shown = {key: ", ".join(map(str, v)) if isinstance(v, list) else v for key, v in file.items() if v}
        print(shown.pop("path"), *(f"{key.replace('_', ' ')}: {v}" for key, v in shown.items()), sep="\n  ")
    rows = [
        [
            name,
            each["number"],
            each["quantity"] or "",
            each["unit"] or "",
            f"{each['samples']:,}",
            sum((each["masked"] or {}).values()) or "",
            " to ".join(f"{x:.6g}" for x in each["range"] or ()) + f" {each['range_unit'] or ''}".rstrip(),
        ]
        for name, each in found["channels"].items()
    ]
    display.table(["column", "number", "quantity", "unit", "samples", "masked", "range"], rows)


def mesh(
    case: CaseFile,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="A .msh, .vtu or .inp file.")],
    settings: Settings = None,
) -> None:
    """Write a case's mesh, with its names."""
    from fogdrift.jobs.inspect import mesh as job

    result = job.mesh(case, output, overrides=overrides(settings))
    summary = result.summary
    display.headline(result)
    print(f"Lengths are in {summary['unit']}.")
    print(f"Regions: {', '.join(summary['regions'])}. Surfaces: {', '.join(summary['surfaces'])}.")
    display.finish(result)


COMMANDS = [inspect, mesh]
