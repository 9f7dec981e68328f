"""Still pictures of a scene. Names, keys and colour bars are left to the page, where they stay text."""

import base64
import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from fogdrift.report.view import colours
from fogdrift.report.view.body import Body
from fogdrift.report.view.content import Content, Field, Marker
from fogdrift.report.view.raster import Raster
from fogdrift.report.view.viewpoint import Viewpoint
from meshes.arrays import Bools, Floats, Ints
from thermal.answers.regions import EDGES

MARGIN = 230  # pixels on each side, for names
LINE = 30  # from one name to the next
MOST_NAMES = 40  # in a key
CHUNK = 8192  # pixels at a time, which then stay in the processor's cache


@dataclass(frozen=True)
class Label:
    """A marker, in pixels from the top left of the body."""

    marker: Marker
    point: tuple[float, float]
    seen: bool  # neither hidden nor cut away
    left: bool
    anchor: tuple[float, float] | None  # where its text goes; None if the margin is full


@dataclass(frozen=True)
class Still:
    title: str
    png: bytes
    size: tuple[int, int]
    viewpoint: str
    labels: Sequence[Label] = ()
    key: dict[str, str] = field(default_factory=dict)  # name -> colour
    ticks: Sequence[str] = ()  # of the colour bar
    margin: int = MARGIN

    @property
    def uri(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


def stills(body: Body, scene: Content, viewpoint: Viewpoint, places: Floats, seen: Bools) -> list[Still]:
    """One of each field and one of the parts. A scene without fields has its surfaces from two sides."""
    raster, words = Raster(body, viewpoint, places), _in_words(viewpoint, body, scene)
    labels = place_labels(scene.markers, raster.project(places)[:, :2].round(1), seen, raster.size)
    found = []
    for each in scene.fields:
        shades, ticks = _paint_field(body, raster, each)
        title = ", at ".join(filter(None, [f"{each.title} [{each.unit}]", each.moments[each.first]]))
        found.append(Still(title, _png(raster, shades, 0.25), raster.size, words, labels, ticks=ticks))
    shades, key = _paint_names(body.part[raster.tet], body.part_names, colours.of_parts(body))
    found.append(Still("Parts", _png(raster, shades, 0.5), raster.size, words, labels, key))
    if not scene.fields and any(body.surface_names):
        found += _surface_stills(body, scene, Viewpoint(viewpoint.angles))
    return found


def _surface_stills(body: Body, scene: Content, viewpoint: Viewpoint) -> Iterator[Still]:
    for each in (viewpoint, viewpoint.opposite()):
        raster = Raster(body, each, np.empty((0, 3)))
        surface = body.surface[body.outer][raster.triangle]
        shades, key = _paint_names(surface, body.surface_names, colours.of_surfaces(body))
        yield Still("Surfaces", _png(raster, shades, 0.5), raster.size, _in_words(each, body, scene), key=key)


def _in_words(viewpoint: Viewpoint, body: Body, scene: Content) -> str:
    sides = ", ".join(
        f"{'+' if x > 0 else '−'}{axis}" for x, axis in zip(viewpoint.axes[2], "xyz", strict=True)
    )
    words = f"Seen from {sides}, with z up"
    if cut := viewpoint.cut:
        at = round(cut.at + body.centre[cut.axis] / body.radius, 6) * body.radius / scene.scale
        words += f", and cut at {'xyz'[cut.axis]} = {at:z.4g} {scene.unit}"
    return words


def _paint_names(numbers: Ints, names: list[str], shades: list[str]) -> tuple[Floats, dict[str, str]]:
    """The colour of each pixel, and a key to those that show most."""
    counts = np.bincount(numbers)
    shown = sorted(np.argsort(-counts, kind="stable")[:MOST_NAMES])
    key = {names[i]: shades[i] for i in shown if counts[i] and names[i]}
    return colours.rgb(shades).take(numbers, axis=0), key


def _paint_field(body: Body, raster: Raster, shown: Field) -> tuple[Floats, list[str]]:
    everywhere = shown.values()
    low, high = _limits(everywhere[shown.unknowns].clip(-np.inf, shown.ceiling))
    values = _interpolate(body, raster, everywhere, shown.unknowns)
    band = ((values - low) / (high - low) * colours.BANDS).clip(0, colours.BANDS - 1)
    palette = colours.rgb([*colours.RAMP, colours.BLANK])
    shades = palette.take(np.where(np.isnan(band), colours.BANDS, band).astype(int), axis=0)
    decimals = max(0, 2 - math.floor(math.log10(high - low)))
    return shades, [f"{tick:z.{decimals}f}" for tick in np.linspace(low, high, 5)]


def _interpolate(body: Body, raster: Raster, values: Floats, unknowns: Ints) -> Floats:
    """The field at each pixel. Corners with no value are left out, and NaN is where they count."""
    seen = np.bincount(raster.tet) > 0
    tets, number = np.flatnonzero(seen), np.cumsum(seen) - 1
    corners, own = body.points[body.tets[tets]], values[unknowns[tets]].T
    # The last axis of each of these runs over the tetrahedra that show.
    origin, inverse = corners[:, 0].T, np.linalg.inv(corners[:, 1:] - corners[:, :1]).transpose(1, 2, 0)
    has_value, at_corners = np.isfinite(own[:4]), np.nan_to_num(own[:4])
    bulges = [4 * middle - 2 * own[a] - 2 * own[b] for middle, (a, b) in zip(own[4:], EDGES, strict=False)]
    result = np.empty(len(raster.tet))
    for start in range(0, len(result), CHUNK):
        pixels = slice(start, start + CHUNK)
        which = number[raster.tet[pixels]]
        offset = raster.position[pixels].T - origin.take(which, axis=-1)
        last = np.einsum("ip,ijp->jp", offset, inverse.take(which, axis=-1))
        shares = np.vstack([1 - last.sum(axis=0), last])  # barycentric coordinates
        known = (shares * has_value.take(which, axis=-1)).sum(axis=0)
        value = (shares * at_corners.take(which, axis=-1)).sum(axis=0)
        for bulge, (a, b) in zip(bulges, EDGES, strict=False):
            value += shares[a] * shares[b] * bulge[which]
        result[pixels] = value / np.where(known > 0.98, known, np.nan)
    return result


def _limits(values: Floats) -> tuple[float, float]:
    """The ends of the colour bar, far enough apart that rounding noise does not show as a pattern."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    spare = max(0.0, (1e-4 * max(abs(low), abs(high)) or 1.0) - (high - low)) / 2
    return low - spare, high + spare


def _png(raster: Raster, shades: Floats, shadow: float) -> bytes:
    """A field has little `shadow`, so that its colours can be read against the bar."""
    from PIL import Image

    image, light = np.full((raster.size[1] * raster.size[0], 3), 255, np.uint8), 1 - shadow * raster.shade
    for channel, shade in zip(image.T, shades.T, strict=True):
        channel[raster.pixels] = shade * light
    image[raster.outline] = 60, 70, 82
    file = io.BytesIO()
    Image.fromarray(image.reshape(raster.size[1], -1, 3)).save(file, "png", compress_level=3)
    return file.getvalue()


def place_labels(
    markers: Sequence[Marker], points: Floats, seen: Bools, size: tuple[int, int]
) -> list[Label]:
    """Put each name in the nearer margin, as level with its marker as the other names allow."""
    width, height = size
    across, room = points[:, 0].argsort(kind="stable"), height // LINE - 1
    on_left = int((points[:, 0] < width / 2).sum())
    on_left = min(max(on_left, len(markers) - room), max(room, len(markers) // 2))
    labels = []
    for left, rows in ((True, across[:on_left]), (False, across[on_left:][::-1])):
        first_served = sorted(rows, key=lambda row: markers[row].kind == "probe")
        named = sorted(first_served[:room], key=lambda row: points[row, 1])
        levels = dict(zip(named, _spread(points[named, 1], height), strict=True))
        for row in rows:
            anchor = (-5.0 if left else width + 5.0, levels[row]) if row in levels else None
            labels.append(Label(markers[row], tuple(points[row]), bool(seen[row]), left, anchor))
    return labels


def _spread(levels: Floats, height: int) -> Floats:
    """Rising `levels`, moved apart to LINE or more, within the picture."""
    steps = LINE * np.arange(len(levels))
    pushed_down = np.maximum.accumulate(levels - steps)
    pushed_up = np.minimum.accumulate((levels - steps)[::-1])[::-1]
    return ((pushed_down + pushed_up) / 2).clip(LINE / 2, height - LINE * (len(levels) - 0.5)) + steps
