// A press often changes the page: Close turns into Reopen, or the next row slides up. The second
// half of a double tap must not act on that, so a press is dropped if it comes where the last one
// did, just after the control there has changed. Enter and Space count as presses on the focus.
const SETTLE_SECONDS = 1;
const SAME_SPOT_PIXELS = 40;

class PressedSpot {
  #changed = -Infinity;
  #seen;

  // `point` is in the window's pixels, or null for the keyboard.
  constructor(point) {
    this.point = point;
    this.#seen = this.#control();
  }

  isAt(point) {
    return point && this.point ? distance(point, this.point) < SAME_SPOT_PIXELS : point === this.point;
  }

  look() {
    const control = this.#control();
    if (control.some((part, index) => part !== this.#seen[index])) this.#changed = performance.now();
    this.#seen = control;
  }

  hasJustChanged() {
    this.look();
    return performance.now() - this.#changed < 1000 * SETTLE_SECONDS;
  }

  // The element, and what a press on it does. On the map, that depends on where the map lies.
  #control() {
    const hit = this.point ? document.elementFromPoint(...this.point) : document.activeElement;
    const control = hit?.closest(this.point ? "button, a, input, select, summary, canvas" : "button");
    const isMap = control instanceof HTMLCanvasElement;
    return [control, isMap ? control.getBoundingClientRect().top : control?.dataset.action];
  }
}

function dropSecondPresses() {
  let spot = null;
  const drop = (event) => {
    event.preventDefault();
    event.stopPropagation();
  };
  const press = (event, point) => {
    if (spot?.isAt(point) && spot.hasJustChanged()) drop(event);
    else spot = new PressedSpot(point);
  };
  const forget = () => (spot = null); // whoever scrolls or types is not pressing twice
  const isPress = ({ key, target }) => ["Enter", " "].includes(key) && target.matches("button");
  const dropIfChanged = (event) => spot?.hasJustChanged() && drop(event);
  const listeners = {
    pointerdown: (event) => press(event, [event.clientX, event.clientY]),
    keydown: (event) => (isPress(event) ? press(event, null) : forget()),
    click: dropIfChanged, // also if the control changed while it was held down
    pointercancel: forget,
    wheel: forget,
  };
  for (const [type, listener] of Object.entries(listeners)) addEventListener(type, listener, true);
  setInterval(() => spot?.look(), 100);
}
