// A button for each floor of a site, the lowest first. Hidden on a site without floors.
class FloorSwitcher {
  element = element("div", { class: "floors", role: "group", "aria-label": "Floors", hidden: "" });
  #buttons = new Map();

  constructor(choose) {
    this.choose = choose;
  }

  // `notesOf(name)` gives the elements to show after a floor's name. The buttons are kept while
  // the floors are, and with them the focus.
  show(names, current, notesOf) {
    if (JSON.stringify(names) !== JSON.stringify([...this.#buttons.keys()])) {
      const button = (name) => element("button", { type: "button", onclick: () => this.choose(name) });
      this.#buttons = new Map(names.map((name) => [name, button(name)]));
      this.element.replaceChildren(...this.#buttons.values());
      this.element.hidden = !names.length;
    }
    for (const [name, button] of this.#buttons) {
      const fresh = element("span", {}, element("b", {}, name), ...notesOf(name));
      if (!fresh.isEqualNode(button.firstChild)) button.replaceChildren(fresh);
      button.setAttribute("aria-pressed", name === current);
    }
  }
}
