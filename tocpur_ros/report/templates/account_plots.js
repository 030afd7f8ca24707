// The account's drawings: readings against their limits, and a place's visits along the span.
const SVG = "http://www.w3.org/2000/svg";
const TICK_STEPS = [1, 5, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080].map((minutes) => 60 * minutes);
const MOST_TIME_TICKS = 5;
const MOST_BEADS = 60;
const across = (time) => ((100 * time) / account.seconds).toFixed(2);

// Shapes are stretched to the box, as in the other charts.
function stretched(parent, attributes) {
  const svg = parent.appendChild(document.createElementNS(SVG, "svg"));
  const all = { viewBox: "0 0 100 100", preserveAspectRatio: "none", ...attributes };
  for (const [name, value] of Object.entries(all)) svg.setAttribute(name, value);
  return svg;
}

function addTimeTicks(parent) {
  const least = account.seconds / MOST_TIME_TICKS;
  const step = TICK_STEPS.find((step) => step >= least) ?? DAY * Math.ceil(least / DAY);
  const first = (step - ((account.start + zoneAt(0)[1]) % step)) % step;
  for (let time = first; time <= account.seconds; time += step) {
    // Whole days stay at midnight when the clocks change.
    const { day, minute } = local(time + (step >= DAY ? zoneAt(0)[1] - zoneAt(time)[1] : 0));
    add(parent, "span", { class: "round", style: `left:${across(time)}%` }, step < DAY ? minute : day.slice(4));
  }
}

function addStrip(parent, visits) {
  const svg = stretched(parent, { class: "strip", "aria-hidden": "true" });
  const strokes = (isAmiss, shape) =>
    visits.filter((visit) => visit.isAmiss === isAmiss).map(({ time }) => `M${across(time)},${shape}`).join("");
  add(svg, "path", { d: strokes(false, "25v50") });
  add(svg, "path", { d: strokes(true, "0v100"), class: "amiss" });
}

function addPlot(parent, range, isNamed) {
  const { place, job, low, high } = range;
  const points = visitsTo(placesByName.get(place)).flatMap(({ time, checks }) =>
    checks.filter((check) => check.job === job).map((check) => ({ time, ...check })),
  );
  const read = points.filter(({ value }) => value !== null);
  const plot = add(parent, "figure", { class: "plot" });
  const caption = add(plot, "figcaption");
  if (isNamed) add(caption, "button", { class: "place" }, place);
  add(caption, "b", {}, jobName(job));
  if (range.simulated) addSimulated(caption);
  const verdict = range.beyond ? `${range.beyond} of ${range.count} beyond` : `all ${range.count} within`;
  const facts = range.limits ? `Limit ${range.limits}: ${verdict}.` : `${counted(range.count, "reading")}.`;
  add(caption, "p", { class: range.beyond ? "alarm" : "quiet" }, `${facts} Last ${figure(range.last)}.`);
  if (!read.length) return;

  const limits = [low, high].filter((limit) => limit !== null);
  const values = read.map(({ value }) => value).concat(limits);
  const [least, most] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b)));
  const margin = 0.15 * (most - least) || Math.abs(most) / 10 || 1;
  const down = (value) => Number(((100 * (most + margin - value)) / (most - least + 2 * margin)).toFixed(2));
  const chart = add(plot, "div", { class: "chart" });
  const labelled = [];
  // Where there is room for one limit's label, it is the one that was broken.
  for (const value of [...(most > high ? [...limits].reverse() : limits), most, least]) {
    const isCrowded = labelled.some((other) => Math.abs(down(other) - down(value)) < 12);
    const isLimit = limits.includes(value) && !labelled.includes(value);
    if (isCrowded && !isLimit) continue;
    const level = add(chart, "div", { class: `level${isLimit ? " limit" : ""}`, style: `top:${down(value)}%` });
    if (!isCrowded) add(level, "span", {}, String(Number(value.toPrecision(4))));
    labelled.push(value);
  }
  const svg = stretched(chart, { role: "img", "aria-label": `${jobName(job)} at ${place}. ${facts}` });
  if (high !== null) add(svg, "rect", { class: "beyond", width: 100, height: down(high) });
  if (low !== null) add(svg, "rect", { class: "beyond", width: 100, y: down(low), height: 100 - down(low) });
  // A missed reading leaves a gap in the line.
  const at = ({ time, value }) => `${across(time)},${down(value)}`;
  const line = points.map((p, n) => (p.value === null ? "" : (points[n - 1]?.value == null ? "M" : "L") + at(p)));
  add(svg, "path", { class: "line true", d: line.join("") });
  const beads = (some) => some.map((point) => `M${at(point)}h0`).join("");
  if (read.length <= MOST_BEADS) add(svg, "path", { class: "beads true", d: beads(read) });
  add(svg, "path", { class: "beads short", d: beads(read.filter(({ breach }) => breach)) });
  addTimeTicks(chart);
}
