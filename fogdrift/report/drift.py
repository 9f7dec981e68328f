"""A gyro's logged output against its computed drift, in words and in plots."""

from collections.abc import Mapping

from fogdrift.report.findings import Finding, Findings, Summary
from fogdrift.report.page import Page, number
from fogdrift.report.plots import INK, Trace, colour, figure
from validation.drift import DriftComparison, drift_figures, mean_over

SHOWN = 600  # means of a long log that are drawn, since its noise would hide the drift
CLEAR = 0.9  # of the output's variance: a coil that leaves more has not shown its sign


def drift_agreement(summary: Summary) -> Findings:
    """For each coil that `validate` has compared."""
    for region, each in summary.get("drift", {}).items():
        rms, log = f"{number(each['rms'], 3)} deg/h", "synthetic " * summary["synthetic"]
        sentence = (
            f"The computed drift of '{region}' differs by {rms} rms from the {log}column '{each['column']}', "
            f"which varies by {number(each['measured_rms'], 3)} about its mean."
        )
        if each["dispersion"] > CLEAR * each["measured_rms"] ** 2:
            sentence += " So the case explains little or none of it."
        if each["sign"] < 0:
            sentence += " It fits better with its sign reversed, and is shown so."
        else:
            sentence += " Its sign is kept."
        yield Finding(sentence, {f"Drift of {region}, residual rms": rms})


def add_drifts(page: Page, drifts: Mapping[str, DriftComparison], synthetic: bool) -> None:
    logged = "synthetic" if synthetic else "measured"
    for region, each in drifts.items():
        span = (each.time[-1] - each.time[0]) / SHOWN
        time, measured, _ = mean_over(span, each.time, each.measured)
        residual = mean_over(span, each.time, each.measured - each.computed)[1]
        traces = [
            Trace(f"{each.column}, {logged}", time, measured, colour=colour(0), style="faint"),
            Trace("computed", each.time, each.computed, colour=colour(0)),
        ]
        if each.own.any():
            traces.append(Trace("the coil", each.time, each.coil, colour=colour(1), style="dashed"))
            traces.append(Trace("the gyro's own", each.time, each.own, colour=colour(2), style="dashed"))
        x, y = "time [s]", "drift [deg/h]"
        means = f", in means over {span:.2g} s" * (len(time) < len(each.time))
        page.figure(f"Drift of {region}, less the bias{means}", figure(traces, x=x, y=y))
        traces = [Trace("residual, with the gyro's noise", time, residual)]
        if each.band is not None:
            traces.append(Trace("90% band, high", each.time, each.band, colour=INK, style="dashed"))
            traces.append(Trace("90% band, low", each.time, -each.band, colour=INK, style="dashed"))
        page.figure(f"Residual drift: {logged} minus computed", figure(traces, x=x, y=y))
    if drifts:
        page.table(DRIFT_HEADER, drift_rows({k: drift_figures([each]) for k, each in drifts.items()}))


DRIFT_HEADER = ("coil", "dispersion [(deg/h)2]", "rms [deg/h]", "noise", "slow", "max", "bias", "sign")


def drift_rows(figures: Mapping[str, Summary]) -> list[list[str | float]]:
    keys = ("dispersion", "rms", "noise", "slow", "max_abs", "bias")
    return [[region, *(each[key] for key in keys), f"{each['sign']:+d}"] for region, each in figures.items()]
