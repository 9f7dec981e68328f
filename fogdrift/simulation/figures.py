"""The figures of `run`, by their dotted keys: their units, their names, and which of them a case has."""

from collections.abc import Iterable
from fnmatch import fnmatchcase

from fogdrift.case.build import Case
from fogdrift.errors import InputError, suggest

WARM_UP = "coil.warm_up"
# The first pattern that matches gives the unit. A figure that none matches takes bare numbers only.
UNITS = {
    "probes.*": "degC",
    "regions.*": "degC",
    "hot_spot.temperature": "degC",
    "hot_spot.time": "s",
    "heat_flows.*": "W",
    "thermostats.*.max_drawn": "W",
    "thermostats.*.energy_drawn": "J",
    WARM_UP: "s",
    "coil.*scale_slope": "ppm/K",
    "coil.*.stress_rate": "(deg/h)/(K/min)",
    "coil.*.section.*": "m",
    "coil.*.mesh.*": "",
    "coil.*": "deg/h",
    "gyro.drift.*": "deg/h",
    "placed.*rms": "deg/h",
    "*.error_estimate": "K",
}
NAMES = {
    "coil.peak": "the coil's peak drift",
    "coil.rms": "the coil's rms drift",
    WARM_UP: "the warm-up time",
    "hot_spot.temperature": "the hot spot",
}
# The parts of a summary that hold figures, whose keys are known only after the run.
OPEN_SECTIONS = ("mesh", "solver", "energy", "heat_flows", "thermostats", "mesh_check", "placed")


def unit_of(figure: str) -> str:
    return next((unit for pattern, unit in UNITS.items() if fnmatchcase(figure, pattern)), "")


def name_of(figure: str) -> str:
    return NAMES.get(figure, figure)


def has_drift(case: Case) -> bool:
    return case.spec.coil is not None and not case.steady


def headline_figures(case: Case) -> list[str]:
    """The most telling first."""
    drift = ["coil.peak", "coil.rms"] if has_drift(case) else []
    probes = [f"probes.{name}.{key}" for name in case.problem.probes for key in ("max", "min", "end")]
    return [*drift, "hot_spot.temperature", *probes]


def check_figure(figure: str, case: Case) -> None:
    """Refuse a key that a run of `case` cannot have, as far as that shows before it is solved."""
    regions = [
        f"regions.{name}.{key}" for name in case.problem.mesh.regions for key in ("max", "min", "mean")
    ]
    known = [*headline_figures(case), "hot_spot.time", *regions]
    sections = [*OPEN_SECTIONS, *["coil"] * has_drift(case), *["gyro"] * (case.spec.gyro is not None)]
    if figure.startswith("coil.") and not has_drift(case):
        raise InputError("the case has no coil, or is steady, so it has no drift.", code="no-such-figure")
    if figure not in known and figure.partition(".")[0] not in sections:
        raise no_figure(figure, known)


def no_figure(figure: str, known: Iterable[str]) -> InputError:
    return InputError(
        f"a run of this case has no such figure. {suggest(figure, known)}", code="no-such-figure"
    )
