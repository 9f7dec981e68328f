"""Writing results: whole or not at all, and never over an input."""

import csv
import glob
import hashlib
import io
import json
import os
import re
import secrets
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from fogdrift.errors import InputError, Message
from fogdrift.files.folders import spare_datasets, writing
from fogdrift.files.frames import InMemory
from fogdrift.version import __version__

if TYPE_CHECKING:
    import polars as pl

PathArg = str | os.PathLike[str]
UNFINISHED = ".unfinished"  # lists the files of a command that has not yet written its summary
FORMULA = r"^(\s*[=+\-@]|[\t\r])"  # how a cell starts that a spreadsheet would run


def _among(path: Path, inputs: Iterable[Path]) -> bool:
    return any(same(path, each) for each in inputs)


def same(first: Path, second: Path) -> bool:
    """Whether two paths are one file under any name, or tables in memory with one content."""
    if isinstance(first, InMemory) or isinstance(second, InMemory):
        return isinstance(first, InMemory) and first.samefile(second)
    return os.path.exists(first) and os.path.exists(second) and first.samefile(second)  # noqa: PTH110


def protect(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse `path` as an output if it is one of `inputs`, under any name, or part of a sweep's dataset."""
    if _among(path, inputs):
        raise InputError("this is an input, and the result would replace it. Choose another -o.", path)
    spare_datasets(path)


def result_folder(
    output: PathArg, names: Iterable[str], inputs: Iterable[Path], own: Collection[str] = ()
) -> Path:
    """Make the folder for the files `names`, and clear it of what any earlier command wrote.

    An input stays. So does a model or a case (.yaml), which later commands read, unless it is in `own`:
    one that this command writes at other times. `write_summary` lists what stayed under `earlier`.

    Call it once the work that can fail on bad input is done. Write summary.json last: a folder
    that has one is then whole, and never a mixture of two runs.
    """
    folder, names, inputs = Path(output), list(names), list(inputs)
    for name in ("summary.json", *names):
        protect(folder / name, inputs)
    earlier = _written_in(folder)
    kept = [n for n in earlier if _among(folder / n, inputs) or (n.endswith(".yaml") and n not in own)]
    write_text(folder / UNFINISHED, json.dumps({"outputs": [*earlier, *names]}))
    with writing(folder):
        for name in ("summary.json", *names, *(name for name in earlier if name not in kept)):
            (folder / name).unlink(missing_ok=True)
        if "fields.pvd" in earlier:
            remove_frames(folder)
        for name in ("summary.json", *names, *earlier):
            _remove_partials(folder, glob.escape(name))
    return folder


def _written_in(folder: Path) -> list[str]:
    """The files that commands have left in a folder, whether or not the last one finished."""
    names: list[Any] = []
    for record in ("summary.json", UNFINISHED):
        with suppress(OSError, ValueError, LookupError, TypeError):
            content = json.loads((folder / record).read_bytes())
            names += [*content["outputs"], *content.get("earlier", ())]
    own = (name for name in names if isinstance(name, str) and re.fullmatch(r"\w[\w.-]*", name))
    return [name for name in dict.fromkeys(own) if not (folder / name).is_dir()]


def remove_frames(folder: Path) -> None:
    """The files that fields.pvd lists."""
    for path in (folder / "fields").glob("field_*.vtu"):
        if re.fullmatch(r"field_\d{4,}\.vtu", path.name):
            path.unlink()
    _remove_partials(folder / "fields", "field_*.vtu")
    with suppress(OSError):
        (folder / "fields").rmdir()


def _remove_partials(folder: Path, pattern: str) -> None:
    """What a killed run left behind, which can be gigabytes."""
    for path in folder.glob(f".{pattern}.{'[0-9a-f]' * 8}.partial"):
        path.unlink(missing_ok=True)


@contextmanager
def atomic(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Give a hidden `.partial` file to write, which becomes `path` if the block ends without error."""
    protect(path, inputs)
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_text(path: Path, text: str, inputs: Iterable[Path] = ()) -> None:
    with atomic(path, inputs) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def append_csv(file: BinaryIO, headers: Iterable[str], rows: "pl.DataFrame") -> None:
    """Write `rows`, under `headers` if the file is empty. No text in either is taken for a formula."""
    import polars as pl

    if file.tell() == 0:
        line = io.StringIO()
        names = ("'" + name if re.match(FORMULA, name) else name for name in headers)
        csv.writer(line, lineterminator="\n").writerow(names)
        file.write(line.getvalue().encode())
        file.flush()
    rows.with_columns(pl.col(pl.String).str.replace(FORMULA, "'${1}")).write_csv(file, include_header=False)


def as_frame(columns: Mapping[str, Any]) -> "pl.DataFrame":
    """Equally long columns of numbers or text. NaN and None are missing."""
    import polars as pl

    def series(values: Any) -> pl.Series:
        array = np.asarray(values)
        if array.dtype.kind in "UO":
            return pl.Series(array.tolist(), strict=False)
        return pl.Series(array, nan_to_null=True)

    return pl.DataFrame({name: series(values) for name, values in columns.items()})


def write_csv(path: Path, columns: Mapping[str, Any], inputs: Iterable[Path] = ()) -> None:
    """Write equally long columns of numbers or text. NaN becomes an empty cell."""
    table = as_frame({str(i): values for i, values in enumerate(columns.values())})
    with atomic(path, inputs) as partial, partial.open("wb") as file:
        append_csv(file, columns, table)


def file_hash(path: Path) -> str:
    if isinstance(path, InMemory):
        return path.digest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def summary(
    inputs: Mapping[str, Any],
    files: Iterable[Path],
    warnings: Iterable[str],
    seed: int | None,
    **results: Any,
) -> dict[str, Any]:
    """The content of summary.json: what every command records, and its own `results`."""
    hashes = {str(path): file_hash(path) for path in dict.fromkeys(files)}
    warnings = list(dict.fromkeys(warnings))
    return plain(
        {
            "version": __version__,
            **results,
            "warnings": warnings,
            "warning_details": [Message.of(each).details() for each in warnings],
            "seed": seed,
            "inputs": {**inputs, "files": hashes},
        }
    )


def write_summary(folder: Path, content: dict[str, Any]) -> None:
    """`content` gains `earlier` if files of an earlier command are still in the folder."""
    own = content.get("outputs", ())
    if earlier := [name for name in _written_in(folder) if name not in own and (folder / name).exists()]:
        content["earlier"] = earlier
    write_text(folder / "summary.json", json.dumps(plain(content), indent=2, ensure_ascii=False) + "\n")
    (folder / UNFINISHED).unlink(missing_ok=True)


def plain(value: Any, *, finite: bool = True) -> Any:
    """`value` in the types of JSON. A number that is not finite becomes null, unless `finite` is false."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item, finite=finite) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, finite=finite) for item in value]
    if isinstance(value, Message):
        return str(value)
    if finite and isinstance(value, float) and not np.isfinite(value):
        return None
    return Path(value).as_posix() if isinstance(value, os.PathLike) else value
