"""Lines to cells, and cells to numbers. The same expressions serve the first look and the bulk."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import polars as pl

from fogdrift.logs.headers import UNITS, Header, convert, known_unit

Kind = Literal["number", "integer", "stamp", "date", "clock", "text"]
Row = list[str]

COMMENT = r"^\s*\"?(#|%|//)"
MISSING = r"(?i)^([-+]?(nan|inf|infinity)|n/?a|#n/a|null|none|nat|-*|[–—?])$"
NOT_FINITE = r"(?i)^\W*(nan|inf|infinity|#n/a)\W*$"
ERROR = r'^\s*"?#(REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|N/A)'  # a spreadsheet's, which is no comment
CLOCK = (
    r"(?:(?P<d>\d{1,4}) ?(?:days?|d),? +)?"
    r"(?P<h>\d{1,4}):(?P<m>\d\d?)(?::(?P<s>\d\d?))?(?:[.,:](?P<f>\d+))?\s*(?P<half>[AaPp])?(?:\.?[Mm]\.?)?"
    r"\s*(?:[Zz]|UTC|GMT|utc|gmt)?\s*(?P<zone>[-+]\d\d(?::?\d\d)?)?"
)
_DATE = (
    r"(?:[^\W\d]{2,9}[.,]? +)?(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|(?:19|20)\d{6}(?=[Tt ]\d)|"
    r"\d\d?(?:st|nd|rd|th)?[-/. ]+[^\W\d]{3,9}[-/., ]+\d{2,4}|"
    r"[^\W\d]{3,9}[-. ]+\d\d?(?:st|nd|rd|th)?[-, ]+\d{4})"
)
# A stamp as file names have it: 20240305T100000, or 2024-03-05-10-00-00.
BASIC_STAMP = r"^((?:19|20)\d\d-?\d\d-?\d\d)[Tt_ -]([0-2]\d)[-_]?([0-5]\d)[-_]?([0-5]\d)"
_CTIME = r"(?:[^\W\d]{3} +){1,2}\d\d? +\d\d?:\d\d:\d\d(?:\.\d+)? +(?:UTC +|GMT +)?\d{4}"
_DIGITS = r"(?:\d{1,3}(?:[,.'’ \xa0\u202f]\d{3})+|\d+|(?=[.,]\d))(?:[.,]\d*)?"
_NUMBER = rf"(?:(?:[-+−–] *)?{_DIGITS}(?:[eEdD][-+−]?\d+)?|{_DIGITS}-)"
_KINDS: dict[Kind, re.Pattern[str]] = {
    "number": re.compile(_NUMBER),
    "clock": re.compile(CLOCK),
    "date": re.compile(_DATE),
    "stamp": re.compile(
        # CLOCK stands here twice, and no two groups may have one name.
        rf"{_DATE}[Tt_, -]+{CLOCK}|{CLOCK},? +{_DATE}|{_CTIME}".replace("?P<", "?P<_", CLOCK.count("?P<"))
        + rf"|{BASIC_STAMP}(?:[.,]\d+)?(?:[Zz]|[-+]\d\d(?::?\d\d)?)?"
    ),
}
_PADDING = " \t\xa0\u202f\u200b\ufeff"


def split(lines: pl.Series, separator: str) -> pl.Series:
    """A list of cells for each line, still padded and quoted. A space stands for any run of blanks."""
    if separator == " ":
        return lines.str.extract_all(r'"[^"]*"|\S+')
    if not lines.str.contains('"', literal=True).any():
        return lines.str.split(separator)
    mark = f"\\x{ord(separator):02x}"
    return (
        (lines + separator)
        .str.replace_all(rf'( *"(?:[^"]|"")*" *|[^{mark}]*){mark}', "$1\0")
        .str.strip_suffix("\0")
        .str.split("\0")
    )


def rows(lines: list[str], separator: str) -> list[Row]:
    return split(pl.Series(lines, dtype=pl.String), separator).list.eval(bare(pl.element())).to_list()


def trimmed(row: Row) -> Row:
    return row[: max((i + 1 for i, cell in enumerate(row) if cell), default=0)]


def padded(row: Row, width: int) -> Row:
    return (row + [""] * width)[:width]


def bare(cells: pl.Expr) -> pl.Expr:
    """Cells without padding and quotes."""
    cells = cells.str.strip_chars(_PADDING)
    unquoted = cells.str.strip_prefix('"').str.strip_suffix('"').str.replace_all('""', '"', literal=True)
    return pl.when(cells.str.starts_with('"')).then(unquoted.str.strip_chars(_PADDING)).otherwise(cells)


def kind_of(cell: str) -> Kind | None:
    """None for an empty cell or a word that stands for one."""
    if re.match(MISSING, cell):
        return None
    if len(cell) > 60:
        return "text"
    found = next((kind for kind, pattern in _KINDS.items() if pattern.fullmatch(cell)), None)
    return found or ("number" if unit_in(cell) else "text")


def column_kind(column: Sequence[str], header: Header | None = None) -> Kind | None:
    """What most cells are. A channel stays one of numbers however often it says BURNOUT or OVER."""
    found = [(cell, kind) for cell in column if (kind := kind_of(cell))]
    kinds, words = Counter(kind for _, kind in found), {cell for cell, kind in found if kind == "text"}
    if header and header.role == "sensor":
        return "text"
    measures = header and header.number > 1 and header.unit in UNITS and header.quantity != "time"
    if header and (header.role == "reading" or (measures and not header.role)):
        return "number"
    if words and any(re.fullmatch(r"(?=.*[a-dfA-DF])[0-9a-fA-F]{8,}", cell) for cell in column):
        return "text"  # some hexadecimal ids pass for numbers
    if kinds["number"] >= max(1, kinds.total() / 4):
        return "number"
    if header and len(words) <= 2 and any(re.search(r"\d[.,]\d", c) for c, kind in found if kind == "number"):
        return "number"
    return kinds.most_common(1)[0][0] if found else None


def unit_in(cell: str) -> str:
    """The unit of a cell such as '21.5 °C', or nothing."""
    match = re.fullmatch(rf"{_NUMBER}\s*([^\d\s.,].*)", cell)
    return match[1] if match and known_unit(match[1]) else ""


@dataclass(frozen=True)
class Format:
    """How the cells of one column are written."""

    kind: Kind
    decimal: str = "."
    unit: str = ""  # after each number
    proven: bool = False  # whether the file or the user has shown which the decimal mark is
    doubts_groups: bool = False  # whether nothing has shown that the other mark groups this column's digits
    needs_unit: bool = False  # whether a bare number, other than 0, is unreadable

    def under(self, header: Header) -> "Format":
        """A cell with a unit of its own, such as 2 h under 'Hold (min)', is converted to the header's."""
        if self.kind != "number" or header.guessed or header.unit not in UNITS:
            return self
        own = known_unit(self.unit)
        if own == header.unit or (own and UNITS[own].quantity != header.quantity):
            return self
        return replace(self, unit=header.unit)

    def grouped(self, cells: pl.Series) -> pl.Series:
        """The cells such as 1.200 among decimal commas, which may be 1200 or 1.2."""
        group = r"\." if self.decimal == "," else ","
        return cells.str.contains(rf'^[\s"]*[-+−–]?[1-9]\d?\d?{group}\d{{3}}(?:[^\d.,]\D*)?$').fill_null(
            False
        )

    def parse(self, cells: pl.Series) -> tuple[pl.Series, pl.Series]:
        """The values, and which of the cells hold something unreadable."""
        nothing = pl.repeat(False, len(cells), eager=True)
        dtype = pl.Int64 if self.kind == "integer" else pl.Float64
        if self.kind in ("number", "integer"):
            plain = cells
            if self.decimal == ",":
                plain = cells.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
            values = plain.cast(dtype, strict=False)
            if not self.needs_unit and values.null_count() == 0 and values.is_finite().all():
                return values, nothing
        text = pl.select(bare(pl.lit(cells))).to_series()
        present = ~text.str.contains(MISSING).fill_null(True)
        if self.kind == "text":
            return text.set(text == "", None), nothing
        if self.kind in ("number", "integer"):
            values = self._respelled(text).cast(dtype, strict=False)
            # Some cells may be in another unit, as in 30 min and 2 h.
            if self.unit and (values.is_null() & present).any():
                number, unit = text.str.extract_groups(r"^(.*\d) ?(\D+)$").struct.unnest()
                number = self._respelled(number).cast(dtype, strict=False)
                values = values.fill_null(convert(number, unit, known_unit(self.unit) or self.unit))
            readable = values.is_finite().fill_null(False)
            if self.needs_unit:
                readable &= ((values == 0) | text.str.contains(r"\D$")).fill_null(False)
        else:
            values, readable = text, text.str.contains(r"\d[:/.\-]\d|\d{4}").fill_null(False)
        return values.set(~readable, None), present & ~readable

    def _respelled(self, text: pl.Series) -> pl.Series:
        group = "." if self.decimal == "," else ","
        if self.unit:
            text = text.str.strip_suffix(self.unit).str.strip_chars(_PADDING)
        if text.str.contains(r"^[-+−–] |\d-$").any():  # a sign set apart, or after the digits
            text = text.str.replace(r"^([-+−–]) +", "$1").str.replace(r"^(\d.*)-$", "-$1")
        marks = f"[{group}'’ \xa0\u202f]"
        grouped = text.str.contains(rf"^[-+−–]?[1-9]\d?\d?({marks}\d\d\d)+([{self.decimal}]\d*)?$")
        if not self.proven:
            # Either mark may turn up later; only where it could group digits is it unreadable.
            text = text.zip_with(grouped, text.str.replace(group, self.decimal, literal=True))
            grouped &= ~text.str.contains(group, literal=True)
        if grouped.any():
            text = text.str.replace_all(marks, "").zip_with(grouped, text)
        return text.str.replace_many(["−", "–", "D", "d", self.decimal], ["-", "-", "e", "e", "."])
