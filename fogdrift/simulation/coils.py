"""The drift of a case's coils: the outputs that it needs, and what a run reports of it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from coupling.units import DEG_PER_HOUR, MINUTE
from fogdrift.case.build import Case
from fogdrift.case.coil_support import elastic_specs
from fogdrift.case.elastic import build_elastic
from fogdrift.case.kinds import POLYMER_MODULUS
from fogdrift.files.documents import Document
from meshes.arrays import Floats
from thermal.answers.extremes import Extremes
from thermal.problem import Problem
from thermal.solution import Solution

if TYPE_CHECKING:
    from coupling.shupe.drift import Coil, CoilDrift

DOUBTFUL = 0.1  # of the peak
NEGLIGIBLE = 0.002  # deg/h
NOISE = 1e-7  # deg/h, under which a change in a drift is not followed
CHAMFERED = 0.998  # of its rectangle, under which a section is said to be squared off
ROUND = 0.97  # of a turn: a part that is solid for less is said to be smeared
STRESS_CHECKED = (
    "The stress model is checked against exact solutions and CalculiX, and not against a real coil. "
    "It gives the drift's size and shape; a real unit must still be fitted to a measured ramp."
)
SHUPE_ALONE = (
    "Thermal stress is left out, so the drift is the Shupe part alone, and a potted coil's is usually larger."
)
LEVEL_LAYERS = (
    "The layers are taken as level. Real ones nest, which beside a support can change the drift by as much "
    "as its own size, and reverse the ranking of two designs. Give coil.nesting if you know it."
)
GLASSY = 0.0  # degC, below which a fibre's soft acrylate coating starts to stiffen


def with_points(problem: Problem, groups: Iterable[Floats]) -> Problem:
    """`problem` with more probes after its own, under names that no case file can hold."""
    points = np.vstack([np.empty((0, 3)), *groups])
    start = len(problem.probes)
    return replace(problem, probes=problem.probes | {f"\0{i}": p for i, p in enumerate(points, start)})


def with_coils(problem: Problem, coils: Iterable["Coil"]) -> Problem:
    """`problem` with the outputs that these coils need."""
    return replace(problem, sums=problem.sums | {k: sums for coil in coils for k, sums in coil.sums.items()})


@dataclass(frozen=True, eq=False)
class SolvedCoil:
    """A coil, and a solution that has its sums. Errors are in deg/h."""

    coil: "Coil"
    problem: Problem
    solution: Solution
    solver_change: float = np.inf  # from a solution at a looser tolerance
    mesh_error: float | None = None  # None unless solutions on other elements have measured it

    @cached_property
    def drift(self) -> "CoilDrift":
        return self.coil.fine.drift(self.solution, self.problem.initial is None)

    def traces(self, t: Floats) -> Floats:
        """The drift, its Shupe part, its stress part, and the computed and empirical parts of that."""
        shupe, computed, empirical = self.drift.parts(t) / DEG_PER_HOUR
        return np.column_stack(
            [shupe + computed + empirical, shupe, computed + empirical, computed, empirical]
        )

    @cached_property
    def extremes(self) -> Extremes:
        """Of `traces`."""
        return self.solution.scan(self.traces, noise=NOISE)

    @property
    def peak(self) -> float:
        return abs(float(self.extremes.peak[0]))

    def distance(self, other: "CoilDrift") -> float:
        """The largest difference from another estimate of the drift."""
        times = self.extremes.times
        return float(np.abs(self.drift(times) - other(times)).max() / DEG_PER_HOUR)

    @cached_property
    def section_error(self) -> float:
        return self.distance(self.coil.coarse.drift(self.solution, self.problem.initial is None))

    @property
    def solver_error(self) -> float:
        return min(self.coil.fine.gain() * self.solution.error_estimate / DEG_PER_HOUR, self.solver_change)

    @property
    def error(self) -> float:
        return self.section_error + self.solver_error + (self.mesh_error or 0.0)

    def figures(self) -> dict[str, Any]:
        """For summary.json, in deg/h and m."""
        coil, section, extremes = self.coil, self.coil.section, self.extremes
        peaks = np.abs(extremes.peak)
        figures = {
            "peak": self.peak,
            "rms": extremes.rms[0],
            "min": extremes.low[0],
            "max": extremes.high[0],
            "winding_peak": peaks[1],
            "stress_peak": peaks[2],
            "computed_stress_peak": peaks[3],
            "empirical_stress_peak": peaks[4],
            "error_estimate": self.error,
            "errors": {"section": self.section_error, "solver": self.solver_error, "mesh": self.mesh_error},
            "mesh": {"elements": len(self.problem.mesh.tets), "order": self.problem.order},
            "section": {
                "inner_radius": section.inner,
                "outer_radius": section.outer,
                "height": section.height,
                "axis": np.round(section.axis, 4) + 0.0,
            },
        }
        if coil.support:
            rate, scale = coil.fine.even
            figures["support"] = [each.name for each in coil.support.parts]
            figures["stress_rate"], figures["scale_slope"] = rate / MINUTE / DEG_PER_HOUR, 1e6 * scale
        if coil.knots:
            rates = coil.fine.even_by_knot[0, :, 0] / MINUTE / DEG_PER_HOUR
            figures["stress_rates"] = np.column_stack([coil.fine.knots, rates])
        return figures


def coil_results(
    coils: Mapping[str, SolvedCoil], times: Floats, document: Document
) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Each coil's drift at `times` in deg/h, and the key `coil` of summary.json."""
    drifts = {name: each.drift(times) / DEG_PER_HOUR for name, each in coils.items()}
    figures = {name: each.figures() for name, each in coils.items()}
    for name, each in coils.items():
        if each.error > max(DOUBTFUL * each.peak, NEGLIGIBLE):
            message = (
                f"the drift of '{name}' peaks at {each.peak:.2g} deg/h, and may be wrong by {each.error:.2g}."
            )
            document.warn("coil", message, code="drift-uncertain", fix=_remedy(each))
    keys = ["peak", "rms", "winding_peak", "stress_peak", "error_estimate"]
    keys += ["scale_slope"] * any(each.coil.support for each in coils.values())
    worst = {key: max((each.get(key, 0.0) for each in figures.values()), key=abs) for key in keys}
    return drifts, {"simulated": True, **worst, "regions": figures}


