"""What an .xlsx sheet shows besides its values, which the library that reads those does not tell."""

import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

_FORMULA = rb"<f\b[^>]*(?:/>|>[^<]*</f>)"
# A program that writes a formula does not work it out. One that gives empty text has the type "str".
_UNWORKED = rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*>' + _FORMULA + rb"(?:<v\s*/>|<v></v>)?</c>"
_FILLED = rb'<c r="([A-Z]+)\d+"[^>]*(?<!/)>(?:' + _FORMULA + rb")?(?:<v>[^<]|<is>)"


@dataclass
class Marks:
    hidden: set[int] = field(default_factory=set)  # rows
    # Cells merged down a column: its number among the table's, and the first and last row.
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    unworked: list[str] = field(default_factory=list)  # cells, such as D2, with a formula and no value


def read_marks(archive: zipfile.ZipFile, name: str) -> Marks:
    """Of the sheet `name`. A workbook of another kind has none."""
    try:
        book, links = (
            ElementTree.fromstring(archive.read(f"xl/{part}"))
            for part in ("workbook.xml", "_rels/workbook.xml.rels")
        )
        sheet = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == name)
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    except (KeyError, StopIteration):
        return Marks()
    marks = Marks()
    if b'hidden="' in xml:
        hidden = re.findall(rb'<row(?=[^>]* hidden="(?:1|true)")[^>]* r="(\d+)"', xml)
        marks.hidden = set(map(int, hidden))
    if b"<f" in xml:
        marks.unworked = [cell.decode() for cell in re.findall(_UNWORKED, xml)]
    spans = re.findall(rb'<mergeCell ref="([A-Z]+)(\d+):[A-Z]+(?!\2")(\d+)"', xml)
    if spans:  # the table starts at the first column that has a value
        before = min(map(_number, {match[1] for match in re.finditer(_FILLED, xml)}), default=1) - 1
        marks.merged = [(_number(column) - before, int(first), int(last)) for column, first, last in spans]
    return marks


def _number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))
