// The editor's two lists: the places that match a search, and the faults.
const MOST_FOUND = 8;
const MOST_FAULTS_LISTED = 30;

// The keyboard stays at the same position in the list.
function replaceList(list, items) {
  const buttons = () => [...list.querySelectorAll("button")];
  const index = buttons().indexOf(document.activeElement);
  list.replaceChildren(...items);
  if (index >= 0) (buttons()[index] ?? buttons().at(-1))?.focus({ preventScroll: true });
}

// Names the floor beside something in a list; nothing on a site without floors.
const floorTag = (floor) => floor != null && element("bdi", { class: "on-floor" }, floor);

function connectFind(map, pick) {
  const [field, list] = [byId("find"), byId("found")];
  const choose = (name) => {
    field.value = "";
    list.replaceChildren();
    pick(map.places.get(name));
  };
  const item = (name) =>
    element("li", {}, element("button", { onclick: () => choose(name) }, element("bdi", {}, name), floorTag(map.floorOf(name))));
  field.oninput = () => {
    const wanted = field.value.trim();
    const names = wanted ? namesMatching(map.places.keys(), wanted) : [];
    const more = names.length - MOST_FOUND;
    const remark = more > 0 ? `and ${more} more` : wanted && !names.length && "No place has that name.";
    list.replaceChildren(...names.slice(0, MOST_FOUND).map(item));
    if (remark) list.append(element("li", { class: "quiet" }, remark));
  };
  field.parentElement.onkeydown = (event) => {
    const stops = [field, ...list.querySelectorAll("button")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step) stops[stops.indexOf(event.target) + step]?.focus();
    else if (event.key === "Enter" && event.target === field) stops[1]?.click();
    else return;
    event.preventDefault();
  };
}

// Those of the floor that is shown come first, as a long list is cut off.
function listFindings({ faults, warnings }, map, goTo) {
  const hereFirst = (all) => [...all].sort((a, b) => (b.floor === map.floor) - (a.floor === map.floor));
  const sentence = (text) => text[0].toUpperCase() + text.slice(1);
  const count = faults.length;
  byId("verdict").textContent = `${count ? count.toLocaleString("en") : "No"} fault${count === 1 ? "" : "s"}`;
  byId("verdict-sign").textContent = count ? "!" : "✓";
  byId("verdict-sign").classList.toggle("bad", count > 0);
  const items = hereFirst(faults)
    .slice(0, MOST_FAULTS_LISTED)
    .map(({ id, floor, message }) =>
      element("li", {}, element("button", { onclick: () => goTo(id, floor) }, sentence(message), floorTag(floor))),
    );
  const more = count - items.length;
  if (more) items.push(element("li", { class: "quiet" }, `and ${more.toLocaleString("en")} more, marked on the map`));
  replaceList(byId("faults"), items);
  const shown = warnings.filter(({ floor }) => floor === null || floor === map.floor);
  const remarks = [...new Set([...shown.map(({ message }) => sentence(message)), ...map.plan.notes])];
  byId("notes").replaceChildren(...remarks.map((text) => element("li", {}, text)));
}
