"""Solving a case, and saying what was solved and how far it can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from coupling.units import DEG_PER_HOUR
from fogdrift.case.build import Case
from fogdrift.case.coil import build_coils
from fogdrift.progress import progress
from fogdrift.simulation.checks import check_solution, thermostat_figures
from fogdrift.simulation.coils import SolvedCoil, with_coils
from fogdrift.simulation.solving import RESOLUTION as RESOLUTION, resolution, solve_case
from meshes.arrays import Floats
from thermal.answers.extremes import Extremes, Timeline
from thermal.matrices.cholesky import fallback_note
from thermal.solution import Solution

PICTURE_TIME = 300.0  # s, as in Breslavsky et al., figure 7
NOISE = 1e-6  # K or deg/h


@dataclass(frozen=True, eq=False)
class Simulation:
    case: Case
    solution: Solution
    time: Floats
    temperatures: dict[str, Floats]
    coils: dict[str, SolvedCoil] = field(default_factory=dict)  # by region

    @cached_property
    def extremes(self) -> Extremes:
        """Of the probes, in degC."""
        return self.solution.scan(self.solution.temperature, NOISE)

    @cached_property
    def outline(self) -> Floats:
        """Times that draw the probes, their spread and the coils' drift with every peak."""
        if self.case.steady:
            return self.time

        def others(t: Floats) -> Floats:
            spread = [np.ptp(self.solution.temperature(t), axis=1)] if self.temperatures else [0 * t]
            return np.column_stack([*spread, *self.drifts_at(t).values()])

        return np.union1d(self.extremes.times, self.solution.scan(others, NOISE).times)

    def temperatures_at(self, times: Floats) -> dict[str, Floats]:
        return dict(zip(self.solution.probes, self.solution.temperature(times).T, strict=True))

    def drifts_at(self, times: Floats) -> dict[str, Floats]:
        """Of each coil, in deg/h."""
        return {name: each.drift(times) / DEG_PER_HOUR for name, each in self.coils.items()}

    def probe_figures(self) -> dict[str, dict[str, float]]:
        """The key `probes` of summary.json."""
        return {
            name: {"min": low, "max": high, "end": trace[-1]}
            for (name, trace), low, high in zip(
                self.temperatures.items(), self.extremes.low, self.extremes.high, strict=True
            )
        }

    def figures(self) -> dict[str, Any]:
        """The keys `mesh`, `solver` and `energy` of summary.json."""
        problem, solution = self.case.problem, self.solution
        energy = solution.energy
        return {
            "notes": [*self.case.notes, *filter(None, [fallback_note()])],
            "mesh": {
                "elements": len(problem.mesh.tets),
                "nodes": len(problem.mesh.points),
                "order": problem.order,
                "unknowns": solution.unknowns,
                "snapped": self.case.snapped,
                "stand_ins": list(problem.mesh.stand_ins),
                **mesh_figures(self.case),
            },
            "solver": {
                "method": solution.method,
                "reason": solution.reason,
                "error_estimate": solution.error_estimate,
                "tolerance": self.case.spec.solver.tolerance,
                "size": solution.size,
                "cached": solution.cached,
            },
            "energy": {"imbalance": energy.imbalance, "stored": energy.stored, "gained": energy.gained.sum()},
            "thermostats": thermostat_figures(self.case, solution),
        }

    def pumped(self, times: Floats) -> dict[str, Floats]:
        """The columns of thermostats.csv, if there are any thermostats."""
        if self.solution.pumped is None:
            return {}
        steps, watts = self.solution.pumped
        columns = {"time [s]": times}
        for (name, thermostat), each in zip(self.case.problem.thermostats.items(), watts.T, strict=True):
            columns[f"pumped_{name} [W]"] = pumped = np.interp(times, steps, each)
            columns[f"drawn_{name} [W]"] = np.abs(pumped) / thermostat.cop
        return columns


def mesh_figures(case: Case) -> dict[str, Any]:
    """What is known of the mesh's error, for the key `mesh` of summary.json. Temperatures are in K."""
    if (found := case.refinement) is None:
        return {}
    return {
        "error_estimate": found.error,
        "facet_error": found.facets,
        "rough": found.rough,
        "largest_difference": found.span,
        "passes": found.passes,
        "first_elements": found.first,
    }


def picture_time(case: Case) -> float:
    return min(PICTURE_TIME, case.problem.end)


def simulate(
    case: Case, times: Floats | None = None, field_times: Sequence[float] = (), *, cache: bool = True
) -> Simulation:
    """Solve `case`, and read its probes at `times`, by default its own output times.

    The whole field is held to the tolerance at `field_times`, and is nearly as good at any other.
    The mesh is taken as it is: `refine.simulate_refined` refines it.
    """
    return checked(solved(case, times, field_times, cache=cache), times)


def solved(case: Case, times: Floats | None, field_times: Sequence[float], *, cache: bool) -> Simulation:
    """`simulate` without its checks, for a mesh that may not be the last."""
    coils = {} if case.steady else build_coils(case)
    problem = with_coils(case.problem, coils.values())
    wanted = sorted({picture_time(case), *field_times})
    with progress("Solving") as advance:
        solution = solve_case(case, problem, field_times=wanted, cache=cache, progress=advance)
    drifts = {name: SolvedCoil(coil, case.problem, solution) for name, coil in coils.items()}
    rows = case.times if times is None else times
    temperatures = dict(zip(solution.probes, solution.temperature(rows).T, strict=True))
    return Simulation(case, solution, rows, temperatures, drifts)


def checked(simulation: Simulation, times: Floats | None) -> Simulation:
    """Refuse a result that cannot be true, and warn of an unlikely one: at `times`, or else at any."""
    case, solution = simulation.case, simulation.solution
    times = simulation.extremes.times if times is None else times
    check_solution(case, solution, times, solution.temperature(times), solution.field(picture_time(case)))
    return simulation


def likely_peaks(case: Case, count: int = 24) -> list[float]:
    """Times at which a region may well be at its hottest or coldest: where signals turn, and the end."""
    timeline = Timeline.of(case.problem, resolution(case))
    corners = timeline.corners[:0:-1]
    return timeline.settled(corners[:: 1 + len(corners) // count]).tolist()
