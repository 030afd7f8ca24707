// The site editor's page. The server makes each change, and answers with the whole site.
const PATIENCE = 300; // seconds; a large map takes its time to be read again
const HINTS = {
  add: () => "Click where the new place goes.",
  move: (place) => (place ? `Click where ${named(place.name)} goes.` : "Click the place to move."),
  join: (place) => (place ? `Click or find the place to join ${named(place.name)} to.` : "Click the first place to join."),
};

class EditorPage {
  map = new EditorMap(byId("map"));
  panel = new EditorPanel(this);
  #queue = Promise.resolve(); // requests go one by one, so that they arrive in order
  #waiting = 0;
  #isChecking = false;
  #isCheckDue = false;

  constructor() {
    this.map.onPick = (hit) => this.#pick(hit);
    this.map.onDrop = ({ id }, [x, y]) => {
      this.panel.commit();
      this.select(id);
      this.act("move", { id, x, y });
    };
    this.map.canvas.ondblclick = () => this.#place && this.panel.focusName();
    connectFind(this.map, (place) => this.#found(place));
    const onSelected = (action) => () => this.act(action, { id: this.#selectedId });
    const clicks = {
      undo: () => this.#step("undo"),
      redo: () => this.#step("redo"),
      save: () => this.act("save"),
      copy: () => this.act("copy"),
      reload: () => this.act("reload").then(() => this.load()),
      retry: () => this.load(),
      previous: () => this.#turnTo(-1),
      next: () => this.#turnTo(1),
      join: () => this.#useTool("join"),
      "add-here": () => this.#add(this.map.spot),
      "make-depot": onSelected("depot"),
      delete: onSelected("delete"),
      part: onSelected("delete"),
      reverse: onSelected("reverse"),
    };
    for (const [id, onclick] of Object.entries(clicks)) byId(id).onclick = onclick;
    for (const button of byId("tools").children) button.onclick = () => this.#useTool(button.value);
    document.onkeydown = (event) => this.map.plan && this.#key(event);
    // So that a click on Save is taken while the only change is still in its field.
    document.oninput = (event) => event.target.name && (byId("save").disabled = false);
    this.#showTool("select");
  }

  async load() {
    const site = await this.#ask("/api/site");
    if (site) this.#show(site);
  }

  async act(action, body = {}) {
    const answer = await this.#ask(`/api/${action}`, body);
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

  get #place() {
    return this.map.selected?.place;
  }

  get #selectedId() {
    return (this.#place ?? this.map.selected?.edge)?.id;
  }

  #ask(path, body) {
    this.#waiting++;
    document.body.ariaBusy = "true";
    this.#queue = this.#queue.then(async () => {
      const answer = await request(path, body, PATIENCE).catch(() => null);
      const isLost = !answer || answer.status === 401; // another run has another token
      byId("lost").hidden = !isLost;
      document.body.ariaBusy = String(--this.#waiting > 0);
      return isLost ? null : answer.data;
    });
    return this.#queue;
  }

  #show(site) {
    this.map.show({ narrow: this.map.plan?.narrow ?? [], ...site });
    this.select(this.#selectedId, this.map.spot);
    document.title = `${site.saved ? "" : "• "}${site.name} · Site editor`;
    byId("site-name").textContent = site.name;
    byId("standing").textContent = `${named(site.file)} ${site.saved ? "is saved" : "has unsaved changes"}`;
    byId("standing").classList.toggle("unsaved", !site.saved);
    byId("conflict").hidden = !site.changed_elsewhere;
    const focused = document.activeElement;
    byId("save").disabled = site.saved && !this.panel.isTyping;
    for (const [id, keys] of [["undo", "Ctrl+Z"], ["redo", "Ctrl+Y"]]) {
      Object.assign(byId(id), { disabled: !site[id], title: site[id] ? `${site[id]} (${keys})` : "" });
    }
    if (focused.disabled) this.map.canvas.focus({ preventScroll: true });
    this.#check();
  }

  // One check at a time, and only that of the latest site is shown.
  async #check() {
    this.#isCheckDue = true;
    if (this.#isChecking) return;
    this.#isChecking = true;
    byId("check").ariaBusy = "true";
    let answer;
    while (this.#isCheckDue) {
      this.#isCheckDue = false;
      answer = await request("/api/faults", undefined, PATIENCE).catch(() => null);
    }
    this.#isChecking = false;
    if (answer?.status !== 200) return;
    byId("check").ariaBusy = "false";
    this.map.showFindings(answer.data);
    listFindings(answer.data, this.map.plan.notes, (id) => this.#goTo(id));
  }

  #say(message, isRefusal = false) {
    byId("message").textContent = message;
    byId("message").classList.toggle("refused", isRefusal);
    this.map.redraw();
  }

  #goTo(id) {
    this.select(id);
    const { place, edge } = this.map.selected ?? {};
    if (place || edge) this.map.reveal(this.map.pointOf(place?.name ?? edge.from));
  }

  #turnTo(step) {
    const { places } = this.map.plan;
    const index = this.#place ? places.indexOf(this.#place) : Math.min(0, -step);
    this.panel.commit();
    this.#goTo(places.at((index + step) % places.length).id);
    if (document.activeElement.name === "name") this.panel.focusName();
  }

  async #step(action) {
    const { subject } = await this.act(action);
    if (subject) this.#goTo(subject);
  }

  async #add([x, y]) {
    const { subject } = await this.act("add", { x, y });
    if (!subject) return;
    this.select(subject);
    this.panel.focusName();
  }

  #showTool(tool) {
    this.map.useTool(tool);
    for (const button of byId("tools").children) button.ariaPressed = String(button.value === tool);
  }

  #useTool(tool) {
    this.#showTool(tool);
    this.#say(HINTS[tool]?.(this.#place) ?? "");
    this.map.canvas.focus();
  }

  #pick({ point, place, edge }) {
    const [{ tool }, id, [x, y]] = [this.map, this.#place?.id, point];
    this.panel.commit(); // a tap picks before the field is left
    if (tool === "select") return this.select((place ?? edge)?.id, place || edge ? null : point);
    if (tool !== "add" && !id) {
      this.select(place?.id);
      return this.#useTool(tool);
    }
    if (tool === "join" && !place) return;
    this.#showTool("select");
    if (tool === "add") this.#add(point);
    else if (tool === "move") this.act("move", { id, x, y });
    else this.act("join", { id, to: place.id });
  }

  #found(place) {
    if (!place) return;
    this.map.canvas.focus();
    if (this.map.tool === "join" && this.#place) return this.#pick({ point: [place.x, place.y], place });
    this.#goTo(place.id);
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
    const remove = () => this.#selectedId && this.act("delete", { id: this.#selectedId });
    const save = () => {
      this.panel.commit();
      this.act("save");
    };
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
      j: () => this.#useTool("join"),
      Delete: remove,
      Backspace: remove,
    };
    const keys =
      event.ctrlKey || event.metaKey
        ? { s: save, ...(hasOwnUndo ? {} : steps) }
        : { ...anywhere, ...(isInField ? {} : outsideFields) };
    if (event.altKey || event.isComposing || !Object.hasOwn(keys, key)) return;
    event.preventDefault();
    keys[key]();
  }
}

const editor = new EditorPage();
editor.load();
