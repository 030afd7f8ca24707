"use strict";
// Shows one floor at a time on all maps. Paper gets every floor.
let shownFloor = 0;

const floorOf = (place) => replay.floorOf?.[place] ?? 0;

// The floors of a walk, in the order in which it is on them.
function floorsAlong(walk) {
  const all = walk.filter((place) => points[place]).map(floorOf);
  return all.filter((floor, step) => floor !== all[step - 1]);
}

function showFloor(floor) {
  shownFloor = floor;
  for (const storeys of document.querySelectorAll(".storeys")) {
    [...storeys.children].forEach((storey, index) => storey.classList.toggle("away", index !== floor));
    storeys.classList.add("switched");
  }
  for (const button of document.querySelectorAll(".floors button")) {
    button.setAttribute("aria-pressed", Number(button.dataset.floor) === floor);
  }
}

function addFloorButton(parent, floor, attributes = { class: "badge" }) {
  const button = add(parent, "button", { "data-floor": floor, ...attributes });
  add(button, "b", {}, replay.floors[floor]);
  button.onclick = () => showFloor(floor);
  return button;
}

// `troubled` has a floor for each problem on it, and `ranksOn(floor)` gives its robots.
function fillSwitcher(switcher, troubled, ranksOn = () => []) {
  switcher.replaceChildren();
  replay.floors.forEach((_, floor) => {
    const button = addFloorButton(switcher, floor, { "aria-pressed": floor === shownFloor });
    for (const rank of ranksOn(floor)) add(button, "span", { class: `chip r${rank % COLOURS}` }, rank + 1);
    const count = troubled.filter((other) => other === floor).length;
    if (count) add(button, "span", { class: "badge now" }, `${count} problem${count > 1 ? "s" : ""}`);
  });
}

function enableFloors() {
  const need = document.querySelector("#need .floors");
  if (need) fillSwitcher(need, replay.troubledFloors);
  if (!rounds.length) fillSwitcher(document.querySelector("#routes .floors"), replay.troubledFloors);
  for (const link of document.querySelectorAll("a.floor")) {
    link.onclick = () => {
      const position = rounds.findIndex(([round]) => round >= Number(link.dataset.round));
      if (rounds.length) show(position < 0 ? rounds.length - 1 : position);
      showFloor(Math.max(replay.floors.indexOf(link.textContent), 0));
    };
  }
  showFloor(replay.firstFloor);
}
