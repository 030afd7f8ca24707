// The live console: asks for the state, shows it, and sends what the operator does.
const POLL_SECONDS = 0.25;
const SLOW_POLL_SECONDS = 1; // while the page is hidden, or nothing answers
const STALE_SECONDS = 3;
const SITE_RETRY_SECONDS = 5;
const ANSWER_SECONDS = { good: 6, error: 15 };

const map = new FleetMap(byId("map"));
const page = {
  state: null, // the last that the base sent
  latest: null, // the console's last answer, which may hold no state
  lost: { why: "unheard" }, // null while the facts are live
  answered: 0, // when, on this device's clock
  selected: null,
  followed: null, // the floor on which the selected robot last was
  measure: null, // as chosen, else by the kind of patrol
  asked: null, // the last action, and until when a repeat of it is dropped
  notes: [], // on the map
  listed: [], // the names in the list of places
};
const isLive = () => !page.lost;
const sleep = (seconds) => new Promise((wake) => setTimeout(wake, 1000 * seconds));

function update(changes) {
  const { state, lost, latest } = Object.assign(page, changes);
  const [tone, sign, title, line] = lost ? verdictOnLoss(lost, latest) : verdictOn(state);
  document.body.className = lost ? "stale" : "live";
  document.title = `${sign} ${title} · ${map.plan?.name ?? "Patrol"}`;
  patch(byId("liveness"), lost ? "Not live" : MAY_ACT ? "Live patrol" : "Live, view only");
  byId("verdict").className = tone;
  const words = element("div", {}, element("strong", {}, title), element("p", {}, line));
  patch(byId("verdict"), element("span", { class: "sign", "aria-hidden": "true" }, sign), words);
  if (state) showFacts(state);
}

function showFacts(state) {
  const { selected, measure } = page;
  byId("facts").hidden = false;
  // The map follows the selected robot when it changes floor.
  const floor = selected?.robot != null ? floorOf(selected) : null;
  if (floor !== page.followed) map.showFloor((page.followed = floor));
  map.selected = {
    place: map.places.get(selected?.place),
    edge: selected?.way && map.edgeBetween(...selected.way),
  };
  map.update(state, measure ?? (state.continuous ? "wait" : "backlog"), selected?.robot ?? null);
  patch(byId("site"), map.plan?.name ?? "Patrol");
  patch(byId("controls"), fleetControls(state));
  byId("report").hidden = !state.folder;
  patch(byId("legend"), legend(state, page.notes));
  patch(byId("robots"), robotList(state));
  patchOrHide(byId("matters"), matterList(state));
  patchOrHide(byId("figures"), figureTiles(state));
  patchOrHide(byId("orders"), orderList(state));
  patchOrHide(byId("detail"), detailCard(state, selected));
  // The order holds still under a pointer or the focus, so that nobody picks the wrong place.
  const query = byId("search").value;
  const isHeld = matchMedia("(hover: hover)").matches && byId("found").matches(":hover");
  if (!(isHeld || byId("found").matches(":focus-within")) || page.query !== query) {
    Object.assign(page, { query, listed: placesToList(state, query) });
  }
  patch(byId("found"), placeList(page.listed, query.trim() !== ""));
}

function pointOf({ robot, place, way }) {
  const { x, y } = page.state.robots.find(({ name }) => name === robot) ?? {};
  const closure = way && closureOf(page.state, { way });
  const line = closure ? map.lineAlong(closure.ways) : way ? map.lineBetween(...way) : [];
  return x != null ? [x, y] : line.length ? halfway(line) : map.pointOf(place ?? way?.find((end) => map.isHere(end)));
}

// A ride is on two floors, and the one that is shown will do.
function floorOf({ robot, place, way }) {
  if (robot != null) return page.state.robots.find(({ name }) => name === robot)?.floor;
  return way?.some((end) => map.isHere(end)) ? map.floor : map.floorOf(place ?? way[0]);
}

// Selects a robot, a place or a way; null for nothing. One picked on the map is in view already.
function choose(selected, isOnMap = false) {
  const detail = byId("detail");
  if (!detail.contains(document.activeElement)) page.opener = document.activeElement;
  update({ selected });
  if (!selected) return page.opener?.focus({ preventScroll: true });
  map.showFloor(floorOf(selected));
  const point = map.plan && pointOf(selected);
  if (point && !isOnMap) map.reveal(point);
  // The card lies on the half of the map that the selection is not in.
  detail.classList.toggle("right", Boolean(point) && map.view.toScreen(point)[0] < map.view.width / 2);
  detail.focus({ preventScroll: true });
  (isOnMap ? detail : byId("floor")).scrollIntoView({ block: "nearest" });
}

