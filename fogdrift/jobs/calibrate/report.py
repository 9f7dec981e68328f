"""The report of a calibration."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from coupling.units import DEG_PER_HOUR, DEGREE
from fogdrift.files.frames import Source
from fogdrift.jobs.calibrate.blind import Blind
from fogdrift.jobs.calibrate.plan import Axis
from fogdrift.jobs.calibrate.tables import coefficient_table, lead, rms_unit, tables
from fogdrift.report.page import Page
from fogdrift.report.plots import INK, Trace
from meshes.arrays import Floats
from validation.allan import allan_deviation

_TEMPERATURE = "temperature [degC]"
_MEANINGS = {
    "cubic": "“cubic” is a polynomial in temperature, of the degree shown.",
    "breslavsky": "“breslavsky” adds two terms in dT/dt.",
    "zlatkin": "“zlatkin” has the significant products of T and dT/dt, up to the third degree.",
    "vakhrameev": "“vakhrameev” adds curves in dT/dt and in its rate of change.",
    "memory": "“memory” adds lagged copies of the temperature, as heat conduction predicts.",
}


def write_report(
    path: Path,
    summary: Mapping[str, Any],
    axes: Mapping[str, Axis],
    blind: Mapping[str, Blind],
    logs: Sequence[Source],
) -> None:
    kind, (unit, size) = summary["kind"], rms_unit(summary)
    page = Page(
        f"Calibration: {logs[0].name}" + f" and {len(logs) - 1} more" * (len(logs) > 1), lead(summary)
    )
    page.notice(summary["notes"])
    page.notice(summary["warnings"], warning=True)
    for title, header, rows in tables(summary):
        page.table(header, rows, title=title)
    weighed = any("needed" in axis for axis in summary["axes"].values())
    tried = dict.fromkeys(name for axis in summary["axes"].values() for name in axis["structures"])
    page.text(" ".join(_MEANINGS[name] for name in tried if name in _MEANINGS))
    page.text(
        "Each rms is over means of the readings: of 10 s at rest, or of whole turns on a table."
        + " A structure replaces the cubic only with the gain that is needed, and a lower chance." * weighed
    )
    title, header, rows = coefficient_table(summary)
    page.table(header, rows, title=title, folded=True)
    along = "row" if kind == "means" else "time [s]"
    if blind:
        page.heading(f"Blind, on {summary['hold_out']}")
    for name, each in blind.items():
        _blind(page, name, each, along, unit, size * DEG_PER_HOUR)
    page.heading("The test" + ", with the logs end to end" * (len(logs) > 1))
    traces = [Trace(name, _end_to_end(axis), axis.means.temperature) for name, axis in axes.items()]
    page.plot("Temperature at each gyro", traces, x=along, y=_TEMPERATURE)
    if kind != "resting":
        axis = next(iter(axes.values()))
        rates = zip("xyz", axis.means.true.T / DEGREE, strict=True)
        traces = [
            Trace(f"about {name}", _end_to_end(axis), rate, style="points")
            for name, rate in rates
            if rate.any()
        ]
        page.plot("True rate of each mean", traces, x=along, y="rate [deg/s]")
    for name, axis in axes.items():
        page.heading("The gyro" if name == "gyro" else f"Gyro {name}")
        (_at_rest if kind == "resting" else _on_table)(page, axis, along, unit, size * DEG_PER_HOUR)
    page.write(path)


def _blind(page: Page, name: str, blind: Blind, along: str, unit: str, scale: float) -> None:
    time, shown = (
        blind.raw.time,
        {"raw": blind.raw.error, "plain cubic": blind.cubic, "this model": blind.left},
    )
    looks: dict[str, dict[str, Any]] = {"raw": {"style": "faint"}, "this model": {"colour": INK}}
    traces = [
        Trace(label, time, (error - error.mean()) / scale, **looks.get(label, {}))
        for label, error in shown.items()
        if error is not None
    ]
    page.plot(f"{name}: error about its own mean", traces, x=along, y=f"error [{unit}]")


def _end_to_end(axis: Axis) -> Floats:
    means = axis.means
    ends = [means.time[means.run == run].max() for run in range(means.run.max())]
    return means.time + np.cumsum([0.0, *ends])[means.run]


def _at_rest(page: Page, axis: Axis, along: str, unit: str, scale: float) -> None:
    means, time, chosen = axis.means, _end_to_end(axis), axis.figures["chosen"]
    for title, x, label in (("time", time, along), ("temperature", means.temperature, _TEMPERATURE)):
        traces = [
            Trace("measured", x, means.error / scale, style="faint"),
            Trace(chosen, x, (means.error - axis.residual) / scale, colour=INK),
        ]
        page.plot(f"Drift against {title}", traces, x=label, y=f"drift [{unit}]")
    left = [Trace(chosen, time, axis.residual / scale, colour=INK)]
    page.plot("What the model leaves, with any slow drift in time", left, x=along, y=f"residual [{unit}]")
    first = means.run == 0
    with suppress(ValueError):  # too few means for a curve
        series = {"before": means.error, "after": axis.residual}
        curves = {
            key: allan_deviation(means.time[first], each[first] / scale) for key, each in series.items()
        }
        page.plot(
            "Allan deviation of the means" + ", first log" * (not first.all()),
            [Trace(key, curve.tau, curve.deviation) for key, curve in curves.items()],
            x="averaging time [s]",
            y=f"deviation [{unit}]",
            log_x=True,
            log_y=True,
        )


def _on_table(page: Page, axis: Axis, along: str, unit: str, scale: float) -> None:
    means, gyro, time = axis.means, axis.model, _end_to_end(axis)
    structure, order = gyro.drift.structure.name, np.argsort(means.temperature)
    drift = sum(value * means.features[structure, term] for term, value in gyro.drift.coefficients.items())
    for title, x, label in (
        (along.split()[0], time, along),
        ("temperature", means.temperature, _TEMPERATURE),
    ):
        traces = [
            Trace("measured", x, (drift + axis.residual) / scale, style="points"),
            Trace("model", x, drift / scale, colour=INK),
        ]
        page.plot(
            f"Drift against {title}, with the fitted rate terms removed", traces, x=label, y=f"drift [{unit}]"
        )
    if gyro.phi[:, 1:].any():
        gain = np.linalg.norm(np.polynomial.polynomial.polyval(means.tau[order], gyro.phi.T), axis=0)
        change = Trace("model", means.temperature[order], (gain / np.linalg.norm(gyro.phi[:, 0]) - 1) * 1e6)
        page.plot(
            "Scale factor against temperature", [change], x=_TEMPERATURE, y="change from mid range [ppm]"
        )
    rate, residual = means.true @ gyro.direction / DEGREE, axis.residual / scale
    if gyro.nonlinearity:
        traces = [Trace("measured", rate, means.error / DEGREE, style="points")]
        page.plot("Departure from a linear gyro", traces, x="rate about its axis [deg/s]", y="error [deg/s]")
    traces = [Trace("residual", rate, residual, style="points")]
    page.plot("Residual against rate", traces, x="rate about its axis [deg/s]", y=f"residual [{unit}]")
    if drifts := {term: path for term, path in axis.paths.items() if term in gyro.drift.coefficients}:
        traces = []
        for term, path in drifts.items():
            # The first estimates are wild, and would hide the rest.
            change = (path - path[-1]) / scale
            traces.append(Trace(term, time[: len(path)], np.where(change != 0, abs(change), np.nan)))
        label = f"distance from the final value [{unit}]"
        page.plot("Recursive estimates of the drift terms", traces, x=along, y=label, log_y=True)
