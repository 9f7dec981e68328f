"""fitted.yaml: the case with the fitted values, runnable from where it is written."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fogdrift.errors import InputError
from fogdrift.files.documents import Document, dump
from fogdrift.files.frames import absolute
from fogdrift.jobs.validate.trials import Trial, with_values

if TYPE_CHECKING:
    import polars as pl

FILE_KEYS = {"file", "library", "mesh", "cad", "model", "motion"}


def fitted_case(
    document: Document, trial: Trial, folder: Path, comments: Iterable[str]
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
    data = _moved(document.data, "", document, folder)
    tables = {
        _saved_as(name): each.frame for name, each in document.tables.items() if _saved_as(name) in str(data)
    }
    header = "".join(f"# {' '.join(line.split())}\n" for line in comments)
    return header + dump({"version": 1} | data), tables


def _saved_as(table: str) -> str:
    return "fitted_" + re.sub(r"\W+", "_", table.strip("<>")) + ".parquet"


def _mappings(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict):
        yield value
        for item in value.values():
            yield from _mappings(item)


def _moved(value: Any, key: str, document: Document, folder: Path) -> Any:
    """`value` with the names of its files counted from `folder`."""
    if isinstance(value, dict):
        return {name: _moved(item, name.rpartition(".")[2], document, folder) for name, item in value.items()}
    if isinstance(value, list):
        return [_moved(item, key, document, folder) for item in value]
    if isinstance(value, str) and value in document.tables:
        return _saved_as(value)
    if isinstance(value, str) and key in FILE_KEYS:
        with suppress(InputError):  # a name such as a schedule's is no file
            return _relative(Path(document.file((), value)).resolve(), folder.resolve())
    return value


def _relative(path: Path, folder: Path) -> str:
    """Relative where the two share a folder, so that they can move together."""
    near = path.parts[:2] == folder.parts[:2]
    return (Path(os.path.relpath(path, folder)) if near else path).as_posix()
