"""The `coil:` section, through the 3-D solvers."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from bobbins import bobbin, write_pair
from command_line import cli, read_summary
from scipy.spatial.transform import Rotation

import fogdrift
from coupling.shupe.section import CoilError, find_section
from coupling.units import DEG_PER_HOUR
from fogdrift.case.build import build_case, load_case
from fogdrift.case.coil import build_coils, coil_gyros
from fogdrift.files.documents import Document
from fogdrift.jobs.run.run import run_case
from fogdrift.simulation.simulation import simulate
from thermal.problem import Directional, Material

EXAMPLE = Path(fogdrift.__file__).parent / "examples" / "coil" / "case.yaml"
QUICK = {"geometry.order": 1, "time.end": 1500}
IDEAL = {"coil.layer_error": 0, "coil.midpoint_offset": 0, "coil.stress.rate": 0}


def bobbin_case(tmp_path, mesh, **settings):
    (tmp_path / "case.yaml").write_text(
        """
        geometry: {box: [1, 1, 1]}
        regions: {tube: aluminium_alloy, coil: fibre_coil}
        ambient: [[0, 20], [300, 30]]
        boundaries: {bore: {convection: 500}}
        coil: {length: 130, layers: 24, winding: dipolar}
        time: {end: 500, step: 5}
        """
    )
    return build_case(Document.load(tmp_path / "case.yaml", settings), mesh=mesh)


def drift(case):
    return simulate(case).coils["coil"].drift(case.times) / DEG_PER_HOUR


def test_the_example_drifts_about_a_degree_an_hour_at_a_kelvin_a_minute(tmp_path):
    model = tmp_path / "model.yaml"
    model.write_text("temperature_range: [0, 60]\nmax_rate: 3\ngyros: {x: {}, z: {drift: {k00: 0.25}}}")
    settings = QUICK | {"gyro": f"{{model: '{model}', rate: 2}}", "coil.gyro": "z"}
    settings["ambient"] = "[[0, 20], [1500, 45]]"
    done = cli(
        "run", EXAMPLE, "-o", tmp_path, "--no-report", *(f"--set={k}={v}" for k, v in settings.items())
    )
    assert (done.status, done.err) == (0, "")
    table, summary = pl.read_csv(tmp_path / "shupe.csv"), read_summary(tmp_path)
    assert table.columns == ["time [s]", "drift [deg/h]"]
    assert table["drift [deg/h]"][0] == 0
    assert table["drift [deg/h]"][-1] == pytest.approx(1, abs=0.01)
    assert 0 < summary["coil"]["error_estimate"] < 0.005
    assert len(pl.read_csv(tmp_path / "temperatures.csv").columns) == 14
    gyro = pl.read_parquet(tmp_path / "gyro.parquet")
    assert gyro["gyro_z [deg/s]"].to_numpy()[::2] * 3600 == pytest.approx(table[:, 1].to_numpy() + 0.25)
    assert not gyro["drift_x [deg/h]"].to_numpy().any()


def test_the_section_is_read_from_the_reference_gyro():
    coil = build_coils(load_case(EXAMPLE))["coil"]
    section = coil.section
    assert (section.inner, section.outer, section.height) == pytest.approx((0.034, 0.046, 0.018), rel=1e-4)
    inner, outer, low, high = coil.rim.films
    assert min(inner.min(), low.min()) > 10 * section.conductance
    assert not (outer.any() or high.any() or coil.rim.is_delicate)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"contacts.seat": {"regions": ["tube", "coil"], "conductance": 300}},
        {
            "boundaries.skin": {
                "convection": 40,
                "ambient": {"sine": {"mean": 20, "amplitude": 5, "period": 200}},
            }
        },
        {"boundaries.skin": {"temperature": [[0, 20], [200, 24]]}, "initial": "steady"},
        {"boundaries.skin": {"emissivity": 0.9, "surroundings": [[0, 20], [200, 150]]}},
        {"boundaries.skin": {"flux": [[0, 0], [100, 900]]}, "boundaries.bore.convection": 0},
        {"materials.fibre_coil.conductivity": {"radial": 0.6, "tangential": 3, "axial": 0.9}},
    ],
)
def test_the_mean_rate_agrees_with_the_tetrahedra(tmp_path, settings):
    """The mean is a smooth weight, so the 3-D field is a fair witness to it."""
    case = bobbin_case(tmp_path, bobbin(), **{"coil.stress.rate": 1}, **settings)
    mesh, tets = case.problem.mesh, case.problem.mesh.regions["coil"]
    weights = 0.1381966 + 0.4472136 * np.eye(4)  # a rule that is exact for quadratics
    points = (weights @ mesh.points[mesh.tets[tets]]).reshape(-1, 3)
    case = replace(case, problem=replace(case.problem, probes={str(i): x for i, x in enumerate(points)}))
    simulation, times = simulate(case), case.times[2:]
    mean = (
        np.average(simulation.solution.rate(times), axis=1, weights=np.repeat(mesh.volumes()[tets], 4)) * 60
    )
    stress = simulation.coils["coil"].drift.parts(times)[2] / DEG_PER_HOUR
    assert np.abs(stress - mean).max() < 0.015 * np.abs(mean).max()


def test_neither_the_solver_nor_the_coils_place_changes_its_drift(tmp_path):
    settings = {"coil.winding": "quadrupolar", "geometry.order": 1}
    expected = drift(bobbin_case(tmp_path, bobbin(), **settings))
    turned = drift(bobbin_case(tmp_path, bobbin(Rotation.from_rotvec([0.3, -0.4, 0.2])), **settings))
    stepped = drift(bobbin_case(tmp_path, bobbin(), **settings, **{"solver.method": "full"}))
    assert np.abs(expected).max() > 0.005
    assert turned == pytest.approx(expected, abs=0.002 * np.abs(expected).max())
    assert stepped == pytest.approx(expected, abs=0.02 * np.abs(expected).max())


def test_an_ideal_winding_is_still_in_a_steady_gradient_and_on_a_long_ramp():
    steady = fogdrift.run(EXAMPLE, overrides=QUICK | IDEAL | {"initial": "steady", "ambient": 20})
    assert np.ptp([trace[0] for trace in steady.temperatures.values()]) > 0.2
    assert steady.summary["coil"]["peak"] < 1e-8
    ramp = fogdrift.run(
        EXAMPLE, overrides=QUICK | IDEAL | {"ambient": [[0, 20], [6000, 120]], "time.end": 6000}
    )
    assert abs(ramp.coil_drift["coil"][-1]) < 1e-5 * ramp.summary["coil"]["peak"]


@pytest.mark.filterwarnings("error")
def test_several_coils_find_their_gyros_whatever_the_order_in_the_mesh(tmp_path):
    path = write_pair(tmp_path)

    def gyros(settings):
        case = load_case(path, settings)
        return coil_gyros(case.spec.coil, case.problem, case.document)

    for order in (["x", "z"], ["z", "x"]):
        assert gyros({"coil.gyro": order}) == {"coil_x": "x", "coil_z": "z"}
    assert gyros({"coil.gyro": ["a", "b"], "coil.region": ["coil_x", "coil_z"]}) == {
        "coil_x": "a",
        "coil_z": "b",
    }
    with pytest.raises(fogdrift.InputError, match="say which coil is whose"):
        gyros({"coil.gyro": ["a", "b"]})


def test_a_coil_that_no_heat_reaches_does_not_drift(tmp_path):
    cut = {"contacts.seat": {"regions": ["tube", "coil"], "conductance": 0}, "geometry.order": 1}
    result = run_case(bobbin_case(tmp_path, bobbin(), **cut), None)
    assert (result.summary["coil"]["peak"], result.summary["coil"]["error_estimate"]) == (0, 0)
    assert any("no heat reaches" in warning for warning in result.warnings)


def test_a_coil_may_be_of_two_materials_that_are_alike(tmp_path):
    mesh = bobbin()
    lower, upper = np.array_split(mesh.regions["coil"], 2)
    mesh = replace(mesh, regions=mesh.regions | {"lower": lower, "upper": upper})
    alike = {"density": 1500, "specific_heat": 1000, "conductivity": 0.3}
    settings = {
        "materials": {"one": alike, "other": alike},
        "regions": {"tube": "aluminium_alloy", "lower": "one", "upper": "other"},
    }
    assert build_coils(bobbin_case(tmp_path, mesh, **settings))["coil"].section.capacity == 1.5e6


def test_a_conductivity_that_is_not_the_same_all_round_is_refused(tmp_path):
    problem = bobbin_case(tmp_path, bobbin()).problem
    grained = problem.materials | {"coil": Material(2200, 920, Directional((1.0, 2.0, 1.0)))}
    with pytest.raises(CoilError, match="not the same all round"):
        find_section(replace(problem, materials=grained), "coil")


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("coil.layers=31", "an even number of layers"),
        ("coil.winding=quadrupole", "Did you mean 'quadrupolar'"),
        ("coil.region=coils", "Did you mean 'coil'"),
        ("coil.region=housing", "not a hollow ring"),
        ("coil.region=laser", "heats the fibre itself"),
        ("coil.midpoint_offset=200", "over a tenth of the length"),
        ("coil.gyro=[x, y]", "one gyro for each of coil"),
        ("coil.axis=[0, 0, 0]", "has no direction"),
        ("coil.stress.support=[spool]", "the coil needs all three"),
        ("coil.stress.support=[laser]", "joined neither to a coil"),
        ("materials.fibre_coil.conductivity=[[0, 1], [50, 2]]", "varies with temperature"),
    ],
)
def test_a_coil_that_cannot_be_modelled_is_refused(tmp_path, setting, message):
    done = cli("run", EXAMPLE, "-o", tmp_path / "out", "--set", setting)
    assert done.status == 2
    assert message in done.err
    assert not (tmp_path / "out").exists()
