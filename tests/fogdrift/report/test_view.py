import base64
import io
import json
import pickle
import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import yaml
from browser import browser
from PIL import Image

import fogdrift
from fogdrift.report.scene import Field, Marker, Scene
from fogdrift.report.view import colours, packing
from fogdrift.report.view.body import Body
from fogdrift.report.view.still import LINE, place_labels, stills
from fogdrift.report.view.viewpoint import Cut, Viewpoint, choose_viewpoint
from meshes.bodies.primitives import box_mesh
from thermal.matrices.space import Space

BOX = box_mesh((0.04, 0.03, 0.02), 0.005)
# Coarse quadratic elements in a poor conductor, in inches, with a jump at a contact.
CASE = {
    "version": 1,
    "geometry": {
        "box": [2, 1, 1],
        "unit": "in",
        "size": 0.5,
        "accuracy": "off",  # or a run with other probes would have another mesh
        "regions": {"chip": {"box": [[0, 0, 0], [1, 1, 1]]}, "sink": {"without": "chip"}},
        "surfaces": {"end": {"plane": {"x": "max"}}},
    },
    "materials": {"resin": {"conductivity": 0.5, "density": 1200, "specific_heat": 1000}},
    "regions": {"chip": "resin", "sink": "resin"},
    "contacts": {"pad": {"regions": ["chip", "sink"], "conductance": 30}},
    "initial": 20,
    "ambient": 20,
    "boundaries": {"end": {"convection": 200}},
    "sources": {"chip": {"region": "chip", "power": 1}},
    "probes": {"deep": [1.5, 0.5, 0.5]},
    "time": {"end": 3000, "step": 50},
}


def shown(name, of="value"):
    return browser().run(f"document.getElementById('view-{name}').{of}")


def choose(name, value):
    control = f"document.getElementById('view-{name}')"
    browser().run(f"{control}.value = {json.dumps(value)}")
    browser().run(f"for (const kind of ['input', 'change']) {control}.dispatchEvent(new Event(kind))")
    browser().settle()


def pick(x=0.5, y=0.5):
    """Click, and read the temperature, the part and the position as a case file would."""
    browser().drag("#view-canvas", (x, y))
    value, part = re.match(r"(\S+) °C in (\w+)", shown("reading", "textContent")).groups()
    return float(value), part, yaml.safe_load(shown("position"))


def pick_at(position):
    """Click where a point is drawn."""
    x, y = browser().run(f"""viewStarted.then(({{ frame, data }}) => {{
        const [x, y] = frame.project({position}.map((each, i) => (each - data.centre[i]) / data.radius));
        return [x / frame.width, y / frame.height];
    }})""")
    found = pick(x, y)
    assert found[2] == pytest.approx(position, abs=0.02)
    return found


def accuracy():
    return float(re.search(r"within (\S+) K", shown("accuracy", "textContent"))[1])


@pytest.mark.parametrize("method", ["reduced", "full"])
def test_a_picked_point_as_a_probe_gives_the_temperature_shown(tmp_path, method):
    case = CASE | {"solver": {"method": method}}
    fogdrift.run(case, tmp_path)
    browser().open(tmp_path / "report.html")
    choose("axis", "")
    before = pick()
    browser().drag("#view-canvas", (0.5, 0.5), (0.35, 0.55))
    assert pick()[2] != before[2]  # it has turned

    face = case["geometry"] | {"surfaces": {"clicked": yaml.safe_load(shown("face"))}}
    assert fogdrift.inspect(case | {"geometry": face}).summary["areas"]["clicked"] > 0

    last = shown("moment")
    browser().drag("#view-time", (0.98, 0.5), (0.6, 0.5))
    time = float(re.sub("[ ,s]", "", shown("moment")))
    assert shown("moment") != last and time > 0
    picks = [pick(0.4, 0.45), pick(0.6, 0.55)]

    browser().run("viewStarted.then(view => view.look([-30, 20], null))")
    choose("axis", "0")
    browser().drag("#view-plane", (0.5, 0.5), (0.7, 0.5))
    plane = float(shown("where").split()[2])
    picks.append(pick_at([plane, 0.4, 0.7]))
    assert 1.3 < plane < 1.5 and picks[-1][2][0] == plane
    assert not shown("face")  # a cut is no face

    choose("axis", "")
    choose("filter", "s*k")
    browser().drag("#view-hide")
    picks.append(pick_at([1, 0.6, 0.3]))
    assert picks[-1][1] == "chip" and 0.99 < picks[-1][2][0] < 1  # on the contact, and on its own side

    probes = {f"p{i}": position for i, (*_, position) in enumerate(picks)}
    again = fogdrift.run(case | {"probes": probes, "time": {"end": 3000, "step": time}})
    read = [again.temperatures[name][1] for name in probes]
    assert accuracy() < 0.005 and np.ptp(read) > 5
    assert [value for value, *_ in picks] == pytest.approx(read, abs=accuracy() + 0.002)
    assert again.field("10 min") == pytest.approx(again.field(600))
    assert not again.summary["mesh"]["snapped"]


def quadratic(points, time):
    x, y, z = 100 * np.transpose(points)
    return 20 + time * x * y - z**2 * np.sqrt(time)


