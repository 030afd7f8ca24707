// The account's lists. Each shows its first few, and a place's visits are built when it is opened.
const [PLOTS_AT_ONCE, PHOTOS_AT_ONCE, PLACES_AT_ONCE, VISITS_AT_ONCE] = [6, 12, 30, 50];
const ABSENCES = {
  awaited: "has not reached the base yet",
  deleted: "was deleted, as photos and files are not kept for ever",
  "left out": "is not in this copy",
  lost: "is not found: it was deleted, or this page has left the state folder",
};

const addSimulated = (parent) => add(parent, "span", { class: "badge simulated" }, "simulated");

function addSome(parent, items, atOnce, noun, addOne, first = 0) {
  for (const item of items.slice(first, first + atOnce)) addOne(item);
  const left = items.length - first - atOnce;
  if (left <= 0) return;
  const more = add(parent, "button", { class: "more" }, `Show more (${counted(left, noun)} left)`);
  more.onclick = () => {
    more.remove();
    addSome(parent, items, Math.min(2 * atOnce, 400), noun, addOne, first + atOnce);
  };
}

// Through the console, a file needs the token that the page's own address holds.
const urlOf = ({ address }) => account.base + address + (account.isServed ? location.search : "");

function addAbsence(parent, kind, why) {
  return add(parent, "span", { class: "absent" }, `The ${kind} ${ABSENCES[why]}.`);
}

function showPhoto(file, title, simulated) {
  const viewer = byId("viewer");
  viewer.replaceChildren();
  add(viewer, "img", { src: urlOf(file), alt: title });
  const caption = add(viewer, "p", {}, title);
  if (simulated) addSimulated(caption);
  add(caption, "button", {}, "Close");
  viewer.onclick = () => viewer.close();
  viewer.showModal();
}

function addFile(parent, visit, check, file) {
  const [kind, ...why] = file.state.split(" ");
  if (why.length) return addAbsence(parent, kind, why.join(" "));
  if (kind === "file") {
    // A browser may take a file on the disk for a page, so only the console's download is a link.
    if (account.isServed) return add(parent, "a", { href: urlOf(file), class: "file" }, "Download the file");
    return add(parent, "span", { class: "file" }, `In the state folder: ${file.address}`);
  }
  const { day, second } = local(visit.time);
  const title = `${visit.place}, ${check.job}: ${day} ${second}, by ${visit.robot}`;
  const button = add(parent, "button", { class: "photo" });
  button.onclick = () => showPhoto(file, title, check.simulated);
  const image = add(button, "img", { loading: "lazy", alt: title, src: urlOf(file) });
  image.onerror = () => button.replaceWith(addAbsence(parent, kind, "lost"));
}

function addCheck(parent, visit, check) {
  const { job, value, why, breach } = check;
  const line = add(parent, "li", { class: why !== null || breach ? "alarm" : "" });
  const missed = job !== SERVICE ? `${job} missed` : visit.wasThere ? "Service failed" : "Not visited";
  if (why !== null) line.append(`✕ ${missed}: ${why}`);
  else if (value === null) line.append(check.files.length ? job : `${job} done`);
  else line.append(`${jobName(job)} ${figure(value)}${breach && `, ${breach}`}`);
  if (check.simulated && why === null) addSimulated(line);
}

function addVisit(parent, visit) {
  const row = add(parent, "li", { class: "visit" });
  const { day, second } = local(visit.time);
  const facts = add(row, "div");
  const heading = add(facts, "p");
  add(heading, "b", {}, second);
  add(heading, "span", { class: "quiet" }, ` ${day} · ${visit.robot}`);
  const checks = add(facts, "ul");
  for (const check of visit.checks) {
    addCheck(checks, visit, check);
    for (const file of check.files) addFile(row, visit, check, file);
  }
}

