"""Filling in the HTML templates. Whatever is put into one is shown as text."""

from functools import cache
from importlib import resources
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import jinja2


def render(name: str, **values: Any) -> str:
    # A file name that is not valid Unicode must not cost the report.
    return _environment().get_template(name).render(values).encode(errors="replace").decode()


@cache  # it keeps the compiled templates
def _environment() -> "jinja2.Environment":
    import jinja2

    return jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda each: resource("fogdrift.report", each)),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def resource(package: str, name: str) -> str:
    return resources.files(package).joinpath(name).read_text(encoding="utf-8")
