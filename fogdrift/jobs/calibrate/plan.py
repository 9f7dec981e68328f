"""What the user asked of a calibration, and what both kinds of fit give back."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from coupling.calibration.averaging import MATRIX_TERMS, Means
from coupling.model import GyroModel, ModuleModel
from coupling.structures.base import CONSTANT, Structure, structures
from coupling.units import DEG_PER_HOUR
from fogdrift.errors import InputError, Message, suggest
from meshes.arrays import Floats

KINDS = ("auto", "resting", "rate-table", "means")
STEADY = 1.0  # K: within this span, a log is at one temperature


@dataclass(frozen=True)
class Plan:
    """The options of `calibrate`, in the user's units."""

    structure: str
    kind: str
    rates: Sequence[str] | None
    temperatures: Sequence[str] | None
    reference: Sequence[str] | None
    latitude: float | None
    heading: float | None
    up: Sequence[str]  # for all logs, or one for each
    degree: int | None
    without: Sequence[str]
    odd_terms: int | None
    recursive: bool
    temperature_range: tuple[float, float] | None
    max_rate: float | None
    rate_filter: float | None
    base: ModuleModel | None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for option, value, valid in (
            ("structure", self.structure, ["auto", *structures()]),
            ("kind", self.kind, KINDS),
            *(("without", term, _droppable()) for term in self.without),
        ):
            if value not in valid:
                raise InputError(f"--{option} {value}: unknown. {suggest(value, valid)}")
        low, high = self.temperature_range or (0, 1)
        for good, message in (
            (self.degree in (None, 0, 1, 2, 3), "--degree: give 0, 1, 2 or 3."),
            (self.odd_terms in (None, 0, 1, 2), "--odd-terms: give 0, 1 (rate^3) or 2 (rate^3 and rate^5)."),
            (abs(self.latitude or 0) <= 90, "--latitude: give degrees from -90 to 90."),
            (np.isfinite(self.heading or 0), "--heading: give degrees clockwise from north."),
            (self.heading is None or self.latitude is not None, "--heading needs --latitude too."),
            (not self.up or self.latitude is not None, "--up needs --latitude too."),
            (-np.inf < low < high < np.inf, "--temperature-range: give the lowest degC, then a higher one."),
            (self.max_rate is None or 0 < self.max_rate < np.inf, "--max-rate: give K/min, above zero."),
            (self.rate_filter is None or 0 < self.rate_filter < np.inf, "--rate-filter: give s, above zero."),
        ):
            if not good:
                raise InputError(message)

    @property
    def degrees(self) -> list[int]:
        """Those to try, the highest first."""
        if self.degree is None:
            return [3, 2, 1] if self.structure == "auto" else [3]
        return [self.degree]

    def structure_of(self, name: str, gyro: GyroModel) -> Structure:
        """With the settings that it has in the base model, such as the lags of a placed compensator."""
        return gyro.drift.structure if gyro.drift.structure.name == name else structures()[name]()

    def wanted(self, terms: Sequence[str], degree: int) -> list[str]:
        """The truncated model. Degree 0 leaves the constants alone, without the terms in dT/dt."""

        def keep(term: str) -> bool:
            power = re.match(r"(?:k|phi)(\d)", term)
            if not degree:
                return term == CONSTANT or term.startswith("phi0") or term in ("n3", "n5")
            return not (power and int(power[1]) > degree)

        return [term for term in terms if keep(term) and not {term, term.split("_")[0]} & {*self.without}]


def _droppable() -> list[str]:
    drift = (term for kind in structures().values() for term in kind().terms() if term != CONSTANT)
    return sorted({*drift, *MATRIX_TERMS, "phi1", "phi2", "phi3"})


@dataclass(frozen=True, eq=False)
class Axis:
    """One gyro, calibrated."""

    model: GyroModel
    figures: dict[str, Any]  # its part of summary.json
    means: Means
    residual: Floats  # rad/s
    held_out: dict[str, Floats]  # by structure
    cubic: GyroModel | None = None  # the baseline, where the model is another
    paths: dict[str, Floats] = field(default_factory=dict)  # the recursive estimates over the first log


def rms(values: Floats) -> float:
    """In deg/h, from rad/s."""
    return float(np.sqrt(np.mean(values**2)) / DEG_PER_HOUR)


def warn_undetermined(plan: Plan, gyro: str, terms: Sequence[str], means: Means) -> None:
    """Name each term that was left out, and the run that would give it."""
    remedies: dict[str, list[str]] = {}
    for term in terms:
        remedies.setdefault(_remedy(term, means), []).append(term)
    for remedy, names in remedies.items():
        plan.warnings.append(
            Message(
                "undetermined",
                f"Gyro '{gyro}': the data cannot determine {', '.join(names)}, so the model leaves "
                f"{'them' if len(names) > 1 else 'it'} nominal.",
                remedy,
            )
        )


def _remedy(term: str, means: Means) -> str:
    if term in MATRIX_TERMS:
        top = abs(means.true).max(axis=0)
        if term.startswith("phi0") or top["xyz".index(term[-1])] <= 0.01 * top.max():
            return f"Add a run that spins about {term[-1]}."
    if term in ("n3", "n5"):
        return "Add runs at more rates: at least four speeds, up to the full scale."
    if re.search(r"_\d", term) and np.ptp(means.temperature) >= STEADY:
        return "That sensor follows another too closely. Leave it out, or heat the unit from another side."
    if term in MATRIX_TERMS or re.match(r"k\d0", term):
        modes = ", with every mode at each" * any(key[0] == "matrix" for key in means.features)
        return f"Add a run through four or more temperatures across the range{modes}."
    return "Add a run that ramps the temperature up and back down, with a soak at each end."


def dynamic_terms(terms: Sequence[str]) -> list[str]:
    """Those that follow more than the present temperature."""
    return [term for term in terms if not re.match(r"k\d0|phi|n\d", term)]


def warn_one_way(plan: Plan, gyro: str, terms: Sequence[str], means: Means) -> None:
    if (dynamic := dynamic_terms(terms)) and not means.both_ways:
        plan.warnings.append(
            Message(
                "inseparable",
                f"Gyro '{gyro}': the temperature goes one way only, so {', '.join(dynamic)} can hardly be "
                "told from the terms in temperature.",
                "Add a run that ramps the other way, or use --structure cubic.",
            )
        )
