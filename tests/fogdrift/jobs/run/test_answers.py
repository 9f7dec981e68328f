"""Hot spots, heat flows and steady states, against exact solutions."""

import numpy as np
import polars as pl
import pytest
from blocks import apart, blocks
from scipy.optimize import brentq

import fogdrift
from fogdrift.errors import InputError
from fogdrift.jobs.run import heat_report
from meshes.write import write_mesh
from thermal.answers.routes import Route
from thermal.matrices.assembly import Assembly

AREA, SIGMA = 1e-4, 5.670374419e-8
ENDS = {"left": {"plane": {"x": "min"}}, "right": {"plane": {"x": "max"}}}
WAYS = {
    "steady": {"time": "steady"},
    "reduced": {"time": {"end": 3000, "step": 1000}, "solver": {"method": "reduced"}},
    "full": {"time": {"end": 3000, "step": 1000}, "solver": {"method": "full"}},
}


def case_of(folder, mesh, conductivities, order=2, surfaces=ENDS, **sections):
    write_mesh(mesh, folder / "body.msh", scale=1e-3)
    materials = {
        name: {"density": 1000, "specific_heat": 1000, "conductivity": k}
        for name, k in conductivities.items()
    }
    return {
        "geometry": {
            "mesh": str(folder / "body.msh"),
            "order": order,
            "accuracy": "off",
            "surfaces": surfaces,
        },
        "materials": materials,
        "regions": {name: name for name in mesh.regions},
        "ambient": 20,
        **sections,
    }


def bar(*names, size=10):
    return blocks({name: [(10 * i, 0, 0), (10 * i + 10, 10, 10)] for i, name in enumerate(names)}, size)


def between_parts(summary):
    return {(each["from"], each["to"]): each["heat"] for each in summary["part_flows"]}


@pytest.mark.parametrize("way", WAYS)
def test_a_heated_wall_of_three_layers(tmp_path, way):
    """The hottest plane is at neither a corner nor the middle of the heated layer's only elements."""
    case = case_of(
        tmp_path,
        bar("a", "b", "c"),
        {"a": 2, "b": 5, "c": 10},
        boundaries={"left": {"temperature": 30}, "right": {"convection": 500}},
        sources={"heater": {"region": "a", "power": 2}},
        contacts={"pad": {"regions": ["c", "b"], "conductance": 1000}},
        initial=20,
        **WAYS[way],
    )
    layer, rest = 0.01 / 2 / AREA, (0.01 / 5 + 1 / 1000 + 0.01 / 10 + 1 / 500) / AREA  # K/W
    right = (30 - 20 + 2 * layer / 2) / (layer + rest)
    left = 2 - right
    summary = fogdrift.run(case).summary
    exact = {"left": -left, "right": -right, "pad": -right, "heater": 2}
    assert summary["heat_flows"] == pytest.approx(exact, abs=2e-5)
    assert between_parts(summary) == pytest.approx({("a", "b"): right, ("b", "c"): right}, abs=2e-5)
    spot = summary["hot_spot"]
    assert (spot["region"], spot["position"][0]) == ("a", pytest.approx(10 * left / 2, abs=1e-3))
    assert spot["temperature"] == pytest.approx(30 + left**2 * layer / 2 / 2, abs=1e-3)
    coldest = 20 + right / 500 / AREA
    cold = {
        "min": coldest if way == "steady" else 20,
        "max": coldest + right * 10,
        "mean": coldest + right * 5,
    }
    assert summary["regions"]["c"] == pytest.approx(cold, abs=1e-3)


@pytest.mark.parametrize("joined", ["nodes", "join"])
def test_heat_divides_between_bonded_paths_by_their_conductance(tmp_path, joined):
    parts = {
        "feed": [(0, 0, 0), (10, 10, 10)],
        "good": [(10, 0, 0), (20, 4, 10)],
        "poor": [(10, 4, 0), (20, 10, 10)],
        "drain": [(20, 0, 0), (30, 10, 10)],
    }
    meshes = (
        blocks({name: box}, size) for (name, box), size in zip(parts.items(), (5, 4, 3, 10), strict=True)
    )
    case = case_of(
        tmp_path,
        blocks(parts, 5) if joined == "nodes" else apart(*meshes),
        {"feed": 1e5, "good": 3, "poor": 0.5, "drain": 1e5},
        boundaries={"left": {"flux": 1e4}, "right": {"temperature": 20}},
        time="steady",
    )
    case["geometry"]["join"] = 0.01 * (joined == "join")
    summary = fogdrift.run(case).summary
    assert summary["heat_flows"] == pytest.approx({"left": 1, "right": -1})
    found, slack = between_parts(summary), 1e-4 if joined == "nodes" else 2e-3  # a join has some resistance
    for name, share in (("good", 12 / 15), ("poor", 3 / 15)):
        assert (found["feed", name], found[name, "drain"]) == pytest.approx((share, share), abs=slack)


