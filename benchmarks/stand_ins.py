"""How far a stand-in for a part that does mesh moves the other parts' temperatures.

    python benchmarks/stand_ins.py

The public files are in FOGDRIFT_DATA. Each stand-in lies against the heated part, so that its shape and its
contacts both count. The change is the largest in any other part's mean or peak.
"""

from pathlib import Path
from typing import Any

from assemblies import DATA
from common import ROOT, machine, print_table

import fogdrift

# The file, the heated part, the stand-ins, the metal, `join` in mm and the time in s.
CASES = [
    (DATA / "assemblies/as1_pe_203.stp", "ROD", "L-BRACKET_*", "aluminium_6061", 0, 50_000),
    (DATA / "cad/rheostat_enclosure.step", "bottom", "top", "stainless_304", 0.3, 1000),
    (ROOT / "fogdrift/examples/own-cad/gyro.step", "coil", "spool", "stainless_304", 0, 100),
]


def temperatures(case: dict[str, Any], **geometry: str) -> tuple[dict[str, Any], list[str]]:
    summary = fogdrift.run(case | {"geometry": case["geometry"] | geometry}, report=False).summary
    return summary["regions"], summary["mesh"]["stand_ins"]


def measure(file: Path, heated: str, replaced: str, metal: str, join: float, end: float) -> list[str]:
    geometry = {"cad": str(file), "unit": "mm", "join": join, "accuracy": "off"}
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
    return [file.name, ", ".join(names), f"{rise:.3g}", f"{change / rise:.2%}"]


def main() -> None:
    header = ["File", "Stand-ins", "Rise, K", "Change, of the rise"]
    print_table(f"{machine()}; order 2", header, [measure(*each) for each in CASES])


if __name__ == "__main__":
    main()
