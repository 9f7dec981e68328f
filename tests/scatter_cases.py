"""Cases so small that a band can be checked against hundreds of plain runs."""

from bobbins import bobbin

from meshes.write import write_mesh

# A steady block, so conductive that it has one temperature: 20 degC + power / (convection * AREA).
AREA = 0.0024  # m2
BLOCK = {
    "geometry": {"box": [20, 20, 20], "size": 20, "order": 1, "accuracy": "off"},
    "materials": {"metal": {"density": 2500, "specific_heat": 1000, "conductivity": 4000}},
    "regions": {"body": "metal"},
    "boundaries": {"outer": {"convection": 25}},
    "sources": {"heater": {"region": "body", "power": 1.2}},
    "probes": {"builtin": [10, 10, 10]},
    "ambient": 20,
    "time": "steady",
}
FILM, POWER, HOT = "boundaries.outer.convection", "sources.heater.power", "hot_spot.temperature"


def wound(folder, **coil):
    """A potted coil on a tube, ramped through the tube's bore."""
    write_mesh(bobbin(), folder / "bobbin.msh")
    return {
        "geometry": {"mesh": str(folder / "bobbin.msh"), "unit": "m", "order": 1, "accuracy": "off"},
        "regions": {"tube": "aluminium_6061", "coil": "potted_coil"},
        "ambient": [[0, 20], [600, 30]],
        "boundaries": {"bore": {"convection": 500}, "skin": {"convection": 10}},
        "sources": {"heater": {"region": "tube", "power": 0.2}},
        "coil": {"length": 130, "layers": 24, "stress": {"support": ["tube"]}, "refine": False} | coil,
        "probes": {"tube": [0.019, 0, 0.005]},
        "time": {"end": 900, "step": 10},
    }


# The wound battery cell of Richardson et al., Oxford, with the constants that they found on their run 2.
CELL = {
    "geometry": {"cylinder": {"radius": 16, "length": 113}, "size": 8, "accuracy": "off"},
    "materials": {
        "cell": {
            "density": 2680,
            "specific_heat": 910,
            "conductivity": {"radial": 0.35, "tangential": 16.58, "axial": 16.58},
        }
    },
    "regions": {"body": "cell"},
    "initial": 8.3,
    "ambient": 8.3,
    "boundaries": {"side": {"convection": 56.2}, "top": {"convection": 97.9}, "bottom": {"convection": 7.2}},
    "sources": {"heat": {"region": "body", "power": {"column": "heat"}}},
    "probes": {
        "core": [0, 0, 56.5],
        "side_top": [16, 0, 113],
        "side_mid": [16, 0, 56.5],
        "side_bottom": [16, 0, 0],
    },
    "log": {"air": []},
    "solver": {"tolerance": 0.01},
}
