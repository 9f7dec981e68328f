"""Keys that take a value as a drawing or a data sheet gives it."""

import pytest

import fogdrift
from fogdrift import InputError
from fogdrift.case.build import load_case

BAR = {
    "geometry": {"box": [10, 20, 50], "size": 25, "order": 1},
    "materials": {"m": {"density": 1000, "specific_heat": 1000, "conductivity": 100}},
    "regions": {"body": "m"},
    "boundaries": {"zmin": {"temperature": 20}},
    "time": "steady",
}


@pytest.mark.parametrize(
    ("up", "vector"), [("y", (0, 1, 0)), ("-x", (-1, 0, 0)), ([0, 3, -4], (0, 0.6, -0.8)), (None, (0, 0, 1))]
)
def test_up_is_a_unit_vector(up, vector):
    assert load_case(BAR, up and {"geometry.up": up}).spec.geometry.upward == pytest.approx(vector)


@pytest.mark.parametrize("up", [[0, 0, 0], "w", [1, 0]])
def test_up_without_a_direction_is_refused(up):
    with pytest.raises(InputError, match=r"geometry\.up"):
        load_case(BAR, {"geometry.up": up})


@pytest.mark.parametrize(("given", "held"), [("0.5%", 0.005), ("off", "off"), (False, "off")])
def test_accuracy_is_a_share_or_off(given, held):
    assert load_case(BAR, {"geometry.accuracy": given}).spec.geometry.accuracy == held


def test_a_power_on_a_surface_adds_to_its_flux(tmp_path):
    """dT = (P / A + q) L / k."""
    heated = BAR | {"boundaries": BAR["boundaries"] | {"zmax": {"power": "3000 mW", "flux": 1000}}}
    rise = fogdrift.run(heated, tmp_path).summary["hot_spot"]["temperature"] - 20
    assert rise == pytest.approx((3 / 200e-6 + 1000) * 0.05 / 100)
