// Writes one frame's labels, each only where it covers no other label and no mark.
const LABEL_HEIGHT = 16;
const LABEL_CELL = 48; // pixels; boxes are filed by cell, so that thousands stay quick
const LONGEST_LABEL = 24;
const labelWidths = new Map();

class MapLabels {
  written = []; // {text, box}, where a box is [left, top, right, bottom]
  #cells = new Map();

  constructor(context, view) {
    Object.assign(this, { context, view });
    this.family = getComputedStyle(document.body).fontFamily;
  }

  // A firm box is never covered. The others may be, by a label that is `urgent`.
  reserve(box, firm = false) {
    for (const key of this.#keys(box)) {
      if (!this.#cells.has(key)) this.#cells.set(key, []);
      this.#cells.get(key).push({ box, firm });
    }
  }

  reserveAround([x, y], radius, firm = false) {
    this.reserve([x - radius, y - radius, x + radius, y + radius], firm);
  }

  // Beside a mark of this radius. With a `fill`, the label is a tag of that colour.
  write(name, [x, y], radius, { ink = colour("--ink"), fill = null, urgent = false } = {}) {
    const letters = [...name];
    const long = letters.length > LONGEST_LABEL;
    const text = long ? `${letters.slice(0, LONGEST_LABEL - 1).join("")}…` : name;
    const font = `${urgent ? 600 : 500} 12px ${this.family}`;
    const across = this.#width(text, font) / 2 + (fill ? 6 : 2);
    const up = LABEL_HEIGHT / 2 + (fill ? 1 : 0);
    const [side, below] = [radius + across + 1, radius + up + 1];
    const boxes = [[0, below], [0, -below], [side, 0], [-side, 0]].map(([dx, dy]) => [
      x + dx - across, y + dy - up, x + dx + across, y + dy + up,
    ]);
    const box =
      boxes.find((box) => this.#isFree(box, false)) ??
      (urgent && boxes.find((box) => this.#isFree(box, true)));
    if (!box) return false;
    this.reserve(box, true);
    this.written.push({ text, box });
    this.#paint(text, font, box, ink, fill);
    return true;
  }

  #paint(text, font, [left, top, right, bottom], ink, fill) {
    const { context } = this;
    const middle = [(left + right) / 2, (top + bottom) / 2 + 0.5];
    context.save();
    context.beginPath();
    context.roundRect(left, top, right - left, bottom - top, fill ? 9 : 0);
    context.clip(); // stacked accents would spill over the neighbours
    Object.assign(context, { font, textAlign: "center", textBaseline: "middle" });
    if (fill) {
      context.fillStyle = fill;
      context.fill();
    } else {
      Object.assign(context, { strokeStyle: "#fff", lineWidth: 3.5 });
      context.strokeText(text, ...middle);
    }
    context.fillStyle = ink;
    context.fillText(text, ...middle);
    context.restore();
  }

  #width(text, font) {
    if (labelWidths.size > 20000) labelWidths.clear();
    if (!labelWidths.has(font + text)) {
      this.context.font = font;
      labelWidths.set(font + text, this.context.measureText(text).width);
    }
    return labelWidths.get(font + text);
  }

  #isFree(box, urgent) {
    const [left, top, right, bottom] = box;
    if (left < 0 || top < 0 || right > this.view.width || bottom > this.view.height) return false;
    const covers = ({ box: [l, t, r, b], firm }) =>
      (firm || !urgent) && l < right && left < r && t < bottom && top < b;
    return !this.#keys(box).some((key) => this.#cells.get(key)?.some(covers));
  }

  #keys(box) {
    const [left, top, right, bottom] = box.map((at) => Math.floor(at / LABEL_CELL));
    const keys = [];
    for (let x = left; x <= right; x++) for (let y = top; y <= bottom; y++) keys.push(x * 4096 + y);
    return keys;
  }
}
