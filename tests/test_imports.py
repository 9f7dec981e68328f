"""No modules import each other in a circle. The contracts in pyproject.toml order only the packages."""

from graphlib import CycleError, TopologicalSorter

import grimp
import pytest


def test_no_modules_import_each_other_in_a_circle():
    # grimp reads the source, so it also sees imports inside functions and under TYPE_CHECKING.
    graph = grimp.build_graph("fogdrift", "validation", "coupling", "thermal", "meshes", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "fogdrift.report.view.markup" in imports["fogdrift.report.scene"]  # one inside a function
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        pytest.fail(f"A circle of imports: {' imports '.join(reversed(error.args[1]))}")
