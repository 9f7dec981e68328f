"""What users read of the interface is whole and true: docstrings, their examples, types and the notebook."""

import dataclasses
import doctest
import inspect
import json
import re
import runpy
from operator import attrgetter
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from pydantic import TypeAdapter

import fogdrift
from fogdrift.report.result import Result

ROOT = Path(__file__).parents[2]
PUBLIC = {name: getattr(fogdrift, name) for name in fogdrift.__all__}
FUNCTIONS = [name for name, each in PUBLIC.items() if inspect.isfunction(each)]
RESULTS = [name for name, each in PUBLIC.items() if dataclasses.is_dataclass(each)]


def described(name):
    return re.findall(r"^(\w+) : ", inspect.getdoc(PUBLIC[name]), re.MULTILINE)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_a_plain_signature_and_describes_each_argument(name):
    signature = inspect.signature(PUBLIC[name])
    assert ":" not in str(signature) and "0x" not in str(signature)
    assert described(name) == list(signature.parameters)
    assert "\nReturns\n" in inspect.getdoc(PUBLIC[name])


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_describes_each_field(name):
    assert described(name) == [each.name for each in dataclasses.fields(PUBLIC[name]) if each.name[0] != "_"]
    assert str(inspect.signature(PUBLIC[name])) == f"({', '.join(described(name))})"


@pytest.fixture
def results(monkeypatch, tmp_path):
    """Work in an empty folder, and check the summary of each result made there against its type."""
    monkeypatch.chdir(tmp_path)
    made = []
    for kind in (PUBLIC[name] for name in RESULTS if issubclass(PUBLIC[name], Result)):

        def recording(self, *args, _init=kind.__init__, **kwargs):
            _init(self, *args, **kwargs)
            made.append(self)

        monkeypatch.setattr(kind, "__init__", recording)
    yield
    for result in made:
        [keys] = get_args(type(result).__orig_bases__[0])
        typed = TypeAdapter(keys).validate_python(result.summary, strict=True)
        assert typed == result.summary  # a key that the type lacks would be dropped


@pytest.mark.parametrize("name", [*(name for name in PUBLIC if name not in RESULTS), "RunResult.grid"])
def test_the_example_gives_what_it_shows(name, results):
    names = {"fogdrift": fogdrift, "np": np}
    example = doctest.DocTestParser().get_doctest(attrgetter(name)(fogdrift).__doc__, names, name, None, 0)
    assert example.examples
    assert doctest.DocTestRunner().run(example).failed == 0


def test_the_notebook_runs(results):
    notebook = json.loads((ROOT / "docs" / "tour.ipynb").read_text(encoding="utf-8"))
    names = {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            *lines, last = cell["source"]
            exec("".join(lines), names)
            shown = eval(last, names)  # a notebook shows the last line's value
            assert getattr(shown, "_repr_html_", shown.__repr__)()
    assert names["fitted"].values["sources.heater.power"] == pytest.approx(1.2, abs=0.005)


def test_the_reference_of_case_keys_is_current():
    script = runpy.run_path(str(ROOT / "scripts" / "case_reference.py"))
    page = script["page"]()
    assert script["PAGE"].read_text(encoding="utf-8") == page, "run python scripts/case_reference.py"
    assert "| `materials.NAME.density` | number | kg/m3 |  | > 0 | 5%; polymers 20% |" in page
    assert "| `time.step` | number | s | `1.0` | > 0 |" in page
