"""A case's `requirements`: limits on the figures of `run`, and the margin by which each is met."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fogdrift.case.build import Case
from fogdrift.case.uncertainty import uncertainty_of
from fogdrift.errors import InputError
from fogdrift.files.units import Unit
from fogdrift.simulation.figures import WARM_UP, check_figure, no_figure, unit_of
from fogdrift.simulation.parametric.outcome import flattened
from fogdrift.simulation.simulation import Simulation
from meshes.arrays import Floats


@dataclass(frozen=True)
class Requirement:
    figure: str
    low: float = -math.inf
    high: float = math.inf
    drift: float | None = None  # deg/h: what the warm-up time is counted to

    @property
    def scale(self) -> float:
        """A large margin, to compare those of unlike figures by. A temperature's zero is arbitrary."""
        limits = [abs(each) for each in (self.low, self.high) if math.isfinite(each) and each]
        return 10.0 if unit_of(self.figure) == "degC" else max(limits, default=1.0)

    def margin(self, value: Any) -> Any:
        """How far a number or an array is inside the nearer limit, in its unit. Negative if outside.

        A warm-up that never ends is infinite, and meets no requirement.
        """
        with np.errstate(invalid="ignore"):
            return np.where(np.isfinite(value), np.minimum(value - self.low, self.high - value), -np.inf)

    def verdict(self, value: float) -> dict[str, Any]:
        """An entry of a summary's `requirements`."""
        margin = float(self.margin(value))
        limits = {"min": self.low, "max": self.high, "unit": unit_of(self.figure)}
        stated = {} if self.drift is None else {"drift": self.drift}
        return {"value": value, "margin": margin, "met": margin >= 0, **limits, **stated}


def requirements_of(case: Case) -> dict[str, Requirement]:
    """By figure, with each limit in the figure's unit."""
    found = {}
    for figure, limits in (case.spec.requirements or {}).items():
        try:
            check_figure(figure, case)
            unit = unit_of(figure)
            low, high = _limit(limits.min, unit, -math.inf), _limit(limits.max, unit, math.inf)
            if low > high:
                raise ValueError("min is above max, so nothing can meet it")
            if (limits.drift is None) == (figure == WARM_UP):
                raise ValueError(
                    f"`drift` goes with {WARM_UP}, as in {WARM_UP}: {{drift: 0.05, max: 10 min}}"
                )
            drift = None if limits.drift is None else _limit(limits.drift, "deg/h", 0.0)
            if drift is not None and drift <= 0:
                raise ValueError("`drift` must be above 0")
        except ValueError as error:
            raise located(error, figure, case) from None
        found[figure] = Requirement(figure, low, high, drift)
    return found


def check_keys(case: Case) -> None:
    """So that a mistake in `requirements`, `uncertain` or `correlations` shows before the solve."""
    requirements_of(case)
    if case.spec.uncertain or case.spec.correlations:
        uncertainty_of(case)


def located(error: ValueError, figure: str, case: Case) -> InputError:
    message = error.record if isinstance(error, InputError) else f"{error}."
    return case.document.error(f"requirements.{figure}", message, code="invalid-value")


def _limit(given: Any, unit: str, absent: float) -> float:
    value = absent if given is None else Unit(unit).convert(given)
    if isinstance(value, bool) or not isinstance(value, int | float) or math.isnan(value):
        raise ValueError(f"expected a number{f' in {unit}' if unit else ''}, not {given!r}")
    return float(value)


def warm_up(times: Floats, drifts: Iterable[Floats], within: float) -> float:
    """The time in s from which every drift stays within +-`within`. Infinite if one ends outside."""
    excess = np.abs(list(drifts)).max(axis=0) - within
    outside = np.flatnonzero(excess > 0)
    if not len(outside):
        return 0.0
    last = outside[-1]
    if last == len(times) - 1:
        return math.inf
    return float(np.interp(0.0, excess[[last + 1, last]], times[[last + 1, last]]))


def _sharp_warm_up(
    times: Floats, drifts_at: Callable[[Floats], Mapping[str, Floats]], within: float
) -> float:
    """`times` hold every peak. The interval of the last crossing is then read again, more finely."""
    rough = warm_up(times, drifts_at(times).values(), within)
    if not 0 < rough < math.inf:
        return rough
    after = np.searchsorted(times, rough)
    finer = np.linspace(times[after - 1], times[after], 100)
    return min(warm_up(finer, drifts_at(finer).values(), within), float(times[after]))


def warn_if_cut_short(case: Case, requirement: Requirement, values: Any) -> None:
    """A warm-up that outlasts the run is counted as missed, though its limit may lie beyond the run's end."""
    if (
        requirement.figure == WARM_UP
        and np.isinf(values).any()
        and case.times[-1] < requirement.high < math.inf
    ):
        case.document.warn(
            f"requirements.{WARM_UP}",
            f"the run ends at {case.times[-1]:g} s, before this limit, and a drift that has not settled by "
            "then counts as missing it.",
            code="warm-up-cut-short",
            fix="Set time.end beyond the limit.",
        )


def add_requirements(simulation: Simulation, results: dict[str, Any]) -> None:
    """Give a run's `results` the key `requirements`, and the warm-up time if a drift is stated for it."""
    case = simulation.case
    if not (requirements := requirements_of(case)):
        return
    if within := WARM_UP in requirements and requirements[WARM_UP].drift:
        results["coil"]["warm_up"] = _sharp_warm_up(simulation.outline, simulation.drifts_at, within)
    figures, verdicts = dict(flattened(results)), {}
    for figure, requirement in requirements.items():
        if figure not in figures:
            raise located(no_figure(figure, figures), figure, case)
        verdicts[figure] = requirement.verdict(figures[figure])
        warn_if_cut_short(case, requirement, figures[figure])
        margin, error = abs(verdicts[figure]["margin"]), numerical_error(figure, figures)
        if margin < error:
            unit = Unit(unit_of(figure)).difference.name
            case.document.warn(
                f"requirements.{figure}",
                f"the margin, {margin:.2g} {unit}, is within the estimated error of {error:.2g}.",
                code="margin-within-error",
                fix="The verdict could go either way: solve more finely.",
            )
    results["requirements"] = verdicts


def numerical_error(figure: str, figures: Mapping[str, float]) -> float:
    """What a run with these `figures` estimates its own error in one of them to be; 0 if it does not."""
    unit = unit_of(figure)
    if unit == "degC":
        return figures.get("solver.error_estimate", 0.0) + figures.get("mesh.error_estimate", 0.0)
    is_drift = figure.startswith("coil.") and unit == "deg/h" and "error" not in figure
    return figures.get("coil.error_estimate", 0.0) if is_drift else 0.0
