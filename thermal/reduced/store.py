"""Reduced models kept on disk between runs."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from meshes import cache
from meshes.arrays import Floats
from thermal.identity import model_key
from thermal.matrices.system import System
from thermal.problem import Problem
from thermal.reduced.levels import Hierarchy, Level

MATRICES = [each.name for each in fields(System) if each.name not in ("field", "held", "coarse")]
# The basis in columns, at the "unknowns" of the full system and at the mesh's "points".
Shapes = dict[str, Floats]


def entry_key(problem: Problem, shift: float) -> str:
    """A basis depends on the matrices and on its pole, and on no signal."""
    return cache.content_key("reduced model", model_key(problem), shift)


def save(folder: Path | None, key: str, hierarchy: Hierarchy, shapes: Shapes) -> None:
    top = hierarchy.top
    index = np.array([hierarchy.unknowns, top.system.held, top.complete, *hierarchy.sizes])
    arrays = {name: getattr(top.system, name) for name in MATRICES}
    cache.store(folder, key, arrays | shapes | {"index": index})


def load(folder: Path | None, key: str) -> Hierarchy | None:
    entry = cache.load(folder, key, (*MATRICES, "index"))
    if entry is None:
        return None
    unknowns, held, complete, *sizes = entry.pop("index").tolist()
    matrices: dict[str, Any] = entry
    return Hierarchy(Level(System(**matrices, field=None, held=held), bool(complete)), sizes, unknowns)


def load_shapes(folder: Path | None, key: str, name: str, size: int) -> Floats | None:
    """The first `size` columns of one of the `Shapes`: large, and so read only for a field."""
    entry = cache.load(folder, key, [name])
    # Another process may have left a smaller basis under the same key.
    return entry[name][:, :size] if entry and entry[name].shape[1] >= size else None
