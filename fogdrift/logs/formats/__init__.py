"""Text formats that have a signature. Each module declares one layout, so that nothing of it is guessed.

To add one, write `declare(lines)`, which gives None for the lines of other files, and list it here.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from fogdrift.errors import InputError
from fogdrift.files.frames import Source
from fogdrift.logs.formats import (
    arduino,
    benchlink,
    campbell,
    graphtec,
    hobo,
    keithley,
    keyence,
    labview,
    nmea,
    px4,
    ros,
    xsens,
)
from fogdrift.logs.formats.declaration import Declaration

_FORMATS = (labview, keyence, campbell, graphtec, benchlink, keithley, hobo, xsens, ros, px4, arduino, nmea)


def declare(lines: list[str], path: Source) -> Declaration | None:
    with located(path):
        return next(filter(None, (each.declare(lines) for each in _FORMATS)), None)


@contextmanager
def located(path: Source) -> Iterator[None]:
    """A format sees lines only, so its refusals get their file here."""
    try:
        yield
    except InputError as error:
        raise InputError(error.record.but(file=path)) from None
