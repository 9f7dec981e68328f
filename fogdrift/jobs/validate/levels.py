"""The level of the air, and that of each start, in a fit with offsets.

Offsets hide where the sensors start and end, and leave only how far they move. An air channel that reads
0.3 K high, or a start that is 0.3 K low, then looks much like more power.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fogdrift.case.build import Case
from fogdrift.case.signals import Logged, Signals
from fogdrift.files.documents import Document
from fogdrift.jobs.validate.objective import Objective
from fogdrift.jobs.validate.optimum import Found
from fogdrift.jobs.validate.parameters import Parameter, is_free, parameter_at
from fogdrift.jobs.validate.trials import FAR_START, Trial, parse_own, with_values
from meshes.arrays import Floats
from validation.linearised import Linearised

AIR_OFFSET = "log.air_offset"
SOAKED = 2.0  # K, the most by which an air channel is taken to be off
KNOWN = 0.25  # K: a level is known if the noise leaves it less doubt than this,
DISTINCT = 0.003  # and this share of its effect is like that of no other unknown
WRONG = 0.15  # K. A smaller error of a level may as well be a flaw of the model.
DOUBT = 0.5  # K, what a level that is not known is taken to be off by


def with_air_offset(document: Document, parameters: Sequence[Parameter], trials: Sequence[Trial]) -> Document:
    """Where the case starts at the temperature of its air, the air's first reading shows its offset."""
    if (
        document.get(AIR_OFFSET) is not None
        or is_free(parameters, AIR_OFFSET)
        or is_free(parameters, "initial")
    ):
        return document
    gaps = [gap for trial in trials if (gap := _first_gap(document, trial)) is not None]
    offset = round(float(np.median(gaps)), 6) if gaps else 0.0
    return with_values(document, {AIR_OFFSET: offset}) if offset else document


def _first_gap(document: Document, trial: Trial) -> float | None:
    """K by which the logged air starts above the body; 0 if that is within its noise."""
    spec, air = parse_own(document, trial.log.paths), trial.case.ambient
    logged = isinstance(ambient := trial.case.spec.ambient, Logged) and ambient.file is None
    if not (logged and air and isinstance(spec.initial, float)) or trial.case.spec.log.shift > 0:
        return None
    if any(isinstance(b.temperature or b.ambient, Logged) for b in spec.boundaries.values()):
        return None  # the offset holds for every logged temperature, so one of several cannot give it
    if spec.ambient is not None and not isinstance(spec.ambient, Logged):
        own = Signals(document.with_values({}), spec.initial).build(spec.ambient, ("ambient",), "temperature")
        if own(0.0, "left") != spec.initial:
            return None
    gap, bends = float(air(0.0, "left")) - spec.initial, np.diff(air.values[:100], 2)
    noise = np.sqrt(bends @ bends / max(6 * len(bends), 1))
    if abs(gap) > SOAKED:
        return None
    return gap if abs(gap) > 2.5 * noise else 0.0


def held_levels(objective: Objective, cases: Sequence[Case]) -> list[Parameter]:
    """The air's offset and each log's start, as far as they exist and are not free."""
    levels = []
    if any(each.own for case in cases for each in case.recorded.values()):
        levels.append(parameter_at(AIR_OFFSET, cases[0].spec.log.air_offset))
    for trial, case in zip(objective.trials, cases, strict=True):
        if case.problem.initial is not None and not is_free(objective.parameters, "initial", trial):
            levels.append(replace(parameter_at("initial", case.problem.initial, trial.label), scale=1.0))
    return [each for each in levels if each.log or not is_free(objective.parameters, AIR_OFFSET)]


def held_lags(objective: Objective, cases: Sequence[Case]) -> list[Parameter]:
    spec = cases[0].spec.log
    lags = {"log.lag": spec.lag, "log.air_lag": spec.driving_lag}
    return [parameter_at(path, lag) for path, lag in lags.items() if not is_free(objective.parameters, path)]


def weigh_levels(objective: Objective, found: Found, gap: float) -> tuple[Found, list[Parameter]]:
    """`found` with intervals that allow for the levels, and the levels to fit if the readings belie them.

    `gap` is how far, in K, the first readings are from the case's start.
    """
    count, size = len(objective.parameters), len(found.values)
    values = found.values[:count]
    cases = objective.cases(values)
    levels = held_levels(objective, cases)
    if gap > FAR_START:
        # The air and the start can stand in for each other, and the first that is known takes the blame.
        levels.sort(key=lambda each: not each.log)
    sharp = KNOWN * max(1, gap / FAR_START)  # a gross error needs less to show it
    wider, known, reach = found.fit, [], np.zeros(size)
    for level, slope in zip(levels, objective.slopes(values, levels), strict=True):
        moves, left = wider.follow(slope)
        if np.linalg.norm(left) > max(2 * wider.noise / sharp, DISTINCT * np.linalg.norm(slope)):
            wider = wider.freeing([slope], [level.scale])
            known.append(level)
        else:
            doubt = max(DOUBT, gap if level.log else abs(level.start))
            reach[:count] = np.maximum(reach[:count], np.abs(moves[:count]) * doubt)
    if not known:
        return _widened(found, found.fit, reach), []

    there, added = found.fit.step_to(wider)[1], slice(size, size + len(known))
    wrong = gap > FAR_START
    if not wrong and _have_moved(there, added):
        # A level would also bend to make up for a lag, and take the powers further astray.
        lags = held_lags(objective, cases)
        lagging = wider.freeing(objective.slopes(values, lags), [each.scale for each in lags])
        both = found.fit.step_to(lagging)[1]
        # Unless most of the misfit goes, the level only stands in for some other flaw of the model.
        wrong = _have_moved(both, added) and both.misfit < max(found.fit.misfit, found.fit.noise) / 2
    return _widened(found, there, reach), known if wrong else []


def _widened(found: Found, there: Linearised, reach: Floats) -> Found:
    """To cover the intervals of `there`, where the known levels are free, and the `reach` of the others."""
    centres, halves = there.optimum.values[: len(reach)], there.intervals.half_widths[: len(reach)]
    low, high = np.minimum(found.low, centres - halves), np.maximum(found.high, centres + halves)
    hidden = tuple(np.flatnonzero(reach > (high - low) / 2).tolist())
    return replace(found, low=low - reach, high=high + reach, hidden=hidden)


def _have_moved(fit: Linearised, levels: slice) -> bool:
    """Whether the unknowns `levels`, which count from their held values, are clearly not zero."""
    doubt = np.maximum(fit.intervals.half_widths[levels], WRONG)
    return bool((np.abs(fit.optimum.values[levels]) > doubt).any())
