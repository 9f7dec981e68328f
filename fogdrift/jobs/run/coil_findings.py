"""The sentences of a run's headline that are about its coils. With several, each figure names its coil."""

from fogdrift.report.findings import Finding, Findings, Summary
from fogdrift.report.page import number


def coil_findings(summary: Summary) -> Findings:
    if figures := summary.get("coil"):
        coils = figures["regions"]
        worst = max(coils, key=lambda name: coils[name]["peak"])
        yield from _peak(coils, worst)
        yield from _parts(coils[worst])
        yield from _winding_range(figures.get("winding_range"), coils[worst].get("winding_range"))
        yield from _other_coils(coils, worst)
        yield from _scale_factor(coils)


def _is_shupe_alone(coil: Summary) -> bool:
    return "support" not in coil and not coil["empirical_stress_peak"]


def _peak(coils: Summary, worst: str) -> Findings:
    coil = coils[worst]
    peak = f"{number(coil['peak'], 3)} deg/h"
    error = f"{coil['error_estimate']:.1g}" + " besides the mesh's" * (coil["errors"]["mesh"] is None)
    whose, where = "The coil's simulated drift", ""
    if len(coils) > 1:
        whose, where = f"The simulated drift of {worst}", f", in {worst}"
    what = "Shupe part alone" if _is_shupe_alone(coil) else "coil drift"
    sentence = f"{whose} peaks at {peak}, with an estimated numerical error of {error}."
    yield Finding(sentence, {f"Simulated {what}, peak{where}": peak})


def _parts(coil: Summary) -> Findings:
    if _is_shupe_alone(coil):
        yield Finding("That is the Shupe part alone: thermal stress, which is usually larger, is left out.")
        return
    shupe, stress = number(coil["winding_peak"], 3), number(coil["stress_peak"], 3)
    empirical = "" if "support" in coil else ", which is the case's empirical term and is not computed"
    yield Finding(f"Its Shupe part peaks at {shupe} deg/h, and its stress part at {stress}{empirical}.")


def _winding_range(varied: Summary | None, peaks: Summary | None) -> Findings:
    if not (varied and peaks) or peaks["low"] == peaks["high"]:
        return
    causes = []
    if len(varied["nestings"]) > 1:
        causes.append("either nesting of its layers")
    elif varied["nestings"] != ["level"]:
        causes.append(f"{varied['nestings'][0]} nesting")
    if len(offsets := varied["midpoint_offsets"]) > 1:
        assumed = "an assumed " * varied["assumed"]
        causes.append(f"its midpoint off by up to {assumed}{(offsets[1] - offsets[0]) / 2:.2g} m")
    span = f"{number(peaks['low'], 2)} to {number(peaks['high'], 2)} deg/h"
    sentence = f"With {' and '.join(causes) or 'level layers'}, the peak is {span}."
    yield Finding(sentence, {"Range of that peak, by the winding": span})


def _other_coils(coils: Summary, worst: str) -> Findings:
    for name, coil in coils.items():
        if name != worst:
            remarks = ["the Shupe part alone"] * _is_shupe_alone(coil)
            if (peaks := coil.get("winding_range")) and peaks["low"] < peaks["high"]:
                remarks.append(f"{number(peaks['low'], 2)} to {number(peaks['high'], 2)} by its winding")
            remark = f" ({'; '.join(remarks)})" if remarks else ""
            yield Finding(f"The drift of {name} peaks at {number(coil['peak'], 3)} deg/h{remark}.")


def _scale_factor(coils: Summary) -> Findings:
    slopes = {name: number(each["scale_slope"], 3) for name, each in coils.items() if "scale_slope" in each}
    if slopes and len(coils) == 1:
        yield Finding(f"The coil changes the scale factor by {next(iter(slopes.values()))} ppm/K.")
    elif slopes:
        each = " and ".join(f"{slope} ppm/K in {name}" for name, slope in slopes.items())
        yield Finding(f"The scale factor changes by {each}.")
