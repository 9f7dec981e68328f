"""Step tables in words, as they were understood."""

from itertools import pairwise

from fogdrift.report.findings import Finding, Findings, Summary

_SPELT_OUT = 12  # ramps and holds in a sentence; summary.json has the corners
_JUMP = 1e-5  # of the programme's length: the reader spreads a jump over less


def programmes(summary: Summary) -> Findings:
    for name, each in summary.get("programmes", {}).items():
        unit = f" {each['unit']}".replace("degC", "°C") if each["unit"] else ""
        length, extremes = _length(each["duration"]), f"{each['min']:z.5g} to {each['max']:z.5g}{unit}"
        legs = [f"start at {each['corners'][0][1]:z.5g}"]
        for (t0, before), (t1, after) in pairwise(each["corners"]):
            if after == before:
                legs.append(f"hold {_length(t1 - t0)}")
            elif t1 - t0 < _JUMP * each["duration"]:
                legs.append(f"jump to {after:z.5g}")
            else:
                legs.append(f"ramp to {after:z.5g} in {_length(t1 - t0)}")
        course = ", ".join(legs[:_SPELT_OUT]) + ", and so on" * (len(legs) > _SPELT_OUT)
        steps = f"{each['steps']:,} step{'s' * (each['steps'] != 1)}"
        yield Finding(f"The table for {name} is read as {steps} over {length}, from {extremes}: {course}.")


def _length(seconds: float) -> str:
    return f"{seconds:.4g} s" if seconds < 120 else f"{round(seconds / 60, 1):,g} min"
