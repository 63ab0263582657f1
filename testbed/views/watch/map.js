// One cell: its clients, who is in whose range, and lookups as they hop.

import {
  GREY, INK, RED, SOURCE_COLOURS, blank, dot, element, numberText, roundStep, stroke, sum, timeText, write,
} from "./canvas.js";

const GLIDE_MS = 250, HOP_MS = 350, FADE_MS = 900;
const REACH = 24, SHORTEST_DRAG = 4, LEAST_LABELLED = 30; // pixels
const MARGIN = 14, SCALE_BAR = 16, MOST_NUMBERED = 30, MOST_LINKS = 4000, MOST_JOINED_IN_RING = 12;

const between = (from, to, share) => from.map((value, axis) => value + (to[axis] - value) * share);
const distance = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1]);

export class CellMap {
  constructor(layout, cell, choose, move) {
    Object.assign(this, { layout, cell, hops: [], links: [], spots: [] });
    this.indexOf = new Map(cell.clients.map((node, index) => [node, index]));
    this.bounds = cell.area_m ? [[0, 0], [...cell.area_m]] : [[Infinity, Infinity], [-Infinity, -Infinity]];
    this.canvas = element("canvas", cell.ranges_m ? "" : "ring");
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", `Map of ${cell.name}`);
    this.mean = element("span");
    this.caption = element("figcaption");
    this.bars = layout.sources.map((source) => {
      const bar = element("div");
      bar.style.background = SOURCE_COLOURS[source];
      return bar;
    });
    const shares = element("div", "shares", ...this.bars);
    this.figure = element("figure", "", element("h3", "", cell.name, this.mean), this.canvas, shares, this.caption);
    this.listen(choose, move);
  }

  // A press chooses the nearest client. One that has a position can then be dragged, and moves when let go.
  listen(choose, move) {
    const { canvas, cell } = this, pointer = (event) => [event.offsetX, event.offsetY];
    const nearest = (event) => {
      const gaps = this.spots.map((spot) => (spot ? distance(spot, pointer(event)) : Infinity));
      return Math.min(...gaps) < REACH ? gaps.indexOf(Math.min(...gaps)) : null;
    };
    const movable = (index) => index !== null && this.layout.nodes[cell.clients[index]].placed && !this.frame.ended;
    canvas.onpointerdown = (event) => {
      const index = event.button ? null : nearest(event);
      if (index !== null) choose(cell.clients[index]);
      if (!movable(index)) return;
      canvas.setPointerCapture(event.pointerId);
      this.drag = { index, from: pointer(event), spot: null };
    };
    canvas.onpointermove = (event) => {
      const { drag } = this;
      if (drag && (drag.spot || distance(drag.from, pointer(event)) >= SHORTEST_DRAG)) drag.spot = pointer(event);
      canvas.style.cursor = drag ? "grabbing" : movable(nearest(event)) ? "grab" : "";
    };
    canvas.onpointerup = () => {
      const { index, spot } = this.drag ?? {};
      this.drag = null;
      if (!spot) return;
      this.from[index] = this.to[index] = this.unproject(spot).map((metres) => +metres.toFixed(2));
      move(cell.clients[index], this.to[index]);
    };
    canvas.onpointercancel = () => (this.drag = null);
    // A finger on a client drags it. Anywhere else it scrolls the page.
    canvas.addEventListener("touchstart", (event) => this.drag && event.preventDefault(), { passive: false });
  }

  update(frame, figures, clock) {
    const { cell, layout } = this;
    const angle = (index) => (2 * Math.PI * index) / cell.clients.length;
    const places = figures.positions_m ?? cell.clients.map((_, n) => [Math.sin(angle(n)), Math.cos(angle(n))]);
    Object.assign(this, { frame, from: this.to ?? places, to: places, movedAt: clock, down: new Set(frame.down) });
    this.offAir = new Set(frame.off_air);
    this.stations = figures.stations_m;
    const corners = this.stations.flatMap((at, n) => [-1, 1].map((end) => at.map((m) => m + end * cell.contours[n][0][0])));
    for (const place of [...places.filter(Boolean), ...corners]) {
      this.bounds = [Math.min, Math.max].map((pick, end) => place.map((at, axis) => pick(at, this.bounds[end][axis])));
    }
    this.links = cell.ranges_m || places.length <= MOST_JOINED_IN_RING ? this.inRange(places) : [];
    // Reports come in batches, so each batch of hops is played back in its own order.
    const hops = frame.hops.filter(([, from, to]) => this.indexOf.has(from) && this.indexOf.has(to));
    const first = Math.min(...hops.map(([time]) => time));
    this.hops = this.hops.filter((hop) => clock < hop.at + HOP_MS + FADE_MS);
    for (const [time, from, to] of hops) {
      const at = clock + Math.min(GLIDE_MS, ((time - first) / layout.speed) * 1000);
      this.hops.push({ at, from: this.indexOf.get(from), to: this.indexOf.get(to) });
    }
    this.describe(figures);
  }

  inRange(places) {
    const links = [], ranges = places.map((_, n) => this.cell.ranges_m?.[n] ?? Infinity);
    const present = [...places.keys()].filter((n) => places[n] && ![this.down, this.offAir].some((set) => set.has(this.cell.clients[n])));
    for (const one of present) {
      for (const other of present) {
        if (other >= one) break;
        if (distance(places[one], places[other]) <= Math.max(ranges[one], ranges[other])) links.push([one, other]);
      }
    }
    return links;
  }

