"""fitted.yaml: the case with the fitted values, runnable from where it is written."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fogdrift.case.saving import saved_case
from fogdrift.files.documents import Document
from fogdrift.files.frames import absolute
from fogdrift.jobs.validate.trials import Trial, with_values

if TYPE_CHECKING:
    import polars as pl


def fitted_case(
    document: Document, trial: Trial, folder: Path, comments: Iterable[str], gyro_model: str = ""
) -> tuple[str, dict[str, "pl.DataFrame"]]:
    """The text, and by file name the tables in memory that must be saved beside it.

    `trial` is the log that `run` falls back on for whatever the case takes from one.
    """
    values: dict[str, Any] = {}
    if trial.air and document.get("ambient") is None:
        values["ambient"] = {"column": trial.air}
    document = with_values(document, values)
    follows_log = any("column" in each and "file" not in each for each in _mappings(document.data))
    if follows_log or not document.get("time.end"):
        files = [absolute(path) for path in trial.log.paths]
        document = with_values(document, {"log.file": files if len(files) > 1 else files[0]})
    return saved_case(document, folder, "fitted", comments, gyro_model)


def _mappings(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict):
        yield value
        for item in value.values():
            yield from _mappings(item)