// An answer fades by itself, but not while the page cannot show what came of the action.
function tell(tone, sign, message) {
  const clear = () => patch(byId("answer"));
  const fade = () => (isLive() ? clear() : (page.fading = setTimeout(fade, 1000)));
  const dismiss = element("button", { class: "dismiss", "aria-label": "Dismiss", onclick: clear }, "×");
  patch(byId("answer"), span(`sign ${tone}`, sign), element("p", {}, message), dismiss);
  clearTimeout(page.fading);
  if (tone in ANSWER_SECONDS) page.fading = setTimeout(fade, 1000 * ANSWER_SECONDS[tone]);
}

// A double tap asks once, or the second answer would refuse what the first has done.
async function act(verb, details) {
  const key = JSON.stringify([verb, details]);
  if (page.asked?.key === key && performance.now() < page.asked.until) return;
  const asked = (page.asked = { key, until: performance.now() + 1000 * STALE_SECONDS });
  tell("held", "…", "Asking the patrol");
  try {
    const { status, data } = await request(`api/${verb}`, details);
    if (data.ok) tell("good", "✓", data.message);
    else tell("error", "!", `${status === 504 ? "" : "Not done: "}${data.message}`);
  } catch {
    tell("error", "?", "No answer came, so this may not have been done. Check the page once it is live.");
  }
  asked.until = performance.now() + 1000 * SETTLE_SECONDS;
}

function lose(why) {
  update({ lost: { why, since: page.lost ? page.lost.since : page.answered } });
}

async function poll() {
  const { status, data } = await request("api/state", undefined, STALE_SECONDS).catch(() => ({}));
  if (status !== 200) return lose(status === 401 ? "refused" : "unreachable");
  const silent = { why: "silent", since: page.lost?.since ?? Date.now() - 1000 * data.silence };
  const lost = data.live ? null : data.robots || page.state ? silent : { why: "unheard" };
  update({ latest: data, state: data.robots ? data : page.state, lost, answered: Date.now() });
}

async function followState() {
  for (;;) {
    // A state that cannot be shown must not leave the one before it looking live.
    await poll().catch((error) => {
      update({ state: null, lost: { why: "unreadable" } });
      reportError(error);
    });
    await sleep(page.lost || document.hidden ? SLOW_POLL_SECONDS : POLL_SECONDS);
  }
}

// The base may be restarted on an edited site.
async function followSite() {
  for (; ; await sleep(POLL_SECONDS)) {
    if (!isLive() || page.state.site_digest === map.plan?.digest) continue;
    const { status, data } = await request("api/site").catch(() => ({}));
    if (status === 200) map.show(data);
    update({ notes: data?.notes ?? [data?.message ?? "The map has not arrived yet."] });
    if (status !== 200) await sleep(SITE_RETRY_SECONDS);
  }
}

// A sleeping phone runs no timers, so on waking it still shows what it last knew.
function doubtOldFacts() {
  const isOld = Date.now() - page.answered > 1000 * STALE_SECONDS;
  if (isLive() && isOld && !document.hidden) lose("unreachable");
}

map.onPick = ({ point, place, edge }) => {
  const robot = map.robotAt(point);
  const way = edge && { way: [edge.from, edge.to] };
  choose(robot ? { robot: robot.name } : place ? { place: place.name } : way, true);
};
map.onPoint = (hit) => {
  map.canvas.style.cursor = hit && (hit.place || hit.edge || map.robotAt(hit.point)) ? "pointer" : "";
};
map.onFloor = () => queueMicrotask(() => update({})); // the key is of one floor
byId("floor").prepend(map.switcher.element);
byId("search").oninput = () => update({});
byId("search").onkeydown = (event) => {
  if (event.key !== "Enter" || !page.listed.length) return;
  event.preventDefault();
  choose({ place: page.listed[0] });
};
document.onkeydown = ({ key }) => {
  if (key === "Escape" && page.selected) choose(null);
};
byId("report").href = `report?token=${encodeURIComponent(TOKEN)}`;
dropSecondPresses();
document.onvisibilitychange = doubtOldFacts;
setInterval(doubtOldFacts, 500);
followState();
followSite();
followVisit();
