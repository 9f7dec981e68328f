"""The commands that turn gyro logs into a model, and take its errors out again."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fogdrift.cli import display
from fogdrift.cli.options import OUT, Folder, NoReport, quantity, reads_logs

Rates = Annotated[list[str] | None, Option("--rate", metavar="COLUMN", help="A gyro's column. Repeatable.")]
Temperatures = Annotated[
    list[str] | None, Option("--temperature", metavar="COLUMN", help="A temperature sensor. Repeatable.")
]


@reads_logs
def calibrate(
    log: Annotated[list[Path], Argument(metavar="LOG...", help="A log, or one for each turn-on.")],
    output: Folder = OUT,
    hold_out: Annotated[
        Path | None, Option(metavar="LOG", help="Try the model, blind, on this log of another run.")
    ] = None,
    structure: Annotated[
        str, Option(metavar="NAME", help="auto, cubic, breslavsky, zlatkin, vakhrameev or memory.")
    ] = "auto",
    kind: Annotated[
        str, Option("--kind", metavar="KIND", help="auto, resting, rate-table or means.")
    ] = "auto",
    rates: Rates = None,
    temperatures: Temperatures = None,
    reference: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="The table's rate: once, or for x, y and z.")
    ] = None,
    latitude: Annotated[
        float | None, Option(metavar="DEG", parser=quantity, help="To allow for the Earth's rate.")
    ] = None,
    heading: Annotated[
        float | None,
        Option(metavar="DEG", parser=quantity, help="Of body x, clockwise from north, at rest with z up."),
    ] = None,
    up: Annotated[
        list[str] | None,
        Option(
            metavar="AXES",
            help="The body axis that points up in each position on the table, such as x,-x,y,-y,z,-z; "
            "or spin, if the table always turns anticlockwise from above. Once, or for each log.",
        ),
    ] = None,
    degree: Annotated[
        int | None,
        Option(metavar="N", help="Of the polynomials in temperature. Default: 3, or what auto finds enough."),
    ] = None,
    without: Annotated[
        list[str] | None, Option(metavar="TERM", help="Leave out a term, such as k11 or phi3. Repeatable.")
    ] = None,
    odd_terms: Annotated[
        int | None, Option(metavar="N", help="0, 1 (rate^3) or 2 (and rate^5). Default: 2 if they help.")
    ] = None,
    recursive: Annotated[
        bool, Option("--recursive", help="Solve mean by mean, and plot the estimates.")
    ] = False,
    temperature_range: Annotated[
        tuple[str, str] | None, Option(metavar="LOW HIGH", help="In degC. Default: that of the logs.")
    ] = None,
    max_rate: Annotated[
        float | None, Option(metavar="K/MIN", parser=quantity, help="Default: the logs' fastest change.")
    ] = None,
    rate_filter: Annotated[
        float | None,
        Option(metavar="S", parser=quantity, help="The time constant of the dT/dt filter. Default: 20."),
    ] = None,
    base: Annotated[
        Path | None, Option(metavar="MODEL", help="Keep this model's axes, range and all that is not fitted.")
    ] = None,
    no_report: NoReport = False,
    log_options: Any = None,
) -> None:
    """Fit a gyro model to resting or rate-table logs."""
    from fogdrift.jobs.calibrate import calibrate as job
    from fogdrift.jobs.calibrate.tables import tables

    result = job.calibrate(
        log,
        output,
        hold_out=hold_out,
        structure=structure,
        kind=kind,
        rates=rates,
        temperatures=temperatures,
        reference=reference,
        latitude=latitude,
        heading=heading,
        up=up or (),
        degree=degree,
        without=without or (),
        odd_terms=odd_terms,
        recursive=recursive,
        temperature_range=temperature_range and tuple(map(quantity, temperature_range)),
        max_rate=max_rate,
        rate_filter=rate_filter,
        base=base,
        log_options=log_options,
        report=not no_report,
    )
    summary = result.summary
    segments = f", {summary['segments']:,} segments" if summary["segments"] else ""
    print(f"Read as {summary['kind']}{segments}.")
    display.headline(result)
    for title, header, rows in tables(summary):
        print(f"\n{title}")
        display.table(header, rows)
    display.finish(result)


@reads_logs
def compensate(
    model: Annotated[Path, Argument(metavar="MODEL", help="A gyro model file.")],
    log: Annotated[Path, Argument(metavar="LOG", help="A log of rates and temperatures.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="A .csv or .parquet file.")] = Path(
        "compensated.csv"
    ),
    rates: Rates = None,
    temperatures: Temperatures = None,
    log_options: Any = None,
) -> None:
    """Take a model's errors out of a gyro log."""
    from fogdrift.jobs.calibrate import compensate as job

    result = job.compensate(
        model, log, output, rates=rates, temperatures=temperatures, log_options=log_options
    )
    for name, each in result.summary["columns"].items():
        print(f"{name}: corrected '{each['rate']}' by {', '.join(each['temperatures'])}")
    display.headline(result)
    display.finish(result)


COMMANDS = [calibrate, compensate]
