"""Computed stress, and coils that are not simply seated, through `run`."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from blocks import apart
from bobbins import rings
from scipy.spatial.transform import Rotation

import fogdrift
from fogdrift.case.build import load_case
from fogdrift.case.coil import build_coils
from meshes.faces import exterior_faces
from meshes.write import write_mesh

WINDING = {
    "modulus": {"along": 16e9, "across": 0.4e9},
    "poisson": {"along": 0.35, "across": 0.6},
    "expansion": {"along": 2e-6, "across": 150e-6},
}
ALUMINIUM = {"modulus": 70e9, "poisson": 0.33, "expansion": 23e-6}
SPOOLED = {"coil": (46, 54, 0, 12.5), "hub": (43, 46, 0, 12.5), "flange": (43, 54, -3, 0)}


def write_case(folder, mesh):
    """The foot starts a ramp of 1 K/min, and all else is adiabatic."""
    write_mesh(mesh, folder / "rings.msh")
    return {
        "geometry": {"mesh": str(folder / "rings.msh"), "unit": "m", "accuracy": "off"},
        "materials": {
            "winding": {"density": 1700, "specific_heat": 1000, "conductivity": 0.3, "elastic": WINDING},
            "metal": {"density": 2500, "specific_heat": 1000, "conductivity": 140, "elastic": ALUMINIUM},
        },
        "regions": {"coil": "winding", "*": "metal"},
        "initial": 20,
        "boundaries": {"foot": {"temperature": {"programme": [{"ramp": 35, "rate": 1}]}}},
        "probes": {"coil": mesh.points[mesh.tets[mesh.regions["coil"][0]]].mean(axis=0).tolist()},
        "coil": {"length": 502.65, "layers": 32},
        "time": {"end": 900, "step": 10},
    }


def run(folder, mesh, output=None, **settings):
    return fogdrift.run(write_case(folder, mesh), output, overrides=settings, report=False)


@pytest.mark.parametrize(
    ("offset", "expected"),
    [(0, [-0.001, 0.019, 0.115, 0.206, 0.223]), (2, [0.665, 0.553, -0.184, -0.941, -1.087])],
)
def test_the_drift_in_time_meets_an_axisymmetric_solution(tmp_path, offset, expected):
    settings = {"coil.stress.support": ["hub", "flange"], "coil.midpoint_offset": offset}
    result = run(tmp_path, rings(SPOOLED), tmp_path / "out", **settings)
    table = pl.read_csv(tmp_path / "out" / "shupe.csv")
    drift = result.coil_drift["coil"][[1, 3, 10, 30, 90]]
    assert drift == pytest.approx(expected, abs=0.03 * np.abs(expected).max())
    assert table.columns[1:] == ["drift [deg/h]", "shupe [deg/h]", "stress [deg/h]"]
    assert table[:, 2].to_numpy() + table[:, 3].to_numpy() == pytest.approx(table[:, 1].to_numpy(), abs=1e-6)
    assert result.summary["coil"]["scale_slope"] == pytest.approx(42.57, rel=0.01)
    assert any("not against a real coil" in note for note in result.summary["notes"])
    assert not result.warnings


def test_the_scale_factor_and_both_stress_terms_reach_the_gyro(tmp_path):
    (tmp_path / "model.yaml").write_text(
        "temperature_range: [0, 200]\nmax_rate: 3\ngyros: {z: {probe: coil}}"
    )
    gyro = {"model": str(tmp_path / "model.yaml"), "rate": 0.01, "motion": [0, 0, 100]}
    stress = {"support": ["*"], "rate": 0.5, "reference": 10}
    settings = {"gyro": gyro, "coil.gyro": "z", "coil.stress": stress, "geometry.order": 1, "time.end": 1800}
    settings["boundaries.foot.temperature"] = [[0, 20], [1800, 50]]
    result = run(tmp_path, rings(SPOOLED), tmp_path / "out", **settings)
    data, coil = pl.read_parquet(tmp_path / "out" / "gyro.parquet"), result.summary["coil"]["regions"]["coil"]
    drift = data["drift_z [deg/h]"].to_numpy()
    assert drift[-1] == pytest.approx(0.2235 + 0.5, rel=0.01)
    assert (coil["stress_rate"], coil["empirical_stress_peak"]) == pytest.approx((0.2235, 0.5), rel=0.01)
    ppm = 1e4 * (data["gyro_z [deg/s]"].to_numpy() - drift / 3600 - 100)
    assert ppm[0] == pytest.approx(42.57 * (20 - 10), rel=0.01)
    assert ppm[-1] - ppm[-7] == pytest.approx(42.57 * 10, rel=0.01)


def test_a_support_across_a_joined_gap_holds_the_coil_and_pads_are_smeared(tmp_path):
    coil = rings({"coil": (46.1, 54.1, 0.1, 12.6)}, facets=30)
    spool = rings(
        {"hub": (43, 46, 0, 12.6), "flange": (43, 54.1, -3, 0), "lugs": (40, 43, -3, 0)},
        sectors={"lugs": (0, 8)},
    )
    mesh = replace(apart(spool, coil), surfaces=spool.surfaces)
    settings = {"geometry.order": 1, "coil.stress.support": ["hub", "flange", "lugs"]}
    with pytest.raises(fogdrift.InputError, match="'hub' is joined neither"):
        run(tmp_path, mesh, **settings)
    summary = run(tmp_path, mesh, **settings, **{"geometry.join": 0.0006}).summary
    assert summary["coil"]["regions"]["coil"]["stress_rate"] == pytest.approx(0.2235, rel=0.03)
    assert any("smeared into a ring: lugs (8% solid)" in note for note in summary["notes"])


def test_a_coil_on_pads_follows_their_heat_however_it_is_turned(tmp_path):
    """The pads are poor conductors, and the coil a good one, so it lags as one lump."""
    mesh = rings({"coil": (46, 54, 0, 8), "pads": (46, 54, -2, 0)}, sectors={"pads": (0, 8, 16)})
    settings = {
        "materials.winding.conductivity": 3000,
        "materials.metal": {"density": 30, "specific_heat": 100, "conductivity": 0.5},
        "coil": {"length": 300, "layers": 32, "stress": {"rate": 1}},
        "geometry.order": 1,
    }
    result = run(tmp_path, mesh, **settings)
    lag = 1.7e6 * 0.008 / (0.5 / 0.002 / 8)
    assert result.coil_drift["coil"] == pytest.approx(-np.expm1(-result.time / lag), abs=0.005)
    assert result.summary["coil"]["regions"]["coil"]["mesh"]["order"] == 2
    turned = replace(mesh, points=Rotation.from_euler("z", 7, degrees=True).apply(mesh.points))
    assert run(tmp_path, turned, **settings).coil_drift["coil"] == pytest.approx(
        result.coil_drift["coil"], abs=1e-5
    )


def test_a_skin_of_potting_needs_no_fine_mesh(tmp_path):
    """Three sides of the skin follow a ramp. Finite volumes of 0.07 mm, over the coil and its skin, put the
    angle that an ideal winding then loses at 16.0 deg/h times seconds for each K/s."""
    mesh = rings({"coil": (32.3, 43, 10.3, 25.7), "potting": (32, 43.3, 10, 26)}, size=6)
    faces = exterior_faces(mesh)
    is_outer = np.hypot(*mesh.points[faces, :2].T).min(axis=0) > 0.0432
    settings = {
        "regions": {"coil": "fibre_coil", "potting": "silicone_filled"},
        "coil": {"length": 500, "layers": 40},
        "geometry.order": 1,
        "time.step": 1,
    }
    result = run(tmp_path, replace(mesh, surfaces={"foot": faces[~is_outer]}), **settings)
    assert np.trapezoid(result.coil_drift["coil"], result.time) * 60 == pytest.approx(-16.0, rel=0.03)
    assert result.summary["coil"]["regions"]["coil"]["mesh"]["order"] == 1


def test_a_run_refines_for_a_coil_on_a_poor_conductor_or_says_that_it_could_not(tmp_path, monkeypatch):
    mesh = rings({"coil": (46, 54, 0, 8), "plate": (40, 54, -2, 0)}, size=9)
    settings = {"materials.metal.conductivity": 0.5, "geometry.order": 1}
    settings |= {"coil.length": 300, "coil.midpoint_offset": 2}
    rough = run(tmp_path, mesh, **settings, **{"coil.refine": False})
    assert any("leaves out the mesh's" in note for note in rough.summary["notes"])
    refined = run(tmp_path, mesh, **settings)
    monkeypatch.setattr("fogdrift.simulation.ladder.MOST_ADDED", 0)
    held_back = run(tmp_path, mesh, **settings)
    assert any("could not refine" in warning for warning in held_back.warnings)
    change = np.abs(refined.coil_drift["coil"] - held_back.coil_drift["coil"]).max()
    assert change < held_back.summary["coil"]["error_estimate"]
    assert refined.summary["coil"]["error_estimate"] < held_back.summary["coil"]["error_estimate"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"coil.length": 600}, "600 m of fibre cannot fit region 'coil', which holds 558 m"),
        ({"coil.layers": 64}, "64 layers cannot fit region 'coil'"),
        ({"coil.layers": 16}, "16 layers are too few for region 'coil': 502.65 m takes 100 turns a layer"),
        ({"coil.layers": 16, "regions.coil": "fibre_coil"}, "16 layers are too few"),
        ({"coil.length": 6000, "regions.coil": "fibre_coil"}, "even at a pitch of 80 um"),
    ],
)
def test_fibre_that_cannot_fit_is_warned_of(tmp_path, settings, message):
    case = load_case(write_case(tmp_path, rings(SPOOLED)), {"regions.coil": "potted_coil"} | settings)
    build_coils(case)
    assert any(message in warning for warning in case.document.warnings)


def test_a_large_chamfer_keeps_its_outline_and_the_heat_that_it_holds(tmp_path):
    """The coil's top slopes from 12 mm down to 6. Its mean temperature lags as the mesh's does."""
    mesh = rings({"coil": (46, 54, 0, 12)}, size=3)
    slope = 1 - (np.hypot(*mesh.points[:, :2].T) - 0.046) / 0.016
    mesh = replace(mesh, points=mesh.points * np.column_stack([np.ones((len(slope), 2)), slope]))
    settings = {
        "regions": {"coil": "winding"},
        "coil.length": 350,
        "coil.stress": {"temperature": 1, "support": []},
    }
    case = load_case(write_case(tmp_path, mesh), settings)
    assert build_coils(case)["coil"].section.area == pytest.approx(8e-3 * 9e-3, rel=0.002)
    result = run(tmp_path, mesh, **settings)
    rise = result.summary["regions"]["coil"]["mean"] - 20
    assert result.summary["coil"]["regions"]["coil"]["empirical_stress_peak"] == pytest.approx(
        rise, rel=0.002
    )
