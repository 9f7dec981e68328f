// The mesh and its fields, as packing.py wrote them. Lengths are in radii of the body, from its centre.

const GRID = 2 ** 22;
const CLEAR = 2e-5; // as in viewpoint.py
const EDGES = [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]];

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const minus = (a, b) => [a[0] - b[0], a[1] - b[1], a[2] - b[2]];
const along = (a, b, share) => [a[0] + share * b[0], a[1] + share * b[1], a[2] + share * b[2]];
const heightAbove = (cut, coordinate) => cut.side * (coordinate - cut.at) - CLEAR;

async function decode(text) {
  const binary = atob(text), packed = new Uint8Array(binary.length);
  for (let i = 0; i < packed.length; i++) packed[i] = binary.charCodeAt(i);
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const width = bytes[0], count = (bytes.length - 1) / width;
  const values = new ([Int8Array, Int16Array][width - 1] ?? Int32Array)(count);
  for (let i = 0; i < count; i++) {
    let folded = 0;
    for (let byte = 0; byte < width; byte++) folded |= bytes[1 + byte * count + i] << (8 * byte);
    values[i] = (folded >>> 1) ^ -(folded & 1);
  }
  return values;
}

async function decodeSteps(text) {
  const values = new Int32Array(await decode(text));
  for (let i = 1; i < values.length; i++) values[i] += values[i - 1];
  return values;
}

// Triangles to draw. Each has three corners, an outward normal, a tetrahedron, and a surface or -1.
class Triangles {
  constructor(count) {
    this.count = 0;
    this.corners = new Float64Array(9 * count);
    this.normals = new Float64Array(3 * count);
    this.tet = new Int32Array(count);
    this.surface = new Int32Array(count);
  }

  add(corners, normal, tet, surface) {
    const i = this.count++;
    corners.forEach((corner, j) => this.corners.set(corner, 9 * i + 3 * j));
    this.normals.set(normal, 3 * i);
    this.tet[i] = tet;
    this.surface[i] = surface;
  }
}

class Solid {
  static async read(mesh) {
    const solid = new Solid();
    const axes = await Promise.all([mesh.x, mesh.y, mesh.z].map(decodeSteps));
    solid.xyz = axes.map(whole => new Float64Array(whole).map(each => each / GRID));
    solid.reach = solid.xyz.map(values => values.reduce((a, b) => Math.max(a, b)));
    solid.part = await decode(mesh.part);
    const first = await decodeSteps(mesh.first), others = await decode(mesh.others);
    const tets = (solid.tets = new Int32Array(4 * first.length));
    for (let i = 0; i < first.length; i++) {
      tets[4 * i] = first[i];
      for (let j = 1; j < 4; j++) tets[4 * i + j] = tets[4 * i + j - 1] + others[3 * i + j - 1];
    }
    const skin = await decodeSteps(mesh.skin), outer = await decode(mesh.outer);
    solid.skin = solid.faces(skin, await decode(mesh.surface));
    solid.free = new Set(skin.filter((_, i) => outer[i]));
    solid.frameOf = -1;
    solid.frame = new Float64Array(12);
    solid.shares = new Float64Array(4);
    return solid;
  }

  corners(tet) {
    const [x, y, z] = this.xyz;
    return [0, 1, 2, 3].map(j => this.tets[4 * tet + j]).map(point => [x[point], y[point], z[point]]);
  }

  // Row 4 i + j is the face opposite corner j of tetrahedron i.
  faces(rows, surfaces) {
    const triangles = new Triangles(rows.length);
    rows.forEach((row, i) => {
      const corners = this.corners(row >> 2), [inner] = corners.splice(row & 3, 1);
      const normal = cross(minus(corners[1], corners[0]), minus(corners[2], corners[0]));
      const length = Math.sqrt(dot(normal, normal)) * (dot(normal, minus(inner, corners[0])) > 0 ? -1 : 1);
      triangles.add(corners, normal.map(each => each / length), row >> 2, surfaces[i]);
    });
    return triangles;
  }

  section(cut) {
    if (!cut) return new Triangles(0);
    const tets = this.tets, heights = this.xyz[cut.axis].map(each => heightAbove(cut, each)), crossed = [];
    for (let tet = 0; tet < this.part.length; tet++) {
      let above = 0;
      for (let j = 0; j < 4; j++) above += heights[tets[4 * tet + j]] > 0;
      if (above % 4) crossed.push(tet);
    }
    const triangles = new Triangles(2 * crossed.length);
    const normal = [0, 1, 2].map(axis => (axis === cut.axis ? cut.side : 0));
    for (const tet of crossed) {
      const corners = this.corners(tet), height = corner => heightAbove(cut, corner[cut.axis]);
      const above = corners.filter(each => height(each) > 0), below = corners.filter(each => height(each) <= 0);
      const ring = below.flatMap(a => above.map(b => along(a, minus(b, a), height(a) / (height(a) - height(b)))));
      triangles.add(ring.slice(0, 3), normal, tet, -1);
      if (ring.length === 4) triangles.add(ring.slice(1), normal, tet, -1);
    }
    return triangles;
  }

