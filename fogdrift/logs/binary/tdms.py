"""LabVIEW's TDMS: groups of channels, each with its unit and the step between its samples."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from fogdrift.errors import Message
from fogdrift.logs.binary.tdms_segments import LABVIEW, Change, timing_changes
from fogdrift.logs.headers import UNITS, known_unit
from fogdrift.logs.options import LogOptions, option
from fogdrift.logs.tables import Opener, Table, check_unpacked, choose_part, reading
from fogdrift.logs.typed import HARMLESS_ATTRIBUTES, typed_table
from meshes.arrays import Floats
from meshes.names import quoted

SIGNATURE = rb"TDSm"
_UNIX, _SECOND = np.datetime64("1970-01-01"), np.timedelta64(1, "s")
_TICK = 0.02  # s: a segment is stamped by the computer's clock, which on Windows ticks every 16 ms
_CLOCKS_AGREE = 1e-3  # that clock and the sampling clock, with a wide margin for two crystals

# Properties that hold numbers: LabVIEW's and DAQmx's own, and DIAdem's statistics and display settings.
_HARMLESS = (
    r"(?i)wf_.*|NI_.*|DAC~.*|Result.*|minimum|maximum|monotony|novaluekey|datatype|displaytype|length|"
    + HARMLESS_ATTRIBUTES
)
# The scales that npTDMS applies. At any other it gives the raw numbers.
_SCALES = "Linear|Polynomial|Table|RTD|Thermistor|Thermocouple|Strain|Add|Subtract|AdvancedAPI"


def read(path: Path, source: Opener, options: LogOptions) -> Table:
    with source() as raw, reading(path, "TDMS"):
        from nptdms import TdmsFile

        file = TdmsFile.open(raw)
        cut = file.file_status.incomplete_final_segment
        groups = {group.name: [each for each in group.channels() if len(each)] for group in file.groups()}
        # A channel's name chooses it, with those of its group that share its step.
        named = [c for group in groups.values() for c in group if c.name == options.sheet not in groups]
        sizes = {name: max(map(len, channels)) for name, channels in groups.items() if channels}
        name, warnings = choose_part(sizes, named[0].group_name if named else options.sheet, "group", path)
        step = _step(named[0] if named else max(groups[name], key=len))
        channels = [each for each in groups[name] if _step(each) in (step, None) or step is None]
        check_unpacked(8 * sum(map(len, channels)), path)
        rows = max(map(len, channels))
        columns = [(c.name, pl.Series(c[:]).extend_constant(None, rows - len(c))) for c in channels]
        table = typed_table(
            path, columns, "tdms", [str(c.properties.get("unit_string", "")) for c in channels]
        )
        for channel in channels:
            if unused := _unused(channel.properties):
                cause = f"properties of '{channel.name}' were not applied: {quoted(unused)}."
                table.warnings.append(Message("attributes-unused", cause))
        table.rate = 1 / step if step and step > 0 else None
        if table.rate:
            _place(table, channels, timing_changes(raw), rows)
        elif unit := channels[0].properties.get("wf_xunit_string"):
            cause = f"the step between samples is in '{unit}', and is not used as a time."
            table.warnings.append(Message("step-doubted", cause))
    table.details["sheet"] = name
    table.warnings += (
        warnings + [Message("file-cut", "the file is cut short, and was read as far as it goes.")] * cut
    )
    if others := [f"'{each.name}'" for each in groups[name] if _step(each) not in map(_step, channels)]:
        table.warnings.append(
            Message(
                "columns-left-out",
                f"channels with another step were left out: {', '.join(others)}.",
                f"Name one with {option('sheet')}.",
            )
        )
    return table


def _unused(properties: dict[str, Any]) -> list[str]:
    numbers = [key for key, value in properties.items() if type(value) in (int, float)]
    scales = [key for key in properties if re.fullmatch(r"NI_Scale\[\d+\]_Scale_Type", key)]
    is_raw = properties.get("NI_Scaling_Status") != "scaled"
    unknown = [key for key in scales if is_raw and not re.fullmatch(_SCALES, str(properties[key]))]
    return unknown + [key for key in numbers if not re.fullmatch(_HARMLESS, key)]


def _step(channel: Any) -> float | None:
    step, second = channel.properties.get("wf_increment"), _second(channel)
    return step * second if step is not None and second else None


def _second(channel: Any) -> float | None:
    """The seconds in one unit of a waveform's axis. None if that is no time, as a spectrum's is not."""
    unit = UNITS.get(known_unit(str(channel.properties.get("wf_xunit_string") or "s"), "time") or "")
    return unit.scale if unit and unit.quantity == "time" else None


def _place(table: Table, channels: list[Any], changes: dict[str, list[Change]], rows: int) -> None:
    """A waveform starts at wf_start_time + wf_start_offset, as in npTDMS's `time_track`."""
    waveforms = {number: each for number, each in enumerate(channels, 1) if _step(each)}
    runs = {n: _runs(each, changes.get(each.path, [])) for n, each in waveforms.items()}
    stamps = {n: own[0][1].get("wf_start_time") for n, own in runs.items()}
    known = {n: stamp for n, stamp in stamps.items() if isinstance(stamp, np.datetime64)}
    # LabVIEW counts from 1904, so a stamp near then is a relative time.
    dated = {n: stamp for n, stamp in known.items() if stamp > _UNIX}
    known = dated or known
    zero = min(known.values(), default=LABVIEW)
    starts = {
        n: (known.get(n, zero) - zero) / _SECOND + runs[n][0][1].get("wf_start_offset", 0) * _second(each)
        for n, each in waveforms.items()
    }
    first = min(starts.values())
    table.start = float(first + ((zero - _UNIX) / _SECOND if dated else 0))
    table.delays = {number: float(start - first) for number, start in starts.items()}
    if any(len(own) > 1 for own in runs.values()):
        pauses = {n: _pauses(table, each, runs[n], rows) for n, each in waveforms.items()}
        table.pauses = pauses[max(waveforms, key=lambda n: len(waveforms[n]))]
        table.own_pauses = {n: own for n, own in pauses.items() if not np.array_equal(own, table.pauses)}


