// The chosen street and signal, and the changes that the engineer makes to them by hand.

import { json, posting, request } from "../api.js";
import { $, element, figure, fixed } from "../display.js";
import { attempt, save } from "../session.js";
import { badge } from "./levels.js";
import { Rings } from "./rings.js";
import { TimeSpace, WAYS } from "./time_space.js";

// Of the calls that come while one is under way, only the last is made.
function latest(action) {
  let [running, wanted] = [false, false];
  return attempt(async () => {
    wanted = true;
    if (running) return;
    running = true;
    try {
      while (wanted) {
        wanted = false;
        await action();
      }
    } finally {
      running = false;
    }
  }, "refusal");
}

export class Editor {
  // `onDelays` gets the figures of the signals that are shown, by node.
  constructor(onDelays) {
    Object.assign(this, { onDelays, changes: {}, accepted: {} });
    const hooks = [() => this.changes, (controller, news) => this.change(controller, news)];
    this.diagram = new TimeSpace($("diagram"), ...hooks);
    this.rings = new Rings($("rings"), ...hooks);
    this.askTiming = latest(() => this.showTiming());
    this.askDelays = latest(() => this.showDelays());
    $("undo").onclick = () => this.update({});
    $("save").onclick = attempt(async () => save("UTDF.csv", await this.changedFile()), "refusal");
    addEventListener("resize", () => this.file && this.askTiming());
  }

  get changed() {
    return Object.keys(this.accepted).length > 0;
  }

  show(file, city, choice) {
    Object.assign(this, { file, city, choice });
    $("chosen").hidden = !choice.signal && !choice.corridor.length;
    $("chosen-title").textContent = choice.corridor.join(" to ") || `Signal ${choice.signal}`;
    $("effect").textContent = "Working out the delays…";
  }

  change(controller, news) {
    this.update({ ...this.changes, [controller]: { ...this.changes[controller], ...news } });
  }

  update(changes = this.changes) {
    this.changes = changes;
    $("refusal").textContent = "";
    this.askTiming();
  }

  async changedFile() {
    return (await request(`files/${this.file}/changed`, posting({ changes: this.accepted }))).blob();
  }

  async showTiming() {
    const { changes, choice } = this;
    const { rings, corridor } = await json(`files/${this.file}/timing`, posting({ ...choice, changes })).catch((error) => {
      this.changes = this.accepted; // Say, for a yellow trap.
      throw error;
    });
    this.accepted = changes;
    $("undo").disabled = $("save").disabled = !this.changed;
    [$("corridor").hidden, $("rings-and-movements").hidden] = [!corridor, !rings];
    if (corridor) {
      this.diagram.show(corridor);
      $("widths").replaceChildren("Band through all signals: ", ...corridor.directions.map(bandWidth));
    }
    if (rings) {
      const title = this.city.signals.find(({ node }) => node === rings.node)?.title;
      const timing = rings.offset === null ? "runs free" : `cycle ${figure(rings.cycle)} s, offset ${figure(rings.offset)} s`;
      $("signal-title").textContent = `${[rings.node, title].join(" ").trim()}: ${timing}${rings.locked ? ", locked" : ""}`;
      this.rings.show(rings);
    }
    this.askDelays();
  }

  async showDelays() {
    const asked = { ...this.choice, changes: this.accepted };
    const { before, now, nodes, movements, unit } = await json(`files/${this.file}/delays`, posting(asked));
    const where = asked.corridor.length ? "at a signal of this street" : "here";
    const change = figure(Math.abs(100 * (now.delay / before.delay - 1)), 1);
    const effect = now.delay === before.delay ? "" : ` That is ${change}% ${now.delay < before.delay ? "less" : "more"} than the file's ${figure(before.delay, 1)} s.`;
    const failing = now.failing > before.failing ? ` Movements at level F rise from ${before.failing} to ${now.failing}.` : "";
    $("effect").textContent = now.delay === null ? "There is no traffic here." : `A vehicle waits ${figure(now.delay, 1)} s ${where}.${effect}${failing}`;
    $("queue-title").textContent = `95% queue, ${unit}`;
    $("movements").replaceChildren(...movements.map(movementRow));
    this.onDelays(this.changed ? nodes : {});
  }
}

function bandWidth({ name, width }, way) {
  const swatch = element("b", {}, " ■ ");
  swatch.style.color = WAYS[way];
  return element("span", {}, swatch, `${name} ${width === null ? "none" : `${figure(width, 1)} s`}`);
}

function movementRow({ group, flow, vc, before, delay, level, queue }) {
  const delays = before === delay ? fixed(delay, 1) : `${fixed(before, 1)} → ${fixed(delay, 1)}`;
  const cells = [group, figure(flow, 0), fixed(vc, 2), delays, badge(level), figure(queue, 0)];
  return element("tr", {}, ...cells.map((content) => element("td", {}, content)));
}
