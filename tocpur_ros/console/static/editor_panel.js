// The panel beside the map, which shows what is selected and sends each field when it is left.
// Fields that are refused until another key is set, and are then sent again.
const NEEDED_BY = { jobs: ["alert_above", "alert_below"], door: ["door_time"] };

class EditorPanel {
  #shown = null; // the place or edge
  #typed = new Set(); // fields whose text the server does not have, which no answer may overwrite
  #judged = null; // the spot whose verdict is shown
  #sending = Promise.resolve(); // the last field sent

  // `editor` has act(action, body), goTo(id), select(id), showStanding() and the map.
  constructor(editor) {
    this.editor = editor;
    for (const field of document.querySelectorAll("aside [name]")) {
      Object.assign(field, { autocomplete: "off", spellcheck: false });
      field.oninput = () => this.#typed.add(field);
      field.onchange = () => (this.#sending = this.#send(field));
    }
    byId("dock").onfocus = (event) => event.target.select();
  }

  get isTyping() {
    return this.#typed.has(document.activeElement);
  }

  // The field that still holds a text that was refused, if any.
  get refused() {
    return [...this.#typed].find((field) => field.hasAttribute("aria-invalid"));
  }

  // Sends what is being typed, and waits for its answer. Gives the field that was refused, if any.
  async settle() {
    this.commit();
    await this.#sending;
    if (!this.refused) this.#complain();
    return this.refused;
  }

  // Sends what is being typed, as leaving the field would.
  commit() {
    const field = document.activeElement;
    if (!this.isTyping) return;
    field.blur();
    field.focus();
  }

  dropTyping() {
    this.#typed.clear();
    this.#complain();
    this.show();
  }

  focusName() {
    const field = document.querySelector("[name=name]");
    field.focus();
    field.select();
  }

  show() {
    const { map } = this.editor;
    const { place, edge } = map.selected ?? {};
    if ((place ?? edge)?.id !== this.#shown?.id) {
      this.#typed.clear();
      this.#complain();
    }
    this.#shown = place ?? edge;
    const open = place ? "place" : edge ? "edge" : map.spot ? "spot" : "overview";
    const hadFocus = document.activeElement.closest("section");
    for (const id of ["overview", "spot", "place", "edge"]) byId(id).hidden = id !== open;
    for (const field of byId(open).querySelectorAll("[name]")) this.#fill(field);
    if (place) this.#showPlace(place, map);
    else if (edge) this.#showEdge(edge, map);
    else if (map.spot) this.#showSpot(map);
    else this.#showCounts(map.plan);
    this.editor.showStanding();
    // The keyboard must not be left on a button that has gone.
    const focused = document.activeElement;
    if (hadFocus && (focused === document.body || focused.disabled || focused.closest("[hidden]"))) {
      (edge ? byId("edge").querySelector("h2") : map.canvas).focus({ preventScroll: true });
    }
  }

  #fill(field) {
    if (this.#typed.has(field)) return;
    const text = this.#shown.keys[field.name] ?? field.dataset.usual ?? "";
    if (field.type === "checkbox") field.checked = text === "true";
    else if (field.value !== text) field.value = text;
  }

  async #send(field) {
    const isTick = field.type === "checkbox";
    const [{ id }, text] = [this.#shown, isTick ? String(field.checked) : field.value];
    const { ok, message } = await this.editor.act("set", { id, key: field.name, text });
    if (id !== this.#shown?.id) return;
    if (isTick || (ok && field.value === text)) this.#typed.delete(field);
    if (!ok) this.#complain(field, message);
    else if (field.hasAttribute("aria-invalid")) this.#complain();
    this.show();
    if (ok && NEEDED_BY[field.name]?.includes(this.refused?.name)) await this.#send(this.refused);
  }

  // One field at a time keeps a refused text, with the reason under it.
  #complain(field, message) {
    byId("complaint")?.remove();
    for (const other of document.querySelectorAll("[aria-invalid]")) {
      other.removeAttribute("aria-invalid");
      other.removeAttribute("aria-describedby");
      if (other !== field) this.#typed.delete(other);
    }
    if (!field) return;
    field.setAttribute("aria-invalid", "true");
    field.setAttribute("aria-describedby", "complaint");
    const top = field.closest("label").offsetTop;
    const row = [...field.closest(".fields").children].filter((label) => label.offsetTop === top);
    row.at(-1).after(element("p", { id: "complaint", class: "complaint" }, message));
  }

  #showCounts({ places, edges, depot }) {
    const others = places.filter((place) => place.name !== depot);
    const served = others.filter((place) => place.serve || place.dump).length;
    const counts = { places: served, junctions: others.length - served, edges: edges.length };
    const figure = ([noun, count]) =>
      element("div", {}, element("dt", {}, count === 1 ? noun.slice(0, -1) : noun), element("dd", {}, count.toLocaleString("en")));
    byId("counts").replaceChildren(...Object.entries(counts).map(figure));
  }

  // The dock's line appears once the server has found that a robot can park there.
  async #showSpot(map) {
    const { spot } = map;
    const [x, y] = spot;
    const show = (line, objection = "", start = null) => {
      const isMarked = map.docks.some((dock) => distance(dock, spot) === 0);
      byId("dock").value = line;
      byId("dock").parentElement.hidden = Boolean(objection);
      byId("dock-start").hidden = !start || Boolean(objection);
      byId("dock-start").querySelector("code").textContent = start;
      byId("no-dock").textContent = objection;
      byId("mark-dock").hidden = isMarked || Boolean(objection);
      byId("unmark-dock").hidden = !isMarked;
    };
    if (spot !== this.#judged) show("");
    this.#judged = spot;
    const { status, data } = await request("/api/spot", { x, y, floor: map.floor }).catch(() => ({}));
    if (status !== 200 || spot !== map.spot) return;
    show(`dock: {x: ${metres(x)}, y: ${metres(y)}, yaw: 0}`, data.objection ?? "", data.start);
  }

  #showPlace(place, map) {
    const { plan } = map;
    const [isDepot, lift] = [place.name === plan.depot, plan.lifts.find(({ stops }) => stops.includes(place.name))];
    const kind = isDepot ? "Depot" : lift ? "Lift stop" : place.dump ? "Dump" : place.serve ? "Place" : "Junction";
    byId("place-kind").textContent = place.floor === null ? kind : `${kind} on ${named(place.floor)}`;
    byId("delete").disabled = isDepot;
    byId("make-depot").disabled = isDepot || Boolean(lift);
    byId("service").hidden = Boolean(lift);
    byId("in-lift").hidden = !lift;
    replaceList(byId("stops"), (lift?.stops ?? []).map((name) => this.#stop(map.places.get(name))));
    const more = [...byId("place").querySelectorAll("details [name]")].map((field) => field.name);
    byId("more-set").textContent = more.filter((key) => key in place.keys).join(", ");
    const edges = plan.edges.filter(({ from, to }) => from === place.name || to === place.name);
    const chips = edges.map((edge) => {
      const [other, arrow] = edge.from === place.name ? [edge.to, "→"] : [edge.from, "←"];
      const open = this.#chip(other, edge.id, `The edge to ${other}`, edge.one_way && arrow);
      return element("li", {}, open, this.#cross(`Part from ${other}`, "delete", edge.id));
    });
    replaceList(byId("neighbours"), chips.length ? chips : [element("li", { class: "quiet" }, "Nothing yet")]);
  }

  #stop({ id, name, floor }) {
    const open = this.#chip(floor, id, `The stop on ${floor}, ${name}`);
    open.onclick = () => this.editor.goTo(id);
    return element("li", {}, open, this.#cross(`Take ${name} out of the lift`, "unlift", id));
  }

  #cross(title, action, id) {
    const onclick = () => this.editor.act(action, { id });
    return element("button", { title, "aria-label": title, onclick }, "×");
  }

  #showEdge(edge, map) {
    const end = (name) => element("li", {}, this.#chip(name, map.places.get(name).id, `The place ${name}`));
    replaceList(byId("ends"), [end(edge.from), element("li", {}, edge.one_way ? "→" : "↔"), end(edge.to)]);
    const line = map.lineOf(edge);
    const drawn = line.slice(1).reduce((sum, point, index) => sum + distance(point, line[index]), 0);
    byId("edge").querySelector("[name=length]").placeholder = `${metres(drawn)}, as drawn`;
    byId("reverse").hidden = !edge.one_way;
    byId("split").hidden = !(edge.door || map.plan.outdoors || map.plan.floors.length);
  }

  #chip(name, id, title, sign = false) {
    const onclick = () => this.editor.select(id);
    return element("button", { title, "aria-label": title, onclick }, sign, element("bdi", {}, name));
  }
}
