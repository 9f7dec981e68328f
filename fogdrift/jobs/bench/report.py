"""The result of each bench command in words, as a table and as a page."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from coupling.magnetic import AzimuthTest
from coupling.units import DEG_PER_HOUR
from fogdrift.report.page import Page, number
from fogdrift.report.plots import INK, Trace, colour
from meshes.arrays import Floats
from validation.allan import Curve
from validation.allan_terms import Terms

CONVENTION = (
    "Bias instability is B in the IEEE 952 convention: the flat part of the curve lies at 0.664 B. "
    "Quantisation is the angle of one pulse."
)


def allan_lead(summary: Mapping[str, Any]) -> str:
    walks = {name: axis["angle_random_walk"] for name, axis in summary["axes"].items()}
    values = ", ".join(
        f"{name} "
        + (walk["status"] if walk["value"] is None else f"{number(walk['value'], 3)} {walk['unit']}")
        for name, walk in walks.items()
    )
    first = next(iter(summary["axes"].values()))
    return f"Angle random walk, from {first['samples']:,} samples at {first['sample_rate']:.6g} Hz: {values}."


def allan_table(summary: Mapping[str, Any]) -> tuple[list[str], list[list[Any]]]:
    def cell(term: Mapping[str, Any]) -> str:
        if term["value"] is not None:
            return f"{number(term['value'], 3)} ({number(term['low'], 3)} to {number(term['high'], 3)})"
        return term["status"] + (
            "" if term["high"] is None else f" (under {number(term['high'], 2).rstrip('.')})"
        )

    rows = [
        [name, key.replace("_", " "), cell(term), term["unit"]]
        for name, axis in summary["axes"].items()
        for key, term in axis.items()
        if isinstance(term, Mapping)
    ]
    return ["axis", "term", "value (68% bounds)", "unit"], rows


def allan_page(
    summary: Mapping[str, Any],
    fitted: Mapping[str, tuple[Curve, Terms]],
    means: Mapping[str, tuple[Floats, Floats]],
    scales: Mapping[str, tuple[float, str]],
) -> Page:
    """`means` are each axis's times and mean rates; `scales` turn its values into the unit to show."""
    page = Page("Allan deviation", allan_lead(summary))
    page.notice(summary["notes"])
    page.notice(summary["warnings"], warning=True)
    page.table(*allan_table(summary))
    page.text(f"{CONVENTION} A term is not resolved where this record cannot tell it from zero.")
    for index, (name, (curve, terms)) in enumerate(fitted.items()):
        (scale, unit), tau, shade = scales[name], curve.tau, colour(index)
        page.heading(name)
        if (curve.deviation > 0).any():
            traces = [Trace("measured", tau, curve.deviation * scale, colour=shade, style="points")]
            for side, bound in zip(("lower", "upper"), curve.bounds, strict=True):
                traces.append(Trace(f"{side} 68% bound", tau, bound * scale, colour=shade, style="faint"))
            within = tau[tau >= terms.shortest]
            if len(within):
                traces.append(Trace("fit", within, terms.deviation(within) * scale, colour=INK))
            for place, (key, term) in enumerate(terms.terms.items()):
                part = terms.deviation(within, key)
                if term.resolved and (shown := part > 0.3 * curve.deviation.min()).any():
                    label, tint = key.replace("_", " "), colour(6 + place)
                    traces.append(
                        Trace(label, within[shown], part[shown] * scale, colour=tint, style="dashed")
                    )
            page.plot(
                "Overlapping Allan deviation",
                traces,
                x="tau [s]",
                y=f"deviation [{unit}]",
                log_x=True,
                log_y=True,
            )
        time, rate = means[name]
        trace = Trace(name, time, rate * scale, colour=shade)
        page.plot("Rate against time, in block means", [trace], x="time [s]", y=f"rate [{unit}]")
    return page


_LABELS = {"uncompensated": "without compensation", "compensated": "with compensation", "logged": "as logged"}


def attitude_lead(summary: Mapping[str, Any]) -> str:
    span = f"{summary['duration'] / 60:.4g} min"
    fixes = f", with {summary['fixes']} star-tracker fixes" * bool(summary["fixes"])
    if not summary["errors"]:
        return (
            f"The attitude ends {summary['turned']:.5g} deg from its start, after {span}{fixes}. "
            "For the angle error, give --reference, --fixes or --latitude."
        )
    worst = " and ".join(
        f"{number(each['max'], 3)} deg {_LABELS[key]}" for key, each in summary["errors"].items()
    )
    return f"The largest angle error is {worst}, against {summary['reference']} over {span}{fixes}."