def test_a_source_may_span_parts_of_regions(tmp_path):
    case = case_of(
        tmp_path,
        bar("a", "b", size=5),
        {"a": 1, "b": 4},
        boundaries={"left": {"temperature": 0}},
        sources={"heater": {"region": "middle", "power": 3}},
        time="steady",
    )
    case["geometry"]["regions"] = {"middle": {"box": [[5, 0, 0], [20, 10, 10]]}}
    summary = fogdrift.run(case).summary
    assert summary["heat_flows"] == pytest.approx({"left": -3, "heater": 3})
    assert between_parts(summary) == pytest.approx({("b", "a"): 2})
    assert summary["regions"]["middle"]["min"] == pytest.approx(3 * 0.005 / AREA)


def test_a_quenched_insulator_that_overshoots_on_its_coarse_mesh_is_no_hot_spot(tmp_path):
    case = case_of(
        tmp_path,
        bar("foam", "b", "chip"),
        {"foam": 0.1, "b": 0.1, "chip": 100},
        boundaries={"left": {"temperature": -40}},
        sources={"heater": {"region": "chip", "power": 0.01}},
        initial=20,
        time={"end": 20},
    )
    result = fogdrift.run(case)
    spot = result.summary["hot_spot"]
    assert (spot["region"], spot["time"], spot["temperature"]) == ("chip", 20, pytest.approx(20.2, abs=0.15))


def test_a_steady_thermostat_pumps_what_its_region_is_given(tmp_path):
    cooler = {"region": "a", "sink": "b", "probe": "p", "setpoint": 20, "max_power": 2, "cop": 2}
    case = case_of(
        tmp_path,
        apart(bar("a"), blocks({"b": [(20, 0, 0), (30, 10, 10)]}, 10)),
        {"a": 1e4, "b": 1e4},
        boundaries={"left": {"convection": 1000, "ambient": 30}, "right": {"temperature": 20}},
        probes={"p": [5, 5, 5]},
        thermostats={"cooler": cooler},
        time="steady",
    )
    summary = fogdrift.run(case).summary
    assert summary["heat_flows"] == pytest.approx({"left": 1, "cooler": 0.5, "right": -1.5}, rel=2e-3)
    assert summary["thermostats"]["cooler"]["max_drawn"] == pytest.approx(0.5, rel=2e-3)


def test_a_steady_state_with_radiation_and_a_table(tmp_path):
    case = case_of(
        tmp_path,
        bar("a", "b", size=5),
        {"a": [[0, 1], [400, 3]], "b": 4},
        boundaries={"left": {"flux": [[0, 0], [5, 3000]]}, "right": {"emissivity": 0.8, "convection": 10}},
        probes={"end": [20, 5, 5]},
        time="steady",
    )
    result = fogdrift.run(case, tmp_path / "out")
    end = brentq(lambda x: 0.8 * SIGMA * ((x + 273.15) ** 4 - 293.15**4) + 10 * (x - 20) - 3000, 20, 400)
    middle = end + 3000 * 0.01 / 4
    hot = brentq(lambda x: x - middle + (x**2 - middle**2) / 400 - 3000 * 0.01, 20, 400)
    assert result.summary["probes"]["end"] == pytest.approx(
        dict.fromkeys(("min", "max", "end"), end), abs=1e-3
    )
    assert result.summary["hot_spot"]["temperature"] == pytest.approx(hot, abs=1e-3)
    assert result.summary["heat_flows"] == pytest.approx({"left": 0.3, "right": -0.3})
    assert between_parts(result.summary) == pytest.approx({("a", "b"): 0.3})
    assert "last value" in result.warnings[0]
    assert pl.read_csv(tmp_path / "out" / "heat_flows.csv").height == 1
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert f"The hot spot is {hot:.2f} °C, in a" in page
    assert r"left\u003cbr\u003e0.300 W (boundary)" in page


def everything(folder, method, linear):
    """A bar and a chip inside a box, with every kind of route."""
    shell = blocks(
        {"box": [(0, 0, 0), (40, 20, 20)], "lid": [(0, 0, 18), (40, 20, 20)]}, 20, [[(2, 2, 2), (38, 18, 18)]]
    )
    inner = blocks({"chip": [(10, 6, 6), (20, 14, 12)], "sink": [(20, 6, 6), (30, 14, 12)]}, 10)
    surfaces = ENDS | {
        "top": {"plane": {"z": "max"}},
        "front": {"plane": {"y": "min"}},
        "foot": {"plane": {"z": 6}, "region": "sink"},
        "floor": {"plane": {"z": 2}},
    }
    curved = {
        "top": {"convection": "natural", "emissivity": 0.9},
        "front": {"convection": [[0, 5], [60, 90]]},
    }
    case = case_of(
        folder,
        apart(shell, inner),
        {"box": 20, "lid": 2, "chip": 5, "sink": 50},
        order=1,
        surfaces=surfaces,
        boundaries={"left": {"temperature": [[0, 20], [40, 50]]}, "right": {"convection": 80, "flux": 500}}
        | ({} if linear else curved),
        sources={
            "left": {"region": "chip", "power": {"sine": {"mean": 0.3, "amplitude": 0.2, "period": 50}}}
        },
        contacts={"strap": {"surfaces": ["foot", "floor"], "total": 0.02}},
        probes={"chip": [15, 10, 9]},
        interior={"gas": "air"} | ({} if linear else {"emissivity": 0.8}),
        time={"end": 60, "step": 0.1},
        solver={"method": method, "tolerance": 0.05},
    )
    if linear:
        cooler = {
            "region": "chip",
            "sink": "sink",
            "probe": "chip",
            "setpoint": 22,
            "max_power": 0.2,
            "band": 2,
        }
        case["thermostats"] = {"cooler": cooler}
    return case


