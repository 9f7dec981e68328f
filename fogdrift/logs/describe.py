"""What was understood of a log, for `fogdrift inspect`."""

from typing import Any

import numpy as np

from fogdrift.errors import InputError, Message, merged
from fogdrift.logs.clock import Clock
from fogdrift.logs.headers import ABOUT
from fogdrift.logs.log import Log
from meshes.arrays import Floats


def describe_log(log: Log) -> dict[str, Any]:
    """Plain values, fit for JSON. Where the time is unknown, `duration` is None and a warning says why."""
    duration = step = None
    problems: list[str] = []
    try:
        duration = float(log.time[-1])
        own = np.diff(np.asarray(log.groups[0].time))
        step = float(np.median(own)) if len(own) else None
    except InputError as error:
        problems.append(error.record)
    quantities = {name: each for each in ("temperature", "rate") for name in log.columns_of(each)}
    channels = {name: _channel(log, name, quantities.get(name), problems) for name in log.names}
    programmes = {} if problems else _programmes(log, channels)
    sources = {group.table.path: group.clock.source for group in log.groups if isinstance(group.clock, Clock)}
    warnings = [Message.of(each) for each in merged(problems + log.warnings)]
    return {
        "rows": log.rows,
        "columns": log.names,
        "duration": duration,
        "step": step,
        "synthetic": log.synthetic,
        "channels": channels,
        "programmes": programmes,
        "files": [{"path": str(t.path), **t.details, "time": sources.get(t.path)} for t in log.tables],
        "warnings": [str(each) for each in warnings],
        "warning_details": [each.details() for each in warnings],
    }


def _programmes(log: Log, channels: dict[str, Any]) -> dict[str, Any]:
    found = {}
    for name, channel in channels.items():
        steps = log.steps(name)
        if steps and channel["range"] and channel["number"] not in [each.number for each in steps.unknown]:
            signal = log.signal(name, "temperature" if channel["quantity"] == "temperature" else None)
            found[name] = steps.figures(signal.times, signal.values, channel["range_unit"])
    return found


def _channel(log: Log, name: str, quantity: str | None, problems: list[str]) -> dict[str, Any]:
    header = log.header(name)
    quantity = quantity or header.quantity
    values = log.samples(name)
    count, unit = int(np.isfinite(values).sum()), log.unit(name, quantity)
    masked: dict[str, int] | None = None
    # A column that says nothing of itself is checked too, if it lies where temperatures do.
    plausible = count and not quantity and not header.unit and not header.role and _in_reach(values)
    try:
        if quantity == "temperature" or (plausible and not header.says(rf"tau|alpha|af|{ABOUT}")):
            before = len(log.warnings)
            celsius, masked = log.samples(name, "temperature"), log.masked(name)
            if quantity:
                values, unit = celsius, "degC"
            else:
                # That it has no unit is no news, where we only suppose it to be a temperature.
                found = [
                    each for each in map(Message.of, log.warnings[before:]) if each.code != "unit-assumed"
                ]
                log.warnings[before:] = [
                    each.but(cause=f"if read as a temperature, {each.cause}") for each in found
                ]
        elif quantity == "rate":
            log.samples(name, "rate")
    except InputError as error:
        problems.append(error.record)
    good = values[np.isfinite(values)]
    return {
        "header": header.text or None,
        "number": header.number,
        "unit": log.unit(name, quantity),
        "quantity": quantity,
        "samples": count,
        "masked": masked,
        "range": [float(good.min()), float(good.max())] if len(good) else None,
        "range_unit": unit,
    }


def _in_reach(values: Floats) -> bool:
    low, middle, high = np.nanpercentile(values, [15, 50, 85])
    return bool(low > -200 and high < 200 and abs(middle) > 1)
