// The card on what is selected: {robot}, {place} or {way: [from, to]}, with what can be done to it.
const CLOSING_TIMES = [
  ["15min", "for 15 minutes"],
  ["1h", "for an hour"],
  ["4h", "for 4 hours"],
  ["1d", "for a day"],
  ["", "until reopened"],
];
const NEIGHBOURS_LISTED = 12;

function detailCard(state, selected) {
  if (!selected) return null;
  const usual = "robot" in selected ? robotCard : "way" in selected ? wayCard : placeCard;
  const card = closureOf(state, selected)?.lost ? lostCard : usual;
  const [title, facts, ...rest] = card(state, selected) ?? [];
  if (!title) return null;
  const dismiss = { class: "dismiss", "aria-label": "Dismiss", onclick: () => choose(null) };
  return [
    element(
      "div",
      { "data-key": JSON.stringify(selected) },
      element("div", { class: "title" }, element("h2", {}, title), element("button", dismiss, "×")),
      ...facts.filter(Boolean).map((fact) => element("p", {}, fact)),
      ...rest,
    ),
  ];
}

function removedButton({ name }) {
  const question = `Has ${named(name)} been carried away? The others will drive where it stood.`;
  const onclick = () => confirm(question) && act("removed", { robot: name });
  return actionButton("It was carried away", "removed", { robot: name }, { onclick });
}

const onFloor = (floor) => floor != null && `On the floor ${named(floor)}`;

function robotCard(state, selected) {
  const robot = state.robots.find(({ name }) => name === selected.robot);
  if (!robot) return null;
  const { name, task, place, battery, charging, heard, serves, withdrawn } = robot;
  const facts = [
    capital(task),
    place && `Last at ${named(place)}`,
    onFloor(robot.floor),
    robot.capacity != null && `Carries ${loadInWords(robot)}`,
    battery != null && `${percent(battery)} charged${charging ? ", and charging" : ""}`,
    heard > STALE_SECONDS && `Last heard ${duration(heard)} ago`,
    serves.length > 0 && `Next: ${listed(serves, 5)}`,
  ];
  const [words, verb] = withdrawn ? ["Put back to work", "enable"] : ["Withdraw", "disable"];
  const toggle = actionButton(words, verb, { robot: name }, { "data-key": "toggle" });
  const note = MAY_ACT && !withdrawn && "A withdrawn robot stops where it is, and the others take its places.";
  const buttons = actions(toggle, robot.in_the_way && removedButton(robot));
  return [name, facts, buttons, note && element("p", { class: "quiet" }, note)];
}

const closureLines = (closure) => [closedUntil(closure), closure.cuts_off.length > 0 && cutsOff(closure)];

function closingButtons(closure, details) {
  if (!MAY_ACT) return [];
  if (closure) return [actionButton("Reopen", "open", closureNames(closure), { "data-key": "toggle" })];
  const options = CLOSING_TIMES.map(([value, words]) =>
    element("option", { value, selected: value === "1h" && "" }, words),
  );
  const onclick = () => act("close", { ...details, for: byId("closing-time").value || undefined });
  return [
    actionButton("Close", "close", details, { "data-key": "toggle", onclick }),
    element("select", { id: "closing-time", "aria-label": "For how long" }, ...options),
  ];
}

function lostCard(state, selected) {
  const closure = closureOf(state, selected);
  const lines = [closedUntil(closure), "It keeps no robot out. Close what took its place, then reopen it."];
  return [closureName(closure), lines, actions(...closingButtons(closure))];
}

const retryButton = (words, [from, to]) => actionButton(words, "open", { from, to }, { class: "primary" });

function placeCard(state, { place: name }) {
  if (map.plan && !map.places.has(name)) return null;
  const facts = map.factsOf(name);
  const closure = closureOf(state, { place: name });
  const coming = state.robots.filter(({ serves }) => serves.includes(name));
  const cutBy = state.closures.find(({ cuts_off: behind }) => behind.includes(name));
  const isAsked = state.visits.includes(name);
  const served = latestVisits(state.served_visits).find(({ place }) => place === name);
  const [lift, isDump, isDepot] = [map.liftAt(name), map.places.get(name)?.dump, name === map.plan?.depot];
  const rides = state.blocked.filter((way) => lift && map.passageOf(way) === `lift ${lift}`);
  const lines = [
    isDepot ? "The depot" : !(facts || lift || isDump) && "A junction, which robots only pass",
    isDump && "A dump, where robots unload",
    lift && `Inside the lift ${named(lift)}${rides.length ? ", which a robot could not use" : ""}`,
    onFloor(map.floorOf(name)),
    facts?.backlog != null && `Estimated backlog: ${amount(facts.backlog)}`,
    facts?.overflowing && "It is probably overflowing",
    facts?.wait != null && `Has waited ${duration(facts.wait)}${facts.late ? ", and is late" : ""}`,
    coming.length > 0 && `On the route of ${coming.map((robot) => named(robot.name)).join(", ")}`,
    isAsked ? "A visit was asked for" : served && servedAgo(served, state.date),
    // Closures name only the served places behind them, so a junction's reason is not known.
    placesOutOfHours(state).includes(name) && (facts ? "Outside its hours" : "Out of use for now"),
    !closure && cutBy && `Cut off, as ${closureName(cutBy)} is closed`,
    ...(closure ? closureLines(closure) : []),
  ];
  const [words, verb] = isAsked ? ["Cancel the visit", "cancel"] : ["Visit now", "visit"];
  const look = { "data-key": "toggle", class: !isAsked && "primary" };
  const isOffered = isAsked || (facts && !closure && !cutBy);
  const visit = isOffered && actionButton(words, verb, { place: name }, look);
  // So that a corridor can be picked with no pointer.
  const ends = (map.plan?.edges ?? []).flatMap(({ from, to }) =>
    from === name ? [to] : to === name ? [from] : [],
  );
  const way = (to) =>
    element("button", { "data-key": to, onclick: () => choose({ way: [name, to] }) }, to);
  const ways = [...new Set(ends)].slice(0, NEIGHBOURS_LISTED).map(way);
  return [
    name,
    lines,
    actions(visit, rides.length > 0 && retryButton("It works again", rides[0])),
    !isDepot && actions(...closingButtons(closure, { place: name })),
    facts && visitPart(name, state.date),
    ways.length > 0 && element("div", { class: "actions ways" }, span("quiet", "Corridor to"), ...ways),
  ];
}

function wayCard(state, { way }) {
  const isThis = (other) => isSameWay(way, other);
  const closure = closureOf(state, { way });
  if (!closure && map.plan && !map.edgeBetween(...way)) return null;
  const door = map.edgeBetween(...way)?.door;
  const lines = [
    closure && !isThis([closure.from, closure.to]) && `Part of ${closureName(closure)}`,
    ...(closure ? closureLines(closure) : ["A corridor"]),
    door && `Through the door ${named(door)}`,
    state.blocked.some(isThis) && "A robot could not get through",
    state.shut.ways.some(isThis) && "Outside its hours",
  ];
  const ends = { from: way[0], to: way[1] };
  const isRetried = !closure && state.blocked.some(isThis);
  const retry = isRetried && retryButton("It is clear again", way);
  return [wayName(...way), lines, actions(retry), actions(...closingButtons(closure, ends))];
}
