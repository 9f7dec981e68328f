"""The terminal, the report and the repr say a result in the same words."""

import html

import polars as pl
import pytest
from command_line import cli
from tiny_jobs import CUBE, warming

import fogdrift
from fogdrift.files.documents import dump


@pytest.mark.parametrize(
    ("command", "logs", "words"),
    [
        ("run", [], "The hot spot is"),
        ("validate", ["log.csv"], "K rms from the log"),
        ("inspect", [], "One body"),
    ],
)
def test_all_three_agree(tmp_path, monkeypatch, command, logs, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.yaml").write_text(dump(CUBE))
    pl.DataFrame(warming()).write_csv("log.csv")
    result = getattr(fogdrift, command)("case.yaml", *logs)
    printed = " ".join(cli(command, "case.yaml", *logs, "-o", "out").out.split())
    page = html.unescape((tmp_path / "out" / "report.html").read_text(encoding="utf-8"))
    assert words in result.headline and result.headline in repr(result)
    assert result.headline.replace("°C", "degC").replace("²", "2").replace("×", "x") in printed
    assert result.headline in page.replace(" “log.csv”", "")  # a page names the log too