def _runs(channel: Any, changes: list[Change]) -> list[Change]:
    """The changes that have samples. Without two, the last properties are meant for the whole waveform."""
    runs = [(first, stated) for first, stated in changes if first < len(channel)]
    return [(0, runs[0][1]), *runs[1:]] if len(runs) > 1 else [(0, channel.properties)]


def _pauses(table: Table, channel: Any, runs: list[Change], rows: int) -> Floats:
    """The seconds by which each row is later than it would be at an even step from the first."""
    second, usual = _second(channel) or 1.0, _step(channel) or 1.0
    stamps = [stated.get("wf_start_time") for _, stated in runs]
    zero = next((stamp for stamp in stamps if isinstance(stamp, np.datetime64)), LABVIEW)
    starts = [
        ((stamp - zero) / _SECOND if isinstance(stamp, np.datetime64) else 0.0)
        + (stated.get("wf_start_offset", 0) - runs[0][1].get("wf_start_offset", 0)) * second
        for stamp, (_, stated) in zip(stamps, runs, strict=True)
    ]
    times, due, early = np.empty(rows), 0.0, 0.0
    ends = [*(first for first, _ in runs[1:]), rows]
    for k, ((first, stated), end) in enumerate(zip(runs, ends, strict=True)):
        step = stated.get("wf_increment", usual / second) * second
        late = starts[k] - due if k and starts[k] != starts[k - 1] else 0.0
        if late > max(step / 2, _TICK):
            due += late
        elif -late > max(step, _TICK, _CLOCKS_AGREE * due):
            early = max(early, -late)
        times[first:end] = due + step * np.arange(end - first)
        due += step * (end - first)
    if early:
        cause = f"a segment of '{channel.name}' starts {early:.3g} s before the one before it ends."
        fix = "The rows are taken to follow on without a pause."
        table.warnings.append(Message("counter-restarts", cause, fix))
    return times - usual * np.arange(rows)
