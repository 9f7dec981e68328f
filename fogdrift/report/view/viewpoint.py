"""Where to look from, and where to cut, so that the markers and the parts show."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fogdrift.report.view.body import Body
from fogdrift.report.view.content import Content
from meshes.arrays import Bools, Floats
from meshes.rays.casting import Caster

Angles = tuple[float, float]  # degrees: round z from +x, and above the x-y plane
ANGLES = [(azimuth, elevation) for elevation in (27.0, -27.0) for azimuth in (-58.0, 32.0, 122.0, -148.0)]
STEEP = (-58.0, 80.0)  # to see the floor between walls
COVER = 0.02  # of the radius: a marker shows through so much material
CLEAR = 2e-5  # a cut passes this far in front of its plane, so as not to graze faces that lie in it
GLANCE = 24  # rays across the body, to tell which parts show


@dataclass(frozen=True)
class Cut:
    axis: int
    at: float
    side: int  # 1 if what lies above `at` is taken away, or -1

    def height(self, points: Floats) -> Floats:
        """Positive in what is taken away."""
        return self.side * (points[..., self.axis] - self.at) - CLEAR


@dataclass(frozen=True)
class Viewpoint:
    """A parallel view with z up."""

    angles: Angles
    cut: Cut | None = None

    @cached_property
    def axes(self) -> Floats:
        """In rows: to the right, up, and towards the viewer."""
        azimuth, elevation = np.radians(self.angles)
        right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
        toward = np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)])
        return np.array([right, np.cross(toward, right), toward])

    def opposite(self) -> "Viewpoint":
        return Viewpoint((self.angles[0] + 180, -self.angles[1]))


def choose_viewpoint(
    body: Body, scene: Content, places: Floats
) -> tuple[Viewpoint, Bools, list[Angles | None]]:
    """The best viewpoint; which markers show from it; and for each, angles from which it shows uncut."""
    triangles, tets = body.outside()
    caster, part = Caster(triangles), body.part[tets]
    probes = np.array([marker.kind == "probe" for marker in scene.markers], dtype=bool)
    worth = np.where(probes, 1 / max(probes.sum(), 2), 1.0)  # together, they count as one other marker
    volume_field = any(np.isfinite(each.shapes[:, 0]).all() for each in scene.fields)

    def merit(viewpoint: Viewpoint) -> float:
        markers = (
            worth
            @ (_seen(caster, viewpoint, places) - _cut_away(viewpoint, places) / 2)
            / max(worth.sum(), 1)
        )
        faces, cut_share = _glance(caster, viewpoint)
        parts = len(np.unique(part[faces])) / len(body.part_names)
        # Among equals: a large picture from above, with a large cut face if there is a field on it.
        looks = len(faces) / GLANCE**2 + (0 < viewpoint.angles[1] < 45) + 2 * cut_share * volume_field
        return float(1.5 * markers + parts + 0.1 * looks)

    hot = places[[marker.kind == "hot" for marker in scene.markers]]
    reach = body.points.max(axis=0)
    planes = [(axis, float(at[axis])) for at in np.vstack([hot, np.zeros(3)]) for axis in (1, 0, 2)]
    planes = [(axis, at) for axis, at in planes if abs(at) < 0.9 * reach[axis]]
    whole = [Viewpoint(angles) for angles in (*ANGLES, STEEP)]
    opened = [
        Viewpoint(each.angles, Cut(axis, at, int(np.sign(each.axes[2, axis]))))
        for each in whole
        for axis, at in planes
        if abs(each.axes[2, axis]) > 0.3
    ]
    best = max([*whole, *opened], key=lambda each: round(merit(each), 2))
    shows = np.array([_seen(caster, each, places) for each in whole])
    facing = [whole[column.argmax()].angles if column.any() else None for column in shows.T]
    return best, _seen(caster, best, places), facing


def _cut_away(viewpoint: Viewpoint, places: Floats) -> Bools:
    return viewpoint.cut.height(places) > COVER / 4 if viewpoint.cut else np.zeros(len(places), dtype=bool)


def _seen(caster: Caster, viewpoint: Viewpoint, places: Floats) -> Bools:
    toward, cut = viewpoint.axes[2], viewpoint.cut
    starts = places + COVER * toward
    hits = caster.cast(starts, np.broadcast_to(toward, starts.shape))
    if cut is None:
        return hits.face < 0
    to_plane = -cut.height(starts) / abs(toward[cut.axis])
    in_the_open = (hits.face < 0) | (hits.front & (hits.distance > to_plane))
    return ~_cut_away(viewpoint, places) & (in_the_open | (to_plane <= 0))


def _glance(caster: Caster, viewpoint: Viewpoint) -> tuple[np.ndarray, float]:
    """The faces that a coarse grid of rays meets, and the share of the grid that falls on the cut face."""
    (right, up, toward), cut = viewpoint.axes, viewpoint.cut
    across, down = (each.reshape(-1, 1) for each in np.meshgrid(*[np.linspace(-0.9, 0.9, GLANCE)] * 2))
    starts = across * right + down * up + toward
    if cut:
        starts -= (cut.height(starts).clip(0) / abs(toward[cut.axis]))[:, None] * toward
    hits = caster.cast(starts, np.broadcast_to(-toward, starts.shape))
    met = hits.face >= 0
    return hits.face[met], float((met & ~hits.front).mean())
