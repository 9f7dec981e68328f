"""Where the waveforms of a TDMS file are given a new start or step.

npTDMS keeps only a property's last value, so the segments' headers are walked here as well.
"""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np

LABVIEW = np.datetime64("1904-01-01")  # from which its stamps count
TIMING = "wf_start_time", "wf_start_offset", "wf_increment"

_LEAD_IN = 28  # bytes
_HAS_METADATA, _NEW_OBJECTS, _BIG_ENDIAN = 1 << 1, 1 << 2, 1 << 6
# What may stand for the length of an object's index. DAQmx's marks give the bytes of each of its scalers.
_NO_DATA, _AS_BEFORE, _DAQMX = 0xFFFFFFFF, 0, {0x1269: 20, 0x126A: 17}
_STRING, _STAMP = 0x20, 0x44
# The other types, as `struct` spells them.
_TYPES = dict(enumerate("bhiqBHIQfd", 1)) | {0x19: "f", 0x1A: "d", 0x21: "?", _STAMP: "16s"}
_TYPES |= {0x08000C: "8s", 0x10000D: "16s"}  # complex

Change = tuple[int, dict[str, Any]]  # a sample's number, and the TIMING properties that hold from it on


@dataclass
class _Object:
    values: int = 0  # in each chunk of a segment
    size: int = 0  # of those, in bytes
    shared: bool = False  # DAQmx's channels all lie in the same bytes
    count: int = 0  # of its values so far
    changes: list[Change] = field(default_factory=list)

    def state(self, properties: dict[str, Any]) -> None:
        before = self.changes[-1][1] if self.changes else {}
        after = before | {key: properties[key] for key in TIMING if key in properties}
        if after != before:
            if self.changes and self.changes[-1][0] == self.count:
                self.changes.pop()
            self.changes.append((self.count, after))


class _Header(io.BytesIO):
    def __init__(self, data: bytes, order: str) -> None:
        super().__init__(data)
        self.order = order

    def take(self, form: str) -> tuple[Any, ...]:
        return struct.unpack(self.order + form, self.read(struct.calcsize(self.order + form)))

    def number(self) -> int:
        return int(self.take("I")[0])

    def text(self) -> str:
        return self.read(self.number()).decode(errors="replace")

    def value(self) -> Any:
        if (kind := self.number()) == _STRING:
            return self.text()
        if kind != _STAMP:
            return self.take(_TYPES[kind])[0]
        fraction, seconds = self.take("Qq") if self.order == "<" else self.take("qQ")[::-1]
        return LABVIEW + np.timedelta64(seconds * 10**6 + round(fraction * 1e6 / 2**64), "us")

    def index(self, mark: int, of: _Object) -> None:
        kind, _, of.values = self.take("IIQ")
        of.shared = mark in _DAQMX
        if of.shared:
            self.read(self.number() * _DAQMX[mark])
            of.size = of.values * sum(self.take(f"{self.number()}I"))
        elif kind == _STRING:
            of.size = self.take("Q")[0]
        else:
            of.size = of.values * struct.calcsize("<" + _TYPES.get(kind, ""))


def timing_changes(raw: BinaryIO) -> dict[str, list[Change]]:
    """By the path of each object. A segment that only repeats the properties changes nothing."""
    objects: dict[str, _Object] = {}
    with_data: dict[str, _Object] = {}
    for contents, header, size in _segments(raw):
        if contents & _HAS_METADATA:
            if contents & _NEW_OBJECTS:
                with_data = {}
            for _ in range(header.number()):
                own = objects.setdefault(path := header.text(), _Object())
                with_data[path] = own
                if (mark := header.number()) == _NO_DATA:
                    del with_data[path]
                elif mark != _AS_BEFORE:
                    header.index(mark, own)
                own.state({header.text(): header.value() for _ in range(header.number())})
        chunk = sum(each.size for each in with_data.values() if not each.shared)
        chunk += max((each.size for each in with_data.values() if each.shared), default=0)
        for each in with_data.values() if chunk else ():
            each.count += each.values * size // chunk
    return {path: each.changes for path, each in objects.items()}


def _segments(raw: BinaryIO) -> Iterator[tuple[int, _Header, int]]:
    """Each one's table of contents, its metadata and the bytes of its data, as far as the file goes."""
    start, end = 0, raw.seek(0, io.SEEK_END)
    while start + _LEAD_IN <= end:
        raw.seek(start)
        _, contents, rest = struct.unpack("<4sI20s", raw.read(_LEAD_IN))
        order = ">" if contents & _BIG_ENDIAN else "<"
        _, length, metadata = struct.unpack(order + "IQQ", rest)
        length = min(length, end - start - _LEAD_IN)
        if length < metadata:
            return
        yield contents, _Header(raw.read(metadata), order), length - metadata
        start += _LEAD_IN + length
