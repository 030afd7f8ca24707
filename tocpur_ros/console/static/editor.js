// The site editor's page. It turns clicks into changes, and shows the site that comes back.
const HINTS = {
  add: () => "Click where the new place goes.",
  move: (place) => (place ? `Click where ${named(place.name)} goes.` : "Click the place to move."),
  join: (place) => {
    if (!place) return "Click the first place to join.";
    const lift = place.floor === null ? "" : " One on another floor is joined by a lift.";
    return `Click or find the place to join ${named(place.name)} to.${lift}`;
  },
};
const REPEATABLE = ["undo", "redo", "previous", "next"]; // the other buttons take a double click as one

class EditorPage {
  map = new EditorMap(byId("map"));
  panel = new EditorPanel(this);
  #server = new EditorServer((findings) => this.#showFindings(findings));
  #findings = null;
  #clickedEdge = null; // {id, point}
  #pickedAt = -Infinity; // when a click last selected an edge, or gave a tool its place

  constructor() {
    this.map.onPick = (hit) => this.#pick(hit);
    this.map.onDrop = ({ id }, [x, y]) => {
      this.panel.commit();
      this.select(id);
      this.act("move", { id, x, y });
    };
    this.map.onBend = (edge, path) => this.#bend(edge, path);
    this.map.onFloor = () => this.#changedFloor();
    this.map.canvas.ondblclick = (event) => this.#doubleClick([event.offsetX, event.offsetY]);
    connectFind(this.map, (place) => this.#found(place));
    const onSelected = (action) => () => this.act(action, { id: this.#selectedId });
    const onSpot = (action) => () => this.act(action, { x: this.map.spot[0], y: this.map.spot[1], floor: this.map.floor });
    const clicks = {
      undo: () => this.#step("undo"),
      redo: () => this.#step("redo"),
      save: () => this.#save("save"),
      copy: () => this.#save("copy"),
      reload: () => this.act("reload"),
      retry: () => this.load(),
      previous: () => this.#turnTo(-1),
      next: () => this.#turnTo(1),
      join: () => this.#useTool("join"),
      "add-here": () => this.#add(this.map.spot),
      "mark-dock": onSpot("dock"),
      "unmark-dock": onSpot("undock"),
      "make-depot": onSelected("depot"),
      delete: onSelected("delete"),
      part: onSelected("delete"),
      reverse: onSelected("reverse"),
      route: onSelected("route"),
      split: () => this.#split(this.map.selected.edge),
    };
    for (const [id, click] of Object.entries(clicks)) {
      byId(id).onclick = ({ detail }) => void ((detail < 2 || REPEATABLE.includes(id)) && click());
    }
    byId("dock").oncopy = onSpot("dock"); // whoever copies the line has chosen that dock
    dropSecondPresses();
    for (const button of byId("tools").children) button.onclick = () => this.#useTool(button.value);
    document.onkeydown = (event) => this.map.plan && this.#key(event);
    // So that a click on Save is taken while the only change is still in its field.
    document.oninput = (event) => event.target.name && (byId("save").disabled = false);
    this.#showTool("select");
  }

  async load() {
    const site = await this.#server.ask("/api/site");
    if (site) this.#show(site);
  }

  async act(action, body = {}) {
    const answer = await this.#server.ask(`/api/${action}`, body);
    if (!answer) return { ok: false, message: "The editor does not answer." };
    if (answer.site) this.#show(answer.site);
    this.#say(answer.message, !answer.ok);
    return answer;
  }

  select(id, spot = null) {
    const { places, edges } = this.map.plan;
    const [place, edge] = [places, edges].map((things) => things.find((thing) => thing.id === id));
    this.map.selected = place ? { place } : edge ? { edge } : null;
    this.map.spot = spot;
    this.panel.show();
    this.map.redraw();
  }

  // Selects a place or an edge, and shows it on its floor. For one that is gone, it shows `floor`.
  goTo(id, floor = null) {
    const { map } = this;
    this.#clickedEdge = null;
    const thing = [...map.plan.places, ...map.plan.edges].find((other) => other.id === id);
    const name = thing?.name ?? thing?.from;
    map.showFloor(thing ? map.floorOf(name) : floor);
    this.select(id);
    if (thing) map.reveal(map.pointOf(name));
  }

  showStanding() {
    const { name, file, saved } = this.map.plan;
    const isSaved = saved && !this.panel.refused;
    document.title = `${isSaved ? "" : "• "}${name} · Site editor`;
    byId("standing").textContent = `${named(file)} ${isSaved ? "is saved" : "has unsaved changes"}`;
    byId("standing").classList.toggle("unsaved", !isSaved);
  }

  get #place() {
    return this.map.selected?.place;
  }

  // The second half of a double click must not change what the first has selected.
  get #hasJustPicked() {
    return performance.now() - this.#pickedAt < 1000 * SETTLE_SECONDS;
  }

  get #selectedId() {
    return (this.#place ?? this.map.selected?.edge)?.id;
  }

  #show(site) {
    const { floor } = this.map;
    this.map.show(site);
    this.select(this.#selectedId, floor === this.map.floor ? this.map.spot : null);
    byId("site-name").textContent = site.name;
    byId("conflict").hidden = !site.changed_elsewhere;
    const focused = document.activeElement;
    byId("save").disabled = site.saved && !this.panel.isTyping;
    for (const [id, keys] of [["undo", "Ctrl+Z"], ["redo", "Ctrl+Y"]]) {
      Object.assign(byId(id), { disabled: !site[id], title: site[id] ? `${site[id]} (${keys})` : "" });
    }
    if (focused.disabled) this.map.canvas.focus({ preventScroll: true });
    this.#server.check();
  }

  #showFindings(findings) {
    this.map.showFindings((this.#findings = findings));
    this.#listFindings();
  }

  #listFindings() {
    if (this.#findings) listFindings(this.#findings, this.map, (id, floor) => this.goTo(id, floor));
  }

  // Only a place that is being joined stays selected on another floor, where it cannot be seen.
  #changedFloor() {
    this.panel.commit();
    if (this.map.tool !== "join" || !this.#place) this.select(null);
    if (this.map.tool === "move") this.#say(HINTS.move());
    this.#listFindings();
  }

  #turnFloor(step) {
    const names = this.map.plan.floors.map(({ name }) => name);
    this.map.showFloor(names.at((names.indexOf(this.map.floor) + step) % names.length));
  }

  #say(message, isRefusal = false) {
    byId("message").textContent = message;
    byId("message").classList.toggle("refused", isRefusal);
    this.map.redraw();
  }

