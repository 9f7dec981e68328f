"""`fit`: the values of a case that best match its logs."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fogdrift.errors import SET, InputError, Message
from fogdrift.files import outputs
from fogdrift.files.arguments import DocumentArg, FolderArg, LogsArg, RunsArg, command
from fogdrift.files.documents import Document
from fogdrift.files.frames import Source
from fogdrift.jobs.validate.estimate import Estimate, estimate
from fogdrift.jobs.validate.findings import CAVEAT, Findings, findings
from fogdrift.jobs.validate.fitted import fitted_case
from fogdrift.jobs.validate.mesh_change import MeshChange, mesh_change
from fogdrift.jobs.validate.parameters import read_parameters
from fogdrift.jobs.validate.report import Pairs, lead, write_report
from fogdrift.jobs.validate.runs import held_probes, is_held, label, list_runs
from fogdrift.jobs.validate.trials import (
    Trial,
    comparison_figure,
    comparison_table,
    dispersion_summary,
    load_document,
    open_trial,
    read_own,
    reopened,
)
from fogdrift.logs import LogOptions
from fogdrift.report.result import Result
from fogdrift.simulation.refine import refined_together
from fogdrift.simulation.simulation import Simulation
from validation.dispersion import Comparison


@dataclass(frozen=True, eq=False)
class FitResult(Result):
    values: dict[str, float]  # by parameter; the summary has their intervals
    offsets: dict[str, float]  # K, by probe, if they were fitted
    comparison: dict[str, Any] = field(default_factory=dict)  # the columns of comparison.csv

    @property
    def headline(self) -> str:
        return lead(self.summary)

    def _columns(self) -> Mapping[str, Any]:
        offsets = {
            f"offset of {name}": {**each, "unit": "K"} for name, each in self.summary["offsets"].items()
        }
        rows = self.summary["parameters"] | offsets
        keys = ("value", "low", "high", "mesh_change", "start", "unit", "remark")
        return {"parameter": list(rows), **{key: [each.get(key) for each in rows.values()] for key in keys}}

    def _figure(self) -> dict[str, Any]:
        return comparison_figure(self.comparison)


@command
def fit(
    case: DocumentArg,
    logs: RunsArg,
    output: FolderArg | None = None,
    *,
    free: Sequence[str] = (),
    offsets: bool = False,
    hold_out: LogsArg = (),
    overrides: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    air: Sequence[str] | None = None,
    log_options: LogOptions | None = None,
    report: bool = True,
    check_mesh: bool = True,
) -> FitResult:
    """Fit the values `free` of a case, and with `offsets` an offset for each sensor, to one log or several.

    Each of `logs` is a run of its own; a list among them is one run in several files. Each of `free` is a
    dotted path, with any bounds, as in "boundaries.top.convection=10:200". `hold_out` names probes, groups
    or logs that only judge the fit. A path that starts with a log's name and a colon holds for that log
    alone, in `free` and in `overrides`. The other options are those of `validate`.
    `check_mesh` solves once more on another mesh, to tell how far that moves each value.
    Tables in a list are named log 1, log 2 and so on.
    """
    outputs.claim(output, ["fitted.yaml", "comparison.csv"])
    free = list(free)
    if not (free or offsets):
        raise InputError(
            "nothing is free. Add --free PATH, as in --free boundaries.top.convection, or --offsets."
        )
    runs, hold_out = list_runs(logs, hold_out)
    document = load_document(case, runs, overrides, columns, air, log_options)
    given = [open_trial(document, read_own(document, run), label(run, runs)) for run in runs]
    probes = held_probes(hold_out, given)
    parameters, document = read_parameters(free, document, [t for t in given if not is_held(t, hold_out)])
    trials = [_reopen(document, trial) for trial in given]
    meshes = refined_together([t.case for t in trials], [t.times for t in trials])
    trials = [trial.on_mesh(mesh) for trial, mesh in zip(trials, meshes, strict=True)]

    best = estimate(document, parameters, [t for t in trials if not is_held(t, hold_out)], probes, offsets)
    outcome = _compare(best, [t for t in trials if is_held(t, hold_out)], probes)
    mesh = mesh_change(best) if check_mesh and parameters else MeshChange(None, "the check is turned off")
    found = findings(best, parameters, [after for _, after in outcome.fitted], mesh)
    found.notes[:0] = [note for trial in given for note in trial.notes]
    if probes and offsets:
        found.notes.append("A held-out sensor gets no offset, so judge it by its dispersion, not its rms.")

    inputs = {"case": trials[0].case.resolved(), "free": free, "offsets": offsets, "hold_out": hold_out}
    summary = _summary(inputs, best, outcome, found)
    folder = None if output is None else _write(output, summary, best, outcome, report)
    values, added = (
        {name: each["value"] for name, each in summary[k].items()} for k in ("parameters", "offsets")
    )
    return FitResult(summary, folder, values, added, outcome.table)


@dataclass(frozen=True, eq=False)
class Outcome:
    """The case against every log, the fitted ones first."""

    trials: list[Trial]
    simulations: list[Simulation]  # with the fitted values
    table: dict[str, Any]  # the columns of comparison.csv
    fitted: Pairs  # of the readings that the search saw
    held_out: Pairs

    @property
    def files(self) -> list[Source]:
        both = zip(self.simulations, self.trials, strict=True)
        return [path for each, trial in both for path in (*each.case.document.files, *trial.log.paths)]


def _compare(best: Estimate, held: list[Trial], probes: set[str]) -> Outcome:
    pairs = [(before, after) for before, (_, after) in zip(best.before, best.after, strict=True)]
    fitted = [(a.only(a.sensors.keys() - probes), b.only(b.sensors.keys() - probes)) for a, b in pairs]
    judged = [(_part(a, probes), _part(b, probes)) for a, b in pairs if probes & b.sensors.keys()]
    checks = [reopened(best.document, trial).simulate() for trial in held]
    judged += [(trial.simulate()[1], after) for trial, (_, after) in zip(held, checks, strict=True)]
    simulations, comparisons = zip(*best.after, *checks, strict=True)
    return Outcome([*best.objective.trials, *held], [*simulations], _stacked(comparisons), fitted, judged)


def _summary(inputs: dict[str, Any], best: Estimate, outcome: Outcome, found: Findings) -> dict[str, Any]:
    warnings = [*found.warnings, *_split_run(best.objective.trials)]
    warnings += [each for simulation in outcome.simulations for each in simulation.case.document.warnings]
    warnings += [each for trial in outcome.trials for each in trial.log.warnings]
    summary = outputs.summary(
        inputs,
        outcome.files,
        warnings,
        None,
        **found.results,
        **_before_and_after(outcome.fitted),
        held_out=_before_and_after(outcome.held_out) if outcome.held_out else None,
        air={trial.label: trial.air for trial in outcome.trials},
        unused={trial.label: trial.unused for trial in outcome.trials},
        search=best.search,
        **outcome.simulations[0].figures(),
    )
    summary["notes"] += found.notes
    return summary


def _write(
    output: FolderArg, summary: dict[str, Any], best: Estimate, outcome: Outcome, report: bool
) -> Path:
    trials, title = best.objective.trials, best.document.path.name
    text, tables = fitted_case(best.document, trials[0], Path(output), _comments(title, trials, summary))
    summary["outputs"] = names = ["fitted.yaml", *tables, "comparison.csv", *["report.html"] * report]
    folder = outputs.result_folder(output, names, outcome.files)
    for name, frame in tables.items():
        with outputs.atomic(folder / name) as partial:
            frame.write_parquet(partial)
    outputs.write_text(folder / "fitted.yaml", text)
    outputs.write_csv(folder / "comparison.csv", outcome.table)
    if report:
        write_report(folder / "report.html", title, summary, outcome.fitted, outcome.held_out)
    outputs.write_summary(folder, summary)
    return folder


def _part(comparison: Comparison, probes: set[str]) -> Comparison:
    part = comparison.only(probes)
    return replace(part, label=f"{', '.join(part.sensors)} in {part.label}")


def _reopen(document: Document, trial: Trial) -> Trial:
    """The case was sound without the free values, so any fault now is theirs."""
    try:
        return open_trial(document, trial.log, trial.label)
    except InputError as error:
        record = error.record.but(file=None, origin="" if error.record.origin == SET else error.record.origin)
        raise InputError(record.at(document.path, place="--free")) from None


def _split_run(trials: Sequence[Trial]) -> list[str]:
    sensors = [probe for trial in trials for probe in trial.columns]
    if len(trials) == 1 or len(set(sensors)) < len(sensors):
        return []
    return [
        Message(
            "logs-apart",
            "the logs share no sensor, and each is taken as a run of its own.",
            "Join the files of one run with +.",
        )
    ]


def _before_and_after(pairs: Pairs) -> dict[str, Any]:
    def both(before: Sequence[Comparison], after: Sequence[Comparison]) -> dict[str, Any]:
        return {**dispersion_summary(*after), "before": dispersion_summary(*before)}

    return both(*zip(*pairs, strict=True)) | {
        "logs": {after.label: both([before], [after]) for before, after in pairs}
    }


def _stacked(comparisons: Sequence[Comparison]) -> dict[str, Any]:
    """One table for all logs, with the log's name last."""
    tables, sizes = [comparison_table(each) for each in comparisons], [len(each.time) for each in comparisons]
    return {
        name: np.concatenate(
            [table.get(name, np.full(size, np.nan)) for table, size in zip(tables, sizes, strict=True)]
        )
        for name in dict.fromkeys(name for table in tables for name in table)
    } | {"log": np.repeat([each.label for each in comparisons], sizes)}


def _comments(title: str, trials: Sequence[Trial], summary: dict[str, Any]) -> Iterator[str]:
    logs = ", ".join(f"{trial.label}{' (synthetic)' * trial.log.synthetic}" for trial in trials)
    yield f"{title}, fitted by fogdrift to {logs}."
    for name, each in summary["parameters"].items():
        bounded = None not in (each["low"], each["high"])
        interval = f"95% from {each['low']:.5g} to {each['high']:.5g}" if bounded else "not determined"
        mesh = "" if each["mesh_change"] is None else f"{each['mesh_change']:+.2g} on a better mesh"
        remarks = ", ".join(filter(None, [interval, mesh, each["remark"]]))
        yield f"{name}: {each['value']:.5g} {each['unit']} ({remarks})"
    yield from textwrap.wrap(CAVEAT, 100)
    if summary["warnings"]:
        yield "The fit gave warnings, which summary.json lists."
