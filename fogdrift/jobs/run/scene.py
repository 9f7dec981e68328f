"""The 3-D view of a solved case."""

from dataclasses import replace

import numpy as np

from fogdrift.jobs.run.findings import moment
from fogdrift.report.scene import Field, Marker, Scene
from fogdrift.simulation.answers import Answers
from fogdrift.simulation.snapshots import fluxes, rate_states
from meshes.arrays import Floats

EVEN = 60  # intervals between the output times that the slider stops at
# The size of the heat flux is not linear in the field, so each of its moments costs a pass over the mesh.
FLUX_VALUES = 400_000  # tetrahedra times moments, at most


def scene_of(answers: Answers) -> Scene:
    case, solution, hot = answers.simulation.case, answers.simulation.solution, answers.hot_spot
    times = _times(answers)
    field = Field(
        "Steady temperature" if case.steady else "Temperature",
        "°C",
        answers.unknowns,
        solution.fields.shapes(),
        solution.fields.states(times),
        solution.reference,
        [""] if case.steady else [_in_words(each) for each in times],
        first=int(np.abs(times - answers.telling_time).argmin()),
    )
    name = "hot spot" if case.steady else f"hot spot, {moment(hot.time)}"
    markers = [Marker(name, hot.position, "hot", int(np.abs(times - hot.time).argmin()))]
    markers += [Marker(name, position) for name, position in case.problem.probes.items()]
    extras = [*([] if case.steady else [_rate(answers, field, times)]), _flux(answers, field, times)]
    geometry = case.spec.geometry
    return Scene(case.problem.mesh, geometry.unit, geometry.scale, [field], markers, extras)


def _rate(answers: Answers, temperature: Field, times: Floats) -> Field:
    """It leaves out t = 0, where a jump in a set temperature has no finite rate."""
    return replace(
        temperature,
        title="dT/dt",
        unit="K/min",
        states=60 * rate_states(answers, times[1:]),
        offset=0.0,
        moments=temperature.moments[1:],
        first=max(temperature.first - 1, 0),
    )


def _flux(answers: Answers, temperature: Field, times: Floats) -> Field:
    """At every few of the temperature's moments, with the one that is shown first."""
    count = len(temperature.unknowns)
    stride = -(-len(times) // max(FLUX_VALUES // count, 1))
    first, start = divmod(temperature.first, stride)
    sizes = np.linalg.norm(fluxes(answers, times[start::stride]), axis=1)
    moments, own = temperature.moments[start::stride], np.arange(count)[:, None]
    return Field("Heat flux", "W/m²", own, sizes, np.eye(len(moments)), 0.0, moments, first, coarsest=0.5)


def _times(answers: Answers) -> Floats:
    """Rows of the results at even intervals, round times where much happens, and the two that matter most."""
    rows, end = answers.simulation.time, answers.simulation.case.problem.end
    if answers.simulation.case.steady:
        return rows[-1:]
    even = rows[:: max(1, round(len(rows) / EVEN))]
    if len(rows) < EVEN / 2:
        even = np.append(even, _rounded(np.linspace(0, end, EVEN + 1)))
    chosen = [0, end, answers.hot_spot.time, answers.telling_time, *_rounded(answers.uneven[0])]
    return np.unique(np.append(even, chosen).clip(0, end).round(9))


def _rounded(times: Floats) -> list[float]:
    return [float(f"{each:.3g}") for each in times]


def _in_words(time: float) -> str:
    """In seconds too, to find the row of the results by."""
    words, seconds = moment(time), f"{time:,.0f} s" if time > 1e4 else f"{time:,.5g} s"
    return seconds if words.endswith(" s") else f"{words} ({seconds})"
