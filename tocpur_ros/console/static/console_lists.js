// The parts of the page that list things. Each gives elements for the present state.
const MATTERS_UNFOLDED = 3;
const PLACES_LISTED = 6;
const PLACES_FOUND = 30;
const NAMES_IN_A_ROW = 8;
const PHASES_TO_START_IN = ["between", "held up"];
const MAY_ACT = !document.querySelector("meta[name=view-only]"); // else the server refuses

function actionButton(words, verb, details = {}, attributes = {}) {
  if (!MAY_ACT) return null;
  const onclick = () => act(verb, details);
  const key = JSON.stringify([verb, details]);
  const usual = { "data-key": key, "data-action": key, disabled: !isLive(), onclick };
  return element("button", { ...usual, ...attributes }, words);
}

// A line of a list, which selects what it is about.
function row(subject, ...children) {
  const isCurrent = JSON.stringify(subject) === JSON.stringify(page.selected);
  const attributes = { class: "row", "aria-current": String(isCurrent) };
  return element("button", { ...attributes, onclick: () => choose(subject) }, ...children);
}

const item = (key, ...children) => element("li", { "data-key": key }, ...children);
const rows = (items) => element("ul", { class: "rows" }, ...items);
const actions = (...buttons) => element("div", { class: "actions" }, ...buttons);
const span = (className, ...children) => element("span", { class: className }, ...children);
const nameOver = (name, ...lines) => span("text", element("b", {}, name), ...lines);

// Each button keeps its place and meaning in every mode, so that no second tap can undo the first.
function fleetControls({ mode, phase, hours, continuous }) {
  const offeredIf = (isOffered) => ({ disabled: !isOffered || !isLive() });
  const isHalted = mode !== "running";
  const mayStart = !isHalted && PHASES_TO_START_IN.includes(phase) && hours?.open !== false;
  return [
    actionButton("Pause", "pause", {}, offeredIf(mode !== "paused")),
    actionButton("Resume", "resume", {}, { ...offeredIf(isHalted), class: isHalted && "primary" }),
    actionButton("Send home", "recall", {}, offeredIf(mode !== "recalled")),
    !continuous && actionButton("Start round", "start", {}, offeredIf(mayStart)),
  ];
}

const folded = (summary, ...children) =>
  element("details", {}, element("summary", { class: "quiet" }, summary), ...children);

// What to select for a matter: its door, or its lift's stop on this floor, before any other way.
function subjectOf({ key, robot, places, ways }) {
  if (robot || !ways.length) return robot ? { robot } : { place: places[0] };
  const way = ways.find((way) => map.passageOf(way) === key) ?? ways[0];
  return map.floorOf(way[0]) === map.floorOf(way[1]) ? { way } : { place: way.find((end) => map.isHere(end)) ?? way[0] };
}

const floorBadge = (floor) => floor != null && span("badge floor", floor);

function matterArticle(matter, robots) {
  const { key, level, title, advice, effects, robot, places, ways } = matter;
  const show = element("button", { onclick: () => choose(subjectOf(matter)) }, "Show on the map");
  const isOnMap = Boolean(robot || ways.length || places.length);
  const culprit = robots.find(({ name }) => name === robot);
  const results = effects.map((effect) => element("p", { class: "quiet" }, effect));
  return element(
    "article",
    { class: level, "data-key": key },
    element("h3", {}, title),
    element("p", {}, advice),
    ...(results.length > 2 ? [folded(`${results.length} more about this`, ...results)] : results),
    actions(isOnMap && show, culprit?.in_the_way && removedButton(culprit), ...map.floorsOf(matter).map(floorBadge)),
  );
}

function matterList(state) {
  const articles = mattersOf(state).map((matter) => matterArticle(matter, state.robots));
  const rest = articles.splice(MATTERS_UNFOLDED);
  const more = rest.length > 0 && folded(`${rest.length} more`, ...rest);
  return articles.length ? [element("h2", {}, "What to do"), ...articles, more] : null;
}

function figureTiles({ figures }) {
  const tile = ([name, text]) =>
    element("div", {}, element("dt", {}, capital(name)), element("dd", {}, text));
  return Object.keys(figures).length ? Object.entries(figures).map(tile) : null;
}

function charge({ battery, charging }) {
  if (battery == null) return null;
  const bounds = { low: 0.2, high: 0.4, optimum: 1 };
  const meter = element("meter", { value: battery.toFixed(2), "aria-label": "Charge", ...bounds });
  const bolt = charging && element("span", { title: "Charging" }, "↯ ");
  return span("amount", bolt, meter, percent(battery));
}

function load(robot) {
  if (robot.capacity == null) return null;
  const meter = element("progress", { value: robot.load ?? 0, max: robot.capacity, "aria-label": "Load" });
  return span("quiet load", meter, loadInWords(robot));
}

function robotList({ robots }) {
  const line = ([index, robot]) => {
    const { name, level } = robot;
    const task = span(level === "ok" ? "quiet" : `trouble ${level}`, capital(robot.task));
    const chip = span(`chip ${robotClass(index)}`, index + 1);
    return item(name, row({ robot: name }, chip, nameOver(name, task, load(robot)), floorBadge(robot.floor), charge(robot)));
  };
  // In a long list, trouble must not hide below the fold.
  const rank = ([, { level }]) => robots.length > FEW_ROBOTS && level === "ok";
  const ordered = [...robots.entries()].sort((one, other) => rank(one) - rank(other));
  return [element("h2", {}, counted(robots.length, "robot")), rows(ordered.map(line))];
}

