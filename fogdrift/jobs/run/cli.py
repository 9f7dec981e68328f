"""The commands of the main chain: from a case to temperatures and gyro data."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from fogdrift.cli import display
from fogdrift.cli.options import OUT, CaseFile, Folder, NoReport, Settings, overrides

SHOWN = 8  # rows of a table of regions or of heat flows


def init(
    example: Annotated[str, Argument(metavar="[EXAMPLE]", help="Which example.")] = "chamber",
    output: Folder = Path(),
    list_: Annotated[bool, Option("--list", help="List the examples.")] = False,
) -> None:
    """Copy a commented example case to start from."""
    from fogdrift.jobs.run import init as job

    if list_:
        for name, description in job.examples().items():
            print(f"{name:<10} {description}")
        return
    result = job.init(example, output)
    print(f"Wrote {', '.join(map(str, result.files))}. The top of case.yaml shows what to run.")


def run(
    case: CaseFile,
    output: Folder = OUT,
    settings: Settings = None,
    format: Annotated[str, Option(metavar="parquet|csv", help="The format of the gyro data.")] = "parquet",
    fields: Annotated[bool, Option("--fields", help="Write a series of fields for ParaView.")] = False,
    check_mesh: Annotated[bool, Option("--check-mesh", help="Rerun finer, and report the change.")] = False,
    placed: Annotated[Path | None, Option(metavar="DIR", help="Try the sensors that `place` wrote.")] = None,
    no_cache: Annotated[bool, Option("--no-cache", help="Neither read nor keep a reduced model.")] = False,
    no_report: NoReport = False,
) -> None:
    """Compute temperatures, heat flows, and gyro data if the case has a gyro."""
    from fogdrift.jobs.run import findings, run as job
    from fogdrift.report.requirements import all_met, requirement_table

    result = job.run(
        case,
        output,
        overrides=overrides(settings),
        format=format,
        fields=fields,
        check_mesh=check_mesh,
        report=not no_report,
        cache=not no_cache,
        placed=placed,
    )
    display.solver(result.summary)
    _show_temperatures(result.summary)
    _show_flows(result.summary)
    _show_mesh_check(result.summary)
    if verdicts := result.summary.get("requirements"):
        display.table(*requirement_table(verdicts))
    display.say(findings.findings(result.summary))
    display.finish(result)
    if not all_met(result.summary):
        raise Exit(1)


def _show_temperatures(summary: Mapping[str, Any]) -> None:
    from fogdrift.jobs.run import findings

    steady = findings.is_steady(summary)
    if probes := summary["probes"]:
        headers = (
            {"end": "steady [degC]"} if steady else {key: f"{key} [degC]" for key in ("min", "max", "end")}
        )
        rows = [[name, *(f"{each[key]:.3f}" for key in headers)] for name, each in probes.items()]
        display.table(["probe", *headers.values()], rows)
    regions = sorted(summary["regions"].items(), key=lambda item: -item[1]["max"])
    rows = [[name, *(f"{each[key]:.3f}" for key in ("min", "max", "mean"))] for name, each in regions]
    _show_first(["region", "min [degC]", "max [degC]", "mean [degC]" if steady else "end mean [degC]"], rows)


def _show_flows(summary: Mapping[str, Any]) -> None:
    from fogdrift.jobs.run.findings import is_steady

    flows = sorted(summary["heat_flows"].items(), key=lambda item: -abs(item[1]))
    if rows := [[name, round(watts, 9) + 0.0] for name, watts in flows]:
        _show_first(["heat in or through", "steady [W]" if is_steady(summary) else "end [W]"], rows)


def _show_mesh_check(summary: Mapping[str, Any]) -> None:
    if check := summary.get("mesh_check"):
        print(f"On a finer mesh of {check['elements']:,} tetrahedra of order {check['order']}:")
        display.table(["probe", "largest change [K]"], check["probes"].items())
        if "coil" in check:
            display.table(["coil", "largest change [deg/h]"], check["coil"].items())


def _show_first(header: list[str], rows: list[list[Any]]) -> None:
    display.table(header, rows[:SHOWN])
    if rows[SHOWN:]:
        print(f"and {len(rows) - SHOWN} more in summary.json")


COMMANDS = [init, run]
