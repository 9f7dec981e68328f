"""What `--free` names: numbers of a case, each with a start and bounds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fogdrift.case.schema import CaseSpec
from fogdrift.case.signals import ABSOLUTE_ZERO
from fogdrift.errors import SET, InputError, suggest
from fogdrift.files.documents import NO_MATCH, Document
from fogdrift.files.outputs import plain
from fogdrift.files.units import RATIO, has_unit
from fogdrift.files.yaml_tree import scalar
from fogdrift.jobs.validate.trials import (
    Trial,
    for_log,
    is_named,
    own_values,
    require_log,
    split_log,
    with_values,
)

MAX_PARAMETERS = 100
FORM = "PATH, PATH=START, PATH=LOW:HIGH or PATH=LOW:START:HIGH"

# What a path names, by the first pattern that it matches: its unit, bounds, and a large change of it.
# Bounds of None mean a positive value, kept within a factor of 1000 of its start.
POINT = r"\.\d+\.1"
KINDS: list[tuple[str, str, tuple[float, float] | None, float]] = [
    (r"materials\..*\.\d+\.0", "degC", (ABSOLUTE_ZERO, np.inf), 10),
    (r"probes\..*|.*\.(laser_position|origin|axis)\.\d", "", (-np.inf, np.inf), 0),
    (r"geometry\..*|@scale", "", None, 0),
    (r".*\.\d+\.0|log\.shift", "s", (-np.inf, np.inf), 10),
    (r"materials\..*\.wound\..*", "m", None, 0),
    (r"materials\..*\.density", "kg/m3", None, 0),
    (rf"materials\..*\.specific_heat({POINT})?", "J/(kg K)", None, 0),
    (r"materials\..*", "W/(m K)", None, 0),
    (r".*\.(period|duration|soak)", "s", None, 0),
    (r".*\.(rate|cop|band|max_power)", "", None, 0),
    (r".*\.phase", "deg", (-np.inf, np.inf), 30),
    (r".*\.(convection|conductance)(\..*)?", "W/(m2 K)", (0, np.inf), 1),
    (r"contacts\..*\.total", "W/K", (0, np.inf), 1e-4),
    (r".*\.emissivity|interior\.emissivity\..*", "", (0, 1), 0.5),
    (r"log\.(lag|air_lag|lags\..*)", "s", (0, np.inf), 5),
    (r"log\.(air_offset|offsets\..*)", "K", (-np.inf, np.inf), 1),
    (r"sources\..*", "W", (-np.inf, np.inf), 0),
    (r".*\.flux(\..*)?", "W/m2", (-np.inf, np.inf), 100),
    (r".*", "degC", (-np.inf, np.inf), 10),
]
FIXED = re.compile(
    r"(version|time|solver|gyro|coil|placement|sweep|per_log)(\..*)?|geometry\.(size|order|vent|join)|.*\.repeat"
    r"|.*\.sample_rate|materials\..*\.elastic\..*|contacts\..*\.gap"
)
RESHAPES = re.compile(r"(geometry|probes)\..*|materials\..*\.(origin|axis)\.\d")
ZERO_UNLESS_GIVEN = re.compile(r"boundaries\..*\.(convection|flux|emissivity)|log\.offsets\..*")
NEEDS_A_START = re.compile(r"geometry\.(fog|module)\..*|interior\.emissivity(\..*)?")


@dataclass(frozen=True)
class Parameter:
    name: str
    log: str  # the one log that it holds for, or empty for all
    paths: tuple[str, ...]  # several share one value
    start: float
    low: float
    high: float
    scale: float  # a large change of it
    unit: str
    time: float | None = None  # s, of a signal's point
    factors: tuple[float, ...] | None = None  # for a table's scale: what each path holds at 1

    def size(self, value: float) -> float:
        """What an interval about `value` is wide against: the scale, unless the start was far off."""
        if self.unit in ("degC", "K", "deg", "s") or abs(value) < self.scale / 100:
            return self.scale
        return float(np.clip(self.scale, abs(value) / 10, max(abs(value), self.scale / 10)))

    @property
    def reshapes(self) -> bool:
        """Whether it changes the integrals themselves, and not just their factors."""
        return any(RESHAPES.fullmatch(path) for path in self.paths)


def assign(document: Document, parameters: Sequence[Parameter], values: Sequence[float]) -> Document:
    by_log: dict[str, dict[str, float]] = {}
    for parameter, value in zip(parameters, values, strict=True):
        factors = parameter.factors or [1] * len(parameter.paths)
        scaled = {path: value * factor for path, factor in zip(parameter.paths, factors, strict=True)}
        by_log.setdefault(parameter.log, {}).update(scaled)
    for log, each in by_log.items():
        document = _put(document, log, each)
    return document


def is_free(parameters: Sequence[Parameter], path: str, trial: Trial | None = None) -> bool:
    """Whether `path` is among the parameters: for one log, or else for any."""
    holding = (p for p in parameters if not (trial and p.log) or is_named(trial.log.paths, p.log))
    return any(path in each.paths for each in holding)


def parameter_at(path: str, value: float, log: str = "") -> Parameter:
    """The parameter that `--free LOG:PATH=VALUE` would give."""
    return _parameter(f"{log}:{path}" if log else path, log, [path], value, "", "")


def read_parameters(
    free: Sequence[str], document: Document, trials: Sequence[Trial]
) -> tuple[list[Parameter], Document]:
    """The parameters, and the case with whatever they need spelt out, at their starting values."""
    parameters: list[Parameter] = []
    for text in free:
        try:
            found, document = _read(text, document, trials)
            document = assign(document, found, [each.start for each in found])
        except InputError as error:
            record = error.record.but(file=None)
            if record.origin == SET or record.code == "no-such-log":  # these name an option of their own
                record = record.but(place="", origin="")
            raise InputError(record.at(document.path, None, text, "--free")) from None
        parameters += found
    places = [(each.log, path) for each in parameters for path in each.paths]
    if len(parameters) > MAX_PARAMETERS:
        raise InputError(f"--free: {len(parameters)} parameters are over the limit of {MAX_PARAMETERS}.")
    if twice := [path for log, path in places if places.count((log, path)) > 1]:
        raise InputError(f"--free: {twice[0]} is named twice. Name it once.")
    return parameters, document


def _read(text: str, document: Document, trials: Sequence[Trial]) -> tuple[list[Parameter], Document]:
    name, _, limits = (part.strip() for part in text.partition("="))
    name, at, knots = (part.strip() for part in name.partition("@"))
    log, joined = split_log(name)
    paths = list(
        dict.fromkeys(path for each in joined.split("+") for path in _matching(each.strip(), document))
    )
    if not all(paths):
        raise InputError(f"write {FORM}.")
    if log:
        require_log(log, [trial.log.paths for trial in trials], "--free PATH")
    trials = [trial for trial in trials if not log or is_named(trial.log.paths, log)]
    current = {}
    for path in paths:
        trial = _first_to_use(path, log, document, trials)
        place, value = _current(path, trial)
        if at and knots != "scale":
            value, place = _knots(knots, value, path, trials), path
        if place:
            document = _put(document, log, {place: value if place == path else _resolved(trial).get(place)})
        current[path] = value
    limits = _without_units(limits, "" if knots == "scale" else paths[0], document)
    if knots == "scale":
        return [_scale(f"{name}@scale", log, current, limits)], document
    first, unit = current[paths[0]], trials[0].case.spec.geometry.unit
    if not isinstance(first, list):
        return [_parameter(name, log, paths, first, limits, unit)], document
    if not all(isinstance(row, list) for row in first):
        raise InputError(f"this is a list. Name one of its numbers, as in {paths[0]}.0.")
    # Every value of a table. They share a scale, since some may start from zero.
    size, found = max(abs(row[1]) for row in first), []
    for i, (time, value) in enumerate(first):
        points = [f"{path}.{i}.1" for path in paths]
        each = _parameter(f"{log}{':' * bool(log)}{'+'.join(points)}", log, points, value, limits, unit)
        time = None if paths[0].startswith("materials.") else time
        found.append(replace(each, scale=max(each.scale, min(size, each.high - each.low)), time=time))
    return found, document


def _matching(pattern: str, document: Document) -> list[str]:
    if not (places := document.expand(pattern)):
        raise InputError(NO_MATCH)
    return [".".join(map(str, place)) for place in places]


def _without_units(limits: str, path: str, document: Document) -> str:
    """The start and bounds as numbers in the unit of `path`, or as ratios if it is empty."""
    parts = [part.strip() for part in limits.split(":")]
    if not any(map(has_unit, parts)):
        return limits
    unit = document.unit_at(CaseSpec, path) if path else RATIO
    try:
        return ":".join(str(unit.convert(part) if unit else part) for part in parts)
    except ValueError as error:
        raise InputError(f"{error}.") from None


def _scale(name: str, log: str, current: dict[str, Any], limits: str) -> Parameter:
    """One factor on numbers, and on the values of tables."""
    numbers = {}
    for path, value in current.items():
        if type(value) is float:
            numbers[path] = value
        elif isinstance(value, list) and all(isinstance(row, list) for row in value):
            numbers |= {f"{path}.{i}.1": row[1] for i, row in enumerate(value)}
        else:
            raise InputError("@scale takes a number, or a table of [time, value] points.")
    factor = _parameter(name, log, ["@scale"], 1.0, limits, "")
    return replace(factor, paths=tuple(numbers), factors=tuple(numbers.values()))


def _put(document: Document, log: str, values: dict[str, Any]) -> Document:
    return for_log(document, log, values) if log else with_values(document, values)


def _first_to_use(path: str, log: str, document: Document, trials: Sequence[Trial]) -> Trial:
    if FIXED.fullmatch(path):
        raise InputError("this is no constant of the thermal model, so it cannot be fitted.")
    if re.match(r"ambient\b", path) and all(trial.air for trial in trials):
        raise InputError("the log's air channels replace the ambient. To fit the case's own, add --air none.")
    for trial in trials:
        if log or not any(f"{path}.".startswith(f"{own}.") for own in own_values(document, trial.log.paths)):
            return trial
    raise InputError(f"every log has its own value for this. Free one of those, as LOG:{path}.")


def _resolved(trial: Trial) -> Document:
    return Document(trial.case.document.path, plain(trial.case.resolved()))


def _current(path: str, trial: Trial) -> tuple[str, Any]:
    """The list or library entry, if any, that the case must spell out to hold `path`; and the value there."""
    resolved, document, lag = _resolved(trial), trial.case.document, trial.case.spec.log.lag
    keys = resolved.place(path)
    value = resolved.get(keys)
    if value is None and re.fullmatch(r"log\.(air_lag|lags\..*)", path):
        value = lag
    elif value is None and ZERO_UNLESS_GIVEN.fullmatch(path):
        value = 0.0
    elif value is None and not NEEDS_A_START.fullmatch(path):
        numbers = [each for each in _numbers(resolved.data) if not FIXED.fullmatch(each)]
        hint = " Give each parameter a --free of its own." if "," in path else ""
        raise InputError(f"the case has no number there.{hint} {suggest(path, numbers)}")
    parent = keys[: 3 if keys[0] == "materials" else 2]
    unspelt = keys[0] in ("materials", "probes") and document.get(parent) is None
    return ".".join(map(str, parent)) if unspelt else "", value


def _numbers(value: Any, path: str = "") -> Iterator[str]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numbers(item, f"{path}.{key}")
    elif type(value) in (int, float):
        yield path[1:]


def _knots(text: str, value: Any, path: str, trials: Sequence[Trial]) -> list[list[float]]:
    """A table at the times that `text` gives, which starts from the signal as it is."""
    if not re.fullmatch(
        r"ambient|.*\.(power|flux|convection|ambient|temperature|surroundings|setpoint)", path
    ):
        raise InputError("only a signal, such as a source's power, can vary in time.")
    if not isinstance(value, float | list):
        raise InputError("knots start from a number or a table. Give one with --set.")
    given = [scalar(each.strip()) for each in text.split(",")]
    if len(given) == 1 and type(given[0]) is int and 2 <= given[0] <= MAX_PARAMETERS:
        given = np.linspace(0, max(trial.case.problem.end for trial in trials), given[0]).round(6).tolist()
    if (
        len(given) < 2
        or any(type(each) not in (int, float) for each in given)
        or not min(np.diff(given)) >= 0
    ):
        raise InputError(
            f"after @, give a count of 2 to {MAX_PARAMETERS} knots, or rising times in s, as in @0,600,1800."
        )
    times, values = np.transpose(value if isinstance(value, list) else [[0, value]])
    return [[time, float(np.interp(time, times, values))] for time in given]


def _parameter(name: str, log: str, paths: list[str], value: Any, limits: str, length: str) -> Parameter:
    unit, bounds, least = next(kind[1:] for kind in KINDS if re.fullmatch(kind[0], paths[0]))
    low, start, high = _limits(limits)
    if value == "natural":
        if (low, start, high) == (None, None, None):
            raise InputError("a natural film has no number to fit. To fit a constant one, give PATH=START.")
        value = None
    if not isinstance(value, int | float | None) or isinstance(value, bool):
        inner = next(_numbers(value, f".{paths[0]}"), None)
        raise InputError("this is not a number." + (f" Name one in it, such as {inner}." if inner else ""))
    if start is None:
        inside = value is not None and (low is None or low <= value) and (high is None or value <= high)
        ends = [each for each in (low, high) if each is not None]
        if not inside and not ends:
            raise InputError("the case leaves this to its default. Give a start, as in PATH=START.")
        start = float(value or 0) if inside else sum(ends) / len(ends)
    if bounds is None and start <= 0:
        raise InputError(f"it must be positive, not {start:g}.")
    lowest, highest = bounds or (0, np.inf)
    if bounds is None:
        lowest, highest = (start / 1000 if not low else 0), (start * 1000 if high is None else np.inf)
    low, high = max(lowest, -np.inf if low is None else low), min(highest, np.inf if high is None else high)
    if not (low <= start <= high and low < high):
        raise InputError(f"the start, {start:g}, must lie from {low:g} to {high:g}, and those must differ.")
    scale = (least if unit in ("degC", "deg") else max(abs(start), least)) or 1.0
    unit = length if re.match(r"(geometry|probes)\.", paths[0]) else unit
    return Parameter(name, log, tuple(paths), start, low, high, min(scale, high - low), unit)


def _limits(text: str) -> tuple[float | None, float | None, float | None]:
    """The lower bound, the start and the upper bound, where given."""
    parts = [scalar(part.strip()) for part in text.split(":")]
    if len(parts) > 3 or any(
        x is not None and not (type(x) in (int, float) and np.isfinite(x)) for x in parts
    ):
        raise InputError(f"write {FORM}, with a decimal point.")
    low, start, high = {1: [None, parts[0], None], 2: [parts[0], None, parts[-1]], 3: parts}[len(parts)]
    return low, start, high