  #turnTo(step) {
    const { places } = this.map.shown;
    if (!places.length) return;
    const index = places.includes(this.#place) ? places.indexOf(this.#place) : Math.min(0, -step);
    this.panel.commit();
    this.goTo(places.at((index + step) % places.length).id);
    if (document.activeElement.name === "name") this.panel.focusName();
  }

  async #save(action) {
    const refused = await this.panel.settle();
    if (!refused) return this.act(action);
    this.#say("Not saved. Mend the marked field, or press Esc to drop what you typed.", true);
    refused.focus();
  }

  #bend({ id }, path) {
    this.panel.commit();
    this.panel.dropTyping();
    this.act("set", { id, key: "path", text: path.map((bend) => bend.join(" ")).join("; ") });
  }

  // Where the edge was clicked, or in its middle if it was selected in another way.
  async #split(edge) {
    const [x, y] = this.#clickedEdge?.id === edge.id ? this.#clickedEdge.point : halfway(this.map.lineOf(edge));
    const { subject } = await this.act("split", { id: edge.id, x, y });
    if (subject) this.goTo(subject);
  }

  #doubleClick(pixel) {
    const { edge } = this.map.selected ?? {};
    const bend = edge ? this.map.nearestAmong(edge.path, this.map.view.toWorld(pixel)) : -1;
    if (bend >= 0 && !this.#hasJustPicked) this.#bend(edge, edge.path.filter((_, index) => index !== bend));
    else if (this.#place && this.map.tool === "select") this.panel.focusName();
  }

  async #step(action) {
    const { subject, floor } = await this.act(action);
    if (subject) this.goTo(subject, floor);
  }

  async #add([x, y]) {
    const { subject, floor } = await this.act("add", { x, y, floor: this.map.floor });
    if (!subject) return;
    this.map.showFloor(floor);
    this.select(subject);
    this.panel.focusName();
  }

  #showTool(tool) {
    this.map.useTool(tool);
    if (tool !== "join" && this.#place && !this.map.isHere(this.#place.name)) this.select(null);
    for (const button of byId("tools").children) button.ariaPressed = String(button.value === tool);
  }

  #useTool(tool) {
    this.#showTool(tool);
    this.#say(HINTS[tool]?.(this.#place) ?? "");
    this.map.canvas.focus();
  }

  #pick({ point, place, edge }) {
    const [{ tool }, first, [x, y]] = [this.map, this.#place, point];
    const id = first?.id;
    this.panel.commit(); // a tap picks before the field is left
    if (tool === "select") return this.#selectAt({ point, place, edge });
    if (tool !== "add" && !id) {
      this.#pickedAt = performance.now();
      this.select(place?.id);
      return this.#useTool(tool);
    }
    if ((place && place.id === id && this.#hasJustPicked) || (tool === "join" && !place)) return;
    this.#showTool("select");
    if (tool === "add") this.#add(point);
    else if (tool === "move") this.act("move", { id, x, y });
    else this.#join(first, place);
  }

  // A new stop of a lift is selected, as its panel has the lift's name.
  async #join(first, second) {
    const { ok } = await this.act("join", { id: first.id, to: second.id });
    if (ok && first.floor !== second.floor) this.goTo(second.id);
  }

  // A bend of the selected edge comes first, then the nearer of a dock's mark and a place.
  #selectAt({ point, place, edge }) {
    const { map } = this;
    this.#clickedEdge = edge && { id: edge.id, point };
    if (map.nearestAmong(map.selected?.edge?.path ?? [], point) >= 0) return;
    const { docks } = map;
    const dock = docks[map.nearestAmong(place ? [...docks, [place.x, place.y]] : docks, point)];
    if (dock || !(place ?? edge)) return this.select(null, dock ?? rounded(point));
    if (edge) this.#pickedAt = performance.now();
    this.select((place ?? edge).id);
  }

  #found(place) {
    if (!place) return;
    this.map.canvas.focus();
    if (this.map.tool === "join" && this.#place) return this.#pick({ point: [place.x, place.y], place });
    this.goTo(place.id);
    this.#useTool(this.map.tool);
  }

  #escape(isInField) {
    this.panel.dropTyping();
    if (!isInField && this.map.tool === "select") this.select(null);
    this.#useTool("select");
  }

  #key(event) {
    const isInField = event.target.matches("input:not([type=checkbox]), textarea, select");
    const key = event.key?.length === 1 ? event.key.toLowerCase() : event.key;
    const hasOwnUndo = this.panel.isTyping || event.target.id === "find";
    const steps = { z: () => this.#step(event.shiftKey ? "redo" : "undo"), y: () => this.#step("redo") };
    const anywhere = {
      Escape: () => this.#escape(isInField),
      PageDown: () => this.#turnTo(1),
      PageUp: () => this.#turnTo(-1),
      F2: () => this.#place && this.panel.focusName(),
    };
    const outsideFields = {
      "/": () => byId("find").focus(),
      a: () => this.#useTool("add"),
      m: () => this.#useTool("move"),
      f: () => this.#turnFloor(event.shiftKey ? -1 : 1),
      j: () => this.#useTool("join"),
      Delete: () => this.#selectedId && this.act("delete", { id: this.#selectedId }),
    };
    const keys =
      event.ctrlKey || event.metaKey
        ? { s: () => this.#save("save"), ...(hasOwnUndo ? {} : steps) }
        : { ...anywhere, ...(isInField ? {} : outsideFields) };
    if (event.altKey || event.isComposing || !Object.hasOwn(keys, key)) return;
    event.preventDefault();
    keys[key]();
  }
}

const editor = new EditorPage();
editor.load();
