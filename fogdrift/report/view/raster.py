"""What each pixel of a still picture sees of a body. draw.js does the same for the live view."""

from dataclasses import dataclass, replace

import numpy as np

from fogdrift.report.view.body import Body
from fogdrift.report.view.viewpoint import Cut, Viewpoint
from meshes.arrays import Bools, Floats, Ints
from meshes.rays.casting import normals

WIDTH, TALLEST, LOWEST, BORDER = 780, 640, 380, 12  # pixels
LIGHT = np.array([-0.12, 0.45, 0.885])  # to the right, up, and towards the viewer
CREASE = 0.77  # the cosine of the least angle between faces that is drawn as an edge
CHUNK = 2000  # spans at a time, so that their pixels stay in the processor's cache
# With a tetrahedron's corners in order of height, and 1, 2 or 3 of them below a plane: the edges on which
# the triangles of the section have their corners.
SECTIONS = (
    (1, [[0, 1], [0, 2], [0, 3]]),
    (2, [[0, 2], [0, 3], [1, 3]]),
    (2, [[0, 2], [1, 3], [1, 2]]),
    (3, [[0, 3], [1, 3], [2, 3]]),
)


@dataclass(frozen=True, eq=False)
class Spans:
    """Where triangles cross the centre lines of the rows of pixels, as in a scanline renderer.

    A span runs from x = `left` to `right`, and is `at_zero + slope * x` towards the viewer.
    """

    triangle: Ints
    y: Floats
    left: Floats
    right: Floats
    at_zero: Floats
    slope: Floats

    def at(self, x: float) -> Floats:
        """The spot on each span's line, (spans, 3)."""
        return np.column_stack([np.full(len(self.y), x), self.y, self.at_zero + self.slope * x])


class Raster:
    """`pixels` are those that the body covers, counted along the rows. Each has a `triangle`, a `tet`,
    a `position` and a `shade` from 0 to 1. A cut must face the viewer."""

    def __init__(self, body: Body, viewpoint: Viewpoint, also: Floats) -> None:
        """The picture takes in the points `also`."""
        self.axes, cut = viewpoint.axes, viewpoint.cut
        triangles, tets = body.outside()
        facing, skin, kept = normals(triangles), len(tets), triangles.reshape(-1, 3)
        if cut:
            section, cut_tets = _section(body, cut)
            kept = np.vstack([kept[cut.height(kept) <= 0], section.reshape(-1, 3)])
            triangles, tets = np.vstack([triangles, section]), np.append(tets, cut_tets)
            facing = np.vstack([facing, np.tile(cut.side * np.eye(3)[cut.axis], (len(section), 1))])
        self._frame(np.vstack([kept, also]))

        facing = facing @ self.axes.T
        front = np.flatnonzero(facing[:, 2] > 1e-6)
        spans = _spans(self.project(triangles[front]), facing[front] * [1, -1, 1], self.size)
        if cut:
            spans = self._trimmed(spans, cut, front[spans.triangle] < skin)
        self.pixels, nearest, spots = _nearest(spans, self.size)
        self.triangle, self.position = front[spans.triangle][nearest], self._unproject(spots)
        self.tet, self.shade = tets[self.triangle], (1 - (facing @ LIGHT).clip(0))[self.triangle]
        self.outline = self._outline(facing * [1, -1, 1], body.part[tets], spots)

    def _frame(self, points: Floats) -> None:
        seen = points @ self.axes.T
        low, high = seen.min(axis=0), seen.max(axis=0)
        zoom = float(((np.array([WIDTH, TALLEST]) - 2 * BORDER) / (high - low)[:2]).min())
        self.size = WIDTH, max(LOWEST, int(zoom * (high - low)[1]) + 2 * BORDER)
        self._zoom = zoom * np.array([1, -1, 1])
        self._shift = np.array([*self.size, 0]) / 2 - self._zoom * (low + high) / 2

    def project(self, points: Floats) -> Floats:
        """Pixels from the left, from the top, and towards the viewer."""
        return points @ (self.axes.T * self._zoom) + self._shift

    def _unproject(self, spots: Floats) -> Floats:
        return ((self.axes.T / self._zoom) @ (spots - self._shift).T).T

    def _trimmed(self, spans: Spans, cut: Cut, which: Bools) -> Spans:
        """`spans`, with what the cut takes away removed from those marked in `which`."""
        height = cut.height(self._unproject(spans.at(0)))
        rise = cut.height(self._unproject(spans.at(1))) - height
        crossing = -height / np.where(rise == 0, 1, rise)
        left = np.where(which & (rise < 0), np.maximum(spans.left, crossing), spans.left)
        right = np.where(which & (rise > 0), np.minimum(spans.right, crossing), spans.right)
        return replace(spans, left=left, right=np.where(which & (rise == 0) & (height > 0), left, right))

    def _outline(self, facing: Floats, part: Ints, spots: Floats) -> Bools:
        """The pixels whose neighbour is empty, in another part, round a crease, or beyond a step."""
        number = np.full(self.size[0] * self.size[1], -1)
        number[self.pixels] = np.arange(len(self.pixels))
        triangle, outline = np.append(self.triangle, -1)[number], np.zeros(len(number), dtype=bool)
        for step in (1, self.size[0]):
            pixels = np.flatnonzero(triangle[:-step] != triangle[step:])
            a, b = triangle[pixels], triangle[pixels + step]
            apart = spots[number[pixels + step]] - spots[number[pixels]]
            gap = np.abs((apart * facing[a]).sum(axis=1)) + np.abs((apart * facing[b]).sum(axis=1))
            crease = (facing[a] * facing[b]).sum(axis=1) < CREASE
            outline[pixels[(a < 0) | (b < 0) | (part[a] != part[b]) | crease | (gap > 3)]] = True
        return outline


