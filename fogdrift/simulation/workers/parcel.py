"""A case's files, packed for a worker that may not be able to open them."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from fogdrift.files.documents import Document
from fogdrift.files.frames import Source, on_disk
from fogdrift.files.outputs import PathArg
from fogdrift.files.yaml_tree import Place


@dataclass(frozen=True, eq=False)
class Parcel:
    files: dict[str, bytes]  # by place in a copy of the user's folders
    names: dict[str, str]  # the place of each file, by the name that the case gives it

    @classmethod
    def of(cls, files: Iterable[Source], named: Mapping[str, Path]) -> Self:
        contents = {_place(path): path.read_bytes() for path in on_disk(files)}
        return cls(contents, {name: _place(path) for name, path in named.items()})

    def unpack(self, document: Document, folder: Path) -> Document:
        """`document`, reading copies of its files in `folder`."""
        for place, content in self.files.items():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            (folder / place).write_bytes(content)
        copies = {name: folder / place for name, place in self.names.items()}
        own = document.path, document.data, document.lines, document.overridden
        return _Copied(*own, tables=document.tables, copies=copies)


@dataclass(eq=False)
class _Copied(Document):
    copies: dict[str, Path] = field(default_factory=dict)

    def _find(self, place: str | Place, name: PathArg) -> Path:
        if (path := self.copies.get(os.fspath(name))) is None:
            raise self.error(place, f"there is no file {name}. Paths start from this file's folder.")
        return path


@dataclass(eq=False)
class Watched(Document):
    """Learns which file each name stands for."""

    found: dict[str, Path] = field(default_factory=dict)  # shared by its copies

    @classmethod
    def of(cls, document: Document) -> Self:
        return cls(document.path, document.data, document.lines, document.overridden, tables=document.tables)

    def _find(self, place: str | Place, name: PathArg) -> Path:
        self.found[os.fspath(name)] = path = super()._find(place, name)
        return path


def _place(path: Path) -> str:
    """The path without its root, so that files which name each other still do in the copy."""
    whole = Path(os.path.abspath(path))  # noqa: PTH100, since links must not be followed
    return Path("".join(filter(str.isalnum, whole.anchor)), *whole.parts[1:]).as_posix()
