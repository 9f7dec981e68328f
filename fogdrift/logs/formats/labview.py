"""LabVIEW's .lvm: a header of tags, then segments of rows, of which each may have its own header.

The first column holds the time, or is empty; then `X0` and `Delta_X` give it.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime

import polars as pl

from fogdrift.errors import InputError, Message
from fogdrift.logs import cells
from fogdrift.logs.formats.declaration import Blocks, Declaration, find_row, row_of
from fogdrift.logs.headers import Column

Tags = dict[str, list[str]]


def declare(lines: list[str]) -> Declaration | None:
    if not find_row(lines[:1], "^LabVIEW Measurement") or not (found := find_row(lines, r"^X_Value[,;\t]")):
        return None
    rows = [row_of(line, found.separator) for line in lines[: found.line]]
    tags = {row[0]: cells.padded(row, len(found.cells) + 1) for row in rows if row}
    blank = [""] * (len(found.cells) + 1)
    units, counts, steps = (tags.get(tag, blank) for tag in ("Y_Unit_Label", "Samples", "Delta_X"))
    is_time = tags.get("X_Dimension", blank)[1] in ("Time", "")
    columns = [Column("X_Value", "s", "time") if is_time else Column("X_Value")]
    for text, unit in zip(found.cells[1:], units[1:], strict=False):
        is_channel = text not in ("X_Value", "Comment")
        columns.append(Column(text, unit, "reading") if is_channel else Column(text, role="status"))
    declared = Declaration("LabVIEW", found.line + 1, found.separator, columns)

    used = [_number(step) for step, count in zip(steps[1:], counts[1:], strict=True) if step and count != "0"]
    x_columns = tags.get("X_Columns", blank)[1]
    if len(set(used)) > 1:
        problem = f"the channels have different steps ({', '.join(f'{each:g}' for each in used)} s)."
        if x_columns != "One":
            raise InputError(f"{problem} Write those of each step to a file of their own.")
        declared.warnings.append(
            Message("time-guessed", f"{problem} X_Value is taken as the time of them all.")
        )
    if used and is_time and used[0] > 0:
        declared.rate = 1 / used[0]
    if tags.get("Multi_Headings", blank)[1] == "Yes":
        declared.rewrite = lambda blocks: _Segments(found.separator, dict(tags), found.cells).join(blocks)
    elif x_columns == "No" and used[:1] == [1] and counts[1] == "1":
        declared.warnings.append(
            Message(
                "step-doubted", "Delta_X is 1 s, which LabVIEW also writes when it does not know the step."
            )
        )
    return declared


@dataclass
class _Segments:
    """Puts the rows of every segment on one clock."""

    separator: str
    tags: Tags
    names: list[str]
    row: int = 0  # within the segment
    offset: float = 0.0  # s, from the segment's own clock to the common one
    last: float = -math.inf
    first: Tags = field(default_factory=dict)

    def join(self, blocks: Blocks) -> Iterator[pl.Series]:
        self.first = dict(self.tags)
        return (pl.Series([self.line(each) for each in block], dtype=pl.String) for block in blocks)

    def line(self, line: str) -> str:
        x, _, rest = line.partition(self.separator)
        if re.match(r'"?[A-Za-z*]', x):
            self.tag([cell.strip('"') for cell in line.split(self.separator)])
            return ""
        if not rest.strip(self.separator):
            return ""
        step = self.value("Delta_X")
        time = _number(x) if x else self.value("X0") + self.row * step
        if self.row == 0 and time + self.offset <= self.last:
            # The segment counts from its own start, which its header dates. Failing that, it follows on.
            self.offset = _seconds(self.tags) - _seconds(self.first)
            if not time + self.offset > self.last:
                self.offset = self.last + step - time
        self.row, self.last = self.row + 1, time + self.offset
        return f"{self.last:.9f}{self.separator}{rest}"

    def tag(self, row: list[str]) -> None:
        self.tags[row[0]], self.row = row, 0
        expected = {"X_Value": self.names, "Y_Unit_Label": self.first.get("Y_Unit_Label", row)}
        if cells.trimmed(row) != cells.trimmed(expected.get(row[0], row)):
            raise InputError("its segments hold different channels or units. Write each to its own file.")

    def value(self, tag: str) -> float:
        return _number("".join(self.tags.get(tag, [])[1:2]))


def _number(text: str) -> float:
    try:
        return float(text.strip('"').replace(",", "."))
    except ValueError:
        return math.nan


def _seconds(tags: Tags) -> float:
    """When a segment starts."""
    try:
        day, clock = datetime.strptime(tags["Date"][1], "%Y/%m/%d"), tags["Time"][1].split(":")
        return (day - datetime(2000, 1, 1)).total_seconds() + sum(
            _number(part) * scale for part, scale in zip(clock, (3600, 60, 1), strict=True)
        )
    except (LookupError, ValueError):
        return math.nan