def _remedy(solved: SolvedCoil) -> str:
    if (solved.mesh_error or 0.0) > max(solved.section_error, solved.solver_error):
        return "The run could not refine the mesh enough: mesh the coil and what touches it finer."
    if solved.solver_error > solved.section_error:
        return "Lower solver.tolerance, and remove any solver.step."
    return "The coil's own model cannot follow it more closely. Ramp any sudden change."


def coil_notes(coils: Mapping[str, SolvedCoil], case: Case) -> list[str]:
    """What a reader must know of the drift of a case's coils."""
    problem = case.problem
    peaks = np.max([each.extremes.peak for each in coils.values()], axis=0)
    notes = ["The coil's drift is simulated.", *stress_notes(max(peaks[[1, 3]]), peaks[4], "at its peak")]
    notes += model_notes(case, [each.coil for each in coils.values()])
    for name, each in coils.items():
        if each.coil.drawn.is_square and each.coil.drawn.fill < CHAMFERED:
            notes.append(f"For its Shupe drift, the small chamfers or fillets of '{name}' are squared off.")
        notes += support_notes(each.coil)
        if each.coil.support:
            means = each.solution.scan(each.drift.mean_temperature, noise=0.01)
            notes += temperature_notes(case, each.coil, means.low[0], means.high[0])
        if (each.problem.mesh, each.problem.order) != (problem.mesh, problem.order):
            elements = f"{len(each.problem.mesh.tets):,} tetrahedra of order {each.problem.order}"
            notes.append(f"The drift of '{name}' needed a finer solution than the probes', on {elements}.")
        if each.coil.rim.is_delicate and each.mesh_error is None:
            notes.append(f"The estimated error of '{name}' leaves out the mesh's, which may be larger.")
        if DOUBTFUL * each.peak < each.error <= NEGLIGIBLE and each.peak > NOISE:
            notes.append(
                f"The drift of '{name}' is too small to be resolved closely: see its estimated error."
            )
    return notes


