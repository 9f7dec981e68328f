"""The commands that set a case against logs."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from fogdrift.cli import display
from fogdrift.cli.options import (
    OUT,
    CaseFile,
    Folder,
    NoReport,
    Settings,
    overrides,
    pairs,
    quantity,
    reads_logs,
)

Columns = Annotated[
    list[str] | None, Option("--map", metavar="PROBE=COLUMN", help="Pair a probe with a column. Repeatable.")
]
Air = Annotated[
    list[str] | None,
    Option(
        metavar="COLUMN",
        help="An air channel, or none. Their mean replaces the ambient. Default: by name, as Air Temp.",
    ),
]
Drift = Annotated[
    list[str] | None,
    Option(metavar="COLUMN", help="The resting gyro's output, or REGION=COLUMN for each coil. Repeatable."),
]
Lag = Annotated[
    float | None, Option(metavar="S", parser=quantity, help="The sensors' time constant; sets log.lag.")
]
Shift = Annotated[
    float | None,
    Option(metavar="S", parser=quantity, help="The case's time at the log's first row; sets log.shift."),
]


@reads_logs
def validate(
    case: CaseFile,
    log: Annotated[list[Path], Argument(metavar="LOG...", help="A log, or one file for each sensor.")],
    output: Folder = OUT,
    settings: Settings = None,
    columns: Columns = None,
    air: Air = None,
    drift: Drift = None,
    lag: Lag = None,
    shift: Shift = None,
    max_dispersion: Annotated[
        float | None,
        Option(
            metavar="K2",
            parser=quantity,
            help="Exit with 1 if a group's or the overall dispersion is larger.",
        ),
    ] = None,
    no_report: NoReport = False,
    log_options: Any = None,
) -> None:
    """Compare a case with a log, and give the dispersion."""
    from fogdrift.jobs.validate import validate as job

    result = job.validate(
        case,
        log,
        output,
        max_dispersion=max_dispersion,
        drift=drift,
        log_options=log_options,
        report=not no_report,
        **_shared(settings, columns, air, lag, shift),
    )
    _show_solver(result.summary)
    print(f"Measured minus computed{', on a synthetic log' * result.summary['synthetic']}:")
    if result.summary["sensors"]:
        display.dispersion(result.summary)
    if "drift" in result.summary:
        from fogdrift.report.drift import DRIFT_HEADER, drift_rows

        display.table(DRIFT_HEADER, drift_rows(result.summary["drift"]))
    display.headline(result, file=sys.stdout if result.passed else sys.stderr)
    display.finish(result)
    if not result.passed:
        raise Exit(1)


@reads_logs
def fit(
    case: CaseFile,
    logs: Annotated[
        list[Path], Argument(metavar="LOG...", help="A log for each run. Join a run's files with +.")
    ],
    output: Folder = OUT,
    free: Annotated[
        list[str] | None,
        Option(
            metavar="PATH",
            help="A value to fit. Repeatable. Also PATH=START, PATH=LOW:HIGH, PATH=LOW:START:HIGH; "
            "PATH+PATH for one shared value; LOG:PATH for one log; "
            "PATH@COUNT or PATH@T1,T2,... for a signal against time; PATH@scale for a factor on a table.",
        ),
    ] = None,
    offsets: Annotated[
        bool, Option("--offsets", help="Fit an offset for each sensor, and allow for the air's.")
    ] = False,
    priors: Annotated[
        bool, Option("--priors", help="Free every uncertain input, under its uncertainty.")
    ] = False,
    drift: Drift = None,
    hold_out: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A log, sensor or group that only judges the fit. Repeatable."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="PATH=VALUE", help="Override a value; LOG:PATH=VALUE for one log. Repeatable."
        ),
    ] = None,
    columns: Columns = None,
    air: Air = None,
    lag: Lag = None,
    shift: Shift = None,
    no_check_mesh: Annotated[
        bool, Option("--no-check-mesh", help="Skip the solve that tells how far the mesh moves each value.")
    ] = False,
    no_report: NoReport = False,
    log_options: Any = None,
) -> None:
    """Fit values of a case to logs, and write fitted.yaml."""
    from fogdrift.jobs.validate import fit as job

    result = job.fit(
        case,
        logs,
        output,
        free=free or (),
        offsets=offsets,
        priors=priors,
        drift=drift,
        hold_out=hold_out or (),
        check_mesh=not no_check_mesh,
        log_options=log_options,
        report=not no_report,
        **_shared(settings, columns, air, lag, shift),
    )
    summary = result.summary
    _show_solver(summary)
    if summary["search"]["method"] == "plain solves":
        print(f"Each iteration took plain solves, since {summary['search']['reason']}.")
    print()
    _print_values(summary)
    for kind, part in {"Fitted": summary, "Held out": summary["held_out"]}.items():
        for label, each in part["logs"].items() if part else ():
            print(f"\n{kind}: {label}{' (synthetic)' * each['synthetic']}")
            old, new = (x["groups"] | {"overall": x["overall"]} for x in (each["before"], each))
            rows = [
                [name, *(x[name][key] for key in ("dispersion", "rms") for x in (old, new))] for name in new
            ]
            if each["sensors"]:
                display.table(["", "dispersion before [K2]", "after", "rms before [K]", "after"], rows)
            if drifts := each.get("drift"):
                rows = [
                    [k, each["before"]["drift"][k]["rms"], x["rms"], x["noise"], x["bias"]]
                    for k, x in drifts.items()
                ]
                display.table(["drift", "rms before [deg/h]", "after", "white noise", "bias"], rows)
    print()
    display.headline(result)
    display.finish(result)


def _print_values(summary: Mapping[str, Any]) -> None:
    def interval(each: dict[str, Any]) -> list[str]:
        return [_cell(each[key]) for key in ("value", "low", "high")]

    rows = []
    wide = summary.get("not_narrowed", ())
    for name, each in summary["parameters"].items():
        if name in wide:
            continue
        label = name + (f" ({each['time']:g} s)" if "time" in each else "")
        mesh = "unknown" if each["mesh_change"] is None else f"{each['mesh_change']:+.2g}"
        rows.append([label, *interval(each), mesh, _cell(each["start"]), each["unit"], each["remark"]])
    rows += [
        [f"offset of {name}", *interval(each), "", "", "K", ""] for name, each in summary["offsets"].items()
    ]
    display.table(["", "value", "95% from", "to", "mesh change", "start", "unit", ""], rows)
    if wide:
        print(f"The data did not narrow {len(wide)} more inputs, which the report and summary.json list.")


def _cell(value: float | None) -> str:
    return "unbounded" if value is None else f"{value:.5g}"


def _shared(
    settings: list[str] | None,
    columns: list[str] | None,
    air: list[str] | None,
    lag: float | None,
    shift: float | None,
) -> dict[str, Any]:
    given = {path: value for path, value in {"log.lag": lag, "log.shift": shift}.items() if value is not None}
    return {
        "overrides": overrides(settings) | given,
        "columns": pairs(columns, "--map", "PROBE=COLUMN"),
        "air": () if air == ["none"] else air,
    }


def demo(output: Folder = OUT, no_report: NoReport = False) -> None:
    """Run the whole chain on the reference gyro."""
    from fogdrift.jobs.validate import demo as job

    result = job.demo(output, report=not no_report)
    display.solver(result.summary)
    for state, figures in {"on": result.summary, "off": result.summary["gyro_off"]}.items():
        print(f"\nAgainst the synthetic chamber log, gyro {state}:")
        display.dispersion(figures, sensors=False)
    print()
    display.headline(result)
    display.finish(result)


def _show_solver(summary: Mapping[str, Any]) -> None:
    from fogdrift.jobs.run.findings import numerical_error

    display.solver(summary)
    display.say(numerical_error(summary))


COMMANDS = [demo, validate, fit]
