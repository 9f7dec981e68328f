"""Which rows of a step table are steps. A row that is none is harmless, or it is named."""

import re

import numpy as np
import polars as pl

from fogdrift.errors import InputError, Message
from fogdrift.logs.headers import Header
from fogdrift.logs.steps import words
from fogdrift.logs.steps.timing import Timing, differ, names
from fogdrift.logs.tables import LINE, SKIPPED, Table, Tally, not_finite_in, unreadable_in
from meshes.names import listed

_CELL_WITH_NUMBER = r'(^|[,;\t|])[\s"]*[-+−]?\d[\d.:]*[\s"]*($|[,;\t|])|\s-?\d[\d.]*\s+-?\d'


def require_readable(table: Table, tally: Tally) -> None:
    """An empty cell means "as before", which an unreadable one must not. Nor may a step be skipped."""
    if cells := table.marks.unworked:
        cause = f"formulas have no stored value: {listed(cells)}."
        fix = "Open the workbook in a spreadsheet program and save it, or write numbers."
        raise InputError(cause, table.path, code="step-unclear", fix=fix)
    for header in table.headers:
        found = tally.get(unreadable_in(header)) or tally.get(not_finite_in(header))
        if found and not words.is_remark(header):
            cause = f"cannot read '{header.name}' at {found[1]}."
            fix = (
                "Write its unit after it." if re.search(r"'\d+([.,]\d+)?'$", found[1]) else "Write a number."
            )
            raise InputError(cause, table.path, code="step-unclear", fix=fix)
    for line, text in tally.skipped.items():
        if not re.search(words.SUM, text) and re.search(f"{words.FLOW}|{_CELL_WITH_NUMBER}", text):
            cause = f"cannot read {text.strip()[:60]!r} as a step."
            raise InputError(cause, table.path, line, code="step-unclear", fix=words.WRITE_IT)
    for line, text in table.notes.items():
        if re.search(r"\d", text) and re.search(words.FLOW, text):
            cause = f"line {line}, {text.strip()[:60]!r}, is not obeyed: the steps run once."
            table.warnings.append(Message("steps-once", cause, "To repeat them all, give repeat: N."))


def keep_steps(timing: Timing, values: list[Header]) -> None:
    """Leave out the rows that have no numbers, and one that sums the others."""
    finder = timing.finder

    def any_of(columns: list[pl.Series]) -> np.ndarray:
        marks = [column.fill_null(False).to_numpy() for column in columns]
        return np.logical_or.reduce([np.zeros(len(finder.frame), bool), *marks])

    texts = {header: finder.column(header) for header in finder.of_kind("text")}
    valued = any_of([finder.column(h).is_not_null() for h in values])
    timed = any_of([finder.column(h).is_not_null() for h in timing.columns])
    for header, text in texts.items():
        flow = any_of([text.str.contains(words.FLOW)])
        cause = f"'{header.name}' asks for a repeat that is not made"
        timing.refuse(flow & (~valued | (not words.is_remark(header))), f"{cause}.")
        timing.warn(flow, "steps-unused", cause, f"Write it in the case, as in {words.FORM}.")

    is_sum = any_of([text.str.contains(words.SUM) for text in texts.values()]) & ~valued
    if timing.lengths and len(valued) > 2 and not valued[-1] and timed[-1]:
        seconds = np.array([timing.seconds(header) for header in timing.lengths])
        sums, last = np.nansum(seconds[:, :-1][:, ~is_sum[:-1]], axis=1), seconds[:, -1]
        adds_up = not (differ(last, sums) & differ(last, sums.sum())).any()
        numbered = [finder.column(h).is_not_null() for h in finder.of_kind("number") if words.is_numbering(h)]
        labelled = any_of([text.is_not_null() for text in texts.values()] + numbered)
        is_last = np.arange(len(valued)) == len(valued) - 1
        if is_sum[-1] and not adds_up:
            timing.warn(is_last, "steps-disagree", f"{names(timing.lengths)} do not add up to the total")
        elif adds_up and not labelled[-1]:
            timing.warn(is_last, "steps-guessed", "a sum of the steps was left out", "Label it 'Total'.")
            is_sum[-1] = True
    worded = any_of([~text.str.contains(r"(?i)^(end|stop)$") for text in texts.values()])
    timing.warn(worded & ~valued & ~timed & ~is_sum, "steps-unused", "words without numbers were left out")
    is_step = (valued | timed) & ~is_sum
    ends = any_of([text.str.contains(r"(?i)^(end|stop)$") for h, text in texts.items() if words.is_type(h)])
    ended = is_step & (np.cumsum(ends) - ends > 0)
    timing.warn(ended, "steps-unused", "steps after the end are not run", "To run them, delete that end.")
    finder.frame = finder.frame.filter(is_step & ~ended)
    _mind_marks(timing)


def _mind_marks(timing: Timing) -> None:
    """A workbook's hidden rows, and durations that are merged over several steps."""
    lines, marks = timing.finder.frame[LINE].to_numpy(), timing.finder.table.marks
    hidden = np.isin(lines, list(marks.hidden))
    timing.warn(hidden, "steps-guessed", "hidden rows are run as steps", "If they are none, delete them.")
    timed = {header.number: header for header in timing.columns}
    for column, first, last in marks.merged:
        if column in timed and first in lines:
            cause = f"{names([timed[column]])} is merged with the step above, so they may share it."
            timing.refuse((lines > first) & (lines <= last), cause)


def settle_totals(timing: Timing, tally: Tally) -> None:
    """A line such as 'Total,,90,120' was skipped as text. It needs no word if the steps add up to it."""
    if not timing.lengths or not tally.skipped:
        return
    sums = [np.nansum(timing.ticks(header)) for header in timing.lengths]
    whole = np.nansum([timing.seconds(header) for header in timing.lengths])
    right = np.array([*sums, whole, whole / 60, whole / 3600])
    warnings, settled = timing.finder.warnings, 0
    for line, text in tally.skipped.items():
        cells = re.split(r"[;\t|]" if re.search(r"[;\t|]", text) else ",", text)
        stated = [float(cell.replace(",", ".")) for cell in cells if re.fullmatch(r" *\d+([.,]\d+)? *", cell)]
        if re.search(words.SUM, text) and stated:
            settled += 1
            if any(differ(right, np.full_like(right, each)).all() for each in stated):
                cause = f"{names(timing.lengths)} do not add up to the total at line {line}."
                warnings.append(Message("steps-disagree", cause))
    if settled == tally.get(SKIPPED, (0, ""))[0]:
        warnings[:] = [each for each in warnings if not each.startswith(SKIPPED)]
