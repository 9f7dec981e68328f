"""Make the synthetic chamber logs of the `chamber` example with CalculiX.

    python scripts/make_chamber_logs.py

CalculiX steps by backward Euler and factorises at every step, so 2 h to 0.01 K on a fine mesh would take
it hours. The problem is linear, so it computes just two step responses, to the air and to the sources,
and these are superposed. No solver of fogdrift's has a part in the logs.
"""

from pathlib import Path

import numpy as np
from scipy.signal import lsim

from fogdrift.files.outputs import write_text
from meshes.arrays import Floats
from meshes.bodies.fog import fog_mesh
from meshes.mesh import Mesh
from thermal.boundaries.linear import Robin
from thermal.problem import Material, Problem, Source
from thermal.signals import Signal
from validation.calculix.run import superposed

FOLDER = Path(__file__).parents[1] / "fogdrift" / "examples" / "chamber"

# The truth that the logs stand for. All of it is illustrative, and films and powers differ from the case's.
FILMS = {"top": 52.0, "side": 68.0, "bottom": 44.0}  # W/(m2 K)
POWERS = {"laser": 1.8, "peltier": 0.8}  # W, with the gyro on
ALLOY, FIBRE = Material(2700, 930, 140), Material(2200, 920, 1.4)
START = 30.0  # degC
AIR = Signal.table([0, 900, 3600, 4500, 7200], [30, 0, 0, 30, 30])
PROBES = [f"{surface}{i}" for surface in FILMS for i in range(1, 5)]
AIR_SENSORS = ["air1", "air2", "air3"]

SIZE = 0.003  # m, of the elements
STEPS = np.geomspace(3, 1000, 16)  # s, CalculiX's

LAG = 4.0  # s
RESOLUTION = 0.0625  # K, a DS18B20's
NOISE = 0.03  # K rms, before rounding
OFFSET = 0.1  # K, standard deviation among sensors
INTERVAL = 5  # s
SEED = 2017
TIME = np.arange(0, AIR.times[-1] + 1)


def problem(mesh: Mesh, air: float, powers: dict[str, float]) -> Problem:
    return Problem(
        mesh,
        {region: FIBRE if region == "coil" else ALLOY for region in mesh.regions},
        TIME[-1],
        0.0,
        {surface: Robin(film, Signal.constant(air)) for surface, film in FILMS.items()},
        {region: Source(region, Signal.constant(power)) for region, power in powers.items()},
        {name: mesh.probes[name] for name in PROBES},
    )


def true_temperatures(mesh: Mesh) -> dict[str, Floats]:
    """The probes' temperatures over TIME, with the gyro on and off."""
    off = START + superposed(problem(mesh, 1, {}), STEPS, TIME, AIR(TIME) - START)
    return {"on": off + superposed(problem(mesh, 0, POWERS), STEPS, TIME, np.ones_like(TIME)), "off": off}


def lagged(temperature: Floats) -> Floats:
    return START + lsim(([1], [LAG, 1]), temperature - START, TIME)[1]


def write_logs(mesh: Mesh, truths: dict[str, Floats]) -> None:
    rng = np.random.default_rng(SEED)
    names = PROBES + AIR_SENSORS
    offsets = rng.normal(0, OFFSET, len(names))  # the same sensors serve in both runs
    offsets[len(PROBES) :] -= offsets[len(PROBES) :].mean()
    offsets = offsets.round(3)
    for state, truth in truths.items():
        channels = [*truth.T, *(AIR(TIME) for _ in AIR_SENSORS)]
        sensed = np.column_stack([lagged(each) for each in channels])[::INTERVAL]
        sensed += offsets + rng.normal(0, NOISE, sensed.shape)
        readings = np.round(sensed / RESOLUTION).astype(int) * RESOLUTION
        powers = POWERS if state == "on" else dict.fromkeys(POWERS, 0.0)
        lines = [
            f"# Synthetic chamber log, gyro {state}: computed, not measured. All values are illustrative.",
            f"# Made by scripts/make_chamber_logs.py from CalculiX step responses on {len(mesh.tets)} "
            "quadratic tetrahedra.",
            f"# True film coefficients in W/(m2 K): {listed(FILMS)}",
            f"# True powers in W: {listed(powers)}",
            f"# True specific heats in J/(kg K): alloy {ALLOY.specific_heat}; coil {FIBRE.specific_heat}",
            f"# Every sensor: first-order lag {LAG:g} s; noise {NOISE} K rms; steps of {RESOLUTION} K",
            f"# Sensor offsets in K: {listed(dict(zip(names, offsets, strict=True)))}",
            ",".join(["time [s]", *(f"{name} [degC]" for name in names)]),
        ]
        rows = np.column_stack([TIME[::INTERVAL], readings])
        lines += (",".join(f"{value:g}" for value in row) for row in rows)
        write_text(FOLDER / f"chamber_{state}.csv", "\n".join(lines) + "\n")


def listed(values: dict[str, float]) -> str:
    return "; ".join(f"{name} {value:g}" for name, value in values.items())


if __name__ == "__main__":
    fine = fog_mesh(size=SIZE)
    write_logs(fine, true_temperatures(fine))
