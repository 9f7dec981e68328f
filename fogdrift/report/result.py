"""What every command returns, and how it shows itself in a notebook."""

import html
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from fogdrift.errors import InputError
from fogdrift.files.outputs import as_frame
from fogdrift.report.findings import Finding, headline
from fogdrift.report.plots import table_figure
from fogdrift.report.scene import Scene
from fogdrift.report.summaries import Summary

if TYPE_CHECKING:
    import plotly.graph_objects as go
    import polars as pl

Keys = TypeVar("Keys", bound=Summary, covariant=True)


class _PlainSignature:
    """What `help` shows of a result: its public fields. The docstring gives their types and units."""

    def __get__(self, _: object, owner: type) -> inspect.Signature:
        names = [name for name in getattr(owner, "__dataclass_fields__", ()) if not name.startswith("_")]
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        return inspect.Signature([inspect.Parameter(name, kind) for name in names])


class Shown:
    """A subclass gives `_findings` or `headline`, `_columns`, and `_figure` for a plot of its own."""

    __signature__ = _PlainSignature()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # Or each dataclass would write a repr of its own.
        cls.__repr__ = Shown.__repr__  # type: ignore[method-assign]

    @property
    def headline(self) -> str:
        """The answer, in a sentence or two."""
        return headline(self._findings())

    @property
    def table(self) -> "pl.DataFrame":
        """The main table, with units in its headers."""
        return as_frame(self._columns())

    def plot(self) -> "go.Figure":
        """The main plot, as a plotly figure."""
        import plotly.graph_objects as go

        return go.Figure(self._figure()).update_layout(template="plotly_white")

    def _findings(self) -> Iterable[Finding]:
        raise NotImplementedError

    def _columns(self) -> Mapping[str, Any]:
        raise NotImplementedError

    def _figure(self) -> dict[str, Any]:
        return table_figure(self.table)

    def _remarks(self) -> list[tuple[str, str]]:
        """The lines below the headline, each after its label."""
        return []

    def __repr__(self) -> str:
        lines = [f"  {label}: {text}" for label, text in self._remarks()]
        return "\n".join([f"{type(self).__name__}: {self.headline}", *lines])

    def _repr_html_(self) -> str:
        lines = [f"<p><b>{type(self).__name__}</b>: {html.escape(self.headline)}</p>"]
        for label, text in self._remarks():
            edge = "#d55e00" if label == "warning" else "#c3ccd5"
            style = f"border-left: 4px solid {edge}; margin: 3px 0; padding-left: 8px"
            lines.append(f'<p style="{style}"><b>{label}</b>: {html.escape(text)}</p>')
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(lines)}</div>'


@dataclass(frozen=True, eq=False)
class Result(Shown, Generic[Keys]):
    summary: Keys = field(repr=False)  # the content of summary.json
    output: Path | None  # where the results were written

    @property
    def warnings(self) -> list[str]:
        """What may make the result wrong. The summary's `warning_details` has each one's parts."""
        return self.summary["warnings"]

    def _remarks(self) -> list[tuple[str, str]]:
        remarks = [("warning", each) for each in self.warnings]
        summary: Summary = self.summary
        remarks += [("note", each) for each in summary.get("notes", [])]
        return [*remarks, ("written to", str(self.output))] if self.output else remarks


@dataclass(frozen=True, eq=False)
class BodyResult(Result[Keys]):
    """A result that has a body to look at."""

    _scene: Callable[[], Scene] | None = field(default=None, kw_only=True)

    def __getstate__(self) -> dict[str, Any]:
        """A result that is sent to another process takes its arrays, and leaves the model behind."""
        return vars(self) | {"_scene": None}

    def view(self) -> Scene:
        """The report's 3-D view. A notebook shows it, and its `save(path)` writes it as a page."""
        if self._scene is None:
            raise InputError("there is no body to view in the result of a log, or in a copy of a result.")
        return self._scene()
