// A site on a canvas, drawn from the JSON of floor_plan.py. A page sets the hooks that it needs.
// A hit is {point, place, edge}: the world's point, and the plan's place or else edge there, if any.
const PICK_PIXELS = 14;
const LABELLED_SPACING = 26; // pixels between places, below which only urgent labels are written

class SiteMap {
  plan = null;
  places = new Map();
  selected = null; // {place} or {edge}, which is marked
  radius = 6; // of a place's disc at this zoom, in pixels
  labels = null; // of the latest frame

  onPick = (hit, event) => {}; // a click, a tap, or Enter at the cross
  onPoint = (hit) => {}; // null when the pointer leaves
  onGrab = (hit, event) => null; // {move(point), drop(point), cancel()} drags instead of panning
  styleOf = (place) => ({}); // any of {fill, stroke, size, label, urgent}; size is a share
  drawUnder = () => {}; // between the edges and the places
  drawOver = () => {}; // above the places; what it writes in `labels` comes before their names

  #edges = new Map();
  #spacing = 1; // metres from a place to its nearest neighbour, typically
  #image = new Image();
  #ground = document.createElement("canvas"); // what changes only with the view or the plan
  #groundIsDrawn = false;
  #frame = 0;

  constructor(holder) {
    this.canvas = element("canvas", {
      tabindex: 0,
      role: "application",
      "aria-label": "Map. Arrows move it, plus and minus zoom, 0 shows all, Enter picks the middle.",
    });
    this.context = this.canvas.getContext("2d");
    const view = new MapView(this.canvas, {
      moved: () => this.refresh(),
      clicked: (pixel, event) => this.plan && this.onPick(this.hitAt(pixel), event),
      pointed: (pixel) => this.plan && this.onPoint(pixel && this.hitAt(pixel)),
      grabbed: (pixel, event) => this.plan && this.onGrab(this.hitAt(pixel), event),
    });
    this.view = view;
    const button = (sign, title, onclick) =>
      element("button", { type: "button", title, "aria-label": title, onclick }, sign);
    this.buttons = element(
      "div",
      { class: "zoom" },
      button("+", "Zoom in", () => view.zoom(1.6)),
      button("−", "Zoom out", () => view.zoom(1 / 1.6)),
      button("⌂", "Show the whole site", () => view.fit()),
    );
    holder.classList.add("site-map");
    holder.prepend(this.canvas, element("i", { class: "crosshair" }), this.buttons);
    new ResizeObserver(() => view.resize(holder.clientWidth, holder.clientHeight)).observe(holder);
    this.#image.onload = () => this.refresh();
  }

  // Only the first plan moves the view. One with no `backdrop` key keeps the last backdrop.
  show(plan) {
    const first = !this.plan;
    this.plan = { backdrop: this.plan?.backdrop, ...plan };
    this.places = new Map(plan.places.map((place) => [place.name, place]));
    this.#edges = new Map(plan.edges.map((edge) => [JSON.stringify([edge.from, edge.to]), edge]));
    if (plan.backdrop) this.#image.src = plan.backdrop.image;
    this.#spacing = typicalSpacing(plan.places.filter((place) => place.serve));
    this.view.bounds = boundsOf(this.plan);
    if (first) this.view.fit();
    this.refresh();
  }

  // After a place or an edge of the plan was changed in place.
  refresh() {
    this.#groundIsDrawn = false;
    this.redraw();
  }