def model_notes(case: Case, coils: list["Coil"]) -> list[str]:
    """What the coils' models leave out or assume, whatever their temperatures."""
    assert case.spec.coil
    stressed = [coil for coil in coils if coil.support]
    empirical = case.spec.coil.stress.rate or case.spec.coil.stress.temperature
    notes = [SHUPE_ALONE] if len(stressed) < len(coils) and not empirical else []
    if stressed:
        notes.append(STRESS_CHECKED)
    if case.spec.coil.nesting is None and any(len(_regions(coil)) > 1 for coil in stressed):
        notes.append(LEVEL_LAYERS)

    specs = elastic_specs(case, [region for coil in stressed for region in _regions(coil)])
    doubtful = [name for name, spec in specs.items() if "illustrative" in (spec.source or "").lower()]
    if doubtful:
        notes.append(f"The elastic constants of {', '.join(doubtful)} are illustrative.")
    return notes


def stress_caveat(notes: list[str]) -> str:
    """What a headline must add if its result has these notes. It starts with a space, or is empty."""
    if SHUPE_ALONE not in notes:
        return ""
    some = "For some coils that" if STRESS_CHECKED in notes else "That"
    return f" {some} is the Shupe part alone: thermal stress, which is usually larger, is left out."


def _regions(coil: "Coil") -> list[str]:
    """The coil's own, and those that hold it."""
    return [coil.name, *(part.name for part in (coil.support.parts if coil.support else ()))]


def temperature_notes(case: Case, coil: "Coil", low: float, high: float) -> list[str]:
    """Says if a stressed coil, between `low` and `high` in degC, leaves what its constants cover."""
    notes, untabled = [], []
    specs = elastic_specs(case, _regions(coil))
    for name, spec in specs.items():
        make_up = case.materials[name].wound
        if tables := spec.tables.values():
            first, last = max(table[0][0] for table in tables), min(table[-1][0] for table in tables)
            if round(low) < first or round(high) > last:
                notes.append(
                    f"'{coil.name}' goes from {low:z.0f} to {high:z.0f} degC, and the elastic tables "
                    f"of {name} cover {first:g} to {last:g}. Their end values are held beyond that."
                )
        elif not make_up and min(build_elastic(name, spec, case.document).modulus) < POLYMER_MODULUS:
            untabled.append(name)
    if untabled and round(low, 2) < GLASSY:
        notes.append(
            f"'{coil.name}' cools to {low:.3g} degC. Polymers turn glassy in the cold, which can change the "
            f"stress drift severalfold, and the elastic constants of {', '.join(untabled)} have no table in "
            "temperature."
        )
    return notes


def support_notes(coil: "Coil") -> list[str]:
    """What the stress model has made of a coil's support."""
    if not coil.support:
        return []
    parts = coil.support.parts
    held = f"bonded to {', '.join(each.name for each in parts)} and free of all else" if parts else "free"
    if coil.support.sliding:
        held += ", but its bore slides without friction and never lifts off"
    notes = [f"For its stress, '{coil.name}' is taken as {held}."]
    smeared = [f"{part.name} ({share:.0%} solid)" for part in parts if (share := part.roundness) < ROUND]
    if smeared:
        notes.append(f"What is not the same all round is smeared into a ring: {', '.join(smeared)}.")
    return notes


def stress_notes(winding: float, stress: float, measure: str) -> list[str]:
    """Say so when the drift is mostly the number that the user typed. Both parts are in deg/h."""
    note = (
        f"Most of the drift is the stress term: {stress:.2g} deg/h {measure}, against {winding:.2g} that is "
        "computed. That term is empirical, and only as good as coil.stress: take it from a ramp of your gyro."
    )
    return [note] * bool(stress > winding)


def drift_columns(drifts: Mapping[str, Floats], kind: str = "drift") -> dict[str, Floats]:
    """The columns of shupe.csv after the time."""
    return {(kind if len(drifts) == 1 else f"{kind}_{name}") + " [deg/h]": x for name, x in drifts.items()}


def part_columns(coils: Mapping[str, SolvedCoil], times: Floats) -> dict[str, Floats]:
    """The columns that follow those where stress is computed: the two parts of each drift."""
    traces = {name: each.traces(times) for name, each in coils.items() if each.coil.support}
    shupe, stress = ({name: each[:, column] for name, each in traces.items()} for column in (1, 2))
    return drift_columns(shupe, "shupe") | drift_columns(stress, "stress")
