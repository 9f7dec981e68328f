"""A case set against one log: which columns drive it, which it must match, and how well it does."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fogdrift.case.build import Case, build_case
from fogdrift.case.log import slack
from fogdrift.case.schema import CaseSpec
from fogdrift.case.signals import MAX_POINTS, Logged
from fogdrift.errors import InputError, Message, suggest
from fogdrift.files.arguments import DocumentArg
from fogdrift.files.documents import Document
from fogdrift.files.frames import Source, absolute, as_source
from fogdrift.files.outputs import PathArg
from fogdrift.jobs.validate.channels import find_air, probe_columns, unused_columns
from fogdrift.jobs.validate.gyro import (
    DriftArg,
    GyroReadings,
    as_columns,
    compare_gyros,
    gyro_model,
    read_gyros,
    with_quiet_air,
)
from fogdrift.logs import Log, LogOptions, read_log
from fogdrift.report.plots import Trace, colour, figure
from fogdrift.simulation.drift_error import refine_coils
from fogdrift.simulation.parametric.plain import plain_traces
from fogdrift.simulation.refine import KeptMesh, simulate_refined
from fogdrift.simulation.simulation import Simulation
from meshes.arrays import Floats
from meshes.names import listed
from validation.dispersion import Comparison, Figures, compare, figures, pool
from validation.drift import drift_figures
from validation.sensors import Temperatures, sensed

FAR_START = 1.0  # K between the first readings and the case, which is more than sensors are usually off


@dataclass(frozen=True, eq=False)
class Trial:
    label: str
    log: Log
    case: Case
    air: list[str]  # the columns whose mean replaces the case's ambient
    columns: dict[str, str]  # by probe, for those that have readings
    rows: int  # how many of the log's rows fall within the run
    notes: list[str]
    unused: list[str]  # temperature columns
    gyros: dict[str, GyroReadings] = field(default_factory=dict)  # by the coil's region

    def readings(self, probe: str) -> Floats:
        return self.log.values(self.columns[probe], "temperature")[: self.rows]

    def compare(self, temperatures: Temperatures) -> Comparison:
        """The log against what the case's sensors would read. Of a long log, some rows are kept."""
        time = self.log.time[: self.rows] + self.case.spec.log.shift
        kept = self._kept()
        computed = predict(self.case, temperatures, time[kept])
        measured, exact = {}, {}
        for probe in self.columns:
            values = self.readings(probe)
            measured[probe] = values[kept]
            exact[probe] = figures([values - np.interp(time, time[kept], computed[probe])])
        shown = compare(
            time[kept], measured, computed, self.case.groups, label=self.label, synthetic=self.log.synthetic
        )
        return replace(shown, sensors=exact)

    @property
    def times(self) -> Floats:
        """The case's times at which the log is read: of a long log, some."""
        time = self.log.time[: self.rows] + self.case.spec.log.shift
        return np.unique(np.maximum(time[:: -(-10 * self.rows // MAX_POINTS)], 0))

    def on_mesh(self, kept: KeptMesh) -> "Trial":
        return replace(self, case=kept.under(self.case))

    def simulate(self, *, cache: bool = True) -> tuple[Simulation, Comparison]:
        """The mesh is refined for the log's times, unless it has been."""
        simulation = simulate_refined(self.case, self.times, cache=cache)
        comparison = self.compare(simulation.solution.temperature)
        if not self.gyros:
            return simulation, comparison
        simulation = refine_coils(simulation, cache=cache)
        traces, model = plain_traces(simulation), gyro_model(simulation.case)
        drifts = compare_gyros(self.case, self.gyros, traces.temperature, traces.drifts, model)
        return simulation, replace(comparison, drifts=drifts)

    def _kept(self) -> np.ndarray:
        """Every row, or each sensor's first reading in every block of rows."""
        stride = -(-self.rows // MAX_POINTS)
        if stride == 1:
            return np.arange(self.rows)
        kept = np.zeros(self.rows, dtype=bool)
        kept[::stride] = kept[-1] = True
        for probe in self.columns:
            good = np.flatnonzero(np.isfinite(self.readings(probe)))
            kept[good[np.diff(good // stride, prepend=-1) > 0]] = True
        return np.flatnonzero(kept)


def predict(case: Case, temperatures: Temperatures, time: Floats) -> dict[str, Floats]:
    """What each probe's sensor reads at the case's `time`, with its lag and offset."""
    spec, probes = case.spec.log, case.problem.probes
    if not probes:
        return {}
    readings = sensed(temperatures, time, np.array([spec.lags.get(name, spec.lag) for name in probes]))
    return {name: each + spec.offsets.get(name, 0.0) for name, each in zip(probes, readings.T, strict=True)}


def with_values(document: Document, values: Mapping[str, Any]) -> Document:
    """A copy with values that no --set gave, so that no message blames one."""
    return replace(document.with_values(values), overridden=document.overridden)


def for_log(document: Document, log: str, values: Mapping[str, Any]) -> Document:
    """A copy in which `values` hold for one log alone."""
    given = document.parse(CaseSpec).per_log
    return with_values(document, {"per_log": given | {log: given.get(log, {}) | dict(values)}})


def split_log(text: str) -> tuple[str, str]:
    """The two parts of LOG:PATH. A colon may also be part of a region's name, or of a drive's."""
    match = re.fullmatch(rf"(.+?): *((?:{'|'.join(CaseSpec.model_fields)})\b.*)", text)
    return (match[1], match[2]) if match else ("", text)


def is_named(files: Iterable[Source], name: str) -> bool:
    """Whether `name` is the end of the path of one of a log's files, with or without its suffix."""
    parts = Path(name.casefold().strip("<>")).parts
    whole = [Path(str(absolute(path)).strip("<>")) for path in files]
    spellings = [each for path in whole for each in (path, path.parent / path.stem)]
    return any(Path(str(each).casefold()).parts[-len(parts) :] == parts for each in spellings)


def require_log(name: str, logs: Sequence[Sequence[Source]], option: str) -> None:
    if not any(is_named(files, name) for files in logs):
        fix = suggest(name, (files[0].name for files in logs))
        raise InputError(Message("no-such-log", f"there is no log '{name}'.", fix, place=option))


def load_document(
    case: DocumentArg,
    logs: Sequence[Sequence[Source]],
    overrides: Mapping[str, Any] | None,
    columns: Mapping[str, str] | None = None,
    air: Sequence[str] | None = None,
    log_options: LogOptions | None = None,
    drift: DriftArg | None = None,
) -> Document:
    """The case with a command's options written into it. A path that starts with `LOG:` is for that log."""
    overrides = overrides or {}
    document = Document.load(
        case, {path: value for path, value in overrides.items() if not split_log(path)[0]}
    )
    spec = document.parse(CaseSpec).log
    for given, value in overrides.items():
        name, path = split_log(given)
        if name:
            require_log(name, logs, f"--set {given}")
            document = for_log(document, name, {path: value})
    values = log_options.model_dump(exclude_defaults=True) if log_options else {}
    if columns:
        values["columns"] = spec.columns | dict(columns)
    if drift:
        values["drift"] = as_columns(drift)
    if air is not None:
        values["air"] = [air] if isinstance(air, str) else list(air)
    return with_values(document, {f"log.{key}": value for key, value in values.items()})


def own_values(document: Document, files: Sequence[Source]) -> dict[str, Any]:
    """What `per_log` says of one log."""
    entries = [each for name, each in (document.get("per_log") or {}).items() if is_named(files, name)]
    return {path: value for each in entries for path, value in each.items()}


def document_for(document: Document, files: Sequence[Source], air: Sequence[str]) -> Document:
    """The case as it holds for one log."""
    ambient = {"ambient": {"column": list(air)}} if air else {}
    return with_values(document, own_values(document, files) | ambient)


def read_own(document: Document, files: Sequence[Source]) -> Log:
    return read_log(files, parse_own(document, files).log.options())


def parse_own(document: Document, files: Sequence[Source]) -> CaseSpec:
    try:
        return document_for(document, files, ()).parse(CaseSpec)
    except InputError as error:
        if not own_values(document, files):
            raise
        origin = f"among the values for {files[0].name},"
        raise InputError(error.record.but(file=document.path, line=None, origin=origin)) from None


def open_trial(document: Document, log: Log, label: str = "") -> Trial:
    spec, label, notes = parse_own(document, log.paths), label or log.paths[0].name, []
    if own := own_values(document, log.paths):
        notes.append(f"For {label} alone: {', '.join(f'{path} = {value}' for path, value in own.items())}.")
    air, doubts = find_air(document, spec, log)
    if air:
        notes.append(
            f"The ambient is {'the mean of ' * (len(air) > 1)}{', '.join(air)} in {label}"
            + (", not the case's own. --air none keeps the case's." if spec.ambient is not None else ".")
        )
    document = document_for(document, log.paths, air)
    if air:
        # Whatever is said of this ambient concerns the log, not the case's line or a --set.
        document.overridden = tuple(each for each in document.overridden if each[0] != "ambient")
        document.lines = {place: line for place, line in document.lines.items() if place[0] != "ambient"}
    for doubt in doubts:
        document.warn((), doubt)
    case = build_case(document, log=log)
    end, time = case.problem.end, log.time + case.spec.log.shift
    if time[-1] - end > max(spec.time.step, 0.002 * end):
        message = Message(
            "log-cut",
            f"the log goes on to {time[-1]:g} s; the rest is left out.",
            "Raise or remove time.end.",
        )
        document.warn("time.end", message)
    if not (rows := int(np.searchsorted(time, end, side="right"))):
        raise document.error("log.shift", f"the log starts after the run ends, at {end:g} s. Raise time.end.")
    if rows > MAX_POINTS:
        notes.append(
            f"The figures cover all {rows:,} rows of {label}. The model is computed at about one row in "
            f"{-(-rows // MAX_POINTS)}, which the plots and tables show, and is straight between them."
        )
    columns = probe_columns(case, log, rows)
    if unused := unused_columns(case, log, columns.values()):
        if _may_lack_air(case, air):
            cause = (
                f"the ambient is the case's own, and {label} has columns that are not used: {listed(unused)}."
            )
            document.warn(
                (),
                cause,
                code="air-unknown",
                fix="If one is the air, name it with --air COLUMN; if not, give --air none.",
            )
        else:
            notes.append(f"Columns of {label} that are not used: {listed(unused)}.")
    gyros = read_gyros(case, log, rows)
    case = with_quiet_air(case) if gyros else case
    for each in gyros.values():
        if each.averaging:
            notes.append(f"'{each.column}' in {label} is compared in means over {each.averaging:.3g} s.")
    return Trial(label, log, case, air, columns, rows, notes, unused, gyros)


def reopened(document: Document, trial: Trial) -> Trial:
    """`trial` with the values of `document`, on the mesh that it was refined to."""
    other = open_trial(document, trial.log, trial.label)
    return other.on_mesh(KeptMesh.of(trial.case)) if trial.case.refinement else other


def _may_lack_air(case: Case, air: Sequence[str]) -> bool:
    """Whether the body feels an ambient that was not logged, and nobody has said that it should."""
    felt = any(b.ambient is None and (b.convection or b.emissivity) for b in case.spec.boundaries.values())
    return felt and not air and case.spec.log.air is None and not isinstance(case.spec.ambient, Logged)


def first_readings(comparison: Comparison) -> tuple[float, float] | None:
    """The measured and the computed start in degC, of the sensor with the median gap, if any was read."""
    pairs = []
    for probe, measured in comparison.measured.items():
        first = np.isfinite(measured).argmax()
        if comparison.time[first] <= slack(comparison.time[-1]):
            pairs.append((float(measured[first]), float(comparison.computed[probe][first])))
    pairs.sort(key=lambda pair: abs(pair[0] - pair[1]))
    return pairs[(len(pairs) - 1) // 2] if pairs else None


def start_warnings(comparison: Comparison) -> list[str]:
    measured, computed = first_readings(comparison) or (0, 0)
    if abs(measured - computed) <= FAR_START:
        return []
    return [
        Message(
            "start-differs",
            f"{comparison.label} starts at {measured:.3g} degC, but the case at {computed:.3g}.",
            "Unless the sensors are that far off, correct 'initial', or fit it with --free initial.",
        )
    ]


def dispersion_summary(*comparisons: Comparison) -> dict[str, Any]:
    """The figures of one comparison, or of several pooled."""

    def pooled(tables: list[dict[str, Figures]]) -> dict[str, Any]:
        names = dict.fromkeys(name for table in tables for name in table)
        return {name: asdict(pool(table[name] for table in tables if name in table)) for name in names}

    regions = dict.fromkeys(region for each in comparisons for region in each.drifts)
    drift = {k: drift_figures([each.drifts[k] for each in comparisons if k in each.drifts]) for k in regions}
    return ({"drift": drift} if drift else {}) | {
        "synthetic": any(each.synthetic for each in comparisons),
        "sensors": pooled([each.sensors for each in comparisons]),
        "groups": pooled([each.groups for each in comparisons]),
        "overall": asdict(pool(each.overall for each in comparisons)),
    }


def comparison_table(comparison: Comparison) -> dict[str, Floats]:
    """The columns of comparison.csv."""
    table = {"time [s]": comparison.time}
    for name, measured in comparison.measured.items():
        table |= {f"{name} measured [degC]": measured, f"{name} computed [degC]": comparison.computed[name]}
    return table


def drift_table(comparisons: Sequence[Comparison]) -> dict[str, Any]:
    """The columns of drift.csv, in which the coils and the logs follow one another."""
    runs = [(each.label, region, run) for each in comparisons for region, run in each.drifts.items()]
    if not runs:
        return {}
    parts = ("measured", "computed", "coil", "own")
    table: dict[str, Any] = {"time [s]": np.concatenate([run.time for *_, run in runs])}
    table |= {f"{key} [deg/h]": np.concatenate([getattr(run, key) for *_, run in runs]) for key in parts}
    if any(run.band is not None for *_, run in runs):
        band = np.concatenate([run.time * np.nan if run.band is None else run.band for *_, run in runs])
        computed = table["computed [deg/h]"]
        table |= {"low [deg/h]": computed - band, "high [deg/h]": computed + band}
    sizes = [len(run.time) for *_, run in runs]
    return table | {
        "region": np.repeat([region for _, region, _ in runs], sizes),
        "log": np.repeat([label for label, *_ in runs], sizes),
    }


def drift_figure(table: Mapping[str, Any]) -> dict[str, Any]:
    """The plot of drift.csv."""
    traces = []
    for index, (region, log) in enumerate(dict.fromkeys(zip(table["region"], table["log"], strict=True))):
        rows = (table["region"] == region) & (table["log"] == log)
        time, measured, computed = (
            table[column][rows] for column in ("time [s]", "measured [deg/h]", "computed [deg/h]")
        )
        traces.append(
            Trace(f"{region} in {log}, logged", time, measured, colour=colour(index), style="faint")
        )
        traces.append(Trace(f"{region} in {log}, computed", time, computed, colour=colour(index)))
    return figure(traces, "time [s]", "drift [deg/h]")


def comparison_figure(table: Mapping[str, Any]) -> dict[str, Any]:
    """The plot of comparison.csv: each sensor as logged, under its computed line."""
    logs = table.get("log", np.zeros(len(table["time [s]"])))
    sensors = [name.removesuffix(" measured [degC]") for name in table if name.endswith(" measured [degC]")]
    pairs = [(log, name) for log in dict.fromkeys(logs) for name in sensors]
    traces = []
    for index, (log, name) in enumerate(pairs):
        time, measured, computed = (
            table[column][logs == log]
            for column in ("time [s]", f"{name} measured [degC]", f"{name} computed [degC]")
        )
        label = f"{name} in {log}" if len(pairs) > len(sensors) else name
        traces.append(Trace(f"{label}, logged", time, measured, colour=colour(index), style="faint"))
        traces.append(Trace(f"{label}, computed", time, computed, colour=colour(index)))
    return figure(traces, "time [s]", "temperature [degC]")


def as_files(log: PathArg | Sequence[PathArg]) -> list[Source]:
    files = [as_source(log)] if isinstance(log, str | os.PathLike) else [*map(as_source, log)]
    if not files:
        raise InputError("no log was given. Name at least one file.")
    return files
