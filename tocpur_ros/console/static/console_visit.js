// A place's last visit, for its card. It is asked for only while that card is open.
const VISIT_POLL_SECONDS = 2;
const ABSENCES = { awaited: "has not reached the base yet", deleted: "was deleted" };
const lastVisit = { place: null, asked: -Infinity, answer: null, lost: new Set() };

async function followVisit() {
  for (; ; await sleep(POLL_SECONDS)) {
    const place = page.selected?.place;
    const isFresh = place === lastVisit.place && Date.now() - lastVisit.asked < 1000 * VISIT_POLL_SECONDS;
    if (place == null || isFresh || !isLive() || document.hidden) continue;
    const { data } = await request(`api/place?name=${encodeURIComponent(place)}`).catch(() => ({}));
    Object.assign(lastVisit, { place, asked: Date.now(), answer: data });
    update({});
  }
}

function fileView({ key, state }, title) {
  const [kind, absence] = state.split(" ");
  const why = lastVisit.lost.has(key) ? "cannot be read" : ABSENCES[absence];
  if (why) return element("p", { class: "quiet" }, `The ${kind} ${why}.`);
  const href = `api/file/${key}?token=${encodeURIComponent(TOKEN)}`;
  if (kind === "file") return element("a", { href, download: "" }, "Download the file");
  const image = element("img", { src: href, alt: title, onerror: () => lastVisit.lost.add(key) });
  return element("a", { href, target: "_blank", rel: "noopener", "data-key": key }, image);
}

function checkLine({ job, value, limits, breach, missed, simulated, files }) {
  const name = capital(job === "service" && missed === null ? "amount" : job);
  if (missed !== null) return element("p", { class: "alarm" }, `✕ ${name} missed: ${missed}`);
  const reading = value === null ? (files.length ? "" : " done") : ` ${Number(value.toPrecision(6))}`;
  return element(
    "p",
    { class: breach && "alarm" },
    element("b", {}, name + reading),
    breach ? `, ${breach} ` : span("quiet", limits && value !== null ? ` · within its limit (${limits}) ` : " "),
    simulated && span("badge simulated", "simulated"),
  );
}

function visitPart(name, now) {
  const { visit, missed, message } = (lastVisit.place === name && lastVisit.answer) || {};
  const part = (...children) => element("div", { id: "last-visit", "data-key": "visit" }, ...children);
  if (message) return part(element("p", { class: "caveat" }, message));
  if (visit === undefined) return part(element("p", { class: "quiet" }, "Asking for its last visit…"));
  const ago = ({ date }) => `${duration(Math.max(now - date, 0))} ago`;
  const vain = missed && `✕ ${named(missed.robot)} did not get there, ${ago(missed)}: ${missed.reason}`;
  const checks = visit?.checks ?? [];
  return part(
    vain && element("p", { class: "alarm" }, vain),
    element("h3", {}, visit ? `Last visit: ${ago(visit)}` : "No recent visit on record"),
    visit && element("p", { class: "quiet" }, `${visit.time}, by ${named(visit.robot)}`),
    ...checks.map(checkLine),
    ...checks.flatMap(({ job, files }) => files.map((file) => fileView(file, `${job} at ${name}, ${visit.time}`))),
  );
}
