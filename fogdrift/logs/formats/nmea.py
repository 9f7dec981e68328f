"""Sentences with a checksum, `$VNYMR,...*6D`, as VectorNav's and other inertial units print them."""

import re
from collections import Counter

import numpy as np
import polars as pl

from fogdrift.errors import Message
from fogdrift.logs.formats.declaration import Blocks, Declaration
from fogdrift.logs.headers import Column

_SENTENCE = r"^\$([A-Z]{4,8}),.*\*(?:[0-9A-Fa-f]{2}|[0-9A-Fa-f]{4}|XX)\s*$"
_ANGLES = [Column(name, "deg") for name in ("yaw", "pitch", "roll")]
_MAG, _ACCEL, _GYRO = (
    [Column(f"{name}_{axis}", unit) for axis in "xyz"]
    for name, unit in (("mag", "gauss"), ("accel", "m/s2"), ("gyro", "rad/s"))
)
_VECTORNAV = {
    "VNYMR": _ANGLES + _MAG + _ACCEL + _GYRO,
    "VNQMR": [Column(f"q{axis}") for axis in "xyzw"] + _MAG + _ACCEL + _GYRO,
    "VNIMU": _MAG + _ACCEL + _GYRO + [Column("temperature", "degC"), Column("pressure", "kPa")],
}


def declare(lines: list[str]) -> Declaration | None:
    found = [match for line in lines[:200] if (match := re.match(_SENTENCE, line))]
    if len(found) <= sum(map(bool, lines[:200])) / 2:
        return None
    kinds = Counter(match[1] for match in found)
    kind = max(kinds, key=lambda each: (each in _VECTORNAV, kinds[each]))
    sample = [match[0] for match in found if match[1] == kind]
    width = Counter(line.count(",") for line in sample).most_common(1)[0][0]
    columns = [Column("sentence", role="status"), *[*_VECTORNAV.get(kind, []), *[Column("")] * width][:width]]
    checked = _sums_agree(pl.Series(sample)).sum() > len(sample) / 2  # the checksum may be a CRC, or off

    def rewrite(blocks: Blocks) -> Blocks:
        for block in blocks:
            rows = block.str.replace(r"\*\w*\s*$", "")
            if checked:
                rows = rows.zip_with(_sums_agree(block), "bad checksum: " + block.str.replace_all(",", " "))
            yield rows.set(~block.str.starts_with(f"${kind},"), "")

    others = ", ".join(sorted(kinds.keys() - {kind}))
    cause = f"only the ${kind} sentences are read, not {others}."
    warnings: list[str] = [Message("rows-dropped", cause)] if others else []
    return Declaration("NMEA sentences", 0, ",", columns, rewrite=rewrite, warnings=warnings)


def _sums_agree(lines: pl.Series) -> pl.Series:
    """Whether each line ends in the exclusive or of its bytes between $ and *."""
    parts = lines.str.extract_groups(r"^\$(.*)\*([0-9A-Fa-f]{2})\s*$").struct.unnest()
    bodies = parts["1"].fill_null("")
    running = np.bitwise_xor.accumulate(np.frombuffer(b"\0" + "".join(bodies).encode(), np.uint8))
    ends = running[np.r_[0, bodies.str.len_bytes().cum_sum().to_numpy()]]
    return (parts["2"].str.to_integer(base=16) == pl.Series(ends[1:] ^ ends[:-1])).fill_null(False)
