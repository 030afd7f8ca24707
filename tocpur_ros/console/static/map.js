// A site on a canvas, drawn from the JSON of floor_plan.py. A page sets the hooks that it needs.
// A hit is {point, place, edge}: the world's point, and the plan's place or else edge there, if any.
// A site with floors is shown a floor at a time. The page puts `switcher.element` where it fits.
const PICK_PIXELS = 14;
const LABELLED_SPACING = 26; // pixels between places, below which only urgent labels are written
const JUNCTION_SCALE = 3; // pixels a metre, below which an outdoor site's junctions are left out

class SiteMap {
  plan = null; // of all floors
  places = new Map(); // of all floors
  floor = null; // the name of the one shown; null on a site without floors
  shown = { places: [], edges: [] }; // the part of the plan that is on this floor
  switcher = new FloorSwitcher((name) => this.showFloor(name));
  selected = null; // {place} or {edge}, which is marked
  radius = 6; // of a place's disc at this zoom, in pixels
  labels = null; // of the latest frame

  onPick = (hit, event) => {}; // a click, a tap, or Enter at the cross
  onPoint = (hit) => {}; // null when the pointer leaves
  onGrab = (hit, event) => null; // {move(point), drop(point), cancel()} drags instead of panning
  styleOf = (place) => ({}); // any of {fill, stroke, size, label, urgent}; size is a share
  drawUnder = () => {}; // between the edges and the places
  drawOver = () => {}; // above the places; what it writes in `labels` comes before their names
  onFloor = (name) => {}; // after a change of floor
  notesOf = (floor) => []; // elements for a floor's button
  isFailing = (kind, name) => false; // of a "door" or a "lift"

  #edges = new Map();
  #cars = new Map(); // the lift's name, for each of its stops
  #spacing = 1; // metres from a place to its nearest neighbour, typically
  #ground = new MapGround(() => this.refresh());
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
    holder.prepend(this.canvas, element("i", { class: "crosshair" }), this.buttons, this.#ground.scale.element);
    new ResizeObserver(() => view.resize(holder.clientWidth, holder.clientHeight)).observe(holder);
  }

  // The view moves only for the first plan, or if its floor is gone. A plan or a floor with no
  // `backdrop` or `narrow` key keeps the last that it had.
  show(plan) {
    const last = this.plan;
    const kept = (ground) => ({ backdrop: ground?.backdrop, narrow: ground?.narrow ?? [] });
    const before = ({ name }) => last?.floors.find((floor) => floor.name === name);
    const floors = (plan.floors ?? []).map((floor) => ({ ...kept(before(floor)), ...floor }));
    this.plan = { ...kept(last), lifts: [], ...plan, floors };
    this.places = new Map(plan.places.map((place) => [place.name, place]));
    this.#edges = new Map(plan.edges.map((edge) => [JSON.stringify([edge.from, edge.to]), edge]));
    this.#cars = new Map(this.plan.lifts.flatMap(({ name, stops }) => stops.map((stop) => [stop, name])));
    const floor = floors.some(({ name }) => name === this.floor) ? this.floor : this.floorOf(plan.depot);
    this.#enter(floor, !last || floor !== this.floor);
  }

  // A name that is no floor's changes nothing.
  showFloor(name) {
    if (name === this.floor || !this.plan?.floors.some((floor) => floor.name === name)) return;
    this.#enter(name, true);
    this.onFloor(name);
  }

  floorOf(name) {
    return this.places.get(name)?.floor ?? null;
  }

  // Whether the place of this name is on the floor that is shown.
  isHere(name) {
    return this.places.has(name) && this.floorOf(name) === this.floor;
  }

  // The name of the lift that a place is in, if any.
  liftAt(name) {
    return this.#cars.get(name);
  }

  // What holds the `backdrop` and `narrow` of the floor that is shown.
  get ground() {
    return this.plan.floors.find(({ name }) => name === this.floor) ?? this.plan;
  }