function orderList({ closures, visits, served_visits: served, date }) {
  const closed = (closure) => {
    const { from, to } = closure;
    const [subject, name] = to == null ? [{ place: from }, from] : [{ way: [from, to] }, wayName(from, to)];
    const until = span(closure.lost ? "trouble error" : "quiet", closedUntil(closure));
    const behind = closure.cuts_off.length > 0 && span("behind", cutsOff(closure, NAMES_IN_A_ROW));
    return item(
      JSON.stringify([from, to]),
      row(subject, nameOver(name, until, behind)),
      actionButton("Reopen", "open", closureNames(closure), { "aria-label": `Reopen ${name}` }),
    );
  };
  const visit = (place, words, button) =>
    item(place, row({ place }, nameOver(place, span("quiet", words))), button);
  const asked = (place) => {
    const label = { "aria-label": `Cancel the visit to ${place}` };
    return visit(place, "Waits for its visit", actionButton("Cancel", "cancel", { place }, label));
  };
  const done = latestVisits(served)
    .filter(({ place }) => !visits.includes(place))
    .map((one) => visit(one.place, servedAgo(one, date)));
  const items = [...closures.map(closed), ...visits.map(asked), ...done];
  return items.length ? [element("h2", {}, MAY_ACT ? "Your requests" : "Requests"), rows(items)] : null;
}

// The names that match the search, or else those in most need.
function placesToList(state, query) {
  if (!query.trim()) {
    const need = (name) => state.places[name][map.measure] ?? 0;
    const isOver = (name) => Boolean(state.places[name].overflowing);
    return Object.keys(state.places).sort((one, other) => isOver(other) - isOver(one) || need(other) - need(one));
  }
  return namesMatching(map.plan ? map.places.keys() : Object.keys(state.places), query);
}

function placeList(names, isSearch) {
  const { name: measure, text } = MEASURES[map.measure];
  const line = (name) => {
    const facts = map.factsOf(name);
    const value = facts?.[map.measure];
    const dot = element("i", { class: `dot ${map.shadeOf(name) ?? ""}` });
    const figure = span("amount", value == null ? "" : text(value));
    const late = facts?.late && span("badge now", "late");
    const over = facts?.overflowing && span("badge now", "overflowing");
    return item(name, row({ place: name }, dot, nameOver(name), late, over, floorBadge(map.floorOf(name)), figure));
  };
  const shown = names.slice(0, isSearch ? PLACES_FOUND : PLACES_LISTED);
  const among = `${shown.length} of ${counted(names.length, "place")}`;
  const note = isSearch ? `${among} with that in their name` : `${among}, by ${measure.toLowerCase()}`;
  const over = isSearch ? 0 : names.filter((name) => map.factsOf(name)?.overflowing).length;
  const first = over ? `${counted(over, "place")} probably overflowing, listed first. ` : "";
  const words = names.length ? first + note : "No place has that name.";
  return [rows(shown.map(line)), element("p", { class: "quiet" }, words)];
}

function legend(state, notes) {
  const entry = (className, words) => element("li", {}, element("i", { class: className }), words);
  const switches = Object.entries(MEASURES).map(([key, { name }]) => {
    const onclick = () => update({ measure: key });
    return element("button", { "aria-pressed": String(key === map.measure), onclick }, name);
  });
  const shades = Array.from({ length: SHADES }, (_, shade) => element("i", { class: `s${shade}` }));
  const reasons = [
    state.closures.some(({ cuts_off: behind }) => behind.length > 0) && "cut off",
    placesOutOfHours(state).some((name) => map.factsOf(name)) && "outside its hours",
  ].filter(Boolean);
  const key = element(
    "ul",
    { class: "key" },
    element("li", {}, ...switches),
    element("li", {}, "0", span("ramp", ...shades), MEASURES[map.measure].text(map.top)),
    entry("swatch depot", "depot"),
    state.robots.some(({ dock }) => dock) && entry("dot dock", "dock"),
    map.shown.edges.some(({ door }) => door) && entry("swatch door", "door"),
    map.plan?.lifts.length > 0 && entry("swatch lift", "lift"),
    map.shown.places.some(({ dump }) => dump) && entry("swatch dump", "dump"),
    Object.values(state.places).some(({ overflowing }) => overflowing) && entry("swatch heap", "probably overflowing"),
    map.plan && map.ground.narrow.length > 0 && entry("swatch narrow-way", "one robot at a time"),
    Object.values(state.places).some(({ late }) => late) && entry("dot late", "late"),
    state.blocked.some((way) => !map.passageOf(way)) && entry("dashes", "blocked"),
    state.closures.some(({ lost }) => !lost) && entry("stroke closed", "closed"),
    reasons.length > 0 && entry("dot shut", reasons.join(", or ")),
  );
  const purpose = MAY_ACT ? "to act on it" : "to see more";
  const hint = element("p", { class: "quiet" }, `Pick a place, a corridor or a robot ${purpose}.`);
  return [key, hint, ...notes.map((note) => element("p", { class: "caveat" }, note))];
}