def attitude_table(summary: Mapping[str, Any]) -> tuple[list[str], list[list[Any]]]:
    rows = [
        [_LABELS[key], each["max"], each["rms"], each["final"], *each["rms_xyz"]]
        for key, each in summary["errors"].items()
    ]
    return ["angle error [deg]", "largest", "rms", "final", "rms x", "rms y", "rms z"], rows


def attitude_page(
    summary: Mapping[str, Any], time: Floats, attitude: Floats, at: Floats, errors: Mapping[str, Floats]
) -> Page:
    """`errors` are rotation vectors in degrees, at the times `at`."""
    page = Page("Attitude", attitude_lead(summary))
    page.notice(summary["notes"])
    page.notice(summary["warnings"], warning=True)
    style: Any = "points" if len(at) < 50 else "solid"
    if errors:
        page.table(*attitude_table(summary))
        sizes = [
            Trace(
                _LABELS[key],
                at,
                np.linalg.norm(error, axis=1),
                colour=colour(key == "uncompensated"),
                style=style,
            )
            for key, error in errors.items()
        ]
        page.plot("Angle error", sizes, x="time [s]", y="error [deg]")
    for key, error in errors.items():
        parts = [
            Trace(f"about {axis}", at, part, style=style) for axis, part in zip("xyz", error.T, strict=True)
        ]
        page.plot(f"In body axes, {_LABELS[key]}", parts, x="time [s]", y="error [deg]")
    parts = [Trace(f"q{name}", time, part) for name, part in zip("wxyz", attitude.T, strict=True)]
    page.plot("Attitude quaternion, body to inertial", parts, x="time [s]", y="component")
    return page


def _magnetic_shown(figure: Mapping[str, float]) -> str:
    return f"{figure['value']:.4g} +- {figure['error']:.2g}"


def magnetic_lead(summary: Mapping[str, Any]) -> str:
    verdict = {
        True: "A heading error alone cannot explain the readings.",
        False: "Within the noise, a heading error explains the readings.",
    }[summary["significant"]]
    return (
        f"The amplitudes differ by {_magnetic_shown(summary['amplitude_difference'])} deg/h over "
        f"{summary['positions']} positions. {verdict}"
    )


def magnetic_table(summary: Mapping[str, Any]) -> tuple[list[str], list[list[Any]]]:
    gyros = summary["axes"].values()
    labels = {
        "constant": "constant [deg/h]",
        "amplitude": "amplitude [deg/h]",
        "phase": "phase [deg]",
        "magnetic_amplitude": "amplitude without the heading error [deg/h]",
        "sensitivity_x": "sensitivity to the field along x [deg/h/uT]",
        "sensitivity_y": "sensitivity to the field along y [deg/h/uT]",
    }
    rows = [
        [label, *(_magnetic_shown(gyro[key]) for gyro in gyros)]
        for key, label in labels.items()
        if all(key in gyro for gyro in gyros)
    ]
    rows.append(["residual rms [deg/h]", *(f"{gyro['residual_rms']:.3g}" for gyro in gyros)])
    return ["", *(gyro["column"] for gyro in gyros)], rows


def magnetic_page(
    summary: Mapping[str, Any], logged: AzimuthTest, aligned: AzimuthTest, heading: float
) -> Page:
    page = Page("Magnetic test", magnetic_lead(summary))
    page.notice(summary["notes"])
    page.notice(summary["warnings"], warning=True)
    page.table(*magnetic_table(summary))
    page.text("Each figure has its standard error, from the scatter of the positions about the fit.")
    names = [gyro["column"] for gyro in summary["axes"].values()]
    degrees = np.degrees(logged.azimuth)
    fine = np.linspace(logged.azimuth.min(), logged.azimuth.max(), 181)
    for title, test, turn in (
        ("Reading less the Earth's rate", logged, 0.0),
        ("The same, without the heading error", aligned, heading),
    ):
        traces = []
        for i, name in enumerate(names):
            traces += [
                Trace(name, degrees, test.errors[i] / DEG_PER_HOUR, colour=colour(i), style="points"),
                Trace(
                    f"{name} fit",
                    np.degrees(fine),
                    test.curve(i, fine + turn) / DEG_PER_HOUR,
                    colour=colour(i),
                ),
            ]
        page.plot(title, traces, x="azimuth [deg]", y="error [deg/h]")
    residuals = [
        Trace(
            name, degrees, (logged.errors[i] - logged.curve(i, logged.azimuth)) / DEG_PER_HOUR, style="points"
        )
        for i, name in enumerate(names)
    ]
    page.plot("Residuals", residuals, x="azimuth [deg]", y="residual [deg/h]")
    return page


