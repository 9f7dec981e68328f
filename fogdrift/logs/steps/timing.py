"""How long each step ramps and holds. Where two columns give the same thing, they must agree."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from fogdrift.errors import InputError, Message
from fogdrift.logs.clock import ClockFinder
from fogdrift.logs.headers import HOLD, PER_TIME, RAMP, UNITS, Header, fold, known_unit
from fogdrift.logs.options import option
from fogdrift.logs.stamps import SECOND, Stamps
from fogdrift.logs.steps import words
from fogdrift.logs.tables import LINE
from meshes.arrays import Floats
from meshes.names import listed

ROUNDING = 0.05  # the share by which typed figures of one thing may differ, as 1.5 K/min does from 1.44


@dataclass
class Timing:
    finder: ClockFinder
    lengths: list[Header]
    pace: Header | None  # a ramp rate, such as K/min
    span: list[Header]  # the times at which each step starts and ends, if the table has both

    @property
    def columns(self) -> list[Header]:
        return [*self.span, *self.lengths, *filter(None, [self.pace])]

    def times(self, changes: np.ndarray, paced: Floats, sloped: bool) -> tuple[Floats, Floats]:
        """The seconds of each step's ramp and of its hold, NaN where the table gives none.

        `changes` marks the steps that go to another value, and `paced` is how long that takes at their rate.
        A `sloped` table gives each step's first value as well as its last.
        """
        ramps = [h for h in self.lengths if words.is_explicit(h) and h.says(RAMP)]
        holds = [h for h in self.lengths if words.is_explicit(h) and h.says(HOLD)]
        plain = [h for h in self.lengths if not words.is_explicit(h)]
        ramp, hold, length = map(self.summed, (ramps, holds, plain))
        gap = np.zeros(len(ramp))
        if self.span:
            start, end = map(self.seconds, self.span)
            gap[1:] = start[1:] - end[:-1]
            self.refuse(~(gap > -1e-6) | ~(end >= start), f"{names(self.span)} are empty or out of order.")
            self.refuse(differ(length, end - start), f"{names(plain + self.span)} disagree.")
            plain, length = plain or self.span, end - start
        if ramps and self.pace:
            cause = f"{names([*ramps, self.pace])} disagree"
            self.warn(differ(ramp, paced) & changes, "steps-disagree", cause, "The duration is used.")
        ramp = np.where(np.isnan(ramp), paced, ramp)
        if not plain:
            return ramp, hold

        both = ~np.isnan(ramp) & ~np.isnan(hold)
        if self.span or (ramps and holds):  # `length` is the whole step's
            whole = np.where(np.isnan(hold), np.fmax(ramp, length), np.nan_to_num(ramp) + hold)
            self.refuse(both & differ(whole, length), f"{names(plain)} is not the ramp plus the hold.")
            self.refuse(differ(whole, length) & (whole > length), f"the step outlasts {names(plain)}.")
            if ramps or holds or self.pace:
                hold = np.where(np.isnan(hold), np.maximum(length - np.nan_to_num(ramp), 0), hold)
                return np.where(np.isnan(ramp), np.maximum(length - hold, 0), ramp) + gap, hold
        is_hold = self._are_holds(plain, changes, length, ramp, bool(holds), sloped)
        self.refuse(is_hold & (length > 0) & (hold > 0), f"{names(plain + holds)} both give the hold.")
        clash = ~is_hold & changes & differ(length, ramp)
        self.warn(clash, "steps-disagree", f"{names(self.columns)} disagree", f"{names(plain)} is used.")
        ramp = np.where(is_hold | np.isnan(length), ramp, length)
        return np.where(gap > 0, np.nan_to_num(ramp) + gap, ramp), np.where(
            is_hold, np.fmax(length, hold), hold
        )

    def _are_holds(
        self,
        plain: list[Header],
        changes: np.ndarray,
        length: Floats,
        ramp: Floats,
        holds: bool,
        sloped: bool,
    ) -> np.ndarray:
        """Which of the durations in a column that does not say so itself are holds."""
        said, typed = self._said()
        timed = changes & (ramp > 0) & (length > 0)
        restated = timed.any() and not differ(length, ramp)[timed].any()  # it is the time that the rate takes
        ramped = self.pace is not None or any(each.says(RAMP) for each in self.lengths if each not in plain)
        usual = bool(ramped and not restated) or bool(self.span and not sloped)
        is_hold = np.where(said == "", usual, said == "hold")
        if not typed:
            # Numbers win over a description: "Cool to cold soak" is a ramp if the next step holds its value.
            held_next = np.append(~changes[1:], False)
            is_hold = np.where(timed, not restated, is_hold & (usual | ~held_next | ~changes))
        doubtful = changes & (length > 0) & ~(typed & (said != "")) & (is_hold | (said != "ramp"))
        if not (restated or sloped or (self.span and not said.any())):
            fix = "To settle it, name that column 'Ramp' or 'Hold', or add a column 'Type' of those words."
            if not (holds or ramped or self.span or said.any()):
                fix += f" If it is a clock, give {option('time', 'COLUMN')}."
            self.warn(doubtful & ~is_hold, "steps-guessed", f"{names(plain)} is taken as a ramp", fix)
            self.warn(doubtful & is_hold, "steps-guessed", f"{names(plain)} is taken as a hold", fix)
        return is_hold

    def _said(self) -> tuple[np.ndarray, bool]:
        """What each step's words call it (ramp, hold or nothing), and whether a column of types has them."""
        finder = self.finder
        for header in sorted(finder.of_kind("text"), key=lambda h: not words.is_type(h)):
            text = finder.column(header).fill_null("")
            ramp = text.str.contains(rf"(?i)\b({RAMP})").to_numpy()
            hold = text.str.contains(rf"(?i)\b({words.AT_ONCE})|^step$").to_numpy()
            if (ramp | hold).any():
                bare = text.str.contains(rf"(?i)^({RAMP}|{words.AT_ONCE}|step|)$").all()
                said = np.where(ramp == hold, "", np.where(ramp, "ramp", "hold"))
                return said.astype(object), bare or words.is_type(header)
        return np.full(len(finder.frame), "", object), False

    def summed(self, columns: list[Header]) -> Floats:
        """Seconds that several columns give together, as hours and minutes do."""
        if not columns:
            return np.full(len(self.finder.frame), np.nan)
        parts = np.array([self.seconds(header) for header in columns])
        self.refuse(np.fmin.reduce(parts) < 0, f"{names(columns)} is negative.")
        scales = [UNITS[str(h.unit)].scale if h.quantity == "time" else 1.0 for h in columns]
        shared = (parts > 0).sum(axis=0) > 1
        if shared.any():
            apart = len(set(scales)) == len(scales)
            if apart and not any(differ(parts[0], other).any() for other in parts[1:]):  # in two units
                finest = parts[np.argmin(scales)]
                return np.where(np.isnan(finest), np.fmax.reduce(parts), finest)
            largest = parts[np.argmax(scales)]
            in_parts = apart & ~(largest % max(scales) > 0) & ~(np.nansum(parts, 0) - largest > max(scales))
            self.refuse(shared & ~in_parts, f"{names(columns)} both give this step's time.")
        return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))

    def ticks(self, header: Header) -> Floats:
        finder, column = self.finder, self.finder.column(header)
        stamps = Stamps(header, finder.table.path, finder.options, finder.warnings)
        if finder.table.kind(header) == "stamp":
            column = stamps.instants(column) / SECOND
        elif column.dtype == pl.String:
            column = stamps.durations(column) / SECOND
        return column.cast(pl.Float64).to_numpy()

    def seconds(self, header: Header) -> Floats:
        if not self.finder.column(header).dtype.is_numeric():
            return self.ticks(header)
        if dotted := re.search(r"(?i)\b(?:(hh?)\.mm|mm?\.ss)\b", header.text):  # 1.30 is 1 h 30 min
            whole, part = np.divmod(np.round(100 * self.ticks(header)), 100)
            self.refuse(part >= 60, f"{names([header])} has over 59 after its point.")
            return (60 * whole + part) * (60 if dotted[1] else 1)
        unit = header.unit if header.quantity == "time" else self.finder.options.time_unit
        if unit is None:
            fix = f"Write '{header.name} [min]' in the header, or give {option('time_unit', 's|min|h')}."
            raise self.finder.error(f"the durations in '{header.name}' have no unit. {fix}")
        return self.ticks(header) * UNITS[unit].scale

    def rates(self, degree: float) -> Floats:
        """K/s of each ramp, NaN where it has none. A rate in plain degrees has those of `degree` K."""
        written = self.pace and re.fullmatch(PER_TIME, fold(self.pace.unit or ""))
        if not self.pace or not written:
            return np.full(len(self.finder.frame), np.nan)
        own = UNITS[known_unit(written["scale"]) or "K"]
        kelvin = own.scale if own.quantity == "temperature" else degree
        rates = abs(self.ticks(self.pace)) * kelvin / UNITS[str(known_unit(written["time"]))].scale
        return np.where(rates > 0, rates, np.nan)

    def refuse(self, rows: np.ndarray, cause: str) -> None:
        if rows.any():
            line = self.finder.frame[LINE][int(rows.argmax())]
            raise InputError(cause, self.finder.table.path, line, code="step-unclear", fix=words.WRITE_IT)

    def warn(self, rows: np.ndarray, code: str, cause: str, fix: str = "") -> None:
        if rows.any():
            lines = [str(line) for line in self.finder.frame[LINE].filter(rows)]
            where = f"line{'s' * (len(lines) > 1)} {listed(lines)}"
            self.finder.warnings.append(Message(code, f"{cause} at {where}.", fix))


def differ(one: Floats, other: Floats) -> np.ndarray:
    """Where both are given, and are further apart than rounding explains."""
    return abs(one - other) > ROUNDING * np.maximum(abs(one), abs(other)) + 1e-9


def names(headers: list[Header]) -> str:
    return " and ".join(f"'{header.text or header.name}'" for header in headers)
