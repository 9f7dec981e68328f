// The live view: its state, and the controls that change it. Names go into the page as text only.

const COVER = 0.02; // as in viewpoint.py
const CUT_STEPS = 400;

const ui = new Proxy({}, { get: (_, name) => document.getElementById("view-" + name) });
const rgb = hex => [1, 3, 5].map(i => parseInt(hex.slice(i, i + 2), 16));
const decimalsFor = step => Math.min(20, Math.max(0, Math.ceil(-Math.log10(step) - 1e-9)));
const fixed = (value, decimals) => value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "");

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

const swatch = colour => element("i", { style: "background: " + colour });

class View {
  constructor(data, solid, fields) {
    Object.assign(this, { data, solid, fields });
    this.layers = [...fields, "Parts", ...(data.surfaces.some(Boolean) ? ["Surfaces"] : [])];
    this.listParts();
    this.listLayers();
    this.listenToControls();
    this.listenToPointer();
    document.querySelector(".view").classList.add("running");
    this.reset();
    new ResizeObserver(() => this.redraw()).observe(ui.canvas);
  }

  get layer() { return this.layers[ui.layer.selectedIndex]; }
  get field() { return this.layer instanceof Field ? this.layer : null; }
  inUnit(coordinate, axis) { return this.data.centre[axis] + this.data.radius * coordinate; }

  listParts() {
    const { parts, colours } = this.data;
    this.boxes = parts.map(() => element("input", { type: "checkbox", onchange: () => this.partsChanged() }));
    const rows = parts.map((name, i) => element("label", { title: name }, this.boxes[i], swatch(colours.parts[i]), name));
    const byName = new Intl.Collator(undefined, { numeric: true }).compare;
    ui.parts.append(...[...rows].sort((a, b) => byName(a.title, b.title)));
    ui.aside.hidden = ui.remove.hidden = parts.length < 2;
    ui.filter.oninput = () => {
      const pieces = ui.filter.value.toLowerCase().split("*").map(each => each.replace(/\W/g, "\\$&"));
      const pattern = new RegExp(pieces.join(".*"));
      for (const row of rows) row.hidden = !pattern.test(row.title.toLowerCase());
    };
    const tick = rule => () => {
      this.boxes.forEach((box, i) => (box.checked = rule(!rows[i].hidden, box.checked)));
      this.partsChanged();
    };
    ui.show.onclick = tick((listed, shown) => shown || listed);
    ui.hide.onclick = tick((listed, shown) => shown && !listed);
    ui.only.onclick = tick(listed => listed);
  }

  listLayers() {
    const { surfaces, colours, markers } = this.data;
    const title = layer => (layer instanceof Field ? `${layer.title} [${layer.unit}]` : layer);
    ui.layer.append(...this.layers.map(layer => new Option(title(layer))));
    ui.key.append(...surfaces.flatMap((name, i) => (name ? element("span", {}, swatch(colours.surfaces[i]), name) : [])));
    ui.marker.append(...markers.map(marker => new Option(marker.name)));
    ui.marker.hidden = ui.naming.hidden = !markers.length;
  }

  listenToControls() {
    ui.layer.onchange = () => {
      this.goTo(ui.moment.value);
      this.valuesChanged();
    };
    ui.fixed.onchange = () => this.valuesChanged();
    ui.names.onchange = ui.mesh.onchange = () => this.redraw();
    ui.reset.onclick = () => this.reset();
    ui.closer.onclick = () => this.zoomBy(1.4);
    ui.further.onclick = () => this.zoomBy(1 / 1.4);
    ui.time.oninput = () => {
      this.field.goTo(ui.time.valueAsNumber);
      this.valuesChanged();
    };
    ui.marker.onchange = () => {
      this.find(this.data.markers[ui.marker.selectedIndex - 1]);
      ui.marker.selectedIndex = 0;
    };
    ui.axis.onchange = () => this.setCut(ui.axis.value ? this.cutFacingViewer(+ui.axis.value, 0) : null);
    ui.flip.onclick = () => this.setCut({ ...this.cut, side: -this.cut.side });
    ui.plane.oninput = () => this.setCut({ ...this.cut, at: this.stops(this.cut.axis)[ui.plane.valueAsNumber] });
    for (const [button, text] of [[ui.copy, ui.position], [ui.copyface, ui.face]]) {
      text.onfocus = () => text.select();
      button.onclick = () => {
        text.select();
        document.execCommand("copy"); // a notebook's frame may not use navigator.clipboard
      };
    }
    ui.remove.onclick = () => {
      this.boxes[this.solid.part[this.pin.tet]].checked = false;
      this.pin = null;
      this.partsChanged();
    };
  }