def _section(body: Body, cut: Cut) -> tuple[Floats, Ints]:
    """The triangles of the cut face, and the tetrahedron of each."""
    height = cut.height(body.points)
    below = (height <= 0)[body.tets].sum(axis=1)
    triangles, tets = [], []
    for count, edges in SECTIONS:
        rows = np.flatnonzero(below == count)
        rising = np.take_along_axis(body.tets[rows], height[body.tets[rows]].argsort(axis=1), axis=1)
        a, b = (rising[:, end] for end in np.transpose(edges))
        share = (height[a] / (height[a] - height[b]))[..., None]
        triangles.append(body.points[a] + share * (body.points[b] - body.points[a]))
        tets.append(rows)
    return np.vstack(triangles), np.concatenate(tets)


def _spans(corners: Floats, facing: Floats, size: tuple[int, int]) -> Spans:
    """Of triangles whose corners and normals are in pixels."""
    xs, ys, nears = np.ascontiguousarray(corners.T)  # each is (3 corners, triangles)
    owner, y = _centres(ys.min(axis=0), ys.max(axis=0), size[1])
    left, right = np.full(len(y), float(size[0])), np.zeros(len(y))
    for a, b in ((0, 2), (1, 0), (2, 1)):
        x_a, y_a, x_b, y_b = xs[a][owner], ys[a][owner], xs[b][owner], ys[b][owner]
        crosses = (y_a <= y) != (y_b <= y)
        x = x_a + (y - y_a) / np.where(crosses, y_b - y_a, 1) * (x_b - x_a)
        x[~crosses] = np.nan  # which fmin and fmax pass over
        left, right = np.fmin(left, x), np.fmax(right, x)
    # The triangle's plane is near = at_origin + along_x x + along_y y.
    along_x, along_y = -facing[:, :2].T / facing[:, 2]
    at_origin = nears[0] - along_x * xs[0] - along_y * ys[0]
    return Spans(owner, y, left, right, at_origin[owner] + along_y[owner] * y, along_x[owner])


def _centres(low: Floats, high: Floats, limit: int) -> tuple[Ints, Floats]:
    """The centres of pixels in each range: the number of the range, and the centre."""
    first, end = (np.ceil(each - 0.5).clip(0, limit).astype(int) for each in (low, high))
    counts = (end - first).clip(0)
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) + (first - np.cumsum(counts) + counts + 0.5)[owner]


def _nearest(spans: Spans, size: tuple[int, int]) -> tuple[Ints, Ints, Floats]:
    """The pixels that a span covers; the nearest span at each, by a depth buffer; and the spot on it."""
    width, height = size
    depth, winner = np.full(width * height, -np.inf), np.full(width * height, -1)
    row_start = spans.y.astype(int) * width
    for start in range(0, len(spans.y), CHUNK):
        span, x = _centres(spans.left[start : start + CHUNK], spans.right[start : start + CHUNK], width)
        span += start
        pixel, near = row_start[span] + x.astype(int), spans.at_zero[span] + spans.slope[span] * x
        np.maximum.at(depth, pixel, near)
        front = near == depth[pixel]
        winner[pixel[front]] = span[front]
    pixels = np.flatnonzero(winner >= 0)
    y, x = np.divmod(pixels, width)
    return pixels, winner[pixels], np.array([x + 0.5, y + 0.5, depth[pixels]]).T