function addPlace(parent, place) {
  const visits = visitsTo(place);
  const details = add(parent, "details", { class: "visited" });
  const line = add(details, "summary");
  add(line, "b", {}, place.name);
  addStrip(line, visits);
  const last = visits.findLast(({ wasThere }) => wasThere);
  const clock = last && `, last ${account.seconds > DAY + HOUR ? dayAndMinute(last.time) : local(last.time).minute}`;
  const facts = add(line, "span", { class: "facts" });
  if (place.beyond) add(facts, "span", { class: "badge now" }, `${place.beyond} beyond`);
  if (place.missed) add(facts, "span", { class: "badge now" }, `${place.missed} missed`);
  facts.append(place.count ? counted(place.count, "visit") + (clock ?? "") : "not visited");
  details.ontoggle = () => {
    details.ontoggle = null;
    const plots = add(details, "div", { class: "plots" });
    for (const range of place.ranges) addPlot(plots, range, false);
    const list = add(details, "ul", { class: "visit-list" });
    addSome(details, [...visits].reverse(), VISITS_AT_ONCE, "earlier visit", (one) => addVisit(list, one));
  };
  return details;
}

// Those with something amiss come first, unless one was picked.
function listPlaces(picked = null) {
  const query = byId("find").value.trim().toLowerCase();
  const rank = ({ name, beyond, missed, count }) => (name === picked ? 0 : beyond ? 1 : missed ? 2 : count ? 4 : 3);
  const found = [...placesByName.values()].filter(({ name }) => name.toLowerCase().includes(query));
  found.sort((a, b) => rank(a) - rank(b) || a.name.localeCompare(b.name, "en", { numeric: true }));
  const list = byId("by-place");
  list.replaceChildren();
  if (!found.length) return add(list, "p", { class: "quiet" }, "No place has that name.");
  addTimeTicks(add(add(list, "div", { class: "ruler", "aria-hidden": "true" }), "div"));
  addSome(list, found, PLACES_AT_ONCE, "place", (place) => addPlace(list, place));
}

function openPlace(name) {
  byId("find").value = "";
  byId("visits").firstElementChild.open = true;
  listPlaces(name);
  const first = byId("by-place").querySelector("details");
  first.open = true;
  first.firstElementChild.focus({ preventScroll: true });
  byId("visits").scrollIntoView();
}

function latestPhotoOf(place) {
  if (!place.packed.some((visit) => visit.length > 4)) return [];
  const all = visitsTo(place).flatMap((visit) =>
    visit.checks.flatMap((check) => check.files.slice(0, 1).map((file) => ({ visit, check, file }))),
  );
  const photos = all.filter(({ file }) => file.state.startsWith("photo"));
  return photos.length ? [photos.findLast(({ file }) => file.address) ?? photos.at(-1)] : [];
}

function showAccount() {
  const places = [...placesByName.values()];
  for (const place of places) place.beyond = place.ranges.reduce((sum, { beyond }) => sum + beyond, 0);
  const plots = document.querySelector("#readings .plots");
  byId("readings").hidden = !ranges.length;
  addSome(byId("readings"), ranges, PLOTS_AT_ONCE, "plot", (range) => addPlot(plots, range, true));

  const photos = places.flatMap(latestPhotoOf).sort((a, b) => b.visit.isAmiss - a.visit.isAmiss);
  byId("photos").hidden = !photos.length;
  addSome(byId("photos"), photos, PHOTOS_AT_ONCE, "place", ({ visit, check, file }) => {
    const frame = add(document.querySelector(".gallery"), "figure");
    addFile(frame, visit, check, file);
    const caption = add(frame, "figcaption");
    add(caption, "button", { class: "place" }, visit.place);
    add(caption, "p", { class: "quiet" }, dayAndMinute(visit.time));
    if (check.simulated) addSimulated(caption);
  });

  byId("visits").hidden = false;
  byId("find").oninput = () => listPlaces();
  listPlaces();
  document.addEventListener("click", ({ target }) => target.matches(".place") && openPlace(target.textContent));
}

if (account.places.some(([, , , visits]) => visits.length)) showAccount();
