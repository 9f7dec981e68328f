"""What a format says of its layout, and the means to find it among a file's first lines."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from fogdrift.logs import cells
from fogdrift.logs.headers import Column

Blocks = Iterator[pl.Series]  # of lines


@dataclass
class Declaration:
    name: str | None
    start: int = 0  # lines before the first row
    separator: str = ""
    columns: list[Column] = field(default_factory=list)  # without any, the layout is judged from the rows
    rate: float | None = None  # Hz
    # Makes plain rows of the lines from `start` on, line for line. An empty line is passed over.
    rewrite: Callable[[Blocks], Blocks] = iter
    code_page: str | None = None  # of a file that is not Unicode
    warnings: list[str] = field(default_factory=list)
    # As `start`, `delays` and `own_times` of a Table.
    first_time: float = 0.0
    delays: dict[int, float] = field(default_factory=dict)
    own_times: dict[int, int] = field(default_factory=dict)


class Found(NamedTuple):
    line: int  # from 0
    separator: str
    cells: list[str]


def find_row(lines: list[str], pattern: str) -> Found | None:
    """The first line that has `pattern`. A spreadsheet may have saved it with any separator."""
    search = re.compile(pattern).search
    index = next((i for i, line in enumerate(lines[:1000]) if search(line.replace('"', ""))), None)
    if index is None:
        return None
    separator = separator_of(lines[index])
    return Found(index, separator, row_of(lines[index], separator))


def separator_of(header: str) -> str:
    unquoted = re.sub(r'"[^"]*"', "", header)
    return next((mark for mark in "\t;|," if mark in unquoted), " ")


def row_of(line: str, separator: str) -> list[str]:
    """The cells of a line, without the empty ones at its end."""
    return cells.trimmed(cells.rows([line], separator)[0])


def row_below(lines: list[str], found: Found, offset: int = 1) -> list[str]:
    """With a cell for each of `found`'s."""
    below = lines[found.line + offset] if found.line + offset < len(lines) else ""
    return cells.padded(row_of(below, found.separator), len(found.cells))