  #enter(floor, isFitted) {
    this.floor = floor;
    const places = this.plan.places.filter(({ name }) => this.isHere(name));
    const edges = this.plan.edges.filter(({ from, to }) => this.isHere(from) && this.isHere(to));
    this.shown = { places, edges };
    const { backdrop } = this.ground;
    this.#ground.load(backdrop);
    this.#spacing = typicalSpacing(places.filter((place) => place.serve));
    this.view.bounds = boundsOf({ places, edges, backdrop });
    if (isFitted) this.view.fit();
    this.refresh();
  }

  // After a place or an edge of the plan was changed in place.
  refresh() {
    this.#ground.isFresh = false;
    this.redraw();
  }

  // After anything that the hooks draw has changed.
  redraw() {
    this.switcher.show(this.plan?.floors.map(({ name }) => name) ?? [], this.floor, this.notesOf);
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

  // The points from one place to the next, both included; none unless both are on this floor.
  lineBetween(from, to) {
    const [first, last, edge] = [this.pointOf(from), this.pointOf(to), this.edgeBetween(from, to)];
    const bends = !edge ? [] : edge.from === from ? edge.path : [...edge.path].reverse();
    return this.isHere(from) && this.isHere(to) ? [first, ...bends, last] : [];
  }

  lineOf(edge) {
    return [this.pointOf(edge.from), ...edge.path, this.pointOf(edge.to)];
  }

  // Brings a point into view, near enough for names to be written.
  reveal(point, floor = this.floor) {
    this.showFloor(floor);
    this.view.reveal(point, this.isCrowded ? (2.5 * LABELLED_SPACING) / this.#spacing : 0);
  }

  get isCrowded() {
    return this.#spacing * this.view.scale < LABELLED_SPACING;
  }

  // A town has thousands of junctions, which would hide its paths.
  get #drawnPlaces() {
    const { places } = this.shown;
    if (!this.plan.outdoors || this.view.scale >= JUNCTION_SCALE) return places;
    const kept = [this.plan.depot, this.selected?.place?.name];
    return places.filter((p) => p.serve || p.dump || kept.includes(p.name) || this.styleOf(p).label);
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
    const place = nearest(this.#drawnPlaces, toPlace, Math.max(PICK_PIXELS, this.radius));
    return { point, place, edge: place ? null : nearest(this.shown.edges, toEdge, PICK_PIXELS) };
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
    this.#ground.draw(this);
    this.radius = Math.min(Math.max(0.26 * this.#spacing * view.scale, this.plan.outdoors ? 3.5 : 2), 11);
    this.labels = new MapLabels(context, view);
    for (const cover of [this.buttons, this.#ground.scale.element]) {
      const { offsetLeft: left, offsetTop: top, offsetWidth, offsetHeight } = cover;
      this.labels.reserve([left, top, left + offsetWidth, top + offsetHeight], true);
    }
    if (selected?.edge) {
      const line = this.lineBetween(selected.edge.from, selected.edge.to);
      this.stroke([line], `${colour("--blue")}55`, 12);
    }
    this.drawUnder();
    const doors = this.#drawDoors();
    const places = this.#drawPlaces();
    this.drawOver();
    const marks = [...places, ...doors];
    for (const { label, pixel, radius, urgent, ink } of marks.filter((mark) => mark.urgent)) {
      this.labels.write(label, pixel, radius, { urgent, ink });
    }
    for (const { label, pixel, radius, urgent, ink } of this.isCrowded ? [] : marks) {
      if (!urgent && label) this.labels.write(label, pixel, radius, { ink });
    }
  }

  // The colour and the label of a door or a lift.
  #passageStyle(kind, name) {
    const urgent = this.isFailing(kind, name);
    return { ink: colour(urgent ? "--alarm" : "--passage"), label: urgent ? `! ${name}` : name, urgent };
  }

  #drawDoors() {
    return this.shown.edges.filter(({ door }) => door).map((edge) => {
      const style = this.#passageStyle("door", edge.door);
      const radius = Math.max(this.radius, style.urgent ? 11 : 5);
      const line = this.lineOf(edge).map((point) => this.view.toScreen(point));
      const pixel = drawDoor(this, line, radius, style.ink);
      this.labels.reserveAround(pixel, radius, style.urgent);
      return { ...style, pixel, radius };
    });
  }

  #drawPlaces() {
    const marks = [];
    for (const place of this.#drawnPlaces) {
      const pixel = this.view.toScreen([place.x, place.y]);
      if (!this.view.shows(pixel, this.radius)) continue;
      const isDepot = place.name === this.plan.depot;
      const isSelected = place.name === this.selected?.place?.name;
      const lift = this.liftAt(place.name);
      const isNamed = place.serve || place.dump || isDepot;
      const usual = isNamed
        ? { fill: "#fff", stroke: colour("--quiet"), size: 0.8, label: place.name }
        : { fill: colour("--spot"), size: 0.3, label: isSelected ? place.name : "" };
      const style = { ...usual, urgent: isDepot || place.dump, ...this.styleOf(place) };
      let radius = style.size * this.radius;
      if (lift) {
        const passage = this.#passageStyle("lift", lift);
        if (passage.urgent || !style.label) Object.assign(style, passage);
        drawLift(this, pixel, (radius = Math.max(this.radius, passage.urgent ? 11 : 7)), passage.ink);
      } else if (place.dump) {
        drawDump(this, pixel, (radius = Math.max(this.radius, isDepot ? 14 : 8)));
      }
      if (isDepot) {
        radius = Math.max(0.7 * this.radius, 5);
        this.context.beginPath();
        this.context.roundRect(pixel[0] - radius, pixel[1] - radius, 2 * radius, 2 * radius, 2);
        this.paint(colour("--ink"), "#fff", 1.5);
      } else if (!lift && !place.dump) {
        this.disc(pixel, radius, style.fill, style.stroke, Math.min(1, this.radius / 6));
      }
      if (isSelected) this.disc(pixel, (radius += 4), null, colour("--blue"), 2.5);
      if (isNamed || lift) this.labels.reserveAround(pixel, radius);
      const mark = { label: style.label, ink: style.ink, pixel, radius, urgent: style.urgent || isSelected };
      if (isSelected) marks.unshift(mark);
      else marks.push(mark);
    }
    return marks;
  }
}
