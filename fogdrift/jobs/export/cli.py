"""The command that writes files for other programs."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from fogdrift.cli import display
from fogdrift.cli.options import Settings, overrides

KINDS = "state-space (.mat), calculix (.inp), euroc, pyins, gnss-ins-sim (folders), c (.c) or schema (.json)."
SOURCES = (
    "A case. For gyro data, also a run's gyro.parquet or gyro.csv. For c, a gyro model. For schema, none."
)


def export(
    kind: Annotated[str, Argument(metavar="KIND", help=KINDS)],
    output: Annotated[Path, Option("--output", "-o", metavar="PATH", help="The file or folder to write.")],
    source: Annotated[Path | None, Argument(metavar="SOURCE", help=SOURCES)] = None,
    settings: Settings = None,
    rate: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="Three times: the gyros about x, y and z.")
    ] = None,
) -> None:
    """Write a model, a case or gyro data for another program."""
    from fogdrift.jobs.export import export as job

    result = job.export(kind, source, output, overrides=overrides(settings), rates=rate or ())
    summary = result.summary
    display.headline(result)
    if "states" in summary:
        print(f"Inputs: {', '.join(summary['input_names'])}. Outputs: {', '.join(summary['output_names'])}.")
    display.finish(result)


COMMANDS = [export]
