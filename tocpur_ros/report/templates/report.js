// Users' text reaches the page only as text nodes.
const replay = JSON.parse(document.getElementById("replay").textContent);
const { texts, points, bends, robots, radii, passages, estimated, continuous, rounds } = replay;
const COLOURS = 7;
const DASHES = ["", "8 5", "1 5", "10 5 1 5"];
const SMALLEST_NUMBERED_MARK = 5;
const MOST_NAMES = 8;
const MOST_EVENTS = 12;
const byId = (id) => document.getElementById(id);
// Isolated, so that a right-to-left name cannot turn the words around it.
const named = (index) => `\u2068${texts[index]}\u2069`;
let singledOut = null;

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function shortened(items, most) {
  const more = items.length - most;
  return more > 0 ? [...items.slice(0, most), `and ${more} more`] : items;
}

const isOn = (floor, place) => points[place] && floorOf(place) === floor;

// A place on another floor, or one that the site no longer has, leaves a gap in the line.
function pathOf(walk, floor) {
  return walk
    .map((place, step) => {
      const before = walk[step - 1];
      if (!isOn(floor, place)) return "";
      if (!isOn(floor, before)) return `M${points[place]}`;
      return `L${[...(bends[[before, place]] ?? []), points[place]].join(" ")}`;
    })
    .join("");
}

function drawRoutes(drawn, floor, routes) {
  const radius = radii[floor];
  const size = Math.max(0.62 * radius, 3.5);
  const [lines, marks] = [add(drawn, "g"), add(drawn, "g")];
  const servers = {};
  for (const [, , serves] of routes) {
    for (const place of new Set(serves)) servers[place] = (servers[place] ?? 0) + 1;
  }
  for (const [robot, walk, serves] of routes) {
    const rank = robots.indexOf(robot);
    const faded = singledOut !== null && singledOut !== robot;
    const style = { class: `r${rank % COLOURS}${faded ? " faded" : ""}` };
    // Side by side, so that a shared corridor shows every robot.
    const lane = (rank % COLOURS) - (Math.min(robots.length, COLOURS) - 1) / 2;
    const shift = lane * Math.min(5, radius / 4);
    add(add(lines, "g", style), "path", {
      class: "walk",
      d: pathOf(walk, floor),
      transform: `translate(${shift} ${shift})`,
      "stroke-dasharray": DASHES[Math.floor(rank / COLOURS) % DASHES.length],
    });
    const group = add(marks, "g", style);
    for (const place of serves.filter((place) => isOn(floor, place))) {
      const [x, y] = points[place];
      // Robots on one loop share its places, and the last drawn must not claim them all.
      const shared = continuous && singledOut === null && servers[place] > 1;
      const mark = { class: `served${shared ? " shared" : ""}`, cx: x, cy: y, r: size };
      add(add(group, "circle", mark), "title", {}, texts[place]);
      if (!shared && size >= SMALLEST_NUMBERED_MARK) {
        add(group, "text", { x, y, dy: ".36em", "font-size": 1.3 * size }, rank + 1);
      }
    }
  }
}

function drawTrouble(drawn, floor, misses, blocked) {
  const radius = radii[floor];
  for (const edge of blocked.filter((edge) => !(edge in passages))) {
    add(drawn, "path", { class: "blocked", d: pathOf(edge, floor) });
  }
  const failing = blocked.map((edge) => passages[edge]);
  for (const mark of drawn.parentNode.querySelectorAll(".passage")) {
    mark.classList.toggle("failing", failing.includes(Number(mark.dataset.passage)));
  }
  for (const [, place] of misses.filter(([, place]) => isOn(floor, place))) {
    const [x, y] = points[place].map((value) => value - radius / 2);
    const d = `M${x},${y}l${radius},${radius}m0,${-radius}l${-radius},${radius}`;
    add(drawn, "path", { class: "cross", d });
  }
}

function listRoutes(routes) {
  const body = byId("drives").tBodies[0];
  body.replaceChildren();
  byId("drives").hidden = !routes.length;
  for (const [robot, walk, serves, metres, budget, unloadings] of routes) {
    const floors = replay.floors ? floorsAlong(walk.length ? walk : serves) : [];
    const rank = robots.indexOf(robot);
    const row = add(body, "tr");
    const button = add(add(row, "th"), "button", {
      "aria-pressed": singledOut === robot,
      title: "Show only this robot",
    });
    add(button, "span", { class: `chip r${rank % COLOURS}` }, rank + 1);
    button.append(texts[robot]);
    button.onclick = () => {
      singledOut = singledOut === robot ? null : robot;
      const worked = replay.floors && serves.length ? floorsAlong(serves) : floors;
      if (singledOut !== null && worked.length && !worked.includes(shownFloor)) showFloor(worked[0]);
      show(byId("slider").valueAsNumber);
      body.rows[routes.findIndex(([other]) => other === robot)].querySelector("button").focus();
    };
    const names = shortened(serves.map(named), MOST_NAMES);
    const unloaded = unloadings ? `; unloaded ${unloadings}×` : "";
    const cell = add(row, "td", {}, (names.join(", ") || "nothing") + unloaded);
    // A period's walk only joins up the edges that were driven, so its order means nothing.
    const stages = continuous || floors.length > MOST_NAMES ? [...new Set(floors)] : floors;
    const line = floors.length > 0 && add(cell, "div", { class: "quiet" });
    stages.forEach((floor, stage) => {
      if (stage) line.append(stages === floors ? " → " : " ");
      addFloorButton(line, floor);
    });
    add(row, "td", {}, metres?.toFixed(1) ?? "–");
    if (!continuous) add(row, "td", {}, texts[budget] ?? "–");
  }
}

