"""What the lines above a table state about it."""

import re
from dataclasses import replace

from fogdrift.errors import Message
from fogdrift.logs.headers import UNITS, Header, known_unit
from fogdrift.logs.options import LogOptions
from fogdrift.logs.steps.words import is_length

_RATE = r"(?:sampl\w*|update|output|data|scan|acquisition|log\w*)[ _]?(?:rate|freq\w*)|odr|fs"
_STEP = r"(?:(?:sampl\w*|scan|log\w*|time)[ _]?)?(?:interval|step)|sampl\w*[ _]?(?:period|time)|sampling|dt"
# The unit stands before the number, as in `Sample rate (Hz): 100`, or after it.
_VALUE = (
    r'(?:[ _]*[(\[]?(\w+)[)\]]?)??[\s:=,;"]+(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?![\d:])[\s,;"]*([^\W\d][\w/]*)?'
)
_SCALE = (
    r'^\W*(scal(?:e|ing)(?:[ _]?factor)?|multiplier|gain|offset)"?\s*[:=,;\t][\s"]*([-+]?\d+(?:[.,]\d+)?)'
)
_UNIT = r'^\W*(time|temp)(?:erature)?[ _]?units?"?\s*[:=,;\t][\s"]*([^,;\t"]+)'
_HERTZ = {"hz": 1.0, "khz": 1e3, "sps": 1.0, "samples/s": 1.0}


def stated_rate(lines: list[str]) -> float | None:
    """Hz, if the titles give one sample rate or step, with its unit."""
    rates = set()
    for line in lines[-300:]:
        for before, value, after in re.findall(rf"\b(?:{_RATE}){_VALUE}", line[:500].casefold()):
            if scale := _HERTZ.get(before) or _HERTZ.get(after):
                rates.add(_number(value) * scale)
        for before, value, after in re.findall(rf"\b(?:{_STEP}){_VALUE}", line[:500].casefold()):
            unit = UNITS.get(known_unit(before) or known_unit(after) or "")
            if unit and unit.quantity == "time" and _number(value):
                rates.add(1 / (_number(value) * unit.scale))
    agree = rates and 0 < max(rates) <= 1.01 * min(rates) < 1e12
    return min(rates) if agree else None


def with_stated_units(headers: list[Header], lines: list[str], options: LogOptions) -> list[Header]:
    """Titles such as 'Time unit: min' give it to the columns of that kind that have none."""
    for line in lines[-300:]:
        if not (stated := re.match(_UNIT, line[:500].casefold())):
            continue
        quantity = "time" if stated[1] == "time" else "temperature"
        unit = known_unit(stated[2], quantity)
        if not unit or UNITS[unit].quantity != quantity or getattr(options, f"{quantity}_unit"):
            continue
        headers = [replace(h, unit=unit) if h.unit is None and _kind(h) == quantity else h for h in headers]
    return headers


def _kind(header: Header) -> str | None:
    if header.name == "t":
        return "time" if header.number == 1 else "temperature"
    return "time" if (header.named_as_time and header.name != "T") or is_length(header) else header.quantity


def unapplied_scales(notes: dict[int, str]) -> list[str]:
    """A title does not say to which columns its scale or offset belongs, nor whether they have it already."""
    found: list[str] = []
    for number, line in notes.items():
        stated = re.match(_SCALE, line[:500].casefold())
        if stated and _number(stated[2]) != (0 if stated[1] == "offset" else 1):
            cause = f"line {number}, {line.strip()[:60]!r}, is not applied to the readings."
            found.append(Message("attributes-unused", cause))
    return found


def _number(text: str) -> float:
    return float(text.replace(",", "" if re.fullmatch(r"[1-9]\d?\d?,000", text) else "."))
