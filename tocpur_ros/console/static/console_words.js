// The fleet's facts in a few plain words.
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const percent = (share) => `${Math.round(100 * share)}%`;
const wayName = (from, to) => `${named(from)} – ${named(to)}`;
const isSameWay = ([a, b], [c, d]) => (a === c && b === d) || (a === d && b === c);

function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172800) return `${Math.round(seconds / 360) / 10} h`;
  return `${Math.round(seconds / 86400)} days`;
}

function amount(value) {
  return value < 100 ? value.toFixed(value < 10 ? 2 : 1) : Math.round(value).toLocaleString("en");
}

function loadInWords({ load, capacity }) {
  const digits = { maximumFractionDigits: capacity < 100 ? 2 : 0 };
  return [load ?? 0, capacity].map((value) => value.toLocaleString("en", digits)).join(" of ");
}

function closedUntil({ seconds_left: left, lost }) {
  if (lost) return "No longer fits the site";
  return left == null ? "Closed until reopened" : `Closed for another ${duration(left)}`;
}

function listed(names, most) {
  const more = names.length > most ? ` and ${names.length - most} more` : "";
  return names.slice(0, most).map(named).join(", ") + more;
}

const closureName = ({ from, to }) => (to == null ? named(from) : wayName(from, to));
const closureNames = ({ from, to }) => (to == null ? { place: from } : { from, to });
const cutsOff = (closure, most = Infinity) => `Cuts off ${listed(closure.cuts_off, most)}`;

// The closure of a place or a way. A way may be one part of a corridor that was split since.
function closureOf({ closures }, { place, way }) {
  if (!way) return closures.find(({ from, to }) => from === place && to == null);
  const isThis = (other) => isSameWay(way, other);
  return closures.find(({ from, to }) => isThis([from, to])) ?? closures.find(({ ways }) => ways.some(isThis));
}

// The state's `shut` also holds what is closed or cut off.
function placesOutOfHours({ shut, closures }) {
  const closed = new Set(closures.flatMap(({ from, to, cuts_off }) => [to == null && from, ...cuts_off]));
  return shut.places.filter((name) => !closed.has(name));
}

// The last of each place, the newest first.
function latestVisits(served) {
  const newest = [...served].sort((one, other) => other.date - one.date);
  return newest.filter((visit) => newest.find(({ place }) => place === visit.place) === visit);
}

function servedAgo({ robot, date }, now) {
  return `Served ${duration(Math.max(now - date, 0))} ago by ${named(robot)}`;
}

const HALTS = { paused: "The patrol is paused", recalled: "The robots were sent home" };

// What a place's shade can show.
const MEASURES = {
  backlog: { name: "Backlog", text: amount },
  wait: { name: "Wait", text: duration },
};

// A pause or a recall is told by the verdict and undone by its button, so it is not listed too.
const mattersOf = ({ matters }) => matters.filter(({ code }) => !Object.hasOwn(HALTS, code));

// The answer to "is all well?": a tone, a sign, a title and a line under it.
function verdictOn(state) {
  const [first, ...others] = mattersOf(state);
  const halt = HALTS[state.mode];
  const line = (...sentences) => sentences.filter(Boolean).join(" · ");
  const hours = state.hours?.text;
  if (first) {
    const more = others.length ? `And ${others.length} more` : "Needs attention";
    return [first.level, "!", first.title, line(more, halt, hours)];
  }
  if (halt) return ["warn", "Ⅱ", halt, line(MAY_ACT && "Press Resume to go on", hours)];
  return ["good", "✓", "All is well", line(state.headline, hours)];
}

// In place of the verdict, when the facts are not live. `lost` is {why, since}.
function verdictOnLoss({ why, since }, latest) {
  const time = since && new Date(since).toLocaleTimeString([], { weekday: "short" });
  const shown = time ? `What you see is from ${time}. ` : "";
  const [title, line] = {
    unreachable: [
      "No connection to the console",
      `${shown}The robots carry on without it, and this page keeps trying.`,
    ],
    refused: [
      "This link no longer works",
      `${shown}The console was started anew. Open the link that it printed.`,
    ],
    silent: [
      "No news from the patrol",
      `${shown}Check that the patrol's program is running on the base computer.`,
    ],
    unreadable: [
      "The patrol's news cannot be read",
      "Check that the console and the patrol are of the same version.",
    ],
    unheard: ["Waiting for the patrol", latest?.headline],
  }[why];
  return [why === "unheard" ? "warn" : "error", "?", title, line];
}
