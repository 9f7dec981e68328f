"""No entry outlives the code or the libraries that made it."""

import re
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import scipy
import scipy.sparse as sparse

from meshes import cache

SOURCE = Path(__file__).parents[2]


@pytest.fixture
def survives(tmp_path, monkeypatch):
    """Stores an entry under a stand-in for our source and libraries. Call it to look for the entry."""
    for package in ("fogdrift", "validation", "coupling", "thermal", "meshes"):
        (tmp_path / package / "inner").mkdir(parents=True)
        (tmp_path / package / "inner" / "module.py").write_bytes(b"x = 1\n")
    (tmp_path / "site" / "scikit_fem-12.0.1.dist-info").mkdir(parents=True)
    monkeypatch.setattr(cache, "ROOT", tmp_path)
    monkeypatch.setattr(cache, "code_key", cache.code_key.__wrapped__)
    monkeypatch.syspath_prepend(tmp_path / "site")
    cache.store(tmp_path / "cache", "inputs", {"a": np.arange(3)})
    return lambda: cache.load(tmp_path / "cache", "inputs") is not None


@pytest.mark.parametrize("package", ["fogdrift", "validation", "coupling", "thermal", "meshes"])
def test_an_entry_goes_unused_once_any_source_changes(survives, tmp_path, package):
    assert survives()
    (tmp_path / package / "inner" / "module.py").write_bytes(b"x = 2\n")
    assert not survives()


def test_an_entry_goes_unused_once_a_library_changes(survives, tmp_path):
    (tmp_path / "site" / "scikit_fem-12.0.1.dist-info").rename(
        tmp_path / "site" / "scikit_fem-12.1.dist-info"
    )
    assert not survives()


def test_an_entry_outlives_other_line_ends_and_unrelated_packages(survives, tmp_path):
    (tmp_path / "thermal" / "inner" / "module.py").write_bytes(b"x = 1\r\n")
    (tmp_path / "site" / "unrelated-1.0.dist-info").mkdir()
    assert survives()


def test_the_versions_found_are_those_imported():
    assert {f"numpy-{np.__version__}", f"scipy-{scipy.__version__}"} <= set(cache._library_versions())


def test_every_library_of_the_numerics_is_in_the_key():
    paths = [
        path for package in ("meshes", "thermal", "coupling") for path in (SOURCE / package).rglob("*.py")
    ]
    statement = re.compile(r"^ *(?:from (\w+)[\w.]* import |import (\w+))", re.MULTILINE)
    imported = {a or b for path in paths for a, b in statement.findall(path.read_text(encoding="utf-8"))}
    outside = imported - set(sys.stdlib_module_names) - set(cache.PACKAGES)
    no_say_in_a_number = {"psutil", "threadpoolctl", "filelock"}
    distributions = {{"skfem": "scikit_fem", "vtkmodules": "vtk"}.get(name, name) for name in outside}
    assert distributions - no_say_in_a_number <= cache.LIBRARIES


def test_a_key_sees_all_of_a_large_array_wherever_it_lies():
    @dataclass
    class Record:
        values: object

    first, second = np.ones(5000), np.ones(5000)
    second[2500] = 2  # where a repr would print dots
    for wrap in (
        Record,
        lambda x: {"a": [x]},
        lambda x: sparse.csr_array(x[None]),
        lambda x: x.astype(object),
    ):
        assert cache.content_key(wrap(first)) == cache.content_key(wrap(first.copy()))
        assert cache.content_key(wrap(first)) != cache.content_key(wrap(second))
    with pytest.raises(TypeError, match="cannot be part of a cache key"):
        cache.content_key(object())