  listenToPointer() {
    const canvas = ui.canvas;
    let drag = null;
    canvas.oncontextmenu = event => event.preventDefault();
    canvas.onpointerdown = event => {
      drag = { x: event.clientX, y: event.clientY, moved: false };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = event => {
      if (!drag) return void (ui.hover.textContent = this.describe(this.spotUnder(event)));
      const dx = event.clientX - drag.x, dy = event.clientY - drag.y;
      if (!drag.moved && Math.hypot(dx, dy) < 4) return;
      drag = { x: event.clientX, y: event.clientY, moved: true };
      if (event.shiftKey || event.buttons > 1) this.move(dx, dy);
      else this.turn(-0.4 * dx, 0.4 * dy);
    };
    canvas.onpointerup = event => {
      if (drag && !drag.moved) {
        this.pin = this.spotUnder(event);
        this.showPin();
        this.mark();
      }
      drag = null;
    };
    canvas.onpointercancel = () => (drag = null);
    canvas.onpointerleave = () => (ui.hover.textContent = "");
    canvas.onwheel = event => {
      if (document.activeElement !== canvas && !event.ctrlKey) return; // the reader is scrolling past
      event.preventDefault();
      const factor = event.deltaY < 0 ? 1.15 : 1 / 1.15;
      const dx = event.offsetX - canvas.clientWidth / 2, dy = event.offsetY - canvas.clientHeight / 2;
      this.move(-dx, -dy);
      this.zoomBy(factor);
      this.move(dx, dy);
    };
    canvas.onkeydown = event => {
      const turn = { ArrowLeft: [10, 0], ArrowRight: [-10, 0], ArrowUp: [0, -10], ArrowDown: [0, 10] }[event.key];
      if (!turn) return;
      event.preventDefault();
      this.turn(...turn);
    };
  }

  reset() {
    const { angles, cut } = this.data.viewpoint;
    this.look(angles, cut);
    this.pin = this.sought = null;
    for (const box of this.boxes) box.checked = true;
    for (const field of this.fields) field.goTo(field.first);
    this.setCut(cut);
    this.partsChanged();
  }

  // Fill the canvas with what `cut` leaves. The `zoom` follows from the canvas's size and `closeness`.
  look(angles, cut) {
    const axes = axesFrom(angles), [x, y, z] = this.solid.xyz, low = [1, 1, 1], high = [-1, -1, -1];
    const takeIn = point => axes.forEach((axis, j) => {
      low[j] = Math.min(low[j], dot(axis, point));
      high[j] = Math.max(high[j], dot(axis, point));
    });
    for (let i = 0; i < x.length; i++) {
      const point = [x[i], y[i], z[i]];
      if (cut && heightAbove(cut, point[cut.axis]) > 0) point[cut.axis] = cut.at;
      takeIn(point);
    }
    for (const marker of this.data.markers) takeIn(marker.at);
    const focus = axes.reduce((sum, axis, j) => along(sum, axis, (low[j] + high[j]) / 2), [0, 0, 0]);
    this.camera = { angles, focus, closeness: 0.9, extent: minus(high, low) };
  }

  turn(round, up) {
    const [azimuth, elevation] = this.camera.angles;
    this.camera.angles = [azimuth + round, Math.max(-90, Math.min(90, elevation + up))];
    this.redraw();
  }

  move(dx, dy) {
    const { angles, focus } = this.camera, [right, up] = axesFrom(angles), zoom = this.zoom();
    this.camera.focus = along(along(focus, right, -dx / zoom), up, dy / zoom);
    this.redraw();
  }

  zoomBy(factor) {
    this.camera.closeness = Math.max(0.2, Math.min(1000, factor * this.camera.closeness));
    this.redraw();
  }

  zoom() {
    const { closeness, extent } = this.camera;
    return closeness * Math.min(ui.canvas.clientWidth / extent[0], ui.canvas.clientHeight / extent[1]);
  }

  // Turn to a marker's side. One that shows from no side is cut to.
  find(marker) {
    this.sought = marker;
    this.look(marker.facing ?? this.data.viewpoint.angles, null);
    const toward = axesFrom(this.camera.angles)[2].map(Math.abs), axis = toward.indexOf(Math.max(...toward));
    this.setCut(marker.facing ? null : this.cutFacingViewer(axis, marker.at[axis]));
    if (marker.moment !== null) this.goTo(this.fields[0]?.moments[marker.moment]);
    this.valuesChanged();
  }

  // To a moment, given in words, or to the nearest that this field has. The first field has them all.
  goTo(moment) {
    const field = this.field, place = each => this.fields[0].moments.indexOf(each);
    if (!field || place(moment) < 0) return;
    const misses = field.moments.map(each => Math.abs(place(each) - place(moment)));
    field.goTo(misses.indexOf(Math.min(...misses)));
  }

  // Where the slider can put a cut: at round numbers, unless only some planes are in the page.
  stops(axis) {
    if (this.data.stops) return this.data.stops[axis];
    const { radius, centre } = this.data, reach = radius * this.solid.reach[axis];
    const decade = 10 ** Math.floor(Math.log10((2 * reach) / CUT_STEPS));
    const step = decade * [1, 2, 5, 10].find(each => each * decade * CUT_STEPS >= 2 * reach);
    const first = Math.ceil((centre[axis] - reach) / step), last = Math.floor((centre[axis] + reach) / step);
    return Array.from({ length: last - first + 1 }, (_, i) => ((first + i) * step - centre[axis]) / radius);
  }

  cutFacingViewer(axis, at) {
    return { axis, at, side: axesFrom(this.camera.angles)[2][axis] < 0 ? -1 : 1 };
  }

  setCut(cut) {
    ui.axis.value = cut ? cut.axis : "";
    ui.flip.disabled = ui.plane.disabled = !cut;
    ui.where.value = "";
    if (cut) {
      const stops = this.stops(cut.axis), misses = stops.map(each => Math.abs(each - cut.at));
      ui.plane.max = stops.length - 1;
      ui.plane.value = misses.indexOf(Math.min(...misses));
      if (this.data.stops) cut = { ...cut, at: stops[ui.plane.valueAsNumber] };
      const at = +fixed(this.inUnit(cut.at, cut.axis), decimalsFor(this.data.radius * 1e-4));
      ui.where.value = `${"xyz"[cut.axis]} = ${at} ${this.data.unit}`;
    }
    this.cut = cut;
    this.section = null;
    this.redraw();
  }

  partsChanged() {
    this.hidden = this.boxes.map(box => !box.checked);
    this.pointsShown = this.solid.pointsShown(this.hidden);
    this.valuesChanged();
  }

  valuesChanged() {
    const field = this.field;
    ui.scale.hidden = ui.accuracy.hidden = !field;
    ui.timing.hidden = !(field?.moments.length > 1);
    ui.key.hidden = this.layer !== "Surfaces";
    if (field) {
      ui.time.max = field.moments.length - 1;
      ui.time.value = field.moment;
      ui.moment.value = field.moments[field.moment];
      const [low, high] = (this.limits = field.limits(this.pointsShown, this.hidden, ui.fixed.checked));
      const tick = i => element("span", {}, fixed(low + (i * (high - low)) / 4, decimalsFor((high - low) / 100)));
      ui.ticks.replaceChildren(...[0, 1, 2, 3, 4].map(tick));
      const unit = field.unit === "°C" ? "K" : field.unit;
      ui.accuracy.textContent = `Readings are within ${this.accuracy().within} ${unit} of the computed field.`;
    }
    this.showPin();
    this.redraw();
  }

  // How many decimals a reading has, and its error with that rounding.
  accuracy() {
    const { error, extremes } = this.field;
    const decimals = decimalsFor(Math.max(error, 1e-7 * Math.abs(extremes[1])));
    return { decimals, within: +(error + 10 ** -decimals / 2).toPrecision(2) };
  }

  // The point under the pointer, moved to round coordinates that lie just inside its element. On a face
  // itself, a probe could be read in the part on the other side of a contact.
  spotUnder(event) {
    if (this.stale) this.draw(1);
    const spot = this.frame.spot(event.offsetX, event.offsetY);
    if (!spot) return null;
    spot.free = this.solid.isOnFreeFace(spot.tet, spot.point);
    const { centre, radius } = this.data, corners = this.solid.corners(spot.tet);
    const middle = corners.reduce((sum, corner) => along(sum, corner, 0.25), [0, 0, 0]);
    const inside = point => this.solid.sharesAt(spot.tet, ...point).every(share => share > 0);
    const clearlyInside = point => [0, 1, 2].every(axis =>
      [-2 / GRID, 2 / GRID].every(slip => inside(point.map((each, i) => each + slip * (i === axis)))));
    const coarsest = decimalsFor(radius / this.frame.zoom / 4);
    for (let decimals = coarsest; decimals < coarsest + 6; decimals++) {
      for (const inward of [0, 0.001, 0.002, 0.005, 0.01]) {
        const share = Math.min(1, inward * 2 ** (decimals - coarsest));
        const wanted = along(spot.point, minus(middle, spot.point), share);
        const position = wanted.map((each, axis) => +fixed(this.inUnit(each, axis), decimals));
        const point = position.map((each, axis) => (each - centre[axis]) / radius);
        if (clearlyInside(point)) return { ...spot, point, position };
      }
    }
    return { ...spot, point: middle, position: middle.map((each, axis) => this.inUnit(each, axis)) };
  }

  describe(spot) {
    if (!spot) return "";
    const { parts, surfaces } = this.data, field = this.field, surface = surfaces[spot.surface];
    const value = field?.at(spot.tet, ...spot.point);
    const reading = Number.isFinite(value) ? `${fixed(value, this.accuracy().decimals)} ${field.unit} in ` : "";
    return reading + parts[this.solid.part[spot.tet]] + (surface ? `, on ${surface}` : "");
  }

  showPin() {
    const what = this.field ? "its value and its coordinates" : "its names and its coordinates";
    ui.reading.textContent = this.describe(this.pin) || `Click a spot for ${what}.`;
    ui.spot.hidden = !this.pin;
    // YAML reads 1e-7 as text, so a number is written out.
    const plain = each => each.toLocaleString("en", { useGrouping: false, maximumFractionDigits: 14 });
    ui.position.value = this.pin ? `[${this.pin.position.map(plain).join(", ")}]` : "";
    ui.selecting.hidden = !this.pin?.free;
    ui.face.value = this.pin?.free ? `{face: ${ui.position.value}}` : "";
  }

  // Quickly while things move, and finely once they rest.
  redraw() {
    if (!this.stale) requestAnimationFrame(() => this.stale && this.draw(1));
    this.stale = true;
    clearTimeout(this.resting);
    this.resting = setTimeout(() => this.draw(2), 250);
  }

  draw(density) {
    const canvas = ui.canvas, { solid, hidden } = this, wanted = tet => !hidden[solid.part[tet]];
    this.stale = false;
    this.frame = new Frame({ ...this.camera, zoom: this.zoom() || 1 }, canvas.clientWidth, canvas.clientHeight, density);
    this.frame.add((this.section ??= solid.section(this.cut)), wanted, null);
    this.frame.add(solid.skin, wanted, this.cut);
    Object.assign(canvas, { width: this.frame.width, height: this.frame.height });
    const image = this.frame.paint(this.colouring(), this.field ? 0.25 : 0.5, solid.part, ui.mesh.checked);
    canvas.getContext("2d").putImageData(image, 0, 0);
    this.mark();
  }

  colouring() {
    const { colours } = this.data, field = this.field, blank = rgb(colours.blank);
    const [parts, surfaces, ramp] = [colours.parts, colours.surfaces, colours.ramp].map(each => each.map(rgb));
    if (this.layer === "Parts") return tet => parts[this.solid.part[tet]];
    if (this.layer === "Surfaces") return (_, surface) => (surface < 0 ? blank : surfaces[surface]);
    const [low, high] = this.limits, bands = ramp.length / (high - low);
    return (tet, _, x, y, z) => {
      const band = (field.at(tet, x, y, z) - low) * bands;
      return Number.isNaN(band) ? blank : ramp[Math.max(0, Math.min(ramp.length - 1, Math.floor(band)))];
    };
  }

  // The markers, the picked spot and the axes, over the picture.
  mark() {
    const { frame, cut } = this, marks = [], taken = [];
    const onCanvas = point => frame.project(point).map(each => each / frame.density);
    const rank = marker => (marker === this.sought ? 0 : marker.kind === "probe" ? 2 : 1);
    for (const marker of [...this.data.markers].sort((a, b) => rank(a) - rank(b))) {
      const [x, y] = onCanvas(marker.at), front = frame.spot(x, y);
      const covered = front && dot(minus(front.point, marker.at), frame.axes[2]) > 1.5 * COVER;
      const removed = cut && heightAbove(cut, marker.at[cut.axis]) > COVER / 4;
      const circle = shape("circle", { cx: x, cy: y, r: marker === this.sought ? 8 : 5 });
      const name = ui.names.checked || marker === this.sought ? nameBeside(marker.name, x, y, taken) : [];
      marks.unshift(shape("g", { class: marker.kind + (covered || removed ? " unseen" : "") }, circle, ...name));
    }
    if (this.pin) {
      const [cx, cy] = onCanvas(this.pin.point);
      marks.push(shape("g", { class: "pin" }, shape("circle", { cx, cy, r: 7 }), shape("circle", { cx, cy, r: 0.5 })));
    }
    const x1 = 42, y1 = ui.canvas.clientHeight - 42;
    [..."xyz"].forEach((name, axis) => {
      const dx = frame.axes[0][axis], dy = frame.axes[1][axis];
      marks.push(shape("line", { x1, y1, x2: x1 + 24 * dx, y2: y1 + 24 * dy }));
      marks.push(shape("text", { x: x1 + 33 * dx, y: y1 + 33 * dy, "text-anchor": "middle" }, name));
    });
    ui.marks.replaceChildren(...marks);
  }
}

// A name in the first free place round its marker, which joins the boxes `taken`; nothing if there is none.
function nameBeside(name, x, y, taken) {
  const width = 7 * name.length, height = 15;
  for (const [side, rise] of [[1, 0], [-1, 0], [1, -1], [1, 1], [-1, -1], [-1, 1]]) {
    const box = { x: x + side * (10 + width / 2), y: y + rise * height, width };
    const overlaps = other => Math.abs(other.x - box.x) < (other.width + width) / 2 && Math.abs(other.y - box.y) < height;
    if (taken.some(overlaps) || box.x + width / 2 > ui.canvas.clientWidth) continue;
    taken.push(box);
    return [shape("text", { x: x + 10 * side, y: box.y, "text-anchor": side > 0 ? "start" : "end" }, name)];
  }
  return [];
}

// Where a browser is too old to unpack the data, the still pictures stay.
const viewStarted = (async () => {
  if (!window.DecompressionStream) return null;
  const data = JSON.parse(ui.data.textContent), solid = await Solid.read(data.mesh);
  return new View(data, solid, await Promise.all(data.fields.map(each => Field.read(each, solid))));
})();
