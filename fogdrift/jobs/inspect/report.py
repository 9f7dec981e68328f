"""The report of `inspect` on a geometry."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fogdrift.jobs.inspect.findings import findings
from fogdrift.report.page import Page, number
from fogdrift.report.scene import Scene


def write_report(path: Path, title: str, scene: Scene, summary: Mapping[str, Any]) -> None:
    unit, count, shape = summary["unit"] or "file units", len(summary["bodies"]), summary["quality"]
    low, high = summary["bounding_box"]
    page = Page.headed(title, findings(summary))
    page.notice(summary["warnings"], warning=True)
    page.tiles(
        {
            f"Volume [{unit}³]": number(summary["volume"]),
            "Tetrahedra": number(summary["elements"]),
            "Median quality (1 is regular)": f"{shape['median']:.2f}",
            "Worst quality": f"{shape['min']:.2g}",
        }
    )
    page.view(scene)
    page.heading("Regions")
    _sizes(page, "region", f"volume [{unit}³]", summary["volumes"])
    if summary["joints"] or count > 1:
        _joints(page, summary, unit)
    page.heading("Surfaces")
    page.text("To see them, choose Surfaces in the view. Where names overlap, the smaller one shows.")
    _sizes(page, "surface", f"area [{unit}²]", summary["areas"])
    page.table(["axis", "from", "to"], zip("xyz", low, high, strict=True), title=f"Bounding box [{unit}]")
    page.write(path)


def _sizes(page: Page, kind: str, measure: str, sizes: Mapping[str, float]) -> None:
    many = len(sizes) > 40
    page.table([kind, measure], sizes.items(), title=f"All {len(sizes)} {kind}s" if many else "", folded=many)


def _joints(page: Page, summary: Mapping[str, Any], unit: str) -> None:
    page.heading("Joints")
    header = ["parts", f"area [{unit}²]", f"gap [{unit}]", "joined by"]
    for title, conducts in (
        ("Near misses, and joints that carry no heat", False),
        ("Joints that conduct", True),
    ):
        if rows := joint_rows([each for each in summary["joints"] if each["conducts"] == conducts]):
            page.table(header, rows, title=title, folded=len(rows) > 40)
    if len(summary["bodies"]) > 1:
        rows = [[", ".join(body["regions"]), body["volume"]] for body in summary["bodies"]]
        page.table(
            ["regions", f"volume [{unit}³]"], rows, title="Bodies that touch nothing", folded=len(rows) > 40
        )


def joint_rows(joints: list[dict[str, Any]]) -> list[list[Any]]:
    """A summary's joints as the rows of a table: parts, area, gap, and what joins them."""
    return [
        [
            " | ".join(each["regions"]),
            each["area"],
            "" if each["gap"] is None else each["gap"],
            each["joined_by"],
        ]
        for each in joints
    ]
