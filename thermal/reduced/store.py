"""Reduced models kept on disk between runs."""

from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from meshes import cache
from meshes.arrays import Floats
from thermal.inputs import list_inputs
from thermal.matrices.system import System
from thermal.problem import Material, Problem
from thermal.reduced.krylov import Ladder, Level
from thermal.signals import Signal

MATRICES = [each.name for each in fields(System) if each.name not in ("field", "held", "coarse")]
# The basis in columns, at the "unknowns" of the full system and at the mesh's "points".
Shapes = dict[str, Floats]


def model_key(problem: Problem, shift: float = 0.0) -> str:
    """A hash of the code, and of all of the problem but its signals, length and starting temperature."""
    timeless = replace(problem, end=0.0, initial=None if problem.initial is None else 0.0)
    inputs = [(each.kind, each.targets) for each in list_inputs(problem)]
    code = cache.code_key("thermal"), cache.code_key("meshes")
    return cache.content_key(code, shift, inputs, contents(timeless, signals=False))


def contents(part: Any, signals: bool = True) -> Any:
    """All that `part` holds, in a form that can be hashed. A type that could hide some of it is refused."""
    if isinstance(part, Signal) and not signals:
        return "signal"
    if is_dataclass(part):
        # A material's signals are tables in temperature, and belong to the model.
        signals = signals or isinstance(part, Material)
        return [type(part).__name__, *(contents(getattr(part, each.name), signals) for each in fields(part))]
    if isinstance(part, dict):
        return {name: contents(each, signals) for name, each in part.items()}
    if isinstance(part, list | tuple):
        return [contents(each, signals) for each in part]
    if hasattr(part, "tocsr"):
        matrix = part.tocsr()
        return [matrix.shape, matrix.indptr, matrix.indices, matrix.data]
    if part is None or isinstance(part, np.ndarray | np.generic | str | int | float):
        return part
    raise TypeError(f"a {type(part).__name__} cannot be part of a cache key")


def save(folder: Path | None, key: str, ladder: Ladder, shapes: Shapes) -> None:
    top = ladder.top
    index = np.array([ladder.unknowns, top.system.held, top.complete, *ladder.sizes])
    arrays = {name: getattr(top.system, name) for name in MATRICES}
    cache.store(folder, key, arrays | shapes | {"index": index})


def load(folder: Path | None, key: str) -> Ladder | None:
    entry = cache.load(folder, key, (*MATRICES, "index"))
    if entry is None:
        return None
    unknowns, held, complete, *sizes = entry.pop("index").tolist()
    matrices: dict[str, Any] = entry
    return Ladder(Level(System(**matrices, field=None, held=held), bool(complete)), sizes, unknowns)


def load_shapes(folder: Path | None, key: str, name: str, size: int) -> Floats | None:
    """The first `size` columns of one of the `Shapes`: large, and so read only for a field."""
    entry = cache.load(folder, key, [name])
    # Another process may have left a smaller basis under the same key.
    return entry[name][:, :size] if entry and entry[name].shape[1] >= size else None