def quadratic_scene(mesh, markers=()):
    """A field that elements of order 2 hold exactly."""
    space, times = Space(mesh, 2), np.arange(5.0)
    nodes = space.from_corners() @ mesh.points
    shapes = np.column_stack([quadratic(nodes, time) for time in times])
    field = Field("T", "°C", space.unknowns(mesh.tets), shapes, np.eye(5), moments=list("01234"), first=4)
    return Scene(mesh, "mm", 1e-3, [field], markers)


def test_a_simplified_view_says_so_and_stays_true_in_a_notebook(tmp_path, monkeypatch):
    monkeypatch.setattr(packing, "MESH_BUDGET", 0)
    monkeypatch.setattr(packing, "BUDGET", 12_000)
    mesh = box_mesh((0.04, 0.03, 0.02), 0.0025)
    scene = quadratic_scene(replace(mesh, points=mesh.points + 1e-3))
    (tmp_path / "notebook.html").write_text(
        f'<body style="margin: 0">{scene._repr_html_()}', encoding="utf-8"
    )
    browser().open(tmp_path / "notebook.html")
    assert browser().run("origin") == "null" and "Simplified" in browser().run("document.body.innerText")
    for axis, time in (("", 4), ("0", 1), ("1", 2), ("2", 3)):
        choose("axis", axis)
        choose("time", time)
        value, _, position = pick()
        assert value == pytest.approx(quadratic(np.array(position) / 1000, time), abs=accuracy())
    assert 0.01 < accuracy() < 0.02 * 56  # coarser than usual, to fit; the field spans 56 K


def test_a_marker_is_found_on_any_face_and_inside(tmp_path):
    places = {
        "under": [0.02, 0.015, 0],
        "over": [0.01, 0.02, 0.02],
        "back": [0, 0.01, 0.01],
        "in": [0.03, 0.01, 0.005],
    }
    quadratic_scene(BOX, [Marker(name, np.array(at)) for name, at in places.items()]).save(
        tmp_path / "v.html"
    )
    browser().open(tmp_path / "v.html")
    for name in places:
        browser().run(f"ui.marker.value = '{name}'; ui.marker.onchange()")
        browser().settle()
        assert name in browser().run(
            "[...ui.marks.querySelectorAll('g:not(.unseen)')].map(g => g.textContent)"
        )
        assert bool(shown("axis")) == (name == "in")


def test_a_result_gives_its_view_without_a_folder_and_still_pickles():
    result = fogdrift.inspect(CASE)
    page = result.view()._page()
    assert len(re.findall("data:image/png", page)) == 3 and "chip" in page
    log = fogdrift.inspect(pl.DataFrame({"time [s]": [0, 1, 2], "T [degC]": [20.0, 20.5, 21.0]}))
    assert pickle.loads(pickle.dumps(log)).table.equals(log.table)
    with pytest.raises(fogdrift.InputError, match="copy"):
        pickle.loads(pickle.dumps(result)).view()


def test_the_still_picture_turns_to_the_markers():
    places = np.array([[0.01, 0.02, 0], [0.03, 0.01, 0], [0, 0.01, 0.01], [0.02, 0.03, 0.01]])
    scene, body = Scene(BOX, "mm", 1e-3, markers=[Marker("", at) for at in places]), Body.of(BOX)
    viewpoint, seen, _ = choose_viewpoint(body, scene, body.scaled(places))
    assert seen.all() and np.sign(viewpoint.axes[2]).tolist() == [-1, 1, -1]


def test_a_still_picture_has_the_colours_of_its_bar_on_the_skin_and_the_cut():
    places = np.array(
        [[0.035, 0.026, 0.02], [0.005, 0.02, 0.02], [0.022, 0.012, 0.006], [0.04, 0.025, 0.004]]
    )
    coarse = box_mesh((0.04, 0.03, 0.02), 0.04)
    scene, body = (
        quadratic_scene(coarse, [Marker(str(i), at) for i, at in enumerate(places)]),
        Body.of(coarse),
    )
    cut = Cut(1, (0.012 - 0.015) / body.radius, -1)
    still, _ = stills(body, scene, Viewpoint((-58, 27), cut), body.scaled(places), np.ones(4, dtype=bool))
    assert still.ticks == ["12.0", "26.0", "40.0", "54.0", "68.0"] and "y = 12 mm" in still.viewpoint
    image = Image.open(io.BytesIO(base64.b64decode(still.uri.partition(",")[2])))
    ramp = colours.rgb(colours.RAMP)
    for label in still.labels:
        pixel = np.array(image.getpixel(tuple(map(int, label.point))))
        band = (ramp @ pixel / np.linalg.norm(ramp, axis=1)).argmax()  # whatever the shade
        assert band + 0.5 == pytest.approx(
            (quadratic(label.marker.position, 4) - 12) / 56 * len(ramp), abs=0.6
        )


@pytest.mark.parametrize("count", [0, 1, 13, 100])
def test_labels_never_overlap(count):
    points = np.random.default_rng(0).normal([300, 340], 10, (count, 2))
    labels = place_labels([Marker("", at) for at in points], points, np.ones(count), (780, 380))
    assert len(labels) == count and sum(bool(label.anchor) for label in labels) == min(count, 22)
    for left in (True, False):
        levels = sorted(label.anchor[1] for label in labels if label.anchor and label.left == left)
        assert (np.diff([-LINE / 2, *levels, 380 + LINE / 2]) > LINE - 0.1).all()