function listEvents(routes, misses, problems) {
  const events = [
    ...problems.map(([title, isAFault, ...floors]) => [texts[title], isAFault, floors]),
    ...misses.map(([robot, place, why]) => [
      `✕ ${named(robot)} missed ${named(place)}: ${texts[why]}`,
      true,
      replay.floors && floorsAlong([place]),
    ]),
  ];
  if (routes.some(([, walk]) => walk.some((place) => !points[place]))) {
    events.unshift(["Places that the site no longer has are left out of the drawing."]);
  }
  byId("events").replaceChildren();
  shortened(events.map(([text]) => text), MOST_EVENTS).forEach((text, n) => {
    const item = add(byId("events"), "li", { class: events[n][1] ? "alarm" : "quiet" }, text);
    for (const floor of (n < MOST_EVENTS && events[n][2]) || []) {
      item.append(" ");
      addFloorButton(item, floor);
    }
  });
}

function show(position) {
  const [round, backlog, plans, routes, misses, blocked, problems, start] = rounds[position];
  // Only a continuous patrol's period has a start to go by.
  const title = start ? `From ${start}` : `Round ${round.toLocaleString("en")}`;
  for (const [robot] of routes) if (!robots.includes(robot)) robots.push(robot);
  routes.sort(([one], [other]) => robots.indexOf(one) - robots.indexOf(other));
  if (!routes.some(([robot]) => robot === singledOut)) singledOut = null;
  byId("slider").value = position;
  byId("slider").setAttribute("aria-valuetext", title);
  byId("number").value = round;
  byId("previous").disabled = position === 0;
  byId("next").disabled = position === rounds.length - 1;
  byId("round-title").textContent = title;
  const planned = start
    ? plans.slice(-1).map((plan) => `New loops, planned for a mean idleness of ${texts[plan]}.`)
    : plans.map((plan, n) => `${n ? "Repair" : "Plan"} ${texts[plan]}.`);
  byId("round-facts").textContent = [
    backlog === null
      ? `Not ended${start ? "" : "; a route is drawn once it is driven"}.`
      : backlog && `${estimated ? "Estimated backlog" : "Backlog"} left ${backlog}.`,
    ...shortened(planned, MOST_NAMES),
  ].join(" ");
  document.querySelectorAll(".drawn").forEach((drawn, floor) => {
    drawn.replaceChildren();
    drawRoutes(drawn, floor, routes);
    drawTrouble(drawn, floor, misses, blocked);
  });
  if (replay.floors) {
    const troubled = problems.flatMap(([, isAFault, ...floors]) => (isAFault ? floors : []));
    const wasOn = (floor) => routes.filter(([, walk, serves]) => [...walk, ...serves].some((p) => isOn(floor, p)));
    const ranksOn = (floor) => wasOn(floor).map(([robot]) => robots.indexOf(robot));
    fillSwitcher(document.querySelector("#routes .floors"), troubled, ranksOn);
  }
  listRoutes(routes);
  listEvents(routes, misses, problems);
}

function enableStepper() {
  const [slider, number] = [byId("slider"), byId("number")];
  const last = rounds.length - 1;
  slider.max = last;
  slider.oninput = () => show(slider.valueAsNumber);
  byId("previous").onclick = () => show(slider.valueAsNumber - 1);
  byId("next").onclick = () => show(slider.valueAsNumber + 1);
  number.onchange = () => {
    // Where that round is not in the file, go on to the next in the same direction.
    const wanted = number.valueAsNumber || rounds[slider.valueAsNumber][0];
    const after = rounds.findIndex(([round]) => round >= wanted);
    const skips = after > 0 && rounds[after][0] > wanted && after === slider.valueAsNumber;
    show(after < 0 ? last : after - skips);
  };
  byId("stepper").hidden = false;
  // An open round has little to show yet.
  show(last > 0 && rounds[last][1] === null ? last - 1 : last);
}

function enableReadout(map) {
  const table = document.querySelector("#places table");
  const discs = [...map.querySelectorAll(".disc")].map((disc) => [
    ...[disc.cx, disc.cy, disc.r].map((length) => length.baseVal.value),
    Number(disc.dataset.row),
  ]);
  if (!discs.length) return;
  map.onpointermove = map.onpointerdown = (event) => {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
    const distances = discs.map(([x, y]) => Math.hypot(x - at.x, y - at.y));
    const nearest = distances.indexOf(Math.min(...distances));
    const [cx, cy, r, row] = discs[nearest];
    for (const [name, value] of Object.entries({ cx, cy, r: r + 3 })) {
      map.querySelector(".pointed").setAttribute(name, value);
    }
    const cells = (row) => [...row.cells].map((cell) => cell.textContent.trim());
    const [, ...titles] = cells(table.rows[0]);
    const [name, ...values] = cells(table.rows[row + 1]);
    const facts = values.map((value, column) => `${titles[column].toLowerCase()} ${value}`);
    byId("readout").replaceChildren();
    add(byId("readout"), "b", {}, name);
    byId("readout").append(`: ${facts.join(", ")}`);
  };
}

if (rounds.length) enableStepper();
if (byId("readout")) document.querySelectorAll("#need .map").forEach(enableReadout);
if (replay.floors) enableFloors();
