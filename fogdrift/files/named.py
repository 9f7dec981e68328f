"""The files that a command's arguments name, directly or through a case, whether or not it reads them."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from fogdrift.errors import InputError
from fogdrift.files.text import read_text
from fogdrift.files.yaml_tree import read_yaml


def named_files(arguments: Any) -> list[Path]:
    """Every file whose name stands in `arguments`, or in a YAML file that is found in this way."""
    given = list(_names(arguments))
    found = dict.fromkeys(_files(given, Path()))
    unread = list(found)
    while unread:
        if (path := unread.pop()).suffix.lower() in (".yaml", ".yml"):
            with suppress(InputError):  # the command will say what is wrong with it
                content = read_yaml(read_text(path), path)[0]
                # A name in an override starts from the case's folder, as one in the case does.
                new = [each for each in _files([*_names(content), *given], path.parent) if each not in found]
                found |= dict.fromkeys(new)
                unread += new
    return list(found)


def _names(value: Any) -> Iterator[str]:
    if isinstance(value, str | os.PathLike):
        if re.search(r"\.[A-Za-z]\w*$", name := os.fspath(value)):
            yield name
    elif isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _names(each)


def _files(names: list[str], folder: Path) -> Iterator[Path]:
    for name in dict.fromkeys(names):
        with suppress(OSError, ValueError):  # most text is no file's name
            if (path := folder / os.path.expanduser(name.replace("\\", "/"))).is_file():  # noqa: PTH111
                yield Path(os.path.realpath(path.parent), path.name)
