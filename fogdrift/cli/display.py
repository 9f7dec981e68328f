"""Printing results. Warnings go to standard error."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    from fogdrift.report.findings import Finding
    from fogdrift.report.result import Result

# For terminals and pipes that cannot show more.
IN_ASCII = {"°C": "degC", "²": "2", "×": "x", "“": "'", "”": "'", "±": "+-"}


def say(findings: Iterable["Finding"]) -> None:
    """A sentence on each line."""
    for sentence, _ in findings:
        print(_in_ascii(sentence))


def headline(result: "Result", file: TextIO | None = None) -> None:
    sys.stdout.flush()
    print(_in_ascii(result.headline), file=file)


def _in_ascii(text: str) -> str:
    for symbol, spelling in IN_ASCII.items():
        text = text.replace(symbol, spelling)
    return text


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """The first column to the left, the others to the right; floats to four digits."""
    cells = [list(header), *([f"{x:.4g}" if isinstance(x, float) else str(x) for x in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *rest in cells:
        print(first.ljust(widths[0]), *map(str.rjust, rest, widths[1:]), sep="  ")


def dispersion(summary: Mapping[str, Any], sensors: bool = True) -> None:
    rows = [*summary["sensors"].items()] if sensors else []
    rows += [(f"{name} (group)", each) for name, each in summary["groups"].items()]
    keys = ("dispersion", "bias", "mean_square", "rms", "max_abs")
    table(
        ["", "dispersion [K2]", "bias [K]", "mean square [K2]", "rms [K]", "max [K]"],
        [[name, *(each[key] for key in keys)] for name, each in [*rows, ("overall", summary["overall"])]],
    )


def solver(summary: Mapping[str, Any]) -> None:
    mesh, used = summary["mesh"], summary["solver"]
    why = f" ({used['reason']})" if used["method"] == "full" else ""
    print(
        f"{mesh['elements']:,} tetrahedra of order {mesh['order']}; {used['method']} solver{why}; "
        f"energy imbalance {summary['energy']['imbalance']:.0e}."
    )


def finish(result: "Result") -> None:
    for note in result.summary.get("notes", ()):
        print(f"note: {note}")
    if earlier := result.summary.get("earlier"):
        print(f"note: Left in the folder by an earlier command: {', '.join(earlier)}.")
    sys.stdout.flush()
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if result.output:
        report = "report.html" in result.summary.get("outputs", ())
        print(f"Wrote {result.output}" + (f". Open {result.output / 'report.html'}" if report else ""))
