"""What the headers and words of a step table mean. Whatever is not listed here is named to the user."""

import re

from fogdrift.logs.headers import HOLD, PER_TIME, RAMP, STEP_LENGTH, Header, fold, is_unit

STEP = r"steps?|segment|seg|schritt|[ée]tape|pass?o|шаг"
START, END = r"start|from|initial|begin", r"end|to|final|target|stop|until"
AT_ONCE = rf"{HOLD}|jump|instant|constant"
SUM = r"(?i)^\W*(grand )?(total|sum|summe|gesamt|итого)\b"
# Words in a cell that ask for another order than row by row.
FLOW = r"(?i)\b(repeat\w*|loop\w*|go ?to|wiederhol\w*|повтор\w*)\b|\b\d+ ?(x|×|times|cycles)(\W|$)|\bx ?\d+$"
FLOW += r"|\bcycles\W+\d"
FORM = "programme: [{start: 25}, {repeat: 5, steps: [{ramp: -40, rate: 1}, {soak: 2 h}]}]"
WRITE_IT = f"Correct it, or write the steps in the case, as in {FORM}."

_NUMBERING = rf"{STEP}|no|nr|number|index|id"
_REMARK = (
    rf"{_NUMBERING}|description|name|label|notes?|comments?|remarks?|phase|stage|purpose|activity|units?|"
    r"beschreibung|bemerkung|kommentar"
)
_TYPE = r"type|kind|mode|action|function|operation|typ|art"
_RELATIVE = r"offset|correction|increment|delta"  # of another column, which they may change
_VALUE = r"set|point|setpoint|sp|sv|target|value|chamber|oven|soll\w*|consigne|humidity|rh|pressure|tolerance"


def is_length(header: Header) -> bool:
    timed = header.quantity == "time" or header.named_as_time or ":" in (header.unit or "")
    if header.role or header.says("total|cumulative|elapsed|rate"):
        return False
    if header.says(STEP_LENGTH):  # a bare 'Palier' may number the steps
        bare = header.unit is None and header.quantity is None
        return timed or (bare and not header.says("length") and header.words != ["palier"])
    return timed and header.says(STEP)


def is_explicit(length: Header) -> bool:
    """Whether a column of durations says if they are ramps or holds."""
    return length.says(RAMP) != length.says(HOLD)


def leads_on(header: Header) -> bool:
    """Whether a column gives the ramp that leaves its row, as 'Ramp to next' does."""
    return header.says("next") and not header.says(HOLD)


def is_pace(header: Header) -> bool:
    return bool(re.fullmatch(PER_TIME, fold(header.unit or "")))


def is_numbering(header: Header) -> bool:
    """'Step no' is; 'Go to step' and 'No of cycles' are not."""
    return header.text == "#" or (header.unit is None and _only(header, _NUMBERING))


def is_ramp_switch(header: Header) -> bool:
    """Whether a column of words may say by ON and OFF which steps are ramps."""
    return header.says(RAMP) and _only(header, f"{RAMP}|temp|temperature|control|on|off")


def is_remark(header: Header) -> bool:
    return not header.text or header.text == "#" or _only(header, _REMARK)


def is_type(header: Header) -> bool:
    return header.says(_TYPE) and _only(header, f"{_TYPE}|{STEP}")


def is_value(header: Header) -> bool:
    """Whether a column holds what a step sets, and so has no bearing on the order or length of the steps."""
    if header.says(_RELATIVE):
        return False
    if header.unit is None:
        return header.quantity == "temperature" or _only(header, f"{_VALUE}|{START}|{END}|power|heater")
    timed = header.quantity == "time" or ":" in header.unit or is_pace(header)
    return is_unit(header.unit) and not timed and not re.fullmatch(r"-|counts?|hhmm", fold(header.unit))


def _only(header: Header, pattern: str) -> bool:
    return bool(header.words) and all(re.fullmatch(pattern, word) for word in header.words)
