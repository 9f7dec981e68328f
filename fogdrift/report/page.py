"""A report page: the answer first, then blocks in the order they are added. All text is shown as text."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Self

from fogdrift.files.outputs import write_text
from fogdrift.report.findings import Finding, headline
from fogdrift.report.plots import Trace, figure
from fogdrift.report.scene import Scene
from fogdrift.report.templates import render, resource
from fogdrift.version import __version__


class Page:
    def __init__(self, title: str, lead: str):
        self.title, self.lead = title, lead
        self._blocks: list[dict[str, Any]] = []
        self._figures: list[dict[str, Any]] = []

    @classmethod
    def headed(cls, title: str, findings: Iterable[Finding]) -> Self:
        """A page that opens with the findings' sentences and their figures."""
        findings = list(findings)
        page = cls(title, headline(findings))
        if figures := {label: value for each in findings for label, value in each.tiles.items()}:
            page.tiles(figures)
        return page

    def heading(self, text: str) -> None:
        self._add("heading", text=text)

    def text(self, text: str) -> None:
        self._add("text", text=text)

    def notice(self, texts: str | Iterable[str], *, warning: bool = False) -> None:
        """A box of labels or warnings, a line each. With none, there is no box."""
        if lines := [texts] if isinstance(texts, str) else list(dict.fromkeys(texts)):
            self._add("notice", lines=lines, warning=warning)

    def tiles(self, figures: Mapping[str, str]) -> None:
        """A row of headline figures, each under its label."""
        self._add("tiles", figures=figures)

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[Any]], *, title: str = "", folded: bool = False
    ) -> None:
        """A table of text and numbers. A folded one opens when its title is clicked."""
        cells = [[(cell if isinstance(cell, str) else number(cell)) for cell in row] for row in rows]
        right = [all(_is_number(row[i]) for row in cells) for i in range(len(cells[0]) if cells else 0)]
        self._add("table", header=header, rows=cells, right=right, title=title, folded=folded)

    def plot(
        self, title: str, traces: Sequence[Trace], *, x: str, y: str, log_x: bool = False, log_y: bool = False
    ) -> None:
        """An interactive plot with axes titled `x` and `y`."""
        self.figure(title, figure(traces, x, y, log_x=log_x, log_y=log_y))

    def figure(self, title: str, content: dict[str, Any]) -> None:
        """Any figure of plotly's, as its `data` and `layout`."""
        self._add("plot", title=title, index=len(self._figures))
        self._figures.append(content)

    def view(self, scene: Scene) -> None:
        """The 3-D view. A page has one at most."""
        from fogdrift.report.view.markup import view_html

        self._add("view", html=view_html(scene))

    def write(self, path: Path, inputs: Iterable[Path] = ()) -> None:
        page = render(
            "page.html",
            title=self.title,
            lead=self.lead,
            blocks=self._blocks,
            figures=self._figures,
            plotly=resource("plotly", "package_data/plotly.min.js") if self._figures else "",
            version=__version__,
        )
        write_text(path, page, inputs)

    def _add(self, kind: str, **content: Any) -> None:
        self._blocks.append({"kind": kind, **content})


def case_title(path: Path) -> str:
    """A case's name: that of its file, or of its folder if the file is case.yaml, as so many are."""
    return (path.stem == "case" and path.parent.resolve().name) or path.stem


def number(value: Any, digits: int = 4) -> str:
    """A whole number in full, any other to `digits` significant digits, and a dash for none."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return "–" if value is None else str(value)
    if isinstance(value, Integral):
        return f"{value:,}"
    if not math.isfinite(value):
        return "–"
    rounded = float(f"{value:.{digits}g}")
    if 10 ** (digits - 1) <= abs(rounded) < 1e9:
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}" if rounded else "0"


def _is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", "").strip("–-") or "0")
    except ValueError:
        return False
    return True
