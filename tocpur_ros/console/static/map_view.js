// Which part of the world a canvas shows, and how the mouse, fingers and keys move it.
// Points are [x, y]: metres in the world, and CSS pixels on the screen.
const MOST_PIXELS_A_METRE = 400;
const CLICK_SLOP = 5; // pixels that a pointer may move and still click
const KEY_STEP = 40;

class MapView {
  centre = [0, 0];
  scale = 1;
  width = 0;
  height = 0;
  bounds = [-1, 1, -1, 1]; // left, right, bottom, top
  fitted = true; // it follows the canvas's size until someone moves it
  #pointers = new Map();
  #press = null;

  // `listener` has moved(), clicked(pixel, event), pointed(pixel or null) and grabbed(pixel, event).
  constructor(canvas, listener) {
    this.listener = listener;
    const pixelOf = (event) => {
      const box = canvas.getBoundingClientRect();
      return [event.clientX - box.left, event.clientY - box.top];
    };
    canvas.onpointerdown = (event) => {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      this.#down(pixelOf(event), event);
    };
    canvas.onpointermove = (event) => this.#move(pixelOf(event), event);
    canvas.onpointerup = canvas.onpointercancel = (event) => this.#up(pixelOf(event), event);
    canvas.onpointerleave = () => listener.pointed(null);
    canvas.onkeydown = (event) => this.#key(event);
    const wheel = (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), pixelOf(event));
    };
    canvas.addEventListener("wheel", wheel, { passive: false });
  }

  get middle() {
    return [this.width / 2, this.height / 2];
  }

  toScreen([x, y]) {
    const { centre, scale } = this;
    return [this.width / 2 + (x - centre[0]) * scale, this.height / 2 - (y - centre[1]) * scale];
  }

  toWorld([x, y]) {
    const { centre, scale } = this;
    return [centre[0] + (x - this.width / 2) / scale, centre[1] - (y - this.height / 2) / scale];
  }

  shows([x, y], margin = 0) {
    return x > -margin && x < this.width + margin && y > -margin && y < this.height + margin;
  }

  resize(width, height) {
    Object.assign(this, { width, height });
    if (this.fitted) this.fit();
    else this.listener.moved();
  }

  fit() {
    const [left, right, bottom, top] = this.bounds;
    this.#show([(left + right) / 2, (bottom + top) / 2], this.#fittingScale());
    this.fitted = true;
  }

  // The world's point under `pixel` stays there.
  zoom(factor, pixel = this.middle) {
    const fitting = this.#fittingScale();
    const most = Math.max(MOST_PIXELS_A_METRE, fitting);
    const scale = Math.min(Math.max(this.scale * factor, fitting / 2), most);
    const fixed = this.toWorld(pixel);
    this.#show(fixed.map((at, axis) => at + ((this.centre[axis] - at) * this.scale) / scale), scale);
  }

  pan(right, down) {
    this.#show([this.centre[0] - right / this.scale, this.centre[1] + down / this.scale], this.scale);
  }

  // Brings a point into view, at no less than this scale.
  reveal(point, scale = 0) {
    if (scale > this.scale || !this.shows(this.toScreen(point), -20)) {
      this.#show(point, Math.max(scale, this.scale));
    }
  }

  #fittingScale() {
    const [left, right, bottom, top] = this.bounds;
    const room = (pixels) => Math.max(pixels - Math.min(56, pixels / 12), 1);
    const across = room(this.width) / Math.max(right - left, 1);
    return Math.min(across, room(this.height) / Math.max(top - bottom, 1));
  }

  // The centre stays near the site, so that it cannot be lost.
  #show([x, y], scale) {
    const [left, right, bottom, top] = this.bounds;
    const [across, up] = this.middle.map((pixels) => (0.8 * pixels) / scale);
    const within = (value, low, high) => Math.min(Math.max(value, low), high);
    this.centre = [within(x, left - across, right + across), within(y, bottom - up, top + up)];
    Object.assign(this, { scale, fitted: false });
    this.listener.moved();
  }

  #down(pixel, event) {
    this.#pointers.set(event.pointerId, pixel);
    if (this.#pointers.size === 1) {
      this.#press = { pixel, moved: false, drag: this.listener.grabbed(pixel, event) };
    } else {
      if (this.#press.moved) this.#press.drag?.cancel?.();
      this.#press = { pixel, moved: true, drag: null };
    }
  }

  #move(pixel, event) {
    const before = this.#pointers.get(event.pointerId);
    if (this.#pointers.size < 2) this.listener.pointed(pixel);
    if (!before) return;
    const press = this.#press;
    press.moved ||= distance(pixel, press.pixel) > CLICK_SLOP;
    if (!press.moved) return;
    this.#pointers.set(event.pointerId, pixel);
    if (press.drag) return press.drag.move(this.toWorld(pixel));
    const share = 1 / this.#pointers.size;
    this.pan((pixel[0] - before[0]) * share, (pixel[1] - before[1]) * share);
    const other = [...this.#pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other) {
      const between = [(pixel[0] + other[0]) / 2, (pixel[1] + other[1]) / 2];
      this.zoom(distance(pixel, other) / Math.max(distance(before, other), 1), between);
    }
  }

  #up(pixel, event) {
    if (!this.#pointers.delete(event.pointerId)) return;
    const { moved, drag } = this.#press;
    if (event.type === "pointercancel") drag?.cancel?.();
    else if (moved) drag?.drop(this.toWorld(pixel));
    else this.listener.clicked(pixel, event);
  }

  #key(event) {
    const step = event.shiftKey ? KEY_STEP / 8 : KEY_STEP;
    const act = {
      ArrowLeft: () => this.pan(step, 0),
      ArrowRight: () => this.pan(-step, 0),
      ArrowUp: () => this.pan(0, step),
      ArrowDown: () => this.pan(0, -step),
      "+": () => this.zoom(1.5),
      "=": () => this.zoom(1.5),
      "-": () => this.zoom(1 / 1.5),
      0: () => this.fit(),
      Enter: () => this.listener.clicked(this.middle, event),
    }[event.key];
    if (!act || event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    act();
    this.listener.pointed(this.middle);
  }
}

function distance(one, other) {
  return Math.hypot(one[0] - other[0], one[1] - other[1]);
}

function distanceToLine(point, line) {
  let least = Infinity;
  for (let index = 1; index < line.length; index++) {
    const [[ax, ay], [bx, by]] = [line[index - 1], line[index]];
    const [dx, dy] = [bx - ax, by - ay];
    const along = ((point[0] - ax) * dx + (point[1] - ay) * dy) / (dx * dx + dy * dy || 1);
    const share = Math.min(Math.max(along, 0), 1);
    least = Math.min(least, distance(point, [ax + share * dx, ay + share * dy]));
  }
  return least;
}