  // The barycentric coordinates of a point. The array is used again by the next call.
  sharesAt(tet, x, y, z) {
    const { frame, shares } = this;
    if (tet !== this.frameOf) {
      const [origin, ...others] = this.corners(tet), [a, b, c] = others.map(each => minus(each, origin));
      const rows = [cross(b, c), cross(c, a), cross(a, b)], volume = dot(a, rows[0]);
      for (let i = 0; i < 9; i++) frame[i] = rows[(i / 3) | 0][i % 3] / volume;
      frame.set(origin, 9);
      this.frameOf = tet;
    }
    x -= frame[9], y -= frame[10], z -= frame[11];
    for (let j = 0; j < 3; j++) shares[j + 1] = frame[3 * j] * x + frame[3 * j + 1] * y + frame[3 * j + 2] * z;
    shares[0] = 1 - shares[1] - shares[2] - shares[3];
    return shares;
  }

  // Whether a point lies on an exterior face of its tetrahedron, and not on a cut or between two parts.
  isOnFreeFace(tet, point) {
    return this.sharesAt(tet, ...point).some((share, j) => Math.abs(share) < 1e-3 && this.free.has(4 * tet + j));
  }

  // Edges are numbered in the order of their lower end, then of their higher one.
  numberEdges() {
    const tets = this.tets, count = this.xyz[0].length, starts = new Int32Array(count + 1);
    const lower = slot => tets[4 * ((slot / 6) | 0) + EDGES[slot % 6][0]];
    const higher = slot => tets[4 * ((slot / 6) | 0) + EDGES[slot % 6][1]];
    const edges = (this.edges = new Int32Array(6 * this.part.length)), slots = new Int32Array(edges.length);
    for (let slot = 0; slot < edges.length; slot++) starts[lower(slot) + 1]++;
    for (let point = 0; point < count; point++) starts[point + 1] += starts[point];
    const free = starts.slice();
    for (let slot = 0; slot < edges.length; slot++) slots[free[lower(slot)]++] = slot;
    const ends = [], number = new Int32Array(count);
    for (let point = 0; point < count; point++) {
      const own = slots.subarray(starts[point], starts[point + 1]);
      own.map(higher).sort().forEach((other, i, sorted) => {
        if (other !== sorted[i - 1]) number[other] = ends.push(point, other) / 2 - 1;
      });
      for (const slot of own) edges[slot] = number[higher(slot)];
    }
    this.ends = new Int32Array(ends);
  }

  // 1 for each point of the parts that are not hidden.
  pointsShown(hidden) {
    const shown = new Uint8Array(this.xyz[0].length);
    for (let i = 0; i < this.tets.length; i++) if (!hidden[this.part[i >> 2]]) shown[this.tets[i]] = 1;
    return shown;
  }
}

// Values at the corners and, for order 2, how far the middle of each edge bulges above the mean of its ends.
// For order 0, `atCorners` holds the one value of each tetrahedron.
class Field {
  static async read(packed, solid) {
    const field = Object.assign(new Field(), packed, { solid });
    field.known = await decode(packed.known);
    field.corners = await Promise.all(packed.corners.map(decodeSteps));
    field.bulges = await Promise.all(packed.bulges.map(decode));
    if (field.order === 2 && !solid.edges) solid.numberEdges();
    field.goTo(field.first);
    return field;
  }

  goTo(moment) {
    const sum = (patterns, mean) => {
      const total = new Float64Array(patterns[0]?.length ?? 0).fill(mean);
      patterns.forEach((pattern, k) => {
        const weight = this.weights[moment][k];
        for (let i = 0; i < total.length; i++) total[i] += weight * pattern[i];
      });
      return total;
    };
    this.moment = moment;
    this.atCorners = sum(this.corners, this.means[moment]);
    this.atEdges = sum(this.bulges, 0);
  }

  // Corners with no value are left out, and NaN is where they count.
  at(tet, x, y, z) {
    if (this.order === 0) return this.atCorners[tet];
    const { tets, edges } = this.solid, shares = this.solid.sharesAt(tet, x, y, z);
    let value = 0, known = 0;
    for (let j = 0; j < 4; j++) {
      const share = shares[j] * this.known[tets[4 * tet + j]];
      value += share * this.atCorners[tets[4 * tet + j]];
      known += share;
    }
    for (let j = 0; this.order === 2 && j < 6; j++) {
      value += 4 * shares[EDGES[j][0]] * shares[EDGES[j][1]] * this.atEdges[edges[6 * tet + j]];
    }
    return known > 0.98 ? value / known : NaN;
  }

  // The ends of the colour bar, far enough apart that rounding does not show as a pattern.
  limits(shown, hidden, allTimes) {
    if (this.order === 0) shown = this.solid.part.map(part => !hidden[part]);
    let [low, high] = allTimes ? this.extremes : [Infinity, -Infinity];
    const take = value => ((low = Math.min(low, value)), (high = Math.max(high, value)));
    const values = this.atCorners, ends = this.solid.ends;
    values.forEach((value, point) => shown[point] && this.known[point] && take(value));
    this.atEdges.forEach((bulge, edge) => {
      const a = ends[2 * edge], b = ends[2 * edge + 1];
      if (shown[a] && shown[b]) take((values[a] + values[b]) / 2 + bulge);
    });
    if (low > high) [low, high] = this.extremes;
    high = Math.max(low, Math.min(high, this.ceiling ?? high));
    const spare = Math.max(0, Math.max(24 * this.error, 1e-4 * Math.abs(high), 1e-6) - (high - low)) / 2;
    return [low - spare, high + spare];
  }
}
