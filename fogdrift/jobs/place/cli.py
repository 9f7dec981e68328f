"""The command that places temperature sensors."""

from collections.abc import Mapping
from typing import Annotated, Any

from typer import Option

from fogdrift.cli import display
from fogdrift.cli.options import OUT, CaseFile, Folder, NoReport, Settings, overrides


def place(
    case: CaseFile,
    output: Folder = OUT,
    settings: Settings = None,
    sensors: Annotated[int | None, Option(metavar="N", help="Place 1 to N sensors. Default: 3.")] = None,
    objective: Annotated[str | None, Option(metavar="drift|field", help="What they are to predict.")] = None,
    no_cache: Annotated[bool, Option("--no-cache", help="Neither read nor keep a reduced model.")] = False,
    no_report: NoReport = False,
) -> None:
    """Find where temperature sensors best predict the coil's drift."""
    from fogdrift.jobs.place import place as job

    result = job.place(
        case,
        output,
        overrides=overrides(settings),
        sensors=sensors,
        objective=objective,
        report=not no_report,
        cache=not no_cache,
    )
    display.headline(result)
    print()
    _show_rivals(result.summary)
    _show_trials(result.summary)
    display.table(result.table.columns, result.table.rows())
    display.finish(result)


def _show_rivals(summary: Mapping[str, Any]) -> None:
    from fogdrift.jobs.place import findings

    (measure, figures), (other_measure, other) = findings.measures(summary).items()
    print(f"Left on profiles that took no part in the choice, in {summary['unit']} rms, {measure}:")
    rows = []
    for each, second in zip(figures["best"], other["best"], strict=True):
        values = each["held_out_rms"], each["qr_rms"], each["random_rms"]["median"], second["held_out_rms"]
        rows.append([each["sensors"], *("-" if x is None else f"{x:#.3g}" for x in values)])
    display.table(["sensors", "placed", "pivoted QR", "random", f"placed, {other_measure}"], rows)
    if summary["objective"] == "drift":
        print(f"All have {findings.MEMORY}.")
        if figures["builtin"]:
            print(f"With that, the built-in sensor leaves {figures['builtin']['memory_rms']:#.3g}.")
    print(findings.PIVOTED_QR, end="\n\n")


def _show_trials(summary: Mapping[str, Any]) -> None:
    from fogdrift.jobs.place import findings

    rows = [
        [label, *(f"{each[-1][key]:#.3g}" for key in ("same_model_rms", "recalibrated_rms"))]
        for label, each in findings.trials(summary).items()
    ]
    display.table(["left at worst, with", "the same model", "recalibrated"], rows)
    print()


COMMANDS = [place]
