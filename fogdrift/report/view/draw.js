// Painting triangles into pixels, as raster.py does for the still pictures.

const LIGHT = [-0.12, 0.45, 0.885];
const CREASE = 0.77;
const OUTLINE = [60, 70, 82];

// To the right, up, and towards the viewer.
function axesFrom(angles) {
  const [azimuth, elevation] = angles.map(degrees => (degrees * Math.PI) / 180);
  const right = [-Math.sin(azimuth), Math.cos(azimuth), 0];
  const toward = [Math.cos(elevation) * right[1], -Math.cos(elevation) * right[0], Math.sin(elevation)];
  return [right, cross(toward, right), toward];
}

// What each pixel sees. The camera has `angles`, a `focus`, and a `zoom` in CSS pixels to a radius.
class Frame {
  constructor(camera, width, height, density) {
    this.width = Math.max(1, Math.round(width * density));
    this.height = Math.max(1, Math.round(height * density));
    this.density = density;
    this.zoom = camera.zoom * density;
    this.focus = camera.focus;
    const [right, up, toward] = axesFrom(camera.angles);
    this.axes = [right, up.map(each => -each), toward]; // rows run downwards
    this.origin = this.unproject(0, 0, 0);
    const count = this.width * this.height;
    this.depth = new Float64Array(count).fill(-Infinity);
    this.face = new Int32Array(count).fill(-1);
    // For each face drawn: its tetrahedron, its surface, and its normal along `axes`.
    this.tets = [];
    this.surfaces = [];
    this.normals = [];
  }

  project(point) {
    const [x, y, z] = this.axes.map(axis => this.zoom * dot(axis, minus(point, this.focus)));
    return [x + this.width / 2, y + this.height / 2, z];
  }

  unproject(x, y, z) {
    const offsets = [x - this.width / 2, y - this.height / 2, z];
    return offsets.reduce((point, offset, i) => along(point, this.axes[i], offset / this.zoom), this.focus);
  }

  // Enter the triangles that face the viewer and are `wanted`, less what `cut` takes away.
  add(triangles, wanted, cut) {
    const { width, height, depth, face, zoom } = this, { corners, normals } = triangles;
    const [right, down, toward] = this.axes, shift = this.project([0, 0, 0]);
    const onto = (axis, values, i) => axis[0] * values[i] + axis[1] * values[i + 1] + axis[2] * values[i + 2];
    const [cutX, cutY, cutZ] = this.axes.map(axis => (cut ? (cut.side * axis[cut.axis]) / zoom : 0));
    const cutAtOrigin = cut ? heightAbove(cut, this.origin[cut.axis]) : -1;
    const xs = new Float64Array(3), ys = new Float64Array(3);
    for (let i = 0; i < triangles.count; i++) {
      const nz = onto(toward, normals, 3 * i);
      if (!(nz > 1e-6) || !wanted(triangles.tet[i])) continue;
      const nx = onto(right, normals, 3 * i), ny = onto(down, normals, 3 * i), number = this.tets.length;
      this.tets.push(triangles.tet[i]);
      this.surfaces.push(triangles.surface[i]);
      this.normals.push(nx, ny, nz);
      for (let j = 0; j < 3; j++) {
        xs[j] = zoom * onto(right, corners, 9 * i + 3 * j) + shift[0];
        ys[j] = zoom * onto(down, corners, 9 * i + 3 * j) + shift[1];
      }
      const z0 = zoom * onto(toward, corners, 9 * i) + shift[2], slopeX = -nx / nz, slopeY = -ny / nz;
      const bottom = Math.min(height, Math.max(ys[0], ys[1], ys[2]));
      for (let y = Math.max(0, Math.ceil(Math.min(ys[0], ys[1], ys[2]) - 0.5)) + 0.5; y < bottom; y++) {
        let from = Infinity, to = -Infinity;
        for (let a = 0, b = 2; a < 3; b = a++) {
          if (ys[a] <= y === ys[b] <= y) continue;
          const x = xs[a] + ((y - ys[a]) / (ys[b] - ys[a])) * (xs[b] - xs[a]);
          from = Math.min(from, x);
          to = Math.max(to, x);
        }
        to = Math.min(to + 1e-9, width);
        for (let x = Math.max(0, Math.ceil(from - 0.5)) + 0.5; x < to; x++) {
          const z = z0 + slopeX * (x - xs[0]) + slopeY * (y - ys[0]), pixel = (y | 0) * width + (x | 0);
          if (z <= depth[pixel] || cutAtOrigin + cutX * x + cutY * y + cutZ * z > 0) continue;
          depth[pixel] = z;
          face[pixel] = number;
        }
      }
    }
  }

  // What is under a place given in CSS pixels, or null.
  spot(left, top) {
    const x = Math.floor(left * this.density), y = Math.floor(top * this.density), pixel = y * this.width + x;
    const face = x >= 0 && x < this.width ? (this.face[pixel] ?? -1) : -1;
    if (face < 0) return null;
    const point = this.unproject(x + 0.5, y + 0.5, this.depth[pixel]);
    return { point, tet: this.tets[face], surface: this.surfaces[face] };
  }

  // `colourAt(tet, surface, x, y, z)` gives red, green and blue; `shadow` is how much unlit faces darken.
  // With `mesh`, a pixel darkens where the next one is in another tetrahedron.
  paint(colourAt, shadow, part, mesh) {
    const { width, height, depth, face, normals, tets, surfaces } = this;
    const image = new ImageData(width, height), data = image.data;
    const [ox, oy, oz] = this.origin, [r, d, t] = this.axes.map(axis => axis.map(each => each / this.zoom));
    // Whether a line runs between a pixel and its neighbour, dx to the right and dy down.
    const parted = (pixel, dx, dy) => {
      const next = pixel + dx + dy * width, a = face[pixel], b = face[next];
      if (a === b) return false;
      if (a < 0 || b < 0 || part[tets[a]] !== part[tets[b]]) return true;
      const dz = depth[next] - depth[pixel], i = 3 * a, j = 3 * b;
      const gap = Math.abs(dx * normals[i] + dy * normals[i + 1] + dz * normals[i + 2])
        + Math.abs(dx * normals[j] + dy * normals[j + 1] + dz * normals[j + 2]);
      return gap > 3 || normals[i] * normals[j] + normals[i + 1] * normals[j + 1] + normals[i + 2] * normals[j + 2] < CREASE;
    };
    for (let row = 0; row < height - 1; row++) {
      for (let column = 0; column < width - 1; column++) {
        const pixel = row * width + column, i = face[pixel];
        let colour = OUTLINE, light = 1;
        if (!parted(pixel, 1, 0) && !parted(pixel, 0, 1)) {
          if (i < 0) continue;
          const x = column + 0.5, y = row + 0.5, z = depth[pixel];
          colour = colourAt(
            tets[i], surfaces[i],
            ox + x * r[0] + y * d[0] + z * t[0], oy + x * r[1] + y * d[1] + z * t[1], oz + x * r[2] + y * d[2] + z * t[2],
          );
          const lit = normals[3 * i] * LIGHT[0] - normals[3 * i + 1] * LIGHT[1] + normals[3 * i + 2] * LIGHT[2];
          light = 1 - shadow * (1 - Math.max(0, lit));
          if (mesh && (tets[face[pixel + 1]] !== tets[i] || tets[face[pixel + width]] !== tets[i])) light *= 0.45;
        }
        for (let channel = 0; channel < 3; channel++) data[4 * pixel + channel] = light * colour[channel];
        data[4 * pixel + 3] = 255;
      }
    }
    return image;
  }
}