  // After anything that the hooks draw has changed.
  redraw() {
    this.#frame ||= requestAnimationFrame(() => {
      this.#frame = 0;
      if (this.plan && this.view.width && this.view.height) this.#draw();
    });
  }

  pointOf(name) {
    const place = this.places.get(name);
    return place && [place.x, place.y];
  }

  edgeBetween(from, to) {
    const find = (...ends) => this.#edges.get(JSON.stringify(ends));
    return find(from, to) ?? find(to, from);
  }

  // The points from one place to the next, both included; none if either is unknown.
  lineBetween(from, to) {
    const [first, last, edge] = [this.pointOf(from), this.pointOf(to), this.edgeBetween(from, to)];
    const bends = !edge ? [] : edge.from === from ? edge.path : [...edge.path].reverse();
    return first && last ? [first, ...bends, last] : [];
  }

  lineOf(edge) {
    return [this.pointOf(edge.from), ...edge.path, this.pointOf(edge.to)];
  }

  // Brings a point into view, near enough for names to be written.
  reveal(point) {
    this.view.reveal(point, this.isCrowded ? (2.5 * LABELLED_SPACING) / this.#spacing : 0);
  }

  get isCrowded() {
    return this.#spacing * this.view.scale < LABELLED_SPACING;
  }

  hitAt(pixel) {
    const point = this.view.toWorld(pixel);
    const nearest = (things, metresTo, pixels) => {
      let [found, least] = [null, pixels / this.view.scale];
      for (const thing of things) {
        const metres = metresTo(thing);
        if (metres < least) [found, least] = [thing, metres];
      }
      return found;
    };
    const toPlace = ({ x, y }) => distance(point, [x, y]);
    const toEdge = (edge) => distanceToLine(point, this.lineOf(edge));
    const place = nearest(this.plan.places, toPlace, Math.max(PICK_PIXELS, this.radius));
    return { point, place, edge: place ? null : nearest(this.plan.edges, toEdge, PICK_PIXELS) };
  }

  // For the hooks: lines of the world's points. The width, dashes and shift are in pixels.
  stroke(lines, ink, width, { dash = [], shift = 0, context = this.context } = {}) {
    context.beginPath();
    for (const line of lines) {
      const pixels = line.map((point) => this.view.toScreen(point));
      pixels.forEach(([x, y], index) => {
        if (!index) context.moveTo(x + shift, y + shift);
        if (index || pixels.length === 1) context.lineTo(x + shift, y + shift + 0.01);
      });
    }
    Object.assign(context, { strokeStyle: ink, lineWidth: width, lineJoin: "round" });
    context.lineCap = dash.length ? "butt" : "round";
    context.setLineDash(dash);
    context.stroke();
    context.setLineDash([]);
  }

  // For the hooks: a disc at a pixel. The fill or the stroke may be null.
  disc([x, y], radius, fill, stroke = null, width = 1) {
    this.context.beginPath();
    this.context.arc(x, y, radius, 0, 2 * Math.PI);
    this.paint(fill, stroke, width);
  }

  // Fills and strokes the context's path.
  paint(fill, stroke, width) {
    const { context } = this;
    if (fill) Object.assign(context, { fillStyle: fill }).fill();
    if (stroke) Object.assign(context, { strokeStyle: stroke, lineWidth: width }).stroke();
  }

  #draw() {
    const { context, view, selected } = this;
    if (!this.#groundIsDrawn) this.#drawGround();
    this.radius = Math.min(Math.max(0.26 * this.#spacing * view.scale, 2), 11);
    context.drawImage(this.#ground, 0, 0, view.width, view.height);
    this.labels = new MapLabels(context, view);
    const { offsetLeft: left, offsetTop: top, offsetWidth, offsetHeight } = this.buttons;
    this.labels.reserve([left, top, left + offsetWidth, top + offsetHeight], true);
    if (selected?.edge) {
      const line = this.lineBetween(selected.edge.from, selected.edge.to);
      this.stroke([line], `${colour("--blue")}55`, 12);
    }
    this.drawUnder();
    const marks = this.#drawPlaces();
    this.drawOver();
    for (const { label, pixel, radius, urgent } of marks.filter((mark) => mark.urgent)) {
      this.labels.write(label, pixel, radius, { urgent });
    }
    for (const { label, pixel, radius, urgent } of this.isCrowded ? [] : marks) {
      if (!urgent && label) this.labels.write(label, pixel, radius);
    }
  }

  #drawPlaces() {
    const marks = [];
    for (const place of this.plan.places) {
      const pixel = this.view.toScreen([place.x, place.y]);
      if (!this.view.shows(pixel, this.radius)) continue;
      const isDepot = place.name === this.plan.depot;
      const isSelected = place.name === this.selected?.place?.name;
      const usual =
        place.serve || isDepot
          ? { fill: "#fff", stroke: colour("--quiet"), size: 0.8, label: place.name }
          : { fill: colour("--spot"), size: 0.3, label: isSelected ? place.name : "" };
      const style = { ...usual, urgent: isDepot, ...this.styleOf(place) };
      let radius = style.size * this.radius;
      if (isDepot) {
        radius = Math.max(0.7 * this.radius, 5);
        this.context.beginPath();
        this.context.roundRect(pixel[0] - radius, pixel[1] - radius, 2 * radius, 2 * radius, 2);
        this.paint(colour("--ink"), "#fff", 1.5);
      } else {
        this.disc(pixel, radius, style.fill, style.stroke, Math.min(1, this.radius / 6));
      }
      if (isSelected) this.disc(pixel, (radius += 4), null, colour("--blue"), 2.5);
      if (place.serve || isDepot) this.labels.reserveAround(pixel, radius);
      const mark = { label: style.label, pixel, radius, urgent: style.urgent || isSelected };
      if (isSelected) marks.unshift(mark);
      else marks.push(mark);
    }
    return marks;
  }

  #drawGround() {
    const { view, plan } = this;
    const [width, height] = [view.width, view.height].map((n) => Math.round(n * devicePixelRatio));
    for (const canvas of [this.canvas, this.#ground]) {
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
      canvas.getContext("2d").setTransform(width / view.width, 0, 0, height / view.height, 0, 0);
    }
    const context = this.#ground.getContext("2d");
    context.fillStyle = colour(plan.backdrop ? "--unexplored" : "--floor");
    context.fillRect(0, 0, view.width, view.height);
    if (plan.backdrop && this.#image.complete) {
      const [left, right, bottom, top] = plan.backdrop.extent;
      const size = [(right - left) * view.scale, (top - bottom) * view.scale];
      context.imageSmoothingEnabled = size[0] < 2 * this.#image.width; // cells stay crisp up close
      context.imageSmoothingQuality = "high";
      context.drawImage(this.#image, ...view.toScreen([left, top]), ...size);
    }
    this.stroke(plan.narrow, colour("--narrow"), this.isCrowded ? 3 : 7, { context });
    const lines = plan.edges.map((edge) => this.lineOf(edge));
    this.stroke(lines, colour("--edge"), this.isCrowded ? 1 : 1.5, { context });
    const oneWay = this.isCrowded ? [] : lines.filter((_, index) => plan.edges[index].one_way);
    const heads = oneWay.map((line) => arrowhead(line, 5 / view.scale));
    this.stroke(heads, colour("--quiet"), 1.5, { context });
    this.#groundIsDrawn = true;
  }
}

function arrowhead(line, size) {
  const middle = Math.floor(line.length / 2);
  const [[ax, ay], [bx, by]] = [line[middle - 1], line[middle]];
  const [x, y, angle] = [(ax + bx) / 2, (ay + by) / 2, Math.atan2(by - ay, bx - ax)];
  const barb = (turn) => [x - size * Math.cos(angle + turn), y - size * Math.sin(angle + turn)];
  return [barb(0.6), [x, y], barb(-0.6)];
}

function boundsOf({ places, edges, backdrop }) {
  let [left, right, bottom, top] = backdrop?.extent ?? [Infinity, -Infinity, Infinity, -Infinity];
  for (const [x, y] of [...places.map(({ x, y }) => [x, y]), ...edges.flatMap(({ path }) => path)]) {
    [left, right] = [Math.min(left, x), Math.max(right, x)];
    [bottom, top] = [Math.min(bottom, y), Math.max(top, y)];
  }
  return left <= right ? [left, right, bottom, top] : [-5, 5, -5, 5];
}

// The median over a sample, which is as good as that over thousands.
function typicalSpacing(places) {
  const sample = places.filter((_, index) => index % Math.ceil(places.length / 60) === 0);
  const gaps = sample.map(({ x, y }) =>
    places.reduce((least, p) => Math.min(least, Math.hypot(p.x - x, p.y - y) || least), Infinity),
  );
  const median = gaps.sort((one, other) => one - other)[gaps.length >> 1];
  return Number.isFinite(median) ? median : 3;
}