  describe({ by_source: counts, sum_s: total }) {
    const { cell, layout } = this, answered = sum(counts);
    this.mean.textContent = timeText(total / answered);
    this.bars.forEach((bar, source) => (bar.style.flexGrow = counts[source]));
    const shares = layout.sources.flatMap((name, n) => (counts[n] ? `${name} ${Math.round((100 * counts[n]) / answered)}%` : []));
    const [segment, silence] = cell.timetable_s?.map(timeText) ?? [];
    this.caption.textContent = [
      shares.join(", ") || "no answers yet",
      cell.ranges_m ? `pairs in range: ${this.links.length}` : "no positions: all in range",
      segment && `segment ${segment}, silence ${silence}`,
    ].filter(Boolean).join("\n");
  }

  draw(clock, chosen) {
    const { pen, width, height } = blank(this.canvas), [low, high] = this.bounds;
    if (!Number.isFinite(low[0])) return;
    const size = high.map((at, axis) => at - low[axis] || 1), middle = between(low, high, 0.5);
    const scale = Math.min((width - 2 * MARGIN) / size[0], (height - 2 * MARGIN - SCALE_BAR) / size[1]);
    if (scale <= 0) return;
    const project = ([x, y]) => [width / 2 + (x - middle[0]) * scale, (height - SCALE_BAR) / 2 - (y - middle[1]) * scale];
    this.unproject = ([x, y]) => [middle[0] + (x - width / 2) / scale, middle[1] - (y - (height - SCALE_BAR) / 2) / scale];
    const glide = Math.max(0, Math.min(1, (clock - this.movedAt) / GLIDE_MS));
    const spots = (this.spots = this.to.map((to, n) => to && project(between(this.from[n] ?? to, to, glide))));
    if (this.drag?.spot) spots[this.drag.index] = this.drag.spot;
    if (this.cell.ranges_m) {
      const [left, top] = project([low[0], high[1]]), metres = roundStep(width / 8 / scale);
      pen.fillStyle = "#f3f5f8";
      pen.fillRect(left, top, size[0] * scale, size[1] * scale);
      stroke(pen, GREY, 1.5, [[[left, height - 8], [left + metres * scale, height - 8]]]);
      write(pen, GREY, "left", `${numberText(metres)} m`, left + metres * scale + 6, height - 7);
      this.drawCoverage(pen, this.stations.map(project), scale);
    }
    if (this.links.length <= MOST_LINKS) stroke(pen, "#b4c0cf", 1, this.links.map((ends) => ends.map((n) => spots[n])));
    const radius = spots.length <= MOST_NUMBERED ? 10 : 4;
    for (const hop of this.hops) {
      if (spots[hop.from] && spots[hop.to]) this.drawHop(pen, spots[hop.from], spots[hop.to], clock - hop.at, radius);
    }
    pen.font = "bold 11px system-ui, sans-serif";
    spots.forEach((spot, index) => {
      if (!spot) return;
      const node = this.cell.clients[index], source = this.layout.sources[this.frame.last_source[node]];
      const down = this.down.has(node), light = ["peer", "station", "uplink"].includes(source);
      if (node === chosen) dot(pen, INK, spot, radius + 3.5);
      dot(pen, "#fff", spot, radius + 1.5);
      const diagonal = (slope) => [-0.6, 0.6].map((end) => [spot[0] + end * radius, spot[1] + end * radius * slope]);
      if (down) return stroke(pen, RED, 2.5, [diagonal(1), diagonal(-1)]);
      pen.globalAlpha = this.offAir.has(node) ? 0.3 : 1;
      dot(pen, SOURCE_COLOURS[source] ?? GREY, spot, radius);
      pen.globalAlpha = 1;
      if (radius > 4) write(pen, light ? INK : "#fff", "center", index + 1, spot[0], spot[1] + 1);
    });
  }

  drawCoverage(pen, spots, scale) {
    const circles = spots.flatMap((spot, n) => this.cell.contours[n].map(([metres, dbm]) => [spot, metres * scale, dbm]));
    for (const [spot, radius] of circles) dot(pen, `${SOURCE_COLOURS.station}28`, spot, radius);
    for (const [[x, y], radius, dbm] of circles) if (radius > LEAST_LABELLED) write(pen, GREY, "center", `${dbm} dBm`, x, y + radius - 9);
    for (const [x, y] of spots) stroke(pen, INK, 2, [[[x - 5, y + 5], [x, y - 6], [x + 5, y + 5], [x - 5, y + 5]]]);
  }

  drawHop(pen, from, to, age, radius) {
    if (age <= 0 || age >= HOP_MS + FADE_MS) return;
    const reach = Math.max(0, 1 - (radius + 2) / distance(from, to));
    const tip = between(from, to, Math.min(1, age / HOP_MS) * reach);
    const heading = Math.atan2(to[1] - from[1], to[0] - from[0]);
    const barb = (turn) => [tip[0] - 7 * Math.cos(heading + turn), tip[1] - 7 * Math.sin(heading + turn)];
    pen.globalAlpha = Math.min(1, 1 - (age - HOP_MS) / FADE_MS);
    stroke(pen, RED, 2, [[from, tip], [barb(0.45), tip, barb(-0.45)]]);
    pen.globalAlpha = 1;
  }
}
