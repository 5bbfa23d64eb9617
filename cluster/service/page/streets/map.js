// The city's streets, with each signal in the colour of its level of service.

import { figure, freshContext } from "../display.js";
import { View } from "../view.js";
import { LEVELS } from "./levels.js";

const REACH_PIXELS = 12;

export class CityMap {
  // `choose` gets { signal } or { street }.
  constructor(canvas, describe, choose) {
    this.canvas = canvas;
    this.view = new View([canvas], () => this.draw(), (x, y, pressed) => {
      const signal = this.city && this.signalAt(x, y);
      const street = this.city && !signal && this.streetAt(x, y);
      describe(signal ? `${signal.node} ${signal.title}: ${figure(signal.delay, 1)} s` : street || "");
      if (pressed && (signal || street)) choose(signal ? { signal: signal.node } : { street });
    });
  }

  show(city, keepView) {
    Object.assign(this, { city, changed: {}, chosen: this.chosen ?? {} });
    if (keepView) return this.draw();
    // Outer ends may lie far out, so the signals set the frame.
    const places = city.signals.flatMap(({ place: [x, y] }) => [[x - 150, y - 150], [x + 150, y + 150]]);
    this.view.show(places.length ? places : city.streets.flatMap(({ shape }) => shape));
  }

  mark(chosen, changed) {
    Object.assign(this, { chosen, changed });
    this.draw();
  }

  signalAt(x, y) {
    const distance = ({ place }) => Math.hypot(...this.view.place(place).map((at, axis) => at - [x, y][axis]));
    return this.city.signals.filter((signal) => distance(signal) < REACH_PIXELS).sort((a, b) => distance(a) - distance(b))[0];
  }

  streetAt(x, y) {
    let [least, found] = [REACH_PIXELS, null];
    for (const { name, shape } of this.city.streets.filter((street) => street.name)) {
      const points = shape.map((point) => this.view.place(point));
      points.slice(1).forEach(([u, v], before) => {
        const [across, down] = [points[before][0] - u, points[before][1] - v];
        const along = Math.min(Math.max(((x - u) * across + (y - v) * down) / (across ** 2 + down ** 2 || 1), 0), 1);
        const distance = Math.hypot(u + along * across - x, v + along * down - y);
        if (distance < least) [least, found] = [distance, name];
      });
    }
    return found;
  }

  draw() {
    const { context } = freshContext(this.canvas);
    for (const chosen of [false, true]) {
      Object.assign(context, chosen ? { strokeStyle: "#14705a", lineWidth: 4 } : { strokeStyle: "#b8c0cc", lineWidth: 1.5 });
      context.beginPath();
      for (const { name, shape } of this.city.streets) {
        if (chosen !== (name !== null && name === this.chosen.street)) continue;
        shape.forEach((point, at) => context[at ? "lineTo" : "moveTo"](...this.view.place(point)));
      }
      context.stroke();
    }
    const radius = Math.min(11, (70 * Math.sqrt(this.view.scale / this.view.fitted)) / Math.sqrt(this.city.signals.length));
    Object.assign(context, { textAlign: "center", textBaseline: "middle", font: `600 ${1.2 * radius}px system-ui, sans-serif` });
    const signals = this.city.signals.map((signal) => ({ ...signal, ...this.changed[signal.node] }));
    // The worst lie on top.
    for (const { node, place, level, failing } of signals.sort((a, b) => a.level.localeCompare(b.level))) {
      const [x, y] = this.view.place(place);
      const rim = node === this.chosen.signal ? ["#14705a", 4] : failing ? ["black", 1.5] : ["#8a94a3", 0.5];
      [context.fillStyle, context.strokeStyle, context.lineWidth] = [LEVELS[level][0], ...rim];
      context.beginPath();
      context.arc(x, y, radius, 0, 2 * Math.PI);
      context.fill();
      context.stroke();
      context.fillStyle = LEVELS[level][1];
      if (radius >= 6) context.fillText(level, x, y + 0.5);
    }
  }
}