def _scale_shown(figure: Mapping[str, Any]) -> str:
    return f"{figure['value']:.5g}" + ("" if figure["error"] is None else f" +- {figure['error']:.2g}")


def scale_lead(summary: Mapping[str, Any]) -> str:
    scale, slope = summary["scale_error"], summary["slope"]
    trend = (
        f" at {summary['temperature']:.3g} degC, and moves by {_scale_shown(slope)} ppm/K" if slope else ""
    )
    return (
        f"The scale error is {_scale_shown(scale)} ppm{trend}. {summary['periods'] - summary['held']} of "
        f"{summary['periods']} periods give an estimate, from {scale['min']:.5g} to {scale['max']:.5g} ppm. "
        f"The largest angle error is {summary['angle_error']['untracked']:.3g} deg, and "
        f"{summary['angle_error']['tracked']:.3g} deg with tracking."
    )


def scale_table(summary: Mapping[str, Any]) -> tuple[list[str], list[list[Any]]]:
    rows = [[name.replace("_", " "), value] for name, value in summary["budget"].items()]
    return ["error budget of a typical period", "ppm"], rows


def scale_page(summary: Mapping[str, Any], columns: Mapping[str, Floats]) -> Page:
    page = Page("Scale factor against an encoder", scale_lead(summary))
    page.notice(summary["notes"])
    page.notice(summary["warnings"], warning=True)
    page.table(*scale_table(summary))
    time, tracked, y = columns["time [s]"], columns["scale_error [ppm]"], "scale error [ppm]"
    fresh = np.where(columns["held"], np.nan, tracked)
    budget = columns["budget [ppm]"]
    traces = [
        Trace("plus budget", time, fresh + budget, colour=colour(5), style="faint"),
        Trace("less budget", time, fresh - budget, colour=colour(5), style="faint"),
        Trace("in use", time, tracked, colour=colour(0)),
        Trace("estimate", time, fresh, colour=colour(0), style="points"),
    ]
    page.plot("Scale error against time", traces, x="time [s]", y=y)
    if summary["slope"]:
        degrees = columns["temperature [degC]"]
        line = summary["scale_error"]["value"] + summary["slope"]["value"] * (
            degrees - summary["temperature"]
        )
        traces = [Trace("estimate", degrees, fresh, style="points"), Trace("fit", degrees, line, colour=INK)]
        page.plot("Scale error against temperature", traces, x="temperature [degC]", y=y)
        residual = Trace("estimate less fit", time, fresh - line, style="points")
        page.plot("Residuals", [residual], x="time [s]", y="residual [ppm]")
    errors = [
        Trace(f"{word} tracking", time, columns[f"{key} [deg]"], colour=colour(shade))
        for word, key, shade in (("without", "untracked_error", 1), ("with", "tracked_error", 0))
    ]
    page.plot("Angle error", errors, x="time [s]", y="gyro less encoder [deg]")
    page.text("Tracking corrects each period by the estimate before it, so the first period's error stays.")
    return page


def stars_lead(summary: Mapping[str, Any]) -> str:
    errors = [image["rms"] for image in summary["images"] if image["solved"]]
    solved = f"Images solved: {len(errors)} of {len(summary['images'])}."
    if not errors:
        return solved
    return f"{solved} Their stars match the catalogue to {max(errors):.1f} arcsec rms or better."


def stars_table(summary: Mapping[str, Any]) -> tuple[list[str], list[list[Any]]]:
    angles = ("right_ascension", "declination", "roll", "field_of_view")
    rows = [
        [image["image"], *(f"{image[key]:.3f}" for key in angles), image["stars"], f"{image['rms']:.1f}"]
        for image in summary["images"]
        if image["solved"]
    ]
    return ["image", "RA [deg]", "dec [deg]", "roll [deg]", "width [deg]", "stars", "rms [arcsec]"], rows


def stars_page(summary: Mapping[str, Any]) -> Page:
    page = Page("Star images", stars_lead(summary))
    page.notice(summary["notes"])
    page.notice(summary["warnings"], warning=True)
    page.table(*stars_table(summary))
    return page
