"""How far a stand-in for a part that does mesh moves the other parts' temperatures.

    python benchmarks/stand_ins.py

The files are in FOGDRIFT_DATA. Each stand-in lies between the heated part and the rest, so that its shape and
its contacts both count. The change is the largest in any other part's mean or peak, after the run's time.
"""

from typing import Any

from assemblies import DATA
from common import machine, print_table

import fogdrift

# The file, the heated part, the stand-ins, the metal, `join` in mm and the time in s.
CASES = [
    ("assemblies/as1_pe_203.stp", "ROD", "L-BRACKET_*", "aluminium_6061", 0, 50_000),
    ("cad/rheostat_enclosure.step", "bottom", "top", "stainless_304", 0.3, 1000),
    ("assemblies/lt230p_collimator.step", "11862-*", "0126-001-1-solid1", "stainless_304", 0.05, 100),
]


def temperatures(case: dict[str, Any], **geometry: str) -> tuple[dict[str, Any], list[str]]:
    summary = fogdrift.run(case | {"geometry": case["geometry"] | geometry}, report=False).summary
    return summary["regions"], summary["mesh"]["stand_ins"]


def measure(file: str, heated: str, replaced: str, metal: str, join: float, end: float) -> list[str]:
    geometry = {"cad": str(DATA / file), "unit": "mm", "join": join, "accuracy": "off"}
    case = {
        "geometry": geometry | {"surfaces": {"air": {"outside": True}}},
        "regions": {"*": metal},
        "ambient": 20,
        "boundaries": {"air": {"convection": 10}},
        "sources": {"heat": {"region": heated, "power": 1}},
        "time": {"end": end, "step": end / 10},
    }
    (meshed, _), (forced, names) = temperatures(case), temperatures(case, stand_in=replaced)
    rise = max(each["max"] for each in meshed.values()) - 20
    others = [name for name in meshed if name not in names]
    change = max(abs(forced[name][key] - meshed[name][key]) for name in others for key in ("mean", "max"))
    return [file.partition("/")[2], ", ".join(names), f"{rise:.3g}", f"{change / rise:.2%}"]


def main() -> None:
    header = ["File", "Stand-ins", "Rise, K", "Change, of the rise"]
    print_table(f"{machine()}; order 2", header, [measure(*each) for each in CASES])


if __name__ == "__main__":
    main()
