"""A time that is written in several columns: `Day` and a clock, or `Hours`, `Minutes` and `Seconds`."""

from dataclasses import replace
from itertools import pairwise

import polars as pl

from fogdrift.logs.headers import UNITS, Header, known_unit
from fogdrift.logs.tables import Table

_ORDER = ("d", "h", "min", "s")
_DATE = (("year", "yyyy", "jahr"), ("month", "monat"), ("day", "tag"))


def join_parts(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """The frame with each such part added to the column after it, whose header in `table` is renamed."""
    frame, since_1970 = _join_date(table, frame)
    for at, (large, small) in enumerate(pairwise(list(table.headers))):
        unit, keys = _bare_unit(large), (str(large.number), str(small.number))
        if unit is None or not set(keys) <= set(frame.columns) or table.kinds[at] != "number":
            continue
        whole, part, finer = frame[keys[0]], frame[keys[1]], _bare_unit(small)
        dated = "date" in table.kinds or (whole.diff() < 0).any()  # then a day is one of the month or week
        if (whole % 1 != 0).any() or (unit == "d" and dated and not since_1970):
            continue
        if unit == "d" and table.kinds[at + 1] == "clock":
            part = whole.forward_fill().cast(pl.Int64, strict=False).cast(pl.String) + " d " + part
        elif finer in _ORDER[_ORDER.index(unit) + 1 :] and table.kinds[at + 1] == "number":
            ratio = UNITS[unit].scale / UNITS[str(finer)].scale
            if (part > ratio).any():  # the same time, in two units
                continue
            part = (whole if since_1970 else whole.fill_null(0)) * ratio + part.fill_null(0)
            table.headers[at + 1] = replace(small, name="time", unit=finer, aliases=(small.name,))
        else:
            continue
        frame = frame.with_columns(part.alias(keys[1])).drop(keys[0])
    return frame


def _join_date(table: Table, frame: pl.DataFrame) -> tuple[pl.DataFrame, bool]:
    """Columns of year, month and day as one: of days since 1970 if hours follow it, and else of dates."""
    numbers = [h for h in table.headers if table.kind(h) == "number" and str(h.number) in frame.columns]
    found = [next((h for h in numbers if h.name.casefold() in names), None) for names in _DATE]
    parts = [header for header in found if header]
    if len(parts) < 3:
        return frame, False
    last = max(parts, key=lambda header: header.number)
    after = table.headers[last.number : last.number + 1]
    in_days = bool(after) and _bare_unit(after[0]) == "h"
    if not in_days and "clock" not in table.kinds:
        return frame, False
    year, month, day = (pl.col(str(h.number)).cast(pl.Int64, strict=False) for h in parts)
    date = pl.format("{}-{}-{}", year + 2000 * (year < 100), month, day).str.to_date("%Y-%m-%d", strict=False)
    joined = frame.select(date.cast(pl.Int64) if in_days else date.cast(pl.String)).to_series()
    table.headers[last.number - 1] = replace(last, name="day" if in_days else "date", unit=None)
    table.kinds[last.number - 1] = "number" if in_days else "date"
    frame = frame.drop(str(h.number) for h in parts).with_columns(joined.alias(str(last.number)))
    return frame, in_days


def _bare_unit(header: Header) -> str | None:
    unit = known_unit(header.name) if len(header.name) > 1 and not header.role else None
    return unit if unit in _ORDER else None
