"""A case written to another folder, from which it must still find its files."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fogdrift.errors import InputError
from fogdrift.files.documents import Document, dump

if TYPE_CHECKING:
    import polars as pl

FILE_KEYS = {"file", "library", "mesh", "cad", "model", "motion"}


def saved_case(
    document: Document, folder: Path, stem: str, comments: Iterable[str], gyro_model: str = ""
) -> tuple[str, dict[str, "pl.DataFrame"]]:
    """The text of STEM.yaml in `folder`, and by file name the tables in memory to save beside it.

    `gyro_model` names a file that will lie beside it too, and replaces the case's own.
    """
    names = {
        table: f"{stem}_" + re.sub(r"\W+", "_", table.strip("<>")) + ".parquet" for table in document.tables
    }
    data = _moved(document.data, "", document, folder, names)
    if gyro_model:  # a case that had no gyro gets few rows of data, since it asked for none
        data["gyro"] = (data.get("gyro") or {"rate": 1}) | {"model": gyro_model}
    tables = {names[name]: each.frame for name, each in document.tables.items() if names[name] in str(data)}
    header = "".join(f"# {' '.join(line.split())}\n" for line in comments)
    return header + dump({"version": 1} | data), tables


def _moved(value: Any, key: str, document: Document, folder: Path, tables: dict[str, str]) -> Any:
    """`value` with the names of its files counted from `folder`."""
    if isinstance(value, dict):
        return {
            name: _moved(item, name.rpartition(".")[2], document, folder, tables)
            for name, item in value.items()
        }
    if isinstance(value, list):
        return [_moved(item, key, document, folder, tables) for item in value]
    if isinstance(value, str) and value in tables:
        return tables[value]
    if isinstance(value, str) and key in FILE_KEYS:
        with suppress(InputError):  # a name such as a schedule's is no file
            return _relative(Path(document.file((), value)).resolve(), folder.resolve())
    return value


def _relative(path: Path, folder: Path) -> str:
    """Relative where the two share a folder, so that they can move together."""
    near = path.parts[:2] == folder.parts[:2]
    return (Path(os.path.relpath(path, folder)) if near else path).as_posix()
