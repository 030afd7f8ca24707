// The fleet on the site's map: each place's need, closures, routes and robots.
const SHADES = 5;
const ROBOT_COLOURS = 7;
const FEW_TROUBLES = 20; // beyond these, a crowded map names no troubled place
const FEW_ROBOTS = 8; // beyond these, routes are thin and only robots in trouble are named
const CHIPS_A_FLOOR = 4; // beyond these, a floor's button counts its robots
const robotClass = (index) => `r${index % ROBOT_COLOURS}`;
const inkOn = (index) => colour("--on", robotClass(index)) || "#fff";

class FleetMap extends SiteMap {
  state = null;
  measure = "backlog"; // a key of MEASURES
  top = 1; // the value of the darkest shade
  robot = null; // the name of the selected one
  #marked = {}; // sets of places' names; the failing passages; each matter's floors

  update(state, measure, robot) {
    Object.assign(this, { state, measure, robot });
    const values = Object.values(state.places).map((facts) => facts[measure] ?? 0);
    const most = values.reduce((one, other) => Math.max(one, other), 0);
    // The scale holds still while it fits, so that shades change only when places do.
    if (most > this.top || most < this.top / 2) this.top = roundedUp(most, measure === "wait");
    const closed = state.closures.filter(({ to, lost }) => to == null && !lost);
    this.#marked = {
      closed: new Set(closed.map(({ from }) => from)),
      asked: new Set(state.visits),
      shut: new Set(state.shut.places),
      troubled: new Set(state.matters.flatMap(({ places }) => places)),
      failing: new Set(state.blocked.map((way) => this.passageOf(way))),
      floors: mattersOf(state).flatMap((matter) => this.floorsOf(matter)),
    };
    this.redraw();
  }

  factsOf(name) {
    return Object.hasOwn(this.state.places, name) ? this.state.places[name] : null;
  }

  // The class of a place's shade, or null if nothing is known of it.
  shadeOf(name) {
    const value = this.factsOf(name)?.[this.measure];
    if (value == null) return null;
    return `s${Math.min(Math.max(Math.floor((SHADES * value) / this.top), 0), SHADES - 1)}`;
  }

  robotAt(point) {
    const pixels = ({ x, y }) => distance(point, [x, y]) * this.view.scale;
    const here = this.state.robots.filter((robot) => this.#isShown(robot));
    const [nearest] = here.sort((one, other) => pixels(one) - pixels(other));
    return nearest && pixels(nearest) <= this.#radiusOf(nearest) + 2 ? nearest : null;
  }

  #isShown({ x, floor = null }) {
    return x != null && floor === this.floor;
  }

  // The floors on which a matter is, the lowest first.
  floorsOf({ robot, places, ways }) {
    const own = this.state.robots.find(({ name }) => name === robot)?.floor;
    const found = own ? [own] : (ways.length ? ways.flat() : places).map((name) => this.floorOf(name));
    return (this.plan?.floors ?? []).map(({ name }) => name).filter((name) => found.includes(name));
  }

  notesOf = (floor) => {
    if (!this.state) return [];
    const robots = [...this.state.robots.entries()].filter(([, robot]) => robot.floor === floor);
    const chip = ([index, { name }]) => element("i", { class: `chip ${robotClass(index)}`, title: name }, index + 1);
    const count = this.#marked.floors.filter((name) => name === floor).length;
    return [
      ...(robots.length > CHIPS_A_FLOOR ? [span("badge", counted(robots.length, "robot"))] : robots.map(chip)),
      count > 0 && span("badge now", counted(count, "problem")),
    ];
  };

  isFailing = (kind, name) => Boolean(this.#marked.failing?.has(`${kind} ${name}`));

  // The door or the lift that a way passes, as "door NAME" or "lift NAME"; or null.
  passageOf([from, to]) {
    const [door, lift] = [this.edgeBetween(from, to)?.door, this.liftAt(from)];
    return door ? `door ${door}` : lift && lift === this.liftAt(to) ? `lift ${lift}` : null;
  }

  styleOf = ({ name, serve }) => {
    const { closed, asked, shut, troubled } = this.#marked;
    if (!this.state) return {};
    const isMarked = closed.has(name) || asked.has(name) || troubled.has(name);
    const mark = isMarked && { label: name, urgent: !this.isCrowded || troubled.size < FEW_TROUBLES };
    const shade = serve && this.shadeOf(name);
    if (shut.has(name)) return { fill: colour("--edge"), stroke: colour("--spot"), ...mark };
    return { ...(shade && { fill: colour("--c", shade), stroke: "#4f1a7880", size: 1 }), ...mark };
  };

  drawUnder = () => {
    if (!this.state) return;
    const { closures, robots, shut } = this.state;
    this.stroke(this.#lines(shut.ways), colour("--spot"), 4, { dash: [2, 4] });
    this.stroke(this.#lines(closures.flatMap(({ ways }) => ways)), colour("--ink"), 5);
    const isFew = robots.length <= FEW_ROBOTS;
    robots.forEach((robot, index) => {
      const ink = colour("--c", robotClass(index));
      const dock = robot.dock && (robot.dock_floor ?? null) === this.floor && this.view.toScreen(robot.dock);
      if (dock) this.disc(dock, this.#radiusOf(robot) / 2, null, ink, 1.5);
      const isChosen = robot.name === this.robot;
      const shift = isFew ? 2.5 * (index - (robots.length - 1) / 2) : 0;
      this.context.globalAlpha = isChosen || this.robot === null ? 1 : 0.3;
      this.stroke(this.#routeOf(robot), ink, isChosen ? 4 : isFew ? 3 : 2, { shift });
      this.context.globalAlpha = 1;
    });
  };

  drawOver = () => {
    if (!this.state) return;
    const { blocked, closures, places, robots } = this.state;
    const [gap, width] = this.isCrowded ? [1.5, 1.2] : [3.5, 2.5];
    const here = (name) => this.isHere(name) && this.pointOf(name);
    const around = (name, ink) => {
      const pixel = here(name) && this.view.toScreen(here(name));
      if (pixel && this.view.shows(pixel, 20)) this.disc(pixel, this.radius + gap, null, ink, width);
    };
    robots.forEach(({ name, serves }, index) => {
      if (robots.length > FEW_ROBOTS && name !== this.robot) return;
      for (const place of serves) around(place, colour("--c", robotClass(index)));
    });
    const late = Object.keys(places).filter((name) => places[name].late);
    for (const name of new Set([...late, ...this.#marked.troubled])) around(name, colour("--alarm"));
    for (const name of this.#marked.asked) this.#tag(here(name), "→", colour("--blue"), 12);
    const corridors = blocked.filter((way) => !this.passageOf(way)); // a door has its own mark
    this.stroke(this.#lines(corridors), colour("--alarm"), 7, { dash: [3, 3] });
    for (const name of Object.keys(places).filter((name) => places[name].overflowing)) {
      const pixel = here(name) && this.view.toScreen(here(name));
      if (pixel && this.view.shows(pixel, 20)) drawOverflow(this, pixel, this.radius + gap);
    }
    for (const name of this.#marked.closed) this.#tag(here(name), "×", colour("--ink"));
    for (const line of closures.map(({ ways }) => this.lineAlong(ways))) {
      if (line.length) this.#tag(halfway(line), "×", colour("--ink"));
    }
    this.#drawRobots();
  };

  // One line through ways that follow each other.
  lineAlong(ways) {
    return this.#lines(ways).flat();
  }

  #lines(ways) {
    return ways.map(([from, to]) => this.lineBetween(from, to));
  }

  // A small square sign, at a point or beside it.
  #tag(point, sign, fill, aside = 0) {
    if (!point) return;
    const [x, y] = this.view.toScreen(point);
    const pixel = [x + aside, y - aside];
    this.context.beginPath();
    this.context.roundRect(pixel[0] - 9, pixel[1] - 9, 18, 18, 4);
    this.paint(fill, "#fff", 1.5);
    this.#letter(sign, pixel, "#fff", 14);
    this.labels.reserveAround(pixel, 9, true);
  }

  #letter(text, [x, y], ink, size) {
    const font = `700 ${size}px ${this.labels.family}`;
    Object.assign(this.context, { font, fillStyle: ink, textAlign: "center", textBaseline: "middle" });
    this.context.fillText(text, x, y + 0.5);
  }

  #radiusOf(robot) {
    const least = this.isCrowded || this.view.width < 500 ? 8 : 12;
    return Math.max(robot.radius * this.view.scale, least);
  }

  // Lines on this floor, from where the robot is: what lies behind it on its first leg is left out.
  #routeOf(robot) {
    const { x, y, place, route } = robot;
    if (x == null || !route.length) return [];
    const stops = route[0] === place ? route : [place, ...route];
    const [first = [], ...rest] = stops.slice(1).map((to, n) => this.lineBetween(stops[n], to));
    if (!this.#isShown(robot)) return rest;
    // The first gap is to the leg's start, which a robot that leaves its dock has yet to reach.
    const gaps = first.map((end, n) => distanceToLine([x, y], [first[n - 1] ?? end, end]));
    return [[[x, y], ...first.slice(gaps.indexOf(Math.min(...gaps)))], ...rest];
  }

  #drawRobots() {
    const { robots } = this.state;
    const urgency = ({ robot }) => 2 * (robot.name === this.robot) + (robot.level !== "ok");
    const shown = robots
      .map((robot, index) => ({ robot, index, radius: this.#radiusOf(robot) }))
      .filter(({ robot }) => this.#isShown(robot))
      .map((mark) => ({ ...mark, pixel: this.view.toScreen([mark.robot.x, mark.robot.y]) }))
      .filter(({ pixel, radius }) => this.view.shows(pixel, radius))
      .sort((one, other) => urgency(one) - urgency(other));
    for (const mark of shown) this.#drawRobot(mark);
    for (const mark of shown.reverse()) {
      const { robot, index, pixel, radius } = mark;
      if (!urgency(mark) && (this.isCrowded || robots.length > FEW_ROBOTS)) continue;
      const [name, fill, ink] =
        robot.level === "ok"
          ? [robot.name, colour("--c", robotClass(index)), inkOn(index)]
          : [`! ${robot.name}`, colour("--alarm"), "#fff"];
      this.labels.write(name, pixel, radius + 3, { fill, ink, urgent: urgency(mark) > 0 });
    }
  }

  #drawRobot({ robot, index, pixel, radius }) {
    const { context } = this;
    const ink = colour("--c", robotClass(index));
    // A robot is drawn hollow while its position is out of date.
    const isSilent = robot.heard == null || robot.heard > STALE_SECONDS;
    if (robot.level !== "ok") this.disc(pixel, radius + 7, `${colour("--alarm")}40`);
    if (robot.name === this.robot) this.disc(pixel, radius + 5, null, colour("--ink"), 2);
    if (robot.yaw != null && !isSilent) {
      context.beginPath();
      for (const [turn, reach] of [[-0.7, 1], [0, 1.6], [0.7, 1]]) {
        const [angle, length] = [robot.yaw + turn, reach * radius];
        context.lineTo(pixel[0] + length * Math.cos(angle), pixel[1] - length * Math.sin(angle));
      }
      this.paint(ink, "#fff", 1);
    }
    this.disc(pixel, radius, isSilent ? "#fff" : ink, isSilent ? ink : "#fff", 2);
    const letters = isSilent ? colour("--ink") : inkOn(index);
    this.#letter(isSilent ? "?" : index + 1, pixel, letters, Math.min(1.1 * radius, 18));
    // In a crowd, the name of a robot in trouble matters more than a sound one beneath it.
    const isFirm = robot.level !== "ok" || this.state.robots.length <= FEW_ROBOTS;
    this.labels.reserveAround(pixel, radius + 1, isFirm);
  }
}

// A heap on top of a place's disc.
function drawOverflow(map, [x, y], radius) {
  const size = Math.max(0.7 * radius, 6);
  map.context.beginPath();
  for (const [dx, dy] of [[-1, 0], [0, -1.5], [1, 0]]) map.context.lineTo(x + dx * size, y - 0.6 * radius + dy * size);
  map.context.closePath();
  map.paint(colour("--alarm"), "#fff", 1);
}

// The next round number, or round time.
function roundedUp(value, isTime) {
  const times = [30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 14400, 28800, 43200, 86400];
  if (isTime) return times.find((time) => time >= value) ?? 86400 * Math.ceil(value / 86400);
  const power = 10 ** Math.floor(Math.log10(value || 1));
  return power * [1, 1.5, 2, 3, 4, 6, 8, 10].find((step) => step * power >= value * 0.999);
}
