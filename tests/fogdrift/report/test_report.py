import re
from dataclasses import replace
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from browser import browser, open_report
from hypothesis import given, strategies as st

from fogdrift.files.fields import Snapshot, write_fields
from fogdrift.files.outputs import guarded, result_folder
from fogdrift.jobs.run.report import write_report
from fogdrift.report.page import Page, number
from fogdrift.report.plots import Trace, thin
from fogdrift.report.scene import Field, Marker, Scene
from meshes.bodies.primitives import box_mesh
from validation.dispersion import compare, group_by_name

BOX = box_mesh((0.04, 0.03, 0.02), 0.002)
MARKUP = "</script><b>x</b> &amp; {{7*7}}"


@given(st.integers(0, 2**32 - 1), st.integers(2, 200_000))
def test_thinning_keeps_the_ends_and_any_spike(seed, count):
    rng = np.random.default_rng(seed)
    y = np.sin(np.arange(count) / 5000)
    up, down = rng.choice(count, 2, replace=False)
    y[up], y[down] = y[up] + 0.5, y[down] - 0.5
    kept = thin(y)
    assert {0, count - 1, up, down} <= set(kept) and len(kept) <= 2002


def test_a_long_gap_breaks_the_line_and_sparse_samples_do_not():
    y = np.full(30_000, np.nan)
    y[::3] = 1
    assert np.isfinite(y[thin(y)]).all()
    y[9_001:12_000] = np.nan
    kept = thin(y).tolist()
    assert kept[kept.index(9000) :][:3] == [9000, 9001, 12_000]


def test_numbers_are_shown_to_their_digits():
    values = (31908, 0.5, -12345.678, 999.99, 1.23456e-7, 0.0, np.nan, None, np.int64(7))
    assert [number(x) for x in values] == [
        "31,908",
        "0.5000",
        "-12,346",
        "1,000",
        "1.235e-07",
        "0",
        "–",
        "–",
        "7",
    ]


def report(path):
    times = np.arange(101.0)
    temperatures = {name: 20 + i + times / 10 for i, name in enumerate(["top1", "side1", "bottom1", MARKUP])}
    logged = {name: values + 0.25 for name, values in temperatures.items()}
    field = Field.at_points(MARKUP, "°C", BOX, np.full(len(BOX.points), 25.0))
    mesh = replace(BOX, regions={MARKUP: BOX.regions["body"]}, surfaces={MARKUP: BOX.surfaces["zmax"]})
    content = {
        "title": MARKUP,
        "scene": Scene(mesh, "mm", 1e-3, [field], [Marker(name, np.zeros(3)) for name in temperatures]),
        "times": times,
        "temperatures": temperatures,
        "ambient": times,
        "summary": {
            "warnings": [MARKUP],
            "gyro": {"drift": {"x": {"min": -1.0, "max": 0.5}}},
            "thermostats": {MARKUP: {"max_drawn": 1.5, "energy_drawn": 20.0, "saturated": 0.37}},
        },
        "pumped": {"time [s]": times, f"drawn_{MARKUP} [W]": times},
        "gyro": {"time [s]": times, "drift_x [deg/h]": times, "gyro_x [deg/s]": times},
        "comparisons": [
            compare(times, logged, temperatures, group_by_name(logged), label="a", synthetic=True)
        ],
        "notes": ["Illustrative."],
    }
    write_report(path, **content)


def test_report_leads_with_the_answer_and_shows_markup_as_text(tmp_path):
    report(tmp_path / "report.html")
    shown = open_report(tmp_path / "report.html")
    assert (shown.plots, shown.pictures) == (10, 2)
    lead = shown.text.partition("Illustrative.")[0]
    for fact in (
        "0.250 K rms from the synthetic log “a”",
        "20.00 and 33.00 °C",
        "3.00 K apart",
        "1.50 deg/h",
    ):
        assert fact in lead
    assert "4.256" in shown.text and "context only" in shown.text
    assert f"{MARKUP}, computed" in shown.text  # in a plot's legend
    assert browser().run("document.querySelectorAll('.view.running').length") == 1
    assert "<b>x" not in re.sub('title="[^"]*"', "", shown.dom)


def test_browser_check_notices_an_error_and_an_empty_plot(tmp_path):
    page, path = Page("t", "l"), tmp_path / "report.html"
    page.plot("empty", [Trace("a", [0, 1], [np.nan, np.nan])], x="x", y="y")
    page.write(path)
    with pytest.raises(AssertionError, match="plot 0 is empty"):
        open_report(path)
    path.write_text("<main></main><script>missing()</script>")
    with pytest.raises(AssertionError):
        open_report(path)


def test_field_series_replaces_an_earlier_one(tmp_path):
    def write(times):
        with guarded(list):
            folder = result_folder(tmp_path, ["fields.pvd"], ())
            x, flux = BOX.points[:, 0], np.zeros((len(BOX.tets), 3))
            return write_fields(folder, BOX, times, lambda t: Snapshot(t + x, 0 * x + 1, flux))

    write([0, 1, 2])
    (tmp_path / "fields" / "field_mine.vtu").touch()
    index = write(np.array([0, 0.5]))
    entries = {float(e.get("timestep")): e.get("file") for e in ElementTree.parse(index).iter("DataSet")}
    assert list(entries) == [0, 0.5] and len(list((tmp_path / "fields").iterdir())) == 3
    grid = meshio.read(tmp_path / entries[0.5])
    assert grid.point_data["temperature"] == pytest.approx(0.5 + grid.points[:, 0])
    assert (grid.cell_data["region"][0] == 1).all()
