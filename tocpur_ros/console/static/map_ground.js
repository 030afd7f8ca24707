// What lies under a SiteMap's places: the backdrop, the narrow stretches, the edges and the scale.
// It is kept on a canvas of its own, as it changes only with the view or the plan.
class MapGround {
  isFresh = false;
  scale = new MapScale();
  #image = new Image();
  #canvas = document.createElement("canvas");

  constructor(onLoad) {
    this.#image.onload = onLoad;
  }

  load(backdrop) {
    if (backdrop && backdrop.image !== this.#image.src) this.#image.src = backdrop.image;
  }

  draw(map) {
    if (!this.isFresh) this.#paint(map);
    map.context.drawImage(this.#canvas, 0, 0, map.view.width, map.view.height);
  }

  #paint(map) {
    const { view, plan, shown } = map;
    const { backdrop, narrow } = map.ground;
    const [width, height] = [view.width, view.height].map((n) => Math.round(n * devicePixelRatio));
    for (const canvas of [map.canvas, this.#canvas]) {
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
      canvas.getContext("2d").setTransform(width / view.width, 0, 0, height / view.height, 0, 0);
    }
    const context = this.#canvas.getContext("2d");
    context.fillStyle = colour(backdrop ? "--unexplored" : "--floor");
    context.fillRect(0, 0, view.width, view.height);
    if (backdrop && this.#image.complete) {
      const [left, right, bottom, top] = backdrop.extent;
      const size = [(right - left) * view.scale, (top - bottom) * view.scale];
      context.imageSmoothingEnabled = size[0] < 2 * this.#image.width; // cells stay crisp up close
      context.imageSmoothingQuality = "high";
      context.drawImage(this.#image, ...view.toScreen([left, top]), ...size);
    }
    map.stroke(narrow, colour("--narrow"), map.isCrowded ? 3 : 7, { context });
    const lines = shown.edges.map((edge) => map.lineOf(edge));
    map.stroke(lines, colour(plan.outdoors ? "--spot" : "--edge"), map.isCrowded ? 1 : 1.5, { context });
    const oneWay = map.isCrowded ? [] : lines.filter((_, index) => shown.edges[index].one_way);
    const heads = oneWay.map((line) => arrowhead(line, 5 / view.scale));
    map.stroke(heads, colour("--quiet"), 1.5, { context });
    this.scale.show(plan, view.scale);
    this.isFresh = true;
  }
}

function arrowhead(line, size) {
  const middle = Math.floor(line.length / 2);
  const [[ax, ay], [bx, by]] = [line[middle - 1], line[middle]];
  const [x, y, angle] = [(ax + bx) / 2, (ay + by) / 2, Math.atan2(by - ay, bx - ax)];
  const barb = (turn) => [x - size * Math.cos(angle + turn), y - size * Math.sin(angle + turn)];
  return [barb(0.6), [x, y], barb(-0.6)];
}

function boundsOf({ places, edges, backdrop }) {
  let [left, right, bottom, top] = backdrop?.extent ?? [Infinity, -Infinity, Infinity, -Infinity];
  for (const [x, y] of [...places.map(({ x, y }) => [x, y]), ...edges.flatMap(({ path }) => path)]) {
    [left, right] = [Math.min(left, x), Math.max(right, x)];
    [bottom, top] = [Math.min(bottom, y), Math.max(top, y)];
  }
  return left <= right ? [left, right, bottom, top] : [-5, 5, -5, 5];
}

// The median over a sample, which is as good as that over thousands.
function typicalSpacing(places) {
  const sample = places.filter((_, index) => index % Math.ceil(places.length / 60) === 0);
  const gaps = sample.map(({ x, y }) =>
    places.reduce((least, p) => Math.min(least, Math.hypot(p.x - x, p.y - y) || least), Infinity),
  );
  const median = gaps.sort((one, other) => one - other)[gaps.length >> 1];
  return Number.isFinite(median) ? median : 3;
}
