"""Where meshes and reduced models are kept between runs."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from meshes import cache


def cache_folder() -> Path:
    return Path(os.environ.get("FOGDRIFT_CACHE") or platformdirs.user_cache_dir("fogdrift"))


def meshed_once(compute: Callable[[], dict[str, np.ndarray]], *inputs: Any) -> dict[str, np.ndarray]:
    """The arrays that `compute` makes of `inputs`, or else from the cache."""
    return cache.remembered(cache_folder(), cache.content_key(inputs), compute)
