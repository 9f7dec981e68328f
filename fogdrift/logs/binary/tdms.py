"""LabVIEW's TDMS: groups of channels, each with its unit and the step between its samples."""

from pathlib import Path
from typing import Any

import polars as pl

from fogdrift.errors import Message
from fogdrift.logs.options import LogOptions, option
from fogdrift.logs.tables import Opener, Table, check_unpacked, choose_part, reading
from fogdrift.logs.typed import typed_table

SIGNATURE = rb"TDSm"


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
        table.rate = 1 / step if step and step > 0 else None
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


def _step(channel: Any) -> float | None:
    return channel.properties.get("wf_increment")
