"""The methods and properties that results had in 0.2.0, which members.txt lists, keep working."""

import inspect
from pathlib import Path

import pytest
from tiny_jobs import result_of

import fogdrift

MEMBERS = Path(__file__).with_name("members.txt").read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("owner", sorted({line.partition(".")[0] for line in MEMBERS}))
def test_a_property_stays_one_and_a_method_takes_the_same_call(owner):
    for line in (each for each in MEMBERS if each.startswith(f"{owner}.")):
        name, called, arguments = line.partition(".")[2].rstrip(")").partition("(")
        member = getattr(getattr(fogdrift, owner), name)
        assert callable(member) == bool(called), line
        if called:
            names = arguments.split(", ") if arguments else []
            bound = inspect.signature(member).bind("self", *names)
            assert list(bound.arguments.items())[1:] == [(each, each) for each in names], line


def test_the_members_of_a_run_give_what_they_gave():
    """The cube settles 10 K above its air, with a time constant of 200 s."""
    result = result_of("run")
    assert result.field(200.0) == pytest.approx([26.32] * len(result.mesh.points), abs=0.02)
    assert result.table.columns[:2] == ["time [s]", "builtin [degC]"]
    assert "29.5" in result.headline and isinstance(result.warnings, list)
    assert result.plot().data and callable(result.view().save)
