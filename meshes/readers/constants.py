"""The units of length that a deck's own constants allow. Few decks state theirs."""

from collections.abc import Mapping, Sequence

DENSITY, MODULUS, STEFAN_BOLTZMANN = "density", "Young's modulus", "Stefan-Boltzmann constant"

# In SI units. The highest value of a model lies between a light plastic's and osmium's, or diamond's.
RANGES = {DENSITY: (500.0, 23e3), MODULUS: (1e9, 1.3e12), STEFAN_BOLTZMANN: (5.6e-8, 5.8e-8)}
# The SI value of one unit of each constant, in the systems that go with each unit of length.
SYSTEMS = {
    DENSITY: {
        "m": (1.0, 1e3),  # kg, t
        "cm": (1e3, 1e6),  # g, kg
        "mm": (1e12, 1e9, 1e6),  # t, kg, g
        "um": (1e18,),  # kg
        "in": (1.0687e7, 27680.0),  # lbf s2/in, lb
    },
    MODULUS: {
        "m": (1.0, 1e3),  # Pa, kPa
        "cm": (0.1, 1e4, 1e11),  # dyn/cm2, N/cm2, Mbar
        "mm": (1e6, 1e3, 1e9, 1.0),  # MPa, kPa, GPa, and Pa with grams
        "um": (1e6,),
        "in": (6894.8, 6894.8e3),  # psi, ksi
    },
    STEFAN_BOLTZMANN: {
        "m": (1.0,),
        "cm": (1e-3, 1e4),  # erg/s, W
        "mm": (1e3, 1e6, 1.0),  # mW, W, uW
        "um": (1.0,),  # pW
        "in": (1.7168e7, 4769.0, 1550.0, 1838.3),  # Btu/s and Btu/h with Rankine; W; in lbf/s with Rankine
    },
}


def allowed_units(constants: Mapping[str, Sequence[float]]) -> dict[str, tuple[float, list[str]]]:
    """For each constant, its highest value and the units that it fits. A dummy, such as 1, says nothing."""
    found = {}
    for kind, values in constants.items():
        (low, high), value = RANGES[kind], max(values)
        units = [
            unit for unit, sizes in SYSTEMS[kind].items() if any(low <= value * s <= high for s in sizes)
        ]
        if units and value != 1:
            found[kind] = value, units
    return found
