"""Whether a table is one of steps, what each of its columns does, and the corners of its curve."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import polars as pl

from fogdrift.errors import InputError, Message
from fogdrift.logs.clock import Clock, ClockFinder
from fogdrift.logs.headers import HOLD, RAMP, UNITS, Header
from fogdrift.logs.options import option
from fogdrift.logs.steps import rows, words
from fogdrift.logs.steps.timing import Timing, differ, names
from fogdrift.logs.tables import Steps
from meshes.arrays import Floats

_MOST_STEPS = 100_000
_TYPED = 100  # rows: a longer table that has a clock is a logger's, whatever its other columns are called
_HALF_DAY = 43_200  # s


@dataclass
class Programme(Timing):
    """Each row ramps to its values, and then holds them."""

    totals: list[Header]  # running totals of the steps' lengths

    @classmethod
    def find(cls, finder: ClockFinder) -> "Programme | None":
        """None if the table has a clock."""
        if finder.options.time or finder.options.sample_rate or len(finder.frame) > _MOST_STEPS:
            return None
        columns, numbers = finder.of_kind("number", "integer", "clock"), finder.of_kind("number", "integer")
        pace = next(filter(words.is_pace, columns), None)
        # Without durations, only a short table is one of steps, and not if it has a gyro's readings.
        typed = len(finder.frame) <= _TYPED and not any(h.quantity in ("rate", "angle") for h in numbers)
        span = _span(finder) if typed else []
        lengths = [h for h in columns if h not in (pace, *span) and words.is_length(h)]
        programme = cls(finder, lengths, pace, span, [])
        numbered = any(
            h.says(words.STEP) and finder.column(h).drop_nulls().is_unique().all() for h in numbers
        )
        if numbered and not span:  # beside numbered steps, a time that is no clock is each step's own
            programme.lengths = lengths = lengths or list(filter(programme._is_no_clock, columns))
        timely = [h for h in numbers if h.named_as_time or (h.number == 1 and h.quantity == "time")]
        clocks = list(filter(finder.rises, timely)) + finder.of_kind("stamp", "date", "clock")
        clocks = [h for h in clocks if h not in programme.columns]
        if not (lengths or span or (pace and typed and not clocks)):
            if numbered and len(clocks) == 1 and clocks[0] in columns:
                programme._doubt_clock(clocks[0])
                programme._doubt_columns([h for h in numbers if h not in clocks])
            return None
        if not clocks and programme._is_elapsed():
            programme._doubt_clock(lengths[0])
            return None
        if not all(map(programme._adds_up, clocks)):
            if lengths and len(finder.frame) <= _TYPED and (numbered or len(programme.columns) > 1):
                cause = f"the time is {names(clocks)}, so {names(programme.columns)} are not read as steps."
                fix = "If they are, delete that column. If it has their ramps, head it as in 'Ramp (min)'."
                finder.warnings.append(Message("steps-unused", cause, fix))
            return None
        programme.totals = clocks
        return programme

    def corners(self) -> tuple[pl.DataFrame, Clock]:
        """The table with a row for each corner, and their times. Sets the table's `steps`."""
        finder = self.finder
        self._spell_switches()
        values, unknown = self._sort_columns()
        rows.keep_steps(self, values)
        self._move_ramps_on()
        starts = self._starts(values)
        values = [header for header in values if header not in finder.spent]
        keys = [str(header.number) for header in values]
        empty = finder.frame.select(pl.all_horizontal(pl.col(keys).is_null())).to_series().to_numpy()
        self.refuse(empty[:1], f"the first step has no {names(values[:1])}.")

        # A step without a value keeps the one before.
        ends = finder.frame.fill_null(strategy="forward")
        begins = ends.shift().fill_null(strategy="backward").fill_null(strategy="forward")
        begins = begins if len(ends) > 1 else ends
        begins = begins.with_columns(
            finder.frame[start].fill_null(begins[end]).alias(end) for end, start in starts.items()
        )
        changes = np.any([begins[key].ne_missing(ends[key]) for key in keys], axis=0)
        paced, rates = self._paced(values, begins, ends)
        ramp, hold = self.times(changes, paced, bool(starts))
        untimed = np.isnan(ramp) & np.isnan(hold) & (np.arange(len(ramp)) > 0)
        self.refuse(untimed, "this step has no duration. A jump has one of 0.")
        ramp, hold = np.nan_to_num(ramp), np.nan_to_num(hold)
        self._check_totals(ramp + hold)

        first_rate = float(rates[0]) if rates[0] > 0 and not ramp[0] and not self.span else None
        finder.table.steps = Steps(
            len(ramp),
            unknown,
            first_ramp=0.0 if starts else float(ramp[0]),
            first_rate=None if starts else first_rate,
            ramp_stated=any(words.is_explicit(h) and h.says(RAMP) for h in self.lengths),
        )
        # A step has three corners: where it begins, the end of its ramp, and the end of its hold.
        times = np.cumsum(np.column_stack([0 * ramp, ramp, hold]))
        frame = pl.concat([begins, ends, ends])[np.arange(len(times)).reshape(3, -1).T.ravel()]
        same = frame.select(pl.all_horizontal(map(_unchanged, keys))).to_series().to_numpy()
        keep = ~(same & (np.diff(times, prepend=-1) == 0))
        is_elapsed = self.span and self.span[0] not in finder.of_kind("clock", "stamp")
        origin = float(self.seconds(self.span[0])[0]) if is_elapsed else 0.0
        source = f"steps of {names(self.columns)}"
        return frame.filter(keep), Clock(times[keep], (origin, 1.0), "elapsed", source, exact=True)

    def _spell_switches(self) -> None:
        """A column 'Ramp' of ON and OFF is one of types."""
        for header in filter(words.is_ramp_switch, self.finder.of_kind("text")):
            text = self.finder.column(header).str.to_lowercase()
            types = text.replace({"on": "ramp", "yes": "ramp", "off": "jump", "no": "jump"})
            self.finder.frame = self.finder.frame.with_columns(types)

    def _move_ramps_on(self) -> None:
        """A ramp to the next row's value belongs to that row."""
        for header in filter(words.leads_on, self.columns):
            left_over = np.nan_to_num(self.ticks(header)) != 0
            left_over[:-1] = False
            self.warn(left_over, "steps-unused", f"{names([header])} leads to no step, and is not used")
            self.finder.frame = self.finder.frame.with_columns(self.finder.column(header).shift())

    def _sort_columns(self) -> tuple[list[Header], list[Header]]:
        """The columns of values, and the columns that may bear on the steps in some unknown way."""
        finder = self.finder
        finder.spent += self.columns + self.totals
        numbers = [h for h in finder.of_kind("number", "integer") if h not in finder.spent]
        for header in numbers:
            order = finder.column(header).drop_nulls().to_numpy()
            counts = (
                header.number == 1
                and not words.is_value(header)
                and (order == 1 + np.arange(len(order))).all()
            )
            if words.is_numbering(header) or counts:
                finder.spent.append(header)
                falls = (finder.column(header).diff() < 0).fill_null(False).to_numpy()
                self.warn(falls, "steps-disagree", f"'{header.name}' goes back", "The rows' order is used.")
        values = [header for header in numbers if header not in finder.spent]
        if not values:
            raise finder.error("the steps have durations but no values. Add a column of them.")
        unknown = [header for header in values if len(values) > 1 and not words.is_value(header)]
        for header in finder.of_kind("text"):
            text = finder.column(header)
            known = text.str.contains(
                rf"(?i)\b({RAMP}|{words.AT_ONCE})|^(step|start|end|stop)$|{words.SUM[4:]}"
            )
            if words.is_remark(header) or known.all():
                continue
            if not words.is_type(header) and text.str.contains(r"^\W*\w?\d|^#").any():
                unknown.append(header)
            else:
                cause = f"words in '{header.name}', such as {text.filter(~known)[0][:40]!r}, are not used"
                self.warn((~known).fill_null(False).to_numpy(), "steps-unused", cause)
        if unknown:
            cause = f"the steps are read without {names(unknown)}, whose meaning is unknown."
            finder.warnings.append(Message("steps-column-unknown", cause, words.WRITE_IT))
        return values, unknown

    def _paced(self, values: list[Header], begins: pl.DataFrame, ends: pl.DataFrame) -> tuple[Floats, Floats]:
        """How long each ramp takes at its rate, and that rate in K/s."""
        if self.pace is None:
            return self.rates(1), self.rates(1)
        goals = [h for h in values if h.quantity == "temperature" and not h.says("tolerance|tol")]
        if not goals:
            raise self.finder.error(f"'{self.pace.name}' needs a column of temperatures, such as 'T [degC]'.")
        if len(goals) > 1:
            cause = f"'{self.pace.name}' is taken as the rate of '{goals[0].name}', the first temperature."
            self.finder.warnings.append(Message("steps-guessed", cause))
        degree = UNITS[goals[0].unit or self.finder.options.temperature_unit or "degC"].scale
        key, rates = str(goals[0].number), self.rates(degree)
        rise = abs((ends[key] - begins[key]).cast(pl.Float64).to_numpy()) * degree
        return np.where(rise > 0, rise / rates, np.nan), rates

    def _starts(self, values: list[Header]) -> dict[str, str]:
        """For each column of values at a step's end, that of the values at its start."""
        starts, ends = ([h for h in values if h.says(side)] for side in (words.START, words.END))
        if len(starts) != len(ends) or set(starts) & set(ends):
            return {}
        for start, end in zip(starts, ends, strict=True):
            if start.unit and end.unit and start.unit != end.unit:
                raise self.finder.error(f"{names([start, end])} differ in unit. Write both in one.")
        self.finder.spent += starts
        return {str(end.number): str(start.number) for start, end in zip(starts, ends, strict=True)}

    def _is_no_clock(self, header: Header) -> bool:
        """Whether a column of times stands still, or falls more than stray rows and midnights explain."""
        if header not in self.finder.of_kind("clock"):
            return header.quantity == "time" and not self.finder.rises(header) and len(self.finder.frame) > 1
        with suppress(InputError):
            steps = np.diff(self.ticks(header))
            return len(steps) > 0 and (not steps.any() or ((steps < 0) & (steps > -_HALF_DAY)).mean() > 0.02)
        return False

    def _misses(self, total: Header, lengths: Floats) -> np.ndarray:
        """The steps that a running total belies, whether it stands at each step's start or at its end."""
        steps = np.diff(self.seconds(total))
        # A total in hours is rounded to a tenth.
        slack = 360 if total.unit == "h" else 0
        wrong = [~(abs(steps - own) <= slack) & differ(steps, own) for own in (lengths[:-1], lengths[1:])]
        return min(np.append(wrong[0], False), np.append(False, wrong[1]), key=np.sum)

    def _adds_up(self, header: Header) -> bool:
        """Whether a column is, for the most part, the running total of ramps and holds."""
        finder = self.finder
        if not all(map(words.is_explicit, self.lengths)) or header in finder.of_kind("stamp", "date"):
            return False
        with suppress(InputError):
            lengths = np.nansum([self.seconds(each) for each in self.lengths or self.span], axis=0)
            goal = next((h for h in finder.of_kind("number") if h.quantity == "temperature"), None)
            if goal and self.pace and not any(each.says(RAMP) for each in self.lengths):
                degree = UNITS[goal.unit or "degC"].scale
                rise = finder.column(goal).forward_fill().diff().abs().cast(pl.Float64).to_numpy() * degree
                lengths += np.nan_to_num(rise / self.rates(degree))
            return bool(self._misses(header, lengths).sum() < (len(lengths) - 1) / 2)
        return False

    def _check_totals(self, lengths: Floats) -> None:
        for total in self.totals if len(lengths) > 1 else []:
            cause = f"the steps do not add up to '{total.name}'"
            self.warn(self._misses(total, lengths), "steps-disagree", cause, "Their own lengths are used.")

    def _is_elapsed(self) -> bool:
        """Whether a lone 'Duration' is the time since the start, as some loggers have it."""
        if len(self.columns) > 1 or self.pace or self.lengths[0].says(f"{RAMP}|{HOLD}"):
            return False
        steps = np.diff(time := self.ticks(self.lengths[0]))
        if not len(steps) or not (steps >= 0).all():
            return False
        numbered = any(map(words.is_numbering, self.finder.table.headers))
        even = len(steps) >= 4 and np.ptp(steps) < 0.2 * steps.mean()
        return bool((steps > 0).sum() > 30 or (not numbered and (time[0] == 0 or even)))

    def _doubt_columns(self, numbers: list[Header]) -> None:
        """Numbered steps with a clock are read as a log, which obeys no other column."""
        values = [header for header in numbers if not words.is_numbering(header)]
        unknown = [header for header in values if not words.is_value(header)]
        if unknown and len(values) > 1 and len(self.finder.frame) <= _TYPED:
            cause = f"the rows run once, at their times, whatever {names(unknown)} may say."
            self.finder.warnings.append(Message("steps-unused", cause))

    def _doubt_clock(self, header: Header) -> None:
        """Steps that happen to grow look like a clock that starts late."""
        with suppress(InputError):
            if len(self.finder.frame) <= _TYPED and self.ticks(header)[0] > 0:
                cause = f"the time in {names([header])} is taken as a clock, but may be the lengths of steps."
                fix = "If it is those, head it as in 'Ramp (min)' or 'Hold (h)'. "
                fix += f"If not, give {option('time', header.name)}."
                self.finder.warnings.append(Message("steps-guessed", cause, fix))


def _span(finder: ClockFinder) -> list[Header]:
    """The columns of each step's start and end, if there is one of each."""
    times = [h for h in finder.of_kind("number", "integer") if h.quantity == "time" or h.named_as_time]
    times += finder.of_kind("clock", "stamp")
    starts, ends = ([h for h in times if h.says(side)] for side in (words.START, words.END))
    return starts + ends if len(starts) == len(ends) == 1 and starts != ends else []


def _unchanged(column: str) -> pl.Expr:
    return pl.col(column).eq_missing(pl.col(column).shift())
