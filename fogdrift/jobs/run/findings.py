"""The answers of a run in words. The terminal, the report and the result's repr all say these.

To add a sentence, write a function of the summary that yields a `Finding`, and name it in `findings`.
"""

from fogdrift.jobs.run.coil_findings import coil_findings
from fogdrift.report.findings import Finding, Findings, Summary
from fogdrift.report.page import number
from fogdrift.report.plots import time_unit
from fogdrift.report.programmes import programmes
from fogdrift.report.requirements import requirements

TIME, TEMPERATURE = "time [s]", "temperature [°C]"


def findings(summary: Summary) -> Findings:
    """In the order in which they are said. Each is silent if the summary lacks its part."""
    yield from hot_spot(summary)
    yield from probes(summary)
    yield from numerical_error(summary)
    yield from finer_mesh(summary)
    yield from coil_findings(summary)
    yield from placed(summary)
    yield from gyro_drift(summary)
    yield from requirements(summary)
    yield from programmes(summary)


def is_steady(summary: Summary) -> bool:
    return bool(summary.get("inputs", {}).get("case", {}).get("time") == "steady")


def moment(time: float) -> str:
    unit, seconds = time_unit(time)
    rounded = float(f"{time / seconds:.{4 if unit == 's' else 3}g}")
    return f"{rounded:,g} {unit}"


def agreement(log: str, synthetic: bool, rms: float, dispersion: float) -> Finding:
    """With one log, whose name may be empty. `validate` and `demo` say this first."""
    name, pooled = log_name(log, synthetic), f"{number(dispersion, 3)} K²"
    sentence = f"The computed temperatures differ by {number(rms, 3)} K rms from {name}"
    return Finding(f"{sentence}, with a dispersion of {pooled}.", {f"Dispersion from {name}": pooled})


def log_name(label: str, synthetic: bool) -> str:
    name = "the synthetic log" if synthetic else "the log"
    return f"{name} “{label}”" if label else name


def dispersion_limit(summary: Summary) -> Findings:
    if summary.get("passed") is False:
        yield Finding(f"The dispersion is over the limit of {summary['max_dispersion']:g} K².")


def hot_spot(summary: Summary) -> Findings:
    if spot := summary.get("hot_spot"):
        hottest = f"{spot['temperature']:z.2f} °C"
        unit = summary["inputs"]["case"]["geometry"].get("unit", "mm")
        largest = max(map(abs, spot["position"])) or 1.0
        where = ", ".join(f"{x if abs(x) > 1e-6 * largest else 0:.4g}" for x in spot["position"])
        when = "in the steady state" if is_steady(summary) else f"after {moment(spot['time'])}"
        sentence = f"The hot spot is {hottest}, in {spot['region']} at [{where}] {unit}, {when}."
        yield Finding(sentence, {f"Hot spot, in {spot['region']}": hottest})


def probes(summary: Summary) -> Findings:
    if figures := summary.get("probes"):
        low = f"{min(each['min'] for each in figures.values()):z.2f}"
        high = f"{max(each['max'] for each in figures.values()):z.2f}"
        span = f"{low} °C" if low == high else f"{low} to {high} °C"
        who, s = (
            (f"The {len(figures)} probes", "") if len(figures) > 1 else (f"Probe {next(iter(figures))}", "s")
        )
        what = f"read{s} {span}" if is_steady(summary) else f"stay{s} between {low} and {high} °C"
        yield Finding(f"{who} {what}.", {"Probe temperatures": span})


def numerical_error(summary: Summary) -> Findings:
    mesh, solver = summary.get("mesh") or {}, summary.get("solver") or {}
    if mesh.get("error_estimate") is None:
        return
    if mesh["passes"]:
        yield Finding(
            f"The mesh was refined from {mesh['first_elements']:,} to {mesh['elements']:,} elements."
        )
    total = number(mesh["error_estimate"] + solver["error_estimate"], 2)
    error = f"{'roughly' if mesh['rough'] else 'about'} {total} K"
    yield Finding(
        f"The numerical error, the mesh's and the solver's together, is {error}; "
        "the inputs' uncertainty is not in it."
    )


def finer_mesh(summary: Summary) -> Findings:
    check = summary.get("mesh_check") or {}
    if "hot_spot" in check:
        yield Finding(f"On a finer mesh, the hot spot's temperature changes by {check['hot_spot']:+.3g} K.")


def placed(summary: Summary) -> Findings:
    if figures := summary.get("placed"):
        means = figures["averaged"]
        left, raw, samples = (
            f"{number(x, 3)} deg/h" for x in (means["rms"], means["raw_rms"], figures["rms"])
        )
        sentence = (
            f"Of its {raw} rms in means over {means['time']:g} s, the placed sensors leave {left} "
            f"({samples} sample by sample)."
        )
        yield Finding(sentence, {"Left by the placed sensors, rms": left})


def gyro_drift(summary: Summary) -> Findings:
    # From the summary, which has seen every row; the plots have only a preview.
    drifts = (summary.get("gyro") or {}).get("drift", {})
    if spans := {name: figures["max"] - figures["min"] for name, figures in drifts.items()}:
        worst = max(spans, key=lambda name: spans[name])
        span = f"{number(spans[worst], 3)} deg/h"
        sentence = f"The synthetic gyro's drift changes by up to {span} (gyro {worst})."
        yield Finding(sentence, {"Synthetic drift, peak to peak": span})
