"""Excel and OpenDocument workbooks. A sheet has titles and units as a text file has, so it is read as one."""

import io
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from fogdrift.errors import Message
from fogdrift.files import limits
from fogdrift.logs.binary.sheet_marks import Marks, read_marks
from fogdrift.logs.options import LogOptions
from fogdrift.logs.tables import Opener, Table, check_unpacked, choose_part, reading, too_wide
from fogdrift.logs.text import text_table
from meshes.names import listed

if TYPE_CHECKING:
    import fastexcel

SIGNATURE = rb"PK\x03\x04|\xd0\xcf\x11\xe0"
# A time of day or a duration is stored as a date just after the workbook's zero.
_ELAPSED = r"^(1899|1900|1904)-\d\d-\d\d \d|^PT\d"
_ERRORS = {
    "Ref": "#REF!",
    "Div0": "#DIV/0!",
    "NA": "#N/A",
    "Name": "#NAME?",
    "Num": "#NUM!",
    "Null": "#NULL!",
}


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"[Content_Types].xml", "content.xml"} & set(archive.namelist()))


def read(path: Path, source: Opener, options: LogOptions) -> Table:
    import fastexcel

    with source() as file, reading(path, "a workbook"):
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                check_unpacked(sum(member.file_size for member in archive.infolist()), path)
        check_unpacked(file.seek(0, io.SEEK_END), path)
        file.seek(0)
        book = fastexcel.read_excel(file.read())

        def load(name: str, kind: str) -> "fastexcel.ExcelSheet":
            return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind)  # type: ignore[call-overload]

        wanted = (options.sheet or "").casefold()
        names = [name for name in book.sheet_names if wanted in ("", name.casefold())]
        sheets = {name: _with_errors(load(name, "string")) for name in names}
        heights = {name: _height(sheets[name]) if name in sheets else 0 for name in book.sheet_names}
        name, warnings = choose_part(heights, options.sheet, "sheet", path)
        if sheets[name].width > limits.LOG_COLUMNS:
            raise too_wide(path)
        # Read as text, numbers are rounded and durations are dates, so each is read in its own type too.
        texts, numbers = sheets[name], load(name, "float").to_polars()
        columns = list(map(_with_numbers, texts, numbers))
        if any(column.str.contains(_ELAPSED).any() for column in texts):
            columns = list(map(_with_durations, columns, load(name, "duration").to_polars()))
        marks = Marks()
        if zipfile.is_zipfile(file):
            with zipfile.ZipFile(file) as archive:
                marks = read_marks(archive, name)
    if marks.unworked:
        cause = f"formulas have no stored value, and read as empty: {listed(marks.unworked)}."
        fix = "Open the workbook in a spreadsheet program and save it, or write numbers."
        warnings.append(Message("formulas-empty", cause, fix))
    lines = pl.select(pl.concat_str(columns, separator="\t")).to_series().to_list() if columns else []
    text = "\n".join(lines) + "\n"
    table = text_table(path, lambda: io.StringIO(text), options)
    table.details = {**table.details, "format": "workbook", "sheet": name}
    for key in ("separator", "decimal"):
        del table.details[key]
    table.warnings += warnings
    table.marks = marks
    return table


def _with_errors(sheet: "fastexcel.ExcelSheet") -> pl.DataFrame:
    """Its text, in which a cell such as #REF! says so. It would otherwise pass for an empty one."""
    batch, failed = sheet.to_arrow_with_errors()
    columns = pl.DataFrame(batch).get_columns()
    rows: dict[tuple[int, str], list[int]] = defaultdict(list)
    for error in failed.errors if failed else []:
        row, column = error.offset_position
        text = next((text for name, text in _ERRORS.items() if f"Error({name})" in error.detail), "#VALUE!")
        rows[column, text].append(row)
    for (column, text), own in rows.items():
        columns[column] = columns[column].cast(pl.String).scatter(own, text)
    return pl.DataFrame(columns)


def _height(sheet: pl.DataFrame) -> int:
    """Its rows that have a number, so that a page of notes does not pass for the table. 0 if it is empty."""
    if sheet.is_empty():
        return 0
    return 1 + int(sheet.select(pl.any_horizontal(pl.all().str.contains(r"^\W*\d\S*$")).sum()).item())


def _with_numbers(text: pl.Series, number: pl.Series) -> pl.Series:
    is_number = text.cast(pl.Float64, strict=False).is_not_null() & number.is_not_null()
    exact = number.cast(pl.String).str.strip_suffix(".0")
    return exact.zip_with(is_number, text.str.replace_all(r"\s", " ")).fill_null("")


def _with_durations(text: pl.Series, duration: pl.Series) -> pl.Series:
    """As hours:minutes:seconds, with hours past 24."""
    ms = pl.lit(duration).dt.total_milliseconds()
    fields = [(ms // 3_600_000, 2), (ms // 60_000 % 60, 2), (ms // 1000 % 60, 2), (ms % 1000, 3)]
    clock = pl.format("{}:{}:{}.{}", *(field.cast(pl.String).str.zfill(width) for field, width in fields))
    written = pl.select(clock.str.strip_suffix(".000")).to_series()
    return written.zip_with(text.str.contains(_ELAPSED) & written.is_not_null(), text)
