"""A table of steps with durations, as a chamber is programmed, turned into the corners of its curve."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import polars as pl

from fogdrift.errors import InputError, Message
from fogdrift.logs.clock import Clock, ClockFinder
from fogdrift.logs.headers import PER_TIME, STEP_LENGTH, UNITS, Header, fold, known_unit
from fogdrift.logs.options import option
from fogdrift.logs.stamps import SECOND, Stamps
from fogdrift.logs.tables import LINE
from meshes.arrays import Floats

_RAMP, _HOLD = r"ramp|transition", r"dwell|soak|hold"
_AT_ONCE = rf"(?i){_HOLD}|jump|instant|constant|^step$"  # in a column that gives each step's type
_NUMBERING = r"step|segment|seg|no|nr"
_MOST_STEPS = 100_000
_HALF_DAY = 43_200  # s


@dataclass
class Programme:
    """Each row ramps to its values, and then holds them. The first row has nothing to ramp from."""

    finder: ClockFinder
    lengths: list[Header]
    pace: Header | None  # a ramp rate, such as K/min

    @classmethod
    def find(cls, finder: ClockFinder) -> "Programme | None":
        """None if the table has a clock."""
        if finder.options.time or finder.options.sample_rate or len(finder.frame) > _MOST_STEPS:
            return None
        columns = finder.of_kind("number", "integer", "clock")
        pace = next((h for h in columns if re.fullmatch(PER_TIME, fold(h.unit or ""))), None)
        lengths = [h for h in columns if h != pace and _is_length(h)]
        programme = cls(finder, lengths, pace)
        numbers = finder.of_kind("number", "integer")
        if any(h.says("step|segment") and finder.column(h).is_unique().all() for h in numbers):
            # Beside numbered steps, a time that is no clock is each step's own.
            programme.lengths = lengths = lengths or list(filter(programme._is_no_clock, columns))
        if not lengths:
            return None
        timely = [h for h in numbers if h.named_as_time or (h.number == 1 and h.quantity == "time")]
        clocks = list(filter(finder.rises, timely))
        clocks = [h for h in clocks + finder.of_kind("stamp", "date", "clock") if h not in lengths]
        if not all(map(programme._adds_up, clocks)) or programme._is_elapsed():
            return None
        finder.spent += clocks
        return programme

    def corners(self) -> tuple[pl.DataFrame, Clock]:
        """The table with a row for each corner, and their times."""
        finder = self.finder
        finder.spent += [*self.lengths, *filter(None, [self.pace])]
        numbers = [h for h in finder.of_kind("number", "integer") if h not in finder.spent]
        finder.spent += [h for h in numbers if not h.quantity and (h.text == "#" or h.says(_NUMBERING))]
        values = [header for header in numbers if header not in finder.spent]
        if not values:
            raise finder.error("the steps have durations but no values. Add a column of them.")
        # A step without a value keeps the one before. A row that sums the durations is no step.
        filled = pl.any_horizontal(pl.col(str(h.number)).is_not_null() for h in values + self.lengths)
        total = [
            finder.column(h).str.contains(r"(?i)^(total|sum)").fill_null(False)
            for h in finder.of_kind("text")
        ]
        finder.frame = finder.frame.filter(filled & ~pl.any_horizontal(pl.lit(False), *total))
        ramp, hold = self._times()
        # A step has three corners: where it begins, the end of its ramp, and the end of its hold.
        times = np.cumsum(np.column_stack([0 * ramp, ramp, hold]))
        ends = finder.frame.fill_null(strategy="forward")
        begins = ends.shift().fill_null(strategy="backward")
        begins = begins.with_columns(ends[start].alias(end) for end, start in self._starts(values).items())
        frame = pl.concat([begins, ends, ends])[np.arange(len(times)).reshape(3, -1).T.ravel()]
        values = [header for header in values if header not in finder.spent]
        same = (
            frame.select(pl.all_horizontal(_unchanged(str(h.number)) for h in values)).to_series().to_numpy()
        )
        keep = ~(same & (np.diff(times, prepend=-1) == 0))
        names = " and ".join(f"'{header.name}'" for header in self.lengths)
        return frame.filter(keep), Clock(times[keep], (0, 1.0), "elapsed", f"steps of {names}", exact=True)

    def _is_no_clock(self, header: Header) -> bool:
        """Whether a column of times stands still, or falls more than stray rows and midnights explain."""
        if header not in self.finder.of_kind("clock"):
            return header.quantity == "time" and not self.finder.rises(header) and len(self.finder.frame) > 1
        with suppress(InputError):
            steps = np.diff(self._ticks(header))
            return len(steps) > 0 and (not steps.any() or ((steps < 0) & (steps > -_HALF_DAY)).mean() > 0.02)
        return False

    def _adds_up(self, header: Header) -> bool:
        """Whether a column is the running total of ramps and holds, at each step's start or at its end."""
        explicit = all(each.says(f"{_RAMP}|{_HOLD}") for each in self.lengths)
        if not explicit or header in self.finder.of_kind("stamp", "date") or len(self.finder.frame) < 2:
            return False
        with suppress(InputError):
            lengths, steps = np.add(*self._times()), np.diff(self._seconds(header))
            # A total in hours is rounded, and a last row may sum the others.
            return any(np.isclose(steps, own, 0.05).mean() > 0.5 for own in (lengths[:-1], lengths[1:]))
        return False

    def _is_elapsed(self) -> bool:
        """Whether a lone 'Duration' is the time since the start, as some loggers have it."""
        if len(self.lengths) > 1 or self.lengths[0].says(f"{_RAMP}|{_HOLD}"):
            return False
        steps = np.diff(time := self._ticks(self.lengths[0]))
        if not len(steps) or not (steps >= 0).all():
            return False
        numbered = any(h.says(_NUMBERING) for h in self.finder.table.headers if h not in self.lengths)
        even = len(steps) >= 4 and np.ptp(steps) < 0.2 * steps.mean()
        return bool((steps > 0).sum() > 30 or (not numbered and (time[0] == 0 or even)))

    def _times(self) -> tuple[Floats, Floats]:
        """The seconds of each step's ramp and of its hold."""
        finder = self.finder
        ramp, hold = np.full((2, len(finder.frame)), np.nan)
        for header in self.lengths:
            seconds = self._seconds(header)
            holds = np.full(len(seconds), header.says(_HOLD))
            if not header.says(f"{_RAMP}|{_HOLD}"):
                holds = self._holds(header)
            hold = np.fmax(hold, np.where(holds, seconds, np.nan))
            ramp = np.fmax(ramp, np.where(holds, np.nan, seconds))
        if self.pace:
            ramp = np.where(np.isnan(ramp), self._paced(self.pace), ramp)
        bad = (np.isnan(ramp) & np.isnan(hold) & (np.arange(len(ramp)) > 0)) | (ramp < 0) | (hold < 0)
        if bad.any():
            message = "this step has no duration, or a negative one. Give one, or 0 for a jump."
            raise InputError(message, finder.table.path, finder.frame[LINE][int(bad.argmax())])
        return np.nan_to_num(ramp), np.nan_to_num(hold)

    def _holds(self, header: Header) -> np.ndarray:
        """Which of the durations in a column that does not say so itself are holds."""
        finder = self.finder
        for words in map(finder.column, finder.of_kind("text")):
            if words.str.contains(rf"(?i){_RAMP}|{_HOLD}").any():
                return words.str.contains(_AT_ONCE).fill_null(False).to_numpy()
        if self.pace or any(other.says(_RAMP) for other in self.lengths):
            return np.ones(len(finder.frame), bool)
        finder.warnings.append(
            Message(
                "steps-guessed",
                f"each row is taken as a step that ramps to its values over '{header.name}'.",
                "To jump and then hold, name that column 'Hold'. If it is a clock, give "
                f"{option('time', 'COLUMN')}.",
            )
        )
        return np.zeros(len(finder.frame), bool)

    def _ticks(self, header: Header) -> Floats:
        finder, column = self.finder, self.finder.column(header)
        if column.dtype == pl.String:
            column = (
                Stamps(header, finder.table.path, finder.options, finder.warnings).durations(column) / SECOND
            )
        return column.cast(pl.Float64).to_numpy()

    def _seconds(self, header: Header) -> Floats:
        if self.finder.column(header).dtype == pl.String:
            return self._ticks(header)
        unit = header.unit if header.quantity == "time" else self.finder.options.time_unit
        if unit is None:
            fix = f"Write '{header.name} [min]' in the header, or give {option('time_unit', 's|min|h')}."
            raise self.finder.error(f"the durations in '{header.name}' have no unit. {fix}")
        return self._ticks(header) * UNITS[unit].scale

    def _paced(self, pace: Header) -> Floats:
        """How long each ramp takes at its rate."""
        finder = self.finder
        goal = next((h for h in finder.of_kind("number") if h.quantity == "temperature"), None)
        written = re.fullmatch(PER_TIME, fold(pace.unit or ""))
        if goal is None or written is None:
            raise finder.error(f"'{pace.name}' needs a column of temperatures, such as 'Temp [degC]'.")
        degree = UNITS[goal.unit or finder.options.temperature_unit or "degC"]
        own = UNITS[known_unit(written["scale"]) or "K"]
        kelvin = (own if own.quantity == "temperature" else degree).scale
        rate = abs(self._ticks(pace)) * kelvin / UNITS[str(known_unit(written["time"]))].scale
        target = finder.column(goal).forward_fill().cast(pl.Float64).to_numpy() * degree.scale
        return abs(np.diff(target, prepend=target[0])) / np.where(rate > 0, rate, np.nan)

    def _starts(self, values: list[Header]) -> dict[str, str]:
        """For each column of values at a step's end, that of the values at its start."""
        starts = [str(h.number) for h in values if h.says("start|from|initial|begin")]
        ends = [str(h.number) for h in values if h.says("end|to|final|target")]
        pairs = dict(zip(ends, starts, strict=True)) if len(ends) == len(starts) else {}
        self.finder.spent += [h for h in values if str(h.number) in pairs.values()]
        return pairs


def _is_length(header: Header) -> bool:
    timed = header.quantity == "time" or header.named_as_time or ":" in (header.unit or "")
    if header.role or header.says("total|cumulative|elapsed|rate"):
        return False
    if header.says(STEP_LENGTH):
        return timed or (header.unit is None and header.quantity is None and not header.says("length"))
    return timed and header.says("step|segment")


def _unchanged(column: str) -> pl.Expr:
    return pl.col(column).eq_missing(pl.col(column).shift())
