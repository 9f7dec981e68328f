"""Contacts, thermostats, radiation and varying materials, as a case file gives them."""

import numpy as np
import polars as pl
import pytest

import fogdrift
from fogdrift.case.build import load_case
from meshes.axes import symmetry_axis
from meshes.bodies.fog import fog_mesh
from meshes.mesh import Mesh

BAR = """\
geometry: {box: [100, 5, 5], size: 5, accuracy: off}
materials: {metal: {density: 7850, specific_heat: 460, conductivity: 55.6}}
regions: {body: metal}
initial: steady
boundaries:
  xmin: {temperature: 726.85}
  xmax: {emissivity: 0.98, ambient: 26.85}
probes: {end: [100, 2, 2]}
time: {end: 1}
"""
GYRO = """\
geometry: {fog: {}, order: 1}
ambient: [[0, 20], [600, 40]]
boundaries: {top: {convection: 60}, bottom: {convection: 60}}
materials: {fibre_coil: {conductivity: {radial: 0.5, tangential: 1.4, axial: 0.5}}}
sources: {laser: {region: laser, power: 1}}
contacts: {element: {regions: [laser, peltier], conductance: 300}}
thermostats: {tec: {region: laser, sink: peltier, probe: laser, setpoint: 20, max_power: 4, cop: 1.5}}
probes: {laser: [12, 6, 12], below: [12, 6, 7.99]}
time: {end: 1500, step: 10}
"""


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "case.yaml").write_text(text)
        return tmp_path / "case.yaml"

    return write


def test_nafems_t2_from_a_case(write):
    result = fogdrift.run(write(BAR))
    assert result.temperatures["end"] + 273.15 == pytest.approx(927.0, abs=0.1)
    assert result.summary["solver"]["method"] == "reduced"


def test_the_peltier_holds_the_laser_on_the_reduced_model(write, tmp_path):
    result = fogdrift.run(write(GYRO), tmp_path / "out", report=False)
    assert result.summary["solver"]["method"] == "reduced"
    assert result.summary["energy"]["imbalance"] < 1e-6
    assert np.abs(result.temperatures["laser"] - 20).max() < 0.01
    # It must lift the laser's own watt, and what leaks back through 20 by 12 mm of joint.
    leak = 300 * 240e-6 * (result.temperatures["below"][-1] - 20)
    table = pl.read_csv(tmp_path / "out" / "thermostats.csv")
    assert table["pumped_tec [W]"][-1] == pytest.approx(1 + leak, rel=0.02)
    assert table["drawn_tec [W]"][-1] == pytest.approx((1 + leak) / 1.5, rel=0.02)


def test_a_thermostat_that_hunts_is_refused(write):
    far = {"region": "peltier", "sink": "housing", "probe": "top", "setpoint": 19, "max_power": 10, "cop": 20}
    overrides = {"thermostats.tec": far, "contacts": {}, "probes.top": [12, 6, 16], "solver.tolerance": 0.01}
    with pytest.raises(fogdrift.InputError, match="hunts"):
        fogdrift.run(write(GYRO), overrides=overrides)


def test_a_coil_shows_its_own_axis():
    mesh = fog_mesh()
    turn = np.linalg.qr(np.random.default_rng(3).normal(size=(3, 3)))[0]
    turn *= np.linalg.det(turn)
    turned = Mesh(mesh.points @ turn.T + 1, mesh.tets, mesh.regions, {})
    assert abs(symmetry_axis(turned, mesh.regions["coil"]) @ turn[:, 2]) == pytest.approx(1, abs=1e-6)


def test_leaving_a_table_is_warned_of(write):
    result = fogdrift.run(write(BAR), overrides={"materials.metal.conductivity": [[0, 50], [100, 55.6]]})
    assert any("end values are held" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("text", "overrides", "words"),
    [
        (BAR, {"materials.metal.conductivity": [[50, 1], [0, 2]]}, "rising temperature"),
        (BAR, {"boundaries.xmax.emissivity": 98}, "less than or equal to 1"),
        (BAR, {"boundaries.xmax.convection": [[0, 5], [9, -1]]}, "0 or more"),
        (BAR, {"boundaries.outer": {"emissivity": 0.5, "ambient": 0}}, "both radiate"),
        (GYRO, {"contacts.element.regions": ["laser", "coil"]}, "share no face"),
        (GYRO, {"thermostats.tec.probe": "lazer"}, "Did you mean 'laser'"),
        (GYRO, {"regions.laser": "fibre_coil"}, "Add axis"),
    ],
)
def test_bad_physics_is_refused(write, text, overrides, words):
    with pytest.raises(fogdrift.InputError, match=words):
        load_case(write(text), overrides)
