// What the page's drawings share, and the chart of running latency.

export const INK = "#1c2430", GREY = "#586373", PALE = "#e4e8ee", RED = "#d55e00";
export const SOURCE_COLOURS = {
  cache: "#009e73", peer: "#56b4e9", station: "#e69f00", satellite: "#0072b2", uplink: "#cc79a7",
};
const LINE_COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7a5195", "#8c6d31"];

export const cellColour = (index) => LINE_COLOURS[index % LINE_COLOURS.length];
export const byId = (id) => document.getElementById(id);
export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const numberText = (value) => (value >= 1000 ? Math.round(value) : +value.toPrecision(3)).toLocaleString("en");

export function timeText(seconds) {
  if (!Number.isFinite(seconds)) return "–";
  return seconds < 1 ? `${numberText(seconds * 1000)} ms` : `${numberText(seconds)} s`;
}

// Strings among the children become text nodes, so a name is never markup.
export function element(name, className, ...children) {
  const made = Object.assign(document.createElement(name), className ? { className } : {});
  made.append(...children);
  return made;
}

// A cleared context that counts in CSS pixels.
export function blank(canvas) {
  const width = canvas.clientWidth, height = canvas.clientHeight, pen = canvas.getContext("2d");
  const pixels = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
  return { pen, width, height };
}

export function stroke(pen, colour, lineWidth, paths, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth }).setLineDash(dashes);
  pen.beginPath();
  for (const path of paths) path.forEach((point, index) => (index ? pen.lineTo(...point) : pen.moveTo(...point)));
  pen.stroke();
}

export function dot(pen, colour, [x, y], radius) {
  pen.fillStyle = colour;
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}

export function write(pen, colour, textAlign, text, x, y) {
  Object.assign(pen, { fillStyle: colour, textAlign }).fillText(text, x, y);
}

// The smallest of 1, 2 or 5 times a power of ten that is at least `least`.
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

export function drawLatency(canvas, layout, frame) {
  const { pen, width, height } = blank(canvas);
  const start = Math.max(layout.warmup_s, frame.now_s - layout.window_s);
  const end = Math.max(frame.now_s, start + layout.window_s / 6);
  const curves = frame.cells.map((cell) => cell.running_s.filter(([time]) => time >= start && time <= end));
  if (!curves.flat().length) {
    const text = frame.now_s < layout.warmup_s ? `Measuring starts at ${timeText(layout.warmup_s)}` : "No recent answers";
    return write(pen, GREY, "center", text, width / 2, height / 2);
  }
  const highest = Math.max(1e-3, ...curves.flat().map(([, latency]) => latency));
  const step = roundStep(highest / 4), steps = Math.ceil(highest / step);
  const left = 54, right = width - 16, top = 8, bottom = height - 22;
  const x = (time) => left + ((time - start) / (end - start)) * (right - left);
  const y = (latency) => bottom - (latency / (steps * step)) * (bottom - top);
  for (let line = 0; line <= steps; line++) {
    stroke(pen, PALE, 1, [[[left, y(line * step)], [right, y(line * step)]]]);
    write(pen, GREY, "right", line ? timeText(line * step) : "0", left - 6, y(line * step));
  }
  const gap = roundStep(((end - start) * 64) / Math.max(64, right - left));
  for (let time = Math.ceil(start / gap) * gap; time <= end; time += gap) {
    write(pen, GREY, "center", `${+time.toPrecision(8)} s`, x(time), bottom + 14);
  }
  const events = frame.events.filter(([time]) => time >= start);
  stroke(pen, INK, 1, events.map(([time]) => [[x(time), top], [x(time), bottom]]), [2, 3]);
  curves.forEach((curve, index) => {
    const points = curve.map(([time, latency]) => [x(time), y(latency)]);
    stroke(pen, cellColour(index), 2, [points]);
    for (const point of points) dot(pen, cellColour(index), point, 2);
  });
}
