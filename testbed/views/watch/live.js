// The run sends a layout once, then a frame four times a second, and an answer to each order.

import { SOURCE_COLOURS, byId, cellColour, drawLatency, element, sum, timeText } from "./canvas.js";
import { Controls } from "./controls.js";
import { CellMap } from "./map.js";

const DRAW_GAP_MS = 50; // the browser may share its cores with the run

const socket = new WebSocket(`ws://${location.host}${location.pathname}socket`);
let layout, frame, controls, maps = [], drawnAt = 0;

function keyEntry(colour, name) {
  const swatch = element("i");
  swatch.style.background = colour;
  return element("span", "", swatch, name);
}

function setStatus(text, kind = "") {
  if (byId("status").textContent !== text) Object.assign(byId("status"), { textContent: text, className: `badge ${kind}` });
}

function setList(id, lines) {
  const changed = byId(id).textContent !== lines.join("");
  if (changed) byId(id).replaceChildren(...lines.map((line) => element("li", "", line)));
  return changed;
}

function begin() {
  document.title = `${layout.name} - Skyhop live`;
  byId("name").textContent = layout.name;
  byId("progress").max = layout.stop_s;
  const send = (order) => socket.send(JSON.stringify(order));
  const move = (node, to) => send({ move: layout.nodes[node].name, to });
  controls = new Controls(layout, send);
  maps = layout.cells.map((cell) => new CellMap(layout, cell, (node) => controls.choose(node), move));
  byId("maps").append(...maps.map((map) => map.figure));
  byId("cell-key").append(...layout.cells.map((cell, index) => keyEntry(cellColour(index), cell.name)));
  byId("source-key").append(...layout.sources.map((source) => keyEntry(SOURCE_COLOURS[source], source)));
}

function show() {
  const answered = sum(frame.cells.flatMap((cell) => cell.by_source));
  const [down, offAir] = [frame.down, frame.off_air].map((nodes) => nodes.map((node) => layout.nodes[node].name).join(", "));
  if (frame.ended) setStatus("Ended");
  else if (frame.now_s < layout.warmup_s) setStatus("Warming up");
  else setStatus(frame.now_s < layout.stop_s ? "Measuring" : "Requests ended", "good");
  byId("about").textContent = [
    `${Math.floor(frame.now_s)} s of ${layout.stop_s} s`,
    `${layout.nodes.length} nodes on ${layout.backend}`,
    layout.speed !== 1 && `speed ${layout.speed}`,
    down && `down: ${down}`,
    offAir && `off the air: ${offAir}`,
  ].filter(Boolean).join(" · ");
  byId("progress").value = frame.now_s;
  byId("mean").textContent = timeText(sum(frame.cells.map((cell) => cell.sum_s)) / answered);
  for (const [id, count] of Object.entries({ answered, waiting: frame.waiting, hops: frame.hop_count })) {
    byId(id).textContent = count.toLocaleString("en");
  }
  setList("problems", frame.problems);
  const events = frame.events.map(([time, what]) => `${time.toFixed(1)} s: ${what}`).reverse();
  if (setList("events", events) && !frame.ended) controls.refresh();
  maps.forEach((map, index) => map.update(frame, frame.cells[index], performance.now()));
  drawLatency(byId("latency"), layout, frame);
}

function animate(clock) {
  const open = socket.readyState !== WebSocket.CLOSED;
  if (frame && (!open || clock - drawnAt >= DRAW_GAP_MS)) {
    drawnAt = clock;
    for (const map of maps) map.draw(clock, controls.target.number);
  }
  if (open) requestAnimationFrame(animate);
}

requestAnimationFrame(animate);

onresize = () => {
  if (!frame) return;
  drawLatency(byId("latency"), layout, frame);
  for (const map of maps) map.draw(drawnAt, controls.target.number);
};

socket.onmessage = ({ data }) => {
  const message = JSON.parse(data);
  if (message.layout) {
    layout = message.layout;
    begin();
  } else if (message.frame) {
    frame = message.frame;
    show();
  } else if ("moved" in message) byId("move-refused").textContent = message.refused ?? "";
  else controls.answer(message);
};

socket.onclose = () => {
  controls?.close();
  if (!frame?.ended) setStatus("Disconnected", "bad");
};
