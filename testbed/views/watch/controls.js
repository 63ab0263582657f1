// The form that changes a link. It always shows what the arbiter says is in force.

import { byId, numberText, timeText } from "./canvas.js";

const FIELDS = { delay: ["delay_s", 1000, "ms"], loss: ["loss", 100, "%"] };

export class Controls {
  constructor(layout, send) {
    const nodes = layout.nodes.map((node, number) => ({ ...node, number, label: node.name }));
    const cells = layout.cells
      .filter((cell) => !nodes.some((node) => node.name === cell.name))
      .map(({ name, clients }) => ({ name, label: `${name} (all clients)`, interfaces: nodes[clients[0]].interfaces }));
    this.targets = [...cells, ...nodes.filter((node) => node.interfaces.length)];
    this.send = send;
    byId("node").append(...this.targets.map((target) => new Option(target.label)));
    byId("node").onchange = () => this.chosen();
    byId("interface").onchange = () => this.order({});
    byId("reset").onclick = () => this.order(null);
    byId("link").onsubmit = (event) => {
      event.preventDefault();
      this.order(Object.fromEntries(this.edited.map((id) => [id, byId(id).value + FIELDS[id][2]])));
    };
    Object.assign(this, { shown: {}, pending: 0 });
    byId("controls").disabled = false;
    // One node at first: reading a whole cell's links back from the kernel costs the run more.
    this.choose(nodes.find((node) => node.cell !== null && node.interfaces.length).number);
  }

  get target() {
    return this.targets[byId("node").selectedIndex];
  }

  choose(number) {
    if (this.closed) return;
    byId("node").selectedIndex = this.targets.findIndex((target) => target.number === number);
    this.chosen();
  }

  chosen() {
    byId("interface").replaceChildren(...this.target.interfaces.map((name) => new Option(name)));
    this.order({});
  }

  get edited() {
    return Object.keys(FIELDS).filter((id) => byId(id).value && byId(id).value !== this.shown[id]);
  }

  // Something happened in the run, which may have changed this link.
  refresh() {
    if (!this.pending && !this.edited.length) this.order({});
  }

  expect(answers) {
    this.pending += answers;
    for (const id of Object.keys(FIELDS)) byId(id).readOnly = this.pending > 0;
    byId("apply").disabled = byId("reset").disabled = this.pending > 0;
  }

  order(values) {
    this.expect(1);
    this.send({ node: this.target.name, interface: byId("interface").value, values });
  }

  answer({ links, refused }) {
    this.expect(-1);
    byId("in-force").classList.toggle("refusal", Boolean(refused));
    if (refused) return void (byId("in-force").textContent = refused);
    for (const [id, [key, factor]] of Object.entries(FIELDS)) {
      const values = new Set(links.map((link) => +(link[key] * factor).toPrecision(6)));
      byId(id).value = this.shown[id] = values.size === 1 ? String(...values) : "";
      byId(id).placeholder = values.size === 1 ? "" : "varies";
    }
    const texts = new Set(links.map(describe));
    byId("in-force").textContent = `In force: ${texts.size === 1 ? [...texts] : `${texts.size} different links`}.`;
  }

  close() {
    byId("controls").disabled = this.closed = true;
  }
}

function describe(link) {
  return [
    `delay ${timeText(link.delay_s)}`,
    link.jitter_s && `jitter ${timeText(link.jitter_s)}`,
    `loss ${numberText(100 * link.loss)}%`,
    link.rate_bps && `rate ${numberText(link.rate_bps / 1e6)} Mbit/s`,
    link.mechanisms.trace && "and a recorded trace",
  ].filter(Boolean).join(", ");
}