@pytest.mark.parametrize("method", ["reduced", "full"])
@pytest.mark.parametrize("linear", [True, False])
def test_the_flows_add_up_to_the_heat_stored(tmp_path, method, linear):
    result = fogdrift.run(everything(tmp_path, method, linear))
    joules = {name: np.trapezoid(watts, result.time) for name, watts in result.heat_flows.items()}
    assert joules.pop("strap") != 0
    assert joules["left (source)"] == pytest.approx(
        18 + 0.2 * 50 / 2 / np.pi * (1 - np.cos(2.4 * np.pi)), rel=1e-5
    )
    volumes, regions = result.mesh.volumes(), result.summary["regions"]
    stored = sum(
        1e6 * volumes[result.mesh.regions[name]].sum() * (each["mean"] - 20) for name, each in regions.items()
    )
    assert sum(joules.values()) == pytest.approx(stored, rel=2e-3)


def test_each_part_stores_what_reaches_it_when_its_specific_heat_varies(tmp_path):
    case = case_of(
        tmp_path,
        bar("a", "b"),
        {"a": 5, "b": 5},
        boundaries={"left": {"temperature": [[0, 20], [50, 70]]}},
        time={"end": 600, "step": 0.2},
        solver={"tolerance": 0.03},
        order=1,
    )
    case["materials"]["b"]["specific_heat"] = [[20, 1000], [70, 2000]]
    fogdrift.run(case, tmp_path / "out", report=False)
    for name, joules in (("heat_flows.csv", 50 + 75), ("part_flows.csv", 75)):
        time, watts = pl.read_csv(tmp_path / "out" / name).to_numpy().T
        assert np.trapezoid(watts, time) == pytest.approx(joules, rel=1e-3)


def test_a_cached_run_assembles_nothing_and_gives_the_same_answers(tmp_path, monkeypatch):
    case = case_of(
        tmp_path, bar("a", "b"), {"a": 5, "b": 7}, boundaries={"left": {"convection": 90}}, initial=0
    )
    first = fogdrift.run(case | {"time": {"end": 100}}).summary
    monkeypatch.setattr("thermal.matrices.assembly.Assembly.of", None)
    again = fogdrift.run(case | {"time": {"end": 100}}).summary
    assert again["solver"]["cached"]
    assert again["heat_flows"] == pytest.approx(first["heat_flows"], rel=1e-12)
    assert again["regions"]["b"] == pytest.approx(first["regions"]["b"], rel=1e-12)


def test_what_needs_time_says_so(tmp_path):
    case = case_of(tmp_path, bar("a"), {"a": 5}, probes={"p": [5, 5, 5]}, time="steady")
    with pytest.raises(InputError, match=r"time: there is no steady state.*Check the boundaries"):
        fogdrift.run(case)
    with pytest.raises(InputError, match="expected steady"):
        fogdrift.run(case | {"time": "stedy"})
    log = {"time [s]": [0, 1, 2], "p [degC]": [20, 20, 20]}
    for command in (
        lambda: fogdrift.validate(case, log),
        lambda: fogdrift.place(case),
        lambda: fogdrift.export("state-space", case, tmp_path / "model.mat"),
    ):
        with pytest.raises(InputError, match="needs a run in time"):
            command()


def test_the_diagram_of_many_parts_stays_small_and_keeps_names_as_text():
    flows = {Route("boundary", "air", "", "<b>board</b>"): -sum(range(300))}
    for i in range(300):
        flows |= {
            Route("source", f"s{i}", "", f"chip{i}"): i,
            Route("bond", "", "<b>board</b>", f"chip{i}"): -i,
        }
    diagram = heat_report.sankey(heat_report.links_of(flows))["data"][0]
    labels, links = diagram["node"]["label"], diagram["link"]
    assert len(labels) < 24
    board = labels.index("&lt;b&gt;board&lt;/b&gt;<br>44,850 W")
    assert np.dot(np.equal(links["target"], board), links["value"]) == 44_850


@pytest.mark.parametrize("more", [{}, {"solver": {"method": "full"}}, {"time": "steady"}])
def test_the_heat_flows_take_the_solvers_assembly(tmp_path, monkeypatch, more):
    case = case_of(
        tmp_path, bar("a", "b"), {"a": 5, "b": 7}, boundaries={"left": {"convection": 90}}, initial=0
    )
    made, assemble = [], Assembly.of
    monkeypatch.setattr(Assembly, "of", lambda problem: made.append(1) or assemble(problem))
    assert "left" in fogdrift.run(case | {"time": {"end": 100}} | more, cache=False).heat_flows
    assert len(made) == 1
