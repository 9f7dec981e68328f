"""A reduced system with nonlinear boundaries, in closed form between the times of a schedule.

The nonlinear flow f is split by a constant Robin term H, as strong as each boundary ever is:

    M dx/dt + (K + H) x = B u + g,    g = f(x, u) + H x

The left side is integrated exactly, by `modes`. The remainder g is taken as a straight line within each step:
predicted from its trend, and corrected once by its value at the end. That is an exponential Adams
predictor-corrector of order 2. As g is small and smooth the steps are long, and H keeps them stable with no
iteration. The error comes from halving every step.

Cox and Matthews, "Exponential time differencing for stiff systems", J. Comput. Phys. 176 (2002).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from meshes.arrays import Floats
from thermal.inputs import Drive
from thermal.laws.exchanges import Exchanges
from thermal.laws.fluxes import Term
from thermal.laws.moving_gas import MovingGas
from thermal.matrices.system import System
from thermal.problem import ReductionError
from thermal.reduced.modes import Modes, Response, Segments, diagonalise, phi

# Times its constant film, the strongest that a boundary may be. The explicit remainder is then at most a
# fifth of what is integrated exactly.
STABLE = 1.2
STIFFENINGS = 12  # tries with stronger constant films, each at most ten times the last
MOST_NUMBERS = 30_000_000  # steps times modes, which bounds the memory
STEPS_PER_PERIOD = 16  # at least, so that no step samples a sine at one phase and takes it for a constant
BATCH = 2000  # steps whose films are worked out at once


@dataclass(frozen=True)
class Schedule:
    times: Floats  # s, from 0 to the end, with every corner of every signal
    strengths: dict[Term, float]  # of each constant film, over the film that its law has at `_typical`


@dataclass(frozen=True)
class Marched:
    response: Response
    schedule: Schedule  # with the strengths that this run showed to be enough
    states: Floats  # (times, unknowns), just before each time
    inputs: Floats  # (times, inputs), the same
    misses: Floats  # how far each step ended from its prediction
    let_in: Floats  # J, the nonlinear flow over the whole time


def first_schedule(drive: Drive, times: Floats) -> Schedule:
    """Steps that end at the corners of `drive`, and at `times` but where that would leave a sliver."""
    knots = drive.knots()
    amplitudes, omegas = drive.waves()
    cycles = np.abs(omegas[amplitudes != 0]).max(initial=0) * drive.end / (2 * np.pi)
    _refuse_many(STEPS_PER_PERIOD * cycles, 100)
    extra = np.union1d(
        times[times < drive.end], np.linspace(0, drive.end, int(STEPS_PER_PERIOD * cycles) + 2)
    )
    every = np.union1d(knots, extra)
    gaps = np.diff(every, prepend=-np.inf, append=np.inf)
    return Schedule(every[np.isin(every, knots) | (np.minimum(gaps[:-1], gaps[1:]) > 1e-9 * drive.end)], {})


def march_within(
    run: Callable[[Schedule], Marched], coarse: Marched, outputs: Floats, tolerance: float
) -> tuple[Marched, float]:
    """Shorten the steps of `coarse` until `outputs` are within `tolerance`. Gives the run and its error."""
    while True:
        times = coarse.schedule.times
        fine = run(replace(coarse.schedule, times=_split(times, np.full(len(times) - 1, 2))))
        change = coarse.response.observe(outputs)(fine.schedule.times[1:]) - fine.states[1:] @ outputs.T
        # Halving the steps leaves a third of the change, once they are short. A half allows for longer ones.
        error = float(np.abs(change).max(initial=0)) / 2
        if 3 * error <= tolerance:
            return coarse, 3 * error
        if error <= tolerance:
            return fine, error
        # A step's error goes as the cube of its length, so these parts share the error out evenly.
        shares = np.cbrt(fine.misses[::2] + fine.misses[1::2] + 1e-300)
        shares *= np.sqrt(shares.sum() / np.sum(shares**3) * min(error / (0.7 * tolerance), 400))
        coarse = run(replace(fine.schedule, times=_split(times, np.ceil(shares).astype(int))))


def march(system: System, exchanges: Exchanges, drive: Drive, schedule: Schedule, start: Floats) -> Marched:
    """From `start`, which is zero or the steady state."""
    _refuse_many(len(schedule.times), len(start))
    inputs = drive.at(schedule.times, "left")
    inputs[0] = drive.at(np.zeros(1))[0]
    strengths = schedule.strengths or _strengths(exchanges, np.tile(start, (len(inputs), 1)), inputs)
    typical = _stand_ins(exchanges)
    slopes = {term: typical.slope(term, *_typical(exchanges, term, inputs)) for term in strengths}
    for _ in range(STIFFENINGS):
        films = sum((strengths[term] * slopes[term] for term in slopes), np.zeros_like(system.mass))
        marched = _march(system, exchanges, drive, schedule.times, inputs, (films + films.T) / 2, start)
        needed = marched.schedule.strengths
        if all(needed[term] <= STABLE * strengths[term] for term in needed):
            return marched
        # A run that has blown up asks for far too much.
        strengths = {
            term: max(old, min(1.1 * needed[term], 10 * old or 1)) for term, old in strengths.items()
        }
    raise ReductionError("the reduced model's steps are unstable. Set solver.method to full.")


def _march(
    system: System, exchanges: Exchanges, drive: Drive, times: Floats, u: Floats, films: Floats, start: Floats
) -> Marched:
    modes = diagonalise(replace(system, conductance=system.conductance + films))
    linear = Response(modes, Segments.of(drive))
    traces, shapes, widths = linear.observe(np.eye(len(start))), modes.shapes, np.diff(times)

    def load(theta: Floats, u: Floats) -> Floats:
        return exchanges.flow(theta, u) + films @ theta

    u_after = drive.at(times[:-1])
    jumps = np.append(True, ~np.isclose(u_after[1:], u[1:-1], rtol=1e-9, atol=1e-9).all(axis=1))
    after_jump = dict(
        zip(np.flatnonzero(jumps), traces(np.nextafter(times[:-1][jumps], np.inf)), strict=True)
    )
    back, reach = _looking_back(times, jumps)
    x = widths[:, None] * linear.rates
    decay, by_value, by_rise = np.exp(-x), widths[:, None] * phi(1, x), widths[:, None] * phi(2, x)

    # The states start as the linear response, and gain the motion z of the modes under the extra load.
    states, (first, last) = traces(times), np.zeros((2, len(widths), len(start)))
    states[0], misses = start, np.zeros(len(widths))
    z = np.zeros(len(linear.rates))
    if drive.steady:
        z = linear.decays * (load(start, u[0]) @ shapes) / linear.rates
    for i in range(len(widths)):
        first[i] = load(after_jump[i] + shapes @ z, u_after[i]) if jumps[i] else last[i - 1]
        force = first[i] @ shapes
        # Predict with the trend of g, and correct by what g at the step's end differs from that.
        rise = reach[i] * (force - first[back[i]] @ shapes)
        z = decay[i] * z + by_value[i] * force + by_rise[i] * rise
        last[i] = load(states[i + 1] + shapes @ z, u[i + 1])
        miss = by_rise[i] * (last[i] @ shapes - force - rise)
        z += miss
        states[i + 1] += shapes @ z
        misses[i] = miss @ miss

    forces = first @ shapes, (last - first) @ shapes / widths[:, None]
    response = _with_forces(linear, drive, times, *forces)
    let_in = widths @ (first + last) / 2 - films @ response.integral()
    schedule = Schedule(times, _strengths(exchanges, states, u))
    return Marched(response, schedule, states, u, np.sqrt(misses), let_in)


def _looking_back(times: Floats, jumps: np.ndarray) -> tuple[np.ndarray, Floats]:
    """For each step, the earlier time from which the load's trend is taken, and the step over that span.

    The span is about as long as the step, since the trend of a much shorter one is mostly its own error.
    """
    starts, widths = times[:-1], np.diff(times)
    last_jump = np.maximum.accumulate(np.where(jumps, np.arange(len(jumps)), 0))
    back = np.maximum(np.searchsorted(starts, starts - 0.499 * widths, side="right") - 1, last_jump)
    return back, widths / np.maximum(starts - starts[back], 0.499 * widths)


def _with_forces(linear: Response, drive: Drive, times: Floats, values: Floats, slopes: Floats) -> Response:
    """The response with a force on each mode as further inputs."""
    m, count, own = linear.modes, len(linear.rates), linear.segments
    modes = Modes(
        m.rates, np.hstack([m.gains, np.eye(count)]), m.shapes, np.pad(m.lift, [(0, 0), (0, count)])
    )
    lines = drive.lines(times[:-1])
    segments = Segments(
        times,
        np.hstack([lines[0], values]),
        np.hstack([lines[1], slopes]),
        np.pad(own.amplitudes, (0, count)),
        np.pad(own.omegas, (0, count)),
        drive.steady,
    )
    return Response(modes, segments)


def _stand_ins(exchanges: Exchanges) -> Exchanges:
    """A gas that is at one temperature does not move, so a linear law of the same shape stands for it."""
    laws = {
        term: law.stirred() if isinstance(law, MovingGas) else law for term, law in exchanges.laws.items()
    }
    return Exchanges(laws, exchanges.points)


def _typical(exchanges: Exchanges, term: Term, u: Floats) -> tuple[Floats, Floats]:
    """A uniform theta and inputs at which no law's film is nil."""
    return np.full(len(exchanges.points[term].areas), 10.0), np.ones(u.shape[1])


def _strengths(exchanges: Exchanges, states: Floats, u: Floats) -> dict[Term, float]:
    """The greatest film of each law in a run, over its typical one."""
    strengths, stand_ins = {}, _stand_ins(exchanges).laws
    for term, law in exchanges.laws.items():
        read, batches = exchanges.points[term].read, (slice(i, i + BATCH) for i in range(0, len(u), BATCH))
        films = np.max([law.film(states[each] @ read.T, u[each]).max(axis=0) for each in batches], axis=0)
        typical = np.maximum(stand_ins[term].film(*_typical(exchanges, term, u)), 1e-300)
        strengths[term] = float(np.nan_to_num(np.max(films / typical), nan=np.inf))
    return strengths


def _split(times: Floats, parts: np.ndarray) -> Floats:
    """Each step cut into so many equal `parts`."""
    ends = np.append(0, np.cumsum(parts))
    _refuse_many(ends[-1], 10)
    return np.interp(np.arange(ends[-1] + 1), ends, times)


def _refuse_many(steps: float, modes: int) -> None:
    if steps * modes > MOST_NUMBERS:
        raise ReductionError(
            f"the reduced model would need {steps:,.0f} steps. "
            "Raise solver.tolerance, or set solver.method to full."
        )
