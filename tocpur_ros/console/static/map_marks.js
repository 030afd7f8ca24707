// The marks of doors, lifts and dumps, and the scale of an outdoor site. Sizes are in pixels.

// A bar across the middle of a line of pixels. Gives that middle.
function drawDoor(map, line, size, ink) {
  const [[x, y], [ax, ay]] = [partWay(line, 0.5), partWay(line, 0.499)];
  const { context } = map;
  context.save();
  context.translate(x, y);
  context.rotate(Math.atan2(y - ay, x - ax));
  context.beginPath();
  context.roundRect(-0.36 * size, -size, 0.72 * size, 2 * size, 2);
  map.paint(ink, "#fff", 1.5);
  context.restore();
  return [x, y];
}

function drawLift(map, [x, y], size, ink) {
  const { context } = map;
  context.beginPath();
  context.roundRect(x - size, y - size, 2 * size, 2 * size, 3);
  map.paint(ink, "#fff", 1.5);
  for (const up of [size, -size]) {
    context.beginPath();
    for (const [dx, dy] of [[-0.5, 0.14], [0, 0.72], [0.5, 0.14]]) context.lineTo(x + dx * size, y + dy * up);
    map.paint("#fff");
  }
}

function drawDump(map, [x, y], size) {
  const { context } = map;
  context.beginPath();
  for (const [dx, dy] of [[-1.15, -0.9], [1.15, -0.9], [0, 1.15]]) context.lineTo(x + dx * size, y + dy * size);
  context.closePath();
  map.paint(colour("--good"), "#fff", 1.5);
}

// A bar of a round length, and the credit for the site's data.
class MapScale {
  #bar = element("span", { class: "length" });
  #credit = element("span");
  element = element("div", { class: "scale", hidden: "" }, this.#bar, this.#credit);

  show({ outdoors, credit }, pixelsAMetre) {
    this.element.hidden = !outdoors && !credit;
    const most = 110 / pixelsAMetre;
    const power = 10 ** Math.floor(Math.log10(most));
    const metres = Number((power * ([5, 2].find((step) => step * power <= most) ?? 1)).toPrecision(1));
    this.#bar.textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
    this.#bar.style.width = `${metres * pixelsAMetre}px`;
    this.#credit.textContent = credit ?? "";
  }
}

// The point at this share of a line's length.
function partWay(line, part) {
  const lengths = line.slice(1).map((end, index) => distance(line[index], end));
  let [left, index] = [lengths.reduce((sum, length) => sum + length) * part, 0];
  while (index < lengths.length - 1 && left > lengths[index]) left -= lengths[index++];
  const share = left / (lengths[index] || 1);
  return line[index].map((at, axis) => at + share * (line[index + 1][axis] - at));
}

const halfway = (line) => partWay(line, 0.5);
