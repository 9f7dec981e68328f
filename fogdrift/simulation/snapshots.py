"""The whole body at chosen times: its temperature, dT/dt and heat flux."""

import numpy as np

from fogdrift.files.fields import Snapshot
from fogdrift.simulation.answers import Answers
from meshes.arrays import Floats
from thermal.answers.flux import heat_flux


def snapshot(answers: Answers, time: float) -> Snapshot:
    solution, times = answers.simulation.solution, np.array([time])
    rate = solution.fields.at_points() @ rate_states(answers, times)[0]
    return Snapshot(solution.field(time), rate, fluxes(answers, times)[:, :, 0])


def rate_states(answers: Answers, times: Floats) -> Floats:
    """The weights of the field's shapes in dT/dt, in K/s, (times, shapes)."""
    states = answers.simulation.solution.fields.states
    return np.zeros_like(states(times)) if answers.simulation.case.steady else states(times, 1)


def fluxes(answers: Answers, times: Floats) -> Floats:
    """The heat flux in W/m2, (tetrahedra, 3, times)."""
    solution = answers.simulation.solution
    temperatures = solution.reference + solution.fields.shapes() @ solution.fields.states(times).T
    return heat_flux(answers.simulation.case.problem, temperatures[answers.unknowns])
