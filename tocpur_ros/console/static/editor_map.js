// The editor's map: what it draws over the shared one, and dragging a place or a bend.
const metres = (value) => (Math.round(100 * value) / 100 + 0).toFixed(2);
const rounded = (point) => point.map((at) => Number(metres(at)));

class EditorMap extends SiteMap {
  tool = "select";
  spot = null; // a point of the floor that was clicked
  onDrop = (place, point) => {};
  onBend = (edge, path) => {};
  #pointed = null;
  #findings = { faults: [], warnings: [] };
  #faulty = new Set();

  constructor(holder) {
    super(holder);
    this.styleOf = (place) => this.#styleOf(place);
    this.drawUnder = () => this.#drawUnder();
    this.drawOver = () => this.#drawOver();
    this.onPoint = (hit) => this.#point(hit);
    this.onGrab = (hit, event) => this.#grab(hit, event);
    this.notesOf = (floor) => this.#countsOn(floor);
    holder.querySelector(".tools").after(this.switcher.element);
  }

  showFindings({ faults, warnings, narrow }) {
    this.#findings = { faults, warnings };
    this.#faulty = new Set(faults.map((fault) => fault.id));
    const linesOn = (name) => narrow.filter(({ floor }) => floor === name).map(({ line }) => line);
    this.plan.narrow = linesOn(null);
    for (const floor of this.plan.floors) floor.narrow = linesOn(floor.name);
    this.refresh();
  }

  // The points that are marked as docks on the floor that is shown.
  get docks() {
    return this.plan.docks.filter(({ floor }) => floor === this.floor).map(({ point }) => point);
  }

  useTool(tool) {
    this.tool = tool;
    this.canvas.classList.toggle("aiming", tool !== "select");
    this.redraw();
  }

  // The index of the one among `points` that a pointer at `point` picks, or -1.
  nearestAmong(points, point) {
    const gaps = points.map((other) => distance(point, other) * this.view.scale);
    const least = Math.min(...gaps);
    return least < PICK_PIXELS ? gaps.indexOf(least) : -1;
  }

  #countsOn(name) {
    return [["faults", "count"], ["warnings", "count mild"]].flatMap(([kind, style]) => {
      const count = this.#findings[kind].filter(({ floor }) => floor === name).length;
      const title = `${count} ${count === 1 ? kind.slice(0, -1) : kind}`;
      return count ? [element("span", { class: style, role: "img", "aria-label": title }, count)] : [];
    });
  }

  #styleOf(place) {
    if (this.#faulty.has(place.id)) {
      return { fill: "#fff", stroke: colour("--alarm"), size: 0.8, label: place.name, urgent: !this.isCrowded };
    }
    if (!place.serve) return { size: 0.45 };
    return { fill: place.must_visit ? colour("--blue") : "#d5eaf7", stroke: colour("--blue") };
  }

  #drawUnder() {
    const edges = this.shown.edges.filter((edge) => this.#faulty.has(edge.id));
    this.stroke(edges.map((edge) => this.lineOf(edge)), colour("--alarm"), 3, { dash: [6, 4] });
    const chosen = this.selected?.place;
    const own = this.shown.edges.filter(({ from, to }) => from === chosen?.name || to === chosen?.name);
    const sound = own.filter((edge) => !this.#faulty.has(edge.id));
    this.stroke(sound.map((edge) => this.lineOf(edge)), colour("--blue"), 2);
    const reach = (this.radius + 8) / this.view.scale;
    const turned = this.isCrowded ? [] : this.shown.places.filter((place) => place.yaw !== null);
    const noses = turned.map(({ x, y, yaw }) => [[x, y], [x + reach * Math.cos(yaw), y + reach * Math.sin(yaw)]]);
    this.stroke(noses, colour("--ink"), 2);
    if (this.isHere(chosen?.name) && this.#pointed && ["join", "move"].includes(this.tool)) {
      this.stroke([[[chosen.x, chosen.y], this.#pointed.point]], colour("--blue"), 2, { dash: [4, 4] });
    }
  }

  #drawOver() {
    const pixelOf = ({ x, y }) => this.view.toScreen([x, y]);
    for (const place of this.shown.places.filter(({ id }) => this.#faulty.has(id))) {
      this.disc(pixelOf(place), this.radius + 1, null, colour("--alarm"), this.isCrowded ? 1 : 2.5);
    }
    for (const cover of document.querySelectorAll(".tools, .floors, .message")) {
      const { offsetLeft: left, offsetTop: top, offsetWidth, offsetHeight } = cover;
      this.labels.reserve([left, top, left + offsetWidth, top + offsetHeight], true);
    }
    const [docks, ink] = [this.docks.map((dock) => this.view.toScreen(dock)), colour("--good")];
    for (const pixel of docks) {
      this.disc(pixel, 7, "#dff5ec", ink, 2);
      this.labels.reserveAround(pixel, 8, true);
    }
    docks.forEach((pixel, index) => this.labels.write(`dock ${index + 1}`, pixel, 8, { ink }));
    for (const bend of this.selected?.edge?.path ?? []) {
      this.disc(this.view.toScreen(bend), 5.5, "#fff", colour("--blue"), 2.5);
    }
    if (this.spot) {
      const [[x, y], arm] = [this.spot, 9 / this.view.scale];
      this.stroke([[[x - arm, y], [x + arm, y]], [[x, y - arm], [x, y + arm]]], colour("--blue"), 2);
    }
  }

  #point(hit) {
    this.#pointed = hit;
    const readout = byId("pointer");
    readout.hidden = !hit;
    if (hit) readout.textContent = `x ${metres(hit.point[0])}   y ${metres(hit.point[1])}`;
    this.canvas.classList.toggle("over", Boolean(hit?.place ?? hit?.edge));
    if (this.tool !== "select") this.redraw();
  }

  #grab(hit, event) {
    return this.tool === "select" ? this.#grabBend(hit) ?? this.#grabPlace(hit, event) : null;
  }

  // On the selected edge, a press takes the bend that is there, or makes one.
  #grabBend({ place, point }) {
    const edge = this.selected?.edge;
    if (!edge) return null;
    const [{ path }, line] = [edge, this.lineOf(edge)];
    const gaps = line.slice(1).map((end, index) => distanceToLine(point, [line[index], end]));
    const [bend, least] = [this.nearestAmong(path, point), Math.min(...gaps)];
    if (bend < 0 && (place || least * this.view.scale >= PICK_PIXELS)) return null;
    const [from, until] = bend < 0 ? [gaps.indexOf(least), gaps.indexOf(least)] : [bend, bend + 1];
    const bentTo = (to) => [...path.slice(0, from), rounded(to), ...path.slice(until)];
    const put = (bends) => {
      edge.path = bends;
      this.refresh();
    };
    return {
      move: (to) => put(bentTo(to)),
      drop: (to) => this.onBend(edge, bentTo(to)),
      cancel: () => put(path),
    };
  }

  // Where places crowd, a drag pans the map, unless it begins on the selected place.
  #grabPlace({ place, point }, event) {
    const isEasy = !this.isCrowded && event.pointerType === "mouse";
    if (!place || !(isEasy || place.id === this.selected?.place?.id)) return null;
    const [x, y] = [place.x, place.y];
    const carried = (to) => [x + to[0] - point[0], y + to[1] - point[1]];
    const put = (at) => {
      [place.x, place.y] = at;
      this.refresh();
    };
    return {
      move: (to) => put(carried(to)),
      drop: (to) => this.onDrop(place, carried(to)),
      cancel: () => put([x, y]),
    };
  }
}
