"""A 3-D view as users get it. Jobs make one of a mesh, fields and markers."""

import html
from pathlib import Path

from fogdrift.files.outputs import PathArg, write_text
from fogdrift.report.view.content import Content, Field, Marker

__all__ = ["Field", "Marker", "Scene"]


class Scene(Content):
    """A 3-D view. A notebook shows it, and `save` writes it as a page."""

    def save(self, path: PathArg) -> None:
        """Write the view alone, as an HTML file that opens offline."""
        write_text(Path(path), self._page())

    def _page(self) -> str:
        from fogdrift.report.view.markup import view_page

        return view_page(self)

    def _repr_html_(self) -> str:
        # In a frame of its own, its script runs in any notebook and can reach nothing of the notebook's.
        style = "width: 100%; height: 800px; border: 0"
        return (
            f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(self._page())}"></iframe>'
        )

    def __repr__(self) -> str:
        return "A 3-D view. Show it in a notebook, or write it with .save('view.html')."
