"""dT/dt and heat flux against exact solutions: in the grid, in the files and in the 3-D view."""

import meshio
import numpy as np
import pytest
from browser import browser

import fogdrift

LENGTH, CAPACITY = 0.02, 2e6  # m, J/(m3 K)


def bar(conductivity, order=2, **keys):
    ends = {"left": {"plane": {"x": "min"}}, "right": {"plane": {"x": "max"}}}
    return {
        "geometry": {"box": [20, 6, 6], "size": 3, "order": order, "accuracy": "off", "surfaces": ends},
        "materials": {"stuff": {"density": 2000, "specific_heat": 1000, "conductivity": conductivity}},
        "regions": {"body": "stuff"},
        "probes": {"middle": [10, 3, 3]},
        "initial": 20,
        **keys,
    }


def ramped(**keys):
    """One end rises by 0.1 K/s. Soon all of it does, and the flux feeds the rest: q = rho c 0.1 (L - x)."""
    boundaries = {"left": {"temperature": [[0, 20], [400, 60]]}}
    return bar(40, boundaries=boundaries, time={"end": 400, "step": 100}, **keys)


@pytest.mark.parametrize("method", ["reduced", "full"])
def test_a_bar_on_a_ramp(method, tmp_path):
    result = fogdrift.run(ramped(solver={"method": method}), tmp_path, fields=True, report=False)
    grid = result.grid(300)
    x = grid.cell_centers().points[:, 0]
    assert grid["temperature_rate"] == pytest.approx(0.1, rel=1e-3)
    assert grid["heat_flux"] == pytest.approx(np.outer(CAPACITY * 0.1 * (LENGTH - x), [1, 0, 0]), abs=4)
    # On the way there, by the Fourier series at the far end.
    n, far = np.arange(1, 40, 2), grid.points[:, 0] > LENGTH - 1e-9
    decays = np.exp(-((n * np.pi / 2 / LENGTH) ** 2) * 40 / CAPACITY * 10)
    exact = 0.1 * (1 - 4 / np.pi * ((-1) ** (n // 2) / n * decays).sum())
    assert result.grid("10 s")["temperature_rate"][far] == pytest.approx(exact, rel=5e-3)

    written = meshio.read(tmp_path / "fields" / "field_0003.vtu")
    assert written.point_data["temperature_rate"] == pytest.approx(grid["temperature_rate"])
    assert written.cell_data["heat_flux"][0] == pytest.approx(np.asarray(grid["heat_flux"]))
    grid.points *= 1000
    assert result.mesh.points.max() == pytest.approx(LENGTH)


@pytest.mark.parametrize(
    ("conductivity", "order", "mean", "within"),
    [(3, 1, 3, 1e-6), ({"x": 5, "y": 1, "z": 2}, 1, 5, 1e-6), ([[0, 10], [100, 20]], 2, 15, 5e-3)],
)
def test_a_steady_flux_is_the_mean_conductivity_times_the_slope(conductivity, order, mean, within):
    boundaries = {"left": {"temperature": 100}, "right": {"temperature": 0}}
    grid = fogdrift.run(bar(conductivity, order, boundaries=boundaries, time="steady")).grid()
    assert np.abs(grid["heat_flux"] / (mean * 100 / LENGTH) - [1, 0, 0]).max() < within
    assert not grid["temperature_rate"].any()


def test_the_view_shows_them_at_the_same_moment_and_can_show_the_mesh(tmp_path):
    fogdrift.run(ramped()).view().save(tmp_path / "view.html")
    page = browser()
    page.open(tmp_path / "view.html")
    page.run("ui.time.value = ui.time.max - 3; ui.time.oninput()")
    moment = page.run("ui.moment.value")
    page.drag("canvas")

    def reading(layer):
        page.run(f"ui.layer.selectedIndex = {layer}; ui.layer.onchange()")
        value, unit = page.run("ui.reading.textContent").split()[:2]
        assert page.run("ui.moment.value") == moment
        return float(value), unit

    assert reading(1) == (pytest.approx(6, abs=0.01), "K/min")
    x = page.run(
        "viewStarted.then(v => v.solid.corners(v.pin.tet).reduce((sum, c) => sum + v.inUnit(c[0], 0) / 4, 0))"
    )
    assert reading(2) == (pytest.approx(CAPACITY * 0.1 * (LENGTH - x / 1000), abs=5), "W/m²")
    picture = "viewStarted.then(view => (view.draw(1), ui.canvas.toDataURL()))"
    plain = page.run(picture)
    page.run("ui.mesh.click()")
    assert page.run(picture) != plain
