"""Arrays kept on disk under a hash of what they were computed from.

A caller's key names the inputs alone. The cache adds the code and the libraries itself, so that no entry
can outlive what made it.
"""

import functools
import hashlib
import os
import secrets
import shutil
import sys
import zipfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from enum import Enum
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from meshes.children import removed_if_killed

LIMIT = 2 * 2**30  # bytes; past this the entries unused for longest are dropped
ROOT = Path(__file__).parents[1]
PACKAGES = ("fogdrift", "validation", "coupling", "thermal", "meshes")
# The libraries that shape an entry, as their metadata folders are named. A test holds this to the imports.
LIBRARIES = frozenset(
    {
        "cvxopt",
        "embreex",
        "gmsh",
        "meshio",
        "numpy",
        "pymetis",
        "pyvista",
        "scikit_fem",
        "scipy",
        "vtk",
    }
)
SCALARS = (type(None), str, bytes, int, float, complex, np.generic, PurePath, Enum)  # whose repr is exact


def content_key(*parts: Any) -> str:
    """A hash of scalars, arrays and sparse matrices, and of containers and dataclasses of them.

    Any other type is refused, since its repr could hide some of what it holds.
    """
    digest = hashlib.sha256()

    def feed(part: Any) -> None:
        if isinstance(part, SCALARS):
            digest.update(f"{part!r};".encode())
        elif isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode())
            if part.dtype.hasobject:
                feed(part.tolist())
            else:
                digest.update(np.ascontiguousarray(part).reshape(-1).data)
        elif isinstance(part, list | tuple):
            digest.update(f"[{len(part)}".encode())
            for item in part:
                feed(item)
        elif isinstance(part, Mapping):
            feed(list(part.items()))
        elif isinstance(part, set | frozenset):
            feed(sorted(map(content_key, part)))
        elif is_dataclass(part):
            feed([type(part).__name__, *(getattr(part, each.name) for each in fields(part))])
        elif hasattr(part, "tocsr"):
            matrix = part.tocsr()
            feed([matrix.shape, matrix.indptr, matrix.indices, matrix.data])
        else:
            raise TypeError(f"a {type(part).__name__} cannot be part of a cache key")

    feed(parts)
    return digest.hexdigest()


@functools.cache
def code_key() -> str:
    """A hash of all our source, and so of the version, and of the versions of `LIBRARIES`."""
    digest = hashlib.sha256()
    for package in PACKAGES:
        for folder, inner, names in os.walk(ROOT / package):
            inner[:] = sorted(set(inner) - {"__pycache__"})
            # An editor's lock on a file may be a link to nowhere, under a name that starts with a dot.
            for name in sorted(name for name in names if name.endswith(".py") and name[0] != "."):
                # Line ends are evened out so that a worker on another system can use a sweep's entries.
                digest.update(name.encode() + Path(folder, name).read_bytes().replace(b"\r", b""))
    return content_key(digest.hexdigest(), _library_versions())


def _library_versions() -> list[str]:
    """From the names of the metadata folders, as importing importlib.metadata would slow every start."""
    versions: dict[str, str] = {}
    for folder in sys.path:
        with suppress(OSError):
            for entry in sorted(os.listdir(folder or ".")):  # noqa: PTH208, since only names are wanted
                stem, _, suffix = entry.lower().rpartition(".")
                name = stem.partition("-")[0]
                if suffix in ("dist-info", "egg-info") and name in LIBRARIES:
                    versions.setdefault(name, stem)  # the first on the path is the one imported
    if "gmsh" not in versions and (program := shutil.which("gmsh")):
        versions["gmsh"] = f"gmsh of {Path(program).stat().st_mtime_ns}"
    return sorted(versions.values())


def remembered(
    folder: Path | None, key: str, compute: Callable[[], dict[str, np.ndarray]]
) -> dict[str, np.ndarray]:
    """The arrays stored under `key`. Failing that, they are computed and stored."""
    arrays = load(folder, key)
    if arrays is None:
        arrays = compute()
        store(folder, key, arrays)
    return arrays


def load(folder: Path | None, key: str, names: Iterable[str] | None = None) -> dict[str, np.ndarray] | None:
    """The arrays stored under `key`, or those in `names`. None if the entry is missing or damaged."""
    if folder is None:
        return None
    path = _entry(folder, key)
    try:
        # Each member of a zip file carries a checksum, so damage shows as an exception of some kind.
        with zipfile.ZipFile(path) as archive:
            if archive.comment.decode() != f"{path.stem} {len(archive.namelist())}":
                return None
            arrays = {}
            for name in archive.namelist() if names is None else names:
                with archive.open(name) as member:
                    arrays[name] = np.lib.format.read_array(member, allow_pickle=False)
                    if member.read(1):
                        return None
    except Exception:
        return None
    with suppress(OSError):
        path.touch()
    return arrays


def store(folder: Path | None, key: str, arrays: Mapping[str, np.ndarray]) -> None:
    """Keep `arrays` under `key`. A cache that cannot be written costs time only, so that is no error."""
    if folder is None:
        return
    path, partial = _entry(folder, key), folder / f"{secrets.token_hex(8)}.partial"
    with suppress(OSError), removed_if_killed(partial):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            with zipfile.ZipFile(partial, "w") as archive:
                archive.comment = f"{path.stem} {len(arrays)}".encode()
                for name, array in arrays.items():
                    with archive.open(name, "w", force_zip64=True) as member:
                        np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        # A deck makes a small entry for each of its ties, so the folder is listed only after one in 16.
        if path.stat().st_size > LIMIT / 10_000 or path.stem.endswith("0"):
            _prune(folder)


def entries(folder: Path) -> Iterable[Path]:
    """Only names of our own making: the folder is the user's choice and may hold other files."""
    return folder.glob("[0-9a-f]" * 64 + ".npz")


def _entry(folder: Path, key: str) -> Path:
    return folder / f"{content_key(code_key(), key)}.npz"


def _prune(folder: Path) -> None:
    newest, *older = sorted(entries(folder), key=lambda path: path.stat().st_mtime, reverse=True) or [folder]
    total = newest.stat().st_size
    for path in older:
        total += path.stat().st_size
        if total > LIMIT:
            path.unlink()
