// The panel beside the map, which shows what is selected and sends each field when it is left.
class EditorPanel {
  #shown = null; // the place or edge
  #typed = new Set(); // fields whose text the server does not have, which no answer may overwrite
  #judged = null; // the spot whose verdict is shown
  #sending = Promise.resolve(); // the last field sent

  // `editor` has act(action, body), select(id), showStanding() and the map.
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
    if (place) this.#showPlace(place, map.plan);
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
    // A limit that was refused for want of its job may be sound now.
    if (ok && field.name === "jobs" && this.refused?.name.startsWith("alert_")) await this.#send(this.refused);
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
    const served = others.filter((place) => place.serve).length;
    const counts = { places: served, junctions: others.length - served, edges: edges.length };
    const figure = ([noun, count]) =>
      element("div", {}, element("dt", {}, count === 1 ? noun.slice(0, -1) : noun), element("dd", {}, count.toLocaleString("en")));
    byId("counts").replaceChildren(...Object.entries(counts).map(figure));
  }

  // The dock's line appears once the server has found that a robot can park there.
  async #showSpot(map) {
    const { spot } = map;
    const [x, y] = spot;
    const show = (line, objection = "") => {
      const isMarked = map.plan.docks.some((dock) => distance(dock, spot) === 0);
      byId("dock").value = line;
      byId("dock").parentElement.hidden = Boolean(objection);
      byId("no-dock").textContent = objection;
      byId("mark-dock").hidden = isMarked || Boolean(objection);
      byId("unmark-dock").hidden = !isMarked;
    };
    if (spot !== this.#judged) show("");
    this.#judged = spot;
    const { status, data } = await request("/api/spot", { x, y }).catch(() => ({}));
    if (status !== 200 || spot !== map.spot) return;
    show(`dock: {x: ${metres(x)}, y: ${metres(y)}, yaw: 0}`, data.objection ?? "");
  }

  #showPlace(place, plan) {
    const isDepot = place.name === plan.depot;
    byId("place-kind").textContent = isDepot ? "Depot" : place.serve ? "Place" : "Junction";
    byId("make-depot").disabled = byId("delete").disabled = isDepot;
    const more = [...byId("place").querySelectorAll("details [name]")].map((field) => field.name);
    byId("more-set").textContent = more.filter((key) => key in place.keys).join(", ");
    const edges = plan.edges.filter(({ from, to }) => from === place.name || to === place.name);
    const chips = edges.map((edge) => {
      const [other, arrow] = edge.from === place.name ? [edge.to, "→"] : [edge.from, "←"];
      const open = this.#chip(other, edge.id, `The edge to ${other}`, edge.one_way && arrow);
      const title = `Part from ${other}`;
      const onclick = () => this.editor.act("delete", { id: edge.id });
      return element("li", {}, open, element("button", { title, "aria-label": title, onclick }, "×"));
    });
    replaceList(byId("neighbours"), chips.length ? chips : [element("li", { class: "quiet" }, "Nothing yet")]);
  }

  #showEdge(edge, map) {
    const end = (name) => element("li", {}, this.#chip(name, map.places.get(name).id, `The place ${name}`));
    replaceList(byId("ends"), [end(edge.from), element("li", {}, edge.one_way ? "→" : "↔"), end(edge.to)]);
    const line = map.lineOf(edge);
    const drawn = line.slice(1).reduce((sum, point, index) => sum + distance(point, line[index]), 0);
    byId("edge").querySelector("[name=length]").placeholder = `${metres(drawn)}, as drawn`;
    byId("reverse").hidden = !edge.one_way;
  }

  #chip(name, id, title, sign = false) {
    const onclick = () => this.editor.select(id);
    return element("button", { title, "aria-label": title, onclick }, sign, element("bdi", {}, name));
  }
}
